"""The one way in: a file or a data frame becomes one or more tables."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from priorpool import limits
from priorpool.errors import Choice, InputError, problem
from priorpool.files import Origin, PathLike
from priorpool.labels import label_key, listing, suggestion
from priorpool.log import Log, Progress, no_progress
from priorpool.questions import question
from priorpool.settings import FileSettings
from priorpool.tables import datasets
from priorpool.tables.delimited import grid_from_text
from priorpool.tables.grid import Grid, Sheet
from priorpool.tables.header import Header, find_header
from priorpool.tables.kinds import file_kind, reporting_damage
from priorpool.tables.layout import table_from_grid, without_margins
from priorpool.tables.streaming import stream_pieces
from priorpool.tables.table import Recogniser, Table
from priorpool.tables.text import find_encoding, read_text

STREAM_ABOVE_BYTES = 1_000_000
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
            path = (folder or Path()) / Path(name).expanduser()
            if "\\" in name and not path.exists():
                path = (folder or Path()) / name.replace("\\", "/")
            return cls(Origin(name, path))
        if not isinstance(data, pd.DataFrame) and hasattr(data, "to_pandas"):
            data = data.to_pandas()
        if not isinstance(data, pd.DataFrame | Mapping | list):
            message = f"{role} should be a file's path or a data frame, not {type(data).__name__}."
            raise problem("bad-setting", message)
        return cls(Origin(f"the {role} data frame"), pd.DataFrame(data))


def read_tables(
    given: Input,
    settings: FileSettings,
    recognise: Recogniser,
    log: Log,
    *,
    pieces: bool = False,
    totals: bool = True,
    progress: Progress = no_progress,
) -> Iterator[Table]:
    """One table per chosen sheet. With `pieces`, a large text file arrives in several.

    `totals` drops a total in the first or last row; readers that know better turn it off.
    """
    origin, path, recognise = given.origin, given.origin.path, functools.cache(recognise)
    if given.frame is not None or path is None:
        yield datasets.table_from_frame(pd.DataFrame(given.frame), origin, settings)
        return
    kind = file_kind(path, origin.name)
    if kind in _DATASETS:
        with reporting_damage(origin.name):
            table = _DATASETS[kind](path, origin, settings)
        yield table
        return
    origin = replace(origin, lettered=True)
    if kind in WORKBOOKS:
        given.sheets[:] = given.sheets or open_sheets(path, origin, kind)
        chosen = _choose(given.sheets, origin, settings, recognise, log)
        tables: Iterator[Table] = (table_from_grid(*found, settings, log) for found in chosen)
    elif kind != "text":
        message = "this is a document, not a table. Draft a table from it: priorpool extract."
        raise problem("unreadable-file", message, origin.name)
    elif path.stat().st_size > STREAM_ABOVE_BYTES:
        encoding = find_encoding(path, origin.name, settings.encoding, log)
        tables = stream_pieces(path, origin, encoding, settings, recognise, log, progress)
        tables = tables if pieces else iter([_joined(tables)])
    else:
        grid = grid_from_text(
            read_text(path, origin.name, settings.encoding, log), origin, recognise
        )
        header = find_header(grid, recognise, settings.header_row)
        tables = iter([table_from_grid(grid, header, settings, log)])
    for table in tables:
        yield without_margins(table, settings, log, totals)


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
    for piece in pieces:
        held.append(piece)
        limits.LOADED_ROWS.enforce(sum(map(len, held)), str(piece.origin))
    rows = np.concatenate([piece.rows for piece in held])
    columns = tuple(
        replace(parts[0], values=pd.concat([c.values for c in parts], ignore_index=True), rows=rows)
        for parts in zip(*(piece.columns for piece in held), strict=True)
    )
    return Table(held[0].origin, columns, rows)
