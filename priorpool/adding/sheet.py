"""The sheet as its owner knows it, with the rows and cells that the reading remarks on."""

from __future__ import annotations

import re
from collections.abc import Iterator

import pandas as pd

from priorpool.files import column_letter
from priorpool.log import Log
from priorpool.tables.table import Table

MOST_ROWS = 200
_PLACE = re.compile(r", (?:([A-Z]{1,3})(\d+)\b|rows? (\d+)(?:, column \"(.*)\")?)")


def marks_frame(table: Table | None, log: Log) -> pd.DataFrame:
    return pd.DataFrame(
        _marks(table, log) if table else (),
        columns=["row", "column", "level", "message"],
        dtype=object,
    )


def _marks(table: Table, log: Log) -> Iterator[tuple[int, str | None, str, str]]:
    letters = {column.header: column_letter(column.position) for column in table.columns}

    def place(where: str | None) -> tuple[int, str | None] | None:
        here = where and where.startswith(str(table.origin))
        found = _PLACE.match(where, len(str(table.origin))) if where and here else None
        return (int(found[2] or found[3]), found[1] or letters.get(found[4])) if found else None

    for out in (out for out in log.left_out if out.where.startswith(str(table.origin))):
        at = place(out.where)
        yield from (
            (int(row), None, "left out", out.reason)
            for row in out.rows or (at or ())[:1]
            if row is not None
        )
    for note in log.notes:
        if note.level != "info" and (at := place(note.where)):
            yield *at, note.level, note.message


def sheet_frame(table: Table | None, marks: pd.DataFrame) -> pd.DataFrame:
    """Its first rows, and any later ones with a problem."""
    if table is None:
        return pd.DataFrame()
    troubled = set(marks.loc[marks["level"] != "left out", "row"])
    shown = [at for at, row in enumerate(table.rows.tolist()) if at < MOST_ROWS or row in troubled]
    texts = {
        column_letter(c.position): [
            c.value_labels.get(c.values.iloc[at], c.shown(at)) for at in shown
        ]
        for c in table.columns
    }
    return pd.DataFrame(texts, index=table.rows[shown], dtype=object)
