"""Showing the tables found in documents, and showing and writing a draft."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from priorpool import output
from priorpool.files import column_letter
from priorpool.importers.studies.exported import SOURCES_FORMAT
from priorpool.importers.studies.vocabulary import FORMAT_COLUMN
from priorpool.labels import counted
from priorpool.reports.archives import today
from priorpool.reports.export import csv_bytes
from priorpool.reports.numbers import is_blank
from priorpool.reports.table import Field, Table
from priorpool.reports.views import View

PREVIEW_COLUMNS = 4
_REVIEW = (
    'Check every row of the "Studies" sheet against its document: "as printed" shows the text '
    "that it was read from.",
    'Where "spread" holds a number, the document did not say what its brackets mean. Find out, '
    'and choose sd, se, t or p under "spread is". priorpool refuses the row until then.',
    'Where "measure" holds a question mark, the coefficient may not be a difference in the '
    "outcome's units. Put MD if it is; otherwise OR, logOR, RR or SMD.",
    "Keep one outcome and one model for each study, and name the arms as your experiment does.",
    'Then name this file under [[studies]] in the project, and run "priorpool check".',
)


def found_view(found: pd.DataFrame) -> View:
    tables = []
    for entry in found.to_dict("records"):
        headers = entry["columns"][:PREVIEW_COLUMNS]
        rows = [
            [number, label, *cells[:PREVIEW_COLUMNS]]
            for number, (label, *cells) in enumerate(entry["rows"], 1)
        ]
        fields = [Field("Row", "0", "count"), Field("", "1", "text")]
        fields += [
            Field(f"Column {at}: {header}", str(at + 1), "text")
            for at, header in enumerate(headers, 1)
        ]
        page = "" if is_blank(entry["page"]) else f", page {entry['page']:g}"
        kind = "regression" if entry["kind"] == "regression" else "results by arm"
        title = (
            f"{entry['file']}{page}, --table {entry['table']} ({kind}). {entry['caption']}".strip()
        )
        more = entry["columns"][PREVIEW_COLUMNS:]
        caption = " ".join(
            f"Column {at}: {header}." for at, header in enumerate(more, PREVIEW_COLUMNS + 1)
        )
        tables.append(
            Table("Preview", title, caption, pd.DataFrame(rows).rename(columns=str), fields)
        )
    return View(
        f"{counted(len(found), 'table')} found",
        "Choose with --table, --row and --column, and write the draft with -o.",
        tables,
    )


def draft_view(draft: pd.DataFrame) -> View:
    figures = [
        name
        for name in draft.columns[2 : list(draft.columns).index("file")]
        if draft[name].notna().any()
    ]

    def reading(row: dict[object, object]) -> str:
        given = ((name, row[name]) for name in figures if not is_blank(row[name]))
        return ", ".join(
            f"{name} {value:.10g}" if isinstance(value, float) else f"{name} {value}"
            for name, value in given
        )

    frame = draft.assign(_read=[reading(dict(row.items())) for row in draft.to_dict("records")])
    fields = [
        Field(header, key, "text")
        for header, key in (
            ("Study", "study"),
            ("Arm", "arm"),
            ("As printed", "as printed"),
            ("Read as", "_read"),
        )
    ]
    return View(
        "Draft",
        "Check each row against its document.",
        [Table("Draft", counted(len(draft), "row"), "", frame, fields)],
    )


def write_draft(draft: pd.DataFrame, path: Path) -> Path:
    headers = [*map(str, draft.columns), FORMAT_COLUMN]
    rows = [[*row, SOURCES_FORMAT] for row in draft.to_numpy(dtype=object).tolist()]
    if output.output_format(path, ("xlsx", "csv")) == "csv":
        return output.write(path, csv_bytes(headers, rows))
    from openpyxl.styles import PatternFill
    from openpyxl.worksheet.datavalidation import DataValidation

    from priorpool.reports import spreadsheets
    from priorpool.reports.study_workbook import add_instructions

    book = spreadsheets.new_workbook()
    spreadsheets.add_rows(sheet := book.create_sheet("Studies"), headers, rows)
    if "spread" in draft:
        choices = DataValidation("list", '"sd,se,t,p"', allow_blank=True, showErrorMessage=True)
        sheet.add_data_validation(choices)
        for row in draft.index[draft["spread"].notna()]:
            address = f"{column_letter(headers.index('spread is'))}{row + 2}"
            choices.add(address)
            sheet[address].fill = PatternFill("solid", fgColor="FFF2CC")
    add_instructions(book, "A draft, to be reviewed", _REVIEW)
    return output.write(path, lambda: spreadsheets.workbook_bytes(book, today()))
