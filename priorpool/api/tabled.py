"""A result that is a set of named tables and figures."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from priorpool import output
from priorpool.api.shown import Shown
from priorpool.errors import Note, problem
from priorpool.experiment import Layout
from priorpool.files import PathLike
from priorpool.labels import listing
from priorpool.reports.content.views import View
from priorpool.reports.formats import json_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from priorpool.reports.charts.canvas import Chart


class Tabled(Shown):
    """Its tables are attributes, under the names that `to_dict` uses."""

    def __init__(
        self,
        tables: dict[str, pd.DataFrame],
        view: View,
        notes: tuple[Note, ...] = (),
        layout: Layout | None = None,
        charts: Callable[[], dict[str, Chart]] = dict,
    ) -> None:
        self._tables, self._shown, self._notes = tables, view, notes
        self._layout, self._charts = layout, charts

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_") or name not in self._tables:
            raise AttributeError(name)
        return self._tables[name].copy()

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._tables]

    def to_dict(self) -> dict[str, Any]:
        return json_output.as_object(self._tables, self._layout, self._notes)

    def _view(self) -> View:
        return self._shown

    def _figures(self, names: tuple[str, ...]) -> dict[str, Chart]:
        return self._charts()

    def _chart(self, name: str | None) -> Chart:
        charts = self._charts()
        if name not in charts and (name or not charts):
            raise problem(
                "no-figure",
                f"there is no such figure. This result has: {listing(charts) or 'none'}.",
            )
        return charts[name or next(iter(charts))]

    def figure(self, name: str | None = None) -> Figure:
        return self._chart(name).figure()

    def save_figure(self, path: PathLike, name: str | None = None) -> Path:
        """Write a figure as .png, .svg or .pdf."""
        kind = output.output_format(Path(path), output.FIGURE_FORMATS)
        return output.write(Path(path), self._chart(name).image(kind))
