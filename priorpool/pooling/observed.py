"""What the new data say on their own: each cell's σ, N and standard error, and the effects."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from priorpool.arrays import Array, fill, floats, ratio
from priorpool.engine.own_data import Estimate, welch_freedom
from priorpool.experiment import Cells
from priorpool.families import GAUSSIAN, Family
from priorpool.measures import Arm, Measure

FEWEST_FOR_OWN_SD = 10


@dataclass(frozen=True)
class Observed:
    """Arrays are (..., G, A), and `n` is the N that pooling uses, as a rule σ²/se².

    `size` is N as the model counts it: the rows, or fewer where they are clustered or weighted.
    `pooled_sigma` marks the cells that took the common σ. Without `covariance` (G, A, A), the arms
    are independent. `units` are the rows or their exposure, and `spread` is the outcome's SD
    before any adjustment. Effects that were `given` replace those of the cells' means.
    """

    outcome: Family
    family: Family
    measure: Measure
    count: Array
    size: Array
    n: Array
    mean: Array
    sigma: Array
    variance: Array
    freedom: Array
    effect_freedom: Array
    covariance: Array | None
    pooled_sigma: Array
    units: Array
    spread: Array
    given: Estimate | None

    @cached_property
    def cells(self) -> Estimate:
        return self.family.own(self.mean, self.variance, self.freedom, self.n)

    def _arm(self, chosen: slice) -> tuple[Arm, Estimate]:
        sd = self.spread
        if not self.outcome.has_sigma:
            rate = self.outcome.off_edges(np.clip(self.mean, *self.outcome.bounds), self.units)
            sd = np.sqrt(self.outcome.unit_variance(rate, sd))
        arrays = self.mean, self.units, sd, ratio(sd**2, self.units * self.variance)
        own = (
            self.mean,
            self.variance,
            self.freedom,
            self.n if self.outcome is self.family else self.units,
        )
        return Arm(*(a[..., chosen] for a in arrays)), self.outcome.own(
            *(a[..., chosen] for a in own)
        )

    @cached_property
    def effects(self) -> Estimate:
        if self.given is not None:
            return self.given
        treated, control = self._arm(slice(1, None)), self._arm(slice(0, 1))
        arms, cells = (treated[0], control[0]), (treated[1], control[1])
        correlation = None
        if self.covariance is not None:
            correlation = ratio(self.covariance[..., 0, 1:], cells[0].se * cells[1].se)
        return self.measure.own(arms, cells, correlation, self.effect_freedom)

    @property
    def effect_bounds(self) -> tuple[float, float]:
        low, high = self.outcome.bounds
        return (low - high, high - low) if self.measure.natural else (-np.inf, np.inf)

    @property
    def effect_slack(self) -> Array:
        """Counts move in steps; Hauck and Anderson's half step keeps the coverage in small arms."""
        steps = self.measure.natural and not self.family.has_sigma and self.given is None
        return ratio(0.5 * steps, _pairs(self.n).min(0), 0)

    @cached_property
    def effect_units(self) -> tuple[Array, Array]:
        """N and σ for pooling effects directly: the harmonic mean of the counts, and √(vN)."""
        treated, control = _pairs(self.measure.units(self.size, fill(self.mean, 1)))
        n = ratio(2 * treated * control, treated + control, 0) * ~np.isnan(self.effects.value)
        unseen = np.hypot(
            *_pairs(self.sigma if self.measure.natural else self.measure.unit_sd + 0 * self.n)
        )
        caution = ratio(_pairs(ratio(self.sigma**2, self.n)).sum(0), _pairs(self.variance).sum(0))
        return n, np.where(n > 0, np.sqrt(self.effects.variance * fill(caution, 1) * n), unseen)


def cell_family(outcome: Family, data: Cells) -> Family:
    """Adjusted means are pooled by a Gaussian working model, whatever the outcome."""
    return GAUSSIAN if data.adjusted else outcome


