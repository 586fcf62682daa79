"""What the terminal and a notebook show of each kind of result."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from priorpool.diagnostics.robustness import Robustness
from priorpool.log import LeftOut
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.results import Results
from priorpool.reports.content import estimates, robustness
from priorpool.reports.content.decisions import decisions_table
from priorpool.reports.content.headline import lead_sentences
from priorpool.reports.content.naming import Naming
from priorpool.reports.content.readings import left_out_table
from priorpool.reports.content.table import Table


@dataclass(frozen=True)
class View:
    title: str
    overview: str
    tables: list[Table]

    @property
    def filled(self) -> list[Table]:
        return [table for table in self.tables if len(table.frame)]


def pooled_view(results: Results, decided: pd.DataFrame, robust: Robustness | None = None) -> View:
    naming, shown = Naming(results.analysis), robust or results
    tables = [
        estimates.effects_table(naming, shown.effects),
        decisions_table(naming, decided),
        *([robustness.safe_table(naming, robust)] if robust else []),
        *([robustness.verdicts_table(naming, robust, "effect")] if robust else []),
        estimates.cells_table(naming, shown.cells),
        *(
            [estimates.best_table(naming, results.best)]
            if len(results.analysis.layout.arms) > 2
            else []
        ),
        *estimates.weights_tables(naming, shown, results.units),
        estimates.heterogeneity_table(naming, results.heterogeneity),
    ]
    if robust is not None:
        tables += [] if naming.of_effects else [robustness.verdicts_table(naming, robust, "cell")]
        tables += [
            robustness.ranking_table(naming, robust),
            robustness.borrowing_table(naming, robust),
            robustness.tipping_table(naming, robust),
            robustness.sweeps_table(naming, robust, few=True),
            robustness.leave_one_out_table(naming, robust),
            robustness.caveats_table(robust),
        ]
    overview = " ".join([*lead_sentences(naming, results.effects, results.cells), naming.overview])
    return View(results.provenance.title or naming.title, overview, tables)


def sources_view(analysis: Analysis, left_out: Iterable[LeftOut]) -> View:
    naming = Naming(analysis)
    tables = estimates.source_tables(naming)
    return View(naming.title, "", [*tables, left_out_table(left_out)])
