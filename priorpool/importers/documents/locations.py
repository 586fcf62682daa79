"""Whether an arm's figure is a mean, a median or a count, where its own headings do not say."""

from __future__ import annotations

import re

from priorpool.importers.documents import legends
from priorpool.importers.documents.cells import Cell, Cells
from priorpool.importers.documents.checks import misfit
from priorpool.importers.documents.entries import Entry, number
from priorpool.importers.documents.findings import Finding
from priorpool.importers.documents.sizes import size_of

_COUNTS = re.compile(r"(?i)(?:no\.|number) of")


def location_of(cell: Cell, entry: Entry, size: str, cells: Cells) -> tuple[str, str]:
    """With any doubt about it."""
    countable = entry.is_whole and all(aside.mark != "±" for aside in entry.asides)
    stated = cell.statistic or cell.inherited
    if cell.statistic or entry.of or (stated and (stated != "events" or countable)):
        return stated or "events", ""
    named = legends.locations_in(" ".join(cells.table.legend))
    if countable and _is_count(cell, entry, size, named, cells):
        return "events", ""
    location = next((name for name in named if name != "events"), "mean")
    if any("%" in text for text in (entry.value, *entry.singles)):
        return location, ""
    return location, _doubt(entry, size, countable, named, cells)


def _is_count(cell: Cell, entry: Entry, size: str, named: list[str], cells: Cells) -> bool:
    rivals = [other for other in cells.beside(cell) if other.entry]
    if _fits_share(entry, size):
        # Against the table's word, one arm that fits may be chance.
        sizes = (size_of(Finding(0, 0, ""), other, cells) for other in rivals)
        every = all(_fits_share(other.entry, n) for other, n in zip(rivals, sizes, strict=True))
        return named != ["mean"] or (every and len(rivals) > 1)
    if entry.asides:
        return named == ["events"]
    counted = any(c.entry and c.entry.is_whole and (c.entry.of or c.entry.singles) for c in rivals)
    return (
        (entry.value == "0" and counted)
        or named == ["events"]
        or bool(_COUNTS.match(cell.top.name))
    )


def _fits_share(entry: Entry | None, size: str) -> bool:
    if entry is None or not size or not entry.is_whole or len(entry.singles) != 1:
        return False
    return not misfit(entry.value, size, entry.singles[0])


def _doubt(entry: Entry, size: str, countable: bool, named: list[str], cells: Cells) -> str:
    table = cells.table
    if countable and len(entry.singles) == 1:
        # Up to a third of the arm may have had no result.
        ratio = number(entry.singles[0]) * number(size) / max(100 * number(entry.value), 1e-9)
        if ("events" in named and not size) or (named != ["mean"] and 0.97 < ratio < 1.5):
            return "It was read as a mean, but may be a count with its percentage."
    spread = any(column.statistic in ("sd", "se", "interval") for column in cells.columns)
    if countable and not (entry.asides or spread):
        return "The table does not say whether this is a mean or a count."
    errors = entry.singles and legends.bracket_meaning("(", ("sd", "se"), *table.legend) == "se"
    if (errors and (table.stacked or not named)) or (entry.stars and not size and not named):
        return "It was read as a mean. If it is a coefficient, use --kind effects or regression."
    return ""
