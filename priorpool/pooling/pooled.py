"""One target, pooled: its cells and effects, and how each source stands with the new data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from priorpool.arrays import Array
from priorpool.engine.mixture import Distribution, Either, interval
from priorpool.engine.models import Posterior
from priorpool.engine.prior import Prior
from priorpool.pooling.frames import Columns
from priorpool.pooling.target import Target

CONFLICT_LEVEL = 0.05
HOLDS_WEIGHT = 0.05
TRACE_OF_WEIGHT = 0.001
STATUSES = ("", "agrees", "in tension", "set aside")
AGREES, IN_TENSION, SET_ASIDE = 1, 2, 3


@dataclass(frozen=True)
class Pooled:
    target: Target
    prior: Prior
    posterior: Posterior

    @property
    def cells(self) -> Distribution:
        return self.target.cells(self.posterior)

    @cached_property
    def borrows(self) -> Array:
        """(..., G, U): whether any source bears on the unit."""
        prior = self.prior
        found = (prior.informative & (prior.weight > 0)).any(-1) | prior.stated
        return np.broadcast_to(found, self.posterior.mixture.weight.shape[:-1])

    @cached_property
    def effects(self) -> Distribution:
        """(..., G, A − 1). Where no source bears on one, it is the new data's own."""
        return self.effects_of(quickly=False)

    def effects_of(self, quickly: bool) -> Distribution:
        borrows, own = self.target.in_effects(self.borrows).any(0), self.target.observed.effects
        if not borrows.any():
            return own
        pooled = self.target.effects(self.posterior, quickly, slice(None))
        return pooled if borrows.all() else Either(np.asarray(borrows), pooled, own)

    def extremes(self) -> tuple[Array, Array]:
        """The probability that each arm is the highest and the lowest, (G, A)."""
        if len(self.target.layout.arms) != 2:
            return self.target.extremes(self.posterior)
        below = self.effects.cdf(0.0)
        highest = np.concatenate([below, 1 - below], -1)
        return highest, 1 - highest

    def cell_columns(self) -> Columns:
        return self._listed(self._summary(self.cells), 0)

    def effect_columns(self) -> Columns:
        if not self.target.layout.has_effects:
            return dict.fromkeys(("estimate", "sd", "lower", "upper", "prob_positive"), np.zeros(0))
        positive = {"prob_positive": 1 - self.effects.cdf(0.0)}
        return self._listed(self._summary(self.effects) | positive, 1)

    def _summary(self, found: Distribution) -> Columns:
        lower, upper = interval(found, self.target.model.level)
        return {
            "estimate": found.mean,
            "sd": np.sqrt(found.variance + 0 * found.mean),
            "lower": lower,
            "upper": upper,
        }

    def _listed(self, columns: Columns, first_arm: int) -> Columns:
        return {name: self.target.listed(values, first_arm) for name, values in columns.items()}

    @cached_property
    def source_moments(self) -> tuple[Array, Array]:
        """Each source's ζ₀ and ν, (..., G, U, S)."""
        target = self.target
        return target.family.source_moments(self.prior, target.own.value, target.sigma)

    @cached_property
    def source_means(self) -> Array:
        """Each source's posterior mean, (..., G, U, S)."""
        return self.prior.total(self.posterior.averaged.within * self.posterior.mixture.means)

    @cached_property
    def distance(self) -> Array:
        return self.target.family.distance(self.source_moments[0], self.target.own, self.target.n)

    @cached_property
    def conflict_p(self) -> Array:
        """(G, U, S): the two-sided prior predictive p-value of the observed mean."""
        return self._conflict_p(quickly=False)

    def _conflict_p(self, quickly: bool) -> Array:
        target, prior = self.target, self.prior
        tails = target.family.tails(target.own.value, target.n, target.sigma, prior, quickly)
        smaller = np.minimum(*(prior.total(prior.within * tail) for tail in tails))
        return np.where(target.n[..., None] > 0, np.minimum(2 * smaller, 1), np.nan)

    @cached_property
    def status(self) -> Array:
        """Indices into STATUSES. Sources in conflict are in tension if they hold real weight."""
        judged = self.prior.informative & (self.target.n[..., None] > 0)
        far = judged & (self._conflict_p(quickly=True) < CONFLICT_LEVEL)
        weight = np.where(far, self.posterior.averaged.weight, 0.0)
        least = np.minimum(TRACE_OF_WEIGHT, weight.max(-1, keepdims=True))
        tense = (weight.sum(-1, keepdims=True) >= HOLDS_WEIGHT) & (weight >= least)
        return np.select([far & tense, far, judged], [IN_TENSION, SET_ASIDE, AGREES], 0)


def pool(target: Target, prior: Prior | None = None, *, mean: Array | None = None) -> Pooled:
    """`prior` and `mean` stand in for the target's own, to ask what would have happened."""
    prior = prior or target.prior
    return Pooled(target, prior, target.update(prior, target.own.value if mean is None else mean))
