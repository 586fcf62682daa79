"""A page's glyphs, each turned upright, with what it really is."""

from __future__ import annotations

import ctypes
import math
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pypdfium2.raw as pdfium

from priorpool.arrays import Array
from priorpool.importers.documents.pdf.signs import ADOBE_DIGITS, UNKNOWN, sign_of

GAP = "\t"  # a space that is not drawn, but that pdfium infers
FEW_CHARACTERS = 16  # a font of symbols shows no more on a page
_LINE_END_HYPHEN = 2
_INK_PIXELS = 64  # to the em
_OFTEN_SIGNS = "¼þÿ¡§"
# What TeX's text fonts keep in the places of control characters.
_TEX_CODES = dict(
    zip("\x0b\x0c\x0e\x0f\x10\x11\x15\x16\x1b\x1c\x1d\x1e\x1f", "ﬀﬁﬃﬄ“”–—ﬀﬁﬂﬃﬄ", strict=True)
)
Bounds = tuple[float, float, float, float]
"""Left, bottom, right and top, as the page has them."""


class Glyph(NamedTuple):
    """`misnamed`: the font calls this sign a digit."""

    left: float
    right: float
    base: float
    size: float
    text: str
    misnamed: bool = False


class _Style(NamedTuple):
    font: int
    size: float
    turn: int
    hidden: bool


def upright(bounds: Bounds, turn: int) -> Bounds:
    """Left, right, top and bottom, with y growing down, for text turned by this many quarters."""
    left, bottom, right, top = bounds
    return (
        (left, right, -top, -bottom),
        (bottom, top, left, right),
        (-right, -left, bottom, top),
        (-top, -bottom, -right, -left),
    )[turn]


def on_page(box: Bounds, turn: int) -> Bounds:
    """The inverse of `upright`."""
    left, right, top, bottom = box
    return (
        (left, -bottom, right, -top),
        (top, left, bottom, right),
        (-right, top, -left, bottom),
        (-bottom, -right, -top, -left),
    )[turn]


