"""Questions about a drafted reading: what it still lacks, and what its headers leave open."""

from __future__ import annotations

import re

import numpy as np

from priorpool.errors import Choice
from priorpool.importers.reading import shown
from priorpool.importers.studies.blocks import Block
from priorpool.importers.studies.headers import size_in
from priorpool.importers.studies.proposing.candidates import Candidate
from priorpool.importers.studies.proposing.draft import Draft, mapping
from priorpool.importers.studies.vocabulary import LOCATIONS
from priorpool.labels import listing, quoted, word_set
from priorpool.log import Log

_OTHER_SCALE = re.compile(r"\b(log|ln|log10|geometric|per \d[\d,]*|person)\b", re.IGNORECASE)
_REVERSED = re.compile(
    r"(control|placebo|comparison)\s*([-−–]|minus|vs\.?|versus)\s*(?!group|arm)\w", re.IGNORECASE
)
_PRECISION = word_set(
    "n exposure se effect_se se_squared lower effect_lower interval t p nu nonevents spread "
    "value variance"
)


def raise_doubts(draft: Draft) -> None:
    located = [block for block in draft.blocks.every if block.has_location]
    figures = [c for c in draft.free if c.contents.figures and not c.contents.years]
    row = draft.blocks.row
    if draft.log.errors:
        return  # these would be about a guess that is itself in question
    if not located and "effect" not in row.columns and not draft.blocks.has_logrank:
        headers = listing((column.header for column in draft.table.columns), 20)
        draft.ask(
            "missing-column",
            f"no column gives a mean, events or an effect. The columns are: {headers}.",
            _each_as(draft, figures, ("mean", "events", "effect"), [row]),
            "Which does?",
            'Name the right one, as in columns = { mean = "..." }, or events or effect.',
        )
        return
    _precision(draft, figures, [row] if "effect" in row.columns and len(located) < 2 else located)
    if row.has_location and "arm" not in draft.blocks.labels and not draft.settings.arm:
        _arm(draft)
    if "effect" in row.columns:
        _direction(draft)
    for field in (*LOCATIONS, "variance"):
        blocks = [block for block in draft.blocks.every if field in block.columns]
        if blocks and all(block.columns[field].position not in draft.stated for block in blocks):
            _scale(draft, field, blocks)
    _percentages(draft, [block for block in located if "mean" in block.columns])


def _each_as(
    draft: Draft, figures: list[Candidate], fields: tuple[str, ...], blocks: list[Block]
) -> list[Choice]:
    """Columns that the arms each have are offered together."""
    sets = [
        {
            block.arm: c
            for block in blocks
            for c in figures
            if (c.arm, c.context) == (block.arm, context)
        }
        for context in dict.fromkeys(c.context for c in figures)
    ]
    sets = [found for found in sets if len(found) == len(blocks) > 1]
    sets += [{blocks[0].arm: candidate} for candidate in figures]
    return [
        Choice(
            f"{field} = {' and '.join(map(draft.name, found.values()))}",
            mapping({arm: {field: draft.name(c)} for arm, c in found.items()}),
        )
        for field in fields
        for found in sets
        if field not in ("n", "events") or all(c.contents.counts for c in found.values())
    ]


def _precision(draft: Draft, figures: list[Candidate], blocks: list[Block]) -> None:
    def lacks(block: Block) -> bool:
        within = (c.contents.compound or size_in(c.full_header)[1] for c in block.columns.values())
        return not (block.columns.keys() & _PRECISION or any(within))

    if figures and (lacking := list(filter(lacks, blocks))):
        leading = shown(next(iter(block.columns.values())) for block in lacking)
        fields = ("se", "t", "p") if "effect" in lacking[0].columns else ("n", "se")
        choices = _each_as(draft, figures, fields, lacking)
        draft.ask(
            "no-precision", f"{leading} has no precision beside it.", choices, "Which gives it?"
        )


