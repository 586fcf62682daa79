"""The blank study workbook that a new project starts with."""

from __future__ import annotations

from openpyxl import Workbook

from priorpool.importers.studies.exported import SOURCES_FORMAT
from priorpool.importers.studies.vocabulary import FORMAT_COLUMN
from priorpool.workbooks import spreadsheets
from priorpool.workbooks.archives import today

_HEADERS = (
    "study",
    "arm",
    "n",
    "mean",
    "sd",
    "se",
    "lower",
    "upper",
    "events",
    "median",
    "q1",
    "q3",
    "effect",
    "comment",
)
_INSTRUCTIONS = (
    'On the "Studies" sheet, give one row to each arm of each past study. Name the arms as your '
    "new experiment does.",
    "If your experiment has groups (the by setting), add a column with the same name. Leave it "
    "empty in a row that covers every group.",
    "Fill in only what the study reports. Rows may differ:",
    "•  A mean: give mean, n and sd. An se, or a 95% interval in lower and upper, can replace "
    "the sd. With n alone, the study is taken to be as variable as your experiment.",
    "•  A yes/no outcome: give events and n.",
    "•  A median: give median, q1, q3 and n.",
    "•  Only an effect: name the treated arm, and give effect (that arm minus the control) with "
    'se, or with lower and upper. Set borrow = "effects" to use it.',
    "sd is the spread between individuals; se is the uncertainty of the mean, sd ÷ √n. Mixing "
    "them up is the commonest mistake.",
    "An invented example: a study called Pilot A saw 40 people in its control arm, with a mean "
    "of 12.3 and an SD of 4.5. Its row has study Pilot A, arm control, n 40, mean 12.3 and sd "
    "4.5.",
    'Then run "priorpool check" to find mistakes, and "priorpool sources" to see how each row '
    "was read.",
)


def blank_study_workbook() -> bytes:
    book = spreadsheets.new_workbook()
    spreadsheets.add_rows(studies := book.create_sheet("Studies"), _HEADERS, [])
    spreadsheets.set_widths(studies, (26, 16, *[10] * (len(_HEADERS) - 3), 36))
    add_instructions(
        book, "Past studies for priorpool", (*_INSTRUCTIONS, f"{FORMAT_COLUMN} {SOURCES_FORMAT}")
    )
    return spreadsheets.workbook_bytes(book, today())


def add_instructions(book: Workbook, title: str, paragraphs: tuple[str, ...]) -> None:
    sheet = book.create_sheet("Instructions")
    spreadsheets.set_widths(sheet, [105])
    sheet.sheet_view.showGridLines = False
    spreadsheets.put_paragraph(sheet, 1, title, 1, spreadsheets.TITLE)
    for row, text in enumerate(paragraphs, 2):
        spreadsheets.put_paragraph(sheet, row, text, 1)