def observe(
    data: Cells, outcome: Family, measure: Measure, known_sigma: float | None, fallback_sigma: float
) -> Observed:
    """`fallback_sigma` serves where the data give no SD at all."""
    count, regression = data.count + 0 * np.nan_to_num(data.mean), data.regression
    family, units = cell_family(outcome, data), data.units + 0 * count
    own_sd = data.sd if regression is None else regression.sigma
    pooled, pooled_freedom = _pooled_sd(count, own_sd)
    borrowed = np.zeros(count.shape, dtype=bool)
    freedom = np.full(count.shape, np.inf)
    if not family.has_sigma:
        sigma = np.sqrt(family.unit_variance(fill(family.off_edges(data.mean, units), 0.5), own_sd))
    elif known_sigma is not None:
        sigma = np.full(count.shape, known_sigma)
    else:
        borrowed = ~(own_sd > 0) | ((count < FEWEST_FOR_OWN_SD) & (not data.adjusted))
        sigma = np.where(borrowed, fill(pooled, fallback_sigma), own_sd)
        freedom = np.where(borrowed, np.where(np.isnan(pooled), np.inf, pooled_freedom), count - 1)
    n, variance, covariance = units, ratio(sigma**2, units), None
    if regression is None:
        # A small cell's own SD sets its errors. The pooled σ may make it less sure, but no surer.
        small = borrowed & (own_sd > 0) & (count > 1)
        variance = np.where(small, ratio(own_sd**2, count), variance)
        n = np.where(small, np.minimum(count, ratio(sigma**2, variance)), units)
        freedom = np.where(small, count - 1, freedom)
        effect_freedom = welch_freedom(_pairs(variance), _pairs(freedom), 0)
        effect_freedom = np.where(
            _pairs(borrowed & ~small).all(0), freedom[..., 1:], effect_freedom
        )
    else:
        covariance, effect_freedom = regression.covariance, freedom[..., 1:]
        if regression.classical is None or known_sigma is None:
            freedom, effect_freedom = np.split(regression.freedom, [count.shape[-1]], -1)
        else:
            covariance = regression.classical * sigma[..., None] ** 2
        fitted = np.diagonal(covariance, axis1=-2, axis2=-1)
        sound = (count > 0) & (data.adjusted | ((count > 1) & (own_sd > 0)))
        sound &= fitted > 1e-12 * variance
        # Counts may be spread more widely than Poisson's, but are never taken as less so.
        sound &= data.exposure is None or data.adjusted or fitted > variance
        variance = np.where(sound, fitted, variance)
        plain = variance[..., None] * np.eye(count.shape[-1]) * (1 + 0 * variance[..., None, :])
        covariance = np.where(sound[..., :, None] & sound[..., None, :], covariance, plain)
        n = np.nan_to_num(sigma**2 / variance)
    spread = np.where((data.sd > 0) & (known_sigma is None or data.adjusted), data.sd, sigma)
    size, given = n if data.robust else units, data.effects.by_group if data.effects else None
    if data.exposure is not None and data.adjusted:
        size = np.fmin(np.nan_to_num(data.mean / variance), units)
    return Observed(
        outcome, family, measure, count, size, n, data.mean, sigma, variance, freedom,
        effect_freedom, covariance, borrowed, units, spread, given,
    )  # fmt: skip


def _pairs(values: Array) -> Array:
    """(2, ..., A − 1): each other arm's value, and the control's."""
    return np.stack(np.broadcast_arrays(values[..., 1:], values[..., :1]))


def _pooled_sd(count: Array, sd: Array) -> tuple[Array, Array]:
    freedom = np.where(np.isnan(sd), 0, np.maximum(count - 1, 0))
    total = freedom.sum((-2, -1), keepdims=True)
    squares = (freedom * np.nan_to_num(sd) ** 2).sum((-2, -1), keepdims=True)
    return floats(np.sqrt(np.where(squares > 0, ratio(squares, total), np.nan))), total
