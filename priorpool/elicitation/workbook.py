"""The workbook that is sent to experts."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence

import numpy as np
from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Protection, Side
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.worksheet import Worksheet
from rich.cells import cell_len

from priorpool.elicitation.questionnaire import (
    ABOUT_THE_AVERAGE,
    CALIBRATION_BLANKS,
    Blank,
    Key,
    Questionnaire,
)
from priorpool.files import column_letter
from priorpool.importers.experts.vocabulary import FORM_FORMAT
from priorpool.tables.answers import FORM_MARK, NAME_PROMPT
from priorpool.workbooks.archives import today
from priorpool.workbooks.spreadsheets import (
    BOLD,
    TITLE,
    WRAPPED,
    new_workbook,
    put,
    put_header,
    put_paragraph,
    set_widths,
    workbook_bytes,
)

Answers = Mapping[tuple[str, ...], Mapping[Key, float | str]]
"""By a row's labels, the value in each blank."""

COMMENT = "Comment"
HEADER_ROW = 7
_INPUT = PatternFill("solid", fgColor="FFF2CC")
_LINE = Side("thin", color="BBBBBB")
_BOX = Border(_LINE, _LINE, _LINE, _LINE)
_FAINT = Font("Calibri", 9, color="666666")
_STEPS = {
    "range": (
        "First think of reasons why it might be surprisingly low, and give the lowest value "
        "that you find plausible. Do the same for the highest.",
        "Then give your best guess, which must lie between the two.",
        "Last, say how sure you are that the truth lies in your range: 80 means that you would "
        "expect to be wrong one time in five. Most people's ranges are too narrow, and 100 is "
        "not allowed.",
    ),
    "quartiles": (
        "First give the median: the truth should be as likely to lie below it as above.",
        "Then give the lower quartile, which the truth has a 1 in 4 chance of being below, and "
        "the upper quartile, which it has a 1 in 4 chance of being above.",
        "Check: you should be as happy to bet on the truth lying outside your two quartiles as "
        "between them.",
    ),
    "roulette": (
        "Each column is a range of values. You have about 20 chips for each row.",
        "Type how many chips you put on each range: twice as many where you think the truth "
        "twice as likely to be. Leave a range empty if you rule it out.",
        "Use at least three ranges.",
    ),
}
_EXAMPLES = {
    "range": (
        "You would be surprised if the average were under 20 or over 40 minutes, although many "
        "individuals take 5 or 90.",
        ("Lowest plausible: 20", "Highest plausible: 40", "Best guess: 28", "How sure (%): 80"),
    ),
    "quartiles": (
        "You think the average is as likely under 28 minutes as over, and give even odds that "
        "it is between 24 and 33.",
        ("Median: 28", "Lower quartile: 24", "Upper quartile: 33"),
    ),
    "roulette": (
        "You think the average is probably 25 to 30 minutes, and surely between 15 and 40.",
        (
            "15 to 20: 1 chip",
            "20 to 25: 5 chips",
            "25 to 30: 8 chips",
            "30 to 35: 4 chips",
            "35 to 40: 2 chips",
        ),
    ),
}


def safe_name(name: str) -> str:
    """Usable as a sheet's name and in a file's."""
    return re.sub(r"""[\x00-\x1f\\/?*:\[\]<>|"']""", "_", name).strip(". ") or "_"


def form_bytes(questionnaire: Questionnaire, experts: Mapping[str, Answers]) -> bytes:
    """A sheet for each expert; the name "" is left for them to fill in."""
    book = new_workbook()
    _instructions(book.create_sheet("Instructions"), questionnaire)
    for name, answers in experts.items():
        title = "Answers" if len(experts) == 1 else _title(name, book.sheetnames)
        _answer_sheet(book.create_sheet(title), questionnaire, name, answers)
        if questionnaire.calibration:
            _calibration_sheet(
                book,
                "Check questions" if len(experts) == 1 else f"{title} check",
                questionnaire,
                name,
                answers,
            )
    for sheet in book.worksheets:
        sheet.sheet_view.showGridLines = False
        sheet.protection.sheet = True
        sheet.protection.formatColumns = sheet.protection.formatRows = False
    return workbook_bytes(book, today())


