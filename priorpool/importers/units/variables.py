"""Reading a unit-level column as an outcome, a control, weights or an order of arrival."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, field, replace

import numpy as np

from priorpool.arrays import Array, floats
from priorpool.categories import Categories
from priorpool.errors import problem
from priorpool.labels import label, label_key, listing, suggestion
from priorpool.log import Log
from priorpool.tables.column import Column
from priorpool.tables.numbers import TRUTH, is_broken, is_missing, is_missing_number, parse_number

_MISSING_CODE = re.compile(r"-?(9+[789]?|88+|77+)|-[78]")
_OUTCOME_REMEDY = (
    "Give a number or leave the cell empty. If this text means missing, list it in "
    'missing = [...]; if the outcome is a category, set event = "...".'
)


@dataclass
class Outcome:
    """Reads the outcome from each piece of a file in turn; `finish` speaks of the whole."""

    event: str | None
    labels: dict[str, str] = field(default_factory=dict)
    ends: list[tuple[float, str]] = field(default_factory=list)
    count: int = 0
    column: Column | None = None

    def read(self, column: Column, log: Log) -> Array:
        self.column = column
        if self.event is not None:
            return self._indicator(column, self.event, log)
        if column.facts.answers:
            return _yes_or_no(column, log)
        values = read_numbers(column, "the outcome", _OUTCOME_REMEDY, log)
        self._note_ends(values, column)
        return values

    def _indicator(self, column: Column, event: str, log: Log) -> Array:
        labels = column.labels(log)
        if label_key(event) not in labels.keys and column.value_labels:
            labels = replace(column, value_labels={}).labels()
        for key, name in zip(labels.keys, labels.names, strict=True):
            self.labels[key] = min(name, self.labels.get(key, name))
        unknown = labels.blank | labels.matches(lambda name: _is_unknown(name, event))
        return np.where(unknown, np.nan, labels.among([event]))

    def _note_ends(self, values: Array, column: Column) -> None:
        """Keeps the lowest and the highest value, and the next of each if that is like a code."""
        self.count += len(values) - int(np.isnan(values).sum())
        for extreme, nothing in ((np.fmin, np.inf), (np.fmax, -np.inf)):
            end = extreme.reduce(values, initial=nothing)
            if _is_like_a_code(end):
                self.ends.append((end, column.place(int(np.argmax(values == end)))))
                end = extreme.reduce(values[values != end], initial=nothing)
            self.ends += [(end, "")] if np.isfinite(end) else []

    def finish(self, log: Log) -> None:
        if self.column is not None and self.event is not None:
            self._name_the_events(self.column, self.event, log)
        values = sorted({value for value, _ in self.ends})
        codes = [end for end in {*values[:1], *values[-1:]} if _is_like_a_code(end)]
        rest = [value for value in values if value not in codes]
        for code in sorted(codes) if rest and self.count > 2 + len(codes) else ():
            # A code such as -99, or 9 among 0s and 1s, lies far outside everything else.
            if max(code - rest[-1], rest[0] - code) > 2 * (rest[-1] - rest[0]):
                message = (
                    f"{code:g} lies far from every other outcome, and was used as a number. If it "
                    f"means missing, set missing = [{code:g}]."
                )
                log.warn("missing-code", message, next(at for end, at in self.ends if end == code))

    def _name_the_events(self, column: Column, event: str, log: Log) -> None:
        names = (name for key, name in sorted(self.labels.items()) if key != label_key(event))
        others = [name for name in names if not _is_unknown(name, event)]
        if label_key(event) not in self.labels and len(others) > 1:
            hint = suggestion(event, others) or f" It holds: {listing(others)}."
            message = f'the event "{event}" is not in "{column.header}".{hint}'
            raise problem("unknown-label", message, str(column.origin))
        message = f'"{event}" counts as an event; not as events: {listing(others) or "nothing"}.'
        log.add("info" if len(others) == 1 else "warning", "event", message, str(column.origin))


def _is_like_a_code(value: float) -> bool:
    return bool(_MISSING_CODE.fullmatch(f"{value:.10g}"))


def _is_unknown(name: str, event: str) -> bool:
    return is_missing(name) and name.casefold() != "none" and label_key(name) != label_key(event)


def _yes_or_no(column: Column, log: Log) -> Array:
    labels = column.labels(log)
    values = np.array([*(TRUTH.get(key, np.nan) for key in labels.keys), np.nan])[labels.codes]
    log.each(
        "error",
        "not-a-number",
        np.isnan(values) & ~labels.blank & ~labels.matches(is_missing),
        lambda i: (
            f'the outcome is "{column.shown(i)}" where others say yes or no. Correct it, or list '
            "it in missing = [...].",
            column.place(i),
        ),
    )
    return floats(values)


def read_numbers(column: Column, what: str, remedy: str, log: Log) -> Array:
    """Codes with value labels, such as -99 for "Refused", may not be amounts at all."""
    values = column.amounts(log, what, remedy).values
    typed = {code: parse_number(code) for code in column.value_labels}
    labelled = [code for code, number in typed.items() if number and (values == number.value).any()]
    if labelled:
        named = listing(f"{label(code)} = {column.value_labels[code]}" for code in labelled)
        message = (
            f'"{column.header}" has value labels ({named}); its codes were used as numbers. '
            "List any code that means missing in missing = [...]."
        )
        log.warn("codes-as-numbers", message, str(column.origin))
    return values


def read_control(column: Column, categorical: bool, log: Log) -> Array | Categories:
    """Numeric if most of it is numbers, so that one typo is an error and not a category."""
    if categorical or column.categorical:
        return column.labels(log)
    if column.value_labels or not column.is_numeric:
        known = ~column.each_value(
            lambda v: is_missing_number(v) or column.declared_missing(v), True
        )
        numeric = column.each_value(
            lambda v: v not in column.value_labels and (is_broken(v) or bool(parse_number(v)))
        )
        if 2 * (numeric & known).sum() < known.sum():
            return column.labels(log)
    remedy = f'Give a number, or set categorical = ["{column.header}"].'
    return read_numbers(column, f'the control "{column.header}"', remedy, log)


def read_weights(column: Column, log: Log) -> Array:
    weights = read_numbers(column, "the weight", "", log)
    message = "the weight is negative. Give a positive number."
    log.each("error", "negative-weight", weights < 0, lambda i: (message, column.place(i)))
    return weights


def read_spans(column: Column, is_time: bool, events: Array, log: Log) -> Array:
    """Exposures or times. A row with no exposure and no event says nothing, and becomes NaN."""
    what = "the time" if is_time else "the exposure"
    spans = read_numbers(column, what, "", log)
    message = f"{what} is negative. Correct it, or list it in missing = [...]."
    log.each("error", "negative-time", spans < 0, lambda i: (message, column.place(i)))
    if is_time:
        return np.where(spans >= 0, spans, np.nan)
    text = "the exposure is 0, yet there are events. Correct one."
    log.each(
        "error", "negative-time", (spans == 0) & (events > 0), lambda i: (text, column.place(i))
    )
    return np.where(spans > 0, spans, np.nan)


def check_events(column: Column, events: Array, is_time: bool, log: Log) -> None:
    wrong = (events < 0) | (events % 1 > 0) | (is_time & (events > 1))
    need = 'With time, it is 1 for an event and 0 if censored; or set event = "...".'
    need = need if is_time else "With exposure, it is a count: a whole number of events."
    log.each(
        "error",
        "bad-count",
        wrong,
        lambda i: (f"the outcome is {events[i]:g}. {need}", column.place(i)),
    )


def read_order(column: Column, log: Log) -> Array:
    """Numbers or dates as numbers; rows without either come last."""
    distinct = column.distinct[1]
    moments = [_moment(value) for value in distinct]
    if any(moment is not None for moment in moments):
        column = column.recoded(m or v for m, v in zip(moments, distinct, strict=True))
    order = column.numbers(log, "the order", "Give a number, or a date as YYYY-MM-DD.").values
    if np.isnan(order).any():
        message = f'rows with no "{column.header}" ({np.isnan(order).sum():,}) were put last.'
        log.info("order-missing", message, str(column.origin))
    return np.nan_to_num(order, nan=np.inf)


def _moment(value: object) -> float | None:
    if isinstance(value, datetime.date) or (isinstance(value, str) and value.count("-") >= 2):
        try:
            moment = datetime.datetime.fromisoformat(str(value).strip())
        except ValueError:
            return None
        start = datetime.datetime(1, 1, 1, tzinfo=moment.tzinfo and datetime.UTC)
        return (moment - start).total_seconds()
    return None
