"""Large CSV files, a piece at a time. The top of the file settles how the rest is read."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from priorpool.errors import problem
from priorpool.files import Origin
from priorpool.log import Log, Progress
from priorpool.settings import FileSettings
from priorpool.tables.column import Column, Conventions
from priorpool.tables.delimited import grid_from_text
from priorpool.tables.grid import Grid
from priorpool.tables.header import Header, find_header
from priorpool.tables.layout import column_name, conventions_of, header_width, too_many_fields
from priorpool.tables.numbers import MISSING_SPELLINGS
from priorpool.tables.table import Recogniser, Table
from priorpool.tables.text import tidy

TOP_LINES = 2_000
VALUES_PER_PIECE = 450_000


def stream_pieces(
    path: Path,
    origin: Origin,
    encoding: str,
    settings: FileSettings,
    recognise: Recogniser,
    log: Log,
    progress: Progress,
) -> Iterator[Table]:
    top = _top_of_file(path, origin, encoding, recognise)
    header = find_header(top, recognise, settings.header_row)
    conventions = conventions_of(top, top.rows[header.last_row + 1 :], settings)
    width = header_width(top, header)
    size, next_row = path.stat().st_size, header.last_row + 2
    with path.open("rb") as raw, io.TextIOWrapper(raw, encoding, newline="") as stream:
        skipped = csv.reader(iter(stream.readline, ""), delimiter=top.delimiter or ",")
        for _ in range(header.last_row + 1):
            next(skipped)
        options = _reader_options(header, width, conventions, recognise)
        for frame in _frames(stream, options, origin, width, next_row - 1):
            rows = np.arange(next_row, next_row + len(frame))
            next_row += len(frame)
            columns = tuple(
                Column(name, position, frame[position], rows, origin, conventions, above)
                for position in range(width)
                for name, above in [column_name(header, position)]
                if name
            )
            table, spilled = (
                Table(origin, columns, rows, (), header.row + 1),
                frame[width].notna().to_numpy(),
            )
            message = too_many_fields("more", width, top.delimiter)
            for index in np.flatnonzero(spilled)[:25]:
                log.error("ragged-row", message, table.place(int(index)))
            empty = frame[0].isna().to_numpy().copy()
            if empty.any():
                empty[empty] = frame[empty].isna().all(axis=1).to_numpy()
            progress(f"Reading {origin.name}", min(raw.tell() / size, 1.0))
            yield table.take(~spilled & ~empty)


def _top_of_file(path: Path, origin: Origin, encoding: str, recognise: Recogniser) -> Grid:
    with path.open(encoding=encoding) as stream:
        lines = stream.readlines(2**20)[:TOP_LINES]
    # Stop where no quotation is open.
    closed = np.flatnonzero(np.cumsum([line.count('"') for line in lines]) % 2 == 0)
    lines = lines[: closed[-1] + 1] if len(closed) else lines
    return grid_from_text(tidy("".join(lines)), origin, recognise)


def _reader_options(
    header: Header, width: int, conventions: Conventions, recognise: Recogniser
) -> dict[str, Any]:
    marks = conventions.table_marks()
    decimal = conventions.decimal or (next(iter(marks)) if len(marks) == 1 else None)
    if conventions.delimiter == ",":
        decimal = None if conventions.decimal == "," else "."
    roles = {position: recognise(column_name(header, position)[0]) for position in range(width)}
    # Labels stay text; so do numbers whose decimal mark only their column can settle.
    text = [
        position
        for position, role in roles.items()
        if role == "label" or (role is not None and decimal is None)
    ]
    spellings = {p: MISSING_SPELLINGS for p, role in roles.items() if role == "number"}
    return {
        "sep": conventions.delimiter,
        "decimal": decimal or ".",
        "header": None,
        "names": range(width + 1),  # one spare, to catch rows that are too long
        "index_col": False,
        "dtype": dict.fromkeys(text, "category"),
        "keep_default_na": False,
        "na_values": {p: spellings.get(p, ("",)) for p in range(width + 1)},
        "skip_blank_lines": False,
        "skipinitialspace": True,
        "low_memory": False,
        "chunksize": max(1000, VALUES_PER_PIECE // width),
    }


def _frames(
    stream: Any, options: dict[str, Any], origin: Origin, width: int, rows_above: int
) -> Iterator[pd.DataFrame]:
    done = 0
    try:
        reader = pd.read_csv(stream, **options)
        while True:
            with warnings.catch_warnings():
                warnings.simplefilter("error", pd.errors.ParserWarning)
                frame = next(reader, None)
            if frame is None:
                return
            done += len(frame)
            yield frame.reset_index(drop=True)
    except pd.errors.ParserWarning as error:  # how pandas reports a piece's first row
        message = too_many_fields("more", width, options["sep"])
        raise problem("ragged-row", message, origin.place(rows_above + done + 1)) from error
    except pd.errors.ParserError as error:
        found = re.search(r"in line (\d+), saw (\d+)", str(error))
        if found is None:
            message = f"the rows cannot be split into columns ({error}). Check the quotation marks."
            raise problem("ragged-row", message, str(origin)) from error
        message = too_many_fields(found[2], width, options["sep"])
        raise problem("ragged-row", message, origin.place(int(found[1]) + rows_above)) from error
