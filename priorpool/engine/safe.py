"""Safe intervals: nominal coverage whatever the sources' bias, and shorter when they are right.

Each true value θ gets the test that spends its error rate where the prior predictive density f
says the estimate is likeliest to fall. The interval is the θ that the test accepts. Coverage
holds for any f that does not depend on the estimate, so f may be simplified freely.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from priorpool.arrays import Array, chunks, floats, safe_log
from priorpool.engine.betas import binomial_cdf
from priorpool.engine.mixture import NormalMixture
from priorpool.engine.models import log_beta_marginal
from priorpool.engine.own_data import Estimate, t_quantile
from priorpool.engine.roots import boundary
from priorpool.engine.sums import pairwise

MOST_COMPONENTS = 24
_NEAR = np.linspace(0.5, 4, 11)
_FAR = np.linspace(0, 1, 8)[1:]


@dataclass(frozen=True)
class Predictive:
    """A prior for θ. The `following` part is centred on the data, so it adds a constant to f."""

    fixed: NormalMixture
    following: NormalMixture

    @classmethod
    def of(cls, prior: NormalMixture, follows: Array, most: int = MOST_COMPONENTS) -> Predictive:
        fixed = replace(prior, weight=np.where(follows, 0, prior.weight)).merged(most)
        following = replace(prior, weight=np.where(follows, prior.weight, 0), loc=0 * prior.loc)
        several = follows[..., 1:].any()
        return cls(fixed, following.merged(1) if several else following.map(lambda a: a[..., :1]))

    def minus(self, other: Predictive) -> Predictive:
        first, second = self._whole(), other._whole()
        pairs = pairwise(first, second)
        leading = np.arange(first.weight.shape[-1]) == 0
        return Predictive.of(pairs, (leading[:, None] | leading).ravel(), 2 * MOST_COMPONENTS)

    def _whole(self) -> NormalMixture:
        sides, names = (self.following, self.fixed), ("weight", "loc", "scale")
        return NormalMixture(*(np.concatenate([getattr(s, n) for s in sides], -1) for n in names))


def _test(own: Estimate, prior: Predictive, level: float) -> Callable[[Array, int], Array]:
    """Whether a true value so many standard errors to one side of the estimate is accepted."""
    alpha, se = 1 - level, own.se
    unit = se[..., None]
    loc = (prior.fixed.loc - own.value[..., None]) / unit
    variance = 1 + prior.fixed.variances / unit**2
    height = safe_log(prior.fixed.weight) - np.log(variance) / 2
    floor = safe_log(
        (prior.following.weight / np.sqrt(1 + prior.following.variances / unit**2)).sum(-1)
    )

    def statistic(truth: Array, z: Array) -> Array:
        logs = height - ((truth + z)[..., None] - loc) ** 2 / (2 * variance)
        peak = np.maximum(logs.max(-1), floor)
        total = np.exp(logs - peak[..., None]).sum(-1) + np.exp(floor - peak)
        return floats(peak + np.log(total) + z * z / 2)

    def accepted(distance: Array, side: int) -> Array:
        truth = side * distance
        near = np.clip(own.score(own.value + truth * se), -1e6, 1e6)
        spare = alpha - special.ndtr(side * near)
        far = -side * special.ndtri(np.maximum(spare, 1e-300))
        return np.asarray((spare <= 0) | (statistic(truth, near) <= statistic(truth, far)))

    return accepted


def safely_beyond(own: Estimate, prior: Predictive, level: float, value: Array, side: int) -> Array:
    """Whether the test rejects this value, with the estimate on that side of it."""
    distance = side * (own.value - value) / own.se
    with np.errstate(invalid="ignore"):
        return np.asarray((distance > 0) & ~_test(own, prior, level)(distance, -side))


def safe_interval(
    own: Estimate, prior: Predictive, level: float, slack: Array | float = 0.0
) -> tuple[Array, Array]:
    """`slack` is a continuity correction, added at both ends."""
    alpha, se, test = 1 - level, own.se, _test(own, prior, level)
    loc = (prior.fixed.loc - own.value[..., None]) / se[..., None]

    def end(side: int) -> Array:
        def accepted(distance: Array) -> Array:
            return test(distance, side)

        # With t quantiles the accepted values can have gaps, so look for the outermost.
        usual = t_quantile(own.freedom, 1 - alpha / 2) + 0 * se
        widest = np.maximum(
            1e3 * usual, 2 * np.where(prior.fixed.weight > 0, np.abs(loc), 0).max(-1)
        )
        grid = [usual * step for step in _NEAR] + [4 * usual * (widest / usual) ** p for p in _FAR]
        inside, outside = 0 * usual, grid[0]
        for distance, beyond in zip(grid, [*grid[1:], grid[-1]], strict=True):
            ok = accepted(distance)
            inside, outside = np.where(ok, distance, inside), np.where(ok, beyond, outside)
        found = boundary(accepted, inside, outside, 28)
        return floats(own.value + side * se * np.where(inside == grid[-1], np.inf, found))

    with np.errstate(invalid="ignore"):
        return end(-1) - slack, end(1) + slack


def safe_rate_interval(
    events: int, n: int, weight: Array, a: Array, b: Array, level: float
) -> tuple[float, float]:
    """The same test on the binomial itself, for a beta mixture prior; it is conservative."""
    weight, a, b = weight[weight > 0], a[weight > 0], b[weight > 0]
    lower = 1 - _rate_upper(n - events, n, weight, b, a, 1 - level)
    return lower, _rate_upper(events, n, weight, a, b, 1 - level)


def _rate_upper(events: int, n: int, weight: Array, a: Array, b: Array, alpha: float) -> float:
    if events == n:
        return 1.0
    window = int(30 * np.sqrt(events + 10))
    while True:
        counts = np.arange(events, min(events + window, n) + 1, dtype=float)[:, None]
        logs = np.concatenate(
            [
                np.logaddexp.reduce(np.log(weight) + log_beta_marginal(k, n - k, a, b), -1)
                for k in (counts[part] for part in chunks(len(counts), len(weight), 2**18))
            ]
        )
        # A larger count is as extreme as the observed one for every θ up to its own threshold.
        others = counts[1:, 0]
        thresholds = np.maximum.accumulate(special.expit((logs[1:] - logs[0]) / (others - events)))
        p_values = binomial_cdf(events, n, thresholds) + 1 - binomial_cdf(others - 1, n, thresholds)
        accepted = np.flatnonzero(p_values > alpha)
        following = accepted[-1] + 1 if len(accepted) else 0
        if following < len(others) or others[-1] == n:
            break
        window *= 4
    start = thresholds[following - 1] if following else events / n
    stop, extreme = (
        (thresholds[following], others[following]) if following < len(others) else (1.0, n + 1.0)
    )

    def still_accepted(rate: Array) -> Array:
        p_value = binomial_cdf(events, n, rate) + 1 - binomial_cdf(extreme - 1, n, rate)
        return np.asarray(p_value > alpha)

    return float(
        boundary(still_accepted, start, stop, 40) if still_accepted(floats(start)) else start
    )
