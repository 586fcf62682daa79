"""CSV and TSV: the separator, and the rows as a grid."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter

from priorpool.errors import problem
from priorpool.files import Origin
from priorpool.tables.grid import Grid
from priorpool.tables.header import SEARCHED_ROWS
from priorpool.tables.table import Recogniser

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_WORDED = re.compile(r"[^\d\s.,;-]")
_DELIMITERS = "\t;,|"


def grid_from_text(text: str, origin: Origin, recognise: Recogniser) -> Grid:
    declared = _DECLARATION.match(text)
    if declared:
        text = "\n" + text[declared.end() :]
    delimiter = declared[1] if declared else _find_delimiter(text, recognise)
    rows: list[list[object]] = []
    try:
        # A last line of our own shows whether a quotation is still open at the end.
        for row in csv.reader(
            io.StringIO(text + "\n\n"), delimiter=delimiter, skipinitialspace=True
        ):
            rows.append(list(row))
        unclosed = len(rows) if rows[-1] else _swallowed_row(rows, delimiter)
    except csv.Error:
        unclosed = len(rows) + 1
    if unclosed:
        message = 'a quotation mark opens a value and is not closed. Close it, or type it as "".'
        raise problem("unclosed-quote", message, origin.place(unclosed))
    return Grid(origin, rows, delimiter=delimiter)


def _swallowed_row(rows: list[list[object]], delimiter: str) -> int:
    """Two stray quotation marks hide the rows between them inside one value."""
    usual = Counter(len(row) for row in rows if row).most_common(1)
    separators = max(usual[0][0] - 1, 1) if usual else 1
    for number, row in enumerate(rows, 1):
        for value in row:
            if isinstance(value, str) and "\n" in value and value.count(delimiter) >= separators:
                pieces = value.replace("\n", delimiter).split(delimiter)
                if any(re.fullmatch(r"-?[\d.]+", piece) for piece in pieces):
                    return number
    return 0


def _find_delimiter(text: str, recognise: Recogniser) -> str:
    """The one that reveals the most known headers, then the one that gives even rows."""
    lines = list(itertools.islice(io.StringIO(text), SEARCHED_ROWS))

    def merit(delimiter: str) -> tuple[int, int, int]:
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return -1, 0, 0
        rows = [row for row in rows if len(row) > 1]
        if not rows:
            return 0, 0, 0
        known = max(
            sum(len(v) < 200 and bool(recognise(v)) for v in set(row) if _WORDED.search(v))
            for row in rows
        )
        width, count = Counter(map(len, rows)).most_common(1)[0]
        return known, count, width

    best = max(_DELIMITERS, key=merit)
    return best if merit(best)[1] else ","
