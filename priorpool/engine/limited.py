"""The safe estimate: it follows the sources only as fast as a cap on its risk allows.

Write it y + se·g(y/se). By Stein's identity its MSE over y's is 1 + E[g² + 2g′]. With
g = M·tanh(M·u/2) that is at most 1 + M² wherever u′ ≤ 1 (after Efron and Morris 1971).
"""

from __future__ import annotations

import numpy as np

from priorpool.arrays import Array, chunks, floats, safe_log
from priorpool.engine.mixture import NormalMixture

DEFAULT_LIMIT = 0.5  # M, which caps the MSE at 1.25 times own data's
IGNORED_BEYOND = 12.0  # standard errors
_SATURATION = 0.97
_FURTHEST = 1e9
_STEPS = 64  # each side of the estimate


def limit_for(max_risk: float | None) -> float:
    return DEFAULT_LIMIT if max_risk is None else float(np.sqrt(max_risk**2 - 1))


def safe_shift(value: Array, se: Array, sources: NormalMixture, limit: Array | float) -> Array:
    """What to add to the estimate. `sources` is the prior without its diffuse part."""
    unit = se[..., None]
    loc = (sources.loc - value[..., None]) / unit + 0 * floats(limit)[..., None]
    scaled = NormalMixture(sources.weight, loc, sources.scale / unit).map(np.asarray)
    shape, rows = scaled.weight.shape[:-1], scaled.flat()
    limits, shift = np.broadcast_to(limit, shape).ravel(), np.zeros(len(rows.weight))
    moved = np.flatnonzero((rows.weight.sum(-1) > 0) & (limits > 0) & ~np.isnan(rows.loc[:, 0]))
    for part in chunks(len(moved), 2 * _STEPS * rows.weight.shape[-1], 2**17):
        shift[moved[part]] = _shift(rows[moved[part]], limits[moved[part], None])
    return floats(shift.reshape(shape) * se)


def _shift(prior: NormalMixture, limit: Array) -> Array:
    """With the estimate at 0 and its standard error 1."""
    top = 2 / limit * np.arctanh(_SATURATION)
    # Further off than twice the highest u, no point can bind. The nearest matter most.
    steps = np.linspace(-1, 1, 2 * _STEPS + 1)
    x = 2 * np.minimum(top, 4 * IGNORED_BEYOND) * steps * (0.3 + 0.7 * np.abs(steps))
    # A component's log density is a quadratic in x, so matrix products do the work.
    loc, tight = np.clip(prior.loc, -_FURTHEST, _FURTHEST), 1 / (1 + prior.variances)
    level = np.maximum(safe_log(prior.weight), -1e30) + (np.log(tight) - loc * loc * tight) / 2
    logs = np.stack([level, loc * tight, -tight / 2], -1) @ np.stack([1 + 0 * x, x, x * x], 1)
    logs -= logs.max(1, keepdims=True)
    weight = np.exp(logs, out=logs)
    total, towards, back = np.moveaxis(
        np.stack([1 + 0 * loc, loc * tight, tight], 1) @ weight, 1, 0
    )
    pull = (towards - x * back) / total
    wanted = 2 / limit * np.arctanh(np.clip(pull / limit, -_SATURATION, _SATURATION)) - x
    u = (wanted[:, : _STEPS + 1].min(-1) + wanted[:, _STEPS:].max(-1)) / 2
    nearest = np.where(prior.weight > 0, np.abs(prior.loc), np.inf).min(-1)
    room = np.maximum(IGNORED_BEYOND - nearest, 0)
    return floats(limit[:, 0] * np.tanh(limit[:, 0] * np.clip(u, -room, room) / 2))
