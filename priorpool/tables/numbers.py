"""Numbers as people type them, and which mark is the decimal one."""

from __future__ import annotations

import datetime
import decimal
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from priorpool.tables.grid import BrokenCell, Percent

MISSING_SPELLINGS = ("", "NA", "N/A", "n.a.", "NaN", "<NA>", "NULL", "None", "missing", ".", "..")
_MISSING = {text.casefold() for text in MISSING_SPELLINGS} | {"-", "--", "\\n"}
_UNREPORTED = re.compile(
    r"n[./ ]?[rd]\.?|not (reported|available|stated|given|applicable)|unreported", re.IGNORECASE
)
TRUTH = dict.fromkeys(("yes", "y", "true", "t", "wahr", "vrai", "ja", "oui", "sí", "si", "1"), 1.0)
TRUTH |= dict.fromkeys(("no", "n", "false", "f", "falsch", "faux", "nein", "non", "0"), 0.0)
_STATA_MISSING = re.compile(r"\.[a-z]")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0_ ]+[!?]|#N/A|#{3,}|Err:\d+")
# Not NFKC: that would turn the footnote mark in 12.3² into a digit.
_PLAIN_SIGNS = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},
    **dict.fromkeys(map(ord, "−–—‐‒"), ord("-")),
    **dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), ord(" ")),
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff")),
    ord("’"): ord("'"),
    ord("·"): ord("."),
}
_SIMPLE = re.compile(r"-?(?:\d+|\d+\.\d{1,2}|\d+\.\d{4,}|0\.\d+)")
_PARTS = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[\d.,](?:[\d., ']*[\d.])?)(?P<exponent>[eE][-+]?\d+)?"
    r"(?P<minus>-?) ?(?P<percent>%?) ?(?P<unit>[^\W\d_][\w/]*)? ?(?P<stars>[*†‡]*)"
)
_CURRENCY_CODE = re.compile(r"(?:US|R|A|C|NZ|HK)(?=\$)|\b(?:USD|EUR|GBP|CHF|INR|JPY|CNY)\b")


def _convention(point: str, thousands: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|"
        rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    )
    return re.compile(rf"(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+")


_CONVENTIONS = {".": _convention(".", ","), ",": _convention(",", ".")}


@dataclass(frozen=True, slots=True)
class Typed:
    """A number's value if the decimal mark is a point, and if it is a comma (NaN: impossible)."""

    point: float
    comma: float
    percent: bool = False
    unit: str = ""
    starred: bool = False

    @property
    def mark(self) -> str | None:
        """The decimal mark that this number proves."""
        if math.isnan(self.point):
            return ","
        return "." if math.isnan(self.comma) else None

    @property
    def value(self) -> float:
        """Read with a decimal point, unless only a comma will do."""
        return self.comma if self.mark == "," else self.point

    @property
    def ambiguous(self) -> bool:
        return self.mark is None and self.point != self.comma


def plain_signs(text: str) -> str:
    return (text if text.isascii() else text.translate(_PLAIN_SIGNS)).strip()


def is_missing(value: object) -> bool:
    if isinstance(value, str):
        text = plain_signs(value)
        return text.casefold() in _MISSING or bool(_STATA_MISSING.fullmatch(text))
    return value is None


def is_missing_number(value: object) -> bool:
    """As a label "NR" may be a non-responder; in place of a number it is "not reported"."""
    return is_missing(value) or (
        isinstance(value, str) and bool(_UNREPORTED.fullmatch(value.strip()))
    )


def is_broken(value: object) -> bool:
    if isinstance(value, str):
        return value.lstrip()[:1] in "#E" and bool(_SPREADSHEET_ERROR.fullmatch(value.strip()))
    return isinstance(value, BrokenCell)


def is_date(value: object) -> bool:
    return isinstance(value, datetime.date | datetime.time | datetime.timedelta)


def parse_number(value: object) -> Typed | None:
    """None if the value is not a finite number."""
    if isinstance(value, str):
        return _parse_text(value)
    if isinstance(value, Percent):
        shown = float(f"{value.fraction * 100:.15g}")
        return Typed(shown, shown, percent=True)
    if isinstance(value, numbers.Real | decimal.Decimal | np.bool_) and math.isfinite(value):
        return Typed(float(value), float(value))
    return None


def _parse_text(text: str) -> Typed | None:
    if _SIMPLE.fullmatch(text) and len(text) < 300:
        return Typed(float(text), math.nan if "." in text else float(text))
    text = _CURRENCY_CODE.sub("", plain_signs(text).removeprefix("'"))
    text = "".join(sign for sign in text if unicodedata.category(sign) != "Sc").strip()
    parts = _PARTS.fullmatch(text[2:-1] if text.startswith('="') else text)
    if parts is None or (parts["sign"] and parts["minus"]):
        return None
    sign = -1.0 if "-" in (parts["sign"], parts["minus"]) else 1.0
    values = []
    for mark, convention in _CONVENTIONS.items():
        digits = re.sub(rf"[^\d{mark}]", "", parts["digits"]).replace(",", ".")
        possible = convention.fullmatch(parts["digits"])
        if parts["exponent"] and len(digits) != len(parts["digits"]):
            possible = None
        values.append(sign * float(digits + (parts["exponent"] or "")) if possible else math.nan)
    if not any(map(math.isfinite, values)):
        return None
    return Typed(
        values[0], values[1], bool(parts["percent"]), parts["unit"] or "", bool(parts["stars"])
    )


def marks_in(values: Iterable[object]) -> frozenset[str]:
    """The decimal marks that these values prove."""
    typed = (parse_number(value) for value in values if isinstance(value, str))
    proofs = {
        (n.mark, np.fmin(n.point, n.comma) % 1 > 0) for n in typed if n and n.mark and not n.unit
    }
    # A value such as 1.0 may be a label, so it counts only where there is nothing better.
    return frozenset(
        {mark for mark, fraction in proofs if fraction} or {mark for mark, _ in proofs}
    )


def settle_mark(
    text: str, column: frozenset[str], table: frozenset[str], delimiter: str | None, whole: bool
) -> str | None:
    """The decimal mark of a number such as 1,234 or 1.234, or None if nothing settles it.

    `column` and `table` are the marks that other numbers prove; `whole` says it is a count.
    """
    if column == {","}:
        # Among decimal commas, 1.234 is a thousand only where the file is European throughout.
        return "," if "," in text or (delimiter == ";" and table == {","}) else None
    if column:
        return "." if column == {"."} else None
    if table == {","} and delimiter != ",":
        return "," if "," in text or delimiter == ";" or whole else None
    if "," in text:
        return "." if whole and (delimiter != ";" or table == {"."}) else None
    if whole and delimiter == ";" and not text.endswith(".000"):
        return ","
    return "." if delimiter != ";" or table == {"."} else None
