"""Taking a header apart: the statistic that it names, and its other words."""

from __future__ import annotations

import functools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from priorpool.importers import roles
from priorpool.importers.studies import vocabulary
from priorpool.importers.studies.vocabulary import EFFECTS, FAINT, MEASURES, PER_ARM, PER_ROW
from priorpool.labels import unaccented

POINTS = "percentage points"
_LEVEL = re.compile(r"(\d\d(?:\.\d)?)\s*%|(?<![\d.])(80|90|95|99)(?![\d.])")
_SIZE = re.compile(r"[(\[,]?\s*\bn\s*=\s*(\d[\d,]*)\s*[)\]]?", re.IGNORECASE)
_PIECE = re.compile(
    "|".join(w for w in (*PER_ARM, *roles.WORDS) if w[0] >= "\u4e00")
    + r"|[\u4e00-\u9fff]|[^\W\d_\u4e00-\u9fff]+|\d+|%"
)
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=^S[DE])(?=[a-z])")
_OF_A_RATIO = re.compile(
    r"(low?|upp?|hi|high|se)[ _.]?((?:ln|log)?[ _.]?(?:HR|OR|I?RR))", re.IGNORECASE
)
_ENDS = {"lo": "lower", "up": "upper", "hi": "upper"}
_STEMS = (
    *("n", "mean", "m", "sd", "s", "se", "sem", "x", "y", "r", "e", "ev", "event", "events"),
    *("total", "median", "med", "var", "media"),
)
_INSIDE = {"sd": "sd", "se": "se", "interval": "interval", "iqr": "iqr", "q1": "iqr"}
_INSIDE |= {"range": "range", "min": "range", "lower": "interval"}
_SPREADS = (
    *("spread", "sd", "se", "q1", "q3", "lower", "upper", "iqr", "interval", "se_squared"),
    *("variance", "min", "max", "range"),
)
_SPREAD_KINDS = {"sd": "sd", "se": "se", "t": "t", "z": "t", "p": "p"}
_COUNTS_OF_N = ("nn", "eventsn", "eventstotal", "n%", "nn%", "events%")


class Word(NamedTuple):
    key: str
    start: int
    end: int


class Phrase(NamedTuple):
    field: str
    key: str
    first: int
    stop: int


@dataclass(frozen=True)
class Heading:
    """`words` are what is left beside the statistic: an arm, an outcome, a time or a unit.

    `inside` says what brackets in its cells hold. A `faint` statistic needs more evidence.
    """

    field: str = ""
    words: tuple[str, ...] = ()
    spelled: tuple[str, ...] = ()
    rest: str = ""
    key: str = ""
    inside: str = ""
    level: float | None = None
    measure: str = ""
    unit: str = ""
    faint: bool = False


def size_in(header: str) -> tuple[str, float | None]:
    """A header such as "Placebo (n = 61)" as its text and that size."""
    match = _SIZE.search(header)
    if match is None:
        return header, None
    return _SIZE.sub("", header).strip(), float(match[1].replace(",", ""))


def words_in(header: str) -> list[Word]:
    found = []
    for match in _PIECE.finditer(header):
        start = match.start()
        for part in _HUMP.split(match[0]):
            found.append(Word(unaccented(part), start, start + len(part)))
            start += len(part)
    return found


