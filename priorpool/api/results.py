"""The results of pooling, of diagnosing, and of listing sources."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from priorpool.api.shown import Shown
from priorpool.diagnostics.robustness import MAX_LEAVE_OUT, Robustness
from priorpool.errors import Note, problem
from priorpool.files import PathLike
from priorpool.labels import listing
from priorpool.log import Log
from priorpool.pooling.frames import PANDAS_3
from priorpool.pooling.listing import prior_table, stated_table
from priorpool.pooling.prepare import prepare
from priorpool.pooling.results import Results
from priorpool.project import Loaded
from priorpool.reports.content.headline import first_paragraphs
from priorpool.reports.content.parts import result_tables
from priorpool.reports.content.readings import left_out_frame
from priorpool.reports.content.table import Table
from priorpool.reports.content.views import View, pooled_view, sources_view
from priorpool.reports.formats import json_output
from priorpool.settings import Diffuse, validate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from priorpool.reports.charts.canvas import Chart


def _table(holder: str, name: str, doc: str) -> pd.DataFrame:
    """A copy each time, so that editing a frame cannot change a later report."""

    def copy(self: object) -> object:
        return getattr(getattr(self, holder), name).copy(deep=not PANDAS_3)

    return property(copy, doc=doc)  # type: ignore[return-value]


class Result(Shown):
    """A pooled analysis. Its tables are data frames, with the groups spread into columns."""

    def __init__(self, results: Results, loaded: Loaded) -> None:
        self._results, self._loaded, self._notes = results, loaded, results.notes

    cells = _table("_results", "cells", "Own-data and pooled estimates of each arm in each group.")
    weights = _table("_results", "weights", "Each source's prior, weight, EV and rank.")
    overall_weights = _table("_results", "overall_weights", "The same, for the overall effect.")
    effects = _table("_results", "effects", "Each arm minus the control, by group and overall.")
    best = _table("_results", "best", "The probability that each arm is highest and lowest.")
    heterogeneity = _table("_results", "heterogeneity", "τ and I² behind the combined source.")
    decisions = _table(
        "_robust", "decisions", "Each condition of the rules, and whether they are met."
    )

    @property
    def sources(self) -> SourceList:
        """Each source's (ζ₀, ν) and how it was derived."""
        return SourceList(self._loaded, self.notes)

    @cached_property
    def _robust(self) -> Robustness:
        return Robustness(self._results)

    @property
    def headline(self) -> list[str]:
        """The paragraphs that open the report."""
        return first_paragraphs(self._robust)

    def varied(self, *, without: Iterable[str] = (), diffuse_weight: float | None = None) -> Result:
        """The result with these as the settings `without` and the diffuse `weight`.

        No file is read again, and none is changed. Its reports say that it is exploratory.
        """
        loaded, before, log = self._loaded, self._loaded.analysis, Log()
        model = before.model.altered(without=tuple(without) or None)
        stated = before.diffuse.model_dump() | {"weight": diffuse_weight}
        log.warn(
            "exploratory",
            "this is an exploratory result: its sources or its diffuse weight are not the "
            "project's.",
        )
        log.extend(loaded.reading_notes)
        log.left_out |= {out: None for out in loaded.provenance.left_out if out.where != "[model]"}
        with log.strict():
            analysis = prepare(
                before.experiment,
                loaded.sources,
                model,
                validate(Diffuse, stated),
                before.decision,
                log,
            )
        provenance = replace(loaded.provenance, left_out=tuple(log.left_out))
        return Result(
            Results(analysis, log.notes, provenance),
            replace(loaded, analysis=analysis, provenance=provenance),
        )

    def _tables_named(self, names: list[str]) -> list[Table]:
        builders = result_tables(self._robust)
        for name in set(names) - builders.keys():
            raise problem(
                "bad-setting", f'there is no table "{name}". Use: {listing(builders, 20)}.'
            )
        return [table for name in names for table in builders[name]()]

    def _figures(self, names: tuple[str, ...]) -> dict[str, Chart]:
        from priorpool.reports.analysis import build_charts

        return build_charts(self._robust, names)

    def diagnose(self, *, max_leave_out: int = MAX_LEAVE_OUT) -> Diagnosis:
        """Add robustness checks. At most `max_leave_out` sources are left out in turn."""
        if max_leave_out < 0:
            raise problem("bad-setting", "max_leave_out cannot be negative.")
        same = max_leave_out == self._robust.max_leave_out
        return Diagnosis(
            self._robust if same else Robustness(self._results, max_leave_out), self._loaded
        )

    def report(
        self,
        path: PathLike,
        *,
        template: PathLike | None = None,
        figures: PathLike | None = None,
        figure_format: str = "png",
    ) -> Path:
        """Write .html, .xlsx, .docx, .md, .tex or .json; and the figures, if given a folder."""
        from priorpool.reports.analysis import analysis_report

        return analysis_report(self._robust).write(path, template, figures, figure_format)

    def figure(self, name: str) -> Figure:
        """By name, such as effects, studies, weights or risk; `save_figures` writes them all."""
        from priorpool.reports.analysis import build_charts

        chart = build_charts(self._robust, (name,)).get(name)
        if chart is None:
            message = (
                f'there is no figure "{name}" for this result. It has: '
                f"{listing(build_charts(self._robust))}."
            )
            raise problem("no-figure", message)
        return chart.figure()

    def save_figures(self, folder: PathLike, format: str = "png") -> list[Path]:
        """Write every figure that applies, as png, svg or pdf."""
        from priorpool.reports.analysis import analysis_report

        return list(analysis_report(self._robust).write_figures(Path(folder), format).values())

    def to_dict(self) -> dict[str, Any]:
        return json_output.result_object(self._robust, diagnosed=False)

    def _view(self) -> View:
        return pooled_view(self._results, self._robust.decisions)