def _arm(draft: Draft) -> None:
    row, arms = draft.blocks.row, (draft.aim and draft.aim.arms) or ("control", "treatment")
    choices = [Choice(f"every row is {arm}", {"arm": arm}) for arm in arms]
    labels = [c for c in draft.free if c.contents.text or c.contents.counts]
    for candidate in sorted(labels, key=lambda c: not c.contents.text):
        names, header = candidate.column.labels().names, draft.name(candidate)
        if 1 < len(names) < len(draft.table):
            choices.append(
                Choice(f"in {header}", mapping({"": {"arm": header}}), listing(names[:4], 3))
            )
    if "mean" in row.columns and "sd" not in row.columns:
        effect = {"mean": "", "effect": draft.table.name_of(row.columns["mean"])}
        settings = mapping({"": effect}) | {"measure": "MD"}
        choices.insert(2, Choice("every row is a difference between arms", settings))
    remedy = 'Name its column in columns, or set arm = "..." for the whole file.'
    draft.ask("missing-label", "no column names each row's arm.", choices, "Where is it?", remedy)


def _direction(draft: Draft) -> None:
    header = draft.blocks.row.columns["effect"].full_header
    turned = draft.settings.multiply is not None or "multiply" in draft.blocks.row.columns
    if _REVERSED.search(header) and not turned:
        finding = f'"{header}" is the control minus the other arm; an effect is the reverse.'
        choices = [Choice("turn its sign", {"multiply": -1})]
        draft.ask("reversed-effect", finding, choices, "", "To turn its sign, set multiply = -1.")


def _as_role(draft: Draft, blocks: list[Block], field: str, role: str, label: str) -> Choice:
    off = {} if role == field else {field: ""}
    return Choice(
        label, mapping({b.arm: off | {role: draft.table.name_of(b.columns[field])} for b in blocks})
    )


def _scale(draft: Draft, field: str, blocks: list[Block]) -> None:
    """A header that nobody has vouched for may leave its figures' scale in doubt."""
    column, others = blocks[0].columns[field], blocks[0].columns.keys()
    header, values = column.full_header, np.abs(column.contents.numbers)
    as_it_is = _as_role(draft, blocks, field, field, "the first")
    if field in LOCATIONS and _OTHER_SCALE.search(header):
        finding = f'"{header}" may not be on the outcome\'s scale. Convert it, or confirm.'
        draft.ask(
            "other-scale", finding, [_as_role(draft, blocks, field, field, "using it as it is")], ""
        )
    elif not len(values) or others & {"sd", "se", "effect_se", "events"}:
        return
    elif field == "variance":
        root = f"{np.sqrt(values[0]):.4g}"
        finding = (
            f'"{header}" could be the variance between individuals (SD {root}) or that of the '
            f"mean (SE {root})."
        )
        squared = _as_role(draft, blocks, field, "se_squared", "the second")
        draft.ask("ambiguous-variance", finding, [as_it_is, squared])
    elif field == "percent" and "mean" not in others:
        small = all(0 < b.columns[field].contents.numbers.max(initial=0) <= 1 for b in blocks)
        if small and not column.numbers(Log(), "").percent.any():
            finding = (
                f'{values[0]:g} in "{header}" could mean {values[0]:g}% or {values[0] * 100:g}%.'
            )
            rate = _as_role(draft, blocks, field, "rate", "the second")
            draft.ask("ambiguous-percent", finding, [as_it_is, rate])


def _percentages(draft: Draft, blocks: list[Block]) -> None:
    """For a binary outcome, a "mean" of 62 can only be a percentage."""
    means = np.concatenate([[0], *(block.columns["mean"].contents.numbers for block in blocks)])
    if draft.aim and draft.aim.binary and means.min() >= 0 and 1 < means.max() <= 100:
        headers = quoted(block.columns["mean"].full_header for block in blocks)
        choice = _as_role(draft, blocks, "mean", "percent", "they are percentages")
        draft.ask(
            "wrong-family", f"the outcome is binary, but {headers} runs above 1.", [choice], ""
        )
