"""Adding a file to a project, by way of a reading that can be seen and corrected."""

from __future__ import annotations

import contextlib
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from priorpool.adding.addition import Addition, Destination
from priorpool.adding.corrections import role_words, roles_for
from priorpool.adding.documents import Extraction, is_document
from priorpool.adding.kinds import KINDS
from priorpool.adding.project_file import section_text
from priorpool.adding.sheet import marks_frame, sheet_frame
from priorpool.api.shown import Shown
from priorpool.errors import Choice, Question, problem
from priorpool.files import PathLike
from priorpool.importers.documents.draft import columns_read
from priorpool.importers.documents.pdf.read import picture
from priorpool.importers.documents.selection import ROLES
from priorpool.importers.reading import Use
from priorpool.labels import label_key, listing, quoted
from priorpool.log import Log
from priorpool.reports.content.drafts import draft_view
from priorpool.reports.content.readings import columns_frame, left_out_frame, reading_tables
from priorpool.reports.content.views import View
from priorpool.reports.formats import json_output
from priorpool.tables.read import Input

Answer = int | str | Choice | Mapping[str, Any]


class Reading(Shown):
    """How a file would be read into a project, and what is still undecided."""

    def __init__(self, addition: Addition) -> None:
        self._addition, self._notes = addition, addition.notes
        self._first = next(iter(addition.trial.readings), None)
        self._all_rows = False
        self.written: Path | None = None

    @property
    def kind(self) -> str | None:
        return self._addition.kind

    @property
    def draft(self) -> pd.DataFrame:
        """Of a document: the rows that would be saved."""
        return pd.DataFrame()

    def picture(self) -> bytes | None:
        """Of a PDF: the chosen table's part of the page, as PNG."""
        return None

    @property
    def header_row(self) -> int | None:
        return self._first.table.header_row if self._first else None

    @property
    def columns(self) -> pd.DataFrame:
        """Each column's header, its role (missing if unused), its arm, and some of its values."""
        return columns_frame(self._first)

    @property
    def sheet(self) -> pd.DataFrame:
        """Its first rows as text, under the file's own row numbers and column letters."""
        return sheet_frame(self._first.table if self._first else None, self.marks)

    @property
    def marks(self) -> pd.DataFrame:
        """The rows that are left out and the cells with a problem: row, column, level, message."""
        return marks_frame(
            self._first.table if self._first else None,
            self._addition.trial.log if self._first else Log(),
        )

    @property
    def roles(self) -> list[str]:
        """What a column can be given by `with_role`."""
        return list(self._uses)

    @property
    def _uses(self) -> dict[str, Use]:
        uses = roles_for(self._first, self._addition.trial.aim.arms) if self._first else []
        return {role_words(use): use for use in uses}

    def with_role(self, column: str, role: str) -> Reading:
        """The reading with this column, as `columns` letters or numbers it, in another role."""
        if self._first is None or role not in self._uses:
            raise problem(
                "bad-setting", f'"{role}" is not a role here. Use: {listing(self.roles, 30)}.'
            )
        found = self._first.table.require(f"column {column}", "to be given a role")
        return Reading(self._addition.corrected(found, self._uses[role]))

    @property
    def figures(self) -> pd.DataFrame:
        """What the file gives when read this way."""
        return self._addition.trial.found.copy()

    @property
    def left_out(self) -> pd.DataFrame:
        return left_out_frame(self._addition.trial.log.left_out)

    @property
    def questions(self) -> tuple[Question, ...]:
        return tuple(self._addition.questions)

    @property
    def section(self) -> str:
        """What `save` writes."""
        addition = self._addition
        text = section_text(addition.section, addition.values) if addition.kind else ""
        model = addition.trial.for_model
        return f"{text}\n{section_text('model', model)}" if model else text

    def answer(self, answer: Answer) -> Reading:
        """The reading after the first open question is answered, or a setting is corrected.

        Give a choice, its number from 1, its label, or settings as a mapping or a line of TOML.
        """
        if not isinstance(answer, Choice | Mapping):
            answer = self._chosen(str(answer).strip())
        return self._answered(answer.settings if isinstance(answer, Choice) else answer)

    def _answered(self, settings: Mapping[str, Any]) -> Reading:
        return Reading(self._addition.answered(settings))

    def _chosen(self, text: str) -> Choice | Mapping[str, Any]:
        choices = self.questions[0].choices if self.questions else ()
        if text.isdecimal() and 1 <= int(text) <= len(choices):
            return choices[int(text) - 1]
        key = label_key(text)
        labels = [label_key(choice.label).replace('"', "") for choice in choices]
        for test in (str.__eq__, lambda label, key: label.endswith(f"={key}"), str.__contains__):
            found = [
                c for c, label in zip(choices, labels, strict=True) if key and test(label, key)
            ]
            if len(found) == 1:
                return found[0]
        with contextlib.suppress(tomllib.TOMLDecodeError):
            if settings := tomllib.loads(text):
                return settings
        hint = f" It could be {quoted(choice.label for choice in found)}." if found else ""
        what = "one of the choices" if choices else "needed, as no question is open"
        message = f'"{text}" is not {what}.{hint} Give a number, a label, or name = "value".'
        raise problem("bad-setting", message)

    def save(self) -> Path:
        """Write the section into the project file. It raises while a question is open."""
        self.written = self._addition.save()
        return self.written

    @property
    def files(self) -> list[Path]:
        """All that `save` wrote."""
        return [self.written] if self.written else []

    def show(self, *, all_rows: bool = False) -> None:
        self._all_rows = all_rows
        super().show(all_rows=all_rows)

    def to_dict(self) -> dict[str, Any]:
        tables = {"columns": self.columns, "figures": self.figures, "left_out": self.left_out}
        questions = [
            {
                "code": question.note.code,
                "text": question.text,
                "where": question.note.where,
                "choices": [dict(vars(choice)) for choice in question.choices],
            }
            for question in self.questions
        ]
        return json_output.as_object(tables, None, self.notes) | {
            "kind": self.kind,
            "header_row": self.header_row,
            "questions": questions,
            "section": self.section,
            "written": self.written and str(self.written),
        }

    def _view(self) -> View:
        origin = self._first.table.origin if self._first else self._addition.given.origin
        header = {None: "", 0: "It has no header."}.get(
            self.header_row, f"The header is row {self.header_row}."
        )
        tables = reading_tables(self.columns, self.figures, self.left_out, not self._all_rows)
        return View(f"{origin}: {KINDS[self.kind]}" if self.kind else str(origin), header, tables)


