"""The probability that a condition asks about."""

from __future__ import annotations

from typing import Any

import numpy as np

from priorpool.arrays import Array, floats
from priorpool.engine.sums import Convolved
from priorpool.measures import Measure
from priorpool.pooling.pooled import Pooled
from priorpool.settings import Condition

Rule = tuple[Condition, ...]


def value_of(condition: Condition, measure: Measure) -> float:
    return float(measure.from_shown(condition.value))


def _effects(pooled: Pooled, quickly: bool) -> Any:
    """Without a source, counts use the diffuse prior, and the rest their test."""
    if pooled.target.family.has_sigma:
        return pooled.effects_of(quickly)
    return pooled.target.effects(pooled.posterior, quickly, slice(None))


def probability(pooled: Pooled, condition: Condition, quickly: bool = False) -> Array:
    """(..., G, A − 1)."""
    below = _effects(pooled, quickly).cdf(value_of(condition, pooled.target.observed.measure))
    return floats(below if condition.side < 0 else 1 - below)


def is_met(pooled: Pooled, rule: Rule, quickly: bool = False) -> Array:
    holds = (probability(pooled, c, quickly) > c.probability for c in rule)
    return np.asarray(np.logical_and.reduce(list(holds)))


def is_met_in_draws(pooled: Pooled, rule: Rule) -> Array:
    """For simulations, where most draws are far from the threshold."""
    effects, measure = _effects(pooled, True), pooled.target.observed.measure
    if not isinstance(effects, Convolved):
        return is_met(pooled, rule, quickly=True)
    levels = (c.probability if c.side < 0 else 1 - c.probability for c in rule)
    holds = (
        c.side * (p - effects.cdf_near(value_of(c, measure), p)) > 0
        for c, p in zip(rule, levels, strict=True)
    )
    return np.asarray(np.logical_and.reduce(list(holds)))


def main_condition(rule: Rule) -> Condition:
    """The most demanding. Type I error is the chance of success with the effect at its value."""
    return max(rule, key=lambda condition: condition.probability)


def one_sided(side: float, level: float, measure: Measure) -> Rule:
    """That the interval excludes no effect, on this side."""
    bound = {"above" if side >= 0 else "below": measure.null}
    return (Condition(probability=(1 + level) / 2, **bound),)


def in_words(rule: Rule, measure: Measure) -> str:
    what = "effect" if measure.natural else measure.name
    return " and ".join(
        f"P({what} {'>' if c.side > 0 else '<'} {c.value:g}) > {100 * c.probability:.4g}%"
        for c in rule
    )
