"""Parsing a regular block of text quickly. It only parses: the layout's rules still decide.

A block is regular if its rows all have one width, and its quotation marks all enclose values.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from priorpool.arrays import Array
from priorpool.tables.delimited import rows_of, swallows_rows
from priorpool.tables.layout import Layout, is_dashes
from priorpool.tables.numbers import MISSING_SPELLINGS

_LABELS = pa.dictionary(pa.int32(), pa.string())
_NULLS = [form(text) for text in (*MISSING_SPELLINGS, "-", "NR") for form in (str, str.lower)]
_QUOTE, _LINE_FEED = b'"\n'


@dataclass(frozen=True)
class Parsed:
    """`doubtful` are the rows that the rules must look at, as text, by their place in the block."""

    length: int
    cells: dict[int, pd.Series]
    doubtful: dict[int, list[str]]


def parse(
    block: bytes, layout: Layout, positions: Sequence[int], marks: Mapping[int, str]
) -> Parsed | None:
    """None if the block is not regular. Columns in `marks` must be numbers with that mark."""
    delimiter = layout.conventions.delimiter or ","
    quoted = b'"' in block
    if len(delimiter.encode()) > 1 or delimiter == " " or (quoted and not _regular(block, layout)):
        return None
    if "" in marks.values() and (b"0x" in block or b"0X" in block):
        return None  # pyarrow would take it for a whole number
    first = rows_of(block[: block.find(b"\n") + 1].decode(), delimiter)[0]
    width = max(layout.width, len(first[0]) if first else 0)
    spare = range(layout.width, width)
    types = {str(at): _LABELS for at in (*positions, *spare)}
    types |= {str(at): pa.float64() if mark else pa.int64() for at, mark in marks.items()}
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(
                column_names=list(map(str, range(width))),
                use_threads=False,
                block_size=len(block) + 1,
            ),
            csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=_NULLS,
                decimal_point="," if "," in marks.values() else ".",
                check_utf8=False,
            ),
            memory_pool=pa.system_memory_pool(),
        )
    except pa.ArrowInvalid:
        return None
    arrays = {int(name): table[name].chunk(0) for name in types}
    if any(value.strip() for at in spare for value in arrays[at].dictionary.to_pylist()):
        return None
    cells, doubtful = {}, np.ones(len(table), dtype=bool)
    for at in positions:
        found = _numbers(arrays[at]) if at in marks else _labels(arrays[at], layout)
        if found is None:
            return None
        cells[at], doubtful = found[0], doubtful & found[1]
    return Parsed(len(table), cells, _rows(block, np.flatnonzero(doubtful), delimiter))


def _numbers(array: Any) -> tuple[pd.Series, Array] | None:
    values = np.asarray(array.to_numpy(zero_copy_only=False), dtype=float)
    absent = ~np.isfinite(values)
    return (pd.Series(values, copy=False), absent) if absent.sum() == array.null_count else None


def _labels(array: Any, layout: Layout) -> tuple[pd.Series, Array]:
    """A row may be a rule or a repeated header only if none of its cells shows otherwise."""
    texts, codes = array.dictionary.to_pylist(), array.indices.to_numpy()
    heading = set(layout.heading)
    odd = np.array([is_dashes(t) or t.strip() in heading or t.lstrip()[0] == "(" for t in texts])
    kind = pd.CategoricalDtype(pd.Index(texts, dtype=object))
    values = pd.Series(pd.Categorical.from_codes(codes, dtype=kind, validate=False), copy=False)
    return values, odd[codes] if odd.any() else np.zeros(len(codes), dtype=bool)


@functools.cache
def _beside_a_quote(delimiter: str) -> Array:
    allowed = np.zeros(256, dtype=bool)
    allowed[[_QUOTE, _LINE_FEED, ord(delimiter)]] = True
    return allowed


def _regular(block: bytes, layout: Layout) -> bool:
    delimiter, signs = layout.conventions.delimiter or ",", np.frombuffer(block, np.uint8)
    quotes = np.flatnonzero(signs == _QUOTE)
    opening, closing = quotes[0::2], quotes[1::2]
    # The block ends in a line feed, which also serves as the sign before its first.
    beside = np.append(signs[opening - 1], signs[closing + 1])
    if len(quotes) % 2 or not _beside_a_quote(delimiter)[beside].all():
        return False
    before = np.searchsorted(quotes, np.flatnonzero(signs == _LINE_FEED))
    starts = opening[signs[opening - 1] != _QUOTE]
    ends = closing[signs[closing + 1] != _QUOTE]
    broken = np.unique(np.searchsorted(starts, quotes[before[before % 2 == 1] - 1], "right") - 1)
    values = (block[starts[at] + 1 : ends[at]].decode() for at in broken)
    return not any(swallows_rows(value, delimiter, layout.width) for value in values)


def _rows(block: bytes, indices: Array, delimiter: str) -> dict[int, list[str]]:
    if not len(indices):
        return {}
    signs = np.frombuffer(block, np.uint8)
    breaks = np.flatnonzero(signs == _LINE_FEED)
    breaks = breaks[np.searchsorted(np.flatnonzero(signs == _QUOTE), breaks) % 2 == 0]
    starts = np.append(0, breaks + 1)
    text = b"".join(block[starts[at] : starts[at + 1]] for at in indices.tolist()).decode()
    return dict(zip(indices.tolist(), rows_of(text, delimiter)[0], strict=True))
