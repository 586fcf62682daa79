"""Charts of the estimates and the sources behind them."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from priorpool.arrays import Array, floats
from priorpool.diagnostics.robustness import Robustness
from priorpool.engine.mixture import Mixture, interval
from priorpool.reports.charts.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    WIDE,
    Chart,
    Panel,
    Rows,
    key,
    legend_below,
    ratio_axis,
    value_axis,
    wrapped,
)
from priorpool.reports.content.headline import MOST_GROUPED, keeps_to_overall
from priorpool.reports.content.naming import Naming
from priorpool.sources import DIFFUSE

MOST_PANELS = 12
MOST_ROWS = 12
MOST_EFFECTS = 20
Row = Mapping[Any, Any]


@dataclass(frozen=True)
class Subject:
    """What every chart needs to know."""

    robust: Robustness
    naming: Naming

    def chart(self, name: str, caption: str, panels: list[Panel], total: int = 0) -> Chart:
        analysis = self.naming.analysis
        labels = (
            *analysis.layout.arms,
            *analysis.layout.by,
            *(n for g in analysis.layout.groups for n in g.names[:100]),
        )
        words = "".join((*labels, *analysis.lineup.names[:5000], analysis.experiment.outcome_name))
        caption += f" {len(panels)} of {total:,} are shown." if total > MOST_PANELS else ""
        return Chart(name, caption, panels, words)

    def units(self) -> list[Row]:
        """The first cells or effects that were pooled, the overall ones leading."""
        results = self.robust.results
        frame = results.units.dropna(subset="estimate")
        frame = frame if results.analysis.layout.shape[0] > 1 else frame[frame["_level"] == 0]
        found: list[Row] = []
        for row in frame.iloc[:MOST_PANELS].to_dict("records"):
            pooled, index = results.levels[row["_level"]], (row["_row"], row["_unit"])
            target, level = pooled.target, results.analysis.model.level
            own = (end[index] for end in target.own.interval(level))
            ends = (*own, *map(float, interval(pooled.posterior.mixture[index], level)))
            row |= dict(zip(("own_lower", "own_upper", "lower", "upper"), ends, strict=True))
            found.append(row | {"own": row["own_estimate"], "_pooled": pooled, "_index": index})
        return found

    def weights(self, unit: Row) -> pd.DataFrame:
        frame = self.robust.overall_weights if unit["_level"] else self.robust.weights
        return self.naming.rows_of(frame, unit)

    def main(self, most: int = MOST_PANELS) -> tuple[list[Row], bool, int]:
        """The effects, overall ones first if not all fit; or the cells if there are none."""
        effect = self.naming.analysis.layout.has_effects
        frame = self.robust.effects if effect else self.robust.cells
        frame = frame.assign(own=frame["own_estimate" if effect else "mean"]).dropna(
            subset="estimate"
        )
        if len(frame) > most and self.naming.groups:
            frame = frame.iloc[
                np.argsort(frame[self.naming.groups[0]].notna().to_numpy(), kind="stable")
            ]
        return list(frame.iloc[:most].to_dict("records")), effect, len(frame)

    def at(self, values: Any, effect: bool) -> Array:
        """Where values are drawn: a ratio's logarithms, as the ratios."""
        return self.naming.analysis.measure.shown(values) if effect else floats(values)

    def axis(self, axis: Any, effect: bool, prefix: str = "") -> None:
        outcome_axis(self.naming, axis, effect, prefix)

    def text(self, value: float, effect: bool) -> str:
        return self.naming.scale_of(effect).text(value, "value")

    def interval(self, row: Row, effect: bool) -> str:
        return f"{self.text(row['lower'], effect)} to {self.text(row['upper'], effect)}"


