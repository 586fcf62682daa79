"""From a grid to a table: the rows below the header, without totals and footnotes."""

from __future__ import annotations

import functools
import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from priorpool.files import column_letter
from priorpool.labels import counted, label, label_key, listing
from priorpool.log import Log
from priorpool.settings import FileSettings
from priorpool.tables.column import Column, Conventions
from priorpool.tables.grid import Grid, is_blank
from priorpool.tables.header import Header
from priorpool.tables.numbers import is_broken, is_missing_number, marks_in, parse_number
from priorpool.tables.table import Table

TOTAL = re.compile(
    r"((grand |sub-? ?)?totals?|overall|pooled|sum|summe|gesamt|mean|average|all (studies|sites|"
    r"arms))"
    r"( (across|over|of all|of the) .*| (estimate|effect|result|sample)s?| ?\(.*\))?:?",
    re.IGNORECASE,
)
_REMARK = re.compile(r"[#*†‡]|(notes?|sources?|abbreviations)\s*[:.]", re.IGNORECASE)


def table_from_grid(grid: Grid, header: Header, settings: FileSettings, log: Log) -> Table:
    rows = _with_merges_filled(grid, header, log)
    heading = [label(value) for value in grid.rows[header.last_row]] if header.last_row >= 0 else []
    numbers = [
        number
        for number in range(header.last_row + 1, len(rows))
        if not all(map(_is_filler, rows[number])) and not _repeats(rows[number], heading)
    ]
    numbers = numbers[_further_headers(grid, numbers, log) :]
    if grid.delimiter:
        numbers = _with_matching_width(grid, header, numbers, log)
    body = [rows[number] for number in numbers]
    row_numbers = np.array(numbers, dtype=np.int64) + 1
    if hidden := sorted(set(grid.hidden).intersection(numbers)):
        message = (
            f"{counted(len(hidden), 'hidden or filtered row')} read like the rest "
            f"({listing(number + 1 for number in hidden)}). Use exclude to leave them out."
        )
        log.warn("hidden-rows", message, str(grid.origin))
    conventions = conventions_of(grid, body, settings)
    cells = list(itertools.zip_longest(*body, fillvalue=""))
    columns = []
    for position in range(max(len(cells), len(header.names))):
        values = cells[position] if position < len(cells) else ("",) * len(body)
        name, above = column_name(header, position)
        if name or not all(map(is_blank, values)):
            series = pd.Series(values, dtype=object)
            name = name or f"column {column_letter(position)}"
            columns.append(
                Column(name, position, series, row_numbers, grid.origin, conventions, above)
            )
    preamble = tuple(
        tuple(filter(None, map(label, row))) for row in grid.rows[: max(header.first_row, 0)]
    )
    preamble = tuple(filter(None, preamble))
    return Table(grid.origin, tuple(columns), row_numbers, preamble, header.row + 1)


def header_width(grid: Grid, header: Header) -> int:
    if header.last_row < 0:
        return len(header.names)
    return max(len(grid.rows[header.first_row]), len(grid.rows[header.last_row]))


def column_name(header: Header, position: int) -> tuple[str, str]:
    known = position < len(header.names)
    return (header.names[position], header.above[position]) if known else ("", "")


def conventions_of(grid: Grid, body: list[list[object]], settings: FileSettings) -> Conventions:
    marks = functools.cache(lambda: marks_in(itertools.chain.from_iterable(body[:5000])))
    return replace(stated_conventions(settings), delimiter=grid.delimiter, table_marks=marks)


def stated_conventions(settings: FileSettings) -> Conventions:
    return Conventions(settings.decimal, missing=frozenset(map(label_key, settings.missing)))


def _is_filler(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip().strip("-–—"))


