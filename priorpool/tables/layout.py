"""From rows to a table. These rules serve workbooks and every piece of a text file alike."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from priorpool.arrays import Array
from priorpool.files import Origin, column_letter
from priorpool.labels import counted, label, label_key, listing
from priorpool.log import Log
from priorpool.settings import FileSettings
from priorpool.tables.column import Column, Conventions
from priorpool.tables.grid import Grid, is_blank
from priorpool.tables.header import Header
from priorpool.tables.numbers import is_broken, is_missing_number, marks_in, parse_number
from priorpool.tables.table import Table

Row = Sequence[object]
TOP_ROWS = 2_000
REMARK = re.compile(r"[#*†‡]|(notes?|sources?|abbreviations)\s*[:.]", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """What the top of a file settles. Rows are counted from 0; the data begin at `start`."""

    origin: Origin
    header: Header
    heading: list[str]
    width: int
    start: int
    top: list[Row]
    conventions: Conventions
    preamble: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, grid: Grid, header: Header, settings: FileSettings, log: Log) -> Layout:
        rows, headed = grid.rows, header.last_row >= 0
        heading = list(map(label, rows[header.last_row])) if headed else []
        width = max(len(rows[header.first_row]), len(heading)) if headed else len(header.names)
        below = range(header.last_row + 1, min(len(rows), header.last_row + 1 + TOP_ROWS))
        numbers = [number for number in below if not is_filler(rows[number], heading)]
        skipped = _further_headers(grid, numbers, log)
        top: list[Row] = [rows[number] for number in numbers[skipped:]]
        if grid.delimiter and headed and _has_row_names(top, width):
            log.info("row-names", "its first column holds R's row names.", str(grid.origin))
            header = replace(header, names=["", *header.names], above=["", *header.above])
            width += 1
        marks = functools.cache(lambda: marks_in(itertools.chain.from_iterable(top)))
        conventions = stated_conventions(settings)
        titles = (tuple(filter(None, map(label, row))) for row in rows[: max(header.first_row, 0)])
        return cls(
            grid.origin,
            header,
            heading,
            width,
            numbers[skipped - 1] + 1 if skipped else header.last_row + 1,
            top,
            replace(conventions, delimiter=grid.delimiter, table_marks=marks),
            tuple(filter(None, titles)),
        )

    def kept(self, rows: Iterable[tuple[int, Row]], log: Log) -> dict[int, Row]:
        """The rows that hold data, by number. In a text file, one of another width has slipped."""
        kept, names = {}, self.header.names
        named = max((at + 1 for at, name in enumerate(names) if name), default=0)
        for number, row in rows:
            if number < self.start or is_filler(row, self.heading):
                continue
            if len(row) == self.width or not self.conventions.delimiter:
                kept[number] = row
            elif REMARK.match(label(row[0])) and not is_broken(row[0]):
                log.info("footnote-skipped", "a remark was skipped.", self.origin.place(number + 1))
            elif not all(map(is_blank, row[self.width :])):
                log.error("ragged-row", self._too_many(len(row)), self.origin.place(number + 1))
            else:
                kept[number] = row
                if 1 < len(row) < named:
                    message = (
                        f"the row has {len(row)} values under {named} headers; the last were "
                        "taken as empty. Check that none is missing from the middle."
                    )
                    log.warn("short-row", message, self.origin.place(number + 1))
        return kept

    def _too_many(self, found: int) -> str:
        delimiter = self.conventions.delimiter or ""
        sign = {"\t": "tab", " ": "space"}.get(delimiter, f'"{delimiter}"')
        return (
            f"the row has {found} values under {self.width} headers. "
            f"Put quotes round any value that holds a {sign}."
        )

    def table(self, rows: dict[int, Row], positions: Iterable[int] | None = None) -> Table:
        """By default with every column that has a header or a value."""
        body = list(rows.values())
        if positions is None:
            named = {at for at, name in enumerate(self.header.names) if name}
            spare = set(range(max(map(len, body), default=0))) - named
            filled = (
                {at for row in body for at in range(len(row)) if not is_blank(row[at])}
                if spare
                else ()
            )
            positions = sorted(named.union(filled))
        cells = {at: pd.Series(_cells(body, at), dtype=object) for at in positions}
        return self.assembled(np.fromiter(rows, np.int64, len(rows)) + 1, cells)

    def assembled(self, numbers: Array, cells: dict[int, pd.Series]) -> Table:
        """`numbers` are counted from 1, as the file's owner sees them."""
        columns = []
        for at, values in cells.items():
            known = at < len(self.header.names)
            name, above = (self.header.names[at], self.header.above[at]) if known else ("", "")
            own = functools.cache(functools.partial(self.marks_of, at))
            conventions = replace(self.conventions, column_marks=own)
            name = name or f"column {column_letter(at)}"
            columns.append(Column(name, at, values, numbers, self.origin, conventions, above))
        return Table(self.origin, tuple(columns), numbers, self.preamble, self.header.row + 1)

    def marks_of(self, position: int) -> frozenset[str]:
        typed = map(parse_number, {v for v in _cells(self.top, position) if isinstance(v, str)})
        return frozenset(number.mark for number in typed if number and number.mark)


