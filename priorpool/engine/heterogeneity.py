"""Classical estimates of the variance between studies, τ². Arrays are one entry per study."""

from __future__ import annotations

import numpy as np

from priorpool.arrays import Array


def weighted_mean(estimate: Array, variance: Array) -> tuple[float, float]:
    """The inverse-variance mean, and its standard error."""
    weight = 1 / variance
    return float(weight @ estimate / weight.sum()), float(weight.sum() ** -0.5)


def cochran_q(estimate: Array, variance: Array) -> float:
    return float(((estimate - weighted_mean(estimate, variance)[0]) ** 2 / variance).sum())


def dersimonian_laird(estimate: Array, variance: Array) -> float:
    weight = 1 / variance
    excess = cochran_q(estimate, variance) - (len(estimate) - 1)
    return float(max(excess, 0) / (weight.sum() - (weight**2).sum() / weight.sum()))


def reml(estimate: Array, variance: Array) -> float:
    """The restricted likelihood may have several peaks, so a grid is searched and then refined."""
    top = 4 * (np.ptp(estimate) ** 2 + variance.max())
    grid = np.append(0, np.geomspace(1e-6 * variance.min(), top, 120))
    for _ in range(8):
        weight = 1 / (variance + grid[:, None])
        mean = weight @ estimate / weight.sum(1)
        misfit = (weight * (estimate - mean[:, None]) ** 2 - np.log(weight)).sum(1)
        at = int(np.argmin(misfit + np.log(weight.sum(1))))
        best = float(grid[at])
        grid = np.linspace(grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)], 21)
    return best if best > 1e-9 * variance.min() else 0.0
