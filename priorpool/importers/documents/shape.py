"""A printed table sorted into its header, its labelled rows and its notes."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from priorpool.importers.documents.entries import (
    MODEL_NUMBER,
    counts_up,
    is_bracketed,
    is_figure,
    tidy,
)
from priorpool.importers.documents.legends import OWN_ROW, TIME, words
from priorpool.importers.documents.printed import NOTE, Place, Printed, caption_label, joined

_FILLER = words(r"yes|no|[yn]|n[./]?[ar]\.?|ns|n[de]|ref\w*\.?|x|\W+|none|all|ols|iv|2sls")
_SIZE = words(r"\W*n ?= ?[\d, ]+\W*")
_RULE = re.compile(r"[-_–—]{3,}")
_PANEL = words(r"panel\b")


@dataclass(frozen=True)
class Row:
    """`labels` are the text columns on the left; `sections` the subheadings above, outermost first.

    `above` are the headings of its columns, where the table gives new ones part-way down.
    """

    labels: tuple[str, ...]
    cells: tuple[str, ...]
    sections: tuple[str, ...] = ()
    above: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return ", ".join(dict.fromkeys(filter(None, self.labels)))

    @property
    def section(self) -> str:
        return " / ".join(self.sections)

    @property
    def full_label(self) -> str:
        return " / ".join(filter(None, (*self.sections, self.label)))


@dataclass(frozen=True)
class Shaped:
    """`headers` has each column's headings, top first. `stacked`: brackets had their own row."""

    stubs: tuple[str, ...]
    headers: tuple[tuple[str, ...], ...]
    rows: tuple[Row, ...]
    caption: str = ""
    notes: str = ""
    page: int | None = None
    stacked: bool = False
    place: Place | None = None

    def header(self, column: int) -> str:
        return " ".join(self.headers[column])

    @property
    def label(self) -> str:
        return caption_label(self.caption)

    @cached_property
    def legend(self) -> tuple[str, str]:
        """The caption and notes. Where it has no square brackets, "brackets" are round ones."""
        square = any("[" in cell for row in self.rows for cell in row.cells)
        caption, notes = (
            text if square else re.sub(r"(?<!square )(?<!round )brackets", "parentheses", text)
            for text in (self.caption, self.notes)
        )
        return caption, notes


@dataclass(frozen=True)
class _Line:
    cells: list[str]
    indent: float | None
    in_header: bool


def shape(table: Printed) -> Shaped | None:
    """None if the table holds no labelled figures."""
    width, indents = max(map(len, table.rows), default=0), dict(enumerate(table.indents))
    lines = [
        _Line([*row, *[""] * (width - len(row))], indents.get(at), at < table.header_rows)
        for at, row in enumerate(table.rows)
        if any(row)
    ]
    caption, notes = table.caption, list[str]()
    while lines and _is_remark(lines[-1].cells):
        notes.insert(0, " ".join(dict.fromkeys(filter(None, lines.pop().cells))))
    while lines and _is_title(lines[0].cells, bool(table.header_rows)):
        title = max(lines.pop(0).cells)
        caption = caption or title
    lines = _without_idle_columns(lines)
    start = next((at for at, line in enumerate(lines) if _has_results(line)), None)
    if start is None:
        return None
    if lines[0].in_header:
        start = next(
            at
            for at, x in enumerate(lines)
            if at == start or (not x.in_header and any(map(_is_measured, x.cells[1:])))
        )
    first = _first_figures(lines, start)
    while (
        start > 1
        and not lines[start - 1].in_header
        and _is_subheading(lines[start - 1].cells, first)
    ):
        start -= 1
    headers = [_headings(column) for column in zip(*(x.cells for x in lines[:start]), strict=True)]
    headers = headers or [()] * len(lines[0].cells)
    body = _Body(first)
    for line in _with_centred_labels(lines[start:], first):
        body.add(line)
    stubs, text = tuple(map(" ".join, headers[:first])), " ".join([*notes, table.notes]).strip()
    rows = tuple(_under_parents(body.rows))
    return Shaped(
        stubs, tuple(headers[first:]), rows, caption, text, table.page, body.stacked, table.place
    )


