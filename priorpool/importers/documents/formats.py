"""Any document to its tables of results."""

from __future__ import annotations

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

from priorpool import limits
from priorpool.errors import problem
from priorpool.files import Origin
from priorpool.importers.documents.findings import Found
from priorpool.importers.documents.headings import describe
from priorpool.importers.documents.interpret import interpreted
from priorpool.importers.documents.jats import jats_tables
from priorpool.importers.documents.latex import is_latex, latex_tables
from priorpool.importers.documents.layout.lines import fixed_width
from priorpool.importers.documents.layout.regions import Box
from priorpool.importers.documents.layout.tables import Sheet, tables_in
from priorpool.importers.documents.markup import html_tables, markdown_tables
from priorpool.importers.documents.pdf.read import pdf_tables
from priorpool.importers.documents.printed import Printed, Wanted, clean
from priorpool.importers.documents.registry import registry_tables
from priorpool.importers.documents.shape import shape
from priorpool.importers.documents.word import word_tables
from priorpool.labels import listing
from priorpool.log import Log
from priorpool.tables.kinds import file_kind, reporting_damage
from priorpool.tables.read import WORKBOOKS, open_sheets
from priorpool.tables.text import read_text

SUFFIXES = (".pdf", ".docx", ".tex", ".nxml", ".json", ".md", ".markdown")
# How esttab keeps Excel from changing a cell.
_AS_FORMULA = re.compile(r'(?<!")="((?:[^"]|"")*)"')


def document_tables(path: Path, log: Log, wanted: Wanted | None = None) -> list[Found]:
    """Those that hold results. They are not numbered if only some pages were read for them."""
    name, wanted = str(path), wanted or Wanted()
    kind = file_kind(path, name)
    if path.suffix.lower() in (".doc", ".rtf", ".odt") or kind in ("stata", "spss", "parquet"):
        message = (
            "tables cannot be extracted from this kind of file. Save a document as .docx or "
            "PDF; name data under [[pilots]]."
        )
        raise problem("unreadable-file", message, name)
    text = ""
    if kind == "text":
        limits.TEXT_DOCUMENT_BYTES.enforce(path.stat().st_size, name)
        text = read_text(path, name, None, log)
    with reporting_damage(name):
        if kind == "text" and (
            path.suffix.lower() == ".json" or re.match(r'\s*\[?\s*\{\s*"', text)
        ):
            found = registry_tables(text, name, log)
        else:
            printed = (
                _from_text(text, path, log)
                if kind == "text"
                else _from_file(path, kind, wanted, log)
            )
            found = _with_results(printed, name, log)
    whole = kind != "pdf" or not wanted.labels
    if not found and whole:
        message = (
            "no table of results was found. One needs labelled rows of figures under a header; "
            "a picture of a table will not do. Type the figures into a study table instead."
        )
        raise problem("no-table", message, name)
    return [
        replace(table, number=number if whole else None) for number, table in enumerate(found, 1)
    ]


def usable(printed: Printed) -> Found | None:
    """Loose figures on a page, as in a chart, make a table only under a caption or a header."""
    if (table := shape(printed)) is None:
        return None
    found = interpreted(table)
    rich = sum(len(finding.figures.keys() - {"measure"}) > 1 for finding in found.findings)
    if table.page is None:
        return found if rich else None
    if table.label:
        return found if rich or (found.findings and any(table.headers)) else None
    headed = all(0 < len(table.header(at)) < 100 for at in range(len(table.headers)))
    return found if rich and headed else None


def _with_results(printed: list[Printed], name: str, log: Log) -> list[Found]:
    """The parts of a table that runs over pages share the notes and the n at its end."""
    found, passed = list[Found](), []
    for at, table in enumerate(printed):
        parts = [t for t in printed[at + 1 :] if t.label == table.label != ""]
        if parts and len(table.notes) < 40:
            table = replace(table, notes=parts[-1].notes)
        if parts and not any(describe(row[0]).is_size for row in table.rows):
            sizes = [row for row in parts[-1].rows if describe(row[0]).is_size]
            if len(sizes) == 1 and parts[-1].rows[0] == table.rows[0]:
                table = replace(table, rows=[*table.rows, *sizes])
        if (result := usable(table)) is not None:
            found.append(result)
        elif table.label:
            passed.append(table.label + (f" (page {table.page})" if table.page else ""))
    if passed and found:
        log.info(
            "tables-passed-over",
            f"no results were recognised in {listing(dict.fromkeys(passed), 20)}.",
            name,
        )
    return found


def _from_file(path: Path, kind: str, wanted: Wanted, log: Log) -> list[Printed]:
    if kind in WORKBOOKS:
        grids = (s.load() for s in open_sheets(path, Origin(str(path), path), kind) if s.visible)
        return [
            Printed([[clean(_as_shown(value)) for value in row] for row in g.rows]) for g in grids
        ]
    return pdf_tables(path, wanted, log) if kind == "pdf" else word_tables(path)


def _from_text(text: str, path: Path, log: Log) -> list[Printed]:
    suffix = path.suffix.lower()
    if (
        suffix == ".nxml"
        or (suffix == ".xml" and "<html" not in text[:1000])
        or ("<table-wrap" in text and "<html" not in text[:1000])
    ):
        return jats_tables(text, str(path), log)
    if is_latex(text):
        return latex_tables(text)
    if suffix in (".md", ".markdown", ".qmd", ".rmd"):
        return markdown_tables(text)
    if re.search(r"<table\b", text, re.IGNORECASE):
        return html_tables(text)
    if (
        suffix == ".csv"
        or max(map(text.count, "\t;")) > text.count("\n") / 2
        or text.count(",,") > 2
    ):
        return [_delimited(text)]
    return [table for table, _ in tables_in(Sheet(*fixed_width(text)), Box(bottom=1e9))]


def _as_shown(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _delimited(text: str) -> Printed:
    text = _AS_FORMULA.sub(r'"\1"', re.sub(r"\Asep=.\n", "", text))
    bare = re.sub(r'"[^"]*"', "", text)
    delimiter = next((mark for mark in "\t;" if bare.count(mark) > bare.count("\n") / 2), ",")
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    cells = [[clean(_AS_FORMULA.sub(r"\1", cell)) for cell in row] for row in rows]
    # statsmodels sets its coefficients between two other tables.
    start = next((at for at, row in enumerate(cells) if "coef" in row and "std err" in row), None)
    if start is not None:
        cells = [row for row in cells[start:] if len(row) == len(cells[start])]
    return Printed(cells)
