"""Mixtures of normals, betas and gammas. Components lie on the last axis."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from priorpool.arrays import Array, chunks, floats, ratio, safe_log
from priorpool.engine.quantiles import ROOT_TWO_PI, solve

NEGLIGIBLE = 1e-11
_hermite = cache(special.roots_hermitenorm)


class Distribution(Protocol):
    """An array of distributions."""

    @property
    def mean(self) -> Array: ...
    @property
    def variance(self) -> Array: ...
    def cdf(self, x: ArrayLike) -> Array: ...
    def quantile(self, p: float) -> Array: ...


@dataclass(frozen=True)
class Either:
    """One distribution where `first` holds, and the other elsewhere."""

    first: Array
    one: Distribution
    other: Distribution

    @property
    def mean(self) -> Array:
        return np.where(self.first, self.one.mean, self.other.mean)

    @property
    def variance(self) -> Array:
        return np.where(self.first, self.one.variance, self.other.variance)

    def cdf(self, x: ArrayLike) -> Array:
        return np.where(self.first, self.one.cdf(x), self.other.cdf(x))

    def quantile(self, p: float) -> Array:
        return np.where(self.first, self.one.quantile(p), self.other.quantile(p))


def interval(distribution: Distribution, level: float) -> tuple[Array, Array]:
    tail = (1 - level) / 2
    return distribution.quantile(tail), distribution.quantile(1 - tail)


def dot(weight: Array, values: Array) -> Array:
    return floats(np.einsum("...k,...k->...", weight, values))


@dataclass(frozen=True)
class Mixture(ABC):
    """Weights (..., K) sum to 1, or are NaN where there is no distribution."""

    weight: Array

    bounds: ClassVar[tuple[float, float]] = -np.inf, np.inf

    @property
    @abstractmethod
    def means(self) -> Array: ...
    @property
    @abstractmethod
    def variances(self) -> Array: ...
    @abstractmethod
    def cdfs(self, x: Array) -> Array: ...
    @abstractmethod
    def densities(self, x: Array) -> Array: ...
    @abstractmethod
    def spans(self) -> tuple[Array, Array]:
        """Per component, a range that holds all but a negligible part of it."""

    @abstractmethod
    def draw_from(self, rng: np.random.Generator) -> Array:
        """One draw from every component."""

    def nodes(self, count: int) -> tuple[Array, Array]:
        """Per component, points (..., count) and weights that integrate a smooth function."""
        z, weight = _hermite(count)
        points = self.means[..., None] + np.sqrt(self.variances)[..., None] * z
        return points, weight / weight.sum() + 0 * points

    @property
    def rough(self) -> Array:
        """The components that are skewed or have a corner, as with few events."""
        return np.zeros(self.weight.shape, dtype=bool)

    @property
    def thirds(self) -> Array:
        """Each component's third central moment, or nearly."""
        return floats(0 * self.means)

    def map(self, change: Callable[[Array], Array]) -> Self:
        """Apply one array operation to the weights and to each parameter."""
        arrays = np.broadcast_arrays(*(getattr(self, field.name) for field in fields(self)))
        return type(self)(*map(change, arrays))

    def __getitem__(self, index: Any) -> Self:
        """Index the leading axes, leaving the components alone."""
        leading = index if isinstance(index, tuple) else (index,)
        return self.map(lambda array: array[(*leading, slice(None))])

    def flat(self) -> Self:
        return self.map(lambda array: array.reshape(-1, array.shape[-1]))

    def pruned(self) -> Self:
        """Without the components that carry no weight, if there are many in every row."""
        if self.weight.size == 0 or self.weight.shape[-1] <= 12:
            return self
        keep = max(1, int((self.weight > NEGLIGIBLE / 1000).sum(-1).max()))
        if keep > 0.75 * self.weight.shape[-1]:
            return self  # sorting would cost more than it saves
        order = np.argsort(-self.weight, axis=-1, kind="stable")[..., :keep]
        return self.map(lambda array: np.take_along_axis(array, order, -1))

    @cached_property
    def mean(self) -> Array:
        return dot(self.weight, self.means)

    @cached_property
    def variance(self) -> Array:
        return dot(self.weight, self.variances + (self.means - self.mean[..., None]) ** 2)

    def cdf(self, x: ArrayLike) -> Array:
        return np.clip(dot(self.weight, self.cdfs(floats(x)[..., None])), 0, 1)

    def pdf(self, x: ArrayLike) -> Array:
        return dot(self.weight, self.densities(floats(x)[..., None]))

    def span(self) -> tuple[Array, Array]:
        low, high = self.spans()
        matters = self.weight > NEGLIGIBLE
        return np.where(matters, low, np.inf).min(-1), np.where(matters, high, -np.inf).max(-1)

    def draw(self, rng: np.random.Generator) -> Array:
        uniform = rng.random(self.weight.shape[:-1])[..., None]
        chosen = (np.cumsum(self.weight, -1)[..., :-1] <= uniform).sum(-1, keepdims=True)
        return self.map(lambda array: np.take_along_axis(array, chosen, -1)).draw_from(rng)[..., 0]

    def quantile(self, p: ArrayLike) -> Array:
        shape = np.broadcast_shapes(self.weight.shape[:-1], np.shape(p))
        width = self.weight.shape[-1]
        rows = self.map(lambda array: np.broadcast_to(array, (*shape, width))).flat()
        levels = np.broadcast_to(floats(p), shape).ravel()
        result = np.empty(len(levels))
        for block in chunks(len(levels), width):
            result[block] = solve(rows[block], levels[block], self.bounds)
        return result.reshape(shape)


