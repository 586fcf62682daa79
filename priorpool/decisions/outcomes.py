"""The rules applied to the overall effects."""

from __future__ import annotations

import numpy as np
import pandas as pd

from priorpool.arrays import Array, ratio
from priorpool.decisions import rules
from priorpool.decisions.interim import final_success
from priorpool.engine.roots import boundary
from priorpool.labels import label_key
from priorpool.pooling import frames
from priorpool.pooling.frames import Columns
from priorpool.pooling.pooled import Pooled, pool
from priorpool.pooling.results import Results

_WEIGHTS = np.array([0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1])
_COLUMNS = (
    *("rule", "side", "value", "threshold", "probability", "holds", "met", "own_probability"),
    *("own_met", "tipping_weight", "final_success"),
)


def decisions(results: Results) -> pd.DataFrame:
    """One row per arm, rule and condition. `met` is about the whole rule."""
    analysis, layout = results.analysis, results.analysis.layout
    parts = [
        part
        for name, rule in analysis.decision.rules.items()
        for part in _rows(results, name, rule)
    ]
    columns = frames.joined(parts) if parts else dict.fromkeys(("arm", *_COLUMNS), np.zeros(0, int))
    arm = columns.pop("arm")
    frame = frames.labelled(layout, np.full(len(arm), -1), arm, columns)
    return frame.iloc[np.argsort(arm, kind="stable")].reset_index(drop=True)


def _rows(results: Results, name: str, rule: rules.Rule) -> list[Columns]:
    pooled, analysis = results.levels[-1], results.analysis
    target, arms = pooled.target, pooled.target.places(1)[1]
    alone = pool(target, pooled.prior.with_share(1.0))
    met, own_met = (target.listed(rules.is_met(p, rule), 1) for p in (pooled, alone))
    tipping = np.array([_tipping_weight(pooled, rule, at) for at in range(len(arms))])
    final = np.full(len(arms), np.nan)
    if name == "success" and (planned := analysis.decision.planned):
        sizes = {label_key(arm): size for arm, size in planned.items()}
        wanted = [sizes[label_key(arm)] for arm in analysis.layout.arms]
        growth = np.fmax(ratio(wanted, analysis.experiment.cells.count.sum(0)), 1)
        final = np.array([final_success(pooled, arm, growth, rule) for arm in arms.tolist()])
    found = []
    for condition in rule:
        chance, own = (target.listed(rules.probability(p, condition), 1) for p in (pooled, alone))
        stated = (
            name,
            "above" if condition.side > 0 else "below",
            condition.value,
            condition.probability,
        )
        values = (chance, chance > condition.probability, met, own, own_met, tipping, final)
        every = (*(np.full(len(arms), value) for value in stated), *values)
        found.append({"arm": arms, **dict(zip(_COLUMNS, every, strict=True))})
    return found


def _tipping_weight(pooled: Pooled, rule: rules.Rule, at: int) -> float:
    """The diffuse prior weight nearest the one in use at which the outcome changes."""
    target = pooled.target

    def is_met(share: Array) -> Array:
        run = pool(target, target.uncapped_prior.with_share(share))
        return target.listed(rules.is_met(run, rule, quickly=True), 1)[at]  # type: ignore[no-any-return]

    met = np.array([is_met(weight) for weight in _WEIGHTS])
    steps = np.flatnonzero(met[1:] != met[:-1])
    if not len(steps):
        return np.nan
    step = steps[np.abs(_WEIGHTS[steps] - pooled.prior.weight[..., 0].mean()).argmin()]
    return float(
        boundary(lambda share: is_met(share) == met[step], _WEIGHTS[step], _WEIGHTS[step + 1], 14)
    )
