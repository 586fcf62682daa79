"""What a row's label or a column's header announces."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass

from priorpool.importers.documents.legends import (
    ANY_STATISTIC,
    CONTROL,
    COUNTED,
    PERSON_TIME,
    STATISTICS,
    TIME,
    words,
)

LOCATIONS = ("mean", "median", "events", "percent")
EFFECT = words(
    r"\b(diff(erences?)?|effects?|impacts?|coef+(icients?)?|estimates?|itt|ate|ratio|cohen|hedges|"
    r"relative risk|between[- ]groups?|(?-i:[aA]?OR|a?RR|[aA]?HR|IRR|SMD|MD|RD|ES|OLS|"
    r"2SLS|CACE|LATE|TOT|ATT))\b|β|^[dg]$"
    r"|\b(?:vs\.?|versus|minus) |^\(?\d\)? ?- ?\(?\d\)?$"
)
_SIZE = words(
    r"[(\[,;]?\s*\b(?:n|no\.) ?= ?(\d{1,3}(?:[, ]\d{3})+|\d+)(?![\d/])(?: (?:patients|"
    r"participants))?\s*[)\]]?"
)
_ASIDE = words(
    rf"[(\[][^()\[\]]*(?:{ANY_STATISTIC})[^()\[\]]*[)\]]|(?:±|\+/-) ?[\w.]+(?: (?:dev|err)\w+)?"
)
_MARK = re.compile(r"\^[^\s)]+|[†‡§¶‖*]+|\(\d{1,2}\)(?! ?-)(?<!-\(\d\))(?<!- \(\d\))")
_UNITS = (
    r"(?:obs\w*\.?|participants|patients|subjects|individuals|respondents|children|"
    r"students|women|households)"
)
_ANNOUNCED = [
    (name, words(pattern))
    for name, pattern in (
        ("p", r"^p(?:[- ]? ?val\w*)?(?: (?:for|of|between) .*| ?\(.*)?$"),
        ("events", rf"events ?/ ?{PERSON_TIME.pattern}.*"),
        (
            "other",
            (
                r"per [\d, ]+ ?(?:p\w+|child|woman)[- ]y|/ ?[\d,]+ ?p\w+[- ]y|"
                r"incidence rate(?! r)|\b(?:ICC|NNT|df)\b|^(?:F|[χx]\^?2)(?!\w)"
            ),
        ),
        ("other", r"\bq[- ]?val"),
        (
            "events",
            (
                r"\b(?:n|no\.?|number|events)(?: of \w+)? ?/ ?(?:n|total(?: no\.?|"
                r" number)?)(?!\w)(?: ?\(%\))?"
            ),
        ),
        (
            "events",
            (
                rf"{COUNTED}|\bn ?, ?%|^(?:(?:no\.?|number) of )?(?:events|deaths|cases)$|"
                r"\bevents$|(?<=- )no\.$"
            ),
        ),
        ("median", r"\bmedians?\b(?! diff)"),
        (
            "mean",
            (
                r"\b(?:(?:LS|least[- ]squares?) ?)?(?:means?|average)\b(?! ?(?:diff|treat|"
                r"eff))|(?-i:\b(?:LS)?M$)"
            ),
        ),
        ("percent", r"(?:^|, |- )(?:%|percent(?:age)?)(?: ?\((?:n|no\.)(?:/n)?\))?$"),
        (
            "n",
            r"^(?:(?:total |sample )?n\.?(?: ?\d)?|no\.?|total|(?:total |(?:no\.?|n\.?|"
            rf"num(?:ber|\.)?|#) ?(?:of )?)?{_UNITS}"
            r"(?:(?: \w+ed)?,? (?:n|no\.|\(n\)))?|sample size(?: \(n\))?|(?:n|no\.?|"
            r"number)? ?(?:\w+ )?(?:analy[sz]ed|assessed|evaluated)(?:, n)?)$"
            r"|(?<= )(?:n|\(n\))$",
        ),
        *(
            (name, rf"(?:\d\d(?:\.\d)? ?% ?|robust )?(?:{pattern})(?: (?:of|for) .*)?$")
            for name, pattern in STATISTICS.items()
        ),
        (
            "lower",
            (
                r"(?:\d\d ?% ?(?:CI)?,? ?)?\b(?:lower(?: (?:limit|bound|\d\d%|CI))*|"
                r"(?-i:LC?L))$|^\[0\.025$"
            ),
        ),
        (
            "upper",
            (
                r"(?:\d\d ?% ?(?:CI)?,? ?)?\b(?:upper(?: (?:limit|bound|\d\d%|CI))*|"
                r"(?-i:UC?L))$|^0\.975\]$"
            ),
        ),
        ("p", rf"^(?:p|sig\.?)(?: ?> ?\|?[tz]\|?)?$|{STATISTICS['p']}|^p (?:trend|int)"),
        ("t", r"^[tz](?: ?\(\d+\))?$"),
    )
]


@dataclass(frozen=True)
class Part:
    """One line of a heading: what it names, any n = in it, and the statistic that it announces."""

    name: str
    n: str = ""
    statistic: str = ""

    @property
    def is_time(self) -> bool:
        return bool(TIME.fullmatch(self.name)) and len(self.name) > 1

    @property
    def marks_an_arm(self) -> bool:
        return bool(self.name) and not self.is_time and bool(self.n or CONTROL.search(self.name))


@dataclass(frozen=True)
class Heading:
    """Its parts, outermost first. The innermost to state something has the say."""

    parts: tuple[Part, ...]

    @functools.cached_property
    def name(self) -> str:
        return " ".join(part.name for part in self.parts if part.name)

    @property
    def n(self) -> str:
        return next((part.n for part in reversed(self.parts) if part.n), "")

    @functools.cached_property
    def statistic(self) -> str:
        return next((part.statistic for part in reversed(self.parts) if part.statistic), "")

    @property
    def is_size(self) -> bool:
        return self.statistic == "n" and not self.name

    @functools.cached_property
    def is_effect(self) -> bool:
        """An arm's column may be headed "estimate", or name the population as ITT."""
        found = {match[0].lower() for part in self.parts for match in EFFECT.finditer(part.name)}
        weak = found <= {"estimate", "estimates", "itt"}
        return bool(found) and not (weak and any(part.marks_an_arm for part in self.parts))

    def announcing(self, statistic: str) -> Heading:
        return Heading((*self.parts, Part("", "", statistic)))


