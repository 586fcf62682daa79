"""Excel 97-2003 workbooks, through xlrd: calamine shows their error cells as blanks."""

from __future__ import annotations

import functools
import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import xlrd

from priorpool.files import Origin
from priorpool.tables.grid import BrokenCell, Grid, Percent, Sheet
from priorpool.tables.xlsx import is_percent_format


def xls_sheets(path: Path, origin: Origin) -> list[Sheet]:
    book = xlrd.open_workbook(
        file_contents=path.read_bytes(),
        formatting_info=True,
        ragged_rows=True,
        logfile=io.StringIO(),
    )
    return [
        Sheet(sheet.name, sheet.visibility == 0, functools.partial(_load, book, sheet, origin))
        for sheet in book.sheets()
    ]


def _load(book: Any, sheet: Any, origin: Origin) -> Grid:
    percent_styles = {
        index
        for index, style in enumerate(book.xf_list)
        if style.format_key in book.format_map
        and is_percent_format(book.format_map[style.format_key].format_str or "")
    }

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return BrokenCell(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in percent_styles:
            return Percent(cell.value)
        return cell.value

    rows = [[value(cell) for cell in row] for row in sheet.get_rows()]
    merges = [(top, left, bottom - 1, right - 1) for top, bottom, left, right in sheet.merged_cells]
    hidden = [number for number, row in sheet.rowinfo_map.items() if row.hidden]
    return Grid(replace(origin, sheet=sheet.name), rows, merges, hidden=hidden)
