"""Study names and other labels that are typed once and meant for the rows below."""

from __future__ import annotations

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import Categories
from priorpool.importers.studies.blocks import Blocks
from priorpool.log import Log
from priorpool.settings import StudySettings
from priorpool.tables.column import Column
from priorpool.tables.table import Table

HEADING = "heading"


def study_names(blocks: Blocks, fallback: str, length: int, log: Log) -> Categories:
    """Blank where neither the row nor one above it has a name."""
    if not blocks.study:
        return Categories.repeat(fallback, length)
    names, *parts = (column.labels(log) for column in blocks.study)
    if names.blank.any():
        first = blocks.study[0].place(int(np.argmax(names.blank)))
        log.info("filled-down", "rows with no study name took the name above.", first)
    for part in parts:
        # A row that gives no name repeats the rest of it too.
        above = np.maximum.accumulate(np.where(names.blank & part.blank, 0, np.arange(length)))
        pairs = zip(names.filled_down().texts(), part.texts()[above], strict=True)
        joined = [
            name if more in name.split() or _ends(name, more) else f"{name} {more}"
            for name, more in pairs
        ]
        names = Categories.of(np.where(names.blank & part.blank, "", joined))
    return names.filled_down() if names.blank.any() else names


def _ends(name: str, more: str) -> bool:
    return not name or (len(more) > 3 and more in name)


def dittoed(column: Column, blocks: Blocks, table: Table) -> Array:
    """The blanks that repeat the label above: the study's name does, and an inner label changes."""
    blank = column.labels().blank
    if not blocks.study or not blank.any():
        return np.zeros(len(blank), dtype=bool)
    figures = [c.position for block in blocks.every for c in block.columns.values()]
    inner = [
        ~other.labels().blank
        for other in table.columns
        if column.position < other.position < min(figures, default=0)
    ]
    return np.asarray(blank & blocks.study[0].labels().blank & np.any(inner, axis=0))


def ditto(column: Column, blocks: Blocks, table: Table, log: Log) -> Categories:
    labels, repeats = column.labels(log), dittoed(column, blocks, table)
    if not repeats.any():
        return labels
    above = np.maximum.accumulate(np.where(repeats, 0, np.arange(len(labels))))
    return Categories(labels.codes[above], labels.names, labels.keys)


def typed_once_per_block(table: Table, blocks: Blocks, settings: StudySettings) -> list[str]:
    """Labels left of the studies' names that head several rows each, as an outcome may."""
    if not blocks.study or len(table) < 2:
        return []
    stated = {column.position for column in map(table.find, settings.fill_down) if column}
    named = ~blocks.study[0].labels().blank
    found = []
    for column in table.columns:
        if column.position < blocks.study[0].position and column.position not in stated:
            labels = column.labels()
            heads = not labels.blank[: np.argmax(named) + 1].all()
            retyped = ((labels.codes[1:] == labels.codes[:-1]) & ~labels.blank[1:]).any()
            if heads and not retyped and (labels.blank & named).any() and column.contents.text:
                found.append(table.name_of(column))
    return found


def with_headings(table: Table) -> Table:
    """Rows that hold only a title, such as an outcome's name, become a column of their own."""
    if len(table) > 5_000 or len(table.columns) < 4 or table.find(HEADING):
        return table
    filled = np.array([~column.labels().blank for column in table.columns])
    lone = filled.sum(0) == 1
    first = table.columns[int(np.argmax(filled[:, lone].sum(1)))]
    lone &= ~first.labels().blank & np.append(~lone[1:], False)
    if lone.sum() < 2:
        return table
    titles = Categories.of(np.where(lone, first.labels().texts(), "")).filled_down()
    column = Column(HEADING, table.next_position, first.values, table.rows, table.origin)
    return table.with_columns(column.holding(titles.texts()))
