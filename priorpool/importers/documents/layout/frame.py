"""Where a table's header, caption and last row lie, around its rows of figures."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from priorpool.importers.documents.layout.lines import Line, Rule
from priorpool.importers.documents.printed import NOTE

MOST_HEADER_LINES, MOST_CAPTION_LINES = 12, 16
_MEASURED = re.compile(r"\d[.,]\d|\d ?[(±/]|^\(\d{3}")


@dataclass(frozen=True)
class Frame:
    """The table runs from `left` to `right`, with its figures starting at `edge`.

    Lines are given by their index; those before `floor` belong to an earlier table.
    """

    lines: Sequence[Line]
    rules: Sequence[Rule]
    floor: int
    left: float
    right: float
    edge: float = 0.0

    def ruled(self, at: int) -> bool:
        """Whether rules run across most of the table just above this line."""
        top, bottom = self.lines[at - 1].base if at else -1e9, self.lines[at].base
        between = [rule for rule in self.rules if top < rule.at < bottom]
        lengths = defaultdict[int, float](float)
        for rule in between:
            lengths[round(rule.at)] += max(
                min(rule.end, self.right) - max(rule.start, self.left), 0
            )
        long = max(lengths.values(), default=0) > 0.8 * (self.right - self.left)
        return long and min(rule.start for rule in between) < self.left + 15

    def first_results(self, start: int, stop: int) -> int:
        """Headings such as weeks are figures too, but whole ones, and ruled off from the rest."""
        ruled = [at for at in range(start + 1, stop) if self.ruled(at)]
        if not ruled or ruled[0] > start + 5 or 2 * len(ruled) > stop - start:
            return start
        above = (
            p for line in self.lines[start : ruled[0]] if line.has_figures for p in line.phrases
        )
        measured = any(phrase.is_figure and _MEASURED.search(phrase.text) for phrase in above)
        headed = start and self.ruled(start) and len(self.lines[start - 1].phrases) > 1
        return start if measured or headed else ruled[0]

    def above(self, start: int) -> tuple[int, int, int]:
        """Where the caption, the header and the rows start. A part that is absent is empty."""
        lines, lowest = self.lines, max(self.floor, start - MOST_HEADER_LINES)
        reach = range(start - 1, max(self.floor, lowest - MOST_CAPTION_LINES) - 1, -1)
        caption, top = next((at for at in reach if lines[at].is_caption), None), start
        while top > lowest and self._is_heading(top - 1, start, caption):
            top -= 1
        while start > top + 1 and self._heads_rows(start - 1, top):
            start -= 1
        if caption is None or top - caption > MOST_CAPTION_LINES:
            return top, top, start
        apart = any(lines[at].gap(lines[at - 1]) > 3.5 for at in range(caption + 1, top + 1))
        return top if apart else caption, top, start

    def _is_heading(self, at: int, start: int, caption: int | None) -> bool:
        line = self.lines[at]
        if line.is_caption or self.lines[at + 1].gap(line) > 2.6:
            return False
        sentence = line.is_prose and line.left < self.edge and len(line.phrases) < 3
        begun = any(below.right > self.edge for below in self.lines[at + 1 : start])
        if not begun or (len(line.phrases) > 1 and not sentence):
            return True
        over_figures = line.left > self.edge - 4 * line.size
        wordy = line.is_prose or (len(line.text.split()) > 3 and line.text.endswith("."))
        if wordy and not over_figures:
            return False
        boxed = any(map(self.ruled, range(max(at - 2, self.floor, caption or 0) + 1, at + 1)))
        if boxed:
            return over_figures or caption is not None or not self.ruled(at + 1)
        if caption is not None and at - caption < 3:
            title = self.lines[caption]
            if (
                not over_figures
                or abs(title.left + title.right - line.left - line.right) < line.size
            ):
                return False
        return not self.ruled(at + 1)

    def _heads_rows(self, at: int, top: int) -> bool:
        """Whether a line between the header and the first figures is a subheading or a label."""
        line = self.lines[at]
        ends_header = self.ruled(at + 1) and not any(map(self.ruled, range(top + 1, at + 1)))
        alone = len(line.phrases) == 1 or line.right < self.edge
        return line.left < self.edge and alone and not ends_header

    def last_row(self, stop: int) -> int:
        """After the last figures may come a label's end, or rows of yes and no."""
        for at in range(stop, len(self.lines)):
            line = self.lines[at]
            if line.gap(self.lines[at - 1]) > 0.5 or line.is_caption or NOTE.match(line.text):
                return at
            brief = len(line.phrases) > 2 and all(len(p.words) < 3 for p in line.phrases[1:])
            wrapped = not line.text[0].isupper() and line.text[0] != "^" and not self.ruled(at)
            if not brief and not (wrapped and not line.left <= self.edge <= line.right):
                return at
        return len(self.lines)
