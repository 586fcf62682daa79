"""A sheet as it was typed: rows of values, before any header is known."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from priorpool.files import Origin

Merge = tuple[int, int, int, int]
"""First row, first column, last row and last column, counted from 0."""


@dataclass(frozen=True)
class BrokenCell:
    """A spreadsheet error such as #REF!, or a formula that was never calculated."""

    shown: str

    def __str__(self) -> str:
        return self.shown


EMPTY_ROW: list[object] = []  # shared by the rows of a gap, and never added to
UNCALCULATED = BrokenCell("a formula with no stored value")


@dataclass(frozen=True)
class Percent:
    """A number that its spreadsheet shows with a percent sign."""

    fraction: float

    def __str__(self) -> str:
        return f"{self.fraction * 100:.13g}%"


@dataclass(frozen=True)
class Grid:
    origin: Origin
    rows: list[list[object]]
    merges: list[Merge] = field(default_factory=list)
    delimiter: str | None = None
    hidden: Collection[int] = ()


@dataclass(frozen=True)
class Sheet:
    """One sheet of a workbook, loaded when asked for."""

    name: str
    visible: bool
    load: Callable[[], Grid]


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def put(rows: list[list[object]], row: int, column: int, value: object) -> None:
    rows.extend([EMPTY_ROW] * (row + 1 - len(rows)))
    rows[row] = rows[row] or []
    rows[row].extend([""] * (column + 1 - len(rows[row])))
    rows[row][column] = value