def _is_remark(row: list[str]) -> bool:
    texts = list(dict.fromkeys(filter(None, row)))
    return not any(map(is_figure, texts)) and (len(texts) == 1 or bool(NOTE.match(texts[0])))


def _is_title(row: list[str], has_header: bool) -> bool:
    alone = len(set(filter(None, row))) == 1
    return alone and bool(caption_label(max(row)) or (row[0] and (not has_header or all(row))))


def _without_idle_columns(lines: list[_Line]) -> list[_Line]:
    """Those that are empty, that repeat the label, or that only number the rows."""
    columns = list(zip(*(line.cells for line in lines), strict=True))
    body = [line.cells for line in lines if not line.in_header and len(set(line.cells)) > 1]
    used = [at for at, column in enumerate(columns) if any(column)]
    if len(used) > 2:
        numbers = [text for text in columns[used[0]] if text]
        counting = numbers == [str(at) for at in range(1, len(numbers) + 1)] and len(numbers) > 1
        worded = not any(is_figure(row[used[1]]) for row in body)
        if (counting and worded) or not any(row[used[0]] for row in body):
            del used[0]
    return [replace(line, cells=[line.cells[at] for at in used]) for line in lines]


def _headings(texts: tuple[str, ...]) -> tuple[str, ...]:
    """A line such as "(n = 40)" finishes the heading above it."""
    found: list[str] = []
    for text in dict.fromkeys(text for text in texts if text and not _RULE.fullmatch(text)):
        if found and _SIZE.fullmatch(tidy(text)) and not MODEL_NUMBER.fullmatch(found[-1]):
            found[-1] += f" {text}"
        else:
            found.append(text)
    return tuple(found)


def _is_measured(cell: str) -> bool:
    return is_figure(cell) and "." in cell


def _has_results(line: _Line) -> bool:
    row = line.cells
    figures = [cell for cell in row[1:] if is_figure(cell) and not MODEL_NUMBER.fullmatch(cell)]
    named = [cell for cell in row[1:] if cell and not is_figure(cell)]
    heading = line.in_header or any(c.casefold() in ("coef", "coef.", "std err") for c in row[1:])
    labelled = row[0] or (named and figures and row.index(named[0]) < row.index(figures[0]))
    return bool(labelled and figures) and len(named) <= len(figures) + 1 and not heading


def _first_figures(lines: list[_Line], start: int) -> int:
    """Columns before it are labels. So is one of whole numbers under a word such as "Week"."""
    rows = [line.cells for line in lines[start:] if _has_results(line)]
    for at in range(1, len(rows[0])):
        cells = [row[at] for row in rows if row[at] and not _FILLER.fullmatch(row[at])]
        header = " ".join(line.cells[at] for line in lines[:start]).strip()
        timed = TIME.fullmatch(header) and not re.search(r"\d", header) and at + 1 < len(rows[0])
        figures = [cell for cell in cells if is_figure(cell)]
        if 2 * len(figures) >= max(len(cells), 1) and not (
            timed and all(map(str.isdecimal, figures))
        ):
            return at
    return 1


def _is_subheading(row: list[str], first: int) -> bool:
    texts = set(filter(None, row[first:]))
    if len(texts) == 1 and not any(row[:first]):
        return bool(_PANEL.match(max(texts)))
    return any(row[:first]) and texts <= {row[0]}


def _with_centred_labels(lines: list[_Line], first: int) -> list[_Line]:
    """A label set in the middle of its block of rows, perhaps over several lines, is each row's.

    A block starts wherever the first row's inner label comes round again.
    """
    inner = [
        at
        for at, line in enumerate(lines)
        if first > 1 and line.cells[1] not in ("", line.cells[0])
    ]
    if not inner or lines[inner[0]].cells[0]:
        return lines
    starts = [at for at in inner if lines[at].cells[1] == lines[inner[0]].cells[1]]
    found: dict[int, _Line | None] = dict(enumerate(lines))
    for start, end in itertools.pairwise([*starts, len(lines)]):
        rows = [at for at in inner if start <= at < end]
        alone = [at for at in range(start, rows[-1]) if not any(lines[at].cells[1:])]
        name = joined(lines[at].cells[0] for at in sorted(rows + alone))
        if not name or len(starts) < 2:
            return lines
        found |= {at: replace(lines[at], cells=[name, *lines[at].cells[1:]]) for at in rows}
        found |= dict.fromkeys(alone)
    return [line for line in found.values() if line]