def _repeats(row: list[object], heading: list[str]) -> bool:
    """Whether the row is the header again, or numbers the columns as (1), (2), (3)."""
    first = next((value for value in row if not is_blank(value)), "")
    if not isinstance(first, str) or (first.strip() not in heading and first != "(1)"):
        return False
    texts = [label(value) for value in row]
    filled = list(filter(None, texts))
    if len(filled) > 2 and filled == [f"({number})" for number in range(1, len(filled) + 1)]:
        return True
    same = sum(text == name for text, name in zip(texts, heading, strict=False) if text)
    return texts == heading or (same > 2 and same * 4 >= len(filled) * 3)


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


def _with_merges_filled(grid: Grid, header: Header, log: Log) -> list[list[object]]:
    """A label merged down several rows belongs to each of them."""
    rows = [list(row) for row in grid.rows] if grid.merges else grid.rows
    for top, left, bottom, _ in grid.merges:
        if header.last_row < top < min(bottom, len(rows)) and left < len(rows[top]):
            if label_key(column_name(header, left)[0]) in ("n", "total"):
                message = (
                    "this size is merged over several rows, and was used for each. If it is "
                    "their total, give each row its own."
                )
                log.warn("merged-size", message, grid.origin.place(top + 1, left))
            for row in rows[top + 1 : bottom + 1]:
                if left < len(row) and not all(map(is_blank, row)):
                    row[left] = rows[top][left]
    return rows


def _with_matching_width(grid: Grid, header: Header, numbers: list[int], log: Log) -> list[int]:
    """In a text file, a row wider or narrower than the header has probably slipped."""
    width = header_width(grid, header)
    named = max(position + 1 for position, name in enumerate(header.names) if name)
    kept = []
    for number in numbers:
        row = grid.rows[number]
        if len(row) != width and _REMARK.match(label(row[0])) and not is_broken(row[0]):
            log.info("footnote-skipped", "a remark was skipped.", grid.origin.place(number + 1))
        elif not all(map(is_blank, row[width:])):
            message = too_many_fields(len(row), width, grid.delimiter)
            log.error("ragged-row", message, grid.origin.place(number + 1))
        else:
            kept.append(number)
            if 1 < len(row) < named:
                message = (
                    f"the row has {len(row)} values under {named} headers; the last were taken "
                    "as empty. Check that none is missing from the middle."
                )
                log.warn("short-row", message, grid.origin.place(number + 1))
    return kept


def too_many_fields(found: int | str, width: int, delimiter: str | None) -> str:
    return (
        f"the row has {found} values under {width} headers. "
        f'Put quotes round any value that holds a "{delimiter}".'
    )


def without_margins(table: Table, settings: FileSettings, log: Log, totals: bool) -> Table:
    """Drop the footnotes, and a total that stands first or last."""
    keep = np.ones(len(table), dtype=bool)
    for edge in (range(len(table) - 1, -1, -1), range(len(table))):
        for index in edge:
            filled = [column for column in table.columns if column.shown(index)]
            if not filled:
                keep[index] = False
                continue
            text = filled[0].shown(index)
            lone = len(filled) == 1 and len(table.columns) > 1 and filled[0] is table.columns[0]
            remark = lone and not parse_number(text) and not is_broken(text)
            remark = remark and (edge.step < 0 or bool(_REMARK.match(text)))
            total = totals and not settings.keep_totals and bool(TOTAL.fullmatch(text))
            if not keep[index] or not (remark or total) or _is_a_category(filled[0], text):
                break
            keep[index] = False
            if total:
                note_totals([text], table.place(index), log)
            else:
                log.info("footnote-skipped", f'"{text[:60]}" was skipped.', table.place(index))
    return table.take(keep)


def _is_a_category(column: Column, text: str) -> bool:
    return int(column.labels().among([text]).sum()) > 1


def note_totals(names: list[str], where: str, log: Log) -> None:
    message = (
        f"{counted(len(names), 'row')} of totals left out ({listing(dict.fromkeys(names))}). "
        "If that is a real name, set keep_totals = true."
    )
    log.info("total-skipped", message, where)
