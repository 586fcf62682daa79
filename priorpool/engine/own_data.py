"""Classical tests and intervals from the new data alone."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from priorpool.arrays import Array, fill, floats, ratio
from priorpool.engine.roots import boundary

FEW_EVENTS = 15


@dataclass(frozen=True)
class Estimate:
    """An estimate with its variance and that variance's degrees of freedom (infinite if known)."""

    value: Array
    variance: Array
    freedom: Array

    @property
    def mean(self) -> Array:
        return self.value

    @property
    def se(self) -> Array:
        return floats(np.sqrt(self.variance))

    def interval(self, level: float) -> tuple[Array, Array]:
        reach = t_quantile(self.freedom, (1 + level) / 2) * self.se
        return self.value - reach, self.value + reach

    def cdf(self, x: ArrayLike) -> Array:
        """A one-sided p-value, which plays the part of a posterior's CDF."""
        return floats(special.ndtr(-self.score(floats(x) + 0 * self.value)))

    def quantile(self, p: float) -> Array:
        return self.interval(abs(2 * p - 1))[p > 0.5]

    def score(self, truth: Array) -> Array:
        """The normal score with the same tail probability as the test of `truth`."""
        return _as_normal((self.value - truth) / self.se, self.freedom)


@dataclass(frozen=True)
class Rate(Estimate):
    n: Array

    def interval(self, level: float) -> tuple[Array, Array]:
        """Clopper and Pearson's."""
        tail, n = (1 - level) / 2, self.trials(level)
        events = self.value * n
        lower = special.betaincinv(events, n - events + 1, tail)
        upper = special.betaincinv(events + 1, n - events, 1 - tail)
        return np.where(self.value == 0, 0.0, lower), np.where(self.value == 1, 1.0, upper)

    def cdf(self, x: ArrayLike) -> Array:
        events, others, x = self.value * self.n, (1 - self.value) * self.n, floats(x)
        under = np.where(events > 0, special.betainc(np.maximum(events, 1e-9), others + 1, x), 1.0)
        over = np.where(others > 0, special.betainc(events + 1, np.maximum(others, 1e-9), x), 0.0)
        return floats(np.clip(0.5, over, under))

    @property
    def effective(self) -> Rate:
        """A regression's rate, as the plain one of as many units as its variance is worth."""
        rate = np.clip(self.value, 0, 1)
        n = np.where(
            rate * (1 - rate) > 0, np.minimum(rate * (1 - rate) / self.variance, self.n), self.n
        )
        return Rate(rate, self.variance, np.full(1, np.inf), np.maximum(n, 1))

    def trials(self, level: float) -> Array:
        """n, less Korn and Graubard's allowance where it is itself estimated, as from clusters."""
        p = (1 + level) / 2
        return floats(self.n * (special.ndtri(p) / t_quantile(self.freedom, p)) ** 2)


@dataclass(frozen=True)
class EventRate(Estimate):
    """Events per unit of an exposure that is worth `n`, tested exactly (Garwood's interval)."""

    n: Array

    def interval(self, level: float) -> tuple[Array, Array]:
        tail = (1 - level) / 2
        n = self.n * (special.ndtri(tail) / t_quantile(self.freedom, tail)) ** 2
        events = np.maximum(self.value * n, 1e-300)
        lower, upper = special.gammaincinv(events, tail), special.gammainccinv(events + 1, tail)
        return ratio(lower, n), ratio(upper, n)

    def score(self, truth: Array) -> Array:
        events, expected = self.value * self.n, np.maximum(truth, 0) * self.n
        at_least = np.where(
            events > 0, special.gammainc(np.maximum(events, 1e-9), expected), truth >= 0
        )
        tail = np.clip(0.5, special.gammainc(events + 1, expected), at_least)
        return _as_normal(-special.ndtri(np.clip(tail, 1e-300, 1 - 1e-16)), self.freedom)


