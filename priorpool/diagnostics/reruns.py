"""The analysis run again with something changed: the diffuse source, a source, or the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from priorpool.pooling import frames
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.lineup import COMBINED_ID
from priorpool.pooling.pooled import Pooled, pool
from priorpool.pooling.results import unit_frame

WEIGHTS = (0.0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0)
PRECISIONS = (0.01, 0.1, 0.5, 1.0, 2.0, 5.0)
_COLUMNS = ("estimate", "sd", "lower", "upper", "prob_positive")


def levels(analysis: Analysis) -> list[Pooled]:
    return list(map(pool, analysis.targets))


def compare(
    base: Analysis, runs: Sequence[list[Pooled]], labels: Mapping[str, Sequence[object]]
) -> pd.DataFrame:
    """One row per run and pooled cell or effect; `labels` describe the runs."""
    layout = base.layout
    split = 0 if base.target.first_arm else base.target.n.size
    cells = tuple(index[:split] for index in frames.cell_index(layout))
    group, arm = map(np.concatenate, zip(cells, frames.effect_index(layout), strict=True))
    values = np.full((len(_COLUMNS), len(runs), len(arm)), np.nan)
    for at, run in enumerate(runs):
        if split:
            values[:4, at, :split] = list(run[0].cell_columns().values())
        values[:, at, split:] = list(frames.joined(map(Pooled.effect_columns, run)).values())
    about = np.tile((np.arange(len(arm)) >= split).astype(int), len(runs))
    columns = {
        "about": frames.texts(("cell", "effect"), about),
        **{name: np.repeat(np.array(texts), len(arm)) for name, texts in labels.items()},
        **{name: column.ravel() for name, column in zip(_COLUMNS, values, strict=True)},
    }
    return frames.labelled(layout, np.tile(group, len(runs)), np.tile(arm, len(runs)), columns)


def sweeps(analysis: Analysis) -> pd.DataFrame:
    """A weight of 0 is the result without the diffuse source. Setting the weight lifts max_risk."""
    groups = analysis.target
    seen = groups.n > 0
    middle, sd = (
        float(a[seen].mean()) if seen.any() else 0 for a in (groups.own.value, groups.sigma)
    )
    changes = [("weight", w) for w in WEIGHTS] + [("nu", nu) for nu in PRECISIONS]
    changes += [("mean", centre) for centre in groups.family.centres(middle, sd)]
    runs = [
        [
            pool(target, prior if name == "weight" else target.capped(prior))
            for target in analysis.targets
            for prior in [target.prior_with(analysis.diffuse.altered(**{name: value}))]
        ]
        for name, value in changes
    ]
    labels = dict(zip(("setting", "value"), zip(*changes, strict=True), strict=True))
    return compare(analysis, runs, labels)


def by_influence(pooled: Pooled) -> list[int]:
    """The sources that were used, those with the most weight anywhere first."""
    used, target = pooled.prior.informative, pooled.target
    numbers = np.broadcast_to(target.source[:, None, :], used.shape)[used]
    heaviest = np.full(len(target.slots.names), -1.0)
    np.maximum.at(heaviest, numbers, np.nan_to_num(pooled.posterior.averaged.weight[used]))
    return [int(n) for n in np.argsort(-heaviest, kind="stable") if heaviest[n] >= 0]


def leave_one_out(analysis: Analysis, sources: Sequence[int]) -> pd.DataFrame:
    def without(source: int) -> Analysis:
        if source == COMBINED_ID:
            return replace(analysis, model=analysis.model.altered(combined=False))
        return replace(analysis, lineup=analysis.lineup.without(source))

    names = [analysis.lineup.names[source] for source in sources]
    return compare(analysis, [levels(without(source)) for source in sources], {"source": names})


def path(analysis: Analysis) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Estimates, and weights, as the observations arrive. Each stage estimates its own σ."""
    stages, target = analysis.experiment.stages, analysis.target
    staged = [analysis.with_cells(cells) for cells in (stages() if stages else [])]
    staged = [stage for stage in staged if not np.isnan(stage.observed.sigma).any()]
    runs, sizes = list(map(levels, staged)), [int(s.experiment.cells.count.sum()) for s in staged]
    weights = np.array([run[0].posterior.averaged.weight for run in runs])
    weights = weights.reshape(len(runs), *target.prior.weight.shape)
    stage, row, unit, slot = np.nonzero(np.broadcast_to(target.prior.present, weights.shape))
    columns = {
        "n": np.array(sizes, dtype=int)[stage],
        "source": frames.texts(target.slots.names, target.source[row, slot]),
        "weight": weights[stage, row, unit, slot],
    }
    return compare(analysis, runs, {"n": sizes}), unit_frame(target, row, unit, columns)
