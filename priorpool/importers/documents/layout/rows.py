"""A table's lines, joined into rows where labels or figures wrap."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from priorpool.importers.documents.entries import is_bracketed, is_figure
from priorpool.importers.documents.layout.columns import Column, cells_of
from priorpool.importers.documents.layout.lines import Line, Rule
from priorpool.importers.documents.legends import OWN_ROW
from priorpool.importers.documents.printed import joined

_UNFINISHED = re.compile(r"(?:[-,/&]|\b(?:of|in|at|to|and|or|with|for|the|from|by|on|per|vs))$")
_OPEN_FIGURE = re.compile(r"(?:\bto|[±,;/]|\d-)$")
_PANEL = re.compile(r"panel\b|[A-H][.:] ", re.IGNORECASE)


@dataclass
class Row:
    cells: list[str]
    lines: list[Line]
    indent: float | None

    def extend(self, other: Row) -> None:
        self.cells = [joined(pair) for pair in zip(self.cells, other.cells, strict=True)]
        self.lines += other.lines
        self.indent = other.indent if self.indent is None else self.indent


@dataclass(frozen=True)
class Joiner:
    """`first` is the first column of figures."""

    lines: Sequence[Line]
    columns: Sequence[Column]
    rules: Sequence[Rule]
    first: int

    def rows(self) -> list[Row]:
        single = [self._row(line) for line in self.lines]
        rows: list[Row] = []
        for at, row in enumerate(single):
            following = next((r for r in single[at + 1 :] if self._leads(r)), None)
            if rows and self._continues(rows[-1], row, following):
                rows[-1].extend(row)
            else:
                rows.append(row)
        return rows

    def _row(self, line: Line) -> Row:
        starts_left = line.left < self.columns[self.first].left - line.size
        indent = line.left if line.left < self.columns[0].right else None
        lone = len(line.phrases) == 1 and (starts_left or len(line.phrases[0].words) > 1)
        spills = line.right > self.columns[self.first].left and not re.match(r"\W*\d", line.text)
        if not line.has_figures and (
            (lone and spills and self._across(line)) or _PANEL.match(line.text)
        ):
            return Row([line.text, *[""] * (len(self.columns) - 1)], [line], indent)
        return Row(cells_of(line, self.columns), [line], indent)

    def _across(self, line: Line) -> bool:
        """A subheading may run over the columns, or be centred on them."""
        touched = sum(line.left < c.right and c.left < line.right for c in self.columns)
        centres = ((self.columns[at].left + self.columns[-1].right) / 2 for at in (0, self.first))
        middle = (line.left + line.right) / 2
        return touched != 1 or any(abs(middle - centre) < 2 * line.size for centre in centres)

    def _figures(self, row: Row) -> list[str]:
        return [cell for cell in row.cells[self.first :] if cell]

    def _label(self, row: Row) -> str:
        return next(filter(None, reversed(row.cells[: self.first])), "")

    def _leads(self, row: Row) -> bool:
        return any(is_figure(cell) and not is_bracketed(cell) for cell in self._figures(row))

    def _ruled_between(self, above: Line, line: Line) -> bool:
        x = self.columns[self.first].middle
        return any(above.base < r.at < line.base and r.start < x < r.end for r in self.rules)

    @property
    def _pitch(self) -> float:
        """The usual gap above a row."""
        pairs = itertools.pairwise(self.lines)
        gaps = sorted(
            b.gap(a) for a, b in pairs if b.has_figures and b.left < self.columns[0].right
        )
        return gaps[len(gaps) // 2] if gaps else 0.0

    def _continues(self, last: Row, row: Row, following: Row | None) -> bool:
        above, line = last.lines[-1], row.lines[0]
        gap, label = line.gap(above), self._label(row)
        if (
            line.numbers_columns
            or gap > 0.9
            or self._ruled_between(above, line)
            or _PANEL.match(line.text)
        ):
            return False
        pairs = list(zip(last.cells[self.first :], row.cells[self.first :], strict=True))
        if any(new and _is_open(old) for old, new in pairs):
            return True
        if gap < -0.3 and not any(old and new and not is_bracketed(new) for old, new in pairs):
            return True  # cells of one row, centred on each other
        if self._figures(row):
            if self._figures(last):
                below = all(is_bracketed(new) and old for old, new in pairs if new)
                return below and (not label or self._wraps(last, row, following))
            return not _PANEL.match(last.cells[0]) and (not label or self._ends_label(last, row))
        return self._wraps(last, row, following)

    def _ends_label(self, last: Row, row: Row) -> bool:
        """Whether figures stand on the last line of their label, not under a subheading."""
        if len(row.cells[: self.first]) > 1 and not row.cells[0]:
            return False
        stub, label, before = self.columns[0], self._label(row), self._label(last)
        long = last.lines[-1].right - stub.left > 0.6 * (stub.right - stub.left)
        lower = label[0].islower() or label[0] == "("
        return _is_unfinished(before) or (lower and long and not before.endswith(":"))

    def _wraps(self, last: Row, row: Row, following: Row | None) -> bool:
        label, line = self._label(row), row.lines[0]
        if OWN_ROW.match(label) and self._figures(row):
            return False
        if _is_unfinished(self._label(last)) or label[0].islower() or label[0] in "([":
            return True
        if line.gap(last.lines[-1]) < self._pitch - 0.12:
            return True
        if following is None or not self._figures(last):
            return following is None
        # A subheading is never set further in than the row that it heads.
        starts = [following.lines[0].left, last.lines[0].left]
        hanging = line.left > max(starts) + 0.3 * line.size
        return (hanging and line.right < self.columns[self.first].left + line.size) or bool(
            self._figures(row)
        )


def _is_unfinished(label: str) -> bool:
    return bool(_UNFINISHED.search(label)) or label.count("(") > label.count(")")


def _is_open(cell: str) -> bool:
    unclosed = cell.count("(") + cell.count("[") > cell.count(")") + cell.count("]")
    return unclosed or bool(_OPEN_FIGURE.search(cell) and re.search(r"\d", cell))
