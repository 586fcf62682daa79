"""A document on its way into a project: from choosing its table to a confirmed draft."""

from __future__ import annotations

import tempfile
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from priorpool.adding.addition import Addition, Destination
from priorpool.errors import Choice, InputError, Note, Question, problem
from priorpool.files import Origin, free_path
from priorpool.importers.documents.draft import FIGURES, Chosen, choose_from, draft_rows
from priorpool.importers.documents.findings import UNCLEAR, Finding, Found
from priorpool.importers.documents.formats import SUFFIXES, document_tables
from priorpool.importers.documents.selection import (
    Selection,
    corrected,
    place_of,
    tables_called,
)
from priorpool.importers.studies.vocabulary import CONFIRMED, TO_CONFIRM
from priorpool.labels import label, listing
from priorpool.log import Log
from priorpool.questions import merged, question
from priorpool.tables.answers import is_answers
from priorpool.tables.compound import PAIR_FIELDS
from priorpool.tables.read import Input
from priorpool.workbooks.draft import write_draft

_OF_ITS_ROWS = ("brackets", "effects", "corrections", "confirmed")
_UNDOES = {
    "table": ("table", "row", "column", "layout", "roles", *_OF_ITS_ROWS),
    "row": ("row", "column", *_OF_ITS_ROWS),
    "column": ("column", *_OF_ITS_ROWS),
    "layout": _OF_ITS_ROWS,
    "roles": _OF_ITS_ROWS,
}
# These answers make the draft; any other is a setting of its section.
_OF_THE_DRAFT = (*_UNDOES, "name", *_OF_ITS_ROWS)
_MEASURES = {
    "MD": "a difference in the outcome's units",
    "SMD": "a difference in standard deviations",
    "OR": "an odds ratio",
    "RR": "a risk ratio",
    "HR": "a hazard ratio",
    "IRR": "a rate ratio",
    "logOR": "a log odds ratio",
}
_BRACKETS = {
    "sd": "standard deviations",
    "se": "standard errors",
    "t": "t statistics",
    "p": "p-values",
    "interval": "95% confidence intervals",
    "iqr": "quartiles, beside medians",
    "range": "the least and the greatest values",
}


