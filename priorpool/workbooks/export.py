"""The sources' priors as a study table that reads back to the same analysis."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from priorpool import output
from priorpool.errors import problem
from priorpool.importers.studies.exported import SOURCES_FORMAT
from priorpool.importers.studies.vocabulary import FORMAT_COLUMN
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.frames import group_columns
from priorpool.pooling.listing import prior_table
from priorpool.printing import is_blank
from priorpool.workbooks.archives import today


def export_sources(analysis: Analysis, path: Path, inputs: Iterable[Path]) -> Path:
    table = prior_table(analysis, with_sd=True)
    measure = analysis.measure
    if table["nu"].isna().any() and measure.natural:
        raise problem(
            "no-sigma", "ν is unknown without σ. Set sigma under [model], then export.", str(path)
        )
    is_effect = table["about"] == "effect"
    by = analysis.layout.by
    # A group may share its name with one of these columns; it then keeps its prefix.
    columns = [
        ("study", table["source"]),
        ("kind", table["kind"]),
        ("arm", table["arm"]),
        *(
            (name if key == name and name not in _HEADERS else f"group_{name}", table[key])
            for name, key in zip(by, group_columns(analysis.layout), strict=True)
        ),
        ("mean", table["prior_mean"].where(~is_effect)),
        ("effect", table["prior_mean"].where(is_effect)),
        ("nu", table["nu"]),
        ("prior weight", table["prior_weight"]),
        ("panel", table["panel"]),
        ("panel weight", table["panel_weight"]),
        ("derived from", table["derivation"]),
        ("read at", table["where"]),
    ]
    if not measure.natural:
        # An effect's ν rests on the new data's precision on this scale; its SE does not.
        at = [header for header, _ in columns].index("nu")
        name = f"log{measure.name}" if measure.is_ratio else measure.name
        columns[at : at + 1] = [
            ("nu", table["nu"].where(~is_effect)),
            ("effect se", table["prior_sd"].where(is_effect)),
            ("measure", is_effect.map({True: name, False: ""})),
        ]
    headers = [*(header for header, _ in columns), FORMAT_COLUMN]
    rows = [
        (*row, SOURCES_FORMAT)
        for row in zip(*(values.tolist() for _, values in columns), strict=True)
    ]
    return write_rows(path, "Sources", headers, rows, inputs)


_HEADERS = ("study", "effect", "panel", "measure")


def write_rows(
    path: Path,
    sheet: str,
    headers: Sequence[str],
    rows: Sequence[Sequence[Any]],
    inputs: Iterable[Path],
) -> Path:
    if output.output_format(path, ("csv", "xlsx")) == "csv":
        return output.write(path, csv_bytes(headers, rows), inputs)
    from priorpool.workbooks import spreadsheets

    book = spreadsheets.new_workbook()
    spreadsheets.add_rows(book.create_sheet(sheet), headers, rows)
    return output.write(path, lambda: spreadsheets.workbook_bytes(book, today()), inputs)


def csv_bytes(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """With a byte-order mark for Excel, and an apostrophe before text that looks like a formula."""

    def field(value: Any) -> Any:
        if isinstance(value, str):
            return f"'{value}" if value.startswith(("=", "+", "-", "@", "'")) else value
        return "" if is_blank(value) else value

    stream = io.StringIO()
    csv.writer(stream).writerows(map(field, row) for row in (headers, *rows))
    return stream.getvalue().encode("utf-8-sig")
