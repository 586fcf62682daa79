"""The parts of a page that are read apart: its columns, and what runs across them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from priorpool.importers.documents.layout.lines import Rule, Word
from priorpool.importers.documents.printed import caption_label

FAR = 1e6
_FIGURE = re.compile(r"fig(?:ure|\.) ?\d+\b(?! [a-z]{3})", re.IGNORECASE)


class Box(NamedTuple):
    left: float = -FAR
    right: float = FAR
    top: float = -FAR
    bottom: float = FAR

    def holds(self, other: Box) -> bool:
        across = self.left <= other.left and other.right <= self.right
        return across and self.top <= (other.top + other.bottom) / 2 < self.bottom


def regions(words: Sequence[Word], rules: Sequence[Rule]) -> list[Box]:
    runs = list(_runs(words))
    boxes = [_box(run) for run in runs]
    titles = [box for box, run in zip(boxes, runs, strict=True) if _is_title(run)]
    long = [box for box, run in zip(boxes, runs, strict=True) if _is_running_text(run)]
    drawn = [Box(rule.start, rule.end, rule.at, rule.at) for rule in rules]
    return list(_divided(Box(), [*boxes, *drawn], _paragraphs(long), titles))


def _runs(words: Sequence[Word]) -> Iterator[list[Word]]:
    """Words that were drawn one after another along a line."""
    run: list[Word] = []
    for word in words:
        if run and not (
            abs(word.base - run[-1].base) < word.size / 2
            and -word.size < word.left - run[-1].right < word.size
        ):
            yield run
            run = []
        run.append(word)
    yield from [run] * bool(run)


def _box(run: list[Word]) -> Box:
    return Box(run[0].left, run[-1].right, run[0].base - 0.7 * run[0].size, run[0].base)


def _is_title(run: list[Word]) -> bool:
    text = " ".join(word.text for word in run[:5])
    return bool(caption_label(text) or _FIGURE.match(text))


def _is_running_text(run: list[Word]) -> bool:
    lettered = sum(word.text[:2].isalpha() for word in run)
    return lettered >= 4 and run[-1].right - run[0].left > 14 * run[0].size


def _paragraphs(lines: list[Box]) -> list[Box]:
    """Lines that follow each other from one margin: three if justified, or else five."""
    stacks: list[list[Box]] = []
    for line in sorted(lines, key=lambda line: line.top):
        height = line.bottom - line.top
        fits = (
            stack
            for stack in reversed(stacks)
            if abs(stack[-1].left - line.left) < 2 and 0 < line.top - stack[-1].top < 3.6 * height
        )
        if (stack := next(fits, None)) is None:
            stacks.append([line])
        else:
            stack.append(line)
    found = []
    for stack in stacks:
        right = max(line.right for line in stack)
        if len(stack) >= 5 or sum(right - line.right < 2 for line in stack) >= 3:
            found.append(Box(stack[0].left, right, stack[0].top, stack[-1].bottom))
    return found


def _divided(whole: Box, marks: list[Box], prose: list[Box], titles: list[Box]) -> Iterator[Box]:
    """Cut down a gutter wherever nothing crosses it and each side has matter of its own."""
    marks, prose, titles = (
        [b for b in boxes if whole.holds(b)] for boxes in (marks, prose, titles)
    )
    starts = [*prose, *titles]
    gutters = [b.left - shift for shift in (2, 9) for b in starts] + [b.right + 3 for b in prose]
    best: list[tuple[float, float]] = []
    gutter = 0.0
    for x in sorted({round(x) for x in gutters}):
        crossing = sorted((b.top + b.bottom) / 2 for b in marks if b.left < x - 1 < x + 1 < b.right)
        stretches = [
            (top, bottom)
            for top, bottom in itertools.pairwise([whole.top, *crossing, whole.bottom])
            if bottom - top > 30
            and _has_two_sides(whole._replace(top=top + 0.01, bottom=bottom), x, marks, starts)
        ]
        if _length(stretches) > _length(best):
            best, gutter = stretches, x
    edge = whole.top
    for top, bottom in best:
        yield from [whole._replace(top=edge, bottom=top + 0.01)] * (top > edge)
        for left, right in ((whole.left, gutter + 1), (gutter - 1, whole.right)):
            yield from _divided(Box(left, right, top + 0.01, bottom), marks, prose, titles)
        edge = bottom
    yield from [whole._replace(top=edge)] * (edge < whole.bottom)


def _length(stretches: list[tuple[float, float]]) -> float:
    return sum(min(bottom, 2000) - max(top, -2000) for top, bottom in stretches)


def _has_two_sides(part: Box, x: float, marks: list[Box], starts: list[Box]) -> bool:
    """Long labels may pass for prose, so the right side must show that it stands alone."""
    left, right = part._replace(right=x + 1), part._replace(left=x - 1)
    ruled = (b for b in marks if b.top == b.bottom and b.left < x + 25 and b.right > x + 150)
    if any(map(left.holds, starts)):
        return any(map(right.holds, (*starts, *ruled)))
    tall = (box for box in starts if box.bottom - box.top > 20)
    return any(map(right.holds, tall)) and any(map(left.holds, marks))
