"""Cells that hold several figures: 12.3 (4.5), 12.3 ± 4.5, 14/61 (23%), 5 (3 to 8)."""

from __future__ import annotations

import re

from priorpool.tables.numbers import plain_signs

PAIR_FIELDS = {"interval": ("lower", "upper"), "iqr": ("q1", "q3"), "range": ("min", "max")}
NUMBER = r"[-+]?[$€£¥]?(?:\d(?:[\d.,]*\d)?|\.\d+)(?:[eE][-+]?\d+)?%?"
_FIRST = rf"(?P<first>{NUMBER})\s*[*†‡]*"
_BETWEEN = r"(?:\s*(?:to|;|-)\s*|,\s+)"
_PAIR = rf"(?P<low>{NUMBER}){_BETWEEN}(?P<high>{NUMBER})"
# A comma with no space after it separates two numbers only where it cannot be a decimal mark.
_TIGHT_PAIR = r"(?P<low>-?\d*\.\d+|-?\d+(?=,-|,\d*\.\d+))\,(?P<high>-?\d*\.?\d+)"
_NAMED = r"(?:(?P<named>SD|SE|SEM|IQR|range|(?:\d\d ?% ?)?CI)[ :=,]*)?"
_FORMS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<events>\d[\d,]*)\s*(?:/|of|out of)\s*(?P<n>\d[\d,"
        rf"]*)(?:\s*\((?P<percent>{NUMBER})\s*%?\))?",
        rf"{_FIRST}\s*[(\[]\s*{_NAMED}{_TIGHT_PAIR}\s*[)\]][*†‡]*",
        rf"{_FIRST}\s*[(\[]\s*{_NAMED}(?P<second>{NUMBER})\s*(?P<sign>%?)\s*[)\]][*†‡]*",
        rf"{_FIRST}\s*(?:±|\+/-|\+-)\s*(?P<second>{NUMBER})[*†‡]*",
        rf"{_FIRST}\s*[(\[]\s*{_NAMED}{_PAIR}\s*[)\]][*†‡]*",
    )
)
_BARE_PAIRS = tuple(re.compile(rf"[(\[]?\s*{pair}\s*[)\]]?") for pair in (_TIGHT_PAIR, _PAIR))


def split_cell(value: object) -> dict[str, str] | None:
    """The parts of a compound cell, under the names in the patterns above."""
    if not isinstance(value, str):
        return None
    text = " ".join(plain_signs(value).split())
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    return {name: part for name, part in match.groupdict().items() if part} if match else None


def split_pair(value: object) -> tuple[str, str] | None:
    """The two ends of a cell such as (3, 8) or 3–8."""
    text = plain_signs(value) if isinstance(value, str) else ""
    match = next(filter(None, (form.fullmatch(text) for form in _BARE_PAIRS)), None)
    return (match["low"], match["high"]) if match else None
