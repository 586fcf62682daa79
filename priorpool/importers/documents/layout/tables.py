"""The tables among a page's lines."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from priorpool.importers.documents.layout.columns import Column, find_columns, overlapping
from priorpool.importers.documents.layout.frame import Frame
from priorpool.importers.documents.layout.headings import header_rows
from priorpool.importers.documents.layout.lines import Line, Rule, Word, lines_of
from priorpool.importers.documents.layout.notes import notes_after, paragraph
from priorpool.importers.documents.layout.regions import Box
from priorpool.importers.documents.layout.rows import Joiner
from priorpool.importers.documents.printed import NOTE, Printed, joined

MOST_WORDY_LINES = 9


@dataclass(frozen=True)
class Sheet:
    """What is on a page, or on the part of it that is turned one way."""

    words: Sequence[Word]
    rules: Sequence[Rule] = ()
    uprights: Sequence[Rule] = ()


def tables_in(sheet: Sheet, region: Box) -> list[tuple[Printed, Box]]:
    """Those whose figures lie in the region; their captions and notes may lie outside it."""
    words = [w for w in sheet.words if region.left <= w.left and w.right <= region.right]
    inside = (word for word in words if region.top <= word.base < region.bottom)
    if sum(word.text[-1] in ")0123456789*%" for word in inside) < 2:
        return []
    rules = [r for r in sheet.rules if region.left - 9 <= r.start and r.end <= region.right + 9]
    lines, found, floor = lines_of(words, sheet.uprights), list[tuple[Printed, Box]](), 0
    for start, stop in _bodies(lines, region):
        if stop <= floor:
            continue
        body = lines[max(start, floor) : stop]
        frame = Frame(lines, rules, floor, min(x.left for x in body), max(x.right for x in body))
        if table := _table(frame, max(start, floor), stop, sheet.uprights):
            printed, box, floor = table
            # A panel with columns of its own goes under the caption of the one before.
            for before, place in found[-1:]:
                if not (printed.caption or before.notes) and box.top < place.bottom + 40:
                    printed = replace(printed, caption=before.caption)
            found.append((printed, box))
    return found


def _bodies(lines: list[Line], region: Box) -> Iterator[tuple[int, int]]:
    """Rows of figures, with the subheadings and wrapped labels between them."""
    runs: list[list[int]] = []
    for at in (at for at, line in enumerate(lines) if line.has_figures):
        if not runs or not _goes_on(lines, runs[-1], at):
            runs.append([])
        runs[-1].append(at)
    for run in runs:
        heights = (lines[at].base - lines[at].size / 3 for at in run)
        figures = [p.text for at in run for p in lines[at].phrases if p.is_figure]
        page_number = len(figures) == 1 and figures[0].isdecimal()
        if 2 * sum(region.top <= y < region.bottom for y in heights) > len(run) and not page_number:
            yield run[0], run[-1] + 1


def _goes_on(lines: list[Line], run: list[int], at: int) -> bool:
    between = lines[run[-1] + 1 : at]
    if len(between) > MOST_WORDY_LINES or any(line.is_caption for line in between):
        return False
    if any(lines[i].gap(lines[i - 1]) > 2.9 for i in range(run[-1] + 1, at + 1)):
        return False
    if not between:
        return True
    edge = min(p.left for i in run for p in lines[i].phrases[len(lines[i].phrases) > 1 :])
    across = [line for line in between if line.is_prose and line.right > edge]
    headed = any(len(line.phrases) > 2 for line in between)
    if len(across) > 2 or any(NOTE.match(line.text) for line in across):
        return False
    if not across and not headed:
        return True
    columns = find_columns([lines[i] for i in run], [])
    hits = [tuple(overlapping(phrase, columns)) for phrase in lines[at].phrases[1:]]
    fitting = len({hit for hit in hits if len(hit) == 1})
    return fitting == len(hits) or (not headed and 3 * fitting >= 2 * len(hits))


def _first_figures(columns: list[Column]) -> int:
    """0 if there are no labelled figures."""
    return next((at for at, column in enumerate(columns) if at and column.holds_figures), 0)


def _table(
    frame: Frame, start: int, stop: int, uprights: Sequence[Rule]
) -> tuple[Printed, Box, int] | None:
    """With where it lies, and the first line after all that belongs to it."""
    lines, start = frame.lines, frame.first_results(start, stop)
    columns = find_columns(lines[start:stop], [])
    if not (first := _first_figures(columns)):
        return None
    frame = replace(frame, edge=columns[first].left)
    (caption, top, start), stop = frame.above(start), frame.last_row(stop)
    columns = find_columns(lines[start:stop], lines[top:start])
    if not (first := _first_figures(columns)):
        return None
    header = header_rows(lines[top:start], columns, frame.rules, uprights)
    rows = Joiner(lines[start:stop], columns, frame.rules, first).rows()
    title, notes = lines[caption:top], notes_after(lines[stop - 1], lines[stop:], frame.rules)
    end = stop + len(notes)
    if not title and any(x.is_caption and x.gap(lines[end - 1]) < 3 for x in lines[end : end + 1]):
        title = [lines[end], *notes_after(lines[end], lines[end + 1 :])]
        end += len(title)
    indents = (row.indent and (row.indent - frame.left) / lines[start].size for row in rows)
    printed = Printed(
        [*header, *(row.cells for row in rows)],
        joined(line.text for line in title),
        paragraph(notes),
        header_rows=len(header),
        indents=(*[None] * len(header), *indents),
    )
    whole = lines[caption:end]
    across = min(line.left for line in whole), max(line.right for line in whole)
    box = Box(*across, whole[0].base - whole[0].size, whole[-1].base + whole[-1].size / 2)
    return printed, box, end
