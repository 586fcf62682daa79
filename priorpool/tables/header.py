"""Finding the header in a grid, below any titles and over one row or two."""

from __future__ import annotations

import re
from dataclasses import dataclass

from priorpool.errors import problem
from priorpool.files import column_letter
from priorpool.labels import label
from priorpool.tables.grid import Grid, is_blank
from priorpool.tables.numbers import is_missing, parse_number
from priorpool.tables.table import Recogniser

SEARCHED_ROWS = 100
_STARTS_LIKE_A_NUMBER = re.compile(r"[-+−$€£(<]?\s*[.,]?\d")
_UNIT = re.compile(r"[(\[].*[)\]]|%|units?|-")


@dataclass(frozen=True)
class Header:
    """`names` and the headings `above` them, by position; `score` counts those recognised.

    `row` is the one that `header_row` would name; -1 if the table starts with its figures.
    """

    first_row: int
    last_row: int
    names: list[str]
    above: list[str]
    score: int
    row: int


def find_header(grid: Grid, recognise: Recogniser, header_row: int | None = None) -> Header:
    rows = _texts(grid, max(SEARCHED_ROWS, (header_row or 0) + 3))
    filled = [sum(map(bool, row)) for row in rows]
    if not any(filled):
        raise problem("empty-table", "there is nothing in it. Fill it in.", str(grid.origin))
    if header_row and (header_row > len(rows) or not filled[header_row - 1]):
        message = f"header_row is {header_row}, but that row is empty."
        raise problem("bad-setting", message, str(grid.origin))
    scores = [_score(row, recognise) for row in rows]
    at = _likeliest(rows, filled, scores) if header_row is None else header_row - 1
    if at < 0:
        names = [f"column {column_letter(position)}" for position in range(len(rows[0]))]
        return Header(-1, -1, names, [""] * len(names), 0, -1)
    if _continues_header(rows, at):
        names, above = _join(rows[at], rows[at + 1], lower_is_detail=True)
        return Header(at, at + 1, names, above, max(scores[at], _score(names, recognise)), at)
    if at > 0 and _spans_columns(rows[at - 1], rows[at]):
        names, above = _join(rows[at - 1], rows[at], lower_is_detail=False)
        return Header(at - 1, at, names, above, _score(names, recognise), at)
    return Header(at, at, rows[at], [""] * len(rows[at]), scores[at], at)


def _likeliest(rows: list[list[str]], filled: list[int], scores: list[int]) -> int:
    """The row with the most known headers that is not a row of figures; -1 if there is none."""
    # A title or a "key, value" line may hold a known word, but is narrower than the table.
    wide = [
        at
        for at, count in enumerate(filled)
        if count * 2 > max(filled[at : at + 8]) and count * 3 > max(filled)
    ]
    figures = [{at for at, text in enumerate(row) if _is_figure(text)} for row in rows]
    # Only the table's first row may hold figures, as the headers 5%, 50% and 95% do.
    possible = [
        at
        for at, found in enumerate(figures)
        if not found or at == wide[0] or (len(found) * 4 < filled[at] and scores[at] > 2)
    ]
    best = max(possible, key=lambda at: (scores[at], at in wide, -at))
    if scores[best] > 1 or (scores[best] and best in wide):
        return best
    first, above = wide[0], wide[0] - 1
    if len(figures[first]) * 2 < filled[first] or _are_quantiles(rows[first]):
        return first
    return (
        above
        if first and filled[above] and all(rows[above][at] for at in figures[first] - {0})
        else -1
    )


def _are_quantiles(row: list[str]) -> bool:
    """Headers such as 0.05, 0.5 and 0.95, which lie evenly about a half."""
    chances = [typed.value for typed in map(parse_number, row) if typed]
    sums = {round(low + high, 6) for low, high in zip(chances, reversed(chances), strict=True)}
    return len(chances) > 1 and sums in ({1}, {100})


def _is_figure(text: str) -> bool:
    return _numeric(text) and (typed := parse_number(text)) is not None and not typed.unit


def _texts(grid: Grid, count: int) -> list[list[str]]:
    top = grid.rows[:count]
    width = max(map(len, top), default=0)
    return [[*map(label, row), *[""] * (width - len(row))] for row in top]


def _score(row: list[str], recognise: Recogniser) -> int:
    return sum(recognise(text) is not None for text in set(row) if text and len(text) < 200)


def _numeric(text: str) -> bool:
    return bool(_STARTS_LIKE_A_NUMBER.match(text))


def _continues_header(rows: list[list[str]], at: int) -> bool:
    """Whether the next row holds units or sub-headings instead of data."""
    if at + 2 >= len(rows):
        return False
    header, below, data = rows[at], rows[at + 1], rows[at + 2]
    words = [i for i, text in enumerate(below) if not is_missing(text)]
    if any(_numeric(below[i]) for i in words) or not any(_numeric(data[i]) for i in words):
        return False
    first = next(i for i, text in enumerate(header) if text)
    if all(_UNIT.fullmatch(below[i].casefold()) for i in words):
        return True
    return is_blank(below[first]) or below[first] == header[first]


def _spans_columns(upper: list[str], header: list[str]) -> bool:
    """Whether the row above heads groups of columns, as opposed to being a title."""
    used = [i for i, text in enumerate(upper) if text]
    first = next(i for i, text in enumerate(header) if text)
    if not used or max(used) <= first:
        return False
    names = [text for text in header if text]
    return len(set(names)) < len(names) or any(not header[i] for i in used)


def _join(upper: list[str], lower: list[str], lower_is_detail: bool) -> tuple[list[str], list[str]]:
    names: list[str] = []
    above, heading = [], ""
    for top, bottom in zip(upper, lower, strict=True):
        heading = top or (heading if bottom else "")
        spans = not top or upper.count(top) > 1 or _is_followed_by_gap(upper, lower, len(names))
        if not bottom or bottom == top:
            name, over, heading = top, "", ""
        elif lower_is_detail and not spans:
            name, over = f"{top} ({bottom.strip('()[]')})" if bottom != "-" else top, ""
        else:
            name, over = bottom, heading
        names.append(name)
        above.append(over)
    return names, above


def _is_followed_by_gap(upper: list[str], lower: list[str], position: int) -> bool:
    following = position + 1
    return following < len(upper) and not upper[following] and bool(lower[following])
