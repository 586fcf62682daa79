"""How pooling one cell fares as its true mean moves across and beyond the sources."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from priorpool.arrays import Array, floats, safe_log
from priorpool.engine.mixture import dot, interval
from priorpool.engine.models import Posterior
from priorpool.engine.prior import Prior
from priorpool.engine.roots import boundary

STEP = 0.2  # standard errors between the true means tried


class Sampling(Protocol):
    """How the mean of `n` units falls about the truth."""

    @property
    def n(self) -> float: ...

    def truths(self, means: Array, reach: float) -> Array:
        """True means within `reach` standard errors of any of these, in order."""

    def outcomes(self, truth: Array) -> tuple[Array, Array]:
        """For truths (T, 1): sample means on one lattice, and their log chances to a constant."""

    def pool(self, means: Array, prior: Prior) -> Posterior: ...

    def between(self, lowest: Array, highest: Array, truth: Array) -> Array:
        """The chance of a sample mean in this range."""


@dataclass(frozen=True)
class Risk:
    """One cell's design. It never sees the observed mean.

    `boost` (S,) is added to each source's log odds: the support it would draw from other arms
    that share its weight.
    """

    prior: Prior
    sampling: Sampling
    boost: Array | float = 0.0

    @cached_property
    def truth(self) -> Array:
        prior = self.prior
        informative = (prior.within > 0) & ~prior.vague
        width = np.sqrt(1 + self.sampling.n / prior.nu[informative])
        reach = np.minimum(width * (5 + np.sqrt(2 * max(np.max(self.boost), 0))) + 3, 60).max()
        return self.sampling.truths(prior.mean[informative], reach)

    @cached_property
    def _outcomes(self) -> tuple[Array, Array, Array]:
        """The distinct sample means; and per truth, their indices and probabilities."""
        means, log_probability = self.sampling.outcomes(self.truth[:, None])
        distinct, index = np.unique(means, return_inverse=True)
        return distinct, index.reshape(means.shape), special.softmax(log_probability, -1)

    def _pool(self, prior: Prior) -> Posterior:
        return self.sampling.pool(self._outcomes[0], prior)

    @cached_property
    def _boosted(self) -> tuple[Prior, float]:
        """The prior with the boosts in its weights, and the log factor on the sources' total."""
        weight = self.prior.with_share(0.0).weight
        logs = safe_log(weight) + self.boost
        total = float(np.logaddexp.reduce(logs))
        return replace(self.prior, relative=np.exp(logs - total)), total

    @cached_property
    def _sides(self) -> tuple[Array, Array, Array]:
        """Per sample mean: the estimate from the diffuse source, from the rest, and their odds."""
        prior, boost = self._boosted
        posterior = self._pool(prior.with_share(0.0))
        marginal = posterior.averaged.log_marginal
        sources = np.logaddexp.reduce(marginal + safe_log(prior.with_share(0.0).weight), -1)
        return (
            posterior.mixture.means[:, 0],
            posterior.mixture.mean,
            sources + boost - marginal[:, 0],
        )

    def errors(self, share: float) -> tuple[Array, Array]:
        """RMSE and bias at each truth, over the sample mean's RMSE, for this diffuse weight."""
        (means, index, probability), truth = self._outcomes, self.truth[:, None]
        alone, borrowed, log_odds = self._sides
        estimate = alone + special.expit(log_odds - special.logit(share)) * (borrowed - alone)
        error, own = estimate[index] - truth, np.sqrt(dot(probability, (means[index] - truth) ** 2))
        return np.sqrt(dot(probability, error**2)) / own, dot(probability, error) / own

    def rmse_ratio(self, share: float) -> Array:
        return self.errors(share)[0]

    def worst(self, share: float) -> float:
        return _peak(self.rmse_ratio(share))

    def best(self, share: float) -> float:
        return -_peak(-self.rmse_ratio(share))

    def coverage(self, share: float, level: float) -> Array:
        """How often the credible interval holds the truth; both its ends rise with the mean."""
        prior, boost = self._boosted
        posterior = self._pool(prior.with_share(special.expit(special.logit(share) - boost)))
        means, truth = self._outcomes[0], self.truth
        highest, lowest = (
            np.interp(truth, np.maximum.accumulate(end), means, left=-np.inf, right=np.inf)
            for end in interval(posterior.mixture, level)
        )
        return self.sampling.between(lowest, highest, truth)

    def share_for(self, max_risk: float, least: float) -> float:
        """The smallest diffuse prior weight, from `least` up, that keeps the worst ratio capped."""
        if least > 0 and self.worst(least) <= max_risk:
            return least
        if self.worst(1.0) > max_risk:
            return 1.0

        def kept(log_odds: Array) -> Array:
            return np.asarray(self.worst(float(special.expit(log_odds))) <= max_risk)

        start = float(np.clip(special.logit(least), -12, 30))
        return float(special.expit(boundary(kept, 40.0, start, 22)))


def lattice(centres: Array, reach: float) -> Array:
    """Multiples of STEP within `reach` of any centre."""
    anchors = np.unique(np.round(centres)) / STEP
    window = np.arange(-int(reach / STEP), int(reach / STEP) + 1)
    return floats(np.unique(np.round(anchors[:, None] + window)) * STEP)


def _peak(curve: Array) -> float:
    """The maximum, refined by a parabola through the three highest neighbours."""
    at = int(np.argmax(curve))
    if 0 < at < len(curve) - 1:
        left, middle, right = curve[at - 1 : at + 2]
        if (bend := 2 * middle - left - right) > 0:
            return float(middle + (right - left) ** 2 / (8 * bend))
    return float(curve[at])
