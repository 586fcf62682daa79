"""Tail probabilities that compare two beta distributions."""

from __future__ import annotations

import numpy as np
from scipy import special

from priorpool.arrays import Array, floats


def beta_below(a1: Array, b1: Array, a2: Array, b2: Array) -> Array:
    """P(Beta(a1, b1) < Beta(a2, b2)), integrating over the narrower of the two."""
    a1, b1, a2, b2 = np.broadcast_arrays(a1, b1, a2, b2)
    # Swapping both the roles and the ends of the scale keeps the event the same.
    swap = 1 / a1 + 1 / b1 < 1 / a2 + 1 / b2
    wide_a, wide_b = np.where(swap, b2, a1), np.where(swap, a2, b1)
    narrow_a, narrow_b = np.where(swap, b1, a2), np.where(swap, a1, b2)
    z = np.linspace(-8, 8, 41)
    weight = np.exp(-z * z / 2)
    points = special.betaincinv(narrow_a[..., None], narrow_b[..., None], special.ndtr(z))
    below = special.betainc(wide_a[..., None], wide_b[..., None], points)
    return floats(below @ weight / weight.sum())


def beta_binomial_tails(events: Array, n: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """P(K ≤ events) and P(K ≥ events), through the binomial's link to the beta."""
    others = n - events
    at_most = beta_below(a, b, events + 1, np.maximum(others, 1e-3))
    at_least = beta_below(np.maximum(events, 1e-3), others + 1, a, b)
    return np.where(others > 0, at_most, 1.0), np.where(events > 0, at_least, 1.0)


def binomial_cdf(k: Array | float, n: Array | float, rate: Array) -> Array:
    inside = special.betainc(np.maximum(n - k, 1), np.maximum(k + 1, 1), 1 - rate)
    return np.select([np.less(k, 0), np.greater_equal(k, n)], [0.0, 1.0], inside)
