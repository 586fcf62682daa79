"""The report as a workbook, with a sheet for each table."""

from __future__ import annotations

from openpyxl import Workbook
from openpyxl.styles import Alignment
from rich.cells import cell_len

from priorpool.reports.content.outline import Document
from priorpool.reports.content.table import Table
from priorpool.workbooks.spreadsheets import (
    BOLD,
    MOST_ROWS,
    TITLE,
    WIDEST,
    WRAPPED,
    new_workbook,
    put,
    put_header,
    put_paragraph,
    set_widths,
    workbook_bytes,
)


def excel_bytes(document: Document) -> bytes:
    book = new_workbook()
    about = book.create_sheet("About")
    set_widths(about, (24, 100))
    methods = next(section for section in document.sections if section.paragraphs)
    put_paragraph(about, 1, document.title, 2, TITLE)
    put_paragraph(about, 2, f"{document.overview} Report of {document.date}.", 2)
    rows = document.alerts
    for table in document.tables:
        cut = f" Only the first {MOST_ROWS:,} rows fit." if len(table.frame) > MOST_ROWS else ""
        rows.append((table.name, f"{table.title}. {table.caption}{cut}".strip()))
        _add_table(book, table)
    rows += [
        ("Methods", methods.paragraphs[0]),
        *(("Reference", text) for text in methods.references),
    ]
    for number, (name, text) in enumerate(rows, 4):
        put(about, number, 1, name, BOLD).alignment = WRAPPED
        put(about, number, 2, text).alignment = WRAPPED
    return workbook_bytes(book, document.date)


def _add_table(book: Workbook, table: Table) -> None:
    """The header is the first row, so that other programs can read the sheet as it is."""
    sheet = book.create_sheet(table.name[:31])
    columns = []
    for field in (*table.split, *table.fields):
        ends = [(field.header, field.key)]
        if field.upper:
            ends = [(f"{field.header}, lower", field.key), (f"{field.header}, upper", field.upper)]
        columns += [
            (header, table.frame[key].iloc[:MOST_ROWS].tolist(), field) for header, key in ends
        ]
    put_header(
        sheet, 1, [header for header, *_ in columns], [field.numeric for *_, field in columns]
    )
    widths = []
    for column, (header, values, field) in enumerate(columns, 1):
        number_format = table.scale.number_format(field.style)
        alignment = Alignment(
            "right" if field.numeric else "left",
            "top",
            wrap_text=not field.numeric,
            indent=int(column > 1 and not field.numeric),
        )
        for row, value in enumerate(values, 2):
            cell = put(sheet, row, column, table.scale.shown(value, field.style))
            cell.number_format, cell.alignment = number_format, alignment
        shown = [table.scale.text(value, field.style) for value in values[:2000]]
        longest = max(map(cell_len, [*shown, *header.split(), header[:14]]))
        widths.append(
            min(longest + (3 if field.numeric else 4), WIDEST)
            if field.style != "index"
            else max(longest + 3, 16)
        )
    set_widths(sheet, widths)
    sheet.print_title_rows = "1:1"
