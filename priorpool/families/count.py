"""Counts over an exposure: gamma priors and a Poisson likelihood. N and ν are exposure."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from priorpool.arrays import Array, floats, ratio
from priorpool.engine import models, random_effects, safe
from priorpool.engine.mixture import GammaMixture, Mixture
from priorpool.engine.own_data import Estimate, EventRate
from priorpool.engine.prior import Prior, average
from priorpool.engine.random_effects import Combination, MeanPrior
from priorpool.engine.risk import Sampling, lattice
from priorpool.families.binary import Binary
from priorpool.families.family import Family


class Count(Family):
    name, title, noun = "count", "Gamma-Poisson", "rate"
    prior_words = "a gamma prior with mean ζ₀, worth an exposure of ν"
    bounds, link = (0.0, np.inf), "log"
    ev_words = Binary.ev_words
    risk_words = ("partial", "Curves cover rates at which at least one event is expected.")

    def unit_variance(self, mean: Array, sigma: Array) -> Array:
        return mean

    def off_edges(self, mean: Array, n: Array) -> Array:
        return np.where(mean <= 0, ratio(0.5, n), mean)

    def inside(self, mean: Array, margin: float) -> Array:
        """A rate has no natural unit, so the margin is a share of the typical one."""
        return floats(np.maximum(mean, margin * np.abs(np.nan_to_num(mean)).max(initial=0)))

    def own(self, mean: Array, variance: Array, freedom: Array, n: Array) -> Estimate:
        return EventRate(mean, variance, freedom, n)

    def mixture(self, weight: Array, mean: Array, nu: Array, sigma: Array) -> Mixture:
        return GammaMixture(weight, nu * np.maximum(mean, 1e-12 / nu), nu)

    def with_diffuse(self, prior: Prior, mean: float | None, nu: float, sigma: Array) -> Prior:
        """Centred on the data, its ν counts events, so the unit of exposure does not matter."""
        if mean is not None:
            return prior.with_diffuse(mean, nu)
        rate = sigma[..., None] ** 2
        centre, worth = (
            np.where(prior.vague, rate, prior.mean),
            np.where(prior.vague, nu / rate, prior.nu),
        )
        return replace(prior, mean=centre, nu=worth, centred=True)

    def likelihood(self, mean: Array, n: Array, sigma: Array) -> Mixture:
        return GammaMixture(np.ones(1), (mean * n + 1)[..., None], n[..., None])

    def update(self, mean: Array, n: Array, sigma: Array, prior: Prior) -> models.Posterior:
        rate, exposure = np.where(n > 0, mean, 0.0)[..., None], n[..., None]
        centres = prior.means_given(np.where(n > 0, self.off_edges(mean, n), 1.0))
        events, a, b = rate * exposure, prior.nu * centres, prior.nu
        logs = (
            models.log_rising(a, events)
            - a * np.log1p(exposure / b)
            - events * np.log(b + exposure)
        )
        averaged = average(prior, logs, models.usable_components(prior, n))

        def ev() -> Array:
            zeta, nu = self.source_moments(prior, mean, sigma)
            middle = (events + nu * zeta) / (exposure + nu)
            found = -exposure * special.kl_div(rate, middle) - nu * special.kl_div(zeta, middle)
            return np.where(exposure > 0, np.minimum(found, 0), np.nan)

        mixture = GammaMixture(averaged.component_weight, a + events, b + exposure)
        return models.Posterior(mixture, averaged, ev)

    def source_moments(self, prior: Prior, mean: Array, sigma: Array) -> tuple[Array, Array]:
        zeta, variance = models.source_moments(prior, prior.mean, prior.mean / prior.nu)
        nu = ratio(zeta, variance, 1)
        return models.keep_simple(prior, prior.mean, zeta), models.keep_simple(prior, prior.nu, nu)

    def distance(self, means: Array, own: Estimate, n: Array) -> Array:
        rate = own.value[..., None]
        return floats(
            np.sign(means - rate) * np.sqrt(2 * n[..., None] * np.abs(special.kl_div(rate, means)))
        )

    def tails(
        self, mean: Array, n: Array, sigma: Array, prior: Prior, quickly: bool
    ) -> tuple[Array, Array]:
        events, a, p = (
            (mean * n)[..., None],
            prior.nu * prior.mean,
            prior.nu / (prior.nu + n[..., None]),
        )
        above = special.betainc(np.maximum(events, 1e-9), a, 1 - p)
        return special.betainc(a, events + 1, p), np.where(events > 0, above, 1.0)

    def combine(
        self, mean: Array, nu: Array, sigma: Array, tau_scale: Array, mean_prior: MeanPrior
    ) -> Combination:
        """Each lognormal is split in three narrower ones, and each of those matched by a gamma."""
        estimate, variance = np.log(mean), ratio(1, mean * nu, np.inf)
        found = random_effects.predict_normal(estimate, variance, tau_scale, mean_prior)
        nodes, weights = special.roots_hermitenorm(3)
        half = np.minimum(found.variance, 20)[..., None] / 2
        centre = np.exp(found.mean[..., None] + np.sqrt(half) * nodes + half / 2)
        parts = (
            found.weight[..., None] * weights / weights.sum(),
            centre,
            1 / (centre * np.expm1(half)),
        )
        within, centre, worth = (part.reshape(*part.shape[:-2], -1) for part in parts)
        return Combination(
            within, centre, worth, found, random_effects.i_squared(estimate, variance)
        )

    def link_sigma(self, sigma: Array) -> Array:
        return np.ones(())

    def sampling(self, n: float, sigma: float) -> Sampling:
        return _Poisson(n)

    def chance_below(self, mean: Array, truth: Array, n: Array, sigma: Array) -> Array:
        events = np.floor(np.clip(mean * n + 1e-9, -1, 1e15))
        return np.where(events < 0, 0, special.gammaincc(np.maximum(events, 0) + 1, truth * n))

    def safe_interval(
        self, own: Estimate, sigma: Array, prior: Prior, level: float
    ) -> tuple[Array, Array]:
        predictive = safe.Predictive.of(self.as_normals(prior, sigma), prior.vague & prior.centred)
        lower, upper = safe.safe_interval(own, predictive, level)
        return np.maximum(lower, 0), upper

    def centres(self, mean: float, sigma: float) -> list[float]:
        return [sigma**2 * 2.0**step for step in range(-2, 3)]

    def draw(
        self, rng: np.random.Generator, truth: Array, sigma: Array, n: Array
    ) -> tuple[Array, Array]:
        mean = ratio(rng.poisson(truth * n), n, 0)
        return mean, mean * n

    def halve(
        self, rng: np.random.Generator, mean: Array, sd: Array, n: Array, first: Array
    ) -> tuple[Array, Array]:
        half = rng.binomial(np.round(mean * n).astype(np.int64), first / n) / first
        return half, half


@dataclass(frozen=True)
class _Poisson:
    n: float

    def truths(self, means: Array, reach: float) -> Array:
        """The square root makes the standard error constant."""
        roots, se = np.sqrt(means), 0.5 / np.sqrt(self.n)
        roots = roots[0] + se * lattice((roots - roots[0]) / se, reach)
        least = np.clip(means.min(), 1 / self.n, 5 / self.n)
        return np.unique(np.maximum(np.maximum(roots, 0) ** 2, least))

    def outcomes(self, truth: Array) -> tuple[Array, Array]:
        expected = self.n * truth
        stride = np.maximum(np.sqrt(expected) // 3, 1)
        raw = (np.round(expected / stride) + np.arange(-40, 41)) * stride
        events = np.maximum(raw, 0)
        logs = special.xlogy(events, expected) - special.gammaln(events + 1)
        return events / self.n, np.where(raw == events, logs, -np.inf)

    def pool(self, means: Array, prior: Prior) -> models.Posterior:
        return COUNT.update(means, self.n + 0 * means, means, prior)

    def between(self, lowest: Array, highest: Array, truth: Array) -> Array:
        ends = np.floor(highest * self.n) + 1, np.ceil(lowest * self.n)
        top, under = (special.gammaincc(np.clip(end, 1e-12, 1e15), self.n * truth) for end in ends)
        return floats(top - under)


COUNT = Count()
