"""A PDF's tables, read only from the pages that may hold those that are wanted."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from threading import RLock
from typing import Any

import numpy as np

from priorpool import limits
from priorpool.errors import import_extra, problem
from priorpool.importers.documents.layout.evened import in_word_order
from priorpool.importers.documents.layout.lines import lines_of
from priorpool.importers.documents.layout.notes import leading_notes
from priorpool.importers.documents.layout.regions import Box, regions
from priorpool.importers.documents.layout.tables import tables_in
from priorpool.importers.documents.pdf.signs import ADOBE_DIGITS
from priorpool.importers.documents.printed import Place, Printed, Wanted, caption_label
from priorpool.labels import header_key, listing
from priorpool.log import Log

# A figure that follows another, or has a line to itself.
_FIGURES = re.compile(
    r"(?:^|[\d)*%] )\W{0,2}(?:\d*[.·]\d+|\d+ ?[(/]\d)(?![.\d]*[a-z/])", re.MULTILINE
)
_PDFIUM = RLock()  # it must not run in two threads at once


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    pdfium = import_extra("pypdfium2", "pdf", "Reading PDF files")
    with _PDFIUM, closing(pdfium.PdfDocument(path)) as document:
        limits.PAGES.enforce(len(document), str(path))
        yield document


def pdf_tables(path: Path, wanted: Wanted, log: Log) -> list[Printed]:
    with _opened(path) as document:
        texts = [page.get_textpage().get_text_range().translate(ADOBE_DIGITS) for page in document]
        _note_skipped(texts, str(path), log)
        found: list[Printed] = []
        for number in _pages(texts, wanted):
            if wanted.enough(found) and not _is_open(found[-1], number):
                break
            found += _page_tables(document[number - 1], number, found)
        captioned = {table.page for table in found}
        missed = [
            n for n in _pages(texts, wanted) if n not in captioned and _captions(texts[n - 1])
        ]
    if missed and not wanted.labels and not wanted.rows and not wanted.enough(found):
        message = (
            f"pages with a table's caption but no rows of figures to read: {listing(missed, 30)}."
        )
        log.info("pages-without-figures", message, str(path))
    return found


def picture(path: Path, page: int, place: Place) -> bytes:
    """The table's part of the page, upright, as PNG."""
    from matplotlib.image import imsave

    with _opened(path) as document:
        from priorpool.importers.documents.pdf.glyphs import render

        left, bottom, right, top = place.bounds
        scale = min(2.5, 2500 / max(right - left, top - bottom, 1))
        pixels = render(
            document[page - 1], (left - 9, bottom - 9, right + 9, top + 9), scale, place.turn
        )
    imsave(stream := io.BytesIO(), np.ascontiguousarray(pixels), format="png")
    return stream.getvalue()


def _note_skipped(texts: list[str], name: str, log: Log) -> None:
    def is_legible(text: str) -> bool:
        return len(re.findall(r"[^\W_]", text)) > max(10, len(text) / 4)

    skipped = [number for number, text in enumerate(texts, 1) if not is_legible(text)]
    if len(skipped) == len(texts):
        message = (
            "this PDF has no text layer; it is probably a scan. Type the figures into a study "
            "table."
        )
        raise problem("scanned-pdf", message, name)
    if skipped:
        message = f"pages with no text that can be read were passed over: {listing(skipped, 30)}."
        log.info("scanned-pages", message, name)


def _captions(text: str) -> list[str]:
    return list(filter(None, (caption_label(line.strip()) for line in text.splitlines())))


def _may_hold_a_table(text: str) -> bool:
    return bool(_captions(text)) or len(_FIGURES.findall(text)) > len(text) / 700


def _pages(texts: list[str], wanted: Wanted) -> list[int]:
    """A page after a table's is read too, as its rows or notes may run on."""
    numbers = range(1, len(texts) + 1)
    keys = [header_key(text) for text in texts] if wanted.labels or wanted.rows else []
    if wanted.labels:
        names = [header_key(label) for label in wanted.labels]
        labelled = [
            n for n in numbers if set(names) & set(map(header_key, _captions(texts[n - 1])))
        ]
        chosen = labelled or [n for n in numbers if any(name in keys[n - 1] for name in names)]
        return [n for n in numbers if n in chosen or n - 1 in chosen]
    naming = [
        n for n in numbers if wanted.rows and all(header_key(r) in keys[n - 1] for r in wanted.rows)
    ]
    last = max(naming, default=len(texts)) + 1
    return [
        n
        for n in numbers[:last]
        if _may_hold_a_table(texts[n - 1])
        or (n > 1 and _captions(texts[n - 2]) and len(texts[n - 1]) < 3000)
    ]


def _is_open(table: Printed, number: int) -> bool:
    return not table.notes and table.page == number - 1


def _page_tables(page: Any, number: int, earlier: list[Printed]) -> list[Printed]:
    from priorpool.importers.documents.pdf.glyphs import on_page
    from priorpool.importers.documents.pdf.page import sides

    found: list[Printed] = []
    for side in sides(page, page.get_textpage()):
        evened = in_word_order(side.sheet.words) if side.recognised else None
        sheet = evened or side.sheet
        if earlier and _is_open(earlier[-1], number):
            earlier[-1] = replace(earlier[-1], notes=leading_notes(lines_of(sheet.words)))
        for region in [Box()] if evened else regions(sheet.words, sheet.rules):
            for table, box in tables_in(sheet, region):
                bounds = page.get_bbox() if evened else on_page(box, side.turn)
                place = Place(bounds, side.turn, side.guessed, side.recognised)
                last = earlier[-1] if earlier and earlier[-1].page == number - 1 else None
                runs_on = last and not found and not table.caption and table.rows[0] == last.rows[0]
                caption = last.caption if last and runs_on else table.caption
                found.append(replace(table, caption=caption, page=number, place=place))
    return found
