"""Every robustness table of one pooled analysis. Each is worked out when first asked for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from priorpool.decisions.outcomes import decisions
from priorpool.diagnostics import borrowing, reruns, safe
from priorpool.diagnostics.caveats import caveats
from priorpool.diagnostics.ranking import rank_sources
from priorpool.diagnostics.tipping import tipping_points
from priorpool.diagnostics.verdicts import judge
from priorpool.pooling import frames
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.frames import Columns
from priorpool.pooling.results import Results, unit_frame, weights_frame
from priorpool.pooling.target import Target

MAX_LEAVE_OUT = 40


@dataclass(frozen=True)
class Robustness:
    results: Results
    max_leave_out: int = MAX_LEAVE_OUT

    @property
    def analysis(self) -> Analysis:
        return self.results.analysis

    @cached_property
    def _risks(self) -> list[tuple[Target, borrowing.Risks]]:
        return [(target, borrowing.risks(target)) for target in self.analysis.targets]

    @cached_property
    def _amounts(self) -> list[Columns]:
        return list(map(borrowing.amounts, self.results.levels))

    @cached_property
    def _influential(self) -> list[int]:
        return reruns.by_influence(self.results.by_group)

    @cached_property
    def _path(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return reruns.path(self.analysis)

    @cached_property
    def cells(self) -> pd.DataFrame:
        target, risks = self._risks[0]
        columns = dict(
            zip(("safe_lower", "safe_upper"), target.safe_cells(target.prior), strict=True)
        )
        if not target.first_arm:
            columns["worst_rmse_ratio"] = risks.extremes["worst_rmse_ratio"]
        columns["safe_estimate"] = safe.cell_estimate(target, target.uncapped_prior)
        return self.results.cells.assign(**{name: v.ravel() for name, v in columns.items()})

    @cached_property
    def effects(self) -> pd.DataFrame:
        def columns(target: Target, risks: borrowing.Risks) -> Columns:
            names = ("safe_lower", "safe_upper", "worst_rmse_ratio", "safe_estimate")
            values = *safe.effect_interval(target, target.prior), risks.worst_effects
            found = (*values, safe.effect_estimate(target, target.uncapped_prior))
            return {name: target.listed(v, 1) for name, v in zip(names, found, strict=True)}

        return self.results.effects.assign(**frames.joined(columns(*pair) for pair in self._risks))

    @cached_property
    def weights(self) -> pd.DataFrame:
        pooled = self.results.by_group
        return weights_frame(pooled, {"conflict_p": pooled.conflict_p})

    @cached_property
    def overall_weights(self) -> pd.DataFrame:
        pooled = self.results.levels[-1]
        frame = weights_frame(pooled, {"conflict_p": pooled.conflict_p})
        return frame if self.analysis.layout.has_effects else frame[:0]

    @cached_property
    def borrowing(self) -> pd.DataFrame:
        return frames.stacked(
            _per_unit(target, {"unit": np.arange(target.n.size)} | amounts | risks.extremes)
            for (target, risks), amounts in zip(self._risks, self._amounts, strict=True)
        )

    @cached_property
    def risk(self) -> pd.DataFrame:
        return frames.stacked(_per_unit(target, risks.curves) for target, risks in self._risks)

    @cached_property
    def sweeps(self) -> pd.DataFrame:
        return reruns.sweeps(self.analysis)

    @cached_property
    def tipping(self) -> pd.DataFrame:
        sweeps, layout, targets = self.sweeps, self.analysis.layout, self.analysis.targets
        swept = sweeps[(sweeps["setting"] == "weight") & (sweeps["about"] == "effect")]
        positive = swept["prob_positive"].to_numpy().reshape(len(reruns.WEIGHTS), -1)
        parts = np.split(positive, [len(targets[0].places(1)[0])], 1)
        columns = frames.joined(map(tipping_points, targets, parts))
        return frames.labelled(layout, *frames.effect_index(layout), columns)

    @cached_property
    def leave_one_out(self) -> pd.DataFrame:
        return reruns.leave_one_out(self.analysis, self._influential[: self.max_leave_out])

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return rank_sources(self.results.by_group)

    @property
    def path(self) -> pd.DataFrame:
        return self._path[0]

    @property
    def path_weights(self) -> pd.DataFrame:
        return self._path[1]

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        borrowed = [amounts["borrowed_n"] for amounts in self._amounts]
        return judge(self.results.levels, borrowed, self.effects)

    @cached_property
    def decisions(self) -> pd.DataFrame:
        return decisions(self.results)

    @cached_property
    def caveats(self) -> pd.DataFrame:
        found = caveats(self.analysis, len(self._influential), self.max_leave_out)
        return pd.DataFrame(list(found), columns=["diagnostic", "status", "reason"])


def _per_unit(target: Target, columns: Columns) -> pd.DataFrame:
    flat = {name: values.ravel() for name, values in columns.items()}
    return unit_frame(target, *np.divmod(flat.pop("unit"), target.n.shape[1]), flat)
