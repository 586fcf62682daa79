"""A table to be shown: a data frame, with a heading and a style for each column."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from priorpool.arrays import Array
from priorpool.printing import printable
from priorpool.reports.content.numbers import BLANK, Scale, Style

FEWEST_ROWS = 6


@dataclass(frozen=True)
class Field:
    """One column, or two shown as an interval. The terminal shows only the `brief` ones."""

    header: str
    key: str
    style: Style = "value"
    upper: str | None = None
    brief: bool = True

    @property
    def numeric(self) -> bool:
        return self.style != "text"


@dataclass(frozen=True)
class Part:
    """Rows as text under one subheading, with a remark on any that are left out."""

    heading: str
    rows: list[list[str]]
    remark: str = ""


@dataclass(frozen=True)
class Extent:
    """How much of a long table a format shows. Parts share `budget` rows among them."""

    rows: int
    parts: int
    rows_per_part: int
    brief: bool = False
    budget: int = 10**9


def first_rows(frame: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str]:
    return frame.iloc[:most], f"… and {len(frame) - most:,} more rows."


@dataclass(frozen=True)
class Table:
    """Rows with the same values in the `split` fields go under one subheading, except in a
    spreadsheet, where those fields are columns. `shorten` picks the rows that a long part keeps.
    `digest` builds what a terminal shows in its place, unless asked for every row."""

    name: str
    title: str
    caption: str
    frame: pd.DataFrame
    fields: Sequence[Field]
    scale: Scale = field(default_factory=Scale)
    split: Sequence[Field] = ()
    heading: Callable[[pd.DataFrame], str] | None = None
    shorten: Callable[[pd.DataFrame, int], tuple[pd.DataFrame, str]] = first_rows
    digest: Callable[[], Table] | None = None

    def shown(self, extent: Extent) -> list[Field]:
        return [column for column in self.fields if column.brief or not extent.brief]

    def parts(self, extent: Extent) -> list[Part]:
        if not self.split:
            return [self._part("", self.frame, extent.rows, extent)]
        bounds = self._bounds()
        sizes, most = np.diff(bounds), extent.rows_per_part
        if len(self.frame) > extent.budget:
            most = min(most, max(extent.budget // len(sizes), FEWEST_ROWS))
        kept = min(extent.parts, int((np.minimum(sizes, most).cumsum() <= extent.budget).sum()))
        found = [
            self._part(self._heading(rows), rows, most, extent)
            for rows in self._slices(bounds[: kept + 1])
        ]
        if len(sizes) > kept:
            found.append(Part("", [], f"… and {len(sizes) - kept:,} more like these."))
        return found

    def _heading(self, rows: pd.DataFrame) -> str:
        if self.heading:
            return printable(self.heading(rows))
        return ", ".join(
            filter(None, (self.scale.text(rows[f.key].iloc[0], f.style) for f in self.split))
        )

    def _bounds(self) -> Array:
        codes = np.array([pd.factorize(self.frame[column.key])[0] for column in self.split])
        changes = np.flatnonzero((codes[:, 1:] != codes[:, :-1]).any(0)) + 1
        return (
            np.concatenate([[0], changes, [len(self.frame)]])
            if len(self.frame)
            else np.zeros(1, int)
        )

    def _slices(self, bounds: Array) -> Iterator[pd.DataFrame]:
        return (self.frame.iloc[bounds[at] : bounds[at + 1]] for at in range(len(bounds) - 1))

    def _part(self, heading: str, frame: pd.DataFrame, most: int, extent: Extent) -> Part:
        frame, remark = self.shorten(frame, most) if len(frame) > most + 1 else (frame, "")
        columns = [self._texts(frame, column) for column in self.shown(extent)]
        return Part(heading, [list(row) for row in zip(*columns, strict=True)], remark)

    def _texts(self, frame: pd.DataFrame, column: Field) -> list[str]:
        texts = [self.scale.text(value, column.style) for value in frame[column.key].tolist()]
        if column.upper is None:
            return texts
        uppers = (self.scale.text(value, column.style) for value in frame[column.upper].tolist())
        return [
            BLANK if low == BLANK else f"{low} to {high}"
            for low, high in zip(texts, uppers, strict=True)
        ]


def column_shares(fields: Sequence[Field], parts: Sequence[Part], room: int = 112) -> list[float]:
    """Each column's share of a page about `room` characters wide; numbers are served first."""
    least, most = [], []
    for at, column in enumerate(fields):
        texts = [row[at] for part in parts for row in part.rows]
        words = [len(word) for text in (column.header, *texts) for word in text.split()]
        least.append(min(max(words, default=1), 18) + 3 + 3 * bool(column.upper))
        most.append(max(least[-1], min(max(map(len, texts), default=0), 90) + 3))
    wanted = np.array(most) - least
    widths = least + wanted * np.clip((room - sum(least)) / max(wanted.sum(), 1), 0, 1)
    return [float(share) for share in widths / widths.sum()]
