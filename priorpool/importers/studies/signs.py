"""Unused columns whose values show that the rows do not all mean the same thing."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from priorpool.arrays import Array
from priorpool.categories import Categories, combinations
from priorpool.errors import Choice, Level
from priorpool.importers.reading import Spare, telling_columns, value_choices
from priorpool.importers.roles import is_inactive
from priorpool.importers.studies.blocks import Blocks
from priorpool.importers.studies.headers import spread_kind, words_in
from priorpool.importers.studies.vocabulary import MEASURES, PER_ARM, phrase_key
from priorpool.labels import quoted, word_set
from priorpool.log import Log
from priorpool.questions import as_toml, question
from priorpool.settings import StudySettings
from priorpool.tables.column import Column
from priorpool.tables.table import Table

_UNIT = r"([kmµμunpdc]?(g|l|m|mol|s|u|iu|eq)|lbs?|oz|in|ft|mmhg|k?cal|kj|ha|t|h|hrs?|min|sec|%|pp|"
_UNIT += r"(kilo)?grams?|pounds?|inch(es)?|(second|minute|hour|day|week|month|year)s?|points?|usd|"
_UNIT += r"eur|gbp|[$€£]|ppm|bpm|percent)[-−]?[123²³]?"
_UNITS = re.compile(rf"{_UNIT}(\s*(/|per| )\s*{_UNIT})*", re.IGNORECASE)
_OUTCOME = word_set(
    "outcome outcomes endpoint measure variable parameter trait metric dv biomarker"
)
_OF_OUTCOMES = word_set("name type domain dependent response sub measured primary category")
_OF_VERDICTS = word_set("in from the study row analysis meta ma review final main primary flag y n")
_YES, _NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0"}
_TIMING = re.compile(r"change|diff|delta|final|post|end(point|line)?\b|follow", re.IGNORECASE)
_DIRECTION = re.compile(r"(high|low|more|less)\w*[ _=]+(\w+ )*(better|worse|good|bad)|reversed?")


class Sign(NamedTuple):
    """What a column's labels reveal, and any answers beyond choosing rows by it."""

    code: str
    finding: str
    level: Level = "warning"
    choices: tuple[Choice, ...] = ()


class Subject(NamedTuple):
    name: str
    words: set[str]
    labels: Categories
    blocks: Blocks
    settings: StudySettings

    def share(self, test: Callable[[str], object]) -> float:
        """Of its distinct labels."""
        return sum(bool(test(name)) for name in self.labels.names) / len(self.labels.names)

    @property
    def varies(self) -> bool:
        return len(self.labels.names) > 1


def check_unused(
    table: Table,
    unused: Sequence[Column],
    blocks: Blocks,
    names: Categories,
    cell: Array,
    settings: StudySettings,
    log: Log,
) -> None:
    """One question per cause, however many columns show it. Rows of one `cell` repeat."""
    seen = {column.position for column in blocks.seen}
    labelled = [*blocks.labels.values(), *(block.names for block in blocks.arms if block.names)]
    found: dict[str, list[tuple[Subject, Sign]]] = {}
    for column in unused:
        contents, words = column.contents, {word.key for word in words_in(column.header)}
        switch = set(contents.numbers.tolist()) <= {0, 1}
        if column.position in seen or not contents.filled or not (contents.text or switch):
            continue
        subject = Subject(table.name_of(column), words, column.labels(), blocks, settings)
        if subject.labels.names and not any(_mirrors(subject, other) for other in labelled):
            for sign in _signs(subject) if contents.text else _inclusion(subject):
                found.setdefault(sign.code, []).append((subject, sign))
                break
    for code, pairs in found.items():
        (subject, sign), headers = pairs[0], [subject.name for subject, _ in pairs]
        spare = [Spare(subject.name, subject.labels) for subject, _ in pairs]
        spare.sort(key=lambda column: len(column.labels.names))
        if code == "outcome-varies":  # the time point is chosen along with the outcome
            others = [Spare(table.name_of(c), c.labels()) for c in unused]
            spare = spare[:3] + telling_columns(
                cell, [s for s in others if s.header not in headers]
            )
        picks = value_choices(spare, names, "study", cell)
        # Once one outcome is chosen, other names for it are no news; other units still are.
        if synonyms := [
            s.name for s, _ in pairs[1:] if s.words & _OUTCOME and subject.words & _OUTCOME
        ]:
            seen_too = {"columns": {"unused": [subject.name, *synonyms]}}
            picks = [replace(pick, settings={**pick.settings, **seen_too}) for pick in picks]
        ignore = Choice("it does not matter here", {"columns": {"unused": headers}})
        choices = [*sign.choices, *picks[:1], ignore, *picks[1:]]
        finding = f'"{subject.name}" holds {quoted(subject.labels.names, 4)}: {sign.finding}.'
        finding += f" So may {quoted(headers[1:])}." if len(headers) > 1 else ""
        fix = as_toml(dict(list((sign.choices or picks)[0].settings.items())[:1]))
        remedy = f"Set {fix}, or the like; if it does not matter, {as_toml(ignore.settings)}."
        where = str(table.origin)
        log.ask(question(sign.level, code, finding, "Which rows to take?", choices, where, remedy))


def _mirrors(subject: Subject, other: Column) -> bool:
    """Long names beside codes say nothing new."""
    codes = other.labels()
    together = len(combinations([subject.labels.codes, codes.codes], len(codes))[1])
    return 2 < together == len(codes.names) == len(subject.labels.names) < len(codes)


