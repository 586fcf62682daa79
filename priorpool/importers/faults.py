"""Rows that cannot be used: they stop the load, or are left out if `unusable` says so."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from priorpool.arrays import Array
from priorpool.errors import Choice, Level, Note, Question
from priorpool.labels import counted, listing
from priorpool.log import Log

Describe = Callable[[int], tuple[str, str]]
"""A row's message and place."""

MOST_REASONS = 500
_ABSENT = {"no-precision", "no-mean", "incomplete-answer"}
_SKIP = Choice("leave them out", {"unusable": "skip"}, "each is listed, with its reason")


class Fault(NamedTuple):
    code: str
    rows: Array
    describe: Describe


class HeldLog(Log):
    """Holds back errors about rows, until it is known whether their figures are needed."""

    def __init__(self) -> None:
        super().__init__()
        self.held: list[Fault] = []

    def each(self, level: Level, code: str, mask: Array, describe: Describe) -> None:
        if level != "error":
            super().each(level, code, mask, describe)
        elif mask.any():
            self.held.append(Fault(code, mask, describe))


@dataclass
class Faults:
    found: list[Fault] = field(default_factory=list)

    def add(self, code: str, rows: Array, describe: Describe) -> None:
        if rows.any():
            self.found.append(Fault(code, rows, describe))

    @classmethod
    def of(cls, notes: Sequence[Note]) -> Faults:
        """From errors met one at a time, each taken as a row."""
        faults = cls()
        for code in dict.fromkeys(note.code for note in notes):
            rows = np.array([note.code == code for note in notes])
            faults.add(code, rows, lambda row: (notes[row].message, notes[row].where or ""))
        return faults

    def settle(self, unusable: str, source: Callable[[int], str], log: Log) -> None:
        """One message for each cause."""
        if not self.found:
            return
        every = np.flatnonzero(np.logical_or.reduce([fault.rows for fault in self.found]))
        names = listing(dict.fromkeys(map(source, every[:MOST_REASONS].tolist())))
        first, place = self.found[0].describe(int(np.argmax(self.found[0].rows)))
        finding = f"{counted(len(every), 'row')} cannot be used ({names})"
        if unusable == "skip":
            for fault in self.found:
                for row in np.flatnonzero(fault.rows)[:MOST_REASONS].tolist():
                    message, where = fault.describe(row)
                    log.leave_out(source(row), _finding(message), where)
            message = f"{finding}: left out. The first: {_finding(first)}."
            log.warn("rows-skipped", message, place)
            return
        for number, fault in enumerate(self.found):
            hint = ' To leave out such rows, set unusable = "skip".' * (number == 0)
            log.once("error", fault.code, fault.rows, _ending(fault.describe, hint))
        text = f"{finding}. For instance, {place}: {first} Correct the file, or:"
        # A figure that is absent leaves nothing to decide; one that is wrong may be a typo.
        code = "incomplete" if {fault.code for fault in self.found} <= _ABSENT else "unusable"
        asked = Question(
            Note("error", code, f"{finding}. The first: {first}", place), text, (_SKIP,)
        )
        log.questions[asked] = None


def _ending(describe: Describe, hint: str) -> Describe:
    def described(row: int) -> tuple[str, str]:
        message, where = describe(row)
        return message + hint, where

    return described


def _finding(message: str) -> str:
    """A message without its remedy, which starts at the first capital after a full stop."""
    ends = (at for at in range(len(message)) if message[at : at + 2] == ". ")
    return message[: next((at for at in ends if message[at + 2].isupper()), None)].rstrip(".")
