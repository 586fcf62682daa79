"""The combined source: the random-effects prediction from the studies and pilots."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from priorpool.arrays import Array, floats
from priorpool.engine.random_effects import Combination
from priorpool.families import Family
from priorpool.settings import Model


@dataclass(frozen=True)
class Tuning:
    """τ's half-normal scale is σ × `tau`. Beside the diffuse source's prior weight of 1, the
    studies together get `studies`, and the combined source `weight` × L ** `growth`.

    benchmarks/accuracy.py chose the defaults; docs/performance.md has the figures.
    """

    tau: float = 0.25
    studies: float = 0.5
    weight: float = 1.25
    growth: float = 0.5


DEFAULT_TUNING = Tuning()


@dataclass(frozen=True)
class Combined:
    """Per unit (...): the source, how many studies made it, and the scale of τ's prior."""

    source: Combination
    studies: Array
    tau_scale: Array


def combine(
    mean: Array, nu: Array, used: Array, sigma: Array, family: Family, model: Model, tuning: Tuning
) -> Combined:
    """Sources (..., K) of which `used` take part."""
    mean, nu, used = np.broadcast_arrays(mean, nu, used)
    studies = used.sum(-1)
    # Cells without a study get a stand-in, to keep the arithmetic finite, and then no weight.
    stand_in = (studies == 0)[..., None] & (np.arange(mean.shape[-1]) == 0)
    mean, nu = np.where(used, mean, 0.5), np.where(used, nu, stand_in)
    scale = floats(model.tau_scale or family.link_sigma(sigma) * tuning.tau) + 0.0 * studies
    found = family.combine(mean, nu, sigma, scale, model.mean_prior)
    return Combined(replace(found, within=found.within * (studies > 0)[..., None]), studies, scale)
