"""Sizes past which input is refused instead of exhausting the machine."""

from __future__ import annotations

from dataclasses import dataclass

from priorpool.errors import problem

_SUMMARISE = "Give one row per cell (n, mean, sd) instead."


@dataclass(frozen=True)
class Limit:
    most: int
    what: str
    remedy: str

    def enforce(self, found: int, where: str | None = None) -> None:
        if found > self.most:
            message = f"{found:,} {self.what} is over the limit of {self.most:,}. {self.remedy}"
            raise problem("too-large", message, where)


STREAMED_BYTES = Limit(100 * 10**9, "bytes of text", _SUMMARISE)
LOADED_BYTES = Limit(2 * 10**9, "bytes", f"Keep only the columns needed. {_SUMMARISE}")
WORKBOOK_BYTES = Limit(200 * 10**6, "bytes in a workbook or document", "Save the table as CSV.")
UNPACKED_BYTES = Limit(10**9, "bytes when unpacked", "Save the table as CSV.")
TEXT_DOCUMENT_BYTES = Limit(30 * 10**6, "bytes in a text document", "Save the table on its own.")
PAGES = Limit(2_000, "pages", "Print the pages that hold the table to a new PDF.")
SHEET_CELLS = Limit(
    50 * 10**6, "cells in one sheet", "Delete stray values far from the table, or save it as CSV."
)
LOADED_ROWS = Limit(50 * 10**6, "rows held in memory", _SUMMARISE)
CELLS = Limit(2 * 10**6, "cells (arms × groups)", "Check that `arm` and `by` name categories.")
SOURCES = Limit(100_000, "sources", "Check the study column, or select rows with `where`.")
PRIORS = Limit(50 * 10**6, "priors (cells × sources)", "Pool fewer groups at a time.")
TERMS = Limit(2_000, "regression terms", "Check that categorical controls have few levels.")