def is_document(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and not is_answers(path)


@dataclass(frozen=True)
class Extraction:
    """Once nothing about the document is open, its draft is added like any study table."""

    path: Path
    destination: Destination
    tables: list[Found]
    first_notes: tuple[Note, ...]
    answers: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def open(cls, path: Path, destination: Destination, settings: Mapping[str, Any]) -> Extraction:
        log = Log()
        return cls(path, destination, document_tables(path, log), log.notes).answered(settings)

    def answered(self, settings: Mapping[str, Any]) -> Extraction:
        """Another table, row or column starts what depends on it afresh."""
        stale = {name for step in settings for name in _UNDOES.get(step, ())}
        kept = {name: value for name, value in self.answers.items() if name not in stale}
        found = replace(
            self, answers=merged(kept, {n: v for n, v in settings.items() if n != "kind"})
        )
        found.questions  # noqa: B018 (a bad answer is refused now, while the last reading stands)
        return found

    @cached_property
    def selection(self) -> Selection:
        def texts(name: str) -> tuple[str, ...]:
            given = self.answers.get(name, ())
            return tuple(map(label, given if isinstance(given, list | tuple) else [given]))

        roles = {label(column): role for column, role in self.answers.get("roles", {}).items()}
        name, layout = self.answers.get("name"), self.answers.get("layout")
        return Selection(texts("table"), texts("row"), texts("column"), {}, name, layout, roles)

    @cached_property
    def _options(self) -> list[Found]:
        named = self.selection.tables[:1]
        return tables_called(named[0], self.tables, str(self.path), Log()) if named else self.tables

    @cached_property
    def chosen(self) -> Chosen | None:
        """None until there is one table."""
        if len(self._options) > 1:
            return None
        found = self._options[0]
        found = corrected(found, self.selection, place_of(self.path, found))
        return choose_from(self.path, found, self.selection, Log())

    @cached_property
    def draft(self) -> pd.DataFrame:
        """With the answers so far filled in."""
        if self.chosen is None:
            return pd.DataFrame()
        frame, answers = (
            draft_rows([self.chosen], self.selection, Log()).astype(object),
            self.answers,
        )
        if "spread" in frame and "brackets" in answers:
            frame = _with_brackets(frame, answers["brackets"])
        if "measure" in frame and "effects" in answers:
            frame.loc[frame["measure"] == UNCLEAR, "measure"] = answers["effects"]
        for number, changes in answers.get("corrections", {}).items():
            at = self._row(number, frame)
            for name, value in changes.items():
                if name not in ("study", "arm", "spread is", *FIGURES):
                    raise problem(
                        "bad-setting",
                        f'"{name}" cannot be corrected. Use arm or one of: {listing(FIGURES, 30)}.',
                    )
                if name not in frame:
                    frame.insert(2, name, None)
                frame.loc[at, name] = None if value == "" else value
        for number in answers.get("confirmed", ()) if TO_CONFIRM in frame else ():
            frame.loc[self._row(number, frame), CONFIRMED] = "yes"
        return frame

    def _row(self, number: object, frame: pd.DataFrame) -> int:
        if not str(number).isdecimal() or not 1 <= int(str(number)) <= len(frame):
            raise problem("bad-setting", f'the draft has no row "{number}"; it has {len(frame)}.')
        return int(str(number)) - 1

    @cached_property
    def _own_question(self) -> Question | None:
        return next(self._open_questions(), None)

    def _ask(self, code: str, finding: str, text: str, choices: list[Choice]) -> Question:
        where = place_of(self.path, self.chosen.found) if self.chosen else str(self.path)
        return question(
            "error", code, finding, text, choices, where, "Answer it with priorpool add."
        )

    def _open_questions(self) -> Iterator[Question]:
        if self.chosen is None:
            choices = [_table_choice(found) for found in self._options]
            yield self._ask(
                "which-table", f"it has {len(choices)} tables of results.", "Which one?", choices
            )
            return
        findings, draft = self.chosen.findings, self.draft
        if len(groups := _results(self.chosen)) > 1:
            step = (
                "column"
                if "row" in self.answers or len({rows for rows, _ in groups}) == 1
                else "row"
            )
            choices = _result_choices(self.chosen, groups, step)
            if len(choices) > 1 and "column" not in self.answers:
                yield self._ask(
                    f"which-{step}", "the table has several results.", f"Which {step}?", choices
                )
        if "spread" in draft and draft.loc[draft["spread"].notna(), "spread is"].isna().any():
            printed = draft.loc[draft["spread"].notna(), "as printed"].iloc[0]
            pair = " to " in str(draft["spread"].dropna().iloc[0])
            choices = [
                Choice(w, {"brackets": n})
                for n, w in _BRACKETS.items()
                if (n in PAIR_FIELDS) == pair
            ]
            yield self._ask(
                "spread-unstated",
                f"the table does not say what the brackets in {printed} hold.",
                "What are they?",
                choices,
            )
        if "measure" in draft and (unclear := draft["measure"] == UNCLEAR).any():
            doubt = next(d for f in findings for d in f.doubts if '"measure"' in d).partition(
                " Correct"
            )[0]
            choices = [Choice(words, {"effects": name}) for name, words in _MEASURES.items()]
            yield self._ask(
                "measure-unstated",
                f"{draft.loc[unclear, 'as printed'].iloc[0]}: {doubt}",
                "What is it?",
                choices,
            )
        for at, row in enumerate(draft.to_dict("records") if TO_CONFIRM in draft else (), 1):
            if isinstance(row[TO_CONFIRM], str) and row[CONFIRMED] != "yes":
                how = f"to correct it first, answer such as corrections.{at}.n = 40"
                choices = [
                    Choice("yes, I have checked it against the document", {"confirmed": [at]}, how)
                ]
                finding = (
                    f"row {at}, {row['arm']}, is printed as {row['as printed']}. {row[TO_CONFIRM]}"
                )
                yield self._ask("unconfirmed", finding, "Is it drafted rightly?", choices)

    @cached_property
    def draft_path(self) -> Path:
        """A free name in the project's folder."""
        return free_path(self.destination.path.parent, self.path.stem, ".xlsx")

    @cached_property
    def _scratch(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory()

    def _adding(self, file: Path) -> Addition:
        settings = {n: v for n, v in self.answers.items() if n not in _OF_THE_DRAFT}
        given = Input(Origin(self.draft_path.name, write_draft(self.draft, file)))
        return Addition(
            given, self.destination, "studies", settings, saved_as=self.draft_path
        ).examined()

    @cached_property
    def addition(self) -> Addition | None:
        """Of the draft as it would be written. None while the document leaves something open."""
        return (
            None
            if self._own_question
            else self._adding(Path(self._scratch.name) / self.draft_path.name)
        )

    @property
    def questions(self) -> list[Question]:
        return (
            [self._own_question]
            if self._own_question
            else self.addition.questions
            if self.addition
            else []
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        if self.addition is None:
            return self.first_notes if self.chosen is None else ()
        return self.addition.notes

    def save(self) -> Path:
        """The draft is written only if the project then is."""
        if self.addition is None or self.questions:
            raise InputError(question.note for question in self.questions)
        self.addition.trial.log.raise_errors()
        if self.draft_path.exists():
            raise problem(
                "output-exists",
                "it appeared meanwhile. Add the document again.",
                str(self.draft_path),
            )
        write_draft(self.draft, self.draft_path)
        try:
            return self.addition.save()
        except InputError:
            self.draft_path.unlink()
            raise


def _with_brackets(draft: pd.DataFrame, meaning: str) -> pd.DataFrame:
    if meaning not in _BRACKETS:
        raise problem(
            "bad-setting", f'brackets is "{meaning}". Use one of: {listing(_BRACKETS, 9)}.'
        )
    draft, unstated = draft.copy(), draft["spread"].notna()
    if meaning not in PAIR_FIELDS:
        draft.loc[unstated, "spread is"] = meaning
        return draft
    for at, name in enumerate(PAIR_FIELDS[meaning]):
        if name not in draft:
            draft.insert(list(draft).index("spread"), name, None)
        draft.loc[unstated, name] = draft["spread"].astype(str).str.split(" to ").str[at]
    if meaning == "iqr" and "median" not in draft:
        draft = draft.rename(columns={"mean": "median"})
    return draft.drop(columns=["spread", "spread is"])


def _table_choice(found: Found) -> Choice:
    table = found.table
    name = (
        textwrap.shorten(table.caption, 120, placeholder="…")
        or f"Columns: {listing(map(table.header, range(len(table.headers))), 4)}"
    )
    return Choice(name, {"table": found.number}, f"page {table.page}" if table.page else "")


Group = tuple[tuple[int, ...], tuple[int, ...]]


def _results(chosen: Chosen) -> dict[Group, list[Finding]]:
    """Sets of findings that could stand together in a study table, by their rows and columns.

    A regression's terms are offered one by one, as most are no arms.
    """
    sets: dict[object, list[Finding]] = {}
    for finding in chosen.findings:
        effect = finding.location == "effect"
        alone = chosen.found.kind == "regression" or (effect and finding.arm == "treatment")
        key = (
            (finding.row, finding.column)
            if alone
            else (finding.outcome, effect, finding.row * effect)
        )
        sets.setdefault(key, []).append(finding)
    return {
        (tuple(sorted({f.row for f in found})), tuple(sorted({f.column for f in found}))): found
        for found in sets.values()
    }


def _result_choices(
    chosen: Chosen, groups: Mapping[Group, list[Finding]], step: str
) -> list[Choice]:
    table, choices = chosen.found.table, dict[tuple[int, ...], Choice]()
    for (rows, columns), found in groups.items():
        places = rows if step == "row" else columns
        names = [table.rows[at].full_label if step == "row" else table.header(at) for at in places]
        printed = "; ".join(finding.printed[0] for finding in found[:3])
        choices.setdefault(
            places, Choice(listing(names, 3), {step: [at + 1 for at in places]}, printed)
        )
    return list(choices.values())