def _under_parents(rows: list[Row]) -> Iterator[Row]:
    """An outcome's own row may hold only its effect or p-value, with its parts listed below."""
    parent, repeated = (
        None,
        {label for label, count in Counter(r.label for r in rows).items() if count > 1},
    )
    for at, row in enumerate(rows):
        filled = {column for column, cell in enumerate(row.cells) if cell}
        below = [other for other in rows[at + 1 : at + 3] if other.sections == row.sections]
        apart = all(other.cells[0] and not any(other.cells[c] for c in filled) for other in below)
        if (
            len(below) == 2
            and apart
            and len(row.cells) > 2
            and min(filled) > 1
            and repeated.issuperset(o.label for o in below)
        ):
            parent = row
        elif parent and (row.sections != parent.sections or any(parent.cells[c] for c in filled)):
            parent = None
        elif parent:
            row = replace(row, sections=(*row.sections, parent.label))
        yield row


class _Body:
    """Rows, with their stacked brackets joined to them and their subheadings known."""

    def __init__(self, first: int) -> None:
        self.first, self.rows, self.stacked = first, list[Row](), False
        self._sections: list[tuple[str, float | None]] = []
        self._above: tuple[str, ...] = ()
        self._rows_under = 0
        self._indented: set[str] = set()

    def add(self, line: _Line) -> None:
        labels, cells = tuple(line.cells[: self.first]), tuple(line.cells[self.first :])
        filled = [cell for cell in cells if cell]
        if _is_subheading(line.cells, self.first):
            self._open(" ".join(dict.fromkeys(filter(None, line.cells))), line.indent)
        elif counts_up(filled):
            return
        elif self.rows and all(map(is_bracketed, filled)) and self._is_below(labels):
            self._stack(labels, cells)
        elif self._is_header(filled):
            self._above = cells
            if any(labels):
                self._open(" ".join(filter(None, labels)), line.indent)
        else:
            self._close(line.indent)
            if self.rows and any(labels):
                blank = next(at for at, label in enumerate(labels) if label)
                labels = (*self.rows[-1].labels[:blank], *labels[blank:])
            sections = tuple(name for name, _ in self._sections)
            self.rows.append(Row(labels, cells, sections, self._above))
            self._rows_under += 1

    def _is_below(self, labels: tuple[str, ...]) -> bool:
        return self._rows_under > 0 and not any(map(OWN_ROW.match, labels))

    def _is_header(self, filled: list[str]) -> bool:
        if any(is_figure(cell) and not MODEL_NUMBER.fullmatch(cell) for cell in filled):
            return False
        telling = words(
            r"\bn ?=|mean|median|\bs\.?[de]\b|\bci\b|ratio|diff|%|control|placebo|^n$|^\(\d\)$"
        )
        return any(map(telling.search, filled))

    def _stack(self, labels: tuple[str, ...], cells: tuple[str, ...]) -> None:
        above = self.rows[-1]
        # A long label may wrap onto the line that holds the standard errors.
        pairs = zip(above.labels, labels, strict=True)
        labels = tuple(old if new == old else joined((old, new)) for old, new in pairs)
        cells = tuple(f"{a} {b}".strip() for a, b in zip(above.cells, cells, strict=True))
        self.rows[-1], self.stacked = replace(above, labels=labels, cells=cells), True

    def _open(self, name: str, indent: float | None) -> None:
        """A subheading ends the last one, unless it is set in from it or comes straight after."""
        sections = self._sections
        if _PANEL.match(name):
            sections.clear()
        while sections and self._rows_under:
            outer, depth = sections[-1]
            if _PANEL.match(outer) or (
                indent is not None and depth is not None and indent > depth + 0.3
            ):
                break
            sections.pop()
            if indent is None or depth is None:
                break
        sections.append((name, indent))
        self._rows_under = 0

    def _close(self, indent: float | None) -> None:
        """A row that comes back out to a subheading's margin is no longer under it."""
        while self._sections and indent is not None:
            name, depth = self._sections[-1]
            if depth is not None and indent > depth + 0.3:
                self._indented.add(name)
            elif name in self._indented and not _PANEL.match(name):
                self._sections.pop()
                continue
            break
