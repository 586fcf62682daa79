"""Quantiles of rows of distributions that have a CDF and a density."""

from __future__ import annotations

from typing import Any, Protocol, Self

import numpy as np
from scipy import special

from priorpool.arrays import Array, floats

ROOT_TWO_PI = float(np.sqrt(2 * np.pi))


class Rows(Protocol):
    @property
    def mean(self) -> Array: ...
    @property
    def variance(self) -> Array: ...
    def cdf(self, x: Array) -> Array: ...
    def pdf(self, x: Array) -> Array: ...
    def __getitem__(self, index: Any) -> Self: ...


def solve(every: Rows, p: Array, bounds: tuple[float, float] = (-np.inf, np.inf)) -> Array:
    """Newton's method on the probit scale, where a CDF is nearly a line, inside a bracket."""
    mean, sd, target = every.mean, np.sqrt(every.variance), special.ndtri(p)
    # Cantelli's inequality bounds a quantile of any distribution.
    low = np.maximum(mean - sd * np.sqrt((1 - p) / p), bounds[0])
    high = np.minimum(mean + sd * np.sqrt(p / (1 - p)), bounds[1])
    x = mean + sd * target
    x = np.where((x > low) & (x < high), x, (low + high) / 2)
    result, rows, left = x.copy(), np.arange(len(x)), every
    for step in range(200):
        z = special.ndtri(left.cdf(x))
        low, high = np.where(z < target, x, low), np.where(z < target, high, x)
        with np.errstate(all="ignore"):
            newton = x + (target - z) * np.exp(-z * z / 2) / (ROOT_TWO_PI * left.pdf(x))
        usable = (newton >= low) & (newton <= high)
        close = usable & (np.abs(z - target) < 1e-7)
        # Newton steps can cycle between two modes; regular bisection breaks that.
        usable &= close | (step < 6) | (step % 2 == 0)
        x = np.where(usable, newton, (low + high) / 2)
        result[rows] = x
        going = ~close & (high - low > 4e-16 * np.abs(x))
        if not going.any():
            break
        if not going.all():
            x, low, high, target = x[going], low[going], high[going], target[going]
            rows, left = rows[going], left[going]
    return floats(result)
