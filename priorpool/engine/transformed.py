"""Mixtures on the logit or log scale, where a ratio is a difference."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from priorpool.arrays import Array, floats
from priorpool.engine.mixture import BetaMixture, GammaMixture, Mixture, NormalMixture


@dataclass(frozen=True)
class _Transformed(Mixture):
    a: Array
    b: Array

    @property
    def plain(self) -> Mixture:
        return BetaMixture(self.weight, self.a, self.b)

    def link(self, x: Array) -> Array:
        return floats(np.log(np.maximum(x, 1e-300)))

    def unlink(self, x: Array) -> Array:
        return floats(np.exp(np.minimum(x, 700)))

    @abstractmethod
    def cumulant(self, order: int) -> Array: ...

    @cached_property
    def means(self) -> Array:
        return self.cumulant(0)

    @cached_property
    def variances(self) -> Array:
        return self.cumulant(1)

    @property
    def thirds(self) -> Array:
        return self.cumulant(2)

    def cdfs(self, x: Array) -> Array:
        return self.plain.cdfs(self.unlink(x))

    def densities(self, x: Array) -> Array:
        return floats(self.plain.densities(self.unlink(x)) * self.unlink(x))

    def spans(self) -> tuple[Array, Array]:
        low, high = self.plain.spans()
        return self.link(low), self.link(high)

    def nodes(self, count: int) -> tuple[Array, Array]:
        points, weight = self.plain.nodes(count)
        return self.link(points), weight

    @property
    def rough(self) -> Array:
        return self.plain.rough

    def draw_from(self, rng: np.random.Generator) -> Array:
        return self.link(self.plain.draw_from(rng))


class LogBeta(_Transformed):
    def cumulant(self, order: int) -> Array:
        return floats(_polygamma(order, self.a) - _polygamma(order, self.a + self.b))


class LogitBeta(_Transformed):
    def link(self, x: Array) -> Array:
        return floats(special.logit(np.clip(x, 1e-300, 1 - 1e-16)))

    def unlink(self, x: Array) -> Array:
        return floats(special.expit(x))

    def cumulant(self, order: int) -> Array:
        return floats(_polygamma(order, self.a) + (-1) ** (order + 1) * _polygamma(order, self.b))

    def densities(self, x: Array) -> Array:
        return floats(super().densities(x) * special.expit(-x))


class LogGamma(_Transformed):
    @property
    def plain(self) -> Mixture:
        return GammaMixture(self.weight, self.a, self.b)

    def cumulant(self, order: int) -> Array:
        return floats(_polygamma(order, self.a) - (order == 0) * np.log(self.b))


def _polygamma(order: int, x: Array) -> Array:
    if order == 2:  # it only screens, so this is close enough
        return floats(-2 / x**3 - 1 / (x + 0.5) ** 2)
    return floats(special.zeta(2, x) if order else special.digamma(x))


def logged(mixture: Mixture) -> Mixture:
    """A normal component is taken as the lognormal of the same mean and variance."""
    if isinstance(mixture, BetaMixture | GammaMixture):
        kind = LogBeta if isinstance(mixture, BetaMixture) else LogGamma
        return kind(mixture.weight, mixture.a, mixture.b)
    mean = np.maximum(np.abs(mixture.means), 1e-3 * np.sqrt(mixture.variances))
    spread = np.log1p(mixture.variances / mean**2)
    return NormalMixture(mixture.weight, np.log(mean) - spread / 2, np.sqrt(spread))
