"""What the terminal and a notebook show of each kind of result."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from priorpool.diagnostics.robustness import Robustness
from priorpool.log import LeftOut
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.pooled import Pooled
from priorpool.reports import results, robustness
from priorpool.reports.naming import Naming
from priorpool.reports.readings import left_out_table
from priorpool.reports.table import Table


@dataclass(frozen=True)
class View:
    title: str
    overview: str
    tables: list[Table]

    @property
    def filled(self) -> list[Table]:
        return [table for table in self.tables if len(table.frame)]


def pooled_view(pooled: Pooled, robust: Robustness | None = None) -> View:
    naming, shown = Naming(pooled.analysis), robust or pooled
    pooled_units = shown.effects if pooled.analysis.by_effects else shown.cells
    tables = [
        results.effects_table(naming, shown.effects),
        *([robustness.verdicts_table(naming, robust, "effect")] if robust else []),
        results.cells_table(naming, shown.cells),
        *(
            [results.best_table(naming, pooled.best)]
            if len(pooled.analysis.layout.arms) > 2
            else []
        ),
        results.weights_table(naming, shown.weights, pooled_units),
        results.heterogeneity_table(naming, pooled.heterogeneity),
    ]
    if robust is not None:
        tables += (
            []
            if pooled.analysis.by_effects
            else [robustness.verdicts_table(naming, robust, "cell")]
        )
        tables += [
            robustness.ranking_table(naming, robust),
            robustness.borrowing_table(naming, robust),
            robustness.tipping_table(naming, robust),
            robustness.sweeps_table(naming, robust, few=True),
            robustness.leave_one_out_table(naming, robust),
            robustness.caveats_table(robust),
        ]
    return View(pooled.provenance.title or naming.title, naming.overview, tables)


def sources_view(analysis: Analysis, left_out: Iterable[LeftOut]) -> View:
    naming = Naming(analysis)
    tables = [results.sources_table(naming), results.experts_table(naming)]
    return View(naming.title, "", [*tables, left_out_table(left_out)])
