"""Outcomes that are 0 or 1: beta priors and a binomial likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from priorpool.arrays import Array, floats, ratio
from priorpool.engine import models, random_effects, safe
from priorpool.engine.betas import beta_binomial_tails, binomial_cdf
from priorpool.engine.mixture import BetaMixture, Mixture
from priorpool.engine.own_data import Estimate, Rate, away_from_edges
from priorpool.engine.prior import Prior
from priorpool.engine.random_effects import Combination, MeanPrior
from priorpool.engine.risk import Sampling, lattice
from priorpool.families.family import Family

LOGIT_SIGMA = 2.0  # the SD of one observation on the logit scale, at a rate of one half


class Binary(Family):
    name, title, noun = "binary", "Beta-binomial", "rate"
    prior_words = "a beta prior with mean ζ₀ and size ν"
    bounds, percent, link, centre = (0.0, 1.0), True, "logit", 0.5
    ev_words = (
        "EV rewards a source for being close to the new data; for rates it gives no credit for "
        "precision, as the weight does, so their orders can differ."
    )
    risk_words = (
        "partial",
        "Curves cover rates at which events and non-events are both expected, and only cells "
        "that have a source.",
    )

    def unit_variance(self, mean: Array, sigma: Array) -> Array:
        return floats(mean * (1 - mean))

    def off_edges(self, mean: Array, n: Array) -> Array:
        return away_from_edges(mean, n)

    def own(self, mean: Array, variance: Array, freedom: Array, n: Array) -> Estimate:
        return Rate(mean, variance, freedom, n)

    def mixture(self, weight: Array, mean: Array, nu: Array, sigma: Array) -> Mixture:
        return BetaMixture(weight, nu * mean, nu * (1 - mean))

    def likelihood(self, mean: Array, n: Array, sigma: Array) -> Mixture:
        return BetaMixture(np.ones(1), (mean * n + 1)[..., None], ((1 - mean) * n + 1)[..., None])

    def update(self, mean: Array, n: Array, sigma: Array, prior: Prior) -> models.Posterior:
        return models.pool_binary(mean, n, prior)

    def source_moments(self, prior: Prior, mean: Array, sigma: Array) -> tuple[Array, Array]:
        return models.binary_source_moments(prior)

    def distance(self, means: Array, own: Estimate, n: Array) -> Array:
        """The root of the deviance behaves as a distance does, and stays sensible at 0 events."""
        rate = own.value[..., None]
        divergence = special.rel_entr(rate, means) + special.rel_entr(1 - rate, 1 - means)
        return floats(np.sign(means - rate) * np.sqrt(2 * n[..., None] * np.abs(divergence)))

    def tails(
        self, mean: Array, n: Array, sigma: Array, prior: Prior, quickly: bool
    ) -> tuple[Array, Array]:
        rate, n, zeta, nu = np.broadcast_arrays(mean[..., None], n[..., None], prior.mean, prior.nu)
        events, a, b = rate * n, nu * zeta, nu * (1 - zeta)
        z = (rate - zeta) / np.sqrt(zeta * (1 - zeta) * (ratio(nu, n) + 1) / (nu + 1))
        below, above, asked = special.ndtr(z), special.ndtr(-z), (prior.within > 0) & (n > 0)
        if quickly:  # with enough events, the normal approximation settles the clear cases
            few = np.minimum.reduce([a, b, zeta * n, (1 - zeta) * n]) < 10
            near = (np.abs(z) > 1.5) & (np.abs(z) < 2.7)
            asked &= ~prior.vague & (near | (few & (np.abs(z) > 0.5)) | (prior.within < 1))
        below[asked], above[asked] = beta_binomial_tails(*(v[asked] for v in (events, n, a, b)))
        return below, above

    def combine(
        self, mean: Array, nu: Array, sigma: Array, tau_scale: Array, mean_prior: MeanPrior
    ) -> Combination:
        found = random_effects.predict_logit(mean * nu, nu, tau_scale, mean_prior)
        variance = ratio(1, nu * mean * (1 - mean), np.inf)
        spread = random_effects.i_squared(special.logit(mean), variance)
        return Combination(*random_effects.as_betas(found), found, spread)

    def link_sigma(self, sigma: Array) -> Array:
        return floats(LOGIT_SIGMA)

    def sampling(self, n: float, sigma: float) -> Sampling:
        return _Binomial(n)

    def chance_below(self, mean: Array, truth: Array, n: Array, sigma: Array) -> Array:
        return binomial_cdf(np.floor(np.clip(mean, -1, 2) * n + 1e-9), n, truth)

    def safe_interval(
        self, own: Estimate, sigma: Array, prior: Prior, level: float
    ) -> tuple[Array, Array]:
        assert isinstance(own, Rate)
        weight, mean, nu = np.broadcast_arrays(
            prior.component_weight, prior.mean, prior.nu + 0 * own.n[..., None]
        )
        ends, trials = np.full((2, *own.value.shape), np.nan), own.trials(level)
        for at in zip(*np.nonzero(own.n > 0), strict=True):
            n, a, b = max(round(trials[at]), 1), nu[at] * mean[at], nu[at] * (1 - mean[at])
            events = round(own.value[at] * n)
            ends[:, *at] = safe.safe_rate_interval(events, n, weight[at], a, b, level)
        return ends[0], ends[1]

    def centres(self, mean: float, sigma: float) -> list[float]:
        return [0.1, 0.3, 0.5, 0.7, 0.9]

    def draw(
        self, rng: np.random.Generator, truth: Array, sigma: Array, n: Array
    ) -> tuple[Array, Array]:
        n = np.where(n > 0, np.maximum(np.round(n), 1), 0)
        mean = ratio(rng.binomial(n.astype(np.int64), truth), n, 0)
        return mean, n * mean * (1 - mean)

    def halve(
        self, rng: np.random.Generator, mean: Array, sd: Array, n: Array, first: Array
    ) -> tuple[Array, Array]:
        events, units = np.round(mean * n).astype(np.int64), n.astype(np.int64)
        half = rng.hypergeometric(events, units - events, first.astype(np.int64)) / first
        return half, half * (1 - half) * first / (first - 1)


@dataclass(frozen=True)
class _Binomial:
    n: float

    @property
    def trials(self) -> int:
        return max(round(self.n), 1)

    def truths(self, means: Array, reach: float) -> Array:
        """The arcsine scale makes the standard error constant. Where hardly one event is
        expected, the raw rate beats every other estimate, so the curve stops there."""
        n, angles, se = self.n, np.arcsin(np.sqrt(means)), 0.5 / np.sqrt(self.n)
        angles = angles[0] + se * lattice((angles - angles[0]) / se, reach)
        low, high = (min(max(edge, 1 / n), 5 / n, 0.2) for edge in (means.min(), 1 - means.max()))
        return np.unique(np.clip(np.sin(np.clip(angles, 0, np.pi / 2)) ** 2, low, 1 - high))

    def outcomes(self, truth: Array) -> tuple[Array, Array]:
        n = self.trials
        stride = np.maximum(np.sqrt(n * truth * (1 - truth)) // 3, 1)
        raw = (np.round(n * truth / stride) + np.arange(-40, 41)) * stride
        events = np.clip(raw, 0, n)
        logs = special.xlogy(events, truth) + special.xlog1py(n - events, -truth)
        logs -= special.betaln(events + 1, n - events + 1)
        return events / n, np.where(raw == events, logs, -np.inf)

    def pool(self, means: Array, prior: Prior) -> models.Posterior:
        return models.pool_binary(means, self.trials + 0 * means, prior)

    def between(self, lowest: Array, highest: Array, truth: Array) -> Array:
        n = self.trials
        top = np.floor(np.clip(highest * n, -1, n))
        under = np.ceil(np.clip(lowest * n, 0, n + 1)) - 1
        return binomial_cdf(top, n, truth) - binomial_cdf(under, n, truth)


BINARY = Binary()
