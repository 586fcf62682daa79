"""Tables in a terminal. All text is passed as `Text`, so none is read as markup."""

from __future__ import annotations

import io

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.padding import Padding
from rich.table import Table as RichTable
from rich.text import Text

from priorpool.printing import printable
from priorpool.reports.content.table import Extent, Field, Part, Table
from priorpool.reports.content.views import View

SHORT = Extent(rows=40, parts=12, rows_per_part=20, brief=True, budget=16)
FULL = Extent(rows=10**9, parts=10**9, rows_per_part=10**9, brief=True)
GAP = 2
_STYLES = {"set aside": "red", "in tension": "yellow", "agrees": "green"}
_RULED = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def show(view: View, console: Console, extent: Extent = SHORT) -> None:
    console.print(Text(printable(view.title), "bold"))
    if view.overview:
        console.print(Text(printable(view.overview)))
    shortened = False
    for table in view.filled:
        console.print()
        digest = table.digest() if table.digest and extent is not FULL else None
        shortened |= _show_table(digest or table, console, extent) or digest is not None
    if shortened:
        console.print(Text("\nLong tables were shortened; --all shows every row.", "dim"))


def as_text(view: View, extent: Extent = SHORT) -> str:
    stream = io.StringIO()
    show(view, Console(file=stream, width=80, color_system=None, force_jupyter=False), extent)
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())


def _show_table(table: Table, console: Console, extent: Extent) -> bool:
    console.print(Text(printable(table.title), "bold"))
    fields, parts = table.shown(extent), table.parts(extent)
    indent = 2 if table.split else 0
    widths = _widths(fields, parts, console.width - indent)
    for number, part in enumerate(parts):
        if part.heading:
            console.print(Text(("\n" if number else "") + part.heading, "underline"))
        if part.rows:
            console.print(Padding(_grid(fields, widths, part), (0, 0, 0, indent), expand=False))
        if part.remark:
            console.print(Padding(Text(part.remark, "dim"), (0, 0, 0, indent), expand=False))
    if table.caption:
        console.print(Text(printable(table.caption), "dim"))
    return any(part.remark for part in parts)


def _widths(fields: list[Field], parts: list[Part], room: int) -> list[int]:
    """The same in every part. Headers wrap first, then text, then intervals; numbers never do."""
    columns = [[row[at] for part in parts for row in part.rows] for at in range(len(fields))]

    def longest_word(texts: list[str]) -> int:
        return max((cell_len(word) for text in texts for word in text.split()), default=1)

    values = [max(map(cell_len, texts), default=0) for texts in columns]
    widths = [max(value, cell_len(f.header)) for value, f in zip(values, fields, strict=True)]
    words = [longest_word([f.header, *texts]) for f, texts in zip(fields, columns, strict=True)]
    floors = (
        [max(value, word) for value, word in zip(values, words, strict=True)],
        [
            10**9 if f.numeric else max(min(word, 24), 12)
            for f, word in zip(fields, words, strict=True)
        ],
        [word + 3 if f.upper else 10**9 for f, word in zip(fields, words, strict=True)],
        [word if f.numeric else 4 for f, word in zip(fields, words, strict=True)],
    )
    for floor in floors:
        while sum(widths) + GAP * (len(widths) - 1) > room:
            spare = [at for at, width in enumerate(widths) if width > floor[at]]
            if not spare:
                break
            widths[max(spare, key=widths.__getitem__)] -= 1
    return widths


def _grid(fields: list[Field], widths: list[int], part: Part) -> RichTable:
    grid = RichTable(box=_RULED, show_edge=False, pad_edge=False, padding=(0, GAP - 1, 0, 0))
    for field, width in zip(fields, widths, strict=True):
        justify: JustifyMethod = "right" if field.numeric else "left"
        grid.add_column(
            Text(printable(field.header)), justify=justify, width=width, overflow="fold"
        )
    for row in part.rows:
        styles = (
            _STYLES.get(text, "") if f.key == "status" else ""
            for f, text in zip(fields, row, strict=True)
        )
        grid.add_row(*map(Text, row, styles))
    return grid
