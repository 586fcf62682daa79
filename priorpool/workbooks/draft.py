"""A draft from documents, as a study table to be reviewed."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from priorpool import output
from priorpool.files import column_letter
from priorpool.importers.studies.exported import MARKED_FORMAT, SOURCES_FORMAT
from priorpool.importers.studies.vocabulary import CONFIRMED, FORMAT_COLUMN, TO_CONFIRM
from priorpool.workbooks.archives import today
from priorpool.workbooks.export import csv_bytes

_REVIEW = (
    'Check every row of the "Studies" sheet against its document: "as printed" shows the text '
    "that it was read from.",
    'Where "spread" holds a number, the document did not say what its brackets mean. Find out, '
    'and choose sd, se, t or p under "spread is". priorpool refuses the row until then.',
    'Where "measure" holds a question mark, the coefficient may not be a difference in the '
    "outcome's units. Put MD if it is; otherwise OR, logOR, RR, HR, IRR or SMD.",
    'Where "to confirm" holds a doubt, correct the row if need be, and put yes under "confirmed". '
    "priorpool refuses the row until then.",
    "Keep one outcome and one model for each study, and name the arms as your experiment does.",
    'Then name this file under [[studies]] in the project, and run "priorpool check".',
)


def write_draft(draft: pd.DataFrame, path: Path) -> Path:
    headers, version = (
        [*map(str, draft.columns), FORMAT_COLUMN],
        MARKED_FORMAT if TO_CONFIRM in draft else SOURCES_FORMAT,
    )
    rows = [[*row, version] for row in draft.to_numpy(dtype=object).tolist()]
    if output.output_format(path, ("xlsx", "csv")) == "csv":
        return output.write(path, csv_bytes(headers, rows))
    from openpyxl.styles import Alignment, PatternFill
    from openpyxl.worksheet.datavalidation import DataValidation

    from priorpool.workbooks import spreadsheets
    from priorpool.workbooks.study_workbook import add_instructions

    book = spreadsheets.new_workbook()
    spreadsheets.add_rows(sheet := book.create_sheet("Studies"), headers, rows)
    for asked, answer, options in (
        ("spread", "spread is", "sd,se,t,p"),
        (TO_CONFIRM, CONFIRMED, "yes"),
    ):
        if asked in draft:
            choices = DataValidation(
                "list", f'"{options}"', allow_blank=True, showErrorMessage=True
            )
            sheet.add_data_validation(choices)
            for row in draft.index[draft[asked].notna()]:
                address = f"{column_letter(headers.index(answer))}{row + 2}"
                choices.add(address)
                sheet[address].fill = PatternFill("solid", fgColor="FFF2CC")
    if TO_CONFIRM in draft:
        for cell in sheet[column_letter(headers.index(TO_CONFIRM))][1:]:
            cell.alignment = Alignment(wrap_text=True, vertical="top")
    add_instructions(book, "A draft, to be reviewed", _REVIEW)
    return output.write(path, lambda: spreadsheets.workbook_bytes(book, today()))