def _title(name: str, taken: Sequence[str]) -> str:
    """Excel keeps "History" for itself, ignores case, and allows 31 signs, " check" included."""
    used, stem = {title.casefold() for title in ("History", *taken)}, safe_name(name)
    titles = itertools.chain([stem[:24]], (f"{stem[:20]} ({n})" for n in itertools.count(2)))
    return next(t for t in titles if not {t.casefold(), f"{t} check".casefold()} & used)


def _instructions(sheet: Worksheet, questionnaire: Questionnaire) -> None:
    set_widths(sheet, [105])
    story, entries = _EXAMPLES[questionnaire.form]
    steps = [f"{number}.  {text}" for number, text in enumerate(_STEPS[questionnaire.form], 1)]
    blocks = {
        "What we are asking": [
            (
                "We are running a study, and would value your judgement of what it will find. "
                "No statistics is needed."
            ),
            *questionnaire.about,
            questionnaire.subject,
            ABOUT_THE_AVERAGE,
        ],
        "How to answer": [
            "On the answer sheet, fill in the yellow cells, one row at a time.",
            *steps,
            "Leave a row empty if you have no opinion on it. Please answer on your own, then "
            "save this file and send it back.",
        ],
        "An invented example, on another subject": [
            "What is the average journey to work in your town, in minutes? "
            + story
            + " You would type:",
            *(f"•  {entry}" for entry in entries),
        ],
    }
    put_paragraph(sheet, 1, "Your judgement, please", 1, TITLE)
    row = 2
    for heading, paragraphs in blocks.items():
        put(sheet, row + 1, 1, heading, BOLD)
        for offset, text in enumerate(paragraphs, 2):
            put_paragraph(sheet, row + offset, text, 1)
        row += len(paragraphs) + 2


def _open_cell(sheet: Worksheet, row: int, column: int, value: object) -> None:
    cell = put(sheet, row, column, value)
    cell.fill, cell.border, cell.protection = _INPUT, _BOX, Protection(locked=False)
    cell.alignment = Alignment(
        vertical="top", wrap_text=isinstance(value, str) and row > HEADER_ROW
    )


def _frame(
    sheet: Worksheet,
    texts: Sequence[str],
    name: str | None,
    headers: Sequence[str],
    widths: Sequence[float],
) -> None:
    set_widths(sheet, widths)
    put(sheet, 1, 1, f"{FORM_MARK} {FORM_FORMAT}", _FAINT)
    for row, text in enumerate(texts, 2):
        put_paragraph(sheet, row, text, min(len(headers), 8), BOLD if row == 2 else None)
    if name is not None:
        put(sheet, 5, 1, NAME_PROMPT, BOLD)
        _open_cell(sheet, 5, 2, name)
        sheet.merge_cells("B5:D5")
    put_header(sheet, HEADER_ROW, headers)
    sheet.freeze_panes = None


def _rows(
    sheet: Worksheet,
    rows: Sequence[tuple[str, ...]],
    blanks: Sequence[Blank],
    answers: Answers,
    comments: int,
) -> None:
    for row, labels in enumerate(rows, HEADER_ROW + 1):
        given = answers.get(labels, {})
        for column, text in enumerate(labels, 1):
            cell = put(sheet, row, column, text)
            cell.alignment, cell.border = WRAPPED, _BOX
        for column, blank in enumerate(blanks, len(labels) + 1):
            _open_cell(sheet, row, column, given.get(blank.key))
        _open_cell(sheet, row, comments, given.get(COMMENT))


def _answer_sheet(
    sheet: Worksheet, questionnaire: Questionnaire, name: str, answers: Answers
) -> None:
    labels, blanks, rows = questionnaire.headers, questionnaire.blanks, questionnaire.rows
    letters = {blank.key: column_letter(at) for at, blank in enumerate(blanks, len(labels))}
    feedback = _feedback(questionnaire, letters)
    headers = [*labels, *(blank.header for blank in blanks), *feedback, COMMENT]
    widths = [
        min(max(11, *(cell_len(row[at]) for row in (labels, *rows))) + 3, 40)
        for at in range(len(labels))
    ]
    widths += [12] * len(blanks) + [30 if header == "Check" else 15 for header in feedback] + [26]
    texts = (
        questionnaire.subject,
        ABOUT_THE_AVERAGE,
        *filter(None, ["\n".join(questionnaire.about)]),
    )
    _frame(sheet, texts, name, headers, widths)
    _rows(sheet, rows, blanks, answers, len(headers))
    numbers = range(HEADER_ROW + 1, HEADER_ROW + 1 + len(rows))
    for blank in blanks:
        rule = _validation(questionnaire, blank)
        sheet.add_data_validation(rule)
        rule.add(f"{letters[blank.key]}{numbers[0]}:{letters[blank.key]}{numbers[-1]}")
        if questionnaire.rate and blank.key != "confidence" and not isinstance(blank.key, tuple):
            for row in numbers:
                sheet[f"{letters[blank.key]}{row}"].number_format = "0.0%"
    for column, formula in enumerate(feedback.values(), len(labels) + len(blanks) + 1):
        for row in numbers:
            cell = sheet.cell(row, column, formula.replace("#", str(row)))
            cell.number_format, cell.alignment = "#,##0", Alignment("left", "top", indent=1)


