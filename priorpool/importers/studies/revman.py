"""Cochrane's exports, which mix headings with studies and put zeros in unused columns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from priorpool.arrays import Array
from priorpool.importers.reading import Spare, value_choices
from priorpool.labels import header_key, quoted
from priorpool.log import Log
from priorpool.questions import as_toml, question
from priorpool.settings import FileSettings
from priorpool.tables.column import Column
from priorpool.tables.selection import RowFilter
from priorpool.tables.table import Table

_VERSION_5 = {
    "Name": "study",
    **{
        f"{old} {number}": f"{arm} {new}"
        for number, arm in ((1, "treatment"), (2, "control"))
        for old, new in (("Events", "events"), ("Mean", "mean"), ("SD", "sd"), ("Total", "n"))
    },
    "Effect Estimate": "effect",
    "CI Start": "lower",
    "CI End": "upper",
}
_WEB = {
    "Study": "study",
    **{
        f"{side} {old}": f"{arm} {new}"
        for side, arm in (("Experimental", "treatment"), ("Control", "control"))
        for old, new in (("cases", "events"), ("mean", "mean"), ("SD", "sd"), ("N", "n"))
    },
    "GIV Mean": "yi",
    "GIV SE": "sei",
}


def is_revman(table: Table) -> bool:
    keys = {header_key(column.header) for column in table.columns}
    return {"outcomenumber", "name", "total1"} <= keys or {"analysisname", "experimentaln"} <= keys


def tidy_revman(table: Table, settings: FileSettings, log: Log) -> tuple[Table, dict[str, str]]:
    """The study rows of one outcome under plain headers, and the review's names for its arms.

    `where` may also use `outcome` and `subgroup`, the headings that a row stands under.
    """
    web = table.find("Analysis name") is not None
    table, studies = _web_headings(table) if web else _version_5_headings(table)
    selection = RowFilter(settings.altered(exclude={}))
    table = table.take(studies & selection.keep(table))
    selection.finish()
    outcomes = table.require("outcome", "").labels()
    if len(outcomes.names) > 1:
        finding = f"this export holds {len(outcomes.names)} outcomes: {quoted(outcomes.names)}."
        sources = table.require("Study" if web else "Name", "").labels()
        choices = value_choices([Spare("outcome", outcomes)], sources, "study")
        remedy = f"Choose one, as in {as_toml(choices[0].settings)}."
        raise question(
            "error", "several-outcomes", finding, "Which one?", choices, str(table.origin), remedy
        ).refusal()
    log.info(
        "revman", "read as a RevMan export; headings and totals were left out.", str(table.origin)
    )

    found = {
        new: column
        for old, new in (_WEB if web else _VERSION_5).items()
        if (column := table.find(old))
    }

    def used(*names: str) -> bool:
        values = [found[name].numbers(Log(), "").values for name in names if name in found]
        return bool(np.nan_to_num(values).any())

    if used("treatment sd", "control sd", "treatment mean", "control mean"):
        wanted: tuple[str, ...] = ("mean", "sd", "n")
    else:
        generic = used("sei") if web else _first(table, "heading Data Type") not in ("DIC", "")
        wanted = ("effect", "lower", "upper", "yi", "sei") if generic else ("events", "n")
    columns = [
        replace(c, header=name)
        for name, c in found.items()
        if name.split()[-1] in (*wanted, "study")
    ]
    for name in dict.fromkeys(map(header_key, ("subgroup", *settings.where))):
        if all(name != header_key(column.header) for column in columns):
            columns.append(
                replace(
                    table.require(name, "named in where"),
                    position=table.next_position + len(columns),
                )
            )
    if "effect" in wanted and not web:
        columns.append(replace(table.require("heading Effect Measure", ""), header="measure"))
    names = {
        "treatment": _first(table, "heading Group Label 1"),
        "control": _first(table, "heading Group Label 2"),
    }
    return replace(table, columns=tuple(columns)), {
        role: name for role, name in names.items() if name
    }


def _first(table: Table, header: str) -> str:
    column = table.find(header)
    return column.shown(0) if column is not None and len(table) else ""


def _with(table: Table, extra: dict[str, Column]) -> Table:
    numbered = enumerate(extra.items(), table.next_position)
    return table.with_columns(*(replace(c, header=name, position=at) for at, (name, c) in numbered))


def _web_headings(table: Table) -> tuple[Table, Array]:
    extra = {"outcome": table.require("Analysis name", "")}
    if table.find("Subgroup") is None:
        extra["subgroup"] = extra["outcome"].holding([""] * len(table))
    return _with(table, extra), ~table.require("Study", "the study").labels().blank


def _version_5_headings(table: Table) -> tuple[Table, Array]:
    name = table.require("Name", "the study")
    levels = [table.find(f"{level} Number") for level in ("Comparison", "Outcome", "Subgroup")]
    numbers = np.array([c.labels().texts() if c else ["0"] * len(table) for c in levels])
    # A heading is the first row with its numbers; the studies under it repeat them.
    changed = np.hstack([np.ones((3, 1), dtype=bool), numbers[:, 1:] != numbers[:, :-1]])
    heading, outcome = changed[0] | changed[1] | changed[2], changed[0] | changed[1]

    def carried(column: Column, starts: Array) -> Column:
        above = np.maximum.accumulate(np.where(starts, np.arange(len(table)), 0))
        return column.holding(column.labels().texts()[above])

    titles, comparison = carried(name, outcome), carried(name, changed[0])
    starts = titles.values[outcome & (numbers[1] != "0")]
    if starts.duplicated().any():
        titles = titles.holding(
            [f"{c}: {t}" for c, t in zip(comparison.values, titles.values, strict=True)]
        )
    subgroup = carried(name, heading)
    extra = {
        "outcome": titles,
        "subgroup": subgroup.holding(np.where(numbers[2] == "0", "", subgroup.values)),
    }
    for header in ("Data Type", "Effect Measure", "Group Label 1", "Group Label 2"):
        if column := table.find(header):
            extra[f"heading {header}"] = carried(column, outcome)
    return _with(table, extra), ~heading
