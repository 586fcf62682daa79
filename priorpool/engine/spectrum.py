"""The difference of two normal mixtures, from their characteristic functions.

Its cost grows with the components, not with their pairs. The inversion is the midpoint rule on
Gil-Pelaez's integral (Davies 1973), which is good to about 1e-10 with these ranges.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from priorpool.arrays import Array, floats
from priorpool.engine.mixture import NEGLIGIBLE, Mixture

REACH = 6.5  # standard deviations, in space and in frequency


@dataclass(frozen=True)
class Extent:
    """Per row: the range that holds the difference, and how many frequencies resolve it."""

    low: Array
    high: Array
    terms: Array

    @classmethod
    def of(cls, treated: Mixture, control: Mixture) -> Extent:
        """Rows without a distribution get NaN terms."""
        means, variances = (
            [_range(getattr(side, name), side.weight) for side in (treated, control)]
            for name in ("means", "variances")
        )
        narrowest, widest = np.sqrt(np.add(*variances))
        low = means[0][0] - means[1][1] - REACH * widest
        high = means[0][1] - means[1][0] + REACH * widest
        return cls(low, high, np.ceil(REACH * (high - low) / (2 * np.pi * narrowest)))


def _range(values: Array, weight: Array) -> Array:
    # With the components first, these reduce whole rows at a time.
    kept = np.ascontiguousarray(np.where(weight > NEGLIGIBLE, values, np.nan).T)
    return np.stack([np.fmin.reduce(kept), np.fmax.reduce(kept)])


@dataclass(frozen=True)
class Spectrum:
    """`values` (terms, rows) are the characteristic function about the mean, at (k + ½)·step."""

    mean: Array
    variance: Array
    low: Array
    high: Array
    values: Array

    @classmethod
    def of(
        cls, treated: Mixture, control: Mixture, low: Array, high: Array, terms: int
    ) -> Spectrum:
        step = 2 * np.pi / (high - low)
        sides = zip(*(_characteristic(s, step, terms) for s in (treated, control)), strict=True)
        values = np.array([first * second.conj() for first, second in sides])
        return cls(
            treated.mean - control.mean, treated.variance + control.variance, low, high, values
        )

    def __getitem__(self, rows: Any) -> Spectrum:
        return Spectrum(*(array[..., rows] for array in vars(self).values()))

    def cdf(self, x: Array) -> Array:
        scale = 1 / (np.pi * (np.arange(len(self.values)) + 0.5))
        return floats(np.clip(0.5 - self._series(x, self.values * scale[:, None]).imag, 0, 1))

    def pdf(self, x: Array) -> Array:
        return floats(2 * self._series(x, self.values).real / (self.high - self.low))

    def _series(self, x: Array, coefficients: Array) -> Array:
        angle = np.pi * (self.mean - np.clip(x, self.low, self.high)) / (self.high - self.low)
        half = np.exp(1j * angle)
        turn, total = half * half, coefficients[-1].copy()
        for coefficient in coefficients[-2::-1]:
            total *= turn
            total += coefficient
        return np.asarray(total * half)


def _characteristic(mixture: Mixture, step: Array, terms: int) -> Iterator[Array]:
    """Each frequency follows from the last by two multiplications."""
    weight, means, variances = (
        np.ascontiguousarray(a.T) for a in (mixture.weight, mixture.means, mixture.variances)
    )
    half = np.exp(0.5j * step * (means - mixture.mean))
    decay = variances * step**2
    shrink = np.exp(-decay)
    # Without the floor, weights that underflow would slow every product.
    value = np.where(weight > 1e-30, weight, 0) * np.exp(-decay / 8) * half
    factor, shrink = half * half * shrink, shrink.astype(complex)
    for _ in range(terms):
        yield value.sum(0)
        value *= factor
        factor *= shrink