def _signs(subject: Subject) -> Iterator[Sign]:
    for check in (_inclusion, _measures, _spreads, _comparators, _scales, _designs):
        yield from check(subject)


def _inclusion(subject: Subject) -> Iterator[Sign]:
    keys = dict(zip(subject.labels.names, subject.labels.keys, strict=True))
    out = [
        name
        for name, key in keys.items()
        if re.fullmatch(r"excluded?|omit(ted)?|drop|ineligible", key)
    ]
    header = " ".join(sorted(subject.words))
    # "Included adults" describes a study; "Included in the analysis" is a verdict on it.
    plain = len(subject.words - _OF_VERDICTS) == 1
    if not out and plain and set(keys.values()) <= _YES | _NO:
        if re.search(r"\b(exclude|omit|drop\b|remove)", header):
            out = [name for name, key in keys.items() if key in _YES]
        elif re.search(r"\b(include|eligible|keep\b)", header):
            out = [name for name, key in keys.items() if key in _NO]
    if out:
        choice = Choice(
            f'all but {quoted(out)} in "{subject.name}"', {"exclude": {subject.name: out}}
        )
        yield Sign("marked-excluded", "some rows seem marked to be left out", choices=(choice,))


def _measures(subject: Subject) -> Iterator[Sign]:
    kinds = {MEASURES.get(phrase_key(name)) for name in subject.labels.names} - {None}
    stated = MEASURES.get(phrase_key(subject.settings.measure or "MD"))
    unread = "effect" in subject.blocks.row.columns and "measure" not in subject.blocks.labels
    named = subject.share(lambda name: len(name) > 1 and phrase_key(name) in MEASURES) >= 0.5
    if unread and named and kinds - {stated}:
        choice = Choice("read each row's measure from it", {"columns": {"measure": subject.name}})
        yield Sign("measure-varies", "the effects are of other kinds", choices=(choice,))
    if {"mean", "median"} <= {PER_ARM.get(phrase_key(name)) for name in subject.labels.names}:
        yield Sign("statistic-varies", "some of the means may be medians")


def _spreads(subject: Subject) -> Iterator[Sign]:
    kinds = set(map(spread_kind, subject.labels.names)) & {"sd", "se"}
    if not kinds or "spread_is" in subject.blocks.labels:
        return
    columns: dict[str, object] = {"spread_is": subject.name}
    for block in subject.blocks.every:
        read = block.columns.keys() & {"sd", "se"}
        if len(read) == 1 and kinds != read:
            header = block.columns[field := read.pop()].full_header
            mapping = {field: "", "spread": header}
            columns |= {block.arm: mapping} if block.arm else mapping
    if len(columns) > 1:
        choice = Choice("it says which each row gives", {"columns": columns})
        yield Sign("spread-varies", "some spreads may be of the other kind", choices=(choice,))


def _comparators(subject: Subject) -> Iterator[Sign]:
    blocks = subject.blocks
    paired = blocks.arms or "effect" in blocks.row.columns
    named = "versus" in blocks.labels or any(block.names for block in blocks.arms)
    inactive = subject.labels.matches(is_inactive).mean()
    headed = re.fullmatch(
        r"(trt|treat(ment)?|arm|comparator|comparison|control)\d?", "".join(sorted(subject.words))
    )
    if subject.varies and (inactive >= 0.25 or headed) and paired and not named:
        yield Sign("comparator-varies", "the rows seem to have different comparators")
    elif subject.varies and inactive >= 0.25 and not paired and "arm" not in blocks.labels:
        choice = Choice("it names each row's arm", {"columns": {"arm": subject.name}})
        yield Sign("comparator-varies", "the rows seem to be different arms", choices=(choice,))


def _scales(subject: Subject) -> Iterator[Sign]:
    if not subject.varies:
        return
    measured = any(
        {"mean", "median", "effect", "value"} & b.columns.keys() for b in subject.blocks.every
    )
    aside = subject.words & {"dose", "duration", "time", "age", "follow", "followup", "length"}
    units = subject.share(_UNITS.fullmatch) >= 0.6 and any(len(n) > 1 for n in subject.labels.names)
    if subject.words & _OUTCOME and subject.words <= _OUTCOME | _OF_OUTCOMES:
        yield Sign("outcome-varies", "the rows seem to be about different outcomes")
    elif (
        measured
        and not aside
        and (units or subject.words & {"unit", "units", "scale", "instrument"})
    ):
        yield Sign(
            "outcome-varies", "the rows seem to be in different units; multiply can convert them"
        )
    elif measured and subject.share(_DIRECTION.search) >= 0.5:
        yield Sign("direction-varies", "the scales seem to run both ways; multiply can turn them")
    elif measured and subject.share(_TIMING.match) == 1 and 0 < subject.share(_is_change) < 1:
        yield Sign("timing-varies", "changes seem to be mixed with final values")


def _is_change(name: str) -> bool:
    return bool(re.match(r"change|diff|delta", name, re.IGNORECASE))


def _designs(subject: Subject) -> Iterator[Sign]:
    settings = subject.settings
    allowed = {"icc", "discount"} & subject.blocks.row.columns.keys()
    clustered = subject.share(
        lambda name: len(name) < 40 and re.search(r"(?i)\bcluster(?!\W*\d)|\bc-?rct", name)
    )
    if clustered and not (allowed or settings.icc is not None or settings.discount < 1):
        finding = "cluster trials are less precise than their n; icc and cluster_size allow for it"
        yield Sign("clustered", finding)
