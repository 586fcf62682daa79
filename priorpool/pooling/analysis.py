"""An analysis: data, sources and settings, and the targets that they make."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from priorpool.experiment import Cells, Experiment, Layout
from priorpool.families import FAMILIES, Family
from priorpool.measures import MEASURES, Measure
from priorpool.pooling.combined import DEFAULT_TUNING, Tuning
from priorpool.pooling.lineup import ClaimGrid, Lineup, effect_grid
from priorpool.pooling.observed import Observed, observe
from priorpool.pooling.overall import Gathered, Shares, overall_claims, overall_data
from priorpool.pooling.target import Target
from priorpool.pooling.targets import AdjustedTarget, CellTarget, EffectTarget
from priorpool.settings import Decision, Diffuse, Model


def outcome_family(experiment: Experiment, model: Model) -> Family:
    return FAMILIES.get(model.family, experiment.family)


@dataclass(frozen=True)
class Analysis:
    """A sensitivity run is an altered copy of one."""

    experiment: Experiment
    lineup: Lineup
    model: Model
    diffuse: Diffuse
    decision: Decision = field(default_factory=Decision)
    tuning: Tuning = DEFAULT_TUNING

    @property
    def layout(self) -> Layout:
        return self.experiment.layout

    @property
    def outcome(self) -> Family:
        return outcome_family(self.experiment, self.model)

    @property
    def measure(self) -> Measure:
        return MEASURES[self.model.measure or "MD"]

    @cached_property
    def sources_sigma(self) -> float:
        """The sources' pooled SD; from their effects only if no arm has one."""
        n, se, sd, effect = map(self.lineup.column, ("n", "se", "sd", "effect"))
        sd = np.where(np.isnan(sd), se * np.sqrt(n / (1 + effect)), sd)
        known = (n > 1) & (sd > 0) & ((effect == 0) | self.measure.natural)
        if (of_arms := known & (effect == 0)).any():
            known = of_arms
        return (
            float(np.sqrt(np.average(sd[known] ** 2, weights=n[known] - 1)))
            if known.any()
            else np.nan
        )

    @cached_property
    def observed(self) -> Observed:
        experiment = self.experiment
        fallback = np.nan if experiment.has_data else self.sources_sigma
        return observe(experiment.cells, self.outcome, self.measure, self.model.sigma, fallback)

    @cached_property
    def effect_grid(self) -> ClaimGrid:
        return effect_grid(self.lineup, self.observed)

    @cached_property
    def target(self) -> Target:
        """What is pooled within each group."""
        cells, lineup = self.experiment.cells, self.lineup
        given, settings = (
            (self.layout, self.observed, lineup),
            (self.model, self.diffuse, self.tuning),
        )
        if self.model.borrow == "effects" and self.layout.has_effects:
            return EffectTarget(*given, self.effect_grid, *settings)
        if not cells.adjusted:
            return CellTarget(*given, lineup.cells, *settings)
        own_controls = (cells, lineup) if self.model.control_sets == "per-source" else None
        return AdjustedTarget(*given, lineup.cells, *settings, per_source=own_controls)

    @cached_property
    def overall(self) -> Target:
        """The same, over all the groups. Each source is tested once, against all the data."""
        groups, (rows, arms) = self.target, self.layout.shape
        if rows == 1:
            return replace(groups, home=np.zeros(arms, dtype=int)) if self.layout.by else groups
        shares = Shares.of(self.experiment.cells)
        gathered = Gathered.of(self.lineup, len(shares.weight))
        observed = overall_data(self.observed, self.experiment.cells, shares)
        settings = self.model, self.diffuse, self.tuning
        bare = type(groups)(
            self.layout, observed, gathered.slots, groups.grid, *settings, shares.home
        )
        levels = ((target.own, target.sigma) for target in (groups, bare))
        grid = overall_claims(groups.grid, gathered, shares, groups.family, *levels)
        return replace(bare, grid=grid)

    @property
    def targets(self) -> list[Target]:
        has_overall = self.layout.by and self.layout.has_effects
        return [self.target, self.overall] if has_overall else [self.target]

    def with_cells(self, cells: Cells) -> Analysis:
        return replace(self, experiment=replace(self.experiment, cells=cells))
