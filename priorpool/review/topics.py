"""Each cell or effect that studies report, with their estimates as they gave them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from priorpool.arrays import Array, fill, floats
from priorpool.engine.meta_analysis import MetaAnalysis
from priorpool.families import BINARY, COUNT
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.lineup import ClaimGrid

FEWEST_FOR_FUNNEL = 10


@dataclass(frozen=True)
class Topic:
    """Arrays have one entry per source, on the scale of `link`. Group -1 is all groups together."""

    about: str
    group: int
    arm: int
    source: Array
    estimate: Array
    variance: Array
    is_data: Array
    link: str
    level: float

    @cached_property
    def meta(self) -> MetaAnalysis:
        """Experts never enter it."""
        return MetaAnalysis(self.estimate[self.is_data], self.variance[self.is_data], self.level)

    @property
    def studies(self) -> int:
        return int(self.is_data.sum())

    def unlinked(self, value: Array | float) -> Array:
        value = floats(value)
        return floats({"logit": special.expit, "log": np.exp}.get(self.link, floats)(value))

    def slope(self, value: Array | float) -> Array:
        """Of `unlinked`."""
        found = self.unlinked(value)
        return floats({"logit": found * (1 - found), "log": found}.get(self.link, 1 + 0 * found))


def topics(analysis: Analysis, by_group: bool = True) -> list[Topic]:
    """Effects first, and those over all groups before those within one."""
    observed, cells = analysis.observed, analysis.lineup.cells
    found: list[Topic] = []
    if analysis.layout.has_effects:
        grid, sigma = analysis.effect_grid, observed.effect_units[1]
        variance = fill(grid.variance, sigma[..., None] ** 2 / grid.nu(sigma))
        found += _topics(analysis, "effect", grid, variance, by_group)
    if analysis.measure.name != "HR":
        variance = fill(cells.variance, cells.variance_in(observed.family, observed.sigma))
        found += _topics(analysis, "cell", cells.without(cells.derived), variance, by_group)
    return found


def _topics(
    analysis: Analysis, about: str, grid: ClaimGrid, variance: Array, by_group: bool
) -> Iterator[Topic]:
    lineup, groups = analysis.lineup, analysis.layout.shape[0]
    # A discount is the user's doubt about a study, not part of what it found.
    variance = variance * fill(lineup.column("discount")[grid.row], 1)
    usable, first = grid.present & (variance > 0), int(about == "effect")
    link = {BINARY: "logit", COUNT: "log"}.get(analysis.outcome, "") if about == "cell" else ""
    share = np.maximum(analysis.experiment.cells.share, 1e-12)

    def topic(group: int, unit: int, chosen: Array) -> Topic:
        row, slot = np.nonzero(chosen)
        source, which = np.unique(lineup.source[row, slot], return_inverse=True)
        weight = share[row] / np.bincount(which, share[row])[which]
        mean: Array = np.bincount(which, weight * grid.mean[row, unit, slot])
        spread: Array = np.bincount(which, weight**2 * variance[row, unit, slot])
        if link:
            mean = mean.clip(1e-9, 1 - 1e-9 if link == "logit" else None)
            spread = spread / (mean * (1 - mean) if link == "logit" else mean) ** 2
            mean = special.logit(mean) if link == "logit" else np.log(mean)
        kinds = lineup.is_data[source]
        return Topic(
            about, group, unit + first, source, mean, spread, kinds, link, analysis.model.level
        )

    for unit in np.flatnonzero(usable.any((0, 2))).tolist():
        yield topic(-1 if analysis.layout.by else 0, unit, usable[:, unit])
    if by_group and groups > 1:
        rows, uses = np.unique(grid.row[usable], return_counts=True)
        specific = usable & np.isin(grid.row, rows[uses == 1])
        for group, unit in np.argwhere(specific.any(-1)).tolist():
            yield topic(group, unit, specific[:, unit] & (np.arange(groups) == group)[:, None])
