"""Counts, means and SDs per cell, built up a piece at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from priorpool.arrays import Array, floats
from priorpool.categories import Categories, combinations


@dataclass(frozen=True)
class Moments:
    """One row per combination of labels: its count, mean and sum of squared deviations."""

    labels: tuple[Categories, ...]
    count: Array
    mean: Array
    squares: Array

    @classmethod
    def of(cls, labels: Sequence[Categories], outcome: Array) -> Moments:
        codes, example = combinations([column.codes for column in labels], len(outcome))
        if (missing := np.isnan(outcome)).any():
            codes, outcome = codes[~missing], outcome[~missing]
        moments = _pooled(codes, len(example), outcome)
        return cls(tuple(column.take(example) for column in labels), *moments)

    def joined(self, other: Moments) -> Moments:
        labels = tuple(map(Categories.concat, zip(self.labels, other.labels, strict=True)))
        names = ("count", "mean", "squares")
        return Moments(labels, *(np.append(getattr(self, n), getattr(other, n)) for n in names))

    def pooled(self) -> Moments:
        """With the rows that have the same labels merged."""
        codes, example = combinations([column.codes for column in self.labels], len(self.count))
        count, mean, between = _pooled(codes, len(example), self.mean, self.count)
        labels = tuple(column.take(example) for column in self.labels)
        return Moments(labels, count, mean, between + np.bincount(codes, self.squares, len(count)))

    @property
    def sd(self) -> Array:
        sd = np.sqrt(self.squares / np.where(self.count > 1, self.count - 1, np.nan))
        return np.where(sd < 1e-15 * np.abs(self.mean), 0.0, sd)


def _pooled(
    codes: Array, size: int, values: Array, weight: Array | None = None
) -> tuple[Array, Array, Array]:
    """Counts, means and squares, in two passes so that large means cost no precision."""

    def total(terms: Array) -> Array:
        return np.bincount(codes, terms if weight is None else weight * terms, size)

    count = floats(np.bincount(codes, weight, size))
    mean = total(values) / np.maximum(count, 1)
    gap = values - mean.take(codes)
    slip = total(gap) / np.maximum(count, 1)
    return count, mean + slip, np.maximum(total(np.square(gap, out=gap)) - count * slip**2, 0)
