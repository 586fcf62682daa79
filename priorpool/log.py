"""Collects notes and problems, so that one run can report all of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice

import numpy as np

from priorpool.arrays import Array
from priorpool.errors import InputError, Level, Note, Question
from priorpool.labels import counted

MOST_OF_A_KIND, MOST_ROWS_KEPT = 25, 500

Progress = Callable[[str, float], None]
"""Told a task's name and the fraction of it that is done."""


def no_progress(task: str, done: float) -> None:
    """The default `Progress`: shows nothing."""


@dataclass(frozen=True)
class LeftOut:
    """Rows of a source's file that were not used."""

    source: str
    reason: str
    where: str
    rows: tuple[int, ...] = ()  # as the file numbers them; only the first are kept


class Log:
    def __init__(self, notes: Iterable[Note] = ()) -> None:
        self._notes: dict[Note, None] = {}
        self._shown: Counter[tuple[Level, str]] = Counter()
        self._hidden: Counter[tuple[Level, str]] = Counter()
        self.questions: dict[Question, None] = {}
        self.left_out: dict[LeftOut, None] = {}
        self.extend(notes)

    def extend(self, notes: Iterable[Note]) -> None:
        self._notes.update(dict.fromkeys(notes))

    def add(self, level: Level, code: str, message: str, where: str | None = None) -> None:
        note = Note(level, code, message, where)
        if note in self._notes:
            return
        if self._shown[level, code] >= MOST_OF_A_KIND:
            self._hidden[level, code] += 1
        else:
            self._shown[level, code] += 1
            self._notes[note] = None

    def info(self, code: str, message: str, where: str | None = None) -> None:
        self.add("info", code, message, where)

    def warn(self, code: str, message: str, where: str | None = None) -> None:
        self.add("warning", code, message, where)

    def error(self, code: str, message: str, where: str | None = None) -> None:
        self.add("error", code, message, where)

    def ask(self, question: Question) -> None:
        self.extend([question.note])
        self.questions[question] = None

    def leave_out(self, source: str, reason: str, where: str, rows: Iterable[int] = ()) -> None:
        self.left_out[LeftOut(source, reason, where, tuple(islice(rows, MOST_ROWS_KEPT)))] = None

    def absorb(self, other: Log) -> None:
        self.extend(other.notes)
        self.questions |= other.questions
        self.left_out |= other.left_out

    def once(
        self, level: Level, code: str, mask: Array, describe: Callable[[int], tuple[str, str]]
    ) -> None:
        """One note for a cause that many rows share; `describe` is asked about the first."""
        if mask.any():
            message, where = describe(int(np.argmax(mask)))
            others = int(mask.sum()) - 1
            more = f" Likewise in {counted(others, 'more row')}." if others else ""
            self.add(level, code, message + more, where)

    def each(
        self, level: Level, code: str, mask: Array, describe: Callable[[int], tuple[str, str]]
    ) -> None:
        """One note per true entry; `describe` gives its message and place."""
        hits = np.flatnonzero(mask)
        for index in hits[:MOST_OF_A_KIND]:
            self.add(level, code, *describe(int(index)))
        if len(hits) > MOST_OF_A_KIND:
            self._hidden[level, code] += len(hits) - MOST_OF_A_KIND

    @property
    def notes(self) -> tuple[Note, ...]:
        more = (
            Note(level, code, f'{count:,} more of the kind "{code}" are not listed.')
            for (level, code), count in self._hidden.items()
        )
        return (*self._notes, *more)

    @property
    def errors(self) -> tuple[Note, ...]:
        return tuple(note for note in self.notes if note.level == "error")

    def raise_errors(self) -> None:
        if self.errors:
            warnings = (note for note in self.notes if note.level == "warning")
            raise InputError(self.errors, warnings, self.questions)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an `InputError` from the block and carry on after it."""
        try:
            yield
        except InputError as error:
            self.extend(error.problems)
            self.questions |= dict.fromkeys(error.questions)

    @contextmanager
    def strict(self) -> Iterator[None]:
        """Run the block, then raise everything found wrong as one `InputError`."""
        with self.collecting():
            yield
        self.raise_errors()
