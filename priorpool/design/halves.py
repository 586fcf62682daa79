"""Splitting a past study in two independent halves: one to analyse, one to score against."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from priorpool.arrays import Array, fill, ratio
from priorpool.experiment import Cells
from priorpool.families import GAUSSIAN, Family
from priorpool.labels import label_key
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.lineup import ClaimGrid

FEWEST_UNITS = 4
NOMINAL_UNITS = 100  # where only a standard error is known, any size gives the same halves


@dataclass(frozen=True)
class PastStudy:
    """Arrays are (G, A); `count` is 0 in cells that it lacks.

    One that reports only effects has no `levels`: its control is put at 0.
    """

    source: int
    count: Array
    mean: Array
    sd: Array
    family: Family
    levels: bool
    samples: Mapping[tuple[int, int], Array]

    @property
    def first_half(self) -> Cells:
        """Its expected summary."""
        return Cells.summarised(self.count // 2, self.mean, self.sd)

    def split(self, rng: np.random.Generator, splits: int) -> tuple[Cells, Array]:
        """The first halves, and the second halves' means, (splits, G, A)."""
        count, shape = np.maximum(self.count, FEWEST_UNITS), (splits, *self.count.shape)
        first, second, mean = count // 2, count - count // 2, fill(self.mean, 0.5)
        if not self.family.has_sigma:
            mean = np.round(mean * count) / count
        half, variance = self.family.halve(rng, mean, self.sd, count, np.broadcast_to(first, shape))
        for (group, arm), outcome in self.samples.items() if self.family.has_sigma else ():
            for at in range(splits):
                chosen = rng.choice(outcome, int(first[group, arm]), replace=False)
                half[at, group, arm], variance[at, group, arm] = chosen.mean(), chosen.var(ddof=1)
        rest = (mean * count - half * first) / second
        half, rest, sd = (
            np.where(self.count > 0, array, np.nan) for array in (half, rest, np.sqrt(variance))
        )
        return Cells(np.broadcast_to(self.count // 2, shape), half, sd, self.first_half.share), rest


def past_study(
    analysis: Analysis, source: int, samples: Mapping[tuple[str, ...], Array]
) -> PastStudy | None:
    """None unless the source has figures of its own for some group."""
    lineup, layout, sigma = analysis.lineup, analysis.layout, analysis.observed.sigma
    mine = (lineup.source == source)[:, None, :]

    def own(grid: ClaimGrid, spread: Array, family: Family) -> tuple[Array, Array, Array]:
        rows = np.where(mine & grid.present, grid.row, -1).max(-1)
        reported = np.where(mine & grid.present & ~grid.derived, grid.row, -1).max(-1)
        # A row that serves several groups says nothing about any one of them.
        has = (rows >= 0) & (np.bincount(rows.ravel() + 1)[rows + 1] == 1)
        mean, variance = (
            np.where(mine & grid.present, a, 0).sum(-1)
            for a in (grid.mean, grid.variance_in(family, spread))
        )
        variance = variance * lineup.column("discount")[rows]
        return np.where(has, mean, np.nan), variance, lineup.column("n")[reported]

    family = analysis.observed.family
    mean, variance, count = own(lineup.cells, sigma, family)
    if not family.has_sigma:
        count = fill(count, ratio(family.unit_variance(mean, sigma), variance))
        count = np.minimum(count, np.round(ratio(family.unit_variance(mean, sigma), variance)))
    levels = lineup.effects is None or not np.isnan(mean[:, 1:] + mean[:, :1]).all()
    if not levels and lineup.effects is not None:
        mean, variance, count = own(lineup.effects, np.hypot(sigma, sigma[:, :1]), GAUSSIAN)
        known = ~np.isnan(mean)
        control = np.where(known, variance, np.inf).min(-1) / 2
        mean[:, 0], count[:, 0] = (
            np.where(known.any(-1), 0, np.nan),
            np.where(known, count, 0).max(-1),
        )
        variance = np.column_stack([control, variance[:, 1:] - control[:, None]])
    count = np.round(fill(count, NOMINAL_UNITS))
    usable = ~np.isnan(mean + variance) & (count >= FEWEST_UNITS)
    if not usable.any():
        return None
    name, found = label_key(lineup.names[source]), {}
    for group, arm in np.argwhere(usable).tolist():
        outcome = samples.get((name, label_key(layout.arms[arm]), *layout.group_keys(group)))
        if outcome is not None and len(outcome) == count[group, arm]:
            found[group, arm] = outcome
    if levels and not family.has_sigma:
        variance = ratio(family.unit_variance(mean, sigma), count - 1)
    sd = np.sqrt(np.where(usable, variance * count, np.nan))
    return PastStudy(
        source,
        np.where(usable, count, 0),
        np.where(usable, mean, np.nan),
        sd,
        family if levels else GAUSSIAN,
        levels,
        found,
    )
