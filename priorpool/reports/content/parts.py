"""A result's tables one at a time, under the names of its attributes, for pages of one's own."""

from __future__ import annotations

from collections.abc import Callable

from priorpool.diagnostics.robustness import Robustness
from priorpool.reports.content import estimates, robustness
from priorpool.reports.content.decisions import decisions_table
from priorpool.reports.content.naming import Naming
from priorpool.reports.content.table import Table


def result_tables(robust: Robustness) -> dict[str, Callable[[], list[Table]]]:
    naming = Naming(robust.analysis)
    return {
        "effects": lambda: [estimates.effects_table(naming, robust.effects)],
        "cells": lambda: [estimates.cells_table(naming, robust.cells)],
        "decisions": lambda: [decisions_table(naming, robust.decisions)],
        "weights": lambda: estimates.weights_tables(naming, robust, robust.results.units),
        "ranking": lambda: [robustness.ranking_table(naming, robust)],
        "borrowing": lambda: [robustness.borrowing_table(naming, robust)],
        "tipping": lambda: [robustness.tipping_table(naming, robust)],
        "leave_one_out": lambda: [robustness.leave_one_out_table(naming, robust)],
        "caveats": lambda: [robustness.caveats_table(robust)],
    }
