"""The figures in one printed cell, such as 0.26*** (0.06), 14/61 (23%) or 1.2 (0.4 to 2.0)."""

from __future__ import annotations

import re
from dataclasses import dataclass

from priorpool.tables.compound import NUMBER, split_cell, split_pair

_FOOTNOTE = re.compile(r"\^[\w,+]+")
_ESTIMATE = re.compile(rf"({NUMBER}) ?%? ?([*†‡+]*)((?: ?[(\[][^()\[\]]*[)\]]\**)*)")
_BRACKET = re.compile(r"([(\[]) ?([^()\[\]]*?) ?[)\]]")
_BRACKETS_ALONE = re.compile(r"(?:[(\[][^()\[\]]*[)\]]\** ?)+")
_SPACED_THOUSANDS = re.compile(r"(?<![\d.,])\d{1,3}(?: \d{3})+(?!\d)")
_LIKE_A_FIGURE = re.compile(r"-?[\d.,]*\d(?:[*×]|%? ?[(\[±] ?-?[\d.]|-\d*\.\d)")
_NAMED = re.compile(r"(SD|SE|SEM|IQR|range|t|p|n|(?:\d\d ?% ?)?CI)\b[ :=,]*", re.IGNORECASE)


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


def parse_entry(text: str) -> Entry | None:
    text = re.sub(
        r"(?<![\d)] )(?<![\d)])- (?=[\d.])", "-", _FOOTNOTE.sub("", text).strip()
    ).replace(" %", "%")
    text = _SPACED_THOUSANDS.sub(lambda number: number[0].replace(" ", ""), text)
    text = re.sub(r"[;,] (n ?= ?\d+)$", r" [\1]", text, flags=re.IGNORECASE)
    if match := _ESTIMATE.fullmatch(text):
        asides = [_aside(mark, inside) for mark, inside in _BRACKET.findall(match[3])]
        known = tuple(aside for aside in asides if aside)
        return Entry(match[1], text.count("*"), asides=known) if len(known) == len(asides) else None
    parts = split_cell(text)
    if parts and "events" in parts:
        return Entry(parts["events"], of=parts["n"])
    if parts and "second" in parts:
        return Entry(parts["first"], text.count("*"), asides=(Aside("±", (parts["second"],)),))
    return None


def _aside(mark: str, inside: str) -> Aside | None:
    name = _NAMED.match(inside)
    inside = inside[name.end() :] if name else inside
    values = (
        (inside.rstrip("*"),) if re.fullmatch(rf"{NUMBER}\**|\.", inside) else split_pair(inside)
    )
    return Aside(mark, values, name[1] if name else "") if values else None


def is_bracketed(text: str) -> bool:
    """Whether a cell holds only bracketed figures, as under a coefficient."""
    return bool(_BRACKETS_ALONE.fullmatch(text)) and parse_entry(f"0 {text}") is not None


def is_figure(text: str) -> bool:
    """Also true of figures that cannot be read, so that they never pass for headings."""
    if _LIKE_A_FIGURE.match(text):
        return True
    bound = re.fullmatch(rf"[<>] ?{NUMBER}", text)
    return bool(parse_entry(text) or is_bracketed(text) or split_pair(text) or bound)
