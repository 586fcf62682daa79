"""The one way in: a file or a data frame becomes one or more tables."""

from __future__ import annotations

import functools
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from priorpool import limits
from priorpool.errors import Choice, InputError, problem
from priorpool.files import Origin, PathLike, column_letter, located
from priorpool.labels import label_key, listing, suggestion
from priorpool.log import Log, Progress, no_progress
from priorpool.questions import question
from priorpool.settings import FileSettings
from priorpool.tables import datasets
from priorpool.tables.answers import answer_tables, has_mark, is_answers
from priorpool.tables.column import Column, joined_column
from priorpool.tables.grid import Grid, Sheet
from priorpool.tables.header import Header, find_header
from priorpool.tables.kinds import file_kind, is_markup, reporting_damage
from priorpool.tables.layout import table_from_grid
from priorpool.tables.margins import without_margins
from priorpool.tables.streaming import ReadAgain, TextFile
from priorpool.tables.table import Recogniser, Table

Result = TypeVar("Result")
Wanted = Callable[[Table], Iterable[Column]]
"""Given the top of a table, the columns to read."""

WORKBOOKS = ("xlsx", "xls", "ods")
_DATASETS = {
    "stata": datasets.read_stata,
    "spss": datasets.read_spss,
    "parquet": datasets.read_parquet,
}

Data = PathLike | pd.DataFrame | Mapping[str, Any]


@dataclass(frozen=True)
class Input:
    """A file or a data frame, with the name that messages call it by."""

    origin: Origin
    frame: pd.DataFrame | None = None
    # A file that is being added is read again after each answer.
    sheets: list[Sheet] = field(default_factory=list, compare=False)

    @classmethod
    def of(cls, data: Data, role: str, folder: Path | None = None) -> Input:
        if isinstance(data, str | os.PathLike):
            name = os.fspath(data)
            path = located(name, folder or Path())
            return cls(Origin(name, path))
        if not isinstance(data, pd.DataFrame) and hasattr(data, "to_pandas"):
            data = data.to_pandas()
        if not isinstance(data, pd.DataFrame | Mapping | list):
            message = f"{role} should be a file's path or a data frame, not {type(data).__name__}."
            raise problem("bad-setting", message)
        return cls(Origin(f"the {role} data frame"), pd.DataFrame(data))


def _every(table: Table) -> Iterable[Column]:
    return table.columns


def read_tables(
    given: Input,
    settings: FileSettings,
    recognise: Recogniser,
    log: Log,
    *,
    totals: bool = True,
    wanted: Wanted = _every,
    progress: Progress = no_progress,
) -> list[Table]:
    """One whole table per chosen sheet.

    `totals` drops a total in the first or last row; readers that know better turn it off.
    """

    def whole(pieces: Iterator[Table], _: Log) -> list[Table]:
        sheets = itertools.groupby(pieces, lambda piece: piece.origin)
        return [_joined(parts) for _, parts in sheets]

    return read_pieces(
        given, settings, recognise, whole, log, totals=totals, wanted=wanted, progress=progress
    )


def read_pieces(
    given: Input,
    settings: FileSettings,
    recognise: Recogniser,
    use: Callable[[Iterator[Table], Log], Result],
    log: Log,
    *,
    totals: bool = True,
    wanted: Wanted = _every,
    progress: Progress = no_progress,
) -> Result:
    """What `use` makes of the pieces. It is called afresh if anything raises `ReadAgain`."""
    recognise, totals = functools.cache(recognise), totals and not settings.keep_totals
    opened = _open(given, settings, recognise, totals, log)
    while True:
        reading, using = Log(), Log()
        if isinstance(opened, TextFile):
            columns = list(wanted(opened.top))
            numeric = [c.position for c in columns if recognise(c.header) == "number"]
            positions = sorted({column.position for column in columns})
            pieces = opened.pieces(positions, numeric, totals, reading, progress)
        else:
            for table in opened:
                wanted(table)  # it refuses one that lacks a column
            pieces = iter(opened)
        try:
            result = use(pieces, using)
        except ReadAgain:
            continue
        except InputError:
            # How much else had been found by then depends on where the pieces were cut.
            if not isinstance(opened, TextFile):
                log.absorb(using)
            raise
        log.absorb(reading)
        log.absorb(using)
        return result


def top_of(given: Input, settings: FileSettings, recognise: Recogniser, log: Log) -> Table:
    """Enough of the first table to judge its columns by."""
    opened = _open(given, settings, functools.cache(recognise), not settings.keep_totals, log)
    return _without_empty_columns(opened.top) if isinstance(opened, TextFile) else opened[0]


