"""One arm against the control over all groups, pooled for any results that they might have."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from priorpool.arrays import Array, floats
from priorpool.decisions.rules import probability
from priorpool.engine.prior import Prior
from priorpool.experiment import Cells, Layout, Regression
from priorpool.pooling.observed import observe
from priorpool.pooling.pooled import Pooled, pool
from priorpool.pooling.target import Target
from priorpool.settings import Condition

CLOSE_CALL = 0.002


@dataclass(frozen=True)
class TwoArms:
    """`n` and `sigma` are the control's and the arm's, and `n` is what their units are worth.

    The `prior` was made at `prior_sigma`. `freedom` is set where clusters limit it.
    """

    target: Target
    prior: Prior
    prior_sigma: Array
    n: Array
    sigma: Array
    freedom: float | None = None

    @classmethod
    def of(cls, overall: Target, arm: int, prior: Prior | None = None) -> TwoArms:
        row, observed = int(overall.places(1)[0][arm - 1]), overall.observed
        units = overall.in_effects(np.arange(overall.n.shape[-1]))[::-1, arm - 1]
        layout = Layout((overall.layout.arms[0], overall.layout.arms[arm]), True)
        return cls(
            replace(overall, layout=layout, home=None),
            (prior or overall.prior).units(row, units),
            overall.sigma[row, units],
            observed.n[row, [0, arm]],
            observed.sigma[row, [0, arm]],
        )

    @cached_property
    def spread_freedom(self) -> float:
        """Of the estimate of σ; infinite if there is none."""
        if not self.target.observed.outcome.has_sigma or self.target.model.sigma:
            return np.inf
        return self.freedom or float((self.n - 1).sum() if self.target.joint else self._welch)

    @property
    def _welch(self) -> float:
        parts = self.sigma**2 / self.n
        return float(parts.sum() ** 2 / (parts**2 / np.maximum(self.n - 1, 1)).sum())

    def pooled(self, means: Array, spread: Array | float = 1.0) -> Pooled:
        """For `means` (..., 2), with SDs that came out `spread` times the true ones."""
        before, mean = self.target.observed, means[..., None, :]
        count, sd = self.n + 0 * mean, self.sigma * floats(spread)[..., None, None] + 0 * mean
        cells = Cells(count, mean, sd, np.ones(1))
        if self.target.joint or self.freedom:
            variance = before.outcome.unit_variance(mean, sd) / count
            freedom = np.full((1, 3), self.freedom or self.spread_freedom)
            controls = (None,) if self.target.joint else None
            regression = Regression(variance[..., None] * np.eye(2), sd, freedom, None, controls)
            cells = replace(cells, regression=regression)
        known = self.target.model.sigma and float(self.sigma.mean())
        target = replace(
            self.target, observed=observe(cells, before.outcome, before.measure, known, np.nan)
        )
        prior, diffuse = self.prior, target.diffuse
        if not target.family.has_sigma:
            return pool(
                target, target.family.with_diffuse(prior, diffuse.mean, diffuse.nu, target.sigma)
            )
        # A source keeps its standard error whatever σ turns out to be.
        times = np.where(prior.vague, 1, (target.sigma / self.prior_sigma)[..., None] ** 2)
        return pool(target, replace(prior, nu=prior.nu * times))

    def holds(
        self, condition: Condition, means: Array, spread: Array | float, exactly: bool
    ) -> Array:
        found = probability(self.pooled(means, spread), condition, quickly=True)[..., 0, 0]
        close = np.abs(found - condition.probability) < CLOSE_CALL
        if exactly and not self.target.family.has_sigma and close.any():
            found[close] = probability(self.pooled(means[close]), condition)[..., 0, 0]
        return np.asarray(found > condition.probability)

    def alone(self) -> TwoArms:
        return replace(self, prior=self.prior.with_share(1.0))

    def biased(self, bias: float) -> TwoArms:
        """The sources' effects moved by this. One with both arms moves each by half."""
        prior, measure = self.prior, self.target.observed.measure
        if prior.mean.shape[-2] == 1:
            moved = prior.mean + bias
        else:
            both = prior.spread(prior.informative).all(-2, keepdims=True)
            shift = bias * np.array([[-1], [1]]) / (1 + both)
            moved = self.target.family.inside(measure.treated(prior.mean, shift, shift), 1e-4)
        return replace(self, prior=replace(prior, mean=np.where(prior.vague, prior.mean, moved)))
