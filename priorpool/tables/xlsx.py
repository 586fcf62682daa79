"""Excel workbooks. Calamine reads the values; the sheet's XML tells what it leaves out:
error cells, formulas without a value, and percent formats."""

from __future__ import annotations

import functools
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from priorpool import limits
from priorpool.files import Origin, column_index
from priorpool.tables.grid import EMPTY_ROW, UNCALCULATED, BrokenCell, Grid, Percent, Sheet, put

_FILLED_CELL = re.compile(rb"<(?:\w+:)?c(\s[^>]*[^/>]|)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_ADDRESS = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\s[^>]*\bhidden=["'](?:1|true)[^>]*>""")
_ROW_NUMBER = re.compile(rb"""\br=["'](\d+)""")
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""")
_STYLE = re.compile(rb"""\bs=["'](\d+)""")
_TYPE = re.compile(rb"""\bt=["'](\w+)""")
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_BUILT_IN_PERCENT = {"9", "10"}


def is_percent_format(code: str) -> bool:
    return "%" in re.sub(r'"[^"]*"|\\.|\[[^\]]*\]', "", code)


def xlsx_sheets(path: Path, origin: Origin) -> list[Sheet]:
    with zipfile.ZipFile(path) as archive:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        percent_styles = _percent_styles(archive)
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    # Programs that cannot calculate store 0 for every formula and ask Excel to redo them.
    stale = any(node.get("fullCalcOnLoad") in ("1", "true") for node in book.iterfind("{*}calcPr"))
    sheets = []
    for node in book.iterfind("{*}sheets/{*}sheet"):
        link = next(value for key, value in node.attrib.items() if key.endswith("}id"))
        part = posixpath.normpath(posixpath.join("xl", targets[link])).lstrip("/")
        if "chartsheets" not in part:
            place = replace(origin, sheet=node.attrib["name"])
            load = functools.partial(_load, path, place, part, percent_styles, stale)
            sheets.append(
                Sheet(node.attrib["name"], node.get("state", "visible") == "visible", load)
            )
    return sheets


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN_PERCENT | {
        node.get("numFmtId", "")
        for node in styles.iterfind("{*}numFmts/{*}numFmt")
        if is_percent_format(node.get("formatCode", ""))
    }
    cell_styles = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(index).encode() for index, node in cell_styles if node.get("numFmtId") in formats}


def _load(path: Path, origin: Origin, part: str, percent_styles: set[bytes], stale: bool) -> Grid:
    with zipfile.ZipFile(path) as archive:
        xml = archive.read(part)
    broken: dict[tuple[int, int], BrokenCell] = {}
    percents = []
    letters = functools.cache(lambda text: column_index(text.decode()))
    height = width = filled = 0
    for attributes, content in (match.groups() for match in _FILLED_CELL.finditer(xml)):
        address = _ADDRESS.search(attributes)
        if address is None or not content:
            continue
        row, column = int(address[2]) - 1, letters(address[1])
        height, width = max(height, row + 1), max(width, column + 1)
        filled += 1
        if flaw := _flaw(attributes, content, stale):
            broken[row, column] = flaw
        elif percent_styles and (style := _STYLE.search(attributes)) and style[1] in percent_styles:
            percents.append((row, column))
    limits.SHEET_CELLS.enforce(height * width, str(origin))

    sparse = height * width > max(20 * filled, 10**6)
    rows = (_sparse_values if sparse else _values)(path, origin.sheet or "")
    for (row, column), flaw in broken.items():
        put(rows, row, column, flaw)
    for row, column in percents:
        value = rows[row][column] if row < len(rows) and column < len(rows[row]) else None
        if isinstance(value, int | float):
            rows[row][column] = Percent(value)
    merges = [
        (int(top) - 1, letters(left), int(bottom) - 1, letters(right))
        for left, top, right, bottom in _MERGE.findall(xml)
    ]
    numbers = (_ROW_NUMBER.search(tag) for tag in _HIDDEN_ROW.findall(xml))
    return Grid(origin, rows, merges, hidden=[int(found[1]) - 1 for found in numbers if found])


def _values(path: Path, sheet: str) -> list[list[object]]:
    with path.open("rb") as stream:
        found = CalamineWorkbook.from_filelike(stream).get_sheet_by_name(sheet)
    return [list(row) for row in found.to_python(skip_empty_area=False)]


def _sparse_values(path: Path, sheet: str) -> list[list[object]]:
    """Calamine would fill the whole rectangle up to a far-off cell."""
    import openpyxl

    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about features that hold no values
        found = openpyxl.load_workbook(stream, read_only=True, data_only=True)[sheet]
        found.reset_dimensions()
        rows: Iterator[list[object]] = (
            [value if value is not None else "" for value in row]
            for row in found.iter_rows(values_only=True)
        )
        return [row or EMPTY_ROW for row in rows]


def _flaw(attributes: bytes, content: bytes, stale: bool) -> BrokenCell | None:
    kind = match[1] if (match := _TYPE.search(attributes)) else b"n"
    if kind != b"e" and not _FORMULA.search(content):
        return None
    value = match[1] if (match := _VALUE.search(content)) else b""
    if kind == b"e":
        return BrokenCell(value.decode() or "#VALUE!")
    unset = (not value and kind not in (b"str", b"inlineStr")) or (stale and value == b"0")
    return UNCALCULATED if unset else None
