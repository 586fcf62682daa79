"""The words and number scale that an analysis's tables and figures share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from priorpool.labels import counted
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.frames import group_columns
from priorpool.printing import is_blank
from priorpool.reports.content.numbers import Scale
from priorpool.reports.content.table import Field

OVERALL = "overall"


@dataclass(frozen=True)
class Naming:
    analysis: Analysis

    @cached_property
    def scale(self) -> Scale:
        analysis = self.analysis
        errors = analysis.observed.cells.se.ravel()
        if not analysis.experiment.has_data:
            sigma = analysis.observed.sigma
            errors = (sigma[..., None] / np.sqrt(analysis.lineup.cells.nu(sigma)))[
                analysis.lineup.cells.present
            ]
        return Scale.for_errors(errors, analysis.outcome.percent)

    @cached_property
    def effect_scale(self) -> Scale:
        analysis, measure = self.analysis, self.analysis.measure
        levels = analysis.experiment.has_data or analysis.lineup.cells.present.any()
        if measure.natural and levels and analysis.experiment.cells.effects is None:
            return self.scale
        own, grid = analysis.observed.effects, analysis.effect_grid
        errors = (
            own.se.ravel() if analysis.experiment.has_data else np.sqrt(grid.variance[grid.present])
        )
        found = Scale.for_errors(errors, analysis.outcome.percent and measure.natural)
        return Scale(max(found.decimals - 1, 2), ratio=True) if measure.is_ratio else found

    def scale_of(self, effect: bool) -> Scale:
        return self.effect_scale if effect else self.scale

    def error_field(self, header: str, key: str, effect: bool, brief: bool = True) -> Field:
        return Field(
            f"{header} (log)" if self.scale_of(effect).ratio else header, key, "error", brief=brief
        )

    @property
    def above_null(self) -> Field:
        return Field(f"P(>{self.analysis.measure.null})", "prob_positive", "probability")

    @property
    def effect_words(self) -> str:
        """For an axis: "Effect on weight", or "Risk ratio"."""
        measure, name = self.analysis.measure, self.analysis.experiment.outcome_name
        return f"Effect on {name}" if measure.natural else measure.title.capitalize()

    @property
    def level(self) -> str:
        return f"{self.analysis.model.level * 100:g}%"

    @property
    def unit(self) -> str:
        """What is pooled."""
        return self.analysis.target.about

    @property
    def of_effects(self) -> bool:
        return self.unit == "effect"

    @property
    def groups(self) -> list[str]:
        return group_columns(self.analysis.layout)

    def label_fields(self) -> list[Field]:
        by = self.analysis.layout.by
        header = by[0] if len(by) == 1 and len(by[0]) <= 12 else "Group"
        return [Field("Arm", "arm", "text"), *([Field(header, "_group", "text")] if by else [])]

    def with_group(self, frame: pd.DataFrame, blank: str = OVERALL) -> pd.DataFrame:
        """Adds `_group`: the row's groups as one text."""
        if not self.groups:
            return frame
        joined = frame[self.groups[0]]
        for column in self.groups[1:]:
            joined = joined + ", " + frame[column]
        return frame.assign(_group=joined.fillna(blank))

    def name(self, row: Mapping[Any, Any], effect: bool) -> str:
        """Such as "drug − control (sex = female)"."""
        layout = self.analysis.layout
        name = f"{row['arm']} {layout.sign} {layout.arms[0]}" if effect else str(row["arm"])
        pairs = [
            f"{by} = {row[key]}"
            for by, key in zip(layout.by, self.groups, strict=True)
            if not is_blank(row[key])
        ]
        return f"{name} ({', '.join(pairs) or OVERALL})" if layout.by else name

    def short_name(self, row: Mapping[Any, Any], effect: bool) -> str:
        layout = self.analysis.layout
        name = f"{row['arm']} {layout.sign} {layout.arms[0]}" if effect else str(row["arm"])
        values = [str(row[key]) for key in self.groups if not is_blank(row[key])]
        return ", ".join([name, *(values or [OVERALL])]) if layout.by else name

    def rows_of(self, frame: pd.DataFrame, row: Mapping[Any, Any]) -> pd.DataFrame:
        """The rows of `frame` about the same arm and group."""
        same = frame["arm"] == row["arm"]
        for key in self.groups:
            same &= frame[key].isna() if is_blank(row[key]) else frame[key] == row[key]
        return frame.iloc[np.flatnonzero(same)]

    @property
    def title(self) -> str:
        name = self.analysis.experiment.outcome_name
        return (
            name[:1].upper() + name[1:]
            if self.analysis.experiment.settings.outcome != name
            else name
        )

    @property
    def overview(self) -> str:
        analysis = self.analysis
        groups, arms = analysis.layout.shape
        design = [counted(arms, "arm")]
        design += (
            [f"{counted(groups, 'group')} by {', '.join(analysis.layout.by)}"]
            if analysis.layout.by
            else []
        )
        units = counted(round(analysis.experiment.cells.count.sum()), "unit")
        cells, lineup = analysis.experiment.cells, analysis.lineup
        if (
            cells.exposure is not None
            and (cells.exposure == cells.count).all()
            and cells.regression is None
        ):
            units += " of exposure"
        how = "" if analysis.measure.natural else f" ({analysis.measure.title}s)"
        given = len(lineup.names) - 2 - len(lineup.pools)
        used = len(set(lineup.source[analysis.target.grid.present.any(1)].tolist()))
        unused = f" ({given - used:,} not used)" if used < given and not lineup.pools else ""
        sources = counted(given, "source") + unused
        return (
            f"{units} in {' and '.join(design)}, with {sources}. {analysis.target.title} model, "
            f"borrowing by {self.unit}s{how}."
        )
