"""CSV and TSV: the separator, and text as rows."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from priorpool.errors import InputError, problem
from priorpool.files import Origin
from priorpool.tables.grid import Grid
from priorpool.tables.header import SEARCHED_ROWS
from priorpool.tables.table import Recogniser

LONGEST_VALUE = 2**24
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_WORDED = re.compile(r"[^\d\s.,;-]")
_DELIMITERS = "\t;,|"
# The module's own limit would refuse a long answer to a survey.
csv.field_size_limit(max(csv.field_size_limit(), 4 * LONGEST_VALUE))


def top_of_text(blocks: Iterator[bytes], count: int, origin: Origin, recognise: Recogniser) -> Grid:
    """The first rows of a file, which settle how all of it is read."""
    text = ""
    for block in blocks:
        text += block.decode()
        if text.count("\n") > 4 * count:
            break
    text = "".join(itertools.islice(io.StringIO(text), 4 * count))
    declared = _DECLARATION.match(text)
    if declared:
        text = "\n" + text[declared.end() :]
    delimiter = declared[1] if declared else _find_delimiter(text, recognise)
    rows, unfinished = rows_of(text, delimiter, count)
    if unfinished and not any(rows):
        raise unclosed_quote(origin, len(rows))
    return Grid(origin, [list(row) for row in rows], delimiter=delimiter)


def rows_of(text: str, delimiter: str, most: int | None = None) -> tuple[list[list[str]], str]:
    """Whole lines as rows, and the text of a last one whose quotation is still open."""
    # A last line of our own shows whether a quotation is open at the end.
    lines = [*io.StringIO(text), "\n"]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    start = 0
    for row in itertools.islice(reader, most):
        if reader.line_num == len(lines):
            return rows, "".join(lines[start:-1])
        rows.append(row)
        start = reader.line_num
    return rows, ""


def swallows_rows(value: str, delimiter: str, width: int) -> bool:
    """Two stray quotation marks hide the rows between them inside one value."""
    if "\n" not in value or value.count(delimiter) < max(width - 1, 1):
        return False
    pieces = value.replace("\n", delimiter).split(delimiter)
    return any(re.fullmatch(r"-?[\d.]+", piece) for piece in pieces)


def unclosed_quote(origin: Origin, number: int) -> InputError:
    message = 'a quotation mark opens a value and is not closed. Close it, or type it as "".'
    return problem("unclosed-quote", message, origin.place(number + 1))


def _find_delimiter(text: str, recognise: Recogniser) -> str:
    """The one that reveals the most known headers, then the one that gives even rows."""
    lines = list(itertools.islice(io.StringIO(text), SEARCHED_ROWS))

    def merit(delimiter: str) -> tuple[int, int, int]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [row for row in reader if len(row) > 1]
        if not rows:
            return 0, 0, 0
        known = max(
            sum(len(v) < 200 and bool(recognise(v)) for v in set(row) if _WORDED.search(v))
            for row in rows
        )
        width, count = Counter(map(len, rows)).most_common(1)[0]
        return known, count, width

    best = max(_DELIMITERS, key=merit)
    if merit(best)[1]:
        return best
    # R's write.table separates by spaces, and quotes its headers.
    return " " if text.startswith('"') and merit(" ")[0] > 1 else ","
