"""Footnotes and totals, which stand at the top or the bottom of a table."""

from __future__ import annotations

import re

import numpy as np

from priorpool.arrays import Array
from priorpool.labels import counted, listing
from priorpool.log import Log
from priorpool.tables.layout import REMARK
from priorpool.tables.numbers import is_broken, parse_number
from priorpool.tables.table import Table

EDGE_ROWS = 1_000
TOTAL = re.compile(
    r"((grand |sub-? ?)?totals?|overall|pooled|sum|summe|gesamt|mean|average|all (studies|sites|"
    r"arms))"
    r"( (across|over|of all|of the) .*| (estimate|effect|result|sample)s?| ?\(.*\))?:?",
    re.IGNORECASE,
)


def margin_rows(table: Table, bottom: bool, totals: bool, log: Log) -> list[int]:
    """The numbers of the rows to drop. Only that edge's rows count, whatever the file's size."""
    index = np.arange(len(table))
    table = table.take((index[::-1] if bottom else index) < EDGE_ROWS)
    dropped = []
    for row in range(len(table))[:: -1 if bottom else 1]:
        filled = [column for column in table.columns if column.shown(row)]
        text = filled[0].shown(row) if filled else ""
        lone = len(filled) == 1 and len(table.columns) > 1 and filled[0] is table.columns[0]
        remark = lone and not parse_number(text) and not is_broken(text)
        remark = remark and (bottom or bool(REMARK.match(text)))
        total = totals and bool(TOTAL.fullmatch(text))
        if not (remark or total) or filled[0].labels().among([text]).sum() > 1:
            break
        dropped.append(int(table.rows[row]))
        if total:
            note_totals([text], table.place(row), log)
        else:
            log.info("footnote-skipped", f'"{text[:60]}" was skipped.', table.place(row))
    return dropped


def without_rows(table: Table, numbers: Array | list[int]) -> Table:
    return table.take(~np.isin(table.rows, numbers)) if len(numbers) else table


def without_margins(table: Table, totals: bool, log: Log) -> Table:
    for bottom in (False, True):
        table = without_rows(table, margin_rows(table, bottom, totals, log))
    return table


def note_totals(names: list[str], where: str, log: Log) -> None:
    message = (
        f"{counted(len(names), 'row')} of totals left out ({listing(dict.fromkeys(names))}). "
        "If that is a real name, set keep_totals = true."
    )
    log.info("total-skipped", message, where)
