"""Small pieces of the page. Text given to a tag is escaped; only the library's HTML is not."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from htmltools import Tag, TagChild, tags

import priorpool as pp

MOST_ALIKE = 3
REPORTS = {
    "html": "Web page",
    "docx": "Word",
    "xlsx": "Excel",
    "tex": "LaTeX",
    "md": "Markdown",
    "json": "JSON",
}


def acting(action: str, value: object = None) -> dict[str, Any]:
    """The attributes by which app.js ties a control to an action."""
    return {"data_action": action, "data_value": json.dumps(value)}


def button(label: TagChild, action: str, value: object = None, **attributes: Any) -> Tag:
    return tags.button(label, type="button", **acting(action, value), **attributes)


def menu(options: Mapping[str, str], chosen: str | None, **attributes: Any) -> Tag:
    items = (tags.option(text, value=key, selected=key == chosen) for key, text in options.items())
    return tags.select(*items, **attributes)


def number(label: str, name: str, value: object = None, **attributes: Any) -> Tag:
    given = None if value is None else str(value)
    field = tags.input(type="number", step="any", name=name, id=name, value=given, **attributes)
    return tags.label(label, field)


def notes_list(notes: Iterable[pp.Note], folded: bool = True) -> Tag:
    """Plain notes, and the tail of a run of like problems, go behind a fold."""
    items, rest, seen = list[Tag](), list[Tag](), Counter[str]()
    for note in sorted(notes, key=lambda note: ("error", "warning", "info").index(note.level)):
        seen[note.code] += 1
        minor = folded and (note.level == "info" or seen[note.code] > MOST_ALIKE)
        (rest if minor else items).append(tags.p(_sentence(note), class_=f"note {note.level}"))
    fold = tags.details(tags.summary(f"Notes ({len(rest)})"), *rest)
    return tags.div(*items, fold if rest else None)


def _sentence(note: pp.Note) -> str:
    """It may start with a file's name, a setting or a symbol, which keep their case."""
    plain = not note.where and re.match(r"[a-z']+ ", note.message)
    return note.message[0].upper() + note.message[1:] if plain else str(note)


def headline(paragraphs: Iterable[str]) -> Tag:
    return tags.div(*(tags.p(text, class_="verdict") for text in paragraphs), aria_live="polite")


def downloads(title: str, action: str) -> Tag:
    buttons = (button(text, action, ending) for ending, text in REPORTS.items())
    return tags.div(
        tags.h3(title), tags.div(*buttons, class_="row"), role="group", aria_label=title
    )


def report_name(stem: str, ending: str) -> str:
    """The ending comes from the browser, so it is taken only from the list."""
    return f"{stem}.{ending if ending in REPORTS else 'html'}"


def same_as(command: str) -> Tag:
    return tags.p("The same from a terminal: ", tags.code(f"priorpool {command}"), class_="caption")


def nothing_yet(text: str) -> Tag:
    return tags.div(tags.p(text), button("Go to Files", "go", "Files"), class_="empty")


def drop_zone(text: str) -> Tag:
    field = tags.input(type="file", multiple=True)
    return tags.label(
        field, tags.strong("Drop a file here, or choose one"), tags.span(text), class_="drop"
    )
