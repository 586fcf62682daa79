"""One column of a table, read as labels or as numbers with every fault placed."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from priorpool.arrays import Array
from priorpool.categories import Categories
from priorpool.errors import Choice, Question
from priorpool.files import Origin
from priorpool.labels import header_words, label, label_key
from priorpool.log import Log
from priorpool.questions import question
from priorpool.tables import numbers
from priorpool.tables.contents import Contents
from priorpool.tables.grid import UNCALCULATED
from priorpool.tables.numbers import Typed

PERCENT_WORDS = {"%", "pct", "percent", "percentage"}


@dataclass(frozen=True)
class Conventions:
    """What the settings and the rest of the file say about how values are written."""

    decimal: str | None = None
    delimiter: str | None = None
    missing: frozenset[str] = frozenset()
    table_marks: Callable[[], frozenset[str]] = frozenset
    column_marks: Callable[[], frozenset[str]] = frozenset


@dataclass(frozen=True)
class Facts:
    """What any one cell can show about its whole column. Each only grows as more is read."""

    marks: frozenset[str] = frozenset()
    percent: bool = False
    yes_or_no: bool = False
    # Up to three numbers other than 0 and 1; three make it a column of numbers.
    numbers: frozenset[float] = frozenset()

    def __or__(self, other: Facts) -> Facts:
        return Facts(
            self.marks | other.marks,
            self.percent or other.percent,
            self.yes_or_no or other.yes_or_no,
            self.numbers if len(self.numbers) > 2 else self.numbers | other.numbers,
        )

    @property
    def answers(self) -> bool:
        return self.yes_or_no and len(self.numbers) < 3

    @property
    def decisions(self) -> tuple[frozenset[str], bool, bool]:
        return self.marks, self.percent, self.answers


@dataclass(frozen=True)
class Numbers:
    """NaN where `values` are missing or `bad`. `percent` marks those typed with a % sign."""

    values: Array
    bad: Array
    percent: Array


@dataclass(frozen=True)
class Column:
    header: str
    position: int
    values: pd.Series
    rows: Array
    origin: Origin
    conventions: Conventions = Conventions()
    above: str = ""
    value_labels: Mapping[object, str] = field(default_factory=dict)
    categorical: bool = False
    elsewhere: Facts = Facts()

    @property
    def full_header(self) -> str:
        """With the heading above it, in a table whose header has two rows."""
        return f"{self.above} {self.header}".strip()

    def place(self, index: int) -> str:
        return self.origin.place(self.rows[index], self.position, self.header)

    def shown(self, index: int) -> str:
        value = self.values.iloc[index]
        return "" if pd.isna(value) else label(value)

    def take(self, keep: Array, rows: Array) -> Column:
        return replace(self, values=self.values[keep].reset_index(drop=True), rows=rows)

    def holding(self, values: Sequence[object] | Array) -> Column:
        return replace(self, values=pd.Series(values, dtype=object))

    @cached_property
    def distinct(self) -> tuple[Array, list[object]]:
        """Each row's index into the distinct values; -1 for an empty one."""
        if isinstance(self.values.dtype, pd.CategoricalDtype):
            return self.values.cat.codes.to_numpy().astype(
                np.intp
            ), self.values.cat.categories.tolist()
        codes, distinct = pd.factorize(self.values)
        return codes, list(distinct.tolist())

    @cached_property
    def contents(self) -> Contents:
        return Contents.of(self.values, self.value_labels, self.declared_missing)

    @cached_property
    def _typed(self) -> tuple[list[bool], list[Typed | None], Array]:
        """For each distinct value: whether it is missing, its number, and whether a row has it."""
        codes, distinct = self.distinct
        absent = [numbers.is_missing_number(v) or self.declared_missing(v) for v in distinct]
        typed = [None if gone else self._parse(v) for v, gone in zip(distinct, absent, strict=True)]
        return absent, typed, np.bincount(codes + 1, minlength=len(distinct) + 1)[1:] > 0

    @cached_property
    def facts(self) -> Facts:
        """Its own, with those of the pieces of its file that came before."""
        if self.is_numeric and not self.value_labels:
            return self.elsewhere
        _, typed, used = self._typed
        found = [number for number, is_used in zip(typed, used, strict=True) if number and is_used]
        worded = (
            self.value_labels.get(value, value)
            for value, number, is_used in zip(self.distinct[1], typed, used, strict=True)
            if is_used and (self.value_labels or not number)
        )
        others = (number.value for number in found if number.value not in (0, 1))
        return self.elsewhere | Facts(
            frozenset(number.mark for number in found if number.mark),
            any(number.percent for number in found),
            any(label_key(word) in numbers.TRUTH.keys() - {"0", "1"} for word in worded),
            frozenset(itertools.islice(dict.fromkeys(() if self.value_labels else others), 3)),
        )

    @property
    def is_numeric(self) -> bool:
        """Whether its values are stored as numbers, and not as text."""
        return pd.api.types.is_numeric_dtype(self.values.dtype)

    def recoded(self, values: Iterable[object]) -> Column:
        """With these in place of its distinct values, in their order."""
        return self.holding(np.array([*values, None], dtype=object)[self.distinct[0]])

    def each_value(self, test: Callable[[object], bool], empty: bool = False) -> Array:
        codes, distinct = self.distinct
        return np.array([*map(test, distinct), empty], dtype=bool).take(codes)

    def declared_missing(self, value: object) -> bool:
        return bool(self.conventions.missing) and label_key(value) in self.conventions.missing

    def labels(self, log: Log | None = None) -> Categories:
        """Only an empty cell is missing: "NA" and "None" are labels."""
        labels, broken = self._labels
        if log is not None and broken is not None:
            log.each("error", "broken-cell", broken, lambda i: (self._broken(i), self.place(i)))
        return labels

    @cached_property
    def _written(self) -> tuple[list[object], Array, Array | None]:
        """Each distinct value as a label and its count; and the broken rows, if any are."""
        codes, distinct = self.distinct
        counts = np.bincount(codes + 1, minlength=len(distinct) + 1)[1:]
        broken = [numbers.is_broken(v) and not self.declared_missing(v) for v in distinct]
        names = [
            "" if bad or self.declared_missing(value) else self.value_labels.get(value, value)
            for value, bad in zip(distinct, broken, strict=True)
        ]
        return names, counts, np.array([*broken, False])[codes] if any(broken) else None

    @cached_property
    def _labels(self) -> tuple[Categories, Array | None]:
        codes, distinct = self.distinct
        plain = not (self.value_labels or self.conventions.missing)
        if plain and pd.api.types.is_integer_dtype(self.values.dtype):
            texts = tuple(map(str, distinct))  # each is in use, and is its own key
            return Categories(codes.astype(np.int32), texts, texts), None
        names, counts, broken = self._written
        return Categories.merge(codes, names, counts), broken

    @property
    def spellings(self) -> Counter[str]:
        """How many rows have each label, as it is spelled there."""
        names, counts, _ = self._written
        found = Counter[str]()
        for name, count in zip(names, counts.tolist(), strict=True):
            if count and (text := label(name)):
                found[text] += count
        return found

    def numbers(self, log: Log, what: str, remedy: str = "", *, whole: bool = False) -> Numbers:
        """`what` names the quantity in messages, as in "the SD"; `whole` says it is a count."""
        remedy = remedy or "Give a number, or leave the cell empty."
        if self.is_numeric:
            return self._stored_numbers(log, what, remedy)
        codes, distinct = self.distinct
        absent, typed, used = self._typed
        marks = self.facts.marks or self.conventions.column_marks()
        values = np.array(
            [self._settle(v, n, marks, whole) for v, n in zip(distinct, typed, strict=True)]
            + [np.nan]
        )[codes]
        bad = np.isnan(values) & ~np.array([*absent, True])[codes]
        values = self._without_missing_codes(values)
        unsettled = bad & np.array([*(bool(n and n.ambiguous) for n in typed), False])[codes]
        log.each(
            "error",
            "not-a-number",
            bad & ~unsettled,
            lambda i: (self._not_a_number(i, what, remedy), self.place(i)),
        )
        asked = any(question.note.code == "ambiguous-number" for question in log.questions)
        if unsettled.any() and not asked:
            first = int(np.argmax(unsettled))
            log.ask(self._both_readings(first, what))
        if any(number and number.starred for number in itertools.compress(typed, used)):
            message = f'stars and daggers after numbers in "{self.header}" were ignored.'
            log.info("marks-ignored", message, str(self.origin))
        percent = np.array([*(bool(number and number.percent) for number in typed), False])[codes]
        return Numbers(values, bad, percent)

    def amounts(self, log: Log, what: str, remedy: str = "", *, whole: bool = False) -> Numbers:
        """Numbers with 12% read as 0.12, unless the header says that the unit is percent."""
        read = self.numbers(log, what, remedy, whole=whole)
        if not self.facts.percent or self.in_percent:
            return read
        mixed = ~read.percent & (np.abs(read.values) > 1)
        log.each(
            "error",
            "mixed-percent",
            mixed,
            lambda i: (
                f"{what} is {self.shown(i)}, among percentages. It could mean {self.shown(i)}% "
                f"or {read.values[i] * 100:g}%. Put a % sign on every number or on none.",
                self.place(i),
            ),
        )
        message = f'percentages in "{self.header}" were read as fractions: 12% is 0.12.'
        log.info("percent-as-fraction", message, str(self.origin))
        values = np.where(read.percent, read.values / 100, read.values)
        return Numbers(np.where(mixed, np.nan, values), read.bad | mixed, read.percent)

    @property
    def in_percent(self) -> bool:
        return bool(PERCENT_WORDS & set(header_words(self.full_header)))

    def _stored_numbers(self, log: Log, what: str, remedy: str) -> Numbers:
        values = self._without_missing_codes(self.values.to_numpy(dtype=float, na_value=np.nan))
        bad = np.isinf(values)
        if bad.any():
            message = f"{what} is infinite. {remedy}"
            log.each("error", "not-a-number", bad, lambda i: (message, self.place(i)))
            values = np.where(bad, np.nan, values)
        return Numbers(values, bad, np.zeros(len(values), dtype=bool))

    def _without_missing_codes(self, values: Array) -> Array:
        codes = [n.point for n in map(numbers.parse_number, self.conventions.missing) if n]
        return np.where(np.isin(values, codes), np.nan, values) if codes else values

    def _parse(self, value: object) -> Typed | None:
        typed = numbers.parse_number(value)
        # A suffix may be a multiplier, as in 12k, so it must be the header's own unit.
        if typed and typed.unit:
            words, unit = header_words(self.full_header), header_words(typed.unit)
            return typed if set(unit) <= set(words[1:]) else None
        return typed

    def _settle(
        self, value: object, typed: Typed | None, marks: frozenset[str], whole: bool
    ) -> float:
        if typed is None:
            return math.nan
        mark = self.conventions.decimal or typed.mark
        if mark is None and typed.ambiguous:
            table, delimiter = self.conventions.table_marks(), self.conventions.delimiter
            mark = numbers.settle_mark(str(value), marks, table, delimiter, whole)
            if mark is None:
                return math.nan
        return typed.comma if mark == "," else typed.point

    def _broken(self, index: int) -> str:
        if self.values.iloc[index] == UNCALCULATED:
            return (
                "the cell holds a formula with no stored value. Open the file in Excel or "
                "LibreOffice and save it, or type the number."
            )
        return f"the cell shows the error {self.shown(index)}. Repair its formula, or empty it."

    def _not_a_number(self, index: int, what: str, remedy: str) -> str:
        value, shown = self.values.iloc[index], self.shown(index)
        if numbers.is_broken(value):
            return self._broken(index)
        if numbers.is_date(value):
            return (
                f"{what} is the date {shown}; spreadsheets turn entries such as 3/10 into dates. "
                "Format the cell as text and type it again."
            )
        if self._parse(value):
            decimal = self.conventions.decimal
            return f'{what} is "{shown}", which does not fit decimal = "{decimal}". Correct either.'
        if shown[:1] == "(" and numbers.parse_number(shown.strip("()")):
            return (
                f'{what} is "{shown}": brackets may mean a negative number or a standard error. '
                "Type a plain number, with a minus sign if it is negative."
            )
        return f'{what} is "{shown[:60]}". {remedy}'

    def _both_readings(self, index: int, what: str) -> Question:
        value = self.values.iloc[index]
        typed = self._parse(value)
        assert typed is not None
        finding = (
            f'{what} is "{str(value).strip()}", which is {typed.point:.15g} if the decimal mark '
            f"is a point and {typed.comma:.15g} if it is a comma; nothing else in the column "
            "settles it."
        )
        choices = [Choice("a point", {"decimal": "."}), Choice("a comma", {"decimal": ","})]
        return question(
            "error", "ambiguous-number", finding, "Which is it?", choices, self.place(index)
        )


def joined_column(parts: Sequence[Column], rows: Array) -> Column:
    if parts[0].is_numeric:
        values = pd.Series(np.concatenate([part.values.to_numpy() for part in parts]), copy=False)
        return replace(parts[0], values=values, rows=rows)
    position: dict[object, int] = {}
    codes = []
    for own, distinct in (part.distinct for part in parts):
        recode = [position.setdefault(value, len(position)) for value in distinct]
        codes.append(np.array([*recode, -1], dtype=np.int32)[own])
    kind = pd.CategoricalDtype(pd.Index(list(position), dtype=object))
    values = pd.Series(pd.Categorical.from_codes(np.concatenate(codes), dtype=kind))
    return replace(parts[0], values=values, rows=rows)
