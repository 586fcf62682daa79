"""Columns that might hold figures, each with the statistic and the arm that it would be about."""

from __future__ import annotations

import difflib
import itertools
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from priorpool.importers import roles
from priorpool.importers.studies import vocabulary
from priorpool.importers.studies.headers import Heading, heading_of, is_known, spaced, words_in
from priorpool.importers.studies.vocabulary import LOCATIONS, phrase_key
from priorpool.sources import NAMED
from priorpool.tables.column import Column
from priorpool.tables.contents import Contents


@dataclass(frozen=True)
class Candidate:
    """`context` holds the header's words that name neither the statistic nor the arm."""

    column: Column
    heading: Heading
    all_words: tuple[str, ...]
    arm: str = ""
    context: frozenset[str] = frozenset()

    @property
    def contents(self) -> Contents:
        return self.column.contents

    @property
    def field(self) -> str:
        return self.heading.field

    @property
    def words(self) -> frozenset[str]:
        return frozenset(self.heading.words)

    def named(self, field: str, **changes: object) -> Candidate:
        return replace(self, heading=replace(self.heading, field=field, **changes))  # type: ignore[arg-type]

    def unnamed(self) -> Candidate:
        return self.named("", words=self.all_words, spelled=self.all_words, faint=False)


def find_candidates(columns: Sequence[Column]) -> list[Candidate]:
    conventional = _conventional({phrase_key(column.header) for column in columns})
    found = []
    for column, header in zip(columns, spaced(_headers(columns)), strict=True):
        heading = conventional.get(phrase_key(column.header))
        heading = heading or heading_of(header, column.contents.compound)
        spare = vocabulary.FILLERS | roles.GROUP_WORDS
        words = tuple(word.key for word in words_in(header) if word.key not in spare)
        candidate = Candidate(column, heading, words)
        found.append(candidate if _fits(candidate) else candidate.unnamed())
    for step in (
        _with_effects_vouched_for,
        _with_controls_as_nonevents,
        _with_lower_case_events,
        _with_runs_named,
    ):
        found = step(found)
    return _with_full_spellings(found)


def _headers(columns: Sequence[Column]) -> list[str]:
    """The heading above counts where a column's own header does not say enough."""
    repeated = Counter(column.header for column in columns)
    needed = {
        c.above
        for c in columns
        if repeated[c.header] > 1 or roles.role_of(c.header) or roles.role_of(c.above)
    }
    return [
        c.full_header if c.above in needed or not is_known(c.header) else c.header for c in columns
    ]


def _conventional(keys: Collection[str]) -> dict[str, Heading]:
    """Meanings under the metafor or meta conventions that these headers follow."""
    found = {"mi": Heading("nonevents")} if "xi" in keys else {}
    for convention in vocabulary.CONVENTIONS:
        if set(next(iter(convention.values()))) <= set(keys):
            for name, headers in convention.items():
                for header, arm in zip(headers, ("treatment", "control"), strict=True):
                    found[header] = Heading(name, (arm,), (arm,), arm)
    return found


def _fits(candidate: Candidate) -> bool:
    """Whether the cells bear the header out."""
    contents, heading = candidate.contents, candidate.heading
    mistyped = contents.filled < 3 and heading.key in ("sd", "se", "mean") and not heading.words
    if (contents.prose and not mistyped) or (
        heading.field in ("n", "exposure") and contents.text and contents.filled > 2
    ):
        return False
    doubtful = heading.faint or heading.key in vocabulary.FAINT
    if heading.field in ("events", "n") and doubtful and contents.filled:
        return contents.counts or contents.compound
    return not doubtful or not contents.text


def _with_effects_vouched_for(found: list[Candidate]) -> list[Candidate]:
    """ate_vote is an effect if the table has se_vote; a lone d or g needs an error of any name."""
    errors = {c.words for c in found if c.field == "se" and c.words}
    precise = any(c.field in ("se", "se_squared", "variance", "lower", "interval") for c in found)

    def vouched(effect: Candidate) -> Candidate:
        if effect.words in errors:
            return effect.named("effect", faint=False)
        return effect.unnamed() if len(effect.heading.key) == 1 and not precise else effect

    return [vouched(c) if c.field == "effect" else c for c in found]


