"""The probability that each arm is the highest, and the lowest."""

from __future__ import annotations

import numpy as np
from scipy import special

from priorpool.arrays import Array, chunks, floats
from priorpool.engine.mixture import Mixture, NormalMixture


def extremes(arms: Mixture, cuts: int = 4, offset: Array | float = 0.0) -> tuple[Array, Array]:
    """For independent arms (..., A). NaN throughout a group in which an arm is undefined.

    `cuts`, an even number, is how finely the gaps between knots are divided. `offset`
    (..., A) is added to the arms.
    """
    shape = arms.weight.shape[:-1]
    groups = arms.pruned().map(lambda array: array.reshape(-1, *array.shape[-2:]))
    count, width = groups.weight.shape[1:]
    offsets = np.broadcast_to(offset, shape).reshape(-1, count, 1)
    levels = special.ndtr(np.linspace(-5.8, 5.8, max(14, 100 // max(3, count))))
    result = np.full((2, len(groups.weight), count), np.nan)
    defined = np.flatnonzero(~np.isnan(groups.mean).any(-1))
    for block in chunks(len(defined), count * count * len(levels) * cuts * width, 2**19):
        chosen = groups[defined[block]][:, :, None]
        # Knots at every arm's quantiles resolve wide and narrow distributions alike.
        coarse = np.sort(
            (chosen.quantile(levels) + offsets[defined[block]]).reshape(len(chosen.weight), 1, -1),
            -1,
        )
        steps = coarse[..., :-1, None] + np.diff(coarse)[..., None] * np.arange(cuts) / cuts
        fine = np.concatenate([steps.reshape(len(coarse), 1, -1), coarse[..., -1:]], -1)
        below = chosen.cdf(fine - offsets[defined[block]])
        for side, curve in enumerate((below, 1 - below[..., ::-1])):
            richardson = (4 * _leads(curve) - _leads(curve[..., ::2])) / 3
            result[side, defined[block]] = np.clip(richardson, 0, 1)
    result /= result.sum(-1, keepdims=True)
    return result[0].reshape(shape), result[1].reshape(shape)


def _leads(below: Array) -> Array:
    """∫ Π F_other dF_arm from CDFs (G, A, points), by the midpoint rule."""
    middle = np.maximum((below[..., 1:] + below[..., :-1]) / 2, 1e-300)
    logs = np.log(middle)
    return floats((np.diff(below) * np.exp(logs.sum(-2, keepdims=True) - logs)).sum(-1))


def extremes_of_effects(effects: Mixture, loading: Array) -> tuple[Array, Array]:
    """From effects (..., A − 1) that share the control's error, with correlations `loading`.

    Given that shared error the effects are independent, and the control stands at 0.
    """
    nodes, node_weights = special.roots_hermitenorm(24)
    scale = np.sqrt(effects.variances)
    shared = loading[..., None] * scale
    own = np.sqrt(np.maximum(scale**2 - shared**2, 1e-6 * scale**2))

    def with_control(control: Array, others: Array) -> Array:
        return np.concatenate([control[..., :1, :], others], -2)

    weight = with_control(effects.weight, effects.weight)
    spread = with_control(1e-6 * own, own)
    result = np.zeros((2, *weight.shape[:-1]))
    for node, node_weight in zip(nodes, node_weights / node_weights.sum(), strict=True):
        if node_weight > 1e-7:
            loc = with_control(0 * own, effects.means + node * shared)
            result += node_weight * np.array(extremes(NormalMixture(weight, loc, spread), 2))
    result /= result.sum(-1, keepdims=True)
    return result[0], result[1]


def extremes_of_joint(arms: Mixture, covariance: Array) -> tuple[Array, Array]:
    """For three or more arms (..., A) with one set of weights and covariances (..., K, A, A).

    Only differences matter, so each component is replaced by independent arms whose
    differences have the same variances: exactly for three arms, by least squares for more.
    """
    count = covariance.shape[-1]
    variance = np.diagonal(covariance, axis1=-2, axis2=-1)
    apart = (variance[..., :, None] + variance[..., None, :] - 2 * covariance).sum(-1)
    own = (apart - apart.sum(-1, keepdims=True) / (2 * (count - 1))) / (count - 2)
    scale = np.sqrt(np.maximum(own, 1e-9 * apart))[..., None]
    loc = np.swapaxes(arms.means, -1, -2)[..., None]
    weight = np.where(arms.weight.min(-2) > 0, arms.weight.max(-2), 0.0)
    with np.errstate(invalid="ignore"):
        weight = weight / weight.sum(-1, keepdims=True)
    matters = weight > 1e-9
    result = np.zeros((2, *loc.shape[:-1]))
    result[:, matters] = extremes(NormalMixture(np.ones(loc.shape), loc, scale)[matters])
    averaged = (result * weight[..., None]).sum(-2)
    return averaged[0], averaged[1]