def _cells(rows: Sequence[Row], position: int) -> list[object]:
    return [row[position] if position < len(row) else "" for row in rows]


def stated_conventions(settings: FileSettings) -> Conventions:
    return Conventions(settings.decimal, missing=frozenset(map(label_key, settings.missing)))


def table_from_grid(grid: Grid, header: Header, settings: FileSettings, log: Log) -> Table:
    """For a sheet of a workbook."""
    grid = _with_merges_filled(grid, header, log)
    layout = Layout.of(grid, header, settings, log)
    rows = layout.kept(((number, row) for number, row in enumerate(grid.rows) if row), log)
    if hidden := sorted(rows.keys() & set(grid.hidden)):
        message = (
            f"{counted(len(hidden), 'hidden or filtered row')} read like the rest "
            f"({listing(number + 1 for number in hidden)}). Use exclude to leave them out."
        )
        log.warn("hidden-rows", message, str(grid.origin))
    return layout.table(rows)


def is_dashes(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip().strip("-–—"))


def is_filler(row: Row, heading: list[str]) -> bool:
    """An empty row or a rule, the header again, or the columns numbered as (1), (2), (3)."""
    first = next((value for value in row if not is_dashes(value)), None)
    if not isinstance(first, str) or (first != "(1)" and label(first) not in heading):
        return first is None
    texts = [label(value) for value in row]
    filled = list(filter(None, texts))
    if len(filled) > 2 and filled == [f"({number})" for number in range(1, len(filled) + 1)]:
        return True
    same = sum(text == name for text, name in zip(texts, heading, strict=False) if text)
    worded = not any(map(parse_number, filled))
    return texts == heading or (worded and same > 2 and same * 4 >= len(filled) * 3)


def _further_headers(grid: Grid, numbers: list[int], log: Log) -> int:
    """How many rows under the header hold a survey's question texts and import codes."""
    top = [[label(value) for value in grid.rows[number]] for number in numbers[:12]]
    coded = [at for at, row in enumerate(top[:2]) if any('{"ImportId"' in text for text in row)]
    count = coded[0] + 1 if coded else 0
    if not count and len(top) > 3:
        worded = [
            len(text) > 3 and not parse_number(text) and not is_missing_number(text)
            for text, *below in zip(*top, strict=False)
            if any(below) and all(parse_number(value) for value in filter(None, below))
        ]
        count = int(len(worded) > 1 and all(worded) and len(set(top[0])) * 2 > len(top[0]))
    if count:
        message = f"{counted(count, 'more row')} of headers skipped, as survey exports have."
        log.info("header-rows-skipped", message, grid.origin.place(numbers[0] + 1))
    return count


def _has_row_names(top: list[Row], width: int) -> bool:
    """R's write.table numbers the rows, and gives that column no header."""
    if (
        len(top) < 3
        or any(len(row) != width + 1 for row in top)
        or all(is_blank(r[-1]) for r in top)
    ):
        return False
    names = [label(row[0]) for row in top]
    numbered = all(map(str.isdecimal, names)) and len(set(names)) == len(names)
    return numbered and all(int(a) < int(b) for a, b in itertools.pairwise(names))


def _with_merges_filled(grid: Grid, header: Header, log: Log) -> Grid:
    """A label merged down several rows belongs to each of them."""
    rows = list(grid.rows)
    for top, left, bottom, _ in grid.merges:
        if header.last_row < top < min(bottom, len(rows)) and left < len(rows[top]):
            if left < len(header.names) and label_key(header.names[left]) in ("n", "total"):
                message = (
                    "this size is merged over several rows, and was used for each. If it is "
                    "their total, give each row its own."
                )
                log.warn("merged-size", message, grid.origin.place(top + 1, left))
            for number, row in enumerate(rows[top + 1 : bottom + 1], top + 1):
                if left < len(row) and not all(map(is_blank, row)):
                    rows[number] = [*row[:left], rows[top][left], *row[left + 1 :]]
    return replace(grid, rows=rows)
