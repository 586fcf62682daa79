"""Words, the phrases and lines that they form, and rules. y grows down the page."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from priorpool.importers.documents.entries import counts_up, is_figure, parse_entry
from priorpool.importers.documents.printed import caption_label, clean

# Gaps, as shares of the font's size.
WORD_GAP, COLUMN_GAP, SAME_LINE = 0.13, 0.62, 0.3
LEADING = 1.2
_DRAWN_RULE = re.compile(r"[-=_+|─━]{4,}")
_LEADER = re.compile(r"[.·…]{3,}")


class Word(NamedTuple):
    """`spaced`: a space came before it, however narrow."""

    left: float
    right: float
    base: float
    size: float
    text: str
    spaced: bool = False


class Rule(NamedTuple):
    """A horizontal one lies `at` a y; a vertical one, at an x."""

    start: float
    end: float
    at: float


@dataclass(frozen=True)
class Phrase:
    words: Sequence[Word]

    @property
    def left(self) -> float:
        return self.words[0].left

    @property
    def right(self) -> float:
        return self.words[-1].right

    @property
    def middle(self) -> float:
        return (self.left + self.right) / 2

    @cached_property
    def text(self) -> str:
        parts = [self.words[0].text]
        for before, word in itertools.pairwise(self.words):
            apart = word.spaced or word.left - before.right > WORD_GAP * word.size
            marked = "^" in before.text and word.text[0].isalnum()
            parts.append(" " * (marked or (apart and word.text[0] != "^")) + word.text)
        return clean("".join(parts))

    @cached_property
    def is_figure(self) -> bool:
        return is_figure(self.text)

    def cut(self, places: Iterable[int]) -> list[Phrase]:
        """Before each of these words."""
        edges = [0, *places, len(self.words)]
        return [Phrase(self.words[a:b]) for a, b in itertools.pairwise(edges)]


@dataclass(frozen=True)
class Line:
    phrases: Sequence[Phrase]
    base: float
    size: float

    @property
    def left(self) -> float:
        return self.phrases[0].left

    @property
    def right(self) -> float:
        return self.phrases[-1].right

    @cached_property
    def text(self) -> str:
        return " ".join(phrase.text for phrase in self.phrases)

    @cached_property
    def is_caption(self) -> bool:
        return bool(caption_label(self.text))

    @cached_property
    def has_figures(self) -> bool:
        if self.is_caption or self.numbers_columns:
            return False
        alone = self.phrases[0].is_figure and (len(self.phrases) > 1 or "." in self.text)
        later = self.phrases if alone or self.text[0] in "([" else self.phrases[1:]
        figures = [phrase.text for phrase in later if phrase.is_figure]
        return len(figures) > 1 + len(later) // 4 or 2 * len(figures) >= max(len(later), 1)

    @cached_property
    def numbers_columns(self) -> bool:
        return counts_up([phrase.text for phrase in self.phrases if phrase.is_figure])

    @property
    def is_prose(self) -> bool:
        return max(len(phrase.words) for phrase in self.phrases) > 8 and not self.has_figures

    def gap(self, above: Line) -> float:
        """The space above it, in lines; 0 where they are set solid."""
        return (self.base - above.base) / (LEADING * max(self.size, above.size)) - 1


def lines_of(words: Iterable[Word], uprights: Sequence[Rule] = ()) -> list[Line]:
    rows: list[list[Word]] = []
    for word in sorted(words, key=lambda word: word.base):
        if _LEADER.fullmatch(word.text):
            continue
        if not rows or word.base - rows[-1][0].base > SAME_LINE * word.size:
            rows.append([])
        rows[-1].append(word)
    lines = []
    for row in rows:
        row.sort()
        usual = sorted(row, key=lambda word: word.size)[len(row) // 2]
        cuts = [rule.at for rule in uprights if rule.start < usual.base - usual.size / 3 < rule.end]
        whole = Phrase(row)
        parts = whole.cut(at for at in range(1, len(row)) if _parted(row[at - 1], row[at], cuts))
        if phrases := [piece for part in parts for piece in _figures_apart(part) if piece.text]:
            lines.append(Line(phrases, usual.base, usual.size))
    return lines


def _parted(before: Word, word: Word, cuts: list[float]) -> bool:
    gap = (word.left - before.right) / max(word.size, before.size)
    bound = before.text in ("−", "±", "=") or word.text in ("±", "=")
    ruled = any(before.right - 1 < x < word.left + 1 for x in cuts)
    return ruled or gap > (2 * COLUMN_GAP if bound else COLUMN_GAP)


def _figures_apart(phrase: Phrase) -> list[Phrase]:
    """Cells that are set closer than columns usually are."""
    words = phrase.words
    if len(words) < 2 or re.search(r"[^\W\d_]{3}", phrase.text) or parse_entry(phrase.text):
        return [phrase]
    places, depth = [], 0
    for at, (before, word) in enumerate(itertools.pairwise(words), 1):
        depth += len(re.findall(r"[(\[]", before.text)) - len(re.findall(r"[)\]]", before.text))
        ended = before.text[-1] in ")]*%" or before.text[-1].isdecimal()
        starts = re.match(r"[-<>−]?\.?\d|−$", word.text) and not re.fullmatch(
            r"\d{3}\W*", word.text
        )
        stacked = words[0].text[0] == "(" == word.text[0]
        wide = word.left - before.right > 0.24 * word.size
        if not depth and ended and wide and (starts or stacked):
            places.append(at)
    parts = phrase.cut(places)
    return parts if all(part.is_figure for part in parts) else [phrase]


def fixed_width(text: str) -> tuple[list[Word], list[Rule]]:
    """At a size where one space parts words, and two part columns."""
    size, words, rules, y = 1.7, list[Word](), list[Rule](), 0.0
    for line in text.expandtabs().split("\n"):
        if _DRAWN_RULE.fullmatch(line.replace(" ", "")):
            rules += [Rule(*m.span(), y + 0.3 * size) for m in re.finditer(r"\S+", line)]
            continue
        y += LEADING * size
        found = re.finditer(r"\S+", line.replace("|", " "))
        words += [Word(*match.span(), y, size, match[0]) for match in found]
    return words, rules
