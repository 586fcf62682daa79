"""The tables of a pooled analysis. Each is worked out when first asked for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from priorpool.arrays import Array
from priorpool.engine.mixture import dot
from priorpool.engine.prior import ranks
from priorpool.errors import Note
from priorpool.experiment import FitRecord
from priorpool.files import Origin
from priorpool.log import LeftOut
from priorpool.pooling import frames
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.frames import Columns
from priorpool.pooling.pooled import STATUSES, Pooled, pool
from priorpool.pooling.target import Target
from priorpool.settings import Settings


@dataclass(frozen=True)
class Provenance:
    """The files that were read, their size and time then, and the regressions that were run."""

    title: str | None = None
    origins: tuple[Origin, ...] = ()
    fits: tuple[FitRecord, ...] = ()
    stamps: tuple[tuple[int, int] | None, ...] = ()
    settings: tuple[tuple[str, Settings], ...] = ()
    left_out: tuple[LeftOut, ...] = ()

    @property
    def paths(self) -> list[Path]:
        return [origin.path for origin in self.origins if origin.path]


@dataclass(frozen=True)
class Results:
    analysis: Analysis
    notes: tuple[Note, ...]
    provenance: Provenance

    @cached_property
    def by_group(self) -> Pooled:
        return pool(self.analysis.target)

    @cached_property
    def levels(self) -> list[Pooled]:
        """Within the groups, and then over all of them if there is an overall effect."""
        return [self.by_group, *map(pool, self.analysis.targets[1:])]

    @cached_property
    def cells(self) -> pd.DataFrame:
        layout, observed = self.analysis.layout, self.analysis.observed
        lower, upper = observed.cells.interval(self.analysis.model.level)
        count = observed.count.ravel()
        sigma = np.where(observed.family.has_sigma | (observed.count > 0), observed.sigma, np.nan)
        unknown = np.where(np.isnan(observed.mean) & (observed.count > 0), np.nan, 0)
        own = {"mean": observed.mean, "se": observed.cells.se + unknown, "sigma": sigma + unknown}
        more = {"effective_n": observed.size, "own_lower": lower, "own_upper": upper}
        more |= (
            {} if self.analysis.experiment.cells.exposure is None else {"exposure": observed.units}
        )
        columns = {
            "n": count.astype(int) if (count == count.round()).all() else count,
            **{name: values.ravel() for name, values in own.items()},
            **self.by_group.cell_columns(),
            **{name: values.ravel() for name, values in more.items()},
        }
        return frames.labelled(layout, *frames.cell_index(layout), columns)

    @cached_property
    def effects(self) -> pd.DataFrame:
        layout = self.analysis.layout
        columns = frames.joined(p.effect_columns() | _own_effects(p.target) for p in self.levels)
        if (measure := self.analysis.measure).is_ratio:
            names = {"ratio": "estimate", "ratio_lower": "lower", "ratio_upper": "upper"}
            columns |= {name: measure.shown(columns[log]) for name, log in names.items()}
        return frames.labelled(layout, *frames.effect_index(layout), columns)

    @cached_property
    def weights(self) -> pd.DataFrame:
        return weights_frame(self.by_group, {})

    @cached_property
    def overall_weights(self) -> pd.DataFrame:
        frame = weights_frame(self.levels[-1], {})
        return frame if self.analysis.layout.has_effects else frame[:0]

    @cached_property
    def units(self) -> pd.DataFrame:
        """All that was pooled, the overall figures first, each with its level, row and unit."""
        return frames.stacked(_units(*pair) for pair in reversed(list(enumerate(self.levels))))

    @cached_property
    def best(self) -> pd.DataFrame:
        layout = self.analysis.layout
        several = len(layout.arms) > 1
        highest, lowest = self.by_group.extremes() if several else np.ones((2, *layout.shape))
        columns = {"prob_highest": highest.ravel(), "prob_lowest": lowest.ravel()}
        return frames.labelled(layout, *frames.cell_index(layout), columns)

    @cached_property
    def heterogeneity(self) -> pd.DataFrame:
        """Empty without a combined source. τ and the mean are on the family's link scale."""
        return frames.stacked(map(_heterogeneity, self.analysis.targets))