def _with_full_spellings(found: list[Candidate]) -> list[Candidate]:
    """N_Sup goes with SD_Supplement: an arm's name may be cut short in some of its headers."""
    figures = [c for c in found if c.contents.figures]
    sized = {word for c in figures if c.field == "n" for word in c.words}
    others = {word for c in figures if c.field != "n" for word in c.words}
    full = {}
    for word, other in itertools.product(sorted(sized), sorted(others - sized)):
        short, long = sorted((word, other), key=len)
        # Two names that each have a spread and an n are two arms, however alike.
        apart = {short, long} <= sized or {short, long} & vocabulary.TIMES
        plain = roles.side_of(short) and not roles.side_of(long)
        if len(short) > 2 and long.startswith(short) and not (apart or plain):
            full[short] = long
    sides = sorted(word for word in sized | others if len(word) > 6 and roles.side_of(word))
    for word in others - sized - set(sides):  # a slip such as "Tratment"
        for side in difflib.get_close_matches(word, sides, 1, 0.88):
            full[word] = side
    return [
        c.named(c.field, words=tuple(full.get(word, word) for word in c.heading.words))
        for c in found
    ]


def _with_controls_as_nonevents(found: list[Candidate]) -> list[Candidate]:
    """In a case-control table, each exposure has its cases and its controls."""
    cases = {c.heading.words: c.heading for c in found if c.heading.key == "cases" and c.words}

    def paired(candidate: Candidate) -> Candidate:
        rest = tuple(word for word in candidate.all_words if word != "controls")
        if candidate.field or rest == candidate.all_words or rest not in cases:
            return candidate
        return replace(candidate, heading=replace(cases[rest], field="nonevents"))

    return list(map(paired, found))


def _with_lower_case_events(found: list[Candidate]) -> list[Candidate]:
    """Of two counts that differ only as n and N do, the first is the events."""
    sizes = {c.column.full_header for c in found if c.field == "n"}
    if any(c.field in LOCATIONS for c in found):
        return found

    def is_events(header: str) -> bool:
        small = (word for word in words_in(header) if header[word.start : word.end] == "n")
        return any(f"{header[: w.start]}N{header[w.end :]}" in sizes for w in small)

    return [
        c.named("events") if c.field == "n" and is_events(c.column.full_header) else c
        for c in found
    ]


def _with_runs_named(found: list[Candidate]) -> list[Candidate]:
    """In "Drug, SD, n, Placebo, SD, n", a repeated header belongs to the column that leads it."""
    counts = Counter(c.column.full_header for c in found if c.field)
    repeated = [at for at, c in enumerate(found) if c.field and counts[c.column.full_header] > 1]
    seen: Counter[str] = Counter()
    runs: dict[int, list[int]] = {}
    for at in repeated:
        runs.setdefault(seen[found[at].column.full_header], []).append(at)
        seen[found[at].column.full_header] += 1
    if len({len(run) for run in runs.values()}) != 1:
        return found
    leaders = [found[max(run[0] - 1, 0)] for run in runs.values()]
    located = any(found[at].field in LOCATIONS for at in repeated)
    sided = {roles.role_of(c.column.header) for c in leaders} - {NAMED}
    led = len(sided) == 2 or (not located and all(c.contents.figures for c in leaders))
    if not led and not (located and len(runs[0]) > 1):
        return found
    found = list(found)
    for (turn, run), leader in zip(runs.items(), leaders, strict=True):
        words = leader.heading.words if led else (str(turn + 1),)
        spelled = leader.heading.spelled if led else words
        for at in run:
            own = found[at].heading
            found[at] = found[at].named(
                own.field, words=own.words + words, spelled=own.spelled + spelled, rest=""
            )
    return found
