"""How much was borrowed, and at what risk."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from priorpool.arrays import Array
from priorpool.engine.mixture import dot
from priorpool.pooling.frames import Columns
from priorpool.pooling.pooled import Pooled, pool
from priorpool.pooling.target import Target


def amounts(pooled: Pooled) -> Columns:
    """Per unit, (G, U)."""
    target, prior, posterior = pooled.target, pooled.prior, pooled.posterior
    own, n, candidates = target.own, target.n, prior.informative
    best = np.argmax(np.where(candidates, np.nan_to_num(posterior.ev), -np.inf), -1)[..., None]
    on_best = np.take_along_axis(pooled.source_moments[0], best, -1)[..., 0]
    agreed = pool(target, prior, mean=np.where(candidates.any(-1), on_best, own.value))
    gain = own.variance / posterior.mixture.variance - 1
    columns = {
        "diffuse_prior_weight": prior.weight[..., 0],
        "diffuse_weight": posterior.averaged.weight[..., 0],
        "diffuse_if_agreed": agreed.posterior.averaged.weight[..., 0],
        "borrowed_n": np.where(pooled.borrows, target.size * gain, 0),
        "own_factor": dot(posterior.mixture.weight, n[..., None] / (n[..., None] + prior.nu)),
    }
    return {name: np.where(n > 0, values, np.nan) for name, values in columns.items()}


@dataclass(frozen=True)
class Risks:
    """The `extremes` of each unit's curve, (G, U); the `curves`, end to end; and each effect's
    worst RMSE ratio, (G, A − 1)."""

    extremes: Columns
    curves: Columns
    worst_effects: Array


def risks(target: Target) -> Risks:
    best, worst, lowest = np.full((3, *target.n.shape), np.nan)
    curves: list[tuple[Array, ...]] = [(np.zeros(0, dtype=int), *np.zeros((3, 0)))]
    errors, shares = {}, target.prior.weight[..., 0]
    for flat, index in enumerate(np.ndindex(shares.shape) if target.has_risk else ()):
        risk, share = target.risk(index, target.uncapped_prior), float(shares[index])
        if risk is None:
            if target.n[index] > 0:
                errors[flat] = np.ones(1), np.zeros(1)
                best[index] = worst[index] = 1.0 if target.prior.centred else np.nan
            continue
        coverage, errors[flat] = risk.coverage(share, target.model.level), risk.errors(share)
        best[index], lowest[index] = risk.best(share), coverage.min()
        worst[index] = risk.worst(share) if share > 0 else np.inf
        curves.append((np.full(len(coverage), flat), risk.truth, errors[flat][0], coverage))
    names = ("unit", "truth", "rmse_ratio", "coverage")
    return Risks(
        {"best_rmse_ratio": best, "worst_rmse_ratio": worst, "lowest_coverage": lowest},
        dict(zip(names, map(np.concatenate, zip(*curves, strict=True)), strict=True)),
        _worst_effects(target, worst, errors),
    )


def _worst_effects(target: Target, worst: Array, errors: dict[int, tuple[Array, Array]]) -> Array:
    """For independent arms, over every pair of truths: their biases may be opposed."""
    units = target.in_effects(np.arange(worst.size).reshape(worst.shape))
    if len(units) == 1:
        return worst
    found, parts = np.full(units.shape[1:], np.nan), target.effect_parts(target.prior)
    for at in np.ndindex(found.shape) if len(parts) == 2 else ():
        if all(unit in errors for unit in units[:, *at]):
            (first, up), (second, down) = (errors[unit] for unit in units[:, *at])
            one, other = parts[0].se[at], parts[1].se[at[0], 0]
            square = (one * first[:, None]) ** 2 + (other * second) ** 2
            square -= 2 * one * other * up[:, None] * down
            found[at] = np.sqrt(square.max()) / np.hypot(one, other)
    return np.where(np.isinf(target.in_effects(worst)).any(0), np.inf, found)
