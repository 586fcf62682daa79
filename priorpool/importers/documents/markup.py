"""Tables in HTML, and in Markdown by way of HTML."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from html.parser import HTMLParser

from priorpool.importers.documents.printed import Printed, in_order, raised

_BLOCKS = {
    "p",
    "div",
    "li",
    "br",
    "h1",
    "h2",
    "h3",
    "h4",
    "h5",
    "h6",
    "figcaption",
    "section",
    "pre",
}
MOST_SPAN = 100
_EMPHASIS = re.compile(r"(\*\*?|__?)([^*_ ].*?)\1(.*)")
_UNMARKED = re.compile(r"<p>(?:Table: )?(\*\*?|__?)?((?:Table|Notes?)\b[^*_<]*)(?:\1)?([^<]*)")


def span_in(value: str | None, least: int = 1) -> int:
    return min(max(int(value), least), MOST_SPAN) if value and value.isdecimal() else least


@dataclass
class OpenTable:
    cells: dict[tuple[int, int], list[str]] = field(default_factory=dict)
    caption: list[str] = field(default_factory=list)
    row: int = -1
    column: int = 0

    def new_row(self) -> None:
        self.row, self.column = self.row + 1, 0

    def new_cell(self, across: int, down: int) -> list[str]:
        self.row = max(self.row, 0)
        while (self.row, self.column) in self.cells:
            self.column += 1
        text: list[str] = []
        self.cells |= {
            (self.row + r, self.column + c): text for r in range(down) for c in range(across)
        }
        return text

    def finished(self) -> Printed:
        width = max((column for _, column in self.cells), default=-1) + 1
        rows = [
            ["".join(self.cells.get((r, c), [])) for c in range(width)] for r in range(self.row + 1)
        ]
        return Printed(rows, "".join(self.caption))


class _Reader(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.items: list[list[str] | Printed] = []
        self.tables: list[OpenTable] = []
        self.text = self._paragraph()
        self.inside: list[str] = []

    def _paragraph(self) -> list[str]:
        text: list[str] = []
        self.items.append(text)
        return text

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("sup", "script", "style"):
            self.inside.append(tag)
        elif tag == "table":
            self.tables.append(OpenTable())
            self.text = []
        elif not self.tables:
            self.text = self._paragraph() if tag in _BLOCKS - {"br"} else self.text
        elif tag == "tr":
            self.tables[-1].new_row()
        elif tag in ("td", "th"):
            self.text = self.tables[-1].new_cell(
                *(span_in(dict(attrs).get(n)) for n in ("colspan", "rowspan"))
            )
        elif tag == "caption":
            self.text = self.tables[-1].caption
        if tag in _BLOCKS:
            self.text.append(" ")

    def handle_endtag(self, tag: str) -> None:
        if self.inside[-1:] == [tag]:
            self.inside.pop()
        elif tag == "table" and self.tables:
            self.items.append(self.tables.pop().finished())
            self.text = [] if self.tables else self._paragraph()
        elif tag in _BLOCKS and not self.tables:
            self.text = self._paragraph()

    def handle_data(self, data: str) -> None:
        if not {"script", "style"} & set(self.inside):
            self.text.append(f"{raised(data)} " if self.inside else data)


def html_tables(source: str) -> list[Printed]:
    reader = _Reader()
    reader.feed(source)
    reader.close()
    while reader.tables:
        reader.handle_endtag("table")
    return in_order([item if isinstance(item, Printed) else "".join(item) for item in reader.items])


def markdown_tables(source: str) -> list[Printed]:
    from markdown_it import MarkdownIt

    # Emphasis is off because it would swallow significance stars.
    html = MarkdownIt("commonmark").enable("table").disable("emphasis").render(source)
    return [
        replace(table, rows=[[_unemphasised(cell) for cell in row] for row in table.rows])
        for table in html_tables(_UNMARKED.sub(r"<p>\2\3", html))
    ]


def _unemphasised(cell: str) -> str:
    match = _EMPHASIS.fullmatch(cell)
    return match[2] + match[3] if match else cell
