"""The rows of an experiment or a pilot, once they have been read."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import Categories, combinations
from priorpool.errors import problem
from priorpool.files import Origin
from priorpool.fingerprints import Fingerprint
from priorpool.labels import header_key

FINGERPRINT_ROWS = 1_000_000
Variable = Array | Categories


@dataclass(frozen=True)
class Units:
    """Rows that have an arm and a group. The outcome is NaN where a row cannot be used."""

    origin: Origin
    rows: Array
    outcome: Array
    arm: Categories
    groups: tuple[Categories, ...]
    controls: Mapping[str, Variable] = field(default_factory=dict)
    cluster: Categories | None = None
    weights: Array | None = None
    split: Categories | None = None
    order: Array | None = None
    strata: tuple[Categories, ...] = ()
    exposure: Array | None = None
    time: Array | None = None

    def take(self, rows: Array) -> Units:
        if len(rows) == len(self.rows) and (
            rows.all() if rows.dtype == bool else (np.diff(rows) > 0).all()
        ):
            return self
        return _combine([self], lambda v: v[0].take(rows) if _labelled(v[0]) else v[0][rows])

    @property
    def usable(self) -> Units:
        known = ~np.isnan(self.outcome)
        return self if known.all() else self.take(known)

    @property
    def binary(self) -> bool:
        return bool(((self.outcome == 0) | (self.outcome == 1) | np.isnan(self.outcome)).all())

    @property
    def needs_regression(self) -> bool:
        return bool(self.controls or self.strata) or self.needs_robust_errors

    @property
    def needs_robust_errors(self) -> bool:
        return self.cluster is not None or self.weights is not None

    def as_rates(self) -> Units:
        """Counts per unit of exposure, weighted so that their mean is all events over all of it."""
        exposure = np.ones(len(self.rows)) if self.exposure is None else self.exposure
        weights = exposure if self.weights is None else exposure * self.weights
        return replace(self, outcome=self.outcome / exposure, weights=weights, exposure=exposure)

    def fingerprint(self) -> Fingerprint:
        at = np.flatnonzero(~np.isnan(self.outcome[:FINGERPRINT_ROWS]))
        numeric = {n: v for n, v in self.controls.items() if not isinstance(v, Categories)}
        controls = {header_key(name): values[at] for name, values in numeric.items()}
        controls |= {} if self.time is None else {"": self.time[at]}
        return Fingerprint(
            self.origin, self.rows[at], self.outcome[at], self.arm.codes[at], controls
        )

    def partition(self, labels: Sequence[Categories]) -> Iterator[tuple[int, Array]]:
        """For each combination of these labels: one row that has it, and all that do."""
        codes, example = combinations([column.codes for column in labels], len(self.rows))
        order = np.argsort(codes.astype(np.min_scalar_type(len(example))), kind="stable")
        ends = np.cumsum(np.bincount(codes, minlength=len(example)))
        return zip(example.tolist(), np.split(order, ends[:-1]), strict=False)


def _labelled(variable: object) -> bool:
    return isinstance(variable, Categories)


def _combine(parts: Sequence[Units], join: Any) -> Units:
    first = parts[0]
    single = ("rows", "outcome", "arm", "cluster", "weights", "split", "order", "exposure", "time")
    return replace(
        first,
        groups=tuple(join(columns) for columns in zip(*(p.groups for p in parts), strict=True)),
        strata=tuple(join(columns) for columns in zip(*(p.strata for p in parts), strict=True)),
        controls={name: join([p.controls[name] for p in parts]) for name in first.controls},
        **{
            name: join([getattr(part, name) for part in parts])
            for name in single
            if getattr(first, name) is not None
        },
    )


def join_units(pieces: Iterator[Units]) -> Units:
    def join(variables: Sequence[Any]) -> Variable:
        if len(set(map(_labelled, variables))) > 1:
            message = "a control holds numbers in one sheet and text in another. Make them alike."
            raise problem("not-a-number", message, held[0].origin.name)
        return (
            Categories.concat(variables) if _labelled(variables[0]) else np.concatenate(variables)
        )

    held = list(pieces)
    return held[0] if len(held) == 1 else _combine(held, join)