def outcome_axis(naming: Naming, axis: Any, effect: bool, prefix: str = "", ticks: int = 5) -> None:
    scale = naming.scale_of(effect)
    label = naming.effect_words if effect else naming.analysis.experiment.outcome_name
    label = prefix + label[:1].lower() + label[1:] if prefix and effect else prefix + label
    if scale.ratio:
        ratio_axis(axis, label)
    else:
        value_axis(axis, label, scale.percent, ticks)


def effects_chart(subject: Subject) -> Chart:
    return _intervals_chart(subject, "effects", *subject.main(MOST_EFFECTS))


def overall_chart(subject: Subject) -> Chart:
    """For page one, where the groups would not fit."""
    if not keeps_to_overall(subject.naming, subject.robust):
        return subject.chart("overall", "", [])
    rows, effect, _ = subject.main(MOST_GROUPED)
    rows = [row for row in rows if pd.isna(row[subject.naming.groups[0]])]
    return _intervals_chart(subject, "overall", rows, effect, len(rows))


def _intervals_chart(
    subject: Subject, name: str, rows: list[Row], effect: bool, total: int
) -> Chart:
    kinds = (
        ("own_", "own", GREY, "o", "Own data"),
        ("", "estimate", BLUE, "D", "Pooled"),
        ("safe_", "safe_estimate", ORANGE, "s", "Safe"),
    )

    lines = Rows([subject.naming.short_name(row, effect) for row in rows], 0.36)

    def draw(axes: Axes) -> None:
        for step, (prefix, point, colour, marker, label) in enumerate(kinds):
            y = lines.y + (step - 1) * 0.1
            lower, upper = (
                subject.at([row[prefix + end] for row in rows], effect)
                for end in ("lower", "upper")
            )
            axes.hlines(y, lower, upper, color=colour, linewidth=2)
            axes.plot(
                subject.at([row[point] for row in rows], effect),
                y,
                marker,
                color=colour,
                markersize=5,
                **key(label),
            )
        if effect:
            axes.axvline(subject.naming.analysis.measure.null, color="black", linewidth=0.7)
        lines.label(axes)
        subject.axis(axes.xaxis, effect)
        legend_below(axes)

    alt = "; ".join(
        f"{subject.naming.name(r, effect)}: pooled {subject.text(r['estimate'], effect)}, "
        f"{subject.interval(r, effect)}"
        for r in rows
    )
    caption = f"Estimates with {subject.naming.level} intervals."
    caption += f" {len(rows)} of {total:,} are shown." if total > len(rows) else ""
    return subject.chart(
        name,
        caption,
        [Panel("", f"Interval plot. {alt}.", draw, 0.9 + lines.height, WIDE)] if rows else [],
    )


