"""The notes under a table."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from priorpool.importers.documents.layout.lines import Line, Rule
from priorpool.importers.documents.printed import NOTE, joined

MOST_LINES = 30


def notes_after(last: Line, lines: Sequence[Line], rules: Sequence[Rule] = ()) -> list[Line]:
    """They run on until the type grows, or a gap opens before something that is no note."""
    found: list[Line] = []
    for at, line in enumerate(lines[:MOST_LINES]):
        above = found[-1] if found else last
        starts_table = len(line.phrases) > 2 and any(x.has_figures for x in lines[at : at + 2])
        if line.is_caption or starts_table or line.gap(above) > 3:
            break
        if not (
            NOTE.match(line.text)
            or (_goes_on(found, line) if found else _starts(last, lines, rules))
        ):
            break
        found.append(line)
    return found


def _starts(last: Line, lines: Sequence[Line], rules: Sequence[Rule]) -> bool:
    line, gap = lines[0], lines[0].gap(last)
    if line.size > 1.04 * last.size:  # the table may have been shrunk to fit
        return gap < 0.9 and any(NOTE.match(later.text) for later in lines[:4])
    ruled = any(last.base < rule.at < line.base for rule in rules)
    return line.size < 0.97 * last.size or gap < (1.5 if ruled else 0.9)


def _goes_on(found: list[Line], line: Line) -> bool:
    spacing = found[-1].gap(found[-2]) if len(found) > 1 else 0.4
    return line.size <= 1.04 * found[-1].size and line.gap(found[-1]) < max(spacing, 0.2) + 0.35


def paragraph(lines: Sequence[Line]) -> str:
    """Without the hyphens that only break a word at a line's end."""
    texts = [line.text for line in lines]
    for at, (above, below) in enumerate(itertools.pairwise(texts)):
        if re.search(r"[a-z]{2}-$", above) and re.match(r"[a-z]{2}", below):
            texts[at] = f"{texts[at][:-1]}\xad"
    return joined(texts).replace("\xad ", "")


def leading_notes(lines: Sequence[Line]) -> str:
    """Notes at the top of a page, which belong to the table that ended the page before."""
    start = next((at for at, line in enumerate(lines[:3]) if NOTE.match(line.text)), None)
    if start is None or any(line.is_caption for line in lines[: start + 1]):
        return ""
    return paragraph(notes_after(lines[start], lines[start:]))
