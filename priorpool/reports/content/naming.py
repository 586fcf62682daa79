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
        name = f"{row['arm']} − {layout.arms[0]}" if effect else str(row["arm"])
        pairs = [
            f"{by} = {row[key]}"
            for by, key in zip(layout.by, self.groups, strict=True)
            if not is_blank(row[key])
        ]
        return f"{name} ({', '.join(pairs) or OVERALL})" if layout.by else name

    def short_name(self, row: Mapping[Any, Any], effect: bool) -> str:
        layout = self.analysis.layout
        name = f"{row['arm']} − {layout.arms[0]}" if effect else str(row["arm"])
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
        lineup = analysis.lineup
        given = len(lineup.names) - 2 - len(lineup.pools)
        used = len(set(lineup.source[analysis.target.grid.present.any(1)].tolist()))
        unused = f" ({given - used:,} not used)" if used < given and not lineup.pools else ""
        sources = counted(given, "source") + unused
        return (
            f"{units} in {' and '.join(design)}, with {sources}. {analysis.target.title} model, "
            f"borrowing by {self.unit}s."
        )