def _open(
    given: Input, settings: FileSettings, recognise: Recogniser, totals: bool, log: Log
) -> TextFile | list[Table]:
    origin, path = given.origin, given.origin.path
    if given.frame is not None or path is None:
        return [datasets.table_from_frame(pd.DataFrame(given.frame), origin, settings)]
    kind = file_kind(path, origin.name)
    if kind in _DATASETS:
        with reporting_damage(origin.name):
            return [_DATASETS[kind](path, origin, settings, log)]
    if kind == "text" and is_answers(path):
        return answer_tables(path, origin, settings, log)
    origin = replace(origin, lettered=True)
    if kind in WORKBOOKS:
        given.sheets[:] = given.sheets or open_sheets(path, origin, kind)
        chosen = _choose(given.sheets, origin, settings, recognise, log)
        return [without_margins(table_from_grid(*c, settings, log), totals, log) for c in chosen]
    if kind == "text" and not is_markup(path):
        return TextFile.open(path, origin, settings, recognise, log)
    message = "this is a document, not a table. Draft a table from it: priorpool extract."
    if kind == "text":
        message = "this is HTML or XML, whatever its name. Open it in Excel and save it as xlsx."
        if has_mark(path):
            message = "this is the experts' page. Ask for the .json file that it saves at its end."
    raise problem("unreadable-file", message, origin.name)


def open_sheets(path: Path, origin: Origin, kind: str) -> list[Sheet]:
    with reporting_damage(origin.name):
        if kind == "xlsx":
            from priorpool.tables.xlsx import xlsx_sheets as sheets
        elif kind == "xls":
            from priorpool.tables.xls import xls_sheets as sheets
        else:
            from priorpool.tables.ods import ods_sheets as sheets
        return [
            replace(sheet, load=functools.cache(reporting_damage(origin.name)(sheet.load)))
            for sheet in sheets(path, origin)
        ]


def _choose(
    sheets: list[Sheet], origin: Origin, settings: FileSettings, recognise: Recogniser, log: Log
) -> list[tuple[Grid, Header]]:
    def opened(sheet: Sheet) -> tuple[Grid, Header]:
        grid = sheet.load()
        return grid, find_header(grid, recognise, settings.header_row)

    if settings.sheet and settings.sheet != ("*",):
        return [opened(_named(sheets, name, origin)) for name in settings.sheet]
    visible = [sheet for sheet in sheets if sheet.visible] or sheets
    found = []
    for sheet in visible:
        try:
            found.append(opened(sheet))
        except InputError as error:
            if error.problems[0].code not in ("empty-table", "bad-setting"):
                raise
    if not found:
        raise problem("empty-table", "there is nothing in it. Fill it in.", origin.name)
    best = max(header.score for _, header in found)
    fitting = [pair for pair in found if pair[1].score >= min(best, 3)]
    fitting = [pair for pair in fitting if len(pair[0].rows) > pair[1].last_row + 1] or fitting[:1]
    names = [f'"{grid.origin.sheet}"' for grid, _ in fitting]
    if len(fitting) > 1 and not settings.sheet and best:
        finding = f"several sheets could hold the table: {listing(names)}."
        remedy = f'Set sheet = {names[0]}, a list of sheets, or "*" for all of them.'
        choices = (Choice(g.origin.sheet or "", {"sheet": g.origin.sheet}) for g, _ in fitting)
        raise question(
            "error", "ambiguous-sheet", finding, "Which one?", choices, origin.name, remedy
        ).refusal()
    if hidden := [f'"{sheet.name}"' for sheet in sheets if sheet not in visible]:
        message = f"hidden sheets were not read: {listing(hidden)}. Set sheet to read one."
        log.info("sheet-chosen", message, origin.name)
    others = [f'"{g.origin.sheet}"' for g, h in found if h.score > 1]
    if skipped := [name for name in others if name not in names]:
        message = f"read {listing(names)} and not {listing(skipped)}. Set sheet to choose."
        log.info("sheet-chosen", message, origin.name)
    return fitting if best else fitting[:1]


def _named(sheets: list[Sheet], name: str, origin: Origin) -> Sheet:
    for sheet in sheets:
        if label_key(sheet.name) == label_key(name):
            return sheet
    if name.isdecimal() and 1 <= int(name) <= len(sheets):
        return sheets[int(name) - 1]
    names = [sheet.name for sheet in sheets]
    hint = suggestion(name, names) or f" The sheets are: {listing(names, 20)}."
    raise problem("missing-sheet", f'there is no sheet "{name}".{hint}', origin.name)


def _joined(pieces: Iterator[Table]) -> Table:
    held: list[Table] = []
    length = 0
    for piece in pieces:
        held.append(piece)
        limits.LOADED_ROWS.enforce(length := length + len(piece), str(piece.origin))
    table = held[0]
    if len(held) > 1:
        rows = np.concatenate([piece.rows for piece in held])
        columns = zip(*(piece.columns for piece in held), strict=True)
        table = replace(table, columns=tuple(joined_column(c, rows) for c in columns), rows=rows)
    return _without_empty_columns(table)


def _without_empty_columns(table: Table) -> Table:
    unnamed = (c for c in table.columns if c.header == f"column {column_letter(c.position)}")
    empty = {column.position for column in unnamed if not column.labels().names}
    return replace(table, columns=tuple(c for c in table.columns if c.position not in empty))
