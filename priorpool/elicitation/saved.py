"""An interview's answers in its workbook, beside whatever else people have put there."""

from __future__ import annotations

import io
import warnings
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import openpyxl

from priorpool import output
from priorpool.elicitation.questionnaire import CALIBRATION_BLANKS, Key, Questionnaire
from priorpool.elicitation.workbook import COMMENT, form_bytes
from priorpool.errors import InputError, problem
from priorpool.files import Origin
from priorpool.importers.experts.answers import Answers
from priorpool.importers.experts.read import expert_sheets
from priorpool.labels import label_key
from priorpool.log import Log
from priorpool.settings import ExpertSettings
from priorpool.tables.answers import NAME_PROMPT
from priorpool.tables.read import Input

Values = dict[Key, float | str]
Labels = tuple[str, ...]


@dataclass
class SavedAnswers:
    """`places` holds each question's sheet, row and columns, if the workbook was edited by hand."""

    form: Questionnaire
    path: Path
    answers: dict[Labels, Values] = field(default_factory=dict)
    places: dict[Labels, tuple[str, int, dict[Key, int]]] = field(default_factory=dict)
    needs_backup: bool = False

    def resume(self, expert: str | None) -> str:
        """Take up the answers in the file, and return whose they are."""
        log, given = Log(), Input(Origin(str(self.path), self.path))
        sheets = [sheet for _, sheet in expert_sheets(given, ExpertSettings(), log)]
        names = {sheet.name for sheet in sheets}
        known = map(label_key, (*names, self.path.stem))
        nobodys = names == {self.path.stem} and output.is_untouched(self.path)
        if len(names) > 1 or (expert and label_key(expert) not in known and not nobodys):
            raise self._refusal()
        for sheet in sheets:
            self._take(sheet, log)
        log.raise_errors()
        name = expert or names.pop()
        rebuilt = form_bytes(self.form, {name: self.answers})
        same = _contents(self.path.read_bytes()) == _contents(rebuilt)
        self.needs_backup = not (same or output.is_untouched(self.path))
        if not self.needs_backup:
            self.places.clear()
        return name

    def add(self, name: str, labels: Labels, values: Values) -> None:
        self.answers[labels] = self.answers.get(labels, {}) | values
        in_place = self.answers.keys() <= self.places.keys()

        def content() -> bytes:
            return self._edited(name) if in_place else form_bytes(self.form, {name: self.answers})

        if self.needs_backup or (self.places and not in_place):
            # Editing keeps notes and sheets, but openpyxl drops charts and the like.
            output.write(self.path, content, seal=False)
        else:
            output.amend(self.path, content)
        self.needs_backup, self.places = False, self.places if in_place else {}

    def _refusal(self) -> InputError:
        message = "it holds other questions, or another expert's answers. Choose another name."
        return problem("output-exists", message, str(self.path))

    def _take(self, sheet: Answers, log: Log) -> None:
        form, table, checks = self.form, sheet.table, "question" in sheet.fields
        headers = ("Question",) if checks else form.headers
        blanks = CALIBRATION_BLANKS if checks else form.blanks
        needed = (*headers, *(blank.header for blank in blanks), COMMENT)
        if any(table.find(header) is None for header in needed):
            raise self._refusal()
        rows = [(text,) for text in form.calibration] if checks else form.rows
        known = {tuple(map(label_key, row)): row for row in rows}
        columns = {blank.key: table.require(blank.header, "") for blank in blanks}
        typed = {key: column.amounts(log, "the answer").values for key, column in columns.items()}
        for index in range(len(table)):
            values: Values = {k: float(v[index]) for k, v in typed.items() if ~np.isnan(v[index])}
            if comment := table.require(COMMENT, "").shown(index):
                values[COMMENT] = comment
            key = tuple(label_key(table.require(header, "").shown(index)) for header in headers)
            if key in known:
                self.answers |= {known[key]: values} if values else {}
                at = {key: column.position + 1 for key, column in columns.items()}
                self.places[known[key]] = table.origin.sheet or "", int(table.rows[index]), at
            elif values:
                raise self._refusal()

    def _edited(self, name: str) -> bytes:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about what it drops, which the backup holds
            book = openpyxl.load_workbook(self.path, rich_text=True)
        for labels, values in self.answers.items():
            title, row, columns = self.places[labels]
            sheet = book[title]
            for key in values.keys() & columns.keys():
                sheet.cell(row, columns[key], values[key])
            if sheet["A5"].value == NAME_PROMPT and not sheet["B5"].value:
                sheet["B5"], sheet["B5"].data_type = name, "s"
        book.save(stream := io.BytesIO())
        return stream.getvalue()


def _contents(workbook: bytes) -> dict[str, bytes]:
    """Without its date."""
    if not zipfile.is_zipfile(io.BytesIO(workbook)):
        return {}
    with zipfile.ZipFile(io.BytesIO(workbook)) as parts:
        return {name: parts.read(name) for name in parts.namelist() if name != "docProps/core.xml"}
