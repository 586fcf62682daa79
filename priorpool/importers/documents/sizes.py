"""Which n belongs to a result: that in its row, its column or its arm's heading."""

from __future__ import annotations

import re

from priorpool.importers.documents.cells import Cell, Cells
from priorpool.importers.documents.entries import number, parse_entry, tidy
from priorpool.importers.documents.findings import Finding
from priorpool.importers.documents.headings import LOCATIONS, describe

_OWN_TOTAL = "This row has its own n, which is not given by arm. Add n to the draft."


def size_of(finding: Finding, cell: Cell, cells: Cells) -> str:
    """The finding is told of the cell that was used, and of any doubt."""
    if source := _in_row(cell, cells) or _in_column(cell, cells):
        finding.cells[source.place] = "n"
        return _count(source)
    if cells.arms_in_rows:
        column = cells.column(cell.column)
        given = {
            c.side.n for c in column if (c.study, c.arm) == (cell.study, cell.arm) and c.side.n
        }
        return cell.side.n or (given.pop() if len(given) == 1 else "")
    stated = cell.top.n or next(
        (
            c.top.n
            for c in cells.row(cell.row)
            if c.arm == cell.arm
            and c.top.n
            and not c.is_effect
            and not c.outcome.removeprefix(cell.outcome)
        ),
        "",
    )
    row = cells.table.rows[cell.row]
    totals = [
        cell.side.n or describe(*row.sections).n,
        _count(total) if (total := _total(cell, cells)) else "",
    ]
    whole = sum(number(c.top.n) for c in cells.beside(cell) if c.top.n)
    unread = not totals[0] and re.search(r"(?i)\bn ?= ?\d", row.full_label)
    if unread or any(total and number(total) != whole for total in totals[: 1 + bool(stated)]):
        finding.doubts.append(_OWN_TOTAL)
        return ""
    return stated


def total_size(finding: Finding, cell: Cell, cells: Cells) -> str:
    """Of both arms, for an effect."""
    source = None if cells.arms_in_rows else _total(cell, cells) or _in_column(cell, cells)
    if source is None and not cells.arms_in_rows:
        own = (
            c for c in cells.row(cell.row) if c.top.statistic == "n" and c.top.name == cell.top.name
        )
        source = next((c for c in own if _count(c) and c.top.name), None)
    if source:
        finding.cells[source.place] = "n"
    return _count(source) if source else ""


def _count(cell: Cell) -> str:
    entry = parse_entry(re.sub(r"(?i)^\W*n ?= ?|\.0+$|\)$", "", tidy(cell.text)))
    return entry.value if entry and entry.is_whole and not entry.asides and not entry.of else ""


def _total(cell: Cell, cells: Cells) -> Cell | None:
    """A lone column of n serves all the arms together; or one for each block of effects."""
    sizes = [c for c in cells.row(cell.row) if c.top.is_size]
    arms = {c.arm for c in cells.row(cell.row) if c.arm and c.top.statistic in ("", *LOCATIONS)}
    return sizes[0] if len(sizes) == 1 and len(arms) > 1 and _count(sizes[0]) else None


def _in_row(cell: Cell, cells: Cells) -> Cell | None:
    row = cells.row(cell.row)
    sizes = [c for c in row if c.top.statistic == "n"]
    named = [c for c in sizes if c.top.name and c.top.name in cell.top.name]
    named = [c for c in named if c.top.name == cell.top.name] or named
    if not cells.arms_in_rows:
        named = named or [c for c in sizes if c.arm == cell.arm]
    options = named or [c for c in sizes if not c.top.name or cells.arms_in_rows]
    if not options or (not named and not cells.arms_in_rows and _total(cell, cells)):
        return None
    rivals = cells.beside(cell)
    together = options[-1].column - options[0].column == len(options) - 1
    if not named and not cells.arms_in_rows and together and len(options) == len(rivals) > 1:
        return next(
            (n for n, c in zip(options, rivals, strict=True) if c == cell and _count(n)), None
        )
    # Otherwise each arm's n comes just before its results, or just after them.
    results = [
        c.column
        for c in row
        if c.top.statistic in ("", *LOCATIONS) and (not named or c.arm == cell.arm)
    ]
    before = options[0].column < min(results, default=0)
    side = [c for c in options if (c.column < cell.column) == before] or options
    nearest = min(side, key=lambda c: abs(c.column - cell.column))
    return nearest if _count(nearest) else None


def _in_column(cell: Cell, cells: Cells) -> Cell | None:
    """A row of n under the same subheading, or one that stands for the whole table."""
    column = cells.column(cell.column)
    sizes = [c for c in column if c.side.statistic == "n" and c.study in ("", cell.study)]
    sizes = [c for c in sizes if c.side.name in ("", cell.side.name) and _count(c)]
    local = [c for c in sizes if c.section == cell.section]
    outer = [c for c in sizes if not c.section or cell.section.startswith(c.section)]
    options = local or outer or sizes[: len(sizes) == 1]
    if not options:
        return None
    first = next(c for c in column if c.section == options[0].section and c.text)
    side = [c for c in options if (c.row < cell.row) == (first.side.statistic == "n")] or options
    return min(side, key=lambda c: (c.side.name != cell.side.name, abs(c.row - cell.row)))