def forest_chart(subject: Subject) -> Chart:
    naming, analysis = subject.naming, subject.naming.analysis

    at = functools.partial(subject.at, effect=naming.of_effects)

    def ends(unit: Row, mean: Array, nu: Array) -> tuple[Array, Array]:
        target, one = unit["_pooled"].target, np.ones((len(mean), 1))
        priors = target.family.mixture(
            one, mean[:, None], nu[:, None], target.sigma[unit["_index"]]
        )
        return interval(priors, analysis.model.level)

    def panel(unit: Row) -> Panel:
        every = subject.weights(unit)
        every = every[every["source"] != DIFFUSE]
        sources = every.nlargest(MOST_ROWS, "weight").sort_values("rank")
        mean, weight, count = (
            sources["prior_mean"].to_numpy(),
            sources["weight"].to_numpy(),
            len(sources),
        )

        lines = Rows([*sources["source"], "Own data", "Pooled"])

        def draw(axes: Axes) -> None:
            axes.hlines(
                lines.y[:count], *at(ends(unit, mean, sources["nu"].to_numpy())), color=GREEN
            )
            axes.scatter(at(mean), lines.y[:count], 10 + 90 * weight, GREEN, marker="s", zorder=3)
            for y, prefix, point, colour, marker in (
                (lines.y[-2], "own_", "own", GREY, "o"),
                (lines.y[-1], "", "estimate", BLUE, "D"),
            ):
                axes.plot(
                    at([unit[prefix + "lower"], unit[prefix + "upper"]]),
                    [y, y],
                    color=colour,
                    linewidth=2,
                )
                axes.plot(at(unit[point]), y, marker, color=colour)
            axes.axvline(float(at(unit["estimate"])), color=BLUE, linewidth=0.6, linestyle=":")
            for y, share in zip(lines.y, weight, strict=False):
                axes.text(
                    1.02,
                    y,
                    naming.scale.text(share, "chance"),
                    transform=axes.get_yaxis_transform(),
                    va="center",
                    fontsize=8,
                )
            lines.label(axes)
            subject.axis(axes.xaxis, naming.of_effects)

        title = naming.name(unit, naming.of_effects) + (
            f": {count} of {len(every)} sources" if len(every) > count else ""
        )
        listed = ", ".join(
            f"{name} {subject.text(m, naming.of_effects)}"
            for name, m in zip(sources["source"], mean, strict=True)
        )
        alt = (
            f"Forest plot for {title}. Sources: {listed or 'none'}. Own data "
            f"{subject.text(unit['own'], naming.of_effects)}; pooled "
            f"{subject.text(unit['estimate'], naming.of_effects)}."
        )
        return Panel(title, alt, draw, 1.05 + lines.height)

    caption = (
        f"Each source's mean and {naming.level} interval with its weight, then the new data and "
        "the pooled result."
    )
    return subject.chart(
        "forest", caption, [panel(unit) for unit in subject.units()], analysis.target.n.size
    )


def weights_chart(subject: Subject, most_sources: int = 20) -> Chart:
    naming, units, effect = subject.naming, subject.units(), subject.naming.of_effects
    columns = [subject.weights(unit).set_index("source")["weight"] for unit in units]
    totals: dict[str, float] = {}
    for column in columns:
        for name, weight in column.items():
            totals[str(name)] = totals.get(str(name), 0.0) + weight
    names = sorted(totals, key=lambda name: (name != DIFFUSE, -totals[name]))[:most_sources]
    names = [
        name for at, name in enumerate(names) if at < MOST_ROWS or totals[name] > 0.005 * len(units)
    ]
    lines = Rows(names, 0.22)

    def draw(shown: slice, axes: Axes) -> None:
        grid = np.array([column.reindex(names).to_numpy() for column in columns[shown]]).T
        axes.pcolormesh(
            np.arange(grid.shape[1] + 1) - 0.5,
            lines.edges,
            np.ma.masked_invalid(grid),
            cmap="Blues",
            vmin=0,
            vmax=1,
            edgecolors="white",
        )
        for (y, x), share in np.ndenumerate(grid):
            text = "–" if np.isnan(share) else "<1%" if share < 0.005 else f"{share:.0%}"
            axes.text(
                x,
                lines.y[y],
                text,
                ha="center",
                va="center",
                fontsize=8,
                color="white" if share > 0.55 else "black",
            )
        lines.label(axes)
        labels = [
            wrapped(naming.short_name(unit, effect), 9 if grid.shape[1] > 2 else 16, 8)
            for unit in units[shown]
        ]
        axes.set_xticks(range(len(labels)), labels, fontsize=7.5)
        axes.xaxis.tick_top()
        axes.tick_params(axis="x", length=0)
        axes.spines["bottom"].set_visible(False)

    panels = []
    for start in range(0, len(units), 4):
        shown = slice(start, start + 4)
        leaders = (
            f"{naming.name(u, effect)}: {c.idxmax()}, {c.max():.0%}"
            for u, c in zip(units[shown], columns[shown], strict=True)
        )
        alt = f"Heat map of weights. The largest are {'; '.join(leaders)}."
        panels.append(Panel("", alt, functools.partial(draw, shown), 0.8 + lines.height))
    caption = (
        f"Each source's weight in each {naming.unit}; a dash means that it says nothing there."
    )
    caption += (
        f" The {len(names)} of {len(totals)} with the most weight are shown."
        if len(totals) > len(names)
        else ""
    )
    caption += (
        f" The first {len(units)} {naming.unit}s are shown."
        if naming.analysis.target.n.size > MOST_PANELS
        else ""
    )
    return subject.chart("weights", caption, panels)


