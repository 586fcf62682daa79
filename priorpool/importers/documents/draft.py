"""From documents and a selection to the rows of a draft study table."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from priorpool.errors import problem
from priorpool.importers.documents import legends
from priorpool.importers.documents.entries import is_bracketed, parse_entry
from priorpool.importers.documents.findings import Finding
from priorpool.importers.documents.formats import printed_tables
from priorpool.importers.documents.interpret import KINDS, findings, kind_of
from priorpool.importers.documents.regressions import CONSTANT
from priorpool.importers.documents.shape import Shaped, shape
from priorpool.labels import header_key, label_key, listing, suggestion
from priorpool.log import Log
from priorpool.tables.compound import split_pair
from priorpool.tables.numbers import marks_in, parse_number

FIGURES = (
    *(
        "n",
        "mean",
        "median",
        "events",
        "percent",
        "effect",
        "measure",
        "sd",
        "se",
        "lower",
        "upper",
    ),
    *("interval level", "q1", "q3", "iqr", "min", "max", "t", "p", "control mean", "spread"),
)


@dataclass(frozen=True)
class Selection:
    tables: tuple[str, ...]
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    arms: Mapping[str, str]
    name: str | None
    kind: str | None


def usable_tables(path: Path, log: Log) -> list[Shaped]:
    shaped = (shape(table) for table in printed_tables(path, log))
    tables = [table for table in shaped if table and _holds_results(table)]
    if not tables:
        message = (
            "no table of results was found. One needs labelled rows of figures under a header; "
            "a picture of a table will not do. Type the figures into a study table instead."
        )
        raise problem("no-table", message, str(path))
    return tables


def _holds_results(table: Shaped) -> bool:
    found = findings(table)
    return any(len(finding.figures.keys() - {"measure"}) > 1 for finding in found)


def survey(paths: Sequence[Path], log: Log) -> pd.DataFrame:
    rows = []
    for path in paths:
        with log.collecting():
            for number, table in enumerate(usable_tables(path, log), 1):
                headers = [table.header(at) for at in range(len(table.headers))]
                body = [[row.label, *row.cells] for row in table.rows]
                rows.append(
                    (
                        str(path),
                        table.page,
                        number,
                        kind_of(table),
                        table.caption,
                        headers,
                        body,
                        table.notes,
                    )
                )
    return pd.DataFrame(
        rows, columns=["file", "page", "table", "kind", "caption", "columns", "rows", "notes"]
    )


def draft_rows(paths: Sequence[Path], selection: Selection, log: Log) -> pd.DataFrame:
    if selection.kind not in (None, *KINDS):
        raise problem("bad-setting", f'kind is "{selection.kind}". Use one of: {listing(KINDS)}.')
    rows: list[dict[str, object]] = []
    for path in paths:
        with log.collecting():
            for number, table in _chosen_tables(usable_tables(path, log), selection, str(path)):
                rows += _table_rows(path, number, table, selection, log)
    frame = pd.DataFrame(rows)
    figures = [name for name in FIGURES if name in frame] + (
        ["spread is"] if "spread" in frame else []
    )
    frame = frame.reindex(
        columns=["study", "arm", *figures, "file", "page", "table", "row", "column", "as printed"]
    )
    keys = frame[["study", "arm"]].assign(
        effect=frame["effect"].notna() if "effect" in frame else False
    )
    if keys.duplicated().any():
        message = (
            "the draft has several rows for one study and arm. Keep one outcome and one model: "
            "choose with --row and --column, or delete the rest."
        )
        log.warn("several-outcomes", message)
    return frame


def _chosen_tables(
    tables: list[Shaped], selection: Selection, where: str
) -> list[tuple[int, Shaped]]:
    numbered = dict(enumerate(tables, 1))
    if selection.tables:
        if bad := [
            text for text in selection.tables if not text.isdecimal() or int(text) not in numbered
        ]:
            raise problem(
                "no-table",
                f"there is no table {bad[0]}; {len(tables)} were found. List them by leaving out "
                "--table.",
                where,
            )
        return [(int(text), numbered[int(text)]) for text in selection.tables]
    named = [text for text in selection.rows if not text.isdecimal()]
    fitting = [
        (n, t) for n, t in numbered.items() if all(_matching(text, _row_names(t)) for text in named)
    ]
    if len(tables) > 1 and len(fitting) != 1:
        raise problem(
            "no-table", f"{len(tables)} tables were found. Choose one with --table.", where
        )
    return fitting or [(1, tables[0])]


def _row_names(table: Shaped) -> list[tuple[str, ...]]:
    return [
        (row.label, *row.labels, legends.describe(row.label).name, row.section)
        for row in table.rows
    ]


def _matching(text: str, names: list[tuple[str, ...]]) -> list[int]:
    """By number; else by whole label; else by part of one."""
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return [int(text) - 1]
    tests: tuple[Callable[[str], bool], ...] = (
        lambda name: label_key(name) == label_key(text),
        lambda name: header_key(name) == header_key(text),
        lambda name: header_key(text) in header_key(name),
    )
    hits = (
        [at for at, known in enumerate(names) if any(name and test(name) for name in known)]
        for test in tests
    )
    return next(filter(None, hits), [])


def _chosen(
    wanted: tuple[str, ...], names: list[tuple[str, ...]], what: str, where: str
) -> set[int]:
    for text in wanted:
        if not _matching(text, names):
            labels = [known[0] for known in names]
            hint = suggestion(text, labels) or f" It has: {listing(labels, 20)}."
            raise problem("no-such-" + what, f'there is no {what} "{text}".{hint}', where)
    return (
        {at for text in wanted for at in _matching(text, names)}
        if wanted
        else set(range(len(names)))
    )


def _table_rows(
    path: Path, number: int, table: Shaped, selection: Selection, log: Log
) -> list[dict[str, object]]:
    where = f"{path}{f', page {table.page}' if table.page else ''}, table {number}"
    rows = _chosen(selection.rows, _row_names(table), "row", where)
    columns = _chosen(
        selection.columns,
        [(table.header(at), *texts) for at, texts in enumerate(table.headers)],
        "column",
        where,
    )
    every = findings(table, selection.kind)
    found = [
        finding
        for finding in every
        if finding.row in rows
        and finding.column in columns
        and (selection.rows or not CONSTANT.fullmatch(finding.arm))
    ]
    if not found:
        raise problem(
            "no-table",
            "the chosen rows and columns hold no results. List the table to see them.",
            where,
        )
    for row, column in itertools.product(sorted(rows), sorted(columns)):
        text = table.rows[row].cells[column]
        readable = parse_entry(text) or is_bracketed(text) or split_pair(text) or "df" in text
        if re.match(r"[-(\[]?[\d.]*\d", text) and not readable:
            message = f'"{text}" could not be read, and was left out.'
            log.warn("cell-unread", message, f"{where}, {table.rows[row].label}")
    marks = marks_in(text for finding in every for text in finding.figures.values())
    renamed = {label_key(old): new for old, new in selection.arms.items()}
    for old in selection.arms:
        if label_key(old) not in {label_key(finding.arm) for finding in found}:
            log.warn(
                "unknown-arm",
                f'no arm here is called "{old}": {listing(dict.fromkeys(f.arm for f in found))}.',
                where,
            )
    drafted: list[dict[str, object]] = []
    for finding in found:
        label = table.rows[finding.row].label
        figures = {name: _number(name, text, marks) for name, text in finding.figures.items()}
        _check(finding, figures, table, f"{where}, {label}, {table.header(finding.column)}", log)
        drafted.append(
            {
                "study": finding.study or selection.name or path.stem,
                "arm": renamed.get(label_key(finding.arm), finding.arm),
                **figures,
                "file": path.name,
                "page": table.page,
                "table": number,
                "row": label,
                "column": table.header(finding.column),
                "as printed": " ".join(finding.printed),
            }
        )
    return drafted


def _number(name: str, text: str, marks: frozenset[str]) -> float | str:
    """Text that cannot be settled here stays text, for the study reader to refuse or resolve."""
    typed = parse_number(text)
    if typed is None or (typed.percent and name != "percent"):
        return text
    usual = "." if "," not in text or name in ("n", "events") else None
    mark = typed.mark or (next(iter(marks)) if len(marks) == 1 else usual)
    return text if mark is None else typed.comma if mark == "," else typed.point


def _check(
    finding: Finding, figures: Mapping[str, float | str], table: Shaped, where: str, log: Log
) -> None:
    if "spread" in figures:
        message = 'the table does not say what its brackets hold. Fill in "spread is" in the draft.'
        log.warn("spread-unstated", message, where.split(f", {table.rows[finding.row].label},")[0])
    for doubt in finding.doubts:
        log.warn("needs-review", doubt, where)
    effect, se, n = (figures.get(name) for name in ("effect", "se", "n"))
    if (
        not isinstance(effect, float)
        or not isinstance(se, float)
        or figures["measure"] in ("OR", "RR", "HR")
    ):
        return
    slack = [
        0.5
        * 10.0 ** -len(finding.figures[name].partition(".")[2])
        * ("e" not in finding.figures[name])
        for name in ("effect", "se")
    ]
    # The p-value at its smallest and largest, allowing for rounding and for few degrees of freedom.
    smallest = 2 * special.ndtr(-(abs(effect) + slack[0]) / max(se - slack[1], 1e-300))
    freedom = float(np.clip(n - 10, 5, 20)) if isinstance(n, float) else 10.0
    largest = 2 * special.stdtr(freedom, -max(abs(effect) - slack[0], 0) / (se + slack[1]))
    levels = legends.star_levels(table.notes)
    starred = bool(levels) or any("*" in cell for row in table.rows for cell in row.cells)
    too_many = finding.stars and smallest > levels.get(finding.stars, 0.1)
    too_few = starred and largest < levels.get(finding.stars + 1, 0.001 if not finding.stars else 0)
    if too_many or too_few:
        message = (
            f'the stars in "{" ".join(finding.printed)}" do not fit a coefficient '
            f"{abs(effect) / max(se, 1e-300):.1f} "
            "standard errors from 0. Check whether the brackets really hold standard errors."
        )
        log.warn("stars-disagree", message, where)
