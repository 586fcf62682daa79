"""How a file is being read: its sheet or its page, with each role and each open question."""

from __future__ import annotations

import base64
from collections import defaultdict
from typing import Any

from htmltools import Tag, TagChild, tags

import priorpool as pp

from .widgets import acting, button, menu, notes_list

KINDS = {
    "experiment": "the new experiment",
    "studies": "past studies",
    "pilot": "a pilot, with one row per unit",
    "experts": "experts' answers",
    "document": "a paper or registry record",
}
ROLE_WORDS = {
    "by": "subgroup",
    "controls": "covariate",
    "time": "time to the event",
    "order": "order of arrival",
    "split": "one source for each",
}
MOST_BUTTONS, MOST_COLUMNS, MOST_FIGURES = 8, 120, 12


def reading_view(name: str, reading: pp.Reading, can_undo: bool) -> Tag:
    ready = not reading.questions and all(note.level != "error" for note in reading.notes)
    kinds = menu(
        {"": "…"} | KINDS if reading.kind is None else KINDS,
        reading.kind,
        id="kind",
        **acting("kind"),
    )
    correction = tags.form(
        tags.label(
            "As in the project file",
            tags.input(name="line", id="line", placeholder='where = { Outcome = "Reading" }'),
        ),
        tags.button("Apply"),
        class_="row",
        **acting("setting"),
    )
    return tags.section(
        tags.div(
            tags.h2(name, id="reading", tabindex="-1"),
            tags.label("holds", kinds, class_="inline"),
            class_="row",
        ),
        _question(reading),
        tags.div(
            button("Add to the project", "keep", id="keep", class_="main", disabled=not ready),
            button("Undo", "undo", id="undo", disabled=not can_undo),
            button("Cancel", "cancel"),
            class_="row",
        ),
        notes_list(reading.notes),
        _document(reading)
        if reading.kind == "document"
        else [_sheet(reading), _row_filter(reading)],
        _figures(reading),
        tags.details(tags.summary("Other settings"), correction, tags.pre(reading.section)),
    )


def _question(reading: pp.Reading) -> Tag | None:
    if not reading.questions:
        return None
    question = reading.questions[0]
    if question.note.code == "unconfirmed":
        text = "Check each marked row against the document. Correct it if need be, then confirm it."
        return tags.div(tags.p(text), class_="question")
    choices = list(enumerate(question.choices, 1))
    buttons = (
        button(
            [tags.strong(choice.label), tags.span(choice.detail)],
            "choose",
            [None, at],
            id=f"choice-{at}",
        )
        for at, choice in choices[:MOST_BUTTONS]
    )
    rest = {"": "Another…"} | {
        str(at): f"{c.label} ({c.detail})".removesuffix(" ()") for at, c in choices[MOST_BUTTONS:]
    }
    more = menu(rest, "", aria_label="Other choices", **acting("choose")) if len(rest) > 1 else None
    return tags.div(
        tags.p(question.text),
        tags.div(*buttons, more, class_="choices"),
        class_="question",
        role="group",
        aria_label="Open question",
    )


def _role_menu(column: dict[Any, Any], roles: list[str]) -> TagChild:
    role = f"{column['role']} ({column['arm']})" if column["arm"] else column["role"] or "not used"
    if not roles:
        return role
    options = {
        text: ROLE_WORDS.get(text, text) for text in ([] if role in roles else [role]) + roles
    }
    return menu(
        options,
        role,
        id=f"role-{column['column']}",
        aria_label=f"Role of {column['header'] or column['column']}",
        class_=None if column["role"] else "unused",
        **acting("role", column["column"]),
    )


def _table(head: list[Tag], rows: list[Tag], label: str) -> Tag:
    table = tags.table(tags.thead(*head), tags.tbody(*rows))
    return tags.div(table, class_="sheet", tabindex="0", role="region", aria_label=label)


def _sheet(reading: pp.Reading) -> TagChild:
    sheet, roles, marks = reading.sheet, reading.roles, defaultdict(list)
    every = reading.columns.to_dict("records")
    kept = {c["column"] for c in sorted(every, key=lambda c: not c["role"])[:MOST_COLUMNS]}
    columns = [column for column in every if column["column"] in kept]
    for mark in reading.marks.to_dict("records"):
        marks[mark["row"]].append(mark)
    head = [
        tags.tr(tags.td(), *(tags.td(_role_menu(c, roles)) for c in columns)),
        tags.tr(
            tags.td(),
            *(tags.th(tags.small(c["column"]), c["header"], scope="col") for c in columns),
        ),
    ]
    rows = []
    for number, cells in sheet.to_dict("index").items():
        levels = {mark["column"]: mark["level"] for mark in marks[number]}
        shown = (
            tags.td(
                cells[c["column"]],
                class_=levels.get(c["column"]) or (None if c["role"] else "unused"),
            )
            for c in columns
        )
        rows.append(
            tags.tr(
                tags.th(str(number), scope="row"),
                *shown,
                class_=" ".join(
                    m["level"].replace(" ", "-") for m in marks[number] if not m["column"]
                ),
            )
        )
        # A run of rows that are left out for one reason needs it only once.
        before = {mark["message"] for mark in marks.get(int(str(number)) - 1, ())}
        remarks = [m for m in marks[number] if m["level"] == "left out"] or marks[number]
        for mark in (m for m in remarks if m["message"] not in before or m["column"]):
            remark = f"{mark['level'].capitalize()}: {mark['message']}"
            rows.append(
                tags.tr(tags.td(), tags.td(remark, colspan=str(len(columns))), class_="remark")
            )
    cut = len(columns) < len(every) or len(sheet) >= 200
    caption = tags.p("Only part of a large file is shown; all of it is read.", class_="caption")
    return [_table(head, rows, "The sheet"), caption if cut else None] if columns else None


