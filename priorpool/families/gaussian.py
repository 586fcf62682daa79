"""Measurements, and every effect: normal priors and a normal likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from priorpool.arrays import Array, floats, ratio
from priorpool.engine import models, random_effects, safe
from priorpool.engine.mixture import Mixture, NormalMixture
from priorpool.engine.own_data import Estimate
from priorpool.engine.prior import Prior
from priorpool.engine.random_effects import Combination, MeanPrior
from priorpool.engine.risk import STEP, Sampling, lattice
from priorpool.families.family import Family


class Gaussian(Family):
    name, title, noun = "gaussian", "Gaussian", "mean"
    prior_words = "a normal prior with mean ζ₀ and variance σ²/ν"
    has_sigma = True
    risk_words = (
        "approximate",
        "Curves take the estimate as normal, with its standard error as estimated.",
    )

    def unit_variance(self, mean: Array, sigma: Array) -> Array:
        return floats(sigma**2)

    def own(self, mean: Array, variance: Array, freedom: Array, n: Array) -> Estimate:
        return Estimate(mean, variance, freedom)

    def mixture(self, weight: Array, mean: Array, nu: Array, sigma: Array) -> Mixture:
        return NormalMixture(weight, mean, sigma[..., None] / np.sqrt(nu))

    def likelihood(self, mean: Array, n: Array, sigma: Array) -> Mixture:
        return self.mixture(np.ones(1), mean[..., None], n[..., None], sigma)

    def update(self, mean: Array, n: Array, sigma: Array, prior: Prior) -> models.Posterior:
        return models.pool_gaussian(mean, n, sigma, prior)

    def source_moments(self, prior: Prior, mean: Array, sigma: Array) -> tuple[Array, Array]:
        return models.gaussian_source_moments(prior, np.nan_to_num(mean), sigma)

    def distance(self, means: Array, own: Estimate, n: Array) -> Array:
        return floats((means - own.value[..., None]) / own.se[..., None])

    def tails(
        self, mean: Array, n: Array, sigma: Array, prior: Prior, quickly: bool
    ) -> tuple[Array, Array]:
        spread = sigma[..., None] * np.sqrt(ratio(1, n)[..., None] + 1 / prior.nu)
        z = (mean[..., None] - prior.means_given(mean)) / spread
        below = special.ndtr(z)
        return below, 1 - below if quickly else special.ndtr(-z)

    def combine(
        self, mean: Array, nu: Array, sigma: Array, tau_scale: Array, mean_prior: MeanPrior
    ) -> Combination:
        unit = sigma[..., None] ** 2
        variance = ratio(unit, nu, np.inf)
        found = random_effects.predict_normal(mean, variance, tau_scale, mean_prior)
        spread = random_effects.i_squared(mean, variance)
        return Combination(found.weight, found.mean, unit / found.variance, found, spread)

    def link_sigma(self, sigma: Array) -> Array:
        return sigma

    def sampling(self, n: float, sigma: float) -> Sampling:
        return _NormalMean(n, sigma)

    def chance_below(self, mean: Array, truth: Array, n: Array, sigma: Array) -> Array:
        return floats(special.ndtr((mean - truth) * np.sqrt(n) / sigma))

    def safe_interval(
        self, own: Estimate, sigma: Array, prior: Prior, level: float
    ) -> tuple[Array, Array]:
        predictive = safe.Predictive.of(self.as_normals(prior, sigma), prior.vague & prior.centred)
        return safe.safe_interval(own, predictive, level)

    def centres(self, mean: float, sigma: float) -> list[float]:
        return [mean + step * sigma for step in range(-2, 3)]

    def draw(
        self, rng: np.random.Generator, truth: Array, sigma: Array, n: Array
    ) -> tuple[Array, Array]:
        mean = truth + sigma * rng.standard_normal(n.shape) / np.sqrt(np.where(n > 0, n, 1))
        return mean, 2 * sigma**2 * rng.standard_gamma(np.maximum(n - 1, 0) / 2)

    def halve(
        self, rng: np.random.Generator, mean: Array, sd: Array, n: Array, first: Array
    ) -> tuple[Array, Array]:
        """Data thinning: for normal data this is exactly how a random half is distributed."""
        half = mean + sd * np.sqrt((n - first) / (first * n)) * rng.standard_normal(first.shape)
        return half, sd**2 * rng.beta((first - 1) / 2, (n - first) / 2) * (n - 1) / (first - 1)


@dataclass(frozen=True)
class _NormalMean:
    n: float
    sigma: float

    @property
    def se(self) -> float:
        return float(self.sigma / np.sqrt(self.n))

    def truths(self, means: Array, reach: float) -> Array:
        return floats(means[0] + self.se * lattice((means - means[0]) / self.se, reach))

    def outcomes(self, truth: Array) -> tuple[Array, Array]:
        offsets, step = np.arange(-30, 31), STEP * self.se
        points = np.round((truth - truth[0]) / step) + offsets
        return truth[0] + step * points, -((offsets * STEP) ** 2) / 2 + 0 * points

    def pool(self, means: Array, prior: Prior) -> models.Posterior:
        return models.pool_gaussian(means, self.n + 0 * means, floats([self.sigma]), prior)

    def between(self, lowest: Array, highest: Array, truth: Array) -> Array:
        under, top = (special.ndtr((end - truth) / self.se) for end in (lowest, highest))
        return floats(top - under)


GAUSSIAN = Gaussian()
