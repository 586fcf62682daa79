"""Which words in the headers name arms, as opposed to outcomes, times and units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from priorpool.importers import roles
from priorpool.importers.studies import vocabulary
from priorpool.importers.studies.proposing.candidates import Candidate
from priorpool.importers.studies.vocabulary import LOCATIONS, OF_SIZES, PER_ARM, TIMES
from priorpool.sources import CONTROL, NAMED, TREATMENT

Words = frozenset[str]
_ARM_FIELDS = set(PER_ARM.values())


def with_arms(found: Sequence[Candidate], long: bool) -> list[Candidate]:
    """`long` says that a column may already name each row's arm."""
    found = _with_changes_as_means(found)
    figures = [c for c in found if c.field in _ARM_FIELDS or (not c.field and c.contents.figures)]
    names = _arm_words(figures, long)
    labels = {name: _label(name, figures) for name in names}
    sides = Counter(map(_side, names))
    placed = []
    for candidate in found:
        name = max((n for n in names if n <= candidate.words), key=len, default=None)
        spent = name or frozenset()
        if name is None and (word := _side_word(candidate)):
            side = roles.side_of(word, True)
            name = next((n for n in names if _side(n) == side and sides[side] == 1), None)
            spent = frozenset([word] if name else [])
        if candidate.field == "effect":
            name, spent = None, frozenset()
        context = candidate.words - spent
        candidate = replace(candidate, arm=labels[name] if name else "", context=context)
        doubtful = candidate.heading.faint and candidate.field != "effect" and (context or not name)
        if doubtful:
            candidate = replace(candidate.unnamed(), context=frozenset(candidate.all_words) - spent)
        placed.append(candidate)
    return placed


def _with_changes_as_means(found: Sequence[Candidate]) -> list[Candidate]:
    """A "mean difference" that each arm has is that arm's change, not an effect."""
    effects = [c for c in found if c.field == "effect" and c.heading.measure == "MD"]
    sides = [roles.side_of(_side_word(c), True) for c in effects]
    if not {TREATMENT, CONTROL} <= set(sides):
        return list(found)
    changes = {c.column.position for c, side in zip(effects, sides, strict=True) if side}
    return [
        c.named("mean", words=(*c.heading.words, "diff"), spelled=(*c.heading.spelled, "diff"))
        if c.column.position in changes
        else c
        for c in found
    ]


def _side_word(candidate: Candidate) -> str:
    words = candidate.heading.words
    clear = [word for word in words if roles.side_of(word)]
    # T1 is likelier a time than a treatment.
    short = [
        word
        for word, following in zip(words, (*words[1:], ""), strict=False)
        if roles.side_of(word, True) and not following.isdigit()
    ]
    return next(iter(clear + short), "")


def _side(name: Words) -> int:
    sides = {roles.side_of(word, len(name) == 1) for word in name} - {NAMED}
    return sides.pop() if len(sides) == 1 else NAMED


def _timeless(candidate: Candidate) -> Words:
    words = candidate.heading.words
    beside = zip(("", *words), words, (*words[1:], ""), strict=False)
    units = TIMES - vocabulary.EARLIER - vocabulary.LATER | {"fu", "followup"}
    return frozenset(
        word
        for before, word, after in beside
        if word not in TIMES | OF_SIZES and not (word.isdigit() and {before, after} & units)
    )


def _arm_words(figures: list[Candidate], long: bool) -> list[Words]:
    sizes = [c for c in figures if c.field in ("n", "nonevents", "exposure") and _timeless(c)]
    results = [c for c in figures if c.field not in ("n", "nonevents", "exposure")]
    names = list(dict.fromkeys(map(_timeless, sizes)))
    sided = {c.column.position: _side_word(c) for c in figures}
    controls = {_timeless(c) for c in sizes if roles.side_of(_side_word(c), True) == CONTROL}
    if len(controls) > 1 and len({sided[c.column.position] for c in sizes} - {""}) < len(names):
        names = []  # each outcome has its own n
    names = [name for name in _distinctive(names) if any(name <= c.words for c in results)]
    # TreatmentN may size the arm that other headers call Exp.
    located = [c for c in results if c.field in LOCATIONS]
    names = [n for n in names if not (located and _side(n)) or any(n <= c.words for c in located)]
    by_size = len(names) > 1

    telling = [*located, *(c for c in figures if c.field or c.contents.compound)]
    used = list(filter(None, (sided[c.column.position] for c in telling)))
    both = {TREATMENT, CONTROL} <= {roles.side_of(word, True) for word in used}
    for word in used:
        side = roles.side_of(word, both or len(word) == 1 or by_size)
        if side and side not in map(_side, names) and not any(word in name for name in names):
            names.append(frozenset([word]))

    bare = any(c.field in LOCATIONS and not c.words for c in figures)
    if not (by_size or long or bare):
        names += _described(figures, names)
    evident = any(_side(name) or all(word.isdigit() for word in name) for name in names)
    if len(names) == 1 and bare and not long:
        return names  # as in Mean and Mean.1: the bare columns are the other arm
    if len(names) == 1 or (bare and long) or (long and not evident):
        return [name for name in names if _side(name)]
    return names


def _described(figures: list[Candidate], names: list[Words]) -> list[Words]:
    """Arms without sizes of their own, each with a result and its spread."""
    located = [c for c in figures if c.field in LOCATIONS]
    outcomes = frozenset().union(*(c.words - n for c in located for n in names if n <= c.words))
    one_size = any(c.field == "n" and not _timeless(c) for c in figures)
    found = []
    for candidate in located:
        beside = {c.field for c in figures if c is not candidate and c.words == candidate.words}
        # One n for all, with SDs, describes several outcomes of the same people.
        whole = candidate.contents.compound or candidate.heading.inside or beside
        if whole and not (one_size and not names and beside == {"sd"}):
            name = _timeless(candidate) - outcomes
            found += [name] if name and not any(n <= candidate.words for n in names) else []
    return _distinctive(list(dict.fromkeys(found)))


def _distinctive(names: list[Words]) -> list[Words]:
    """Without the words that they all have, if each has others."""
    common = frozenset.intersection(*names) if names else frozenset()
    return names if common in names else [name - common for name in names]


def _label(name: Words, figures: list[Candidate]) -> str:
    """The arm as its headers spell it."""
    mine = [c for c in figures if name <= c.words]
    mine.sort(key=lambda c: (not roles.role_of(c.heading.rest), c.field not in LOCATIONS))
    own = mine[0].words if all(c.words == mine[0].words for c in mine if c.field) else name
    whole = next((c.heading.rest for c in mine if c.words == own and c.heading.rest), None)
    heading = mine[0].heading
    spelled = [
        text for word, text in zip(heading.words, heading.spelled, strict=True) if word in name
    ]
    if whole and len(whole.split()) <= len(own) + 1:
        return whole + ")" * (whole.count("(") > whole.count(")"))
    return re.sub(r" (?=\d)", "", " ".join(spelled))