@dataclass(frozen=True)
class NormalMixture(Mixture):
    loc: Array
    scale: Array

    @property
    def means(self) -> Array:
        return self.loc

    @property
    def variances(self) -> Array:
        return self.scale**2

    def cdfs(self, x: Array) -> Array:
        return floats(special.ndtr((x - self.loc) / self.scale))

    def densities(self, x: Array) -> Array:
        z = (x - self.loc) / self.scale
        return floats(np.exp(-0.5 * z * z) / (ROOT_TWO_PI * self.scale))

    def spans(self) -> tuple[Array, Array]:
        return self.loc - 7 * self.scale, self.loc + 7 * self.scale

    def draw_from(self, rng: np.random.Generator) -> Array:
        return floats(rng.normal(self.loc, self.scale))

    def merged(self, most: int) -> NormalMixture:
        """At most `most` components: neighbours are merged, keeping their mean and variance."""
        width = self.weight.shape[-1]
        if width <= most:
            return self
        order = np.argsort(np.where(self.weight > 0, self.loc, np.inf), axis=-1)
        ordered = self.map(lambda array: np.take_along_axis(array, order, -1))
        starts = np.arange(most) * width // most
        weight = np.add.reduceat(ordered.weight, starts, -1)
        loc = ratio(np.add.reduceat(ordered.weight * ordered.loc, starts, -1), weight, 0)
        gap = ordered.loc - np.repeat(loc, np.diff(starts, append=width), -1)
        spread = np.add.reduceat(ordered.weight * (ordered.variances + gap**2), starts, -1)
        return NormalMixture(weight, loc, np.sqrt(ratio(spread, weight, 1)))


@dataclass(frozen=True)
class BetaMixture(Mixture):
    a: Array
    b: Array

    bounds = 0, 1

    @cached_property
    def means(self) -> Array:
        return floats(self.a / (self.a + self.b))

    @property
    def variances(self) -> Array:
        return floats(self.means * (1 - self.means) / (self.a + self.b + 1))

    def cdfs(self, x: Array) -> Array:
        return floats(special.betainc(self.a, self.b, np.clip(x, 0, 1)))

    def densities(self, x: Array) -> Array:
        inner = np.clip(x, 1e-300, 1 - 1e-16)
        log_density = (self.a - 1) * safe_log(inner) + (self.b - 1) * np.log1p(-inner)
        return np.where((x > 0) & (x < 1), np.exp(log_density - special.betaln(self.a, self.b)), 0)

    def spans(self) -> tuple[Array, Array]:
        return (
            floats(special.betaincinv(self.a, self.b, NEGLIGIBLE)),
            floats(1 - special.betaincinv(self.b, self.a, NEGLIGIBLE)),
        )

    def draw_from(self, rng: np.random.Generator) -> Array:
        return floats(rng.beta(self.a, self.b))

    def nodes(self, count: int) -> tuple[Array, Array]:
        """Gauss-Hermite nodes on the logit scale, reweighted to the true density."""
        a, b = self.a[..., None], self.b[..., None]
        z, spread = _hermite(count)[0], np.sqrt(_trigamma(a) + _trigamma(b))
        logit = special.digamma(a) - special.digamma(b) + z * spread
        return floats(special.expit(logit)), _reweighted(
            a * logit - (a + b) * np.logaddexp(0, logit)
        )

    @property
    def rough(self) -> Array:
        return np.asarray(np.minimum(self.a, self.b) < 3)

    @property
    def thirds(self) -> Array:
        return floats(2 * self.variances * (1 - 2 * self.means) / (self.a + self.b + 2))


@dataclass(frozen=True)
class GammaMixture(Mixture):
    """With shape `a` and rate `b`."""

    a: Array
    b: Array

    bounds = 0, np.inf

    @property
    def means(self) -> Array:
        return floats(self.a / self.b)

    @property
    def variances(self) -> Array:
        return floats(self.a / self.b**2)

    def cdfs(self, x: Array) -> Array:
        return floats(special.gammainc(self.a, self.b * np.maximum(x, 0)))

    def densities(self, x: Array) -> Array:
        scaled = self.b * np.maximum(x, 1e-300)
        log_density = special.xlogy(self.a - 1, scaled) - scaled - special.gammaln(self.a)
        return np.where(x > 0, self.b * np.exp(log_density), 0)

    def spans(self) -> tuple[Array, Array]:
        low, high = (
            special.gammaincinv(self.a, NEGLIGIBLE),
            special.gammainccinv(self.a, NEGLIGIBLE),
        )
        return floats(low / self.b), floats(high / self.b)

    def draw_from(self, rng: np.random.Generator) -> Array:
        return floats(rng.gamma(self.a, 1 / self.b))

    def nodes(self, count: int) -> tuple[Array, Array]:
        a, z = self.a[..., None], _hermite(count)[0]
        logs = np.minimum(special.digamma(a) + z * np.sqrt(_trigamma(a)), 700)
        return floats(np.exp(logs) / self.b[..., None]), _reweighted(a * logs - np.exp(logs))

    @property
    def rough(self) -> Array:
        return np.asarray(self.a < 3)

    @property
    def thirds(self) -> Array:
        return floats(2 * self.variances / self.b)


def _reweighted(log_density: Array) -> Array:
    z, weight = _hermite(log_density.shape[-1])
    return floats(special.softmax(log_density + z * z / 2 + np.log(weight), -1))


def _trigamma(x: Array) -> Array:
    """Close enough for placing nodes, and far faster than scipy's."""
    return floats(1 / x**2 + 1 / (x + 0.5))
