"""Charts of a plan and of the paper's simulations."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from priorpool.arrays import Array
from priorpool.design.options import PlanOptions
from priorpool.design.paper import SIZES, STRENGTHS, PaperResults
from priorpool.pooling.analysis import Analysis
from priorpool.reports.charts.canvas import (
    BLUE,
    GREY,
    RED,
    Chart,
    Panel,
    key,
    legend_below,
    value_axis,
)

_SIDES = (("Own data", GREY, -0.2), ("Pooled", BLUE, 0.2))


def plan_chart(analysis: Analysis, curve: pd.DataFrame, options: PlanOptions) -> Chart:
    measure = "margin" if options.margin else "power"

    def draw(axes: Axes) -> None:
        styles = ((GREY, "o:"), (BLUE, "D-"), (RED, "s--"))
        for (name, rows), (colour, style) in zip(
            curve.groupby("scenario", sort=False), styles, strict=False
        ):
            axes.plot(
                rows["n_per_arm"],
                rows[measure],
                style,
                color=colour,
                markersize=3,
                **key(str(name).capitalize()),
            )
        axes.axhline(options.margin or options.power, color="black", linewidth=0.7, **key("Target"))
        axes.set_xlim(left=0)
        axes.set_ylim(0, None if options.margin else 1.02)
        value_axis(axes.xaxis, "Units per arm", False, 6)
        label = (
            f"Margin of error, {analysis.experiment.outcome_name}" if options.margin else "Power"
        )
        value_axis(axes.yaxis, label, analysis.outcome.percent or not options.margin, 5)
        legend_below(axes, 4)

    panel = Panel(
        "", f"The {measure} against units per arm, with and without borrowing.", draw, 3.6, 6.0
    )
    return Chart("plan", panel.alt, [panel], analysis.experiment.outcome_name)


def paper_charts(found: PaperResults) -> dict[str, Chart]:
    positions = np.arange(len(SIZES))

    def finish(axes: Axes, label: str) -> None:
        axes.set_xticks(positions, [str(n) for n in SIZES])
        axes.set_xlabel("Units per arm, N")
        axes.set_ylabel(label)
        legend_below(axes)

    def bars(draws: Array, axes: Axes) -> None:
        for side, (label, colour, offset) in zip(draws, _SIDES, strict=True):
            drawn = axes.bar(
                positions + offset,
                side.mean(0),
                0.38,
                color=colour,
                hatch="//" if offset < 0 else None,
            )
            drawn[0].set(**key(label))
        axes.set_ylim(0, 1)
        finish(axes, "Mean of √N × |error|")

    def boxes(draws: Array, axes: Axes) -> None:
        for side, (label, colour, offset) in zip(draws, _SIDES, strict=True):
            style: dict[str, Any] = {
                "boxprops": {"facecolor": colour},
                "medianprops": {"color": "white"},
                "flierprops": {"markersize": 1.5},
            }
            drawn = axes.boxplot(
                side,
                positions=positions + offset,
                widths=0.32,
                patch_artist=True,
                manage_ticks=False,
                **style,
            )
            drawn["boxes"][0].set(**key(label))
        axes.set_ylim(0, 4.5)
        finish(axes, "√N × |error|")

    return {
        name: Chart(
            name,
            "Scaled errors of own data and of the pooled estimate.",
            [
                Panel(
                    title := f"Model {model}, e = {e:g}",
                    title,
                    functools.partial(draw, draws[:, :, at]),
                    2.6,
                    3.2,
                )
                for model, draws in found.draws.items()
                for at, e in enumerate(STRENGTHS)
            ],
            columns=len(STRENGTHS),
        )
        for name, draw in (("errors", bars), ("boxes", boxes))
    }