@dataclass
class GlyphReader:
    page: Any
    text: Any
    recognised: bool = False  # whether the text lies unseen over a scan
    _styles: dict[int | None, _Style | None] = field(default_factory=dict)

    def glyphs(self) -> dict[int, list[Glyph]]:
        """In the order drawn, by the way that they are turned. Spaces are among them."""
        raw, box = self.text.raw, pdfium.FS_RECTF()
        x, y = ctypes.c_double(), ctypes.c_double()
        found: list[tuple[int, _Style, Glyph]] = []
        for index in range(self.text.count_chars()):
            code = pdfium.FPDFText_GetUnicode(raw, index)
            if code in (10, 13, 32) and pdfium.FPDFText_IsGenerated(raw, index):
                if found and code == 32:
                    _, before, last = found[-1]
                    found.append((index, before, last._replace(text=GAP)))
                continue
            if (style := self._style(index)) is None:
                continue
            pdfium.FPDFText_GetLooseCharBox(raw, index, box)
            pdfium.FPDFText_GetCharOrigin(raw, index, x, y)
            left, right, *_ = upright((box.left, box.bottom, box.right, box.top), style.turn)
            start, _, base, _ = upright((x.value, y.value, x.value, y.value), style.turn)
            hyphen = code == _LINE_END_HYPHEN and pdfium.FPDFText_IsHyphen(raw, index)
            text = "-" if hyphen else ADOBE_DIGITS.get(code) or chr(min(code, 0x10FFFF))
            found.append((index, style, Glyph(max(left, start), right, base, style.size, text)))
        self.recognised = 2 * sum(style.hidden for _, style, _ in found) > len(found)
        turned = defaultdict(list)
        for (_, style, _), glyph in zip(found, self._corrected(found), strict=True):
            turned[style.turn].append(glyph)
        return turned

    def _style(self, index: int) -> _Style | None:
        """None for text at a slant, such as a watermark."""
        raw, matrix = self.text.raw, pdfium.FS_MATRIX()
        owner = pdfium.FPDFText_GetTextObject(raw, index)
        if not owner:
            return None
        if (key := ctypes.addressof(owner.contents)) not in self._styles:
            pdfium.FPDFText_GetMatrix(raw, index, matrix)
            size = pdfium.FPDFText_GetFontSize(raw, index)
            quarters = math.atan2(matrix.b * size, matrix.a * size) / (math.pi / 2)
            across = math.hypot(matrix.a, matrix.b)
            size *= (matrix.a * matrix.d - matrix.b * matrix.c) / across if across else 0
            font = ctypes.cast(pdfium.FPDFTextObj_GetFont(owner), ctypes.c_void_p).value or 0
            hidden = (
                pdfium.FPDFTextObj_GetTextRenderMode(owner) == pdfium.FPDF_TEXTRENDERMODE_INVISIBLE
            )
            style = _Style(font, abs(size), round(quarters) % 4, hidden)
            self._styles[key] = style if size and abs(quarters - round(quarters)) < 0.05 else None
        return self._styles[key]

    def _corrected(self, found: list[tuple[int, _Style, Glyph]]) -> list[Glyph]:
        samples: dict[int, dict[str, tuple[int, _Style, Glyph]]] = defaultdict(dict)
        for item in found:
            samples[item[1].font].setdefault(item[2].text, item)
        scales = {font: self._scale(seen) for font, seen in samples.items()}
        names = {
            (font, text): name
            for font, seen in samples.items()
            for text, item in seen.items()
            if (name := self._named(*item, scales[font], len(seen) <= FEW_CHARACTERS)) != text
        }
        glyphs = []
        for _, style, glyph in found:
            if (sign := names.get((style.font, glyph.text))) is not None:
                glyph = glyph._replace(text=sign, misnamed=glyph.text.isdecimal())
            scale = scales[style.font]
            glyphs.append(glyph if scale == 1 else glyph._replace(size=glyph.size * scale))
        return glyphs

    def _scale(self, seen: dict[str, tuple[int, _Style, Glyph]]) -> float:
        """Fonts of bitmaps state no true size, so it is taken from their tallest glyphs."""
        tall = [item for text, item in seen.items() if text.isupper() or text in "68bdhkl"]
        heights = []
        for index, style, _ in (tall or [item for text, item in seen.items() if text != GAP])[:5]:
            _, _, top, bottom = upright(self.text.get_charbox(index), style.turn)
            heights.append((bottom - top) / style.size)
        height = sorted(heights)[len(heights) // 2]
        return height / 0.7 if height > 2.5 or (tall and 0 < height < 0.03) else 1

    def _named(self, index: int, style: _Style, glyph: Glyph, scale: float, rare: bool) -> str:
        if (text := glyph.text) == GAP:
            return text
        nameless = unicodedata.category(text) in ("Cc", "Co", "Cn", "Cs") or text == UNKNOWN
        unmapped = bool(pdfium.FPDFText_HasUnicodeMapError(self.text.raw, index))
        if style.hidden or not (nameless or rare or text in _OFTEN_SIGNS):
            return text
        if not rare and text in _TEX_CODES and self._spells(index):
            return _TEX_CODES[text]
        bounds, size = self.text.get_charbox(index), style.size * scale
        left, right, top, bottom = upright(bounds, style.turn)
        if min(right - left, bottom - top) < 0.01 * size:
            return " " if nameless else text
        if text in "-–—−=+±<>*∗" and not unmapped:
            return text
        low, high = (glyph.base - bottom) / size, (glyph.base - top) / size
        # A digit or a capital stands on the baseline and is taller than it is wide.
        sound = (
            text.isalnum()
            and text.isascii()
            and abs(low) < 0.04
            and right - left < 0.8 * (bottom - top)
        )
        sign = (
            None
            if sound
            else sign_of(
                (right - left) / size, low, high, lambda: self._ink(bounds, size, style.turn)
            )
        )
        if sign and not (sign == "×" and text in "xXχ"):
            return sign
        floats = text.isdecimal() and (
            low > 0.08
            or right - left > 1.1 * (bottom - top)
            or (right - left > 0.95 * (bottom - top) and high > 0.56)
        )
        return UNKNOWN if nameless or floats or (unmapped and rare and not text.isalnum()) else text

    def _spells(self, index: int) -> bool:
        """Whether it stands in a word of its own font, which is then no font of symbols."""
        near = (at for at in (index - 1, index + 1) if 0 <= at < self.text.count_chars())
        own = self._style(index)
        return any(
            self._style(at) == own and chr(pdfium.FPDFText_GetUnicode(self.text.raw, at)).isalnum()
            for at in near
        )

    def _ink(self, bounds: Bounds, size: float, turn: int) -> Array:
        image = render(self.page, bounds, _INK_PIXELS / size, turn).astype(int).mean(-1)
        ink: Array = image < (image.min() + image.max()) / 2
        rows, columns = (np.flatnonzero(ink.any(axis)) for axis in (1, 0))
        return ink[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1] if len(rows) else ink


def render(page: Any, bounds: Bounds, scale: float, turn: int) -> Array:
    """A part of the page as upright RGB pixels."""
    rotation = page.get_rotation()
    page.set_rotation(0)
    left, bottom, right, top = page.get_bbox()
    margins = (bounds[0] - left, bounds[1] - bottom, right - bounds[2], top - bounds[3])
    crop = tuple(max(margin - 2 / scale, 0) for margin in margins)
    try:
        pixels = page.render(scale=scale, crop=crop, rev_byteorder=True).to_numpy()[..., :3].copy()
    except ValueError:  # it lies off the page
        pixels = np.zeros((1, 1, 3), np.uint8)
    page.set_rotation(rotation)
    return np.asarray(np.rot90(pixels, -turn))
