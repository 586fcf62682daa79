"""Writing workbooks: real numbers with formats, and text that can never become a formula."""

from __future__ import annotations

import datetime
import io
import math
import textwrap
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import Cell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet
from openpyxl.writer.excel import ExcelWriter
from rich.cells import cell_len

from priorpool.printing import is_blank, printable
from priorpool.workbooks.archives import reproducible

MOST_ROWS = 1_000_000
WIDEST = 60
BOLD = Font("Calibri", 11, bold=True)
TITLE = Font("Calibri", 13, bold=True)
WRAPPED = Alignment(wrap_text=True, vertical="top")
HEADER_FILL = PatternFill("solid", fgColor="DDE6F0")


def new_workbook() -> Workbook:
    book = Workbook()
    book.remove(book.worksheets[0])
    return book


def put(sheet: Worksheet, row: int, column: int, value: Any, font: Font | None = None) -> Cell:
    cell = sheet.cell(row, column)
    assert isinstance(cell, Cell)
    if isinstance(value, float) and math.isinf(value):
        value = "∞" if value > 0 else "-∞"
    if isinstance(value, str) and value:
        cell.value = printable(value)
        cell.data_type = "s"
        if value[0] in "=+-@":
            cell.quotePrefix = True
    elif not isinstance(value, str) and not is_blank(value):
        cell.value = value
    if font:
        cell.font = font
    return cell


def put_header(
    sheet: Worksheet, row: int, headers: Sequence[str], numeric: Sequence[bool] = ()
) -> None:
    for column, header in enumerate(headers, 1):
        cell = put(sheet, row, column, header, BOLD)
        side = "right" if numeric and numeric[column - 1] else "left"
        cell.fill, cell.alignment = (
            HEADER_FILL,
            Alignment(
                side,
                "bottom",
                wrap_text=True,
                indent=int(bool(numeric) and column > 1 and side == "left"),
            ),
        )
    sheet.freeze_panes = f"A{row + 1}"


def put_paragraph(
    sheet: Worksheet, row: int, text: str, columns: int, font: Font | None = None
) -> None:
    """Across the first columns."""
    put(sheet, row, 1, text, font).alignment = WRAPPED
    if columns > 1:
        sheet.merge_cells(start_row=row, start_column=1, end_row=row, end_column=columns)


def _fit_rows(sheet: Worksheet) -> None:
    """Make each row tall enough for its wrapped text; spreadsheets do not do so on opening."""
    widths = [
        sheet.column_dimensions[get_column_letter(c + 1)].width for c in range(sheet.max_column)
    ]
    spans = {(merge.min_row, merge.min_col): merge.max_col for merge in sheet.merged_cells.ranges}
    for number, row in enumerate(sheet.iter_rows(), 1):
        tallest = 0.0
        for column, cell in enumerate(row, 1):
            if cell.data_type == "s" and cell.value and cell.alignment.wrap_text:
                size = (cell.font.size or 11) / 11
                room = sum(widths[column - 1 : spans.get((number, column), column)]) - 1
                text = str(cell.value)
                room *= (
                    len(text) / cell_len(text) / size / (1.1 if cell.font.bold else 1)
                    if cell_len(text)
                    else 1
                )
                tallest = max(tallest, 15 * size * len(textwrap.wrap(text, max(int(room), 1))))
        if tallest > 15:
            sheet.row_dimensions[number].height = min(tallest + 3, 409)


def set_widths(sheet: Worksheet, widths: Iterable[float]) -> None:
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True  # type: ignore[union-attr]


def add_rows(
    sheet: Worksheet, headers: Sequence[str], rows: Sequence[Sequence[Any]], top: int = 1
) -> None:
    """A plain table, with columns as wide as their contents need."""
    put_header(sheet, top, headers)
    for number, row in enumerate(rows, top + 1):
        for column, value in enumerate(row, 1):
            put(sheet, number, column, value).alignment = WRAPPED
    texts = [
        [row[at] for row in rows[:500] if isinstance(row[at], str)] for at in range(len(headers))
    ]
    set_widths(
        sheet,
        (
            min(max(11, *map(cell_len, [h, *t])) + 2, WIDEST)
            for h, t in zip(headers, texts, strict=True)
        ),
    )


def workbook_bytes(book: Workbook, date: datetime.date) -> bytes:
    for sheet in book.worksheets:
        _fit_rows(sheet)
    book.properties.creator = "priorpool"
    book.properties.created = book.properties.modified = datetime.datetime.combine(
        date, datetime.time()
    )
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        ExcelWriter(book, archive).save()
    return reproducible(stream.getvalue())
