"""The usual meta-analysis of independent estimates, and a test for small-study effects."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from priorpool.arrays import Array, floats
from priorpool.engine.heterogeneity import cochran_q, reml, weighted_mean
from priorpool.engine.roots import boundary

Ends = tuple[float, float]
_NONE = (np.nan, np.nan)


@dataclass(frozen=True)
class Egger:
    """`limit` is what a study of infinite size would be expected to find."""

    t: float
    p: float
    limit: float


@dataclass(frozen=True)
class MetaAnalysis:
    """Arrays have one entry per study. What needs more studies than there are is NaN."""

    estimate: Array
    variance: Array
    level: float

    @property
    def freedom(self) -> int:
        return len(self.estimate) - 1

    @cached_property
    def tau_squared(self) -> float:
        return reml(self.estimate, self.variance) if self.freedom else 0.0

    @property
    def common(self) -> tuple[float, float]:
        """The mean and its standard error."""
        return weighted_mean(self.estimate, self.variance)

    @property
    def random(self) -> tuple[float, float]:
        return weighted_mean(self.estimate, self.variance + self.tau_squared)

    def wald(self, mean: float, se: float) -> Ends:
        half = float(special.ndtri((1 + self.level) / 2)) * se
        return mean - half, mean + half

    @property
    def knapp_hartung(self) -> Ends:
        if not self.freedom:
            return _NONE
        (mean, se), misfit = self.random, cochran_q(self.estimate, self.variance + self.tau_squared)
        half = (
            special.stdtrit(self.freedom, (1 + self.level) / 2)
            * se
            * np.sqrt(misfit / self.freedom)
        )
        return mean - half, mean + half

    @property
    def prediction(self) -> Ends:
        mean, se = self.random
        return self.wald(mean, np.sqrt(se**2 + self.tau_squared)) if self.freedom else _NONE

    @property
    def q(self) -> float:
        return cochran_q(self.estimate, self.variance) if self.freedom else np.nan

    @property
    def q_p(self) -> float:
        return float(special.chdtrc(max(self.freedom, 1), self.q))

    @property
    def i_squared(self) -> float:
        if not self.freedom:
            return np.nan
        weight = 1 / self.variance
        typical = self.freedom * weight.sum() / (weight.sum() ** 2 - weight @ weight)
        return float(self.tau_squared / (self.tau_squared + typical))

    @property
    def tau_interval(self) -> Ends:
        """By the Q profile."""
        if not self.freedom:
            return _NONE

        def end(tail: float) -> float:
            limit = special.chdtri(self.freedom, tail)

            def too_small(tau: Array) -> Array:
                return np.asarray(cochran_q(self.estimate, self.variance + tau**2) > limit)

            top = np.sqrt(len(self.estimate) * self.estimate.var() / limit)
            return float(boundary(too_small, 0.0, top, 45)) if too_small(floats(0)) else 0.0

        return end((1 - self.level) / 2), end((1 + self.level) / 2)

    @property
    def egger(self) -> Egger | None:
        """None if the studies are all of one precision, or lie exactly on a line."""
        se = np.sqrt(self.variance)
        design = np.column_stack([1 / se, np.ones(len(se))])
        (limit, slope), misfit, rank, _ = np.linalg.lstsq(design, self.estimate / se, rcond=1e-9)
        if rank < 2 or not misfit.sum() > 1e-12:
            return None
        freedom = self.freedom - 1
        t = slope / np.sqrt(misfit[0] / freedom * np.linalg.inv(design.T @ design)[1, 1])
        return Egger(float(t), float(2 * special.stdtr(freedom, -abs(t))), float(limit))

    def without(self, study: int) -> MetaAnalysis:
        return MetaAnalysis(
            np.delete(self.estimate, study), np.delete(self.variance, study), self.level
        )
