"""A file on its way into a project: the answers so far, and what they lead to."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from priorpool import output
from priorpool.adding.corrections import with_role
from priorpool.adding.kinds import KINDS, kind_of
from priorpool.adding.project_file import with_section
from priorpool.adding.trial import Trial
from priorpool.errors import Choice, InputError, Note, Question, problem
from priorpool.experiment import Experiment
from priorpool.importers.experiment import planned_experiment
from priorpool.importers.experts.vocabulary import is_form
from priorpool.importers.reading import Use
from priorpool.labels import listing, suggestion
from priorpool.log import Log
from priorpool.project import PROJECT_FILE, Project, project_text, settings_in
from priorpool.questions import merged
from priorpool.settings import SECTIONS, FileSettings, ProjectSettings, validate
from priorpool.sources import Claims, Context
from priorpool.tables.column import Column
from priorpool.tables.read import Input

# Rows are chosen before arms are matched, and both before the remaining rows are judged.
_ORDER = (
    *("ambiguous-column", "missing-column", "marked-excluded", "outcome-varies", "unknown-arm"),
    *("comparator-varies", "duplicate", "", "shared-control", "unusable", "incomplete"),
)
_SETTLED_BY = {"duplicate": {"outcome-varies", "unknown-arm"}, "shared-control": {"duplicate"}}
_OF_ONE_FILE = {
    *FileSettings.model_fields,
    "outcome",
    "event",
    "arm",
    "control",
    "columns",
    "spread",
}
_FOUND = (
    *("outcome", "arm", "control", "measure", "interval_level", "confidence", "fill_down"),
    *("guess", "columns"),
)


@dataclass(frozen=True)
class Destination:
    """The project as it stands; `text` is empty if its file does not exist yet."""

    path: Path
    text: str
    project: Project
    sections: Mapping[str, Any]

    @classmethod
    def open(cls, project: Path) -> Destination:
        named = project.is_file() or project.suffix.lower() == ".toml"
        path = project if named else project / PROJECT_FILE
        text = project_text(path, Log()) if path.exists() else ""
        sections = settings_in(text, path)
        settings = validate(ProjectSettings, sections, str(path))
        return cls(path, text, Project(settings, path.parent), sections)

    @cached_property
    def experiment(self) -> Experiment | None:
        """None while it is unknown or cannot be read; `check` will say why."""
        settings, log = self.project.settings.experiment, Log()
        with log.collecting():
            found = self.project.experiment(log, needed=False)
            return found or (planned_experiment(settings, [], "", log) if settings.arms else None)
        return None

    @cached_property
    def claims(self) -> list[Claims]:
        """Those of its sources, which stand in for the new data until there are some."""
        if self.experiment is not None and self.experiment.has_data:
            return []
        return self.project.sources(Log()).claims(Context(), Log())

    def changed(self, text: str, name: str, changes: Mapping[str, Any]) -> str:
        """`text` with these values in a section that stands once. None removes a setting."""
        earlier = self.sections.get(name)
        values = {k: v for k, v in {**(earlier or {}), **changes}.items() if v is not None}
        if earlier is None and not values:
            return text
        return with_section(text, name, None if earlier is None else 0, values)

    def rewrite(self, text: str) -> Path:
        """Only if the file is still as it was read."""
        if (project_text(self.path, Log()) if self.path.exists() else "") != self.text:
            message = "it was changed meanwhile, and was left as it is. Start this step again."
            raise problem("output-exists", message, str(self.path))
        validate(ProjectSettings, settings_in(text, self.path))
        windows = self.text and b"\r\n" in self.path.read_bytes()
        return output.amend(self.path, text.replace("\n", "\r\n") if windows else text)

    def entries(self, section: str) -> list[Mapping[str, Any]]:
        found = self.sections.get(section, [])
        return found if isinstance(found, list) else [found]

    def name_for(self, file: Path) -> str:
        """Relative, so that the project can move, unless the file was named from far away."""
        folder = self.path.parent.resolve()
        if file.is_absolute() and not file.resolve().is_relative_to(folder.parent):
            return file.as_posix()
        return Path(os.path.relpath(file.resolve(), folder)).as_posix()

    def names(self, entry: Mapping[str, Any], file: Path) -> bool:
        path = Input.of(entry.get("file", ""), "", self.path.parent).origin.path
        return path is not None and path.resolve() == file.resolve()


@dataclass(frozen=True)
class Addition:
    """`stated` are the user's settings, and `answers` those that their answers stand for."""

    given: Input
    destination: Destination
    kind: str | None
    stated: Mapping[str, Any]
    answers: Mapping[str, Any] = field(default_factory=dict)
    assumptions: tuple[Note, ...] = ()
    whole: bool = False  # whether the answers are all the settings, as after a correction
    saved_as: Path | None = None  # where the file will be, if it is not there yet

    def answered(self, settings: Mapping[str, Any]) -> Addition:
        more = {name: value for name, value in settings.items() if name != "kind"}
        answers = merged(self.answers, more)
        return replace(self, kind=settings.get("kind", self.kind), answers=answers).examined()

    def corrected(self, column: Column, use: Use) -> Addition:
        answers = with_role(self._values, self.trial.readings[0], column, use)
        return replace(self, answers=answers, whole=True).examined()

    def examined(self) -> Addition:
        """With its kind found if it can be, and every evident answer given."""
        if self.kind is not None and self.kind not in KINDS:
            hint = suggestion(self.kind, list(KINDS)) or f" Use one of: {listing(KINDS)}."
            raise problem("bad-setting", f'"{self.kind}" is not a kind of file.{hint}')
        if self.kind is None and isinstance(kind := self._kind, str):
            return replace(self, kind=kind).examined()
        if (assumed := self._evident_answer()) is None:
            return self
        note = Note("info", "assumed", f"{assumed.label}.", self.given.origin.name)
        return replace(self, assumptions=(*self.assumptions, note)).answered(assumed.settings)

    def _evident_answer(self) -> Choice | None:
        """Rows that are marked as excluded, or lack their figures, leave nothing to decide."""
        first = self.questions[0] if self.questions else None
        if first and first.note.code == "marked-excluded":
            return replace(first.choices[0], label=f"took {first.choices[0].label}")
        if first and first.note.code == "incomplete" and len(self.trial.found):
            return replace(first.choices[0], label="rows that lack a figure are left out")
        return self.trial.assumed

    @property
    def _file(self) -> Path:
        assert self.given.origin.path is not None
        return self.given.origin.path

    @property
    def section(self) -> str:
        return "pilots" if self.kind == "pilot" else self.kind or ""

    @cached_property
    def _kind(self) -> str | Question:
        for kind in KINDS:
            entries = self.destination.entries("pilots" if kind == "pilot" else kind)
            if any(self.destination.names(entry, self._file) for entry in entries):
                return kind
        if not self._file.is_file() and (self._file.is_dir() or "*" in self._file.name):
            return "experts"
        stated = merged(self.stated, self.answers)
        settings = validate(
            FileSettings, {n: stated[n] for n in stated if n in FileSettings.model_fields}
        )
        trial, experiment = self._blank_trial(), self.destination.experiment
        try:
            table = trial.first_table(settings)
        except InputError as error:
            if not error.questions:
                raise
            kinds = {kind_of(table, True) for table in trial.every_sheet(settings)}
            return (
                "studies"
                if "studies" in kinds
                else "experts"
                if "experts" in kinds
                else error.questions[0]
            )
        return kind_of(table, experiment is not None and experiment.origin is not None)

    def _blank_trial(self) -> Trial:
        destination = self.destination
        others = [c for c in destination.claims if not self._is_ours(c.origin.path)]
        return Trial(self.given, destination.project, destination.experiment, others)

    def _is_ours(self, path: Path | None) -> bool:
        return path is not None and path.resolve() == self._file.resolve()

    @cached_property
    def number(self) -> int | None:
        """The section that this one replaces: the same file, unless other rows are asked for."""
        for number, entry in enumerate(self.destination.entries(self.section)):
            same = all(
                entry.get(n, v) == v for n, v in self.stated.items() if n in ("sheet", "where")
            )
            if self.kind == "experiment" or (same and self.destination.names(entry, self._file)):
                return number
        return None

    @cached_property
    def _values(self) -> dict[str, Any]:
        if self.whole:
            return dict(self.answers)
        earlier = {} if self.number is None else self.destination.entries(self.section)[self.number]
        if not self.destination.names(earlier, self._file):
            earlier = {n: v for n, v in earlier.items() if n not in (*_OF_ONE_FILE, "arms")}
        return merged(merged(earlier, self.stated), self.answers)

    @cached_property
    def trial(self) -> Trial:
        trial = self._blank_trial()
        if self.kind is None:
            assert isinstance(self._kind, Question)
            trial.log.ask(self._kind)
            return trial
        settings: Any = validate(SECTIONS[self.section], self._values)
        with trial.log.collecting():
            getattr(trial, "new_experiment" if self.kind == "experiment" else self.kind)(settings)
        return trial

    @cached_property
    def questions(self) -> list[Question]:
        asked = [question for question in self.trial.log.questions if question.choices]
        codes = {question.note.code for question in asked}
        asked = [q for q in asked if len(codes) == 1 or q.note.code != "incomplete"]
        asked = [q for q in asked if not _SETTLED_BY.get(q.note.code, set()) & codes]
        return sorted(
            asked, key=lambda q: _ORDER.index(q.note.code if q.note.code in _ORDER else "")
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        """Errors wait for the answers, which may put them right."""
        asked = {question.note for question in self.trial.log.questions if question.choices}
        shown = (n for n in self.trial.log.notes if n not in asked and n.code != "columns-unused")
        if self.questions:
            shown = (note for note in shown if note.level == "info")
        return (*self.assumptions, *self._displaced, *shown)

    @property
    def _displaced(self) -> list[Note]:
        earlier = self.destination.sections.get("experiment", {})
        if (
            self.kind != "experiment"
            or not earlier.get("file")
            or self.destination.names(earlier, self._file)
        ):
            return []
        message = f"it takes the place of {earlier['file']} as the new experiment."
        return [Note("warning", "replaces-experiment", message, self.given.origin.name)]

    @cached_property
    def values(self) -> dict[str, Any]:
        """The section to write."""
        values = {"file": self.destination.name_for(self.saved_as or self._file)} | self._values
        readings = self.trial.readings
        if not readings or any(r.settings != readings[0].settings for r in readings):
            return values  # a panel's files differ, so each is read by its own headers
        table, settings = readings[0].table, readings[0].settings
        if len(readings) == 1 and self._file.is_file() and not is_form(table):
            place = {"sheet": table.origin.sheet, "header_row": table.header_row}
            values = (
                {"file": values["file"]}
                | {n: v for n, v in place.items() if v is not None}
                | values
            )
        found = settings.model_dump(exclude_defaults=True, include=set(_FOUND))
        found |= {"arm": settings.arm} if getattr(settings, "outcome", None) else {}
        values = {n: v for n, v in values.items() if n not in ("columns", "guess") and v != ""}
        return values | {name: found[name] for name in _FOUND if name in found}

    def save(self) -> Path:
        if self.questions:
            raise InputError(question.note for question in self.questions)
        self.trial.log.raise_errors()
        destination = self.destination
        text = with_section(destination.text, self.section, self.number, self.values)
        if self.trial.for_model:
            text = destination.changed(text, "model", self.trial.for_model)
        return destination.rewrite(text)
