"""A table's columns: the gaps that run down its rows of figures."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from priorpool.importers.documents.layout.lines import Line, Phrase


@dataclass
class Column:
    left: float
    right: float
    cells: dict[int, Phrase] = field(default_factory=dict)

    @property
    def middle(self) -> float:
        return (self.left + self.right) / 2

    @property
    def holds_figures(self) -> bool:
        return 3 * sum(cell.is_figure for cell in self.cells.values()) > len(self.cells)

    def take(self, other: Column) -> None:
        self.left, self.right = min(self.left, other.left), max(self.right, other.right)
        self.cells = other.cells | self.cells


def overlapping(phrase: Phrase, columns: Sequence[Column]) -> list[int]:
    return [at for at, c in enumerate(columns) if phrase.left < c.right and c.left < phrase.right]


def nearest(phrase: Phrase, columns: Sequence[Column]) -> int:
    def distance(at: int) -> tuple[float, float]:
        column = columns[at]
        apart = max(column.left - phrase.right, phrase.left - column.right, 0)
        return apart, abs(column.middle - phrase.middle)

    return min(range(len(columns)), key=distance)


def find_columns(body: Sequence[Line], header: Sequence[Line]) -> list[Column]:
    """The fullest rows set the columns; a phrase that bridges two of them is not allowed to."""
    columns: list[Column] = []
    rows = [(at, line) for at, line in enumerate(body) if line.has_figures]
    for at, line in sorted(rows, key=lambda row: -len(row[1].phrases)):
        for phrase in line.phrases:
            hit, own = overlapping(phrase, columns), Column(phrase.left, phrase.right, {at: phrase})
            if not hit:
                columns = sorted([*columns, own], key=lambda column: column.left)
            elif len(hit) == 1:
                columns[hit[0]].take(own)
    headings = [phrase for line in header for phrase in line.phrases]
    merged = columns[:1]
    for column in columns[1:]:
        if _are_one(merged[-1], column, headings, body[0].size, len(merged) == 1):
            merged[-1].take(column)
        else:
            merged.append(column)
    return merged


def _are_one(left: Column, right: Column, headings: list[Phrase], size: float, stub: bool) -> bool:
    gap, pair = right.left - left.right, [left, right]
    headed = {hit[0] for phrase in headings if len(hit := overlapping(phrase, pair)) == 1}
    before, after = ([cell.text for cell in side.cells.values()] for side in pair)
    if not left.cells.keys() & right.cells.keys():
        words = not left.holds_figures and not right.holds_figures
        return len(headed) < 2 and (words or (gap < size and not stub))
    if stub or not right.cells.keys() <= left.cells.keys():
        return False
    beside = [left.cells[at].text for at in right.cells]
    if all(
        re.search(r"(?:to|±|[,;/])$", text) or text.count("(") > text.count(")") for text in beside
    ):
        return True
    if all(re.match(r"±|to\b|\*", text) for text in after):
        return len(headed) < 2 or after[0][0] != "*"
    bare = not any(text[0] in "([" for text in before)
    return bare and all(text[0] in "([" for text in after) and len(headed) < 2


def cells_of(line: Line, columns: Sequence[Column]) -> list[str]:
    row = [""] * len(columns)
    for phrase in (part for whole in line.phrases for part in _unbridged(whole, columns)):
        hit = overlapping(phrase, columns)
        at = hit[0] if hit and not columns[hit[0]].holds_figures else nearest(phrase, columns)
        row[at] = f"{row[at]} {phrase.text}".strip()
    return row


def _unbridged(phrase: Phrase, columns: Sequence[Column]) -> list[Phrase]:
    """A label or a figure that runs up to the next cell is cut from it."""
    hit, words = overlapping(phrase, columns), phrase.words
    places = []
    for left, right in itertools.pairwise(columns[at] for at in hit):
        inside = (
            at for at in range(1, len(words)) if words[at].left > right.left - words[at].size / 4
        )
        if (at := next(inside, 0)) and words[at - 1].right < (left.right + right.middle) / 2:
            places.append(at)
    parts = phrase.cut(sorted(set(places)))
    whole = all(p.is_figure and p.text.count("(") == p.text.count(")") for p in parts[1:])
    return parts if whole and not (phrase.is_figure and parts[-1].text[0] in "([") else [phrase]
