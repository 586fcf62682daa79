"""Showing the tables found in documents, and showing and writing a draft."""

from __future__ import annotations

import pandas as pd

from priorpool.labels import counted
from priorpool.printing import is_blank
from priorpool.reports.content.table import Field, Table
from priorpool.reports.content.views import View

PREVIEW_COLUMNS = 4


def found_view(found: pd.DataFrame) -> View:
    tables = []
    for entry in found.to_dict("records"):
        headers = entry["columns"][:PREVIEW_COLUMNS]
        rows = [
            [number, label, *cells[:PREVIEW_COLUMNS]]
            for number, (label, *cells) in enumerate(entry["rows"], 1)
        ]
        fields = [Field("Row", "0", "count"), Field("", "1", "text")]
        fields += [
            Field(f"Column {at}: {header}", str(at + 1), "text")
            for at, header in enumerate(headers, 1)
        ]
        page = "" if is_blank(entry["page"]) else f", page {entry['page']:g}"
        kind = "regression" if entry["kind"] == "regression" else "results by arm"
        title = (
            f"{entry['file']}{page}, --table {entry['table']} ({kind}). {entry['caption']}".strip()
        )
        more = entry["columns"][PREVIEW_COLUMNS:]
        caption = " ".join(
            f"Column {at}: {header}." for at, header in enumerate(more, PREVIEW_COLUMNS + 1)
        )
        tables.append(
            Table("Preview", title, caption, pd.DataFrame(rows).rename(columns=str), fields)
        )
    return View(
        f"{counted(len(found), 'table')} found",
        "Choose with --table, --row and --column, and write the draft with -o.",
        tables,
    )


def draft_view(draft: pd.DataFrame) -> View:
    figures = [
        name
        for name in draft.columns[2 : list(draft.columns).index("file")]
        if draft[name].notna().any()
    ]

    def reading(row: dict[object, object]) -> str:
        given = ((name, row[name]) for name in figures if not is_blank(row[name]))
        return ", ".join(
            f"{name} {value:.10g}" if isinstance(value, float) else f"{name} {value}"
            for name, value in given
        )

    frame = draft.assign(_read=[reading(dict(row.items())) for row in draft.to_dict("records")])
    fields = [
        Field(header, key, "text")
        for header, key in (
            ("Study", "study"),
            ("Arm", "arm"),
            ("As printed", "as printed"),
            ("Read as", "_read"),
        )
    ]
    return View(
        "Draft",
        "Check each row against its document.",
        [Table("Draft", counted(len(draft), "row"), "", frame, fields)],
    )
