"""The Gaussian and the beta-binomial model of one cell."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from priorpool.arrays import Array, floats, ratio, safe_log
from priorpool.engine.mixture import BetaMixture, Mixture, NormalMixture
from priorpool.engine.prior import Averaged, Prior, average


@dataclass(frozen=True)
class Posterior:
    """The pooled distribution (...), with each source's weight and index EV (..., S)."""

    mixture: Mixture
    averaged: Averaged
    find_ev: Callable[[], Array]

    @cached_property
    def ev(self) -> Array:
        """Simulations never ask for it."""
        return self.find_ev()


def usable_components(prior: Prior, n: Array) -> Array:
    """Without data the diffuse prior has nothing to say, so only informative sources count."""
    return (n[..., None] > 0) | ~prior.vague


def pool_gaussian(mean: Array, n: Array, sigma: Array, prior: Prior) -> Posterior:
    """Cells (...) with mean m, count N and SD σ."""
    count, sd = n[..., None], sigma[..., None]
    observed = np.where(n > 0, mean, 0.0)
    gap = prior.means_given(observed) - observed[..., None]
    total = count + prior.nu
    pull = prior.nu / total
    p = pull * count
    ev = np.where(count > 0, safe_log(p) - p * (gap / sd) ** 2, 0.0)
    averaged = average(prior, ev / 2, usable_components(prior, n))
    mixture = NormalMixture(
        averaged.component_weight, observed[..., None] + pull * gap, sd / np.sqrt(total)
    )
    return Posterior(
        mixture, averaged, lambda: np.where(count > 0, 2 * averaged.log_marginal, np.nan)
    )


def pool_binary(mean: Array, n: Array, prior: Prior) -> Posterior:
    """Cells (...) with rate m and count N; the events m·N need not be whole."""
    count = n[..., None]
    rate = np.where(n > 0, mean, 0.0)[..., None]
    events, others = rate * count, (1 - rate) * count
    a, b = prior.nu * prior.mean, prior.nu * (1 - prior.mean)
    *parts, used = np.broadcast_arrays(events, others, a, b, prior.within > 0)
    marginal = np.zeros(used.shape)
    marginal[used] = log_beta_marginal(*(part[used] for part in parts))
    averaged = average(prior, marginal, usable_components(prior, n))

    def ev() -> Array:
        zeta, nu = binary_source_moments(prior)
        middle = (events + nu * zeta) / (count + nu)
        found = -count * _divergence(rate, middle) - nu * _divergence(zeta, middle)
        return np.where(count > 0, np.minimum(found, 0.0), np.nan)

    return Posterior(BetaMixture(averaged.component_weight, a + events, b + others), averaged, ev)


def log_beta_marginal(events: Array, others: Array, a: Array, b: Array) -> Array:
    """log B(a + events, b + others) − log B(a, b)."""
    return floats(
        log_rising(a, events) + log_rising(b, others) - log_rising(a + b, events + others)
    )


def log_rising(start: Array, steps: Array) -> Array:
    """log Γ(start + steps) − log Γ(start); Stirling's series avoids cancellation at huge ν."""
    end = start + steps
    plain = floats(special.gammaln(end) - special.gammaln(start))
    if not (start > 1e4).any():
        return plain
    series = (start - 0.5) * np.log1p(steps / start) + steps * (np.log(end) - 1)
    return np.where(start > 1e4, series - steps / (12 * start * end), plain)


def _divergence(p: Array, q: Array) -> Array:
    """KL(p‖q), written to stay accurate when q is next to p."""
    return floats(
        special.xlog1py(p, ratio(p - q, q, 0)) + special.xlog1py(1 - p, ratio(q - p, 1 - q, 0))
    )


def gaussian_source_moments(prior: Prior, observed: Array, sigma: Array) -> tuple[Array, Array]:
    """Each source's ζ₀ and ν (..., S); for a mixture, those with its mean and variance."""
    means = prior.means_given(observed)
    if len(prior.starts) == means.shape[-1]:
        return means, prior.nu
    unit = sigma[..., None] ** 2
    mean, variance = source_moments(prior, means, unit / prior.nu)
    return keep_simple(prior, means, mean), keep_simple(prior, prior.nu, ratio(unit, variance, 1))


def binary_source_moments(prior: Prior) -> tuple[Array, Array]:
    if len(prior.starts) == prior.mean.shape[-1]:
        return prior.mean, prior.nu
    mean, variance = source_moments(
        prior, prior.mean, prior.mean * (1 - prior.mean) / (prior.nu + 1)
    )
    nu = ratio(mean * (1 - mean), variance, 2) - 1
    return keep_simple(prior, prior.mean, mean), keep_simple(prior, prior.nu, nu)


def source_moments(prior: Prior, means: Array, variances: Array) -> tuple[Array, Array]:
    mean = prior.total(prior.within * means)
    return mean, prior.total(prior.within * (variances + (means - prior.spread(mean)) ** 2))


def keep_simple(prior: Prior, components: Array, merged: Array) -> Array:
    single = np.diff(prior.starts, append=prior.mean.shape[-1]) == 1
    return np.where(single | ~prior.present, components[..., prior.starts], merged)
