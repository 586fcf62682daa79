"""Drafting a study table from the tables in papers and reports."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from priorpool import output
from priorpool.api.shown import Shown
from priorpool.errors import Note
from priorpool.files import PathLike
from priorpool.importers.documents.draft import Chosen, choose, columns_read, draft_rows, survey
from priorpool.importers.documents.selection import Selection
from priorpool.labels import label
from priorpool.log import Log
from priorpool.reports.content.drafts import draft_view, found_view
from priorpool.reports.content.views import View
from priorpool.reports.formats import json_output
from priorpool.workbooks.draft import write_draft


class FoundTables(Shown):
    """The usable tables in some documents."""

    def __init__(self, table: pd.DataFrame, notes: tuple[Note, ...]) -> None:
        self.table, self._notes = table, notes

    def to_dict(self) -> dict[str, Any]:
        return json_output.as_object({"tables": self.table}, None, self.notes)

    def _view(self) -> View:
        return found_view(self.table)


class Draft(Shown):
    """Rows for a study table, each with its file, page, table and text as printed."""

    def __init__(self, table: pd.DataFrame, notes: tuple[Note, ...], chosen: list[Chosen]) -> None:
        self.table, self._notes, self._chosen = table, notes, chosen
        self._inputs = [part.path for part in chosen]

    @property
    def columns(self) -> pd.DataFrame:
        """Each printed column's header, its role (missing if unused), its arm, and some values."""
        return columns_read(self._chosen)

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write .xlsx or .csv, for review and then for [[studies]]."""
        output.check(Path(path), self._inputs, replace=overwrite)
        return write_draft(self.table, Path(path))

    def to_dict(self) -> dict[str, Any]:
        return json_output.as_object(
            {"rows": self.table, "columns": self.columns}, None, self.notes
        )

    def _view(self) -> View:
        return draft_view(self.table, self.columns)


def _paths(files: PathLike | Iterable[PathLike]) -> list[Path]:
    return [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]


def _choices(given: object) -> tuple[str, ...]:
    return (
        tuple(map(label, given))
        if isinstance(given, list | tuple)
        else ()
        if given is None
        else (label(given),)
    )


def find_tables(files: PathLike | Iterable[PathLike]) -> FoundTables:
    """List the tables of results in papers, registry records or regression output."""
    log = Log()
    with log.strict():
        table = survey(_paths(files), log)
    return FoundTables(table, log.notes)


def extract(
    files: PathLike | Iterable[PathLike],
    *,
    table: str | int | Sequence[str | int] | None = None,
    row: str | int | Sequence[str | int] | None = None,
    column: str | int | Sequence[str | int] | None = None,
    arms: Mapping[str, str] | None = None,
    name: str | None = None,
    kind: str | None = None,
    roles: Mapping[str | int, str] | None = None,
) -> Draft:
    """Draft study rows. Tables, rows and columns are chosen by printed name or by number.

    `kind` and the columns' `roles` correct a reading: see docs/extracting.md.
    """
    stated = {label(name): role for name, role in (roles or {}).items()}
    selection = Selection(
        _choices(table), _choices(row), _choices(column), arms or {}, name, kind, stated
    )
    log = Log()
    with log.strict():
        chosen = choose(_paths(files), selection, log)
    return Draft(draft_rows(chosen, selection, log), log.notes, chosen)