def _feedback(questionnaire: Questionnaire, letters: Mapping[Key, str]) -> dict[str, str]:
    """Formulas that answer back as the expert types; # stands for the row."""
    at = {key: f"{letter}#" for key, letter in letters.items()}
    first, *_, last = at.values()
    if questionnaire.form == "roulette":
        return {
            "Check": (
                f'=IF(COUNT({first}:{last})=0,"",IF(COUNTIF({first}:{last},">0")<3,"Use at least '
                f'three ranges",SUM({first}:{last})&" chips"))'
            )
        }
    low, high = (at["low"], at["high"]) if questionnaire.form == "range" else (at[0.25], at[0.75])
    sure = (
        f"IF({at['confidence']}>1,{at['confidence']}/100,{at['confidence']})"
        if "confidence" in at
        else "0.5"
    )
    best = at["best"]
    check = (
        f'=IF(COUNT({first}:{last})=0,"",IF(COUNT({first}:{last})<{len(at)},"Please fill in '
        'every box",'
        f'IF({low}>={high},"The low value must be lower",IF(OR({best}<{low},{best}>{high}),'
        '"The middle is outside your range","OK"))))'
    )
    variance = (
        f"{best}*(1-{best})"
        if questionnaire.rate and not questionnaire.control
        else questionnaire.sigma and f"{questionnaire.sigma:.6g}^2"
    )
    if not variance:
        return {"Check": check}
    worth = (
        f'=IF(COUNT({first}:{last})<{len(at)},"",'
        f'IFERROR({variance}*(2*NORMSINV((1+{sure})/2)/({high}-{low}))^2,""))'
    )
    return {"Worth about n observations": worth, "Check": check}


def _validation(questionnaire: Questionnaire, blank: Blank) -> DataValidation:
    low, high = questionnaire.bounds
    kind, message = "decimal", "Please type a number that the outcome can take."
    if blank.key == "confidence":
        low, high, message = (
            20,
            99.9,
            "Please type a percentage from 20 to 99.9, such as 80, without the % sign.",
        )
    elif isinstance(blank.key, tuple):
        kind, low, high, message = "whole", 0, 1000, "Please type a whole number of chips."
    elif questionnaire.rate:
        message = "Please type a percentage, such as 30%."
    least, most = (f"{end:.15g}" for end in np.clip([low, high], -1e15, 1e15))
    return DataValidation(
        kind,  # type: ignore[arg-type]
        least,
        most,
        operator="between",
        allow_blank=True,
        showErrorMessage=True,
        showInputMessage=True,
        error=message,
        prompt=questionnaire.prompt(blank)[:250],
    )


def _calibration_sheet(
    book: Workbook, title: str, questionnaire: Questionnaire, name: str, answers: Answers
) -> None:
    sheet = book.create_sheet(title)
    texts = (
        "These questions have known answers, which show how well you judge your own "
        "uncertainty. Please do not look them up.",
        "For each, give a low and a high value such that the answer has a 1 in 20 chance of "
        "being below the first, and the same of being above the second. Then give your best "
        "guess.",
    )
    headers = ["Question", *(blank.header for blank in CALIBRATION_BLANKS), COMMENT]
    _frame(sheet, texts, name or None, headers, [60, 13, 13, 13, 26])
    _rows(
        sheet,
        [(question,) for question in questionnaire.calibration],
        CALIBRATION_BLANKS,
        answers,
        len(headers),
    )
