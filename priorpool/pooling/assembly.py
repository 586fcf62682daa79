"""Assembling the prior: the diffuse source, the user's sources, linear pools, the combined one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from priorpool.arrays import Array, ratio
from priorpool.engine.prior import Prior
from priorpool.families import Family
from priorpool.pooling.combined import Combined, Tuning, combine
from priorpool.pooling.lineup import COMBINED_ID, DIFFUSE_ID, ClaimGrid, Slots
from priorpool.settings import Model


@dataclass(frozen=True)
class _Run:
    """Neighbouring components (..., G, U, k): k sources, or one source that is a mixture."""

    mean: Array
    nu: Array
    within: Array
    relative: Array
    source: Array
    mixture: bool = False


def assemble(
    grid: ClaimGrid,
    sigma: Array,
    slots: Slots,
    family: Family,
    model: Model,
    tuning: Tuning,
    joint: bool,
) -> tuple[Prior, Array, Combined | None]:
    """The prior with a default diffuse source, and each source's number (G, S).

    With `joint`, a group's arms share weights, and a source lacking one takes the diffuse prior.
    """
    mean, nu, present, weight = np.broadcast_arrays(
        grid.mean, grid.nu(sigma), grid.present, grid.weight
    )
    mean, nu = np.where(present, mean, 0.5), np.where(present, nu, 1.0)
    one = np.ones((*mean.shape[:-1], 1))

    def numbered(source: int) -> Array:
        return np.full((len(slots.source), 1), source)

    combined, last = None, []
    used = present & slots.empirical & (weight > 0)
    if model.combined and used.any():
        combined = combine(mean, nu, used, sigma, family, model, tuning)
        made = combined.source
        studies = np.maximum(combined.studies, 1)[..., None]
        studies = studies.max(-2, keepdims=True) if joint else studies
        weight = np.where(used, weight * tuning.studies / studies, weight)
        relative = one * tuning.weight * studies**tuning.growth
        last = [_Run(made.mean, made.nu, made.within, relative, numbered(COMBINED_ID), True)]
    own = slice(0, slots.single)
    runs = [
        _Run(one / 2, one, one, one, numbered(DIFFUSE_ID)),
        _Run(
            mean[..., own],
            nu[..., own],
            present[..., own] * 1.0,
            weight[..., own],
            slots.source[:, own],
        ),
    ]
    for pool in slots.pools:
        members = (present * weight)[..., pool.slots]
        within = ratio(members, members.sum(-1, keepdims=True), 0)
        runs.append(
            _Run(
                mean[..., pool.slots],
                nu[..., pool.slots],
                within,
                one * pool.weight,
                numbered(pool.source),
                True,
            )
        )
    runs += last
    if joint:
        runs = [_coupled(run) if run.mixture else run for run in runs]

    widths = np.cumsum([0, *(run.mean.shape[-1] for run in runs)])
    starts = np.concatenate(
        [widths[at] + np.arange(run.source.shape[-1]) for at, run in enumerate(runs)]
    )
    mean, nu, within, relative, source = (
        np.concatenate([getattr(run, name) for run in runs], -1)
        for name in ("mean", "nu", "within", "relative", "source")
    )
    vague = np.broadcast_to(np.arange(widths[-1]) == 0, mean.shape)
    prior = Prior(mean, nu, within, vague, relative, starts)
    return _shared_by_arms(prior) if joint else prior, source, combined


def _coupled(run: _Run) -> _Run:
    """Give a mixture the same weights in every arm, leaving each arm's own mixture as it was."""
    below = np.cumsum(run.within, -1)
    cuts = np.sort(np.round(below, 12).reshape(*below.shape[:-2], -1), -1)
    sizes = np.diff(cuts, prepend=0)
    keep = np.argsort(sizes == 0, -1, kind="stable")[..., : max(1, int((sizes > 0).sum(-1).max()))]
    sizes, middles = (
        np.take_along_axis(a, keep, -1)[..., None, :] for a in (sizes, cuts - sizes / 2)
    )
    index = np.minimum((below[..., None, :] < middles[..., None]).sum(-1), below.shape[-1] - 1)
    mean, nu = (np.take_along_axis(array, index, -1) for array in (run.mean, run.nu))
    return replace(run, mean=mean, nu=nu, within=sizes * (below[..., -1:] > 0))


def _shared_by_arms(prior: Prior) -> Prior:
    within = np.broadcast_to(prior.within.max(-2, keepdims=True), prior.within.shape)
    relative = np.where(prior.present, prior.relative, 0).max(-2, keepdims=True)
    vague = prior.vague | (prior.within == 0)
    return replace(prior, within=within, vague=vague, relative=relative + 0 * prior.relative)