def describe(*texts: str) -> Heading:
    return Heading(tuple(_part(piece) for text in texts for piece in _pieces(text) if piece))


def _pieces(text: str) -> tuple[str, ...]:
    """What follows an arm's n is no part of its name."""
    size = _SIZE.search(text)
    if size and size.start() and re.match(r" ?[^\W\d]", text[size.end() :]):
        return text[: size.end()], text[size.end() :]
    return (text,)


@functools.lru_cache(20_000)
def _part(text: str) -> Part:
    text, size, statistic = _MARK.sub("", text).strip(), "", ""
    if match := _SIZE.search(text):
        size, text = match[1].replace(" ", ""), _SIZE.sub(" ", text).strip()
    bare = text.strip("()[]± ")
    text = bare if re.fullmatch(r"[(\[][^()\[\]]*val(?:ue)?[)\]]", text) else text
    alone = re.fullmatch(rf"(?:\d\d ?% ?)?(?:{ANY_STATISTIC})|%|n", bare, re.IGNORECASE)
    beside = _ASIDE.search(text) and not alone
    text = bare if alone else " ".join(_ASIDE.sub(" ", text).split())
    for name, pattern in _ANNOUNCED:
        if pattern.search(text) and not ((name == "n" and size) or (name in ("n", "p") and beside)):
            statistic, text = name, pattern.sub("", text, count=1)
            break
    if statistic in LOCATIONS:
        text = re.sub(rf"(?:,| and)? ?(?:{ANY_STATISTIC})\W*$", "", text, flags=re.IGNORECASE)
    elif (
        statistic in ("interval", "se")
        and EFFECT.search(text)
        and re.search(r"(?:,| and| with) ?$", text)
    ):
        statistic = ""
    return Part(
        " ".join(re.sub(r"\( ?\)", "", text).strip(" ,;:-").removesuffix(" %").split()),
        size,
        statistic,
    )
