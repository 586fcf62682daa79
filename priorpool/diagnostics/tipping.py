"""The diffuse prior weight at which an effect's interval reaches 0."""

from __future__ import annotations

import functools

import numpy as np

from priorpool.arrays import Array
from priorpool.diagnostics.reruns import WEIGHTS
from priorpool.engine.roots import boundary
from priorpool.pooling.frames import Columns
from priorpool.pooling.target import Target


def tipping_points(target: Target, swept: Array) -> Columns:
    """`swept` is P(effect > 0) at each of WEIGHTS, (weights, effects).

    Where an interval reaches 0 more than once, the point nearest the weight in use is given.
    """
    tail, grid = (1 - target.model.level) / 2, np.array(WEIGHTS)

    def side_of(positive: Array) -> Array:
        return np.where(np.isnan(positive), np.nan, (positive > 1 - tail) * 1.0 - (positive < tail))

    side, (row, arm) = side_of(swept), target.places(1)
    crosses = np.abs(np.diff(side, axis=0)) > 0
    gap = np.abs((grid[1:] + grid[:-1]) / 2 - target.prior.weight[..., 0].mean())
    step = np.argmin(np.where(crosses, gap[:, None], np.inf), 0)
    found, start = np.asarray(crosses.any(0)), side[step, np.arange(len(step))]
    weights = np.full(len(step), np.nan)
    for number in np.unique(arm[found]).tolist():
        at = np.flatnonzero(arm == number)

        def unchanged(share: Array, at: Array = at, number: int = number) -> Array:
            prior = target.uncapped_prior.with_share(share[:, None])
            posterior = target.update(prior, target.own.value)
            effect = target.effects(posterior, False, slice(number - 1, number))
            return np.asarray(side_of(1 - effect.cdf(0.0)[row[at], 0]) == start[at])

        weights[at] = boundary(unchanged, grid[step[at]], grid[step[at] + 1], 18)
    reason = functools.partial(_reason, target.observed.measure.null)
    reasons = np.array(list(map(reason, found, start, side[0])), dtype=object)
    return {"tipping_weight": np.where(found, weights, np.nan), "reason": reasons}


def _reason(null: int, found: bool, below: float, at_zero: float) -> str:
    if found:
        return f"the interval excludes {null} just {'below' if below else 'above'} this weight"
    if np.isnan(at_zero):
        return "the effect cannot be estimated"
    return f"none: the interval {'excludes' if at_zero else 'includes'} {null} at every weight"
