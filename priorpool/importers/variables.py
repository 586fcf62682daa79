"""Reading a unit-level column as an outcome, a control, weights or an order of arrival."""

from __future__ import annotations

import datetime
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from priorpool.arrays import Array, floats
from priorpool.categories import Categories
from priorpool.errors import problem
from priorpool.labels import label_key, listing, suggestion
from priorpool.log import Log
from priorpool.tables.column import Column
from priorpool.tables.numbers import is_broken, is_missing, parse_number

_YES = ("yes", "y", "true", "t", "wahr", "vrai", "ja", "oui", "sí", "si", "1")
_NO = ("no", "n", "false", "f", "falsch", "faux", "nein", "non", "0")
_TRUTH = {**dict.fromkeys(_YES, 1.0), **dict.fromkeys(_NO, 0.0)}
_MISSING_CODE = re.compile(r"-?(9+[789]?|88+|77+)|-[78]")
_OUTCOME_REMEDY = (
    "Give a number or leave the cell empty. If this text means missing, list it in "
    'missing = [...]; if the outcome is a category, set event = "...".'
)


def read_outcome(column: Column, event: str | None, log: Log) -> Array:
    if event is not None:
        return _indicator(column, event, log)
    if column.value_labels or not pd.api.types.is_numeric_dtype(column.values.dtype):
        answers = _yes_or_no(column, log)
        if answers is not None:
            return answers
    if column.value_labels:
        named = listing(f"{code:g} = {text}" for code, text in column.value_labels.items())
        message = (
            f'"{column.header}" has value labels ({named}); its codes were used as numbers. '
            "List any code that means missing in missing = [...]."
        )
        log.warn("codes-as-numbers", message, str(column.origin))
    values = column.amounts(log, "the outcome", _OUTCOME_REMEDY).values
    _warn_of_missing_codes(values, column, log)
    return values


def _warn_of_missing_codes(values: Array, column: Column, log: Log) -> None:
    """A code such as -99, or 9 among 0s and 1s, lies far outside everything else."""
    ends = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    codes = [end for end in ends if _MISSING_CODE.fullmatch(f"{end:.10g}")]
    rest = values[~np.isnan(values) & ~np.isin(values, codes)] if codes else values[:0]
    for code in codes if len(rest) > 2 else ():
        if max(code - rest.max(), rest.min() - code) > 2 * np.ptp(rest):
            message = (
                f"{code:g} lies far from every other outcome, and was used as a number. If it "
                f"means missing, set missing = [{code:g}]."
            )
            log.warn("missing-code", message, column.place(int(np.argmax(values == code))))


def is_yes_or_no(column: Column) -> bool:
    return _yes_or_no(column, Log()) is not None


def _yes_or_no(column: Column, log: Log) -> Array | None:
    distinct = column.distinct[1][:50]
    words = [label_key(column.value_labels.get(value, value)) for value in distinct]
    if not any(word in _TRUTH and not word.isdigit() for word in words):
        return None
    labels = column.labels(log)
    values = np.array([*(_TRUTH.get(key, np.nan) for key in labels.keys), np.nan])[labels.codes]
    other = np.isnan(values) & ~labels.blank & ~labels.matches(is_missing)
    if other.sum() > np.isfinite(values).sum():
        return None
    log.each(
        "error",
        "not-a-number",
        other,
        lambda i: (
            f'the outcome is "{labels[i]}" where others say yes or no. Correct it, or list it '
            "in missing = [...].",
            column.place(i),
        ),
    )
    return floats(values)


def _indicator(column: Column, event: str, log: Log) -> Array:
    labels = column.labels(log)
    if label_key(event) not in labels.keys and column.value_labels:
        labels = replace(column, value_labels={}).labels()
    others = [name for name in labels.names if label_key(name) != label_key(event)]
    unknown = [name for name in others if is_missing(name) and name.casefold() != "none"]
    others = [name for name in others if name not in unknown]
    if label_key(event) not in labels.keys and len(others) > 1:
        hint = suggestion(event, others) or f" It holds: {listing(others)}."
        message = f'the event "{event}" is not in "{column.header}".{hint}'
        raise problem("unknown-label", message, str(column.origin))
    message = f'"{event}" counts as an event; not as events: {listing(others) or "nothing"}.'
    log.add("info" if len(others) == 1 else "warning", "event", message, str(column.origin))
    return np.where(labels.blank | labels.among(unknown), np.nan, labels.among([event]))


def read_control(column: Column, categorical: bool, log: Log) -> Array | Categories:
    """Numeric if most of it is numbers, so that one typo is an error and not a category."""
    if not categorical and not isinstance(column.values.dtype, pd.CategoricalDtype):
        known = ~column.each_value(lambda v: is_missing(v) or column.declared_missing(v), True)
        numeric = column.each_value(
            lambda v: v not in column.value_labels and (is_broken(v) or bool(parse_number(v)))
        )
        if 2 * (numeric & known).sum() >= known.sum():
            remedy = f'Give a number, or set categorical = ["{column.header}"].'
            return column.amounts(log, f'the control "{column.header}"', remedy).values
    return column.labels(log)


def read_weights(column: Column, log: Log) -> Array:
    weights = column.amounts(log, "the weight").values
    message = "the weight is negative. Give a positive number."
    log.each("error", "negative-weight", weights < 0, lambda i: (message, column.place(i)))
    return weights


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