def spaced(headers: Sequence[str]) -> list[str]:
    """Headers such as evcont and ncont, parted where the table shows a pattern of arms."""
    splits: dict[tuple[bool, str], dict[str, str]] = defaultdict(dict)
    for word in {word.key for header in headers for word in words_in(header)}:
        if (word in PER_ARM and len(word) > 2) or roles.side_of(word):
            continue
        for stem in (stem for stem in _STEMS if len(stem) < len(word)):
            if word.startswith(stem):
                splits[True, word[len(stem) :]][word] = stem
            if word.endswith(stem):
                splits[False, word[: -len(stem)]][word] = stem
    # Bare headers are an arm too: mean and sd beside meand and sdd.
    splits[True, ""] = {word: word for word in map(unaccented, headers) if word in _STEMS}
    cuts: dict[str, int] = {}
    for leading in (False, True):
        arms = {arm: found for (first, arm), found in splits.items() if first == leading}
        for arm, found in sorted(arms.items(), key=lambda pair: -len(pair[0])):
            twins = (
                set(found.values()) & set(arms[other].values()) for other in arms.keys() - {arm}
            )
            if arm and any(len(shared) > 1 or (shared and roles.side_of(arm)) for shared in twins):
                cuts |= {word: len(stem if leading else arm) for word, stem in found.items()}

    def part(header: str) -> str:
        for word in reversed(words_in(header)):
            if word.key in cuts:
                at = word.start + cuts[word.key]
                header = f"{header[:at]} {header[at:]}"
        return header

    return list(map(part, headers))


@functools.lru_cache(maxsize=4096)
def heading_of(header: str, compound: bool = False) -> Heading:
    """`compound` says that its cells hold several figures, as "Mean (SD)" should."""
    level = None
    if (match := _LEVEL.search(header)) and re.search(r"(?i)ci|conf|low|upp|[lu]cl", header):
        level, header = float(match[1] or match[2]) / 100, _LEVEL.sub(" ", header, count=1)
    header = size_in(header)[0]
    if glued := _OF_A_RATIO.fullmatch(header):
        header = f"{_ENDS.get(glued[1].lower()[:2], 'se')} {glued[2]}"
    words = words_in(header)
    whole = "".join(word.key for word in words)
    if whole in _COUNTS_OF_N:
        return Heading("events", key=whole)
    if whole in PER_ROW:
        return Heading(PER_ROW[whole], key=whole, level=level)
    phrases = list(_phrases(words, header))
    chosen, spent = _statistic(phrases, words, compound)
    left = [w for at, w in enumerate(words) if not any(p.first <= at < p.stop for p in spent)]
    kept = [w for w in left if w.key not in vocabulary.FILLERS | roles.GROUP_WORDS]
    heading = Heading(
        words=tuple(word.key for word in kept),
        spelled=tuple(header[word.start : word.end] for word in kept),
        rest=header[left[0].start : left[-1].end] if left else "",
        level=level,
    )
    if chosen is None:
        return heading
    fields = [phrase.field for phrase in spent if phrase is not chosen]
    inside = next((_INSIDE[name] for name in fields if name in _INSIDE), "")
    faint = chosen.key in FAINT and bool(kept)
    heading = replace(heading, field=chosen.field, key=chosen.key, inside=inside, faint=faint)
    if chosen.field == "effect":
        return _effect(heading, phrases, header, compound)
    if compound and chosen.field in _INSIDE and chosen.field not in ("interval", "iqr", "range"):
        return replace(heading, field="mean", inside=_INSIDE[chosen.field])
    return replace(heading, field="events") if compound and chosen.field == "n" else heading


def _phrases(words: list[Word], header: str) -> Iterator[Phrase]:
    first = 0
    while first < len(words):
        for stop in range(min(len(words), first + 4), first, -1):
            key = "".join(word.key for word in words[first:stop])
            field = "effect" if key in MEASURES or key in EFFECTS else PER_ARM.get(key)
            if key == "no" and {word.key for word in words[stop : stop + 1]} & vocabulary.OF_SIZES:
                field, key = "n", "number"
            in_metres = key == "m" and header[: words[first].start].endswith(("(", "[", "/"))
            # "M.D" may be the mean of an arm D, but "S.D." is a word.
            letters = stop - first == 2 == len(key) and key not in ("sd", "se", "ci", "q1", "q3")
            if field and not in_metres and not letters:
                yield Phrase(field, key, first, stop)
                break
        first = stop if field else first + 1


