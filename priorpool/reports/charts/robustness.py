"""Charts of how the result moves when the sources or settings do."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from priorpool.reports.charts import estimates as estimate_charts
from priorpool.reports.charts.canvas import (
    BLUE,
    GREY,
    PALETTE,
    RED,
    Chart,
    Panel,
    Rows,
    key,
    legend_below,
    value_axis,
    wrapped,
)
from priorpool.reports.charts.estimates import MOST_PANELS, MOST_ROWS, Row, Subject
from priorpool.sources import DIFFUSE

_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))


def _reruns(subject: Subject, frame: pd.DataFrame, row: Row, effect: bool) -> pd.DataFrame:
    return subject.naming.rows_of(frame[frame["about"] == ("effect" if effect else "cell")], row)


def sweep_chart(subject: Subject) -> Chart:
    rows, effect, total = subject.main()
    sweeps = subject.robust.sweeps

    def panel(row: Row) -> Panel:
        swept = _reruns(subject, sweeps[sweeps["setting"] == "weight"], row, effect)
        tip = subject.naming.rows_of(subject.robust.tipping, row).iloc[0] if effect else None

        def draw(axes: Axes) -> None:
            band = key(f"{subject.naming.level} interval")
            axes.fill_between(
                swept["value"],
                subject.at(swept["lower"], effect),
                subject.at(swept["upper"], effect),
                color=BLUE,
                alpha=0.18,
                linewidth=0,
                **band,
            )
            axes.plot(
                swept["value"], subject.at(swept["estimate"], effect), color=BLUE, **key("Pooled")
            )
            if tip is not None:
                axes.axhline(subject.naming.analysis.measure.null, color="black", linewidth=0.7)
                if not np.isnan(tip["tipping_weight"]):
                    label = key(f"Tips at {tip['tipping_weight']:.0%}")
                    axes.axvline(tip["tipping_weight"], color=RED, linestyle="--", **label)
            axes.set_xlim(0, 1)
            value_axis(axes.xaxis, "Diffuse source's prior weight", True, 5)
            subject.axis(axes.yaxis, effect)
            legend_below(axes)

        name, ends = subject.naming.name(row, effect), swept["estimate"].iloc[[0, -1]]
        alt = (
            f"{name} moves from {subject.text(ends.iloc[0], effect)} with no diffuse source to "
            f"{subject.text(ends.iloc[1], effect)} with no borrowing."
        )
        return Panel(name, alt, draw, 2.7)

    caption = (
        "From trusting only the sources (0%) to borrowing nothing (100%), with any tipping point."
    )
    return subject.chart("sweep", caption, [panel(row) for row in rows], total)


def risk_chart(subject: Subject) -> Chart:
    naming, effect = subject.naming, subject.naming.of_effects

    def panel(unit: Row, curve: pd.DataFrame, column: str) -> Panel:
        is_error, values = column == "rmse_ratio", curve[column]

        def draw(axes: Axes) -> None:
            usual = 1 if is_error else naming.analysis.model.level
            axes.axhline(usual, color="black", linewidth=0.7, **key("Own data"))
            axes.plot(subject.at(curve["truth"], effect), values, color=BLUE, **key("Pooled"))
            observed = float(subject.at(unit["own"], effect))
            axes.axvline(observed, color=GREY, linestyle=":", **key("Observed"))
            subject.axis(axes.xaxis, effect, "True ")
            value_axis(axes.yaxis, "RMSE ÷ own data's" if is_error else "Coverage", not is_error)
            legend_below(axes)

        name, what = naming.name(unit, effect), "RMSE over own data's" if is_error else "coverage"
        alt = f"For {name}, {what} ranges from {values.min():.2f} to {values.max():.2f}."
        return Panel(name, alt, draw, 2.2)

    units = subject.units()
    curves = [
        (unit, naming.rows_of(subject.robust.risk, unit)) for unit in units[: MOST_PANELS // 2]
    ]
    panels = [
        panel(u, c, column) for u, c in curves if len(c) for column in ("rmse_ratio", "coverage")
    ]
    caption = (
        "What pooling does for this design at each possible truth: its error, which beats the "
        f"new data's alone where it is under 1, and the coverage of its {naming.level} interval."
    )
    caption += f" The first {len(curves)} are shown." if len(units) > len(curves) else ""
    return subject.chart("risk", caption, panels)


def leave_one_out_chart(subject: Subject) -> Chart:
    rows, effect, total = subject.main()

    def panel(row: Row) -> Panel:
        every = _reruns(subject, subject.robust.leave_one_out, row, effect)
        moved = (every["estimate"] - row["estimate"]).abs().fillna(0)
        runs = every.loc[moved.nlargest(MOST_ROWS).index]

        lines = Rows(["All sources", *runs["source"]])

        def draw(axes: Axes) -> None:
            axes.hlines(
                lines.y,
                subject.at([row["lower"], *runs["lower"]], effect),
                subject.at([row["upper"], *runs["upper"]], effect),
                colors=[BLUE, *[GREY] * len(runs)],
            )
            axes.plot(
                subject.at(runs["estimate"], effect), lines.y[1:], "o", color=GREY, markersize=4
            )
            axes.plot(subject.at(row["estimate"], effect), lines.y[0], "D", color=BLUE)
            axes.axvline(
                float(subject.at(row["estimate"], effect)), color=BLUE, linewidth=0.6, linestyle=":"
            )
            if effect:
                axes.axvline(subject.naming.analysis.measure.null, color="black", linewidth=0.7)
            lines.label(axes)
            subject.axis(axes.xaxis, effect)

        name = subject.naming.name(row, effect)
        alt = (
            f"Leaving out one source moves {name} between "
            f"{subject.text(runs['estimate'].min(), effect)} "
            f"and {subject.text(runs['estimate'].max(), effect)}."
        )
        return Panel(name, alt, draw, 1.05 + lines.height)

    caption = (
        f"The result without each source; at most {MOST_ROWS} are shown, those that move it most."
    )
    return subject.chart(
        "leave_one_out",
        caption,
        [panel(row) for row in rows if len(subject.robust.leave_one_out)],
        total,
    )


def path_chart(subject: Subject) -> Chart:
    naming, analysis = subject.naming, subject.naming.analysis

    def panel(unit: Row, path: pd.DataFrame) -> Panel:
        leading = path.groupby("source")["weight"].max().drop(DIFFUSE).nlargest(len(_DASHES)).index

        def draw(axes: Axes) -> None:
            for name, colour, dashes in (
                (DIFFUSE, GREY, ":"),
                *zip(leading, PALETTE, _DASHES, strict=False),
            ):
                line = path[path["source"] == name]
                axes.plot(
                    line["n"],
                    line["weight"],
                    linestyle=dashes,
                    color=colour,
                    **key(wrapped(name, 13, 4)),
                )
            axes.set_ylim(0, 1.02)
            value_axis(axes.yaxis, "Weight", True, 5)
            value_axis(axes.xaxis, "Units so far, in all cells", False)
            legend_below(axes)

        name = naming.name(unit, naming.of_effects)
        return Panel(
            name,
            f"Weights for {name} as units arrive, for {', '.join([DIFFUSE, *leading])}.",
            draw,
            2.8,
        )

    paths = [(unit, naming.rows_of(subject.robust.path_weights, unit)) for unit in subject.units()]
    caption = "The leading sources' weights as the new data arrived."
    return subject.chart(
        "path",
        caption,
        [panel(unit, path) for unit, path in paths if len(path)],
        analysis.target.n.size,
    )


CHARTS: dict[str, Callable[[Subject], Chart]] = {
    "effects": estimate_charts.effects_chart,
    "overall": estimate_charts.overall_chart,
    "forest": estimate_charts.forest_chart,
    "weights": estimate_charts.weights_chart,
    "densities": estimate_charts.densities_chart,
    "survival": estimate_charts.survival_chart,
    "sweep": sweep_chart,
    "risk": risk_chart,
    "leave_one_out": leave_one_out_chart,
    "path": path_chart,
}
