"""One block's columns as numbers, with compound cells split and every value placed."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from priorpool.arrays import Array, fill
from priorpool.errors import Choice
from priorpool.importers.faults import Fault, Faults, HeldLog
from priorpool.importers.studies.blocks import Block
from priorpool.importers.studies.headers import size_in, spread_kind
from priorpool.importers.studies.vocabulary import LOCATIONS
from priorpool.labels import header_key
from priorpool.log import Log
from priorpool.questions import question
from priorpool.settings import StudySettings
from priorpool.tables.column import Column
from priorpool.tables.compound import PAIR_FIELDS, split_cell, split_pair
from priorpool.tables.numbers import is_missing_number

NAMES = {
    "n": "n",
    "sd": "the SD",
    "se": "the SE",
    "effect_se": "the SE",
    "nu": "ν",
    "events": "the number of events",
    "nonevents": "the number without events",
    "percent": "the percentage",
    "lower": "the interval's lower end",
    "upper": "the interval's upper end",
    "q1": "the lower quartile",
    "q3": "the upper quartile",
    "t": "t",
    "p": "p",
}
_REMEDIES = {
    "sd": "Give an SD, an SE or an interval, or leave the cell empty to use n alone.",
    "se": "Give an SD, an SE or an interval, or leave the cell empty to use n alone.",
    "p": "A bound gives no standard error: give the exact p, an SE, an interval or t.",
}
_ENCLOSED = re.compile(r"^(?:[(\[](.*)[)\]]|±(.*))$")
_COUNTS = ("n", "events", "nonevents")


def name_of(field: str) -> str:
    return NAMES.get(field, f"the {field.replace('_', ' ')}")


@dataclass(frozen=True)
class Sheet:
    """What the blocks of one table share."""

    settings: StudySettings
    spread_is: Column | None
    faults: Faults
    log: Log


class Figures:
    """`figures[field]` is NaN where a row does not give it. `bad` marks rows with an error.

    A cell that cannot be read is an error only once `need` is told that its row depends on it.
    """

    def __init__(self, block: Block, wanted: Array, sheet: Sheet) -> None:
        self.block, self.log, self.settings = block, sheet.log, sheet.settings
        self.bad, self.in_percent = np.zeros((2, len(wanted)), dtype=bool)
        self._wanted, self._sheet = wanted, sheet
        self._nothing = np.full(len(wanted), np.nan)
        self._values: dict[str, Array] = {}
        self._columns: dict[str, list[tuple[Column, Array]]] = {}
        self._fractions: dict[str, Array] = {}
        self._unread: dict[str, list[Fault]] = {}
        for field, column in block.columns.items():
            if not wanted.all():
                column = replace(column, values=column.values.where(wanted))
            for name, part in self._parts(field, column):
                self._store(name, part)
            size = size_in(column.full_header)[1]
            if size and field in LOCATIONS and "n" not in block.columns:
                self._values["n"] = fill(self["n"], np.where(self.any_of(*LOCATIONS), size, np.nan))

    def __getitem__(self, field: str) -> Array:
        return self._values.get(field, self._nothing)

    def __setitem__(self, field: str, values: Array) -> None:
        self._values[field] = values

    def has(self, field: str) -> Array:
        return ~np.isnan(self._values[field]) if field in self._values else np.zeros_like(self.bad)

    def as_fraction(self, field: str) -> Array:
        """The rows whose value was typed with a % sign and so is already divided by 100."""
        return self._fractions.get(field, np.zeros_like(self.bad))

    def any_of(self, *fields: str) -> Array:
        return np.asarray(np.logical_or.reduce([self.has(field) for field in fields]))

    def place(self, index: int, *fields: str) -> str:
        """Where the first of these fields that the row gives was typed."""
        for field in (*fields, *LOCATIONS, *self._columns):
            for column, given in self._columns.get(field, []):
                if given[index]:
                    return column.place(index)
        return next(iter(self.block.columns.values())).place(index)

    def refuse(
        self, code: str, mask: Array, field: str, describe: Callable[[int], str] | str
    ) -> None:
        mask = mask & ~self.bad & self._wanted
        text = describe if callable(describe) else lambda _: str(describe)
        self._sheet.faults.add(code, mask, lambda i: (text(i), self.place(i, field)))
        self.bad |= mask

    def ask(
        self,
        code: str,
        mask: Array,
        field: str,
        finding: Callable[[int], str],
        choices: list[Choice],
        remedy: str | None = None,
    ) -> None:
        """Refuse rows over a doubt about their whole column."""
        if (mask := mask & ~self.bad).any():
            row = int(np.argmax(mask))
            where = self.place(row, field)
            self.log.ask(
                question("error", code, finding(row), "Which is it?", choices, where, remedy)
            )
            self.bad |= mask

    def choice(self, label: str, field: str, role: str) -> Choice:
        """Giving a field's column another role."""
        mapping = {field: "", role: self.block.columns[field].full_header}
        return Choice(label, {"columns": {self.block.arm: mapping} if self.block.arm else mapping})

    def need(self, rows: Array | bool, *fields: str) -> None:
        for field in fields:
            for code, unread, describe in self._unread.get(field, []):
                mask = unread & rows & ~self.bad
                self._sheet.faults.add(code, mask, describe)
                self.bad |= mask

    def tried(self, *fields: str) -> Array:
        """The rows that have something under one of these fields, readable or not."""
        unread = [fault.rows for field in fields for fault in self._unread.get(field, [])]
        return np.asarray(np.logical_or.reduce([self.any_of(*fields), *unread]))

    def note_unneeded(self) -> None:
        for field, faults in self._unread.items():
            for _, unread, describe in faults:
                text = f"{name_of(field)} cannot be read here, and was not needed."
                place = describe(int(np.argmax(unread & ~self.bad)))[1]
                self.log.once("info", "not-needed", unread & ~self.bad, lambda _: (text, place))  # noqa: B023

    def move(self, old: str, new: str, rows: Array) -> None:
        """Give these rows' values another meaning."""
        rows = rows & self.has(old) & ~self.has(new)
        if rows.any():
            self[new] = np.where(rows, self[old], self[new])
            self[old] = np.where(rows, np.nan, self[old])
            self._columns.setdefault(new, []).extend(
                (c, g & rows) for c, g in self._columns.get(old, [])
            )

    def forget(self, rows: Array, *fields: str) -> None:
        for field in fields:
            if field in self._values:
                self[field] = np.where(rows, np.nan, self[field])

    def _store(self, field: str, column: Column) -> None:
        if field in ("sd", "se", "effect_se", "t", "p", "spread") and not column.is_numeric:
            column = column.recoded(
                _ENCLOSED.sub(r"\1\2", v.strip()) if isinstance(v, str) else v
                for v in column.distinct[1]
            )
        what, remedy = name_of(field), _REMEDIES.get(field, "")
        held = HeldLog()
        if field == "percent":
            read = column.numbers(held, what)
            self.in_percent = self.in_percent | read.percent
        else:
            read = column.amounts(held, what, remedy, whole=field in _COUNTS)
            self._fractions[field] = self.as_fraction(field) | (
                read.percent & (not column.in_percent)
            )
        values = read.values / 100 if field == "rate" and column.in_percent else read.values
        self.log.absorb(held)
        self._unread.setdefault(field, []).extend(held.held)
        if held.errors:
            self.bad |= read.bad
        self._columns.setdefault(field, []).append((column, ~np.isnan(values)))
        earlier = self[field]
        self.refuse(
            "inconsistent",
            np.abs(earlier - values) > 1e-9 * np.abs(values),
            field,
            lambda i: f"{what} is given as {earlier[i]:g} and as {values[i]:g}. Correct one.",
        )
        self[field] = fill(earlier, values) if field in self._values else values

    def _parts(self, field: str, column: Column) -> list[tuple[str, Column]]:
        if field == "spread":
            return self._by_stated_kind(column)
        if column.is_numeric:
            return [(field, column)]
        cells = [self._split(field, value) for value in column.distinct[1]]
        names = dict.fromkeys(name for cell in cells for name in cell)
        parts = [(name, column.recoded(cell.get(name) for cell in cells)) for name in names]
        unsaid = [part for name, part in parts if name == "spread"]
        settled = self._by_stated_kind(unsaid[0], column) if unsaid else []
        return [(name, part) for name, part in parts if name != "spread"] + settled

    def _split(self, field: str, value: object) -> dict[str, object]:
        if field in PAIR_FIELDS and (pair := split_pair(value)):
            return dict(zip(PAIR_FIELDS[field], pair, strict=True))
        cell = split_cell(value) if field in (*LOCATIONS, "effect") else None
        if cell is None:
            return {field: value}
        if "events" in cell:
            return {
                **cell,
                **({"percent": cell["percent"].rstrip("%") + "%"} if "percent" in cell else {}),
            }
        named = header_key(cell.get("named", ""))
        inside = "interval" if named.endswith("ci") else spread_kind(named) or named
        inside = inside or self.block.heading(field).inside
        if "low" in cell:
            ends = PAIR_FIELDS.get(inside or ("" if field == "median" else "interval"))
            return (
                {field: cell["first"], ends[0]: cell["low"], ends[1]: cell["high"]}
                if ends
                else {field: value}
            )
        if field == "events":
            return {field: cell["first"], "percent": cell["second"].rstrip("%") + "%"}
        if inside in ("interval", "range") or (
            cell["second"].endswith("%") and field == "mean" and "%" not in cell["first"]
        ):
            return {field: value}
        return {field: cell["first"], inside or "spread": cell["second"]}

    def _by_stated_kind(
        self, column: Column, printed: Column | None = None
    ) -> list[tuple[str, Column]]:
        """A bracketed figure is an SD, SE, t or p only where someone has said which."""
        spread_is = self._sheet.spread_is
        words = spread_is.labels(self.log).texts() if spread_is else [""] * len(self.bad)
        kinds = np.array([spread_kind(w) if w else self.settings.spread or "" for w in words])
        given = column.each_value(lambda value: not is_missing_number(value))
        unsaid = given & (kinds == "")

        def figure(row: int) -> str:
            whole = f' in "{printed.shown(row)}"' if printed else ""
            return f"the figure {column.shown(row)}{whole} could be"

        self._columns["spread"] = [(column, given)]
        if spread_is is None:
            choices = [Choice(f"an {kind.upper()}", {"spread": kind}) for kind in ("sd", "se")]
            self.ask(
                "spread-unstated",
                unsaid,
                "spread",
                lambda i: f"{figure(i)} an SD or an SE.",
                choices,
            )
        else:
            remedy = f'an SD, SE, t or p. Type which in the "{spread_is.header}" column.'
            self.refuse("spread-unstated", unsaid, "spread", lambda i: f"{figure(i)} {remedy}")
        return [
            (kind, replace(column, values=column.values.where(kinds == kind)))
            for kind in dict.fromkeys(kinds[given & ~unsaid].tolist())
        ]


def rounding(values: Array) -> Array:
    """Half a unit in the last decimal place that each value shows."""
    half = np.zeros(len(values))
    for places in range(6, -1, -1):
        scaled = values * 10.0**places
        half[np.abs(scaled - np.round(scaled)) < 1e-6] = 0.5 / 10**places
    # A spreadsheet stores 2.0 as 2, and nobody reports a small figure with one digit.
    return np.where(np.abs(values) < 10, np.minimum(half, 0.05), half)