def _statistic(
    phrases: list[Phrase], words: list[Word], compound: bool
) -> tuple[Phrase | None, list[Phrase]]:
    """The phrase that says what the column holds, and all those that only add to it."""
    spans = [p for p in phrases if p.field == "exposure"]
    others = [p for p in phrases if p.field != "exposure"]
    # Beside another statistic, "exposure" names an arm or an outcome.
    if spans and all(p.field == "n" and spans[0].key != "exposure" for p in others):
        return spans[0], phrases
    phrases = others
    clear = [p for p in phrases if p.key not in FAINT]
    phrases = clear if any(p.field != "n" for p in clear) else clear or phrases

    def of(*fields: str) -> list[Phrase]:
        return [phrase for name in fields for phrase in phrases if phrase.field == name]

    effects, sizes = of("effect"), of("n")
    centres = of("mean", "median", "nonevents", "events", "percent", "rate")
    # In "Mean lower back pain", lower is part of the outcome's name.
    spreads = [
        p
        for p in of(*_SPREADS)
        if p.key not in ("lower", "upper", "min", "max", "range")
        or not (centres or effects)
        or all(roles.side_of(w.key, True) or w.key.isdigit() for w in words[p.stop :])
        or p.first == 0
    ]
    means = of("mean", "median")
    if effects and not (spreads and not compound and _is_error_of(spreads[0], effects[0], words)):
        named = [phrase for phrase in effects if phrase.key in MEASURES]
        return (named or effects)[0], [*effects, *means, *spreads]
    if spreads and not (compound and means):
        return spreads[0], [*spreads, *([] if effects else means)]
    if others := of("clusters", "cluster_size", "nu"):
        return others[0], phrases
    if centres and centres[0].field in ("events", "nonevents", "percent", "rate"):
        share = of("percent", "rate") if not compound else []
        return (share or centres)[0], phrases
    return (centres[0], [*means, *spreads]) if centres else (sizes[0] if sizes else None, sizes)


def _is_error_of(spread: Phrase, effect: Phrase, words: list[Word]) -> bool:
    """ "Effect SE" is a standard error, but "Effect in SD units" is an effect."""
    return spread.field != "sd" or (spread.first < effect.first and words[0].key == spread.key)


def _effect(heading: Heading, phrases: list[Phrase], header: str, compound: bool) -> Heading:
    """The rest of an effect's header may change its kind, or show that it is something else."""
    measure = MEASURES.get(heading.key) or EFFECTS[heading.key]
    rest = "".join(heading.words)
    heading = replace(heading, measure=measure)
    if rest in MEASURES:
        return replace(heading, measure=MEASURES[rest], words=(), spelled=())
    if re.search(r"standardi[sz]ed|^std$", rest) or (heading.inside == "sd" and not compound):
        return replace(heading, measure="SMD", inside="")
    if re.fullmatch(r"pp|percentagepoints?|%points?", rest) or (measure, rest) == ("RD", "%"):
        return replace(heading, measure="RD", unit=POINTS)
    if re.search(r"log|^ln|%|percent|relative|ratio|fraction", rest):
        return replace(heading, measure="?plain", unit="%" if rest in ("%", "percent") else "")
    usual = rest in ("", "adjusted", "unadjusted", "crude", "estimated", "main", "raw", "point")
    described = "(" in header or re.search(r"\b(in|on|vs)\b", header)
    named = len(phrases) > 1 or heading.key in MEASURES
    return replace(heading, faint=heading.faint or not (usual or described or named))


def is_known(header: str) -> bool:
    key, heading = vocabulary.phrase_key(header), heading_of(header)
    conventional = any(key in pair for c in vocabulary.CONVENTIONS for pair in c.values())
    plain = heading.field and not heading.faint and len(heading.words) < 5
    return bool(plain or conventional or key in vocabulary.LABELS)


def spread_kind(text: str) -> str:
    """What a cell such as "SEM" says of the figure beside it."""
    key = vocabulary.phrase_key(text)
    return _SPREAD_KINDS.get(key) or _SPREAD_KINDS.get(PER_ARM.get(key, ""), "")


def statistic_named(text: str) -> str:
    """The field that a cell such as "Mean" or "No. of events" names."""
    heading = heading_of(text)
    return "" if heading.words else heading.field