def unit_frame(target: Target, row: Array, unit: Array, columns: Mapping[str, Any]) -> pd.DataFrame:
    frame = frames.labelled(target.layout, target.group(row), unit + target.first_arm, columns)
    listed = target.is_listed(row, unit)
    return frame if listed.all() else frame.iloc[listed].reset_index(drop=True)


def _units(level: int, pooled: Pooled) -> pd.DataFrame:
    target, mixture = pooled.target, pooled.posterior.mixture
    row, unit = np.divmod(np.arange(target.n.size), target.n.shape[1])
    columns = {
        "_level": level,
        "_row": row,
        "_unit": unit,
        "own_estimate": target.own.value.ravel(),
    }
    return unit_frame(target, row, unit, columns | {"estimate": mixture.mean.ravel()})


def _own_effects(target: Target) -> Columns:
    own = target.observed.effects
    lower, upper = own.interval(target.model.level)
    found = {"own_estimate": own.value, "own_se": own.se, "own_lower": lower, "own_upper": upper}
    return {name: target.listed(values, 1) for name, values in found.items()}


def weights_frame(pooled: Pooled, more: Columns) -> pd.DataFrame:
    """`more` are further columns, (G, U, S)."""
    target, prior, posterior = pooled.target, pooled.prior, pooled.posterior
    weight, seen = posterior.averaged.weight, target.n[..., None] > 0
    listed = prior.present & (seen | prior.informative)
    # Without new data there is no EV, so the order is that of the weights.
    rank = ranks(posterior.ev if seen.all() else np.where(seen, posterior.ev, weight), listed)
    _, units, slots = rank.shape
    slot = np.empty_like(rank)
    np.put_along_axis(slot, rank - 1, np.arange(slots), -1)
    kept = np.arange(slots) < listed.sum(-1, keepdims=True)
    flat = (slot + np.arange(0, slot.size, slots).reshape(-1, units, 1))[kept]
    place, slot = np.divmod(flat, slots)
    row, unit = np.divmod(place, units)
    before = prior.weight if seen.all() or target.joint else np.where(seen, prior.weight, weight)
    found = {
        "prior_mean": pooled.source_moments[0],
        "nu": pooled.source_moments[1],
        "prior_weight": before,
        "weight": weight,
        "ev": posterior.ev,
        "rank": rank,
        "posterior_mean": pooled.source_means,
        "distance": pooled.distance,
    }
    columns = {
        "source": frames.texts(target.slots.names, target.source[row, slot]),
        **{name: values.take(flat) for name, values in found.items()},
        "status": frames.texts(STATUSES, pooled.status.take(flat)),
        **{name: values.take(flat) for name, values in more.items()},
    }
    return unit_frame(target, row, unit, columns)


def _heterogeneity(target: Target) -> pd.DataFrame:
    names = ("studies", "tau", "i_squared", "combined_mean", "combined_sd", "tau_scale")
    if (combined := target.combined) is None:
        nothing = np.zeros(0, dtype=int)
        return unit_frame(target, nothing, nothing, dict.fromkeys(names, nothing))
    found = combined.source.prediction
    mean = dot(found.weight, found.mean)
    sd = np.sqrt(dot(found.weight, found.mean_variance + (found.mean - mean[..., None]) ** 2))
    spread = found.expected_tau, combined.source.i_squared
    values = (combined.studies, *spread, mean, sd, combined.tau_scale)
    row, unit = np.nonzero(combined.studies)
    return unit_frame(
        target, row, unit, {n: v[row, unit] for n, v in zip(names, values, strict=True)}
    )
