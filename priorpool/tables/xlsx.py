"""Excel workbooks. Calamine reads the values; the sheet's XML tells what it leaves out:
error cells, formulas without a value, and percent formats."""

from __future__ import annotations

import functools
import posixpath
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from priorpool import limits
from priorpool.files import Origin, column_index
from priorpool.tables.grid import UNCALCULATED, BrokenCell, Grid, Percent, Sheet, put

_FILLED_CELL = re.compile(rb"<(?:\w+:)?c(\s[^>]*[^/>]|)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_ADDRESS = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\s[^>]*\bhidden=["'](?:1|true)[^>]*>""")
_ROW_NUMBER = re.compile(rb"""\br=["'](\d+)""")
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
    height = width = 0
    for attributes, content in (match.groups() for match in _FILLED_CELL.finditer(xml)):
        address = _ADDRESS.search(attributes)
        if address is None or not content:
            continue
        row, column = int(address[2]) - 1, letters(address[1])
        height, width = max(height, row + 1), max(width, column + 1)
        if flaw := _flaw(attributes, content, stale):
            broken[row, column] = flaw
        elif percent_styles and (style := _STYLE.search(attributes)) and style[1] in percent_styles:
            percents.append((row, column))
    limits.SHEET_CELLS.enforce(height * width, str(origin))

    with path.open("rb") as stream:
        sheet = CalamineWorkbook.from_filelike(stream).get_sheet_by_name(origin.sheet or "")
    rows: list[list[object]] = [list(row) for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), flaw in broken.items():
        put(rows, row, column, flaw)
    for row, column in percents:
        value = rows[row][column] if row < len(rows) and column < len(rows[row]) else None
        if isinstance(value, int | float):
            rows[row][column] = Percent(value)
    merges = [(*start, *end) for start, end in sheet.merged_cell_ranges or []]
    numbers = (_ROW_NUMBER.search(tag) for tag in _HIDDEN_ROW.findall(xml))
    return Grid(origin, rows, merges, hidden=[int(found[1]) - 1 for found in numbers if found])


def _flaw(attributes: bytes, content: bytes, stale: bool) -> BrokenCell | None:
    kind = match[1] if (match := _TYPE.search(attributes)) else b"n"
    if kind != b"e" and not _FORMULA.search(content):
        return None
    value = match[1] if (match := _VALUE.search(content)) else b""
    if kind == b"e":
        return BrokenCell(value.decode() or "#VALUE!")
    unset = (not value and kind not in (b"str", b"inlineStr")) or (stale and value == b"0")
    return UNCALCULATED if unset else None
