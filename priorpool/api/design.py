"""Deciding whether to borrow: simulation, sample-size planning and backtests."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from priorpool.api.results import Result
from priorpool.api.tabled import Tabled
from priorpool.design import backtesting, paper, planning, simulation
from priorpool.design.options import BacktestOptions, PaperOptions, PlanOptions, SimulationOptions
from priorpool.errors import Note
from priorpool.files import PathLike
from priorpool.log import Log, Progress, no_progress
from priorpool.project import Loaded, Project, ProjectLike
from priorpool.reports.content import design as views
from priorpool.reports.content.plan import plan_document, plan_view
from priorpool.settings import validate

if TYPE_CHECKING:
    from priorpool.reports.charts.canvas import Chart


class Simulation(Tabled):
    """`effects`, `cells` and `allocation`; for the paper's simulations, `weights` and `errors`."""


class Plan(Tabled):
    """`sizes` and their `curve`; the rule's `summary`, `characteristics`, `biases`; `factors`."""

    def __init__(self, planned: planning.Planned, loaded: Loaded, notes: tuple[Note, ...]) -> None:
        def charts() -> dict[str, Chart]:
            from priorpool.reports.charts.plan import plan_charts

            return plan_charts(planned)

        super().__init__(planned.tables, plan_view(planned), notes, loaded.analysis.layout, charts)
        self._planned, self._loaded = planned, loaded

    def report(
        self, path: PathLike, *, figures: PathLike | None = None, figure_format: str = "png"
    ) -> Path:
        """Write the pre-specification, as .html, .xlsx, .docx, .md, .tex or .json."""
        from priorpool.reports.write import Report

        provenance = self._loaded.provenance
        document = functools.partial(plan_document, self._planned, provenance, self._notes)
        report = Report(
            document, self._charts, self.to_dict, provenance.paths, self._loaded.analysis.layout
        )
        return report.write(path, None, figures, figure_format)


class Backtest(Tabled):
    """`methods` and `studies`."""


def _load(project: ProjectLike | Result, log: Log) -> Loaded:
    if isinstance(project, Result):
        return project._loaded
    found = Log()
    loaded = Project.open(project).load(found, needs_data=False)
    log.extend(note for note in found.notes if note.level == "warning" and note.code != "no-sigma")
    return loaded


def simulate(
    project: ProjectLike | Result = ".",
    *,
    truth: Mapping[str, float] | None = None,
    effect: float | None = None,
    n: int | None = None,
    progress: Progress = no_progress,
    **options: Any,
) -> Simulation:
    """How pooling with these sources performs if the truth is as stated, beside own data alone.

    Other options: sigma, replications, seed, redraw, bias, assignment, epsilon, goal.
    """
    chosen = validate(
        SimulationOptions, {"truth": truth or {}, "effect": effect, "n": n, **options}
    )
    log = Log()
    analysis = _load(project, log).analysis
    tables = simulation.simulate(analysis, chosen, log, progress)
    return Simulation(
        tables, views.simulation_view(analysis, tables, chosen), log.notes, analysis.layout
    )


def simulate_paper(
    *, replications: int = 1000, seed: int = 0, progress: Progress = no_progress
) -> Simulation:
    """The simulation section of Finan and Pouzo (2026). Its figures are "errors" and "boxes"."""
    found = paper.simulate(
        validate(PaperOptions, {"replications": replications, "seed": seed}), progress
    )

    def charts() -> dict[str, Chart]:
        from priorpool.reports.charts.design import paper_charts

        return paper_charts(found)

    tables = {"weights": found.weights, "errors": found.errors}
    return Simulation(tables, views.paper_view(found, replications), charts=charts)


def plan(
    project: ProjectLike | Result = ".",
    *,
    effect: float | None = None,
    power: float = 0.8,
    precision: float | None = None,
    margin: float | None = None,
    n: int | Mapping[str, int] | None = None,
    progress: Progress = no_progress,
    **options: Any,
) -> Plan:
    """The sizes that give this power or `precision`, or how the rule behaves at sizes `n`.

    `margin` is another name for `precision`. Other options: at, ratio, calibrate, icc,
    cluster_size, within_clusters, arm, baseline, sigma, replications, seed.
    """
    given = {"effect": effect, "power": power, "margin": margin if precision is None else precision}
    chosen, log = validate(PlanOptions, {**given, "n": n, **options}), Log()
    loaded = _load(project, log)
    planned = planning.plan(loaded.analysis, loaded.provenance.fits, chosen, log, progress)
    return Plan(planned, loaded, log.notes)


def backtest(
    project: ProjectLike | Result = ".", *, progress: Progress = no_progress, **options: Any
) -> Backtest:
    """Would borrowing have helped? Each past study in turn plays the new experiment.

    Options: splits, seed, sources (how many others to draw), shift, measures (to compare them).
    """
    chosen, log = validate(BacktestOptions, options), Log()
    loaded = _load(project, log)
    chosen = backtesting.affordable(loaded.analysis, chosen)
    tables = backtesting.backtest(loaded.analysis, loaded.sources, chosen, log, progress)
    if chosen.measures:
        tables["measures"] = backtesting.compare_measures(
            loaded.analysis, loaded.sources, chosen, progress
        )
    return Backtest(tables, views.backtest_view(tables, chosen), log.notes)