class DocumentReading(Reading):
    """A paper or registry record, which is saved as a draft beside the project."""

    def __init__(self, extraction: Extraction) -> None:
        self._extraction, self._notes, self._first = extraction, extraction.notes, None
        self._all_rows, self.written = False, None

    @property
    def kind(self) -> str:
        return "document"

    @property
    def draft(self) -> pd.DataFrame:
        return self._extraction.draft.copy()

    @property
    def columns(self) -> pd.DataFrame:
        return columns_read([chosen] if (chosen := self._extraction.chosen) else [])

    @property
    def figures(self) -> pd.DataFrame:
        return Reading(added).figures if (added := self._extraction.addition) else pd.DataFrame()

    @property
    def left_out(self) -> pd.DataFrame:
        return (
            Reading(added).left_out if (added := self._extraction.addition) else left_out_frame(())
        )

    @property
    def questions(self) -> tuple[Question, ...]:
        return tuple(self._extraction.questions)

    @property
    def section(self) -> str:
        return Reading(added).section if (added := self._extraction.addition) else ""

    @property
    def files(self) -> list[Path]:
        return [self._extraction.draft_path, self.written] if self.written else []

    @property
    def roles(self) -> list[str]:
        chosen = self._extraction.chosen
        return [] if chosen is None or chosen.found.is_stated else list(ROLES)

    def with_role(self, column: str, role: str) -> Reading:
        return self._answered(
            {"roles": {**self._extraction.answers.get("roles", {}), column: role}}
        )

    def picture(self) -> bytes | None:
        chosen = self._extraction.chosen
        table = chosen.found.table if chosen else None
        return (
            picture(self._extraction.path, table.page, table.place)
            if table and table.page and table.place
            else None
        )

    def _answered(self, settings: Mapping[str, Any]) -> Reading:
        return DocumentReading(self._extraction.answered(settings))

    def save(self) -> Path:
        self.written = self._extraction.save()
        return self.written

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "draft": json_output.as_object({"rows": self.draft}, None, ())["rows"]
        }

    def _view(self) -> View:
        chosen, title = self._extraction.chosen, f"{self._extraction.path}: a document"
        if chosen is None:
            return View(title, "", [])
        return View(title, chosen.found.table.caption, draft_view(self.draft, self.columns).tables)


def add(
    file: PathLike,
    project: PathLike = ".",
    *,
    kind: str | None = None,
    answers: Iterable[Answer] = (),
    save: bool = True,
    **settings: Any,
) -> Reading:
    """Read a file and write its section into the project, which is created if need be.

    `kind` is "experiment", "studies", "pilot", "experts" or "document". `answers` go to the
    questions in turn; one left open is an error, unless `save` is off.
    """
    destination, given = Destination.open(Path(project)), Input.of(file, "file")
    path = given.origin.path
    if (
        path is not None
        and kind in (None, "studies", "document")
        and (kind == "document" or is_document(path))
    ):
        reading: Reading = DocumentReading(Extraction.open(path, destination, settings))
    else:
        reading = Reading(Addition(given, destination, kind, settings).examined())
    for answer in [answers] if isinstance(answers, str | int) else answers:
        reading = reading.answer(answer)
    if save:
        reading.save()
    return reading