class Diagnosis(Result):
    """A result with safe intervals, and tables that show how far it rests on the sources."""

    def __init__(self, robust: Robustness, loaded: Loaded) -> None:
        super().__init__(robust.results, loaded)
        self._robust = robust

    cells = _table("_robust", "cells", "As in `Result`, with safe estimates and intervals.")
    weights = _table("_robust", "weights", "As in `Result`, with conflict p-values.")
    overall_weights = _table(
        "_robust", "overall_weights", "As in `Result`, with conflict p-values."
    )
    effects = _table("_robust", "effects", "As in `Result`, with safe estimates and intervals.")
    verdicts = _table("_robust", "verdicts", "A verdict in words on each cell and effect.")
    ranking = _table("_robust", "ranking", "Sources ranked by EV across cells.")
    borrowing = _table("_robust", "borrowing", "Diffuse weights, borrowed size, worst-case risk.")
    tipping = _table("_robust", "tipping", "The diffuse weight at which each interval reaches 0.")
    sweeps = _table("_robust", "sweeps", "The result as the diffuse source's settings vary.")
    leave_one_out = _table("_robust", "leave_one_out", "The result without each source.")
    risk = _table("_robust", "risk", "RMSE ratio and coverage at each true value.")
    path = _table("_robust", "path", "The estimates as units arrived.")
    path_weights = _table("_robust", "path_weights", "The weights as units arrived.")
    caveats = _table("_robust", "caveats", "What does not apply or is approximate, and why.")

    def to_dict(self) -> dict[str, Any]:
        return json_output.result_object(self._robust, diagnosed=True)

    def _view(self) -> View:
        return pooled_view(self._results, self._robust.decisions, self._robust)


class SourceList(Shown):
    """The sources as priors for an experiment's cells."""

    def __init__(self, loaded: Loaded, notes: tuple[Note, ...]) -> None:
        self._loaded, self._notes = loaded, notes

    @property
    def table(self) -> pd.DataFrame:
        """ζ₀ and ν per source and cell, with the derivation and the place in the file."""
        return prior_table(self._loaded.analysis)

    @property
    def experts(self) -> pd.DataFrame:
        """Experts' stated quantiles beside the fitted ones."""
        return stated_table(self._loaded.analysis)

    @property
    def left_out(self) -> pd.DataFrame:
        """The rows of the sources' files that were not used, each with its reason."""
        return left_out_frame(self._loaded.provenance.left_out)

    def export(self, path: PathLike) -> Path:
        """Write a .csv or .xlsx study table that reads back to the same priors."""
        from priorpool.workbooks.export import export_sources

        return export_sources(self._loaded.analysis, Path(path), self._loaded.provenance.paths)

    def to_dict(self) -> dict[str, Any]:
        tables = {"sources": self.table, "experts": self.experts, "left_out": self.left_out}
        return json_output.as_object(tables, self._loaded.analysis.layout, self.notes)

    def _view(self) -> View:
        return sources_view(self._loaded.analysis, self._loaded.provenance.left_out)
