"""The chance of final success from an interim: the posterior predicts the units still to come."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from priorpool.arrays import Array, floats
from priorpool.decisions.boundary import region_of
from priorpool.decisions.rules import Rule, value_of
from priorpool.decisions.two_arms import TwoArms
from priorpool.engine.prior import Prior
from priorpool.engine.roots import boundary
from priorpool.pooling.pooled import Pooled
from priorpool.settings import Condition


def final_success(pooled: Pooled, arm: int, growth: Array, rule: Rule) -> float:
    """`growth` is each arm's final size over its size now."""
    target, now = pooled.target, TwoArms.of(pooled.target, arm, pooled.prior)
    row, growth = int(target.places(1)[0][arm - 1]), growth[[0, arm]]
    if not (now.n > 0).all() or np.isnan(target.observed.effects.value[row, arm - 1]):
        return np.nan
    if target.first_arm:
        return _of_the_effect(pooled, now.prior, (row, arm - 1), now.n, growth, rule)
    final = now.n * growth
    # Counts stay whole, where the units so far are.
    final = np.where(now.n % 1 == 0, np.round(final), final)
    known = target.model.altered(sigma=float(now.sigma.mean()) if target.family.has_sigma else None)
    trial = replace(
        now,
        n=final,
        target=replace(
            now.target, model=known, observed=replace(target.observed, outcome=target.family)
        ),
    )
    posterior = pooled.posterior.mixture[row, 0]
    found = region_of(
        trial,
        rule,
        floats(target.own.value[row, 0]),
        float(np.sqrt(posterior.variance) + np.abs(posterior.mean - target.own.value[row, 0]) / 4),
    )
    below = (
        _predicted(pooled, (row, unit), size) for unit, size in zip((0, arm), final, strict=True)
    )
    return float(found.chance_under(*below).item())


def _predicted(pooled: Pooled, index: tuple[int, int], final: float) -> Callable[[Array], Array]:
    """The chance that a unit's final mean is at most so high."""
    target, mixture = pooled.target, pooled.posterior.mixture[index]
    family, n, sigma, mean = (
        target.family,
        target.n[index],
        target.sigma[index],
        target.own.value[index],
    )
    worth = sigma**2 / mixture.variances if family.has_sigma else pooled.prior.nu[index] + n
    prior, left = Prior.simple(mixture.means, worth, centred=False), max(final - n, 1e-9)

    def below(final_mean: Array) -> Array:
        total = np.clip(final_mean, -1e12, 1e12) * final - mean * n
        rest = (total if family.has_sigma else np.floor(total + 1e-6)) / left
        low, high = family.bounds
        tails = family.tails(
            np.clip(rest, low, high), left + 0 * rest, sigma + 0 * rest, prior, False
        )
        return np.select([rest < low, rest >= high], [0, 1], tails[0] @ mixture.weight)

    return below


def _of_the_effect(
    pooled: Pooled, prior: Prior, index: tuple[int, int], sizes: Array, growth: Array, rule: Rule
) -> float:
    target = pooled.target
    sigma, own = target.sigma[index], target.own
    final = target.n[index] * (1 / sizes).sum() / (1 / (sizes * growth)).sum()
    low, high, reach = -np.inf, np.inf, 1e3 * own.se[index]
    for condition in rule:
        value = value_of(condition, target.observed.measure)

        def fails(mean: Array, value: float = value, c: Condition = condition) -> Array:
            after = target.family.update(
                mean + np.zeros((1, 1)), floats([[final]]), floats([[sigma]]), prior
            )
            below = after.mixture.cdf(value).item()
            return np.asarray((below if c.side < 0 else 1 - below) <= c.probability)

        edge = float(
            boundary(fails, value - condition.side * reach, value + condition.side * reach)
        )
        low, high = (max(low, edge), high) if condition.side > 0 else (low, min(high, edge))
    ends = _predicted(pooled, index, final)(floats([low, high]))
    return float(max(ends[1] - ends[0], 0))
