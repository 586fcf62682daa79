"""Showing how a file is read, and what was left out of it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from priorpool.files import column_letter
from priorpool.importers.reading import Reading
from priorpool.labels import listing
from priorpool.log import LeftOut
from priorpool.reports.content.table import Field, Table

SAMPLES = 3


def left_out_frame(left_out: Iterable[LeftOut]) -> pd.DataFrame:
    return pd.DataFrame(map(vars, left_out), columns=["source", "reason", "where"])


def left_out_table(left_out: Iterable[LeftOut]) -> Table:
    fields = [Field(key.title(), key, "text") for key in ("source", "reason", "where")]
    return Table("Left out", "What was left out, and why", "", left_out_frame(left_out), fields)


def columns_frame(reading: Reading[Any] | None) -> pd.DataFrame:
    rows = []
    for column in reading.table.columns if reading else ():
        use = reading.uses.get(column.position) if reading else None
        samples = list(column.labels().names[:SAMPLES])
        role, arm = use or (None, None)
        rows.append((column.full_header, role, arm, column_letter(column.position), samples))
    return pd.DataFrame(rows, columns=["header", "role", "arm", "column", "samples"], dtype=object)


def columns_table(columns: pd.DataFrame, brief: bool) -> Table:
    """With `brief`, a long run of unused columns is only named."""
    unused = columns[columns["role"].isna()]
    crowded = brief and len(unused) > 8
    shown = columns.drop(unused.index) if crowded else columns
    shown = shown.assign(
        role=[
            f"{role} ({arm})" if arm else role or "not used"
            for role, arm in zip(shown["role"], shown["arm"], strict=True)
        ],
        samples=[", ".join(map(_short, values)) for values in shown["samples"]],
    )
    headers = {"column": "", "header": "Header", "role": "Read as", "samples": "Values"}
    caption = f"Not used: {listing(map(_short, unused['header']), 100)}." if crowded else ""
    return Table(
        "Columns", "Columns", caption, shown, [Field(h, k, "text") for k, h in headers.items()]
    )


def reading_tables(
    columns: pd.DataFrame, found: pd.DataFrame, left_out: pd.DataFrame, brief: bool
) -> list[Table]:
    reasons = left_out.groupby("reason", sort=False)["source"].agg(lambda names: listing(names, 5))
    figures = [n for n in ("n", "mean", "sd", "se", "nu") if n in found and found[n].notna().any()]
    if "about" in found:
        found = found.assign(
            arm=found["arm"].where(found["about"] == "cell", "effect of " + found["arm"])
        )
    labels = [Field(name.title(), name, "text") for name in ("source", "arm") if name in found]
    return [
        columns_table(columns, brief),
        Table(
            "Left out",
            "Rows left out",
            "",
            reasons.reset_index(),
            [Field("Reason", "reason", "text"), Field("Which", "source", "text")],
        ),
        Table(
            "Figures",
            "What that gives",
            f"… and {len(found) - 8:,} more rows." if brief and len(found) > 8 else "",
            found[:8] if brief else found,
            [*labels, *(Field(name, name, "general") for name in figures)],
        ),
    ]


def _short(text: str) -> str:
    if len(text) > 8 and text.lstrip("-").replace(".", "", 1).isdecimal() and "." in text:
        return f"{float(text):.6g}"
    return text if len(text) <= 24 else f"{text[:23]}…"
