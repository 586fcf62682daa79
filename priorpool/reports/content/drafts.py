"""Showing the tables found in documents, and showing and writing a draft."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from priorpool.labels import counted
from priorpool.printing import is_blank
from priorpool.reports.content.readings import columns_table
from priorpool.reports.content.table import Field, Table
from priorpool.reports.content.views import View

PREVIEW_COLUMNS, PREVIEW_ROWS = 4, 12


def found_view(found: pd.DataFrame) -> View:
    tables = []
    for entry in found.to_dict("records"):
        headers = entry["columns"][:PREVIEW_COLUMNS]
        rows = [
            {"section": section, **dict(enumerate([number, label, *cells[:PREVIEW_COLUMNS]]))}
            for number, ((label, *cells), section) in enumerate(
                zip(entry["rows"], entry["sections"], strict=True), 1
            )
        ]
        fields = [Field("Row", "0", "count"), Field("", "1", "text")]
        fields += [
            Field(f"Column {at}: {header}", str(at + 1), "text")
            for at, header in enumerate(headers, 1)
        ]
        page = "" if is_blank(entry["page"]) else f", page {entry['page']:g}"
        kind = "regression" if entry["kind"] == "regression" else "results by arm"
        handle = entry["table"] if is_blank(entry["label"]) else f'"{entry["label"]}"'
        title = (
            f"{entry['file']}{page}, --table {handle} ({kind}). {entry['caption'][:200]}".strip()
        )
        more = entry["columns"][PREVIEW_COLUMNS:]
        caption = " ".join(
            f"Column {at}: {header}." for at, header in enumerate(more, PREVIEW_COLUMNS + 1)
        )
        frame = pd.DataFrame(rows).rename(columns=str)
        frame["1"] = (frame["section"] + " / " + frame["1"]).where(
            frame["section"] != "", frame["1"]
        )
        tables.append(
            Table(
                "Preview",
                title,
                caption,
                frame,
                fields,
                digest=_preview(title, caption, frame, fields),
            )
        )
    return View(
        f"{counted(len(found), 'table')} found",
        "Choose with --table, --row and --column, and write the draft with -o.",
        tables,
    )


def _preview(
    title: str, caption: str, frame: pd.DataFrame, fields: list[Field]
) -> Callable[[], Table] | None:
    if len(frame) <= PREVIEW_ROWS:
        return None
    more = f"… and {len(frame) - PREVIEW_ROWS:,} more rows. {caption}".strip()
    return lambda: Table("Preview", title, more, frame[:PREVIEW_ROWS], fields)


def draft_view(draft: pd.DataFrame, columns: pd.DataFrame) -> View:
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
        [
            columns_table(columns, True),
            Table("Draft", counted(len(draft), "row"), "", frame, fields),
        ],
    )
