"""OpenDocument spreadsheets, read from their XML: calamine gives no errors, merges or percents."""

from __future__ import annotations

import datetime
import functools
import zipfile
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

from priorpool import limits
from priorpool.files import Origin
from priorpool.tables.grid import UNCALCULATED, BrokenCell, Grid, Merge, Percent, Sheet, put

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


def ods_sheets(path: Path, origin: Origin) -> list[Sheet]:
    with zipfile.ZipFile(path) as archive:
        content = fromstring(archive.read("content.xml"))
    hidden = {
        next(value for key, value in style.attrib.items() if key.endswith("}name"))
        for style in content.iterfind("{*}automatic-styles/{*}style")
        if any(node.get(f"{_TABLE}display") == "false" for node in style)
    }
    return [
        Sheet(
            name := table.get(f"{_TABLE}name", ""),
            table.get(f"{_TABLE}style-name") not in hidden,
            functools.partial(_load, table, replace(origin, sheet=name)),
        )
        for table in content.iter(f"{_TABLE}table")
    ]


def _load(table: Element, origin: Origin) -> Grid:
    rows: list[list[object]] = []
    merges: list[Merge] = []
    hidden: list[int] = []
    top = width = 0
    for row in table.iter(f"{_TABLE}table-row"):
        down, left = _count(row, "number-rows-repeated"), 0
        for cell in row:
            across, value = _count(cell, "number-columns-repeated"), _value(cell)
            if value != "":
                width = max(width, left + across)
                limits.SHEET_CELLS.enforce((top + down) * width, str(origin))
                for at in range(down * across):
                    put(rows, top + at // across, left + at % across, value)
                tall, wide = (_count(cell, f"number-{way}-spanned") for way in ("rows", "columns"))
                if tall * wide > 1:
                    merges.append((top, left, top + tall - 1, left + wide - 1))
            left += across
        if row.get(f"{_TABLE}visibility", "visible") != "visible":
            hidden += range(top, min(top + down, len(rows)))
        top += down
    return Grid(origin, rows, merges, hidden=hidden)


def _count(node: Element, attribute: str) -> int:
    return int(node.get(_TABLE + attribute, 1))


def _value(cell: Element) -> object:
    kind = cell.get(f"{_OFFICE}value-type")
    text = "\n".join(map(_text, cell.iterfind(f"{_TEXT}p")))
    if cell.get(f"{_CALC}value-type") == "error":
        return BrokenCell(text)
    if kind in ("float", "currency", "percentage"):
        number = float(cell.attrib[f"{_OFFICE}value"])
        return Percent(number) if kind == "percentage" else number
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind is None and cell.get(f"{_TABLE}formula") and len(cell) == 0:
        return UNCALCULATED
    return text or cell.get(f"{_OFFICE}string-value", "")


def _text(node: Element) -> str:
    if node.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (node.text or "") + "".join(_text(child) + (child.tail or "") for child in node)