@dataclass(frozen=True)
class RiskDifference(Estimate):
    """Tested by Miettinen and Nurminen's score, which holds its level in small samples."""

    treated: Rate
    control: Rate

    def interval(self, level: float) -> tuple[Array, Array]:
        z = special.ndtri((1 + level) / 2)
        lower, upper = (
            boundary(lambda truth: np.abs(self.score(truth)) <= z, self.value, end, 40)
            for end in (-1.0, 1.0)
        )
        return lower, upper

    def score(self, truth: Array) -> Array:
        d = np.clip(truth, -1 + 1e-12, 1 - 1e-12)
        p1, n1, p2, n2 = self.treated.value, self.treated.n, self.control.value, self.control.n
        with np.errstate(invalid="ignore", divide="ignore"):
            # The likeliest pair of rates that differ by d solves a cubic.
            k = n2 / n1
            a, b = 1 + k, -(1 + k + p1 + k * p2 + d * (k + 2))
            c, e = d * d + d * (2 * p1 + k + 1) + p1 + k * p2, -p1 * d * (1 + d)
            v = (b / (3 * a)) ** 3 - b * c / (6 * a * a) + e / (2 * a)
            u = np.where(v < 0, -1, 1) * np.sqrt(np.maximum((b / (3 * a)) ** 2 - c / (3 * a), 0))
            angle = (np.pi + np.arccos(np.clip(fill(v / u**3, 0), -1, 1))) / 3
            q1 = np.clip(2 * u * np.cos(angle) - b / (3 * a), 0, 1)
            q2 = np.clip(q1 - d, 0, 1)
            variance = (q1 * (1 - q1) / n1 + q2 * (1 - q2) / n2) * (n1 + n2) / (n1 + n2 - 1)
            return floats((self.value - truth) / np.sqrt(np.maximum(variance, 1e-300)))


@dataclass(frozen=True)
class Guarded(Estimate):
    """Where events are `few`, an estimated variance falls with them and a t interval is too
    short. A value is then kept if either it, or the `counted` test, would keep it."""

    counted: Estimate
    few: Array

    def interval(self, level: float) -> tuple[Array, Array]:
        lower, upper = super().interval(level)
        if not self.few.any():
            return lower, upper
        tail = special.ndtr(t_quantile(self.freedom, (1 + level) / 2))
        low, high = self.counted.interval(np.minimum(2 * tail - 1, 1 - 1e-15))
        return np.where(self.few, np.fmin(lower, low), lower), np.where(
            self.few, np.fmax(upper, high), upper
        )

    def score(self, truth: Array) -> Array:
        plain = super().score(truth)
        if not self.few.any():
            return plain
        counted = _as_normal(self.counted.score(truth), self.freedom)
        return np.where(self.few & (np.abs(counted) < np.abs(plain)), counted, plain)


def few_events(*rates: Rate) -> Array:
    fewest = (np.minimum(rate.value, 1 - rate.value) * rate.n < FEW_EVENTS for rate in rates)
    return np.asarray(functools.reduce(np.logical_or, fewest))


def _as_normal(t: Array, freedom: Array) -> Array:
    known = ~np.isfinite(freedom)
    if known.all():
        return floats(t + np.zeros(known.shape))
    tail = special.stdtr(np.where(known, 1.0, freedom), -np.abs(t))
    return floats(np.where(known, t, -np.sign(t) * special.ndtri(np.maximum(tail, 1e-300))))


def t_quantile(freedom: Array, p: Array | float) -> Array:
    if np.size(freedom) > 1000 and np.ndim(p) == 0:  # few are distinct, and each is costly
        distinct, places = np.unique(freedom, return_inverse=True)
        return t_quantile(distinct, np.full(1, p))[places].reshape(freedom.shape)
    known = ~np.isfinite(freedom)
    return np.where(known, special.ndtri(p), special.stdtrit(np.where(known, 1.0, freedom), p))


def welch_freedom(variance: Array, freedom: Array, axis: int) -> Array:
    """Satterthwaite's degrees of freedom for a sum of variances."""
    share = ratio(variance, variance.sum(axis, keepdims=True))
    return ratio(1, ratio(share**2, freedom, 0).sum(axis), np.inf)


def away_from_edges(rate: Array, n: Array) -> Array:
    """The rate, with half an event added at 0 or n events so that its variance is not 0."""
    return np.where((rate == 0) | (rate == 1), (rate * n + 0.5) / (n + 1), rate)
