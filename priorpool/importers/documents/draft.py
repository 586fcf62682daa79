"""From documents and a selection to the rows of a draft study table."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from priorpool.errors import problem
from priorpool.importers.documents.checks import STARS
from priorpool.importers.documents.entries import is_bracketed, pair_in, parse_entry
from priorpool.importers.documents.findings import Finding, Found
from priorpool.importers.documents.formats import document_tables
from priorpool.importers.documents.regressions import CONSTANT
from priorpool.importers.documents.selection import (
    Selection,
    chosen_of,
    chosen_tables,
    column_names,
    place_of,
    row_names,
)
from priorpool.importers.studies.vocabulary import CONFIRMED, PROVENANCE, TO_CONFIRM
from priorpool.labels import label_key, listing
from priorpool.log import Log
from priorpool.tables.numbers import marks_in, parse_number

FIGURES = (
    *(
        "n",
        "mean",
        "median",
        "events",
        "exposure",
        "percent",
        "effect",
        "measure",
        "sd",
        "se",
        "lower",
    ),
    *("upper", "interval level", "q1", "q3", "iqr", "min", "max", "t", "p", "control mean"),
    "spread",
)


@dataclass(frozen=True)
class Chosen:
    """The results that are taken from one table."""

    path: Path
    found: Found
    findings: list[Finding]


def survey(paths: Sequence[Path], log: Log) -> pd.DataFrame:
    rows = []
    for path in paths:
        with log.collecting():
            for found in document_tables(path, log):
                table = found.table
                rows.append(
                    {
                        "file": str(path),
                        "page": table.page,
                        "table": found.number,
                        "kind": found.kind,
                        "caption": table.caption,
                        "columns": [table.header(at) for at in range(len(table.headers))],
                        "rows": [[row.label, *row.cells] for row in table.rows],
                        "notes": table.notes,
                        "label": table.label or None,
                        "sections": [row.section for row in table.rows],
                    }
                )
    return pd.DataFrame(rows)


def choose(paths: Sequence[Path], selection: Selection, log: Log) -> list[Chosen]:
    chosen = []
    for path in paths:
        with log.collecting():
            for found in chosen_tables(path, selection, log):
                chosen.append(choose_from(path, found, selection, log))
    return chosen


def choose_from(path: Path, found: Found, selection: Selection, log: Log) -> Chosen:
    table, where = found.table, place_of(path, found)
    rows = chosen_of(selection.rows, row_names(table), "row", where)
    columns = chosen_of(selection.columns, column_names(table), "column", where)
    findings = [
        finding
        for finding in found.findings
        if finding.row in rows
        and finding.column in columns
        and (selection.rows or not CONSTANT.fullmatch(finding.arm))
    ]
    if not findings:
        message = "the chosen rows and columns hold no results. List the table to see them."
        raise problem("no-table", message, where)
    for row, column in itertools.product(sorted(rows), sorted(columns)):
        text = table.rows[row].cells[column]
        used = any((row, column) in finding.cells for finding in findings)
        readable = used or parse_entry(text) or is_bracketed(text) or pair_in(text) or "df" in text
        if re.match(r"[-(\[]?[\d.]*\d", text) and not readable:
            message = f'"{text}" could not be read, and was left out.'
            log.warn("cell-unread", message, f"{where}, {table.rows[row].label}")
    arms = dict.fromkeys(finding.arm for finding in findings)
    for old in selection.arms:
        if label_key(old) not in map(label_key, arms):
            log.warn("unknown-arm", f'no arm here is called "{old}": {listing(arms)}.', where)
    return Chosen(path, found, findings)


def draft_rows(chosen: Sequence[Chosen], selection: Selection, log: Log) -> pd.DataFrame:
    frame = pd.DataFrame(row for part in chosen for row in _rows(part, selection, log))
    figures = [name for name in FIGURES if name in frame] + ["spread is"] * ("spread" in frame)
    review = [TO_CONFIRM, CONFIRMED] * (TO_CONFIRM in frame)
    frame = frame.reindex(columns=["study", "arm", *figures, *PROVENANCE, *review])
    effects = frame["effect"].notna() if "effect" in frame else False
    if frame[["study", "arm"]].assign(effect=effects).duplicated().any():
        message = (
            "the draft has several rows for one study and arm. Keep one outcome and one model: "
            "choose with --row and --column, or delete the rest."
        )
        log.warn("several-outcomes", message)
    return frame


def _rows(chosen: Chosen, selection: Selection, log: Log) -> list[dict[str, object]]:
    table, path, where = chosen.found.table, chosen.path, place_of(chosen.path, chosen.found)
    marks = marks_in(text for finding in chosen.found.findings for text in finding.figures.values())
    renamed, rows = {label_key(old): new for old, new in selection.arms.items()}, []
    for finding in chosen.findings:
        label, header = table.rows[finding.row].full_label, table.header(finding.column)
        if "spread" in finding.figures:
            message = (
                'the table does not say what its brackets hold. Fill in "spread is" in the draft.'
            )
            log.warn("spread-unstated", message, where)
        for doubt in finding.doubts:
            code = "stars-disagree" if doubt.startswith(STARS) else "needs-review"
            log.warn(code, doubt, f"{where}, {label}, {header}")
        row: dict[str, object] = {
            "study": (chosen.found.is_stated and selection.name)
            or finding.study
            or selection.name
            or path.stem,
            "arm": renamed.get(label_key(finding.arm), finding.arm),
            **{name: _number(name, text, marks) for name, text in finding.figures.items()},
        }
        place = (path.name, table.page, chosen.found.number or table.label, label, header)
        row |= zip(PROVENANCE, (*place, " ".join(finding.printed)), strict=True)
        # An open measure is refused by itself, so it needs no second mark.
        doubts = [doubt for doubt in finding.doubts if '"measure"' not in doubt]
        rows.append(row | ({TO_CONFIRM: " ".join(dict.fromkeys(doubts))} if doubts else {}))
    return rows


def _number(name: str, text: str, marks: frozenset[str]) -> float | str:
    """Text that cannot be settled here stays text, for the study reader to refuse or resolve."""
    typed = parse_number(text.rstrip("%") if name == "percent" else text)
    if typed is None or typed.percent:
        return text
    usual = "." if "," not in text or name in ("n", "events", "exposure") else None
    mark = typed.mark or (next(iter(marks)) if len(marks) == 1 else usual)
    return text if mark is None else typed.comma if mark == "," else typed.point


def columns_read(chosen: Sequence[Chosen]) -> pd.DataFrame:
    """As for a spreadsheet: each column's header, what it was read as, its arm and some values."""
    rows = []
    for part in chosen:
        table, used = part.found.table, {row for f in part.findings for row, _ in f.cells}
        for column in range(len(table.headers)):
            uses = [
                (f, role)
                for f in part.findings
                for (_, at), role in f.cells.items()
                if at == column
            ]
            roles = dict.fromkeys(name for _, role in uses for name in role.split(", "))
            arms = dict.fromkeys(finding.arm for finding, _ in uses)
            samples = [text for row in sorted(used) if (text := table.rows[row].cells[column])][:3]
            arm = next(iter(arms)) if len(arms) == 1 else None
            rows.append(
                (table.header(column), ", ".join(roles) or None, arm, str(column + 1), samples)
            )
    return pd.DataFrame(rows, columns=["header", "role", "arm", "column", "samples"], dtype=object)
