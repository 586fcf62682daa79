"""Numbers as text, and as spreadsheet formats, with digits that suit their precision."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from priorpool.arrays import Array
from priorpool.printing import is_blank, printable

Style = Literal[
    "text",
    "value",
    "error",
    "count",
    "size",
    "chance",
    "probability",
    "ratio",
    "index",
    "signed",
    "general",
]
BLANK = "–"
_DECIMALS = {"count": 0, "ratio": 2, "index": 2, "signed": 1}


@dataclass(frozen=True)
class Scale:
    """How the outcome's values are written: to `decimals` places, rates as percentages."""

    decimals: int = 3
    percent: bool = False
    ratio: bool = False  # values are logarithms, and are shown as ratios

    @classmethod
    def for_errors(cls, errors: Array, percent: bool) -> Scale:
        """Enough digits to show the smaller standard errors to two or three figures."""
        errors = errors[np.isfinite(errors) & (errors > 0)]
        if not len(errors):
            return cls(1 if percent else 3, percent)
        small = float(np.quantile(errors, 0.25, method="lower")) * (100 if percent else 1)
        decimals = 1 - math.floor(math.log10(small / 3))
        return cls(
            max(decimals, 1) if percent else min(decimals + 1, 0) if decimals < 0 else decimals,
            percent,
        )

    def shown(self, value: Any, style: Style) -> Any:
        logged = self.ratio and style == "value" and not is_blank(value)
        return math.exp(min(value, 700)) if logged else value

    def text(self, value: Any, style: Style) -> str:
        if style == "text":
            return "" if is_blank(value) else printable(value)
        if is_blank(value):
            return BLANK
        if math.isinf(value):
            return "∞" if value > 0 else "-∞"
        if self.ratio and style == "value":
            value = self.shown(value, style)
            digits = max(self.decimals, 1 - math.floor(math.log10(value or 1))) - (value >= 10)
            return f"{value:.2g}" if not 1e-4 < value < 1e5 else _fixed(value, digits)
        if style in ("value", "error"):
            return (
                _fixed(value * 100, self.decimals) + "%"
                if self.percent
                else _fixed(value, self.decimals)
            )
        if style == "probability":  # never quite certain, whatever underflow says
            value, style = min(max(value, 1e-9), 1 - 1e-9), "chance"
        if style == "chance":
            return (
                "<0.1%"
                if 0 < value < 0.0005
                else ">99.9%"
                if 0.9995 <= value < 1
                else f"{value:.1%}"
            )
        if style == "general":
            return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"
        if style == "size":
            return (
                _fixed(value, 0 if abs(value) >= 100 else 1 if abs(value) >= 0.95 else 2)
                if abs(value) >= 0.01 or not value
                else f"{value:.1g}"
            )
        decimals = 0 if abs(value) >= 1000 else _DECIMALS[style]
        return (
            f"{value:.2e}"
            if abs(value) >= 1e7 and style != "count"
            else ("+" if style == "signed" and value >= 0.05 else "") + _fixed(value, decimals)
        )

    def number_format(self, style: Style) -> str:
        if style in ("text", "general"):
            return "General"
        style = "chance" if style == "probability" else "value" if style == "error" else style
        decimals = {"value": max(self.decimals, 0), "chance": 1, "size": 1, **_DECIMALS}[style]
        if decimals > 9:
            return "0.000E+00"
        digits = "#,##0" + ("." + "0" * decimals if decimals else "")
        return digits + "%" if style == "chance" or (style == "value" and self.percent) else digits


def _fixed(value: float, decimals: int) -> str:
    if (decimals > 9 and abs(value) < 1e-4) or abs(value) >= 1e15:
        return f"{value:.3e}"
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"
