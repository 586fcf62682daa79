"""Tail probabilities that compare two beta distributions."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from priorpool.arrays import Array, chunks, floats
from priorpool.engine.mixture import BetaMixture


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


def quick_difference_cdf(treated: BetaMixture, control: BetaMixture, x: ArrayLike) -> Array:
    """P(treated − control ≤ x) to about 0.001, fast enough for every draw of a simulation."""
    shape = np.broadcast_shapes(treated.mean.shape, control.mean.shape)
    first, second = (
        side.map(lambda array: np.broadcast_to(array, (*shape, array.shape[-1]))).flat()
        for side in (treated, control)
    )
    points = np.broadcast_to(floats(x), shape).ravel()
    result = np.empty(len(points))
    for block in chunks(len(points), first.weight.shape[-1] * second.weight.shape[-1], 2**16):
        result[block] = _quick_rows(first[block], second[block], points[block])
    return result.reshape(shape)


def _quick_rows(first: BetaMixture, second: BetaMixture, x: Array) -> Array:
    pair = first.weight[:, :, None] * second.weight[:, None, :]
    row, i, j = np.nonzero(pair > 1e-3 / pair[0].size)
    gap = x[row] - first.means[row, i] + second.means[row, j]
    z = gap / np.sqrt(first.variances[row, i] + second.variances[row, j])
    below = (z > 0).astype(float)
    a1, b1, a2, b2 = first.a[row, i], first.b[row, i], second.a[row, j], second.b[row, j]
    swap = first.variances[row, i] < second.variances[row, j]
    narrow_a, narrow_b = np.where(swap, b1, a2), np.where(swap, a1, b2)
    wide_a, wide_b = np.where(swap, b2, a1), np.where(swap, a2, b1)
    # With few events a beta is skewed and has a corner at 0, which takes more nodes.
    rough = np.minimum(np.minimum(a1, b1), np.minimum(a2, b2)) < 3
    for chosen, count in (((np.abs(z) < 5) & ~rough, 5), ((np.abs(z) < 9) & rough, 40)):
        nodes, weight = _logit_rule(narrow_a[chosen], narrow_b[chosen], count)
        points = np.clip(nodes + x[row[chosen], None], 0, 1)
        inner = special.betainc(wide_a[chosen, None], wide_b[chosen, None], points)
        below[chosen] = (inner * weight).sum(-1)
    kept = pair[row, i, j]
    with np.errstate(invalid="ignore"):
        return floats(np.bincount(row, kept * below, len(x)) / np.bincount(row, kept, len(x)))


def _logit_rule(a: Array, b: Array, count: int) -> tuple[Array, Array]:
    """Gauss-Hermite nodes on the logit scale, reweighted to the beta's true density."""
    z, weight = special.roots_hermitenorm(count)
    a, b = a[:, None], b[:, None]
    logit = special.digamma(a) - special.digamma(b) + z * np.sqrt(_trigamma(a) + _trigamma(b))
    log_weight = a * logit - (a + b) * np.logaddexp(0, logit) + z * z / 2
    adjusted = weight * np.exp(log_weight - log_weight.max(-1, keepdims=True))
    return floats(special.expit(logit)), adjusted / adjusted.sum(-1, keepdims=True)


def _trigamma(x: Array) -> Array:
    """Close enough for placing nodes, and far faster than scipy's."""
    return floats(1 / x**2 + 1 / (x + 0.5))


def binomial_cdf(k: Array | float, n: float, rate: Array) -> Array:
    inside = special.betainc(np.maximum(n - k, 1), np.maximum(k + 1, 1), 1 - rate)
    return np.select([np.less(k, 0), np.greater_equal(k, n)], [0.0, 1.0], inside)
