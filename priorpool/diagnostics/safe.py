"""Safe estimates and safe intervals of a target's cells and effects."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from priorpool.arrays import Array, floats, ratio
from priorpool.engine.limited import limit_for, safe_shift
from priorpool.engine.mixture import NormalMixture
from priorpool.engine.prior import Prior
from priorpool.engine.safe import MOST_COMPONENTS, Predictive, safe_interval, safely_beyond
from priorpool.pooling.target import Part, Target


def _predictive(target: Target, prior: Prior) -> Predictive:
    parts = target.effect_parts(prior)
    most = MOST_COMPONENTS // len(parts)
    first, *other = (Predictive.of(part.prior, part.vague & prior.centred, most) for part in parts)
    return first.minus(other[0]) if other else first


def excludes(target: Target, prior: Prior, value: float, side: int) -> Array:
    """Whether each effect's safe interval lies above (1) or below (-1) this value."""
    own, edge = target.observed.effects, value + side * target.observed.effect_slack
    return safely_beyond(own, _predictive(target, prior), target.model.level, edge, side)


def effect_interval(target: Target, prior: Prior) -> tuple[Array, Array]:
    own, predictive = target.observed.effects, _predictive(target, prior)
    slack, (low, high) = target.observed.effect_slack, target.observed.effect_bounds
    lower, upper = safe_interval(own, predictive, target.model.level, slack)
    return np.maximum(lower, low), np.minimum(upper, high)


def cell_estimate(target: Target, prior: Prior) -> Array:
    limit, observed = limit_for(target.model.max_risk), target.observed
    shifts = (safe_shift(p.value, p.se, _sources(p), limit) for p in target.cell_parts(prior))
    return observed.family.inside(observed.mean + sum(shifts), 0)


def effect_estimate(target: Target, prior: Prior) -> Array:
    """Parts that borrow share the allowance, since their biases may add up."""
    own, parts = target.observed.effects, target.effect_parts(prior)
    priors = [_sources(part) for part in parts]
    borrowing = sum(part.se * p.weight.any(-1) for part, p in zip(parts, priors, strict=True))
    limit = limit_for(target.model.max_risk) * ratio(own.se, borrowing, 0)
    shifts = (
        sign * safe_shift(part.value, part.se, sources, limit)
        for sign, part, sources in zip((1, -1), parts, priors, strict=False)
    )
    return floats(np.clip(own.value + sum(shifts), *target.observed.effect_bounds))


def _sources(part: Part) -> NormalMixture:
    return replace(part.prior, weight=np.where(part.vague, 0, part.prior.weight))
