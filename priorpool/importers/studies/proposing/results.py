"""Choosing the columns that hold each arm's result."""

from __future__ import annotations

from dataclasses import replace

from priorpool.errors import Choice, Level
from priorpool.importers.reading import Aim, shown
from priorpool.importers.studies.headers import spread_kind, statistic_named
from priorpool.importers.studies.proposing import variants
from priorpool.importers.studies.proposing.arms import with_arms
from priorpool.importers.studies.proposing.draft import Draft
from priorpool.importers.studies.proposing.labels import mostly
from priorpool.importers.studies.proposing.variants import Variant
from priorpool.importers.studies.vocabulary import EARLIER, LATER, LOCATIONS, TIMES
from priorpool.labels import listing

_RESULTS = {*LOCATIONS, "effect"}


def take_statistics_by_row(draft: Draft) -> bool:
    """A column that holds "mean", "SD" and "n", beside the values."""
    blocks = draft.blocks
    for candidate in draft.free:
        named = set(map(statistic_named, set(candidate.contents.texts[:50])))
        if (
            named & _RESULTS
            and named & {"n", "sd", "se", "lower"}
            and mostly(candidate, statistic_named, 0.6)
        ):
            draft.label("statistic", [candidate])
    if "statistic" in blocks.labels and not any(block.has_location for block in blocks.every):
        values = [c for c in draft.free if c.contents.figures and not c.contents.years]
        # A study's other figures stay the same from its mean's row to its SD's.
        values = [c for c in values if c.column.shown(0) != c.column.shown(1)] or values
        if len(values) > 1 and "arm" not in blocks.labels:
            for candidate in values:
                draft.take(blocks.arm(candidate.column.full_header), "value", [candidate])
        else:
            draft.take(blocks.row, "value", values)
    return "statistic" in blocks.labels


def take_results(draft: Draft, long: bool) -> None:
    compound = [c for c in draft.found if c.contents.compound]
    if len(compound) > 1 and not any(c.field in _RESULTS for c in draft.found):
        # Columns headed only by an arm's name, with cells such as 14/61.
        renamed = [c.named("mean") if c.contents.compound else c for c in draft.found]
        draft.found = with_arms(renamed, long=False)
    if any(mostly(c, spread_kind) for c in draft.free):
        # Beside a column that says SD or SE, "var" is the spread and not its square.
        vague = [
            c.field == "variance" and c.column.position not in draft.stated for c in draft.found
        ]
        if not any(c.field in ("sd", "se") for c in draft.found):
            draft.found = [
                c.named("spread") if v else c for c, v in zip(draft.found, vague, strict=True)
            ]
    named = variants.named_variants(draft.found)
    located = {at for at, field in draft.stated.items() if field in LOCATIONS}
    if located:
        for variant in named:
            if located & {c.column.position for c in variant.columns}:
                draft.adopt(_with_bare_columns(variant, draft))
    elif options := _options(draft, named, long):
        _choose(draft, _of_the_family(options, draft.aim), long)


def _with_bare_columns(variant: Variant, draft: Draft) -> Variant:
    """A stated mean takes the plain SD, even if a plain mean stands beside that."""
    if "" not in variant.arms:
        return variant
    bare = {
        c.field: [c]
        for c in draft.found
        if c.field in ("sd", "se", "lower", "upper") and not c.words
    }
    return replace(variant, arms=variant.arms | {"": bare | variant.arms[""]})


