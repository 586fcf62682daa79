"""The figures in one printed cell, such as 0.26*** (0.06), 14/61 (23%) or 1.2 (0.4 to 2.0)."""

from __future__ import annotations

import functools
import itertools
import re
from dataclasses import dataclass

from priorpool.tables.compound import NUMBER, split_pair
from priorpool.tables.numbers import parse_number

MODEL_NUMBER = re.compile(r"[(\[]\d{1,2}[)\]]")
_MARKS = re.compile(r"\^[\w,+*†‡§¶‖#$-]+|[†‡§¶‖∥#\ufffd]|(?<=[)\]])[a-h](?:,[a-h])*$")
_LEAD = re.compile(
    rf"(?:(\d[\d,]*) ?(?:/|of|out of) ?(\d[\d,]*)|({NUMBER}))[ *]*(?:\++(?![\d/]) ?)?"
)
_FOLLOWING = re.compile(
    r"[,;]? ?(?:(?P<mark>[(\[]) ?(?P<inside>[^()\[\]]*?) ?[)\]]|(?:±|\+/-|"
    rf"\+-) ?(?P<error>{NUMBER})"
    rf"|(?P<loose>(?:n|p|SD|SE) ?[=<>:] ?{NUMBER}))[ *]*",
    re.IGNORECASE,
)
_SPACED_THOUSANDS = re.compile(r"(?<![\d.,])\d{1,3}(?: \d{3})+(?!\d)")
_LIKE_A_FIGURE = re.compile(
    r"[-+]?[\d.,]*\d(?:[*×]|%? ?[(\[±] ?-?[\d.]|-\d*\.\d|%? ?±$|, \d+\.\d)|"
    r"[(\[]-?\d*\.\d+(?: to|,)$"
)
_BOUND = re.compile(rf"(?:[pP] ?[<>=≤]|[<>≤]) ?{NUMBER}\**")
_NAMED = re.compile(
    r"(SD|SEM?|IQR|range|t|p|n|(?:\d\d(?:\.\d+)? ?% ?)?CI)(?![a-z])[ :=,]*", re.IGNORECASE
)


@dataclass(frozen=True)
class Aside:
    """A figure or a pair beside the main one. `mark` is "(", "[" or "±"."""

    mark: str
    values: tuple[str, ...]
    named: str = ""


@dataclass(frozen=True)
class Entry:
    """Numbers are still text. `of` is the denominator in 14/61."""

    value: str
    stars: int = 0
    of: str = ""
    asides: tuple[Aside, ...] = ()

    @property
    def is_whole(self) -> bool:
        return bool(re.fullmatch(r"\d+|\d{1,3}(?:,\d{3})+", self.value))

    @property
    def size(self) -> str:
        """Its own n, if it has one."""
        return self.of or next((a.values[0] for a in self.asides if a.named.lower() == "n"), "")

    @property
    def singles(self) -> list[str]:
        return [a.values[0] for a in self.asides if len(a.values) == 1 and not a.named]


def tidy(text: str) -> str:
    """Without footnote marks, or the spaces that typesetters put inside numbers."""
    text = _MARKS.sub("", text).strip()
    text = re.sub(r"(?<=\d) ?(?:%|per ?cent\b)", "%", text)
    text = re.sub(r"(?<![\d)%] )(?<![\d)%])([-+]) (?=[\d.])", r"\1", text)
    text = re.sub(r"(?<=\d) (?=[.,]\d)|(?<=\d\.) (?=\d)|(?<=\d) (?=[,;] )", "", text)
    return _SPACED_THOUSANDS.sub(lambda number: number[0].replace(" ", ""), text)


@functools.lru_cache(20_000)
def parse_entry(text: str) -> Entry | None:
    stars, text = text.count("*"), tidy(text)
    if (lead := _LEAD.match(text)) is None:
        return None
    at, asides = lead.end(), list[Aside]()
    while at < len(text):
        if (match := _FOLLOWING.match(text, at)) is None:
            return None
        inside, at = match["inside"] or match["loose"] or match["error"] or "", match.end()
        mark = "±" if match["error"] else match["mark"] or "("
        parts = [inside] if _aside(mark, inside) else re.split(r"[;,] (?=[^\d.-])|; ", inside)
        found = [_aside(mark, part) for part in parts]
        if None in found:
            return None
        asides += [aside for aside in found if aside and aside.values]
    for aside in (aside for aside in asides if aside.named == "/" and not lead[2]):
        return Entry(aside.values[0], stars, aside.values[1], (Aside("(", (lead[3],)),))
    return Entry(lead[1] or lead[3], stars, lead[2] or "", tuple(asides))


def _aside(mark: str, inside: str) -> Aside | None:
    if fraction := re.fullmatch(r"(\d+) ?/ ?(\d+)", inside):
        return Aside(mark, fraction.groups(), "/")
    if re.fullmatch(r"[pP]? ?[<>] ?0?\.\d+", inside):
        return Aside(mark, ())
    if inside.startswith("±"):
        mark, inside = "±", inside[1:].strip()
    name = _NAMED.match(inside)
    inside = inside[name.end() :] if name else inside
    single = re.fullmatch(rf"{NUMBER}\**|\.", inside)
    values = (inside.rstrip("*"),) if single else pair_in(inside)
    return Aside(mark, values, name[1] if name else "") if values else None


def pair_in(text: str) -> tuple[str, str] | None:
    """The ends of an interval, which may be parted by only a space if it is in brackets."""
    text = tidy(text).rstrip("*")
    return split_pair(text) or split_pair(re.sub(r"(?<=\d) (?=-?\d*\.\d+[)\]]$)", ", ", text))


def is_bracketed(text: str) -> bool:
    """Whether a cell holds only bracketed figures, as under a coefficient."""
    return tidy(text)[:1] in ("(", "[", "±") and parse_entry(f"0 {text}") is not None


def is_figure(text: str) -> bool:
    """Also true of figures that cannot be read, so that they never pass for headings."""
    if not re.search(r"\d", text) or re.fullmatch(r"(?i)\W*n ?= ?[\d, ]+\W*", _MARKS.sub("", text)):
        return text == "(.)"
    plain = tidy(text)
    return bool(
        _LIKE_A_FIGURE.match(plain)
        or parse_entry(text)
        or is_bracketed(text)
        or pair_in(text)
        or _BOUND.fullmatch(plain)
    )


def counts_up(texts: list[str]) -> bool:
    """As (1), (2), (3) do over columns."""
    if len(texts) < 2 or not all(map(MODEL_NUMBER.fullmatch, texts)):
        return False
    return all(int(b[1:-1]) == int(a[1:-1]) + 1 for a, b in itertools.pairwise(texts))


def number(text: str) -> float:
    """For checks, where a doubtful comma may be taken either way; NaN if it is no number."""
    typed = parse_number(text.rstrip("%"))
    return float("nan") if typed is None else typed.value


def rounding(text: str) -> float:
    """Half a unit in its last place."""
    digits = re.search(r"(?:\.|^\D*0,)(\d+)", text)
    return 0.0 if "e" in text.lower() else 0.5 * 10.0 ** -len(digits[1] if digits else "")
