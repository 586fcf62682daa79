"""One page as words and rules, with marks and signs put back beside their figures."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pypdfium2.raw as pdfium

from priorpool.importers.documents.layout.lines import WORD_GAP, Rule, Word
from priorpool.importers.documents.layout.tables import Sheet
from priorpool.importers.documents.pdf.glyphs import GAP, Bounds, Glyph, GlyphReader, upright
from priorpool.importers.documents.pdf.signs import UNKNOWN
from priorpool.importers.documents.printed import clean, raised

FEWEST_GLYPHS, MOST_DRAWINGS = 20, 20_000
THIN = 2.5  # points
_MINUS = "-–−"


@dataclass(frozen=True)
class Side:
    """The text that is turned one way. `guessed` are words with a sign that was known by sight."""

    sheet: Sheet
    turn: int
    guessed: frozenset[str]
    recognised: bool


def sides(page: Any, text: Any) -> list[Side]:
    reader = GlyphReader(page, text)
    turned, drawings, found = reader.glyphs(), list(_drawings(page)), []
    for turn, glyphs in turned.items():
        if len(glyphs) >= FEWEST_GLYPHS:
            boxes = [upright(bounds, turn) for bounds in drawings]
            words, guessed = _words(glyphs, reader.recognised)
            drawn = list(_drawn_signs(words, boxes))
            guessed |= {"-"} if any(word.text == "−" for word in drawn) else set()
            words = words if reader.recognised else _with_marks_placed([*words, *drawn])
            found.append(
                Side(Sheet(words, *_rules(boxes)), turn, frozenset(guessed), reader.recognised)
            )
    return found


def _words(glyphs: list[Glyph], loosely: bool) -> tuple[list[Word], set[str]]:
    groups: list[tuple[bool, list[Glyph]]] = []
    last = space = None
    for glyph in glyphs:
        if glyph.text.isspace():
            space = space or glyph
            continue
        gap = (glyph.left - last.right) / glyph.size if last else 1
        spaced = space is not None and (gap > 0.04 or _overhangs(groups[-1][1], space, glyph))
        if (
            last is None
            or spaced
            or not -1 < gap < WORD_GAP
            or abs(glyph.base - last.base) > 0.1 * glyph.size
            or not 0.88 < glyph.size / last.size < 1.14
        ):
            groups.append((spaced, []))
        groups[-1][1].append(glyph)
        last, space = glyph, None
    usual = sorted(glyph.size for glyph in glyphs)[len(glyphs) // 2]
    words, guessed = [], set()
    for spaced, group in groups:
        text, first = "".join(glyph.text for glyph in group), group[0]
        size = max(usual, first.size) if loosely else first.size
        words.append(Word(first.left, group[-1].right, first.base, size, text, spaced))
        if any(glyph.misnamed for glyph in group):
            guessed.add(clean(text))
    return words, guessed


def _overhangs(word: list[Glyph], space: Glyph, glyph: Glyph) -> bool:
    """Whether a real space hides under the letter before it. One after a ligature is padding."""
    last = word[-1]
    ligature = len(word) > 1 and last.left - word[-2].left < 0.05 * last.size
    lettered = (last.text + glyph.text).isalpha() and last.text not in "ﬀﬁﬂﬃﬄ"
    return lettered and not ligature and (space.text != GAP or last.text == "f")


def _with_marks_placed(words: list[Word]) -> list[Word]:
    """Raised and lowered words, and signs set off the baseline, join their neighbour's line."""
    by_base = sorted(words, key=lambda word: word.base)
    bases, placed = [word.base for word in by_base], []
    for word in words:
        reach = 0.9 * word.size
        near = by_base[
            bisect.bisect(bases, word.base - reach) : bisect.bisect(bases, word.base + reach)
        ]
        sign = not any(map(str.isalnum, word.text))
        hosts = [
            other
            for other in near
            if 0.1 < abs(other.base - word.base) / other.size < 0.62
            and -0.25 < max(word.left - other.right, other.left - word.right) / other.size < 0.6
            and (word.size < 0.88 * other.size or (sign and any(map(str.isalnum, other.text))))
        ]
        if hosts:
            host = min(
                hosts,
                key=lambda other: (abs(other.base - word.base) > 0.5 * other.size, other.left),
            )
            is_minus = word.text in _MINUS and any(
                h.left > word.left and h.text[0] in ".0123456789" for h in hosts
            )
            high = (
                host.base - word.base > 0.18 * host.size
                and not is_minus
                and (not sign or word.size < 0.88 * host.size)
            )
            text = raised(word.text) if high else word.text
            word = word._replace(base=host.base, size=host.size, text=text)
        placed.append(word)
    return placed


def _drawings(page: Any) -> Iterator[Bounds]:
    kinds = (pdfium.FPDF_PAGEOBJ_PATH, pdfium.FPDF_PAGEOBJ_IMAGE)
    for item in itertools.islice(page.get_objects(kinds, max_depth=4), MOST_DRAWINGS):
        bounds, form = item.get_bounds(), item.container
        while form is not None:
            bounds, form = form.get_matrix().on_rect(*bounds), form.container
        yield bounds


def _drawn_signs(words: list[Word], boxes: list[Bounds]) -> Iterator[Word]:
    """Small drawings that stand where the sign of a figure would."""
    small = [box for box in boxes if 2 < box[1] - box[0] < 12 and box[3] - box[2] < 12]
    for word in (word for word in words if small and word.text[0] in ".0123456789"):
        for left, right, top, bottom in small:
            beside = (
                -0.1 < (word.left - right) / word.size < 0.45 and right - left < 1.1 * word.size
            )
            if beside and 0.12 < (word.base - (top + bottom) / 2) / word.size < 0.5:
                text = "−" if bottom - top < 0.25 * word.size else UNKNOWN
                yield Word(left, right, word.base, word.size, text)
                break


def _rules(boxes: list[Bounds]) -> tuple[list[Rule], list[Rule]]:
    """Lines, and the top and bottom of shading; and the upright lines."""
    across, down = [], []
    for left, right, top, bottom in boxes:
        if bottom - top <= THIN:
            across.append(Rule(left, right, (top + bottom) / 2))
        elif right - left <= THIN:
            down += [Rule(top, bottom, (left + right) / 2)] * (bottom - top > 6)
        elif right - left > 100:
            across += [Rule(left, right, top), Rule(left, right, bottom)] * (bottom - top > 16)
    merged: list[Rule] = []
    for rule in sorted(across, key=lambda rule: (round(rule.at), rule.start)):
        last = merged[-1] if merged else None
        if last and round(last.at) == round(rule.at) and rule.start < last.end + 2:
            merged[-1] = last._replace(end=max(last.end, rule.end))
        else:
            merged.append(rule)
    return [rule for rule in merged if rule.end - rule.start > 14], down