def _options(draft: Draft, named: list[Variant], long: bool) -> list[Variant]:
    """The likeliest first."""
    named = [v for v in named if any(c.contents.filled for c in v.leading)] or named
    has_effect = any(c.field == "effect" and not c.heading.faint for c in draft.found)
    has_effect |= draft.blocks.has_logrank
    if has_effect:
        named = [v for v in named if not v.context or "" not in v.arms or v.has_spread]
    outcomes = [variant for variant in named if not variant.describes_the_sample]
    suspected = variants.suspected_variants(draft.found)
    if outcomes:
        suspected = [v for v in suspected if v.has_own_spread and not v.describes_the_sample]
    elif has_effect:
        offered = draft.aim is not None and "effect" not in draft.stated.values()
        return [v for v in suspected if offered and len(v.arms) > 1 and v.has_spread]
    options = sorted(
        outcomes + suspected,
        key=lambda v: (v.describes_the_sample, not v.sure, not v.precise, bool(v.context)),
    )
    options += [variant for variant in named if variant.describes_the_sample]
    if any(variant.sure or len(variant.arms) > 1 or variant.has_spread for variant in options):
        return options
    shaped = list(variants.shaped_variants(draft.free, long))
    return (options or shaped) if long else shaped + options


def _of_the_family(options: list[Variant], aim: Aim | None) -> list[Variant]:
    """Counts cannot inform a mean. A mean may be a rate, so it stays if nothing else does."""
    if aim is None or aim.binary is None:
        return options
    counted = [v for v in options if all(c.field != "mean" for c in v.leading)]
    measured = [v for v in options if all(c.field in ("mean", "median") for c in v.leading)]
    return (counted if aim.binary else measured) or options


def _choose(draft: Draft, options: list[Variant], long: bool) -> None:
    first, *rivals = options
    draft.adopt(first)
    # Someone who sees the reading need not be asked whether they meant the baseline.
    level = _doubt(first, [v for v in rivals if not (draft.aim and v.describes_the_sample)])
    # A baseline is not taken quietly beside a result that could not be matched with an arm.
    stray = [c for c in draft.free if c.field in ("mean", "events") and not c.context & EARLIER]
    if first.describes_the_sample and stray:
        level = "error"
    if level is None or (level == "info" and draft.aim is None):
        if first.context and "" in first.arms:
            message = f"{shown(c.column for c in first.leading)} was read as the outcome."
            draft.log.info("column-assumed", message, draft.where)
        return
    leading = [variant.leading[0] for variant in options]
    what = leading[0].field if len({c.field for c in leading}) == 1 else "result"
    finding = f"{shown(c.column for c in leading[:4])} could {'each ' * bool(rivals)}be the {what}."
    named = any(variant.sure for variant in options)
    if not named and draft.aim is None:
        headers = listing((column.header for column in draft.table.columns), 20)
        finding = f"no column gives a mean, events or an effect by name, among {headers}. {finding}"
    choices = [choice for variant in options for choice in _choices(draft, variant, long)]
    draft.ask("ambiguous-column" if named else "missing-column", finding, choices, level=level)


def _choices(draft: Draft, variant: Variant, long: bool) -> list[Choice]:
    """One figure and its SE, in a table that names no arms, is likelier an effect."""
    fields = variant.arms.get("", {})
    if long or variant.sure or len(variant.arms) > 1 or "mean" not in fields or "sd" in fields:
        return [draft.choice(variant)]
    renamed = {"effect" if name == "mean" else name: found for name, found in fields.items()}
    effect = draft.choice(Variant({"": renamed}), "{}, a difference between arms", measure="MD")
    return [effect, draft.choice(variant, "{}, one arm's mean")]


def _doubt(first: Variant, rivals: list[Variant]) -> Level | None:
    """How firmly to ask which result is meant."""
    outcomes = [variant for variant in rivals if not variant.describes_the_sample]
    if not first.sure:
        return "error"
    if first.context:  # as with a baseline and a follow-up, no header is plainly the outcome
        earlier = (v for v in rivals if v.precise and v.context & TIMES - {"age"})
        return "error" if outcomes or any(earlier) else None
    if any(v.context & LATER or not v.context for v in outcomes):
        return "error"
    if any(v.context & TIMES for v in outcomes):
        return "warning"
    return "info" if any(v.has_own_spread for v in outcomes) else None