def _row_filter(reading: pp.Reading) -> TagChild:
    columns = reading.columns.to_dict("records")
    headers = [column["header"] for column in columns]
    names = [
        c["header"] if c["header"] and headers.count(c["header"]) == 1 else f"column {c['column']}"
        for c in columns
    ]
    form = tags.form(
        tags.label(
            "Keep only rows where", menu({name: name for name in names}, None, name="column")
        ),
        tags.label("is", tags.input(name="value", id="only", required=True)),
        tags.button("Keep them"),
        class_="row",
        **acting("only"),
    )
    return form if columns else None


def _is_given(value: object) -> bool:
    return value is not None and value == value


def _text(value: object, digits: int = 12) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _document(reading: pp.Reading) -> TagChild:
    draft, picture, roles = reading.draft, reading.picture(), reading.roles
    choosing = any(question.note.code.startswith("which-") for question in reading.questions)
    page = None
    if picture:
        source = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
        page = tags.img(src=source, alt="The table, as it is printed")
    if choosing or draft.empty:
        return tags.div(page, class_="beside")
    names = list(draft.columns[1 : list(draft.columns).index("file")])
    cards = [_drafted_row(at, row, names) for at, row in enumerate(draft.to_dict("records"), 1)]
    columns = (
        tags.li(tags.span(column["header"]), _role_menu(column, roles))
        for column in reading.columns.to_dict("records")
    )
    how = tags.details(
        tags.summary("How each column is read"), tags.ul(*columns, class_="files"), id="how"
    )
    name = tags.input(value=draft["study"].iloc[0], id="study", **acting("rename"))
    study = tags.label("Study", name) if draft["study"].nunique() == 1 else None
    return tags.div(page, tags.div(study, *cards, how), class_="beside")


def _drafted_row(at: int, row: dict[Any, Any], names: list[str]) -> Tag:
    doubt, done = row.get("to confirm"), row.get("confirmed") == "yes"
    wanted = [
        *(name for name in names if _is_given(row[name])),
        *["n"] * (not _is_given(row.get("n"))),
    ]
    fields = (
        tags.label(
            name,
            tags.input(
                value=_text(row[name]) if _is_given(row.get(name)) else "",
                id=f"figure-{at}-{name.replace(' ', '-')}",
                class_="long" if name == "arm" else None,
                **acting("correct", [at, name]),
            ),
        )
        for name in wanted
    )
    waits = _is_given(doubt) and not done
    review = (
        tags.div(
            tags.p(doubt),
            button("Confirm", "confirm", at, id=f"confirm-{at}", aria_label=f"Confirm row {at}"),
            class_="row",
        )
        if waits
        else None
    )
    return tags.fieldset(
        tags.legend(f"Printed as {row['as printed']}", " · confirmed" * done),
        tags.small(" · ".join(str(row[n]) for n in ("row", "column") if _is_given(row.get(n)))),
        tags.div(*fields, class_="row"),
        review,
        class_="warning" if waits else None,
    )


def _figures(reading: pp.Reading) -> TagChild:
    found = reading.figures.rename(
        columns={"mean": "estimate", "about": "of", "derivation": "from"}
    )
    if found.empty or reading.questions:
        return None
    found = found.replace({"of": {"cell": "the arm", "effect": "its effect"}})
    names = [
        n
        for n in ("source", "arm", "of", "n", "estimate", "sd", "se", "from")
        if n in found and found[n].notna().any()
    ]
    rows = [
        tags.tr(*(tags.td(_text(row[n], 5) if _is_given(row[n]) else "") for n in names))
        for row in found[:MOST_FIGURES].to_dict("records")
    ]
    more = f"… and {len(found) - MOST_FIGURES:,} more rows." if len(found) > MOST_FIGURES else ""
    if "of" in found and (found["of"] == "its effect").any():
        more += " A ratio is shown as its logarithm, and an effect's n is that of one arm."
    head = [tags.tr(*(tags.th(name, scope="col") for name in names))]
    return [
        tags.h3("What that gives"),
        _table(head, rows, "What that gives"),
        tags.p(more, class_="caption"),
    ]
