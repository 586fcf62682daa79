"""A plan's charts: power against size, and error rates as the truth leaves the sources."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from priorpool.design.planning import Planned
from priorpool.reports.charts.canvas import (
    BLUE,
    GREY,
    RED,
    Chart,
    Panel,
    key,
    legend_below,
    ratio_axis,
    value_axis,
)


def plan_charts(planned: Planned) -> dict[str, Chart]:
    charts = [*([_by_size(planned)] if len(planned.tables["curve"]) else []), _rates(planned)]
    return {chart.name: chart for chart in charts if chart.panels}


def _by_size(planned: Planned) -> Chart:
    analysis, options = planned.analysis, planned.options
    column, logged = (
        "margin" if options.margin else "power",
        bool(options.margin) and analysis.measure.is_ratio,
    )

    def draw(axes: Axes) -> None:
        styles = ((GREY, "o:"), (BLUE, "D-"), (RED, "s--"))
        curves = planned.tables["curve"].groupby("scenario", sort=False)
        for (name, rows), (colour, style) in zip(curves, styles, strict=False):
            values = np.exp(rows[column]) if logged else rows[column]
            axes.plot(
                rows["n_per_arm"],
                values,
                style,
                color=colour,
                markersize=3,
                **key(str(name).capitalize()),
            )
        axes.axhline(options.margin or options.power, color="black", linewidth=0.7, **key("Target"))
        axes.set_xlim(left=0)
        axes.set_ylim(int(logged), None if options.margin else 1.02)
        value_axis(axes.xaxis, "Units per arm", False, 6)
        label = (
            f"Margin of error, {analysis.experiment.outcome_name}" if options.margin else "Power"
        )
        percent = analysis.outcome.percent and analysis.measure.natural
        value_axis(axes.yaxis, label, percent or not options.margin, 5)
        legend_below(axes, 4)

    panel = Panel(
        "", f"The {column} against units per arm, with and without borrowing.", draw, 3.6, 6.0
    )
    return Chart("plan", panel.alt, [panel], analysis.experiment.outcome_name)


def _rates(planned: Planned) -> Chart:
    analysis, biases = planned.trial.scenario.analysis, planned.tables["biases"]

    def draw(frame: pd.DataFrame, across: str, name: str, axes: Axes) -> None:
        logged = across == "bias" and planned.analysis.measure.is_ratio
        x = np.exp(frame[across]) if logged else frame[across]
        axes.plot(x, frame[name], color=BLUE, **key("Pooled"))
        axes.plot(x, frame[f"own_{name}"], ":", color=GREY, **key("Own data"))
        axes.set_ylim(0, 1.02 if name == "power" else None)
        label = (
            "Shift in the sources' effects"
            if across == "bias"
            else f"True value in {analysis.layout.arms[0]}"
        )
        if logged:
            ratio_axis(axes.xaxis, label)
        else:
            value_axis(
                axes.xaxis,
                label,
                analysis.outcome.percent and (across != "bias" or analysis.measure.natural),
            )
        value_axis(axes.yaxis, titles[name], True)
        legend_below(axes)

    titles = {"type_one": "Type I error"} | (
        {} if planned.options.effect is None else {"power": "Power"}
    )
    panels = [
        Panel("", f"{title} against the {across}.", functools.partial(draw, frame, across, name))
        for frame, across in ((planned.drift, "control"), (biases, "bias"))
        for name, title in titles.items()
        if len(frame) > 1
    ]
    caption = "One-sided type I error and power, as the truth and the sources move apart."
    return Chart("characteristics", caption, panels, analysis.layout.arms[0])
