"""Tables that priorpool itself wrote: exported sources, study workbooks and drafts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from priorpool import seals
from priorpool.arrays import Array
from priorpool.categories import combinations
from priorpool.errors import problem
from priorpool.importers.studies.vocabulary import CONFIRMED, FORMAT_COLUMN, TO_CONFIRM
from priorpool.log import Log
from priorpool.sources import Claims, Kind
from priorpool.tables.numbers import TRUTH
from priorpool.tables.table import Table

SOURCES_FORMAT = 1
MARKED_FORMAT = (
    2  # a draft with rows to confirm, which must not be read by a release that would not ask
)
_KINDS: dict[str, Kind] = {"pilot": "pilot", "expert": "expert"}


def restore_exported(table: Table) -> Table:
    """Check the version, and undo the apostrophe that keeps "=1+1" text in a CSV file."""
    version = table.find(FORMAT_COLUMN)
    if version is None:
        return table
    if np.nanmax(version.numbers(Log(), "").values, initial=0) > MARKED_FORMAT:
        message = "a later version of priorpool wrote this file. Upgrade priorpool to read it."
        raise problem("newer-format", message, str(table.origin))
    if table.origin.sheet is not None:
        return table
    columns = tuple(
        replace(
            column.holding(
                [v.removeprefix("'") if isinstance(v, str) else v for v in column.values]
            ),
            header=column.header.removeprefix("'"),
        )
        for column in table.columns
        if column.header != seals.COLUMN
    )
    return replace(table, columns=columns)


def refuse_unconfirmed(table: Table, log: Log) -> None:
    """Rows that extraction doubted wait for a person; no setting passes over that."""
    doubts, answers = table.find(TO_CONFIRM), table.find(CONFIRMED)
    if doubts is None:
        return
    texts = doubts.labels()
    said = answers.labels().texts() if answers else [""] * len(table)
    agreed = np.array(
        [TRUTH.get(str(text).casefold()) == 1 or text in ("x", "X") for text in said], dtype=bool
    )

    def describe(row: int) -> tuple[str, str]:
        remedy = (
            f'Check the row against its document, correct it, and type yes under "{CONFIRMED}".'
        )
        return f"{texts[row]} {remedy}", doubts.place(row)

    log.each("error", "unconfirmed", ~texts.blank & ~agreed, describe)


def split_by_kind(claims: Claims, table: Table, rows: Array, log: Log) -> list[Claims]:
    """An export keeps what was a pilot, an expert or a member of a panel."""
    columns = [table.find(name) for name in (FORMAT_COLUMN, "kind", "panel", "panel weight")]
    _, kind, panel, weight = columns
    if None in columns or kind is None or panel is None or weight is None:
        return [claims]
    kinds, panels = kind.labels(log).take(rows), panel.labels(log).take(rows)
    weights = np.nan_to_num(weight.numbers(log, "the panel weight").values[rows], nan=1)
    codes, examples = combinations([kinds.codes, panels.codes], len(rows))
    return [
        replace(
            claims.take(codes == code),
            kind=_KINDS.get(kinds[example], "study"),
            panel=panels[example] or None,
            panel_weight=float(weights[example]),
        )
        for code, example in enumerate(examples)
    ]
