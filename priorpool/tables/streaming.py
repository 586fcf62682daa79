"""A text file of any size, a piece at a time. Where it is cut never changes what is read."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from priorpool.files import Origin
from priorpool.log import Log, Progress
from priorpool.settings import FileSettings
from priorpool.tables import delimited, margins
from priorpool.tables.header import SEARCHED_ROWS, find_header
from priorpool.tables.layout import TOP_ROWS, Layout, Row
from priorpool.tables.numbers import is_missing_number
from priorpool.tables.table import Recogniser, Table
from priorpool.tables.text import find_encoding, line_blocks

if TYPE_CHECKING:
    from priorpool.tables.arrow import Parsed

BLOCK_BYTES = 2**22
EDGE_BYTES = 2**15
WORTH_IMPORTING_ARROW = 2**19
_PLAIN = {mark: re.compile(rf"-?\d+({re.escape(mark)}\d+)?([eE][-+]?\d\d?)?") for mark in ".,"}
_PLAIN[""] = re.compile(r"-?\d+")


class ReadAgain(Exception):
    """A later piece has changed how earlier ones should have been read."""


@dataclass(frozen=True)
class _Piece:
    table: Table
    text: bytes
    first: int


@dataclass
class TextFile:
    """Columns in `worded` were tried as plain numbers, and hold something else too."""

    path: Path
    encoding: str
    layout: Layout
    worded: set[int] = field(default_factory=set)

    @classmethod
    def open(
        cls, path: Path, origin: Origin, settings: FileSettings, recognise: Recogniser, log: Log
    ) -> TextFile:
        encoding = find_encoding(path, origin.name, settings.encoding, log)
        count = max(SEARCHED_ROWS, settings.header_row or 0) + TOP_ROWS + 3
        grid = delimited.top_of_text(
            line_blocks(path, encoding, lambda _: 2**18), count, origin, recognise
        )
        header = find_header(grid, recognise, settings.header_row)
        return cls(path, encoding, Layout.of(grid, header, settings, log))

    @property
    def top(self) -> Table:
        """Its first rows, with every column."""
        rows = dict(enumerate(self.layout.top, self.layout.start))
        return self.layout.table(rows, range(self.layout.width))

    def pieces(
        self,
        positions: Sequence[int],
        numeric: Sequence[int],
        totals: bool,
        log: Log,
        progress: Progress,
    ) -> Iterator[Table]:
        """These columns, without the footnotes and totals at either end. There is at least one."""
        held: deque[_Piece] = deque()
        at_top, edges = True, Log()
        for piece in self._parsed(positions, numeric, log, progress):
            if len(piece.table) or not held:
                held.append(piece)
            if at_top and sum(len(p.table) for p in held) >= margins.EDGE_ROWS:
                held, at_top = self._trimmed(held, False, totals, edges), False
            while (
                not at_top
                and sum(len(p.table) for p in held) - len(held[0].table) >= margins.EDGE_ROWS
            ):
                yield held.popleft().table
        if at_top:
            held = self._trimmed(held, False, totals, edges)
        held = self._trimmed(held, True, totals, edges)
        log.absorb(edges)
        yield from (piece.table for piece in held)

    def _trimmed(self, held: deque[_Piece], bottom: bool, totals: bool, log: Log) -> deque[_Piece]:
        rows: dict[int, Row] = {}
        for piece in held:
            found = delimited.rows_of(
                piece.text.decode(), self.layout.conventions.delimiter or ","
            )[0]
            numbers = piece.table.rows[:: -1 if bottom else 1][: margins.EDGE_ROWS]
            rows |= {
                number: found[number - piece.first] for number in sorted((numbers - 1).tolist())
            }
        nearest = list(rows)[-margins.EDGE_ROWS :] if bottom else list(rows)[: margins.EDGE_ROWS]
        edge = self.layout.table({number: rows[number] for number in nearest})
        dropped = margins.margin_rows(edge, bottom, totals, log)
        return deque(replace(p, table=margins.without_rows(p.table, dropped)) for p in held)

    def _parsed(
        self, positions: Sequence[int], numeric: Sequence[int], log: Log, progress: Progress
    ) -> Iterator[_Piece]:
        layout, size = self.layout, self.path.stat().st_size
        quick = size > WORTH_IMPORTING_ARROW
        marks = self._marks(numeric) if quick else {}

        def sizes(done: int) -> int:
            """The edges are parsed twice, so their blocks are small."""
            if quick:
                progress(f"Reading {layout.origin.name}", min(done / size, 1))
            return (
                min(BLOCK_BYTES, max(EDGE_BYTES, min(3 * done, (size - done) // 2)))
                if quick
                else BLOCK_BYTES
            )

        blocks = line_blocks(self.path, self.encoding, sizes)
        number, unfinished = 0, b""
        for block, parsed in (
            self._ahead(blocks, positions, marks) if quick else ((b, None) for b in blocks)
        ):
            if parsed is None or unfinished or number < layout.start:
                block = unfinished + block
                rows, rest = delimited.rows_of(block.decode(), layout.conventions.delimiter or ",")
                self._refuse_stray_quotes(block, rows, number, len(rest) > delimited.LONGEST_VALUE)
                table = layout.table(layout.kept(enumerate(rows, number), log), positions)
                table, length, unfinished = (
                    self._with_numbers(table, marks),
                    len(rows),
                    rest.encode(),
                )
            else:
                table = layout.assembled(
                    np.arange(number + 1, number + 1 + parsed.length), parsed.cells
                )
                doubtful = {number + at: row for at, row in parsed.doubtful.items()}
                dropped = doubtful.keys() - layout.kept(doubtful.items(), log).keys()
                table, length = (
                    margins.without_rows(table, [at + 1 for at in dropped]),
                    parsed.length,
                )
            yield _Piece(table, block, number)
            number += length
        if unfinished:
            raise delimited.unclosed_quote(layout.origin, number)

    def _ahead(
        self, blocks: Iterator[bytes], positions: Sequence[int], marks: dict[int, str]
    ) -> Iterator[tuple[bytes, Parsed | None]]:
        """Later blocks are parsed in another thread while this one is used."""
        from priorpool.tables.arrow import parse

        with ThreadPoolExecutor(2) as workers:
            jobs: deque[tuple[bytes, Future[Parsed | None]]] = deque()
            for block in blocks:
                jobs.append((block, workers.submit(parse, block, self.layout, positions, marks)))
                if len(jobs) > 2:
                    done, job = jobs.popleft()
                    yield done, job.result()
            yield from ((block, job.result()) for block, job in jobs)

    def _refuse_stray_quotes(
        self, block: bytes, rows: list[list[str]], first: int, endless: bool
    ) -> None:
        layout, delimiter = self.layout, self.layout.conventions.delimiter or ","
        for number, row in enumerate(rows, first) if block.count(b"\n") > len(rows) else ():
            if any(delimited.swallows_rows(value, delimiter, layout.width) for value in row):
                raise delimited.unclosed_quote(layout.origin, number)
        if endless:
            raise delimited.unclosed_quote(layout.origin, first + len(rows))

    def _marks(self, numeric: Sequence[int]) -> dict[int, str]:
        """The columns that may be held as floats, each with its decimal mark; "" if it has none.

        That is so only where the rules for text would give those very numbers.
        """
        conventions, marks = self.layout.conventions, dict[int, str]()
        points = conventions.delimiter == "," or (
            conventions.delimiter != ";" and conventions.table_marks() != {","}
        )
        for at in sorted(set(numeric) - self.worded):
            proven = self.layout.marks_of(at)
            mark = conventions.decimal or next(iter(proven), "." * points)
            if len(proven) < 2 and not {mark, *marks.values()} >= {".", ","}:
                marks[at] = mark
        return marks

    def _with_numbers(self, table: Table, marks: dict[int, str]) -> Table:
        for column in table.columns:
            if (mark := marks.get(column.position)) is not None:
                codes, texts = column.distinct
                plain = [_PLAIN[mark].fullmatch(str(text).strip()) for text in texts]
                if not all(
                    found or is_missing_number(t) for found, t in zip(plain, texts, strict=True)
                ):
                    self.worded.add(column.position)
                    raise ReadAgain
                values = [float(found[0].replace(",", ".")) if found else np.nan for found in plain]
                table = table.with_columns(
                    replace(column, values=pd.Series(np.array(values)[codes], dtype=float))
                )
        return table