def densities_chart(subject: Subject) -> Chart:
    naming, analysis = subject.naming, subject.naming.analysis

    def curves(unit: Row) -> list[tuple[str, Mixture, str, str]]:
        pooled, index = unit["_pooled"], unit["_index"]
        target, prior = pooled.target, pooled.prior.unit(index)
        n, sigma = target.n[index], target.sigma[index]
        own = floats(unit["own"] if n else unit["estimate"])
        before = target.family.mixture(
            prior.component_weight, prior.means_given(own), prior.nu, sigma
        )
        found = [
            ("Prior", before, GREEN, "--"),
            ("New data", target.family.likelihood(own, floats(n or 1), sigma), GREY, ":"),
            ("Pooled", pooled.posterior.mixture[index], BLUE, "-"),
        ]
        return found if n else found[2:]

    def draw(unit: Row, axes: Axes) -> None:
        lines = curves(unit)
        low = min(float(mixture.quantile(0.0005)) for _, mixture, *_ in lines[-2:])
        high = max(float(mixture.quantile(0.9995)) for _, mixture, *_ in lines[-2:])
        x = np.linspace(low - 0.6 * (high - low), high + 0.6 * (high - low), 400)
        least, most = analysis.target.family.bounds
        x = x[(x > least + 0.002 * (high - low)) & (x < most - 0.002 * (high - low))]
        for label, mixture, colour, style in lines:
            axes.plot(
                subject.at(x, naming.of_effects), mixture.pdf(x), style, color=colour, **key(label)
            )
        axes.set_yticks([])
        axes.set_ylim(bottom=0)
        axes.spines["left"].set_visible(False)
        subject.axis(axes.xaxis, naming.of_effects)
        legend_below(axes)

    panels = []
    for unit in subject.units():
        name = subject.naming.name(unit, naming.of_effects)
        alt = (
            f"Densities for {name}: the new data centre on "
            f"{subject.text(unit['own'], naming.of_effects)}, the "
            f"pooled result on {subject.text(unit['estimate'], naming.of_effects)}."
        )
        panels.append(Panel(name, alt, functools.partial(draw, unit), 2.1))
    caption = (
        "The prior from all sources together, the new data's likelihood, and the pooled posterior."
    )
    return subject.chart("densities", caption, panels, analysis.target.n.size)


def survival_chart(subject: Subject) -> Chart:
    experiment = subject.naming.analysis.experiment
    curves = [curve for curve in experiment.curves if len(curve.time)][: len(PALETTE)]

    def draw(axes: Axes) -> None:
        for curve, colour, dashes in zip(
            curves, (GREY, *PALETTE), itertools.cycle(("--", "-", "-.")), strict=False
        ):
            label = key(f"{wrapped(curve.arm)} (n = {curve.at_risk[0]:,})")
            axes.step(
                [0, *curve.time], [1, *curve.share], dashes, where="post", color=colour, **label
            )
        axes.set(xlim=(0, None), ylim=(0, 1.02))
        value_axis(axes.xaxis, experiment.settings.time or "", False)
        value_axis(axes.yaxis, "Without the event", True)
        legend_below(axes, 2)

    ends = ", ".join(f"{curve.arm} {curve.share[-1]:.0%}" for curve in curves)
    panels = [Panel("", f"Survival curves, ending at: {ends}.", draw, 3.0)] if curves else []
    return subject.chart("survival", "Kaplan-Meier curves of the new experiment.", panels)
