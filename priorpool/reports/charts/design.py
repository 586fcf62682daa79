"""Charts of the paper's simulations."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from priorpool.arrays import Array
from priorpool.design.paper import SIZES, STRENGTHS, PaperResults
from priorpool.reports.charts.canvas import (
    BLUE,
    GREY,
    Chart,
    Panel,
    key,
    legend_below,
)

_SIDES = (("Own data", GREY, -0.2), ("Pooled", BLUE, 0.2))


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
