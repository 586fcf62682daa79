"""The forest plot and the funnel."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from priorpool.arrays import Array, floats
from priorpool.reports.charts.canvas import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    WIDE,
    Chart,
    Panel,
    key,
    legend_below,
    value_axis,
    wrapped,
)
from priorpool.reports.charts.estimates import outcome_axis
from priorpool.reports.content.evidence import forest_pages, leading, topic_words
from priorpool.reports.content.naming import Naming
from priorpool.review.tables import Review
from priorpool.review.topics import FEWEST_FOR_FUNNEL, Topic

ROW_HEIGHT = 0.17  # inches


@dataclass(frozen=True)
class _Line:
    """`values` are the estimate and its interval, as reported: a ratio's are logarithms."""

    label: str
    values: Array
    kind: str
    weight: float = np.nan
    figures: tuple[str, ...] = ()


def evidence_charts(review: Review) -> dict[str, Chart]:
    naming, charts = Naming(review.analysis), []
    words = "".join(
        (
            *review.analysis.lineup.names[:5000],
            *review.analysis.layout.arms,
            *review.analysis.experiment.described.values(),
        )
    )
    for name, topic, rows in forest_pages(review):
        studies, totals = _sources(review, naming, topic), _totals(review, topic)
        last = rows.stop >= len(studies)
        lines, title = studies[rows] + totals * last, topic_words(review, topic)
        draw = functools.partial(_forest, naming, topic, lines, studies + totals)
        height = ROW_HEIGHT * (len(lines) + 2) + 0.8
        panel = Panel(title[:1].upper() + title[1:], f"Forest plot: {title}.", draw, height, WIDE)
        caption = (
            "Squares are as large as the random-effects weights. The bar is the prediction for a "
            "new study."
        )
        charts.append(Chart(name, caption if last else "Continued below.", [panel], words))
    funnels = [
        Panel(
            topic_words(review, t),
            "Each study's estimate against its standard error.",
            functools.partial(_funnel, naming, t),
            3.2,
        )
        for t in leading(review)
        if t.about == "effect" and t.studies >= FEWEST_FOR_FUNNEL
    ]
    caption = "Studies missing from the white area, where p > 0.1, suggest publication bias."
    return {c.name: c for c in (*charts, Chart("funnel", caption, funnels, words)) if c.panels}


def _sources(review: Review, naming: Naming, topic: Topic) -> list[_Line]:
    names, weight = (
        review.analysis.lineup.names,
        1 / (topic.variance + (topic.meta.tau_squared if topic.studies else 0)),
    )
    arms = (topic.arm, 0) if topic.about == "effect" else (topic.arm,)
    figures = [_arm_figures(naming, arm) for arm in arms]
    return [
        _Line(
            names[source] if topic.is_data[at] else f"{names[source]} (expert)",
            _ends(topic, topic.estimate[at], np.sqrt(topic.variance[at])),
            "study" if topic.is_data[at] else "expert",
            weight[at] / weight[topic.is_data].sum() if topic.is_data[at] else np.nan,
            tuple(found.get(source, "") for found in figures),
        )
        for at in np.argsort(~topic.is_data, kind="stable")
        for source in [int(topic.source[at])]
    ]


def _ends(topic: Topic, mean: float, se: float) -> Array:
    return topic.unlinked(floats([mean, *topic.meta.wald(mean, se)]))


def _arm_figures(naming: Naming, arm: int) -> dict[int, str]:
    """By source: events over n, or the mean and n. Not for a source that is split by group."""
    lineup, rows = naming.analysis.lineup, dict[int, set[int]]()
    given = lineup.cells.present[:, arm] & ~lineup.cells.derived[:, arm]
    for source, row in zip(
        lineup.source[given].tolist(), lineup.cells.row[:, arm][given].tolist(), strict=True
    ):
        rows.setdefault(source, set()).add(row)
    found = {}
    for source, (row, *others) in rows.items():
        claims, at = lineup.claim(row)
        mean, size = (
            claims.mean[at],
            claims.exposure[at] if np.isnan(claims.n[at]) else claims.n[at],
        )
        if not others and size > 0:
            counts = f"{mean * size:,.0f}/{size:,.0f}"
            found[source] = (
                counts
                if claims.counted[at]
                else f"{naming.scale.text(mean, 'value')}, n={size:,.0f}"
            )
    return found


def _totals(review: Review, topic: Topic) -> list[_Line]:
    lines, meta, observed = [], topic.meta, review.analysis.overall.observed
    if topic.studies > 1:
        lines += [
            _Line("Common effect", _ends(topic, *meta.common), "diamond"),
            _Line(
                f"Random effects (I² {meta.i_squared:.0%})", _ends(topic, *meta.random), "diamond"
            ),
            _Line("Prediction", topic.unlinked(floats([np.nan, *meta.prediction])), "prediction"),
        ]
    if review.analysis.experiment.has_data:
        effect = topic.about == "effect"
        own, home = observed.effects if effect else observed.cells, review.analysis.overall.home
        at = 0 if home is None else home[topic.arm], topic.arm - effect
        values = floats([part[at] for part in (own.value, *own.interval(topic.level))])
        lines += [_Line("New experiment", values, "new")] * bool(np.isfinite(values).all())
    return lines


def _forest(
    naming: Naming, topic: Topic, lines: list[_Line], every: list[_Line], axes: Axes
) -> None:
    """`every` line of the topic sets the axis, so that its pages can be compared."""
    effect, analysis = topic.about == "effect", naming.analysis
    scale, shown = naming.scale_of(effect), analysis.measure.shown if effect else floats
    ends = np.array([line.values for line in every])
    low, high = (
        np.nanmin(ends, initial=0 if effect else np.inf),
        np.nanmax(ends, initial=0 if effect else -np.inf),
    )
    arms = [analysis.layout.arms[arm] for arm in ((topic.arm, 0) if effect else (topic.arm,))]
    arms = arms if any(any(line.figures) for line in every) else []
    step = 8 + 4.8 * max((len(text) for line in every for text in line.figures), default=0)
    step = max([step, *(4 + 5.5 * min(len(arm), 12) for arm in arms)])
    left = -6 - step * len(arms) - 4.6 * min(max(len(line.label) for line in every), 28)
    heaviest = max((line.weight for line in every if line.kind == "study"), default=1)

    def write(
        y: float, label: str, figures: tuple[str, ...], result: str, weight: str, bold: bool
    ) -> None:
        columns = [(label, 0, left, "left"), (result, 1, 108, "right"), (weight, 1, 146, "right")]
        columns += [
            (text, 0, -6 - step * (len(arms) - 1 - at), "right") for at, text in enumerate(figures)
        ]
        for text, x, offset, side in (column for column in columns if column[0]):
            axes.annotate(
                text,
                (x, y),
                (offset, 0),
                axes.get_yaxis_transform(),
                "offset points",
                ha=side,
                va="center",
                fontsize=7.5,
                fontweight="bold" if bold else None,
                in_layout=y < 0,  # the header sets the margins, and measuring text is slow
            )

    write(
        -1,
        "Study",
        tuple(wrapped(arm, int(step / 5.5), 1) for arm in arms),
        f"Estimate ({naming.level})",
        "Weight",
        True,
    )
    for y, line in enumerate(lines):
        middle, lower, upper = shown(line.values)
        texts = [scale.text(value, "value") for value in line.values]
        result = f"{texts[0] * (line.kind != 'prediction')} ({texts[1]} to {texts[2]})"
        weight = "" if np.isnan(line.weight) else f"{line.weight:.1%}"
        write(
            y,
            wrapped(line.label, 28, 1),
            line.figures[: len(arms)],
            result,
            weight,
            line.kind in ("diamond", "new"),
        )
        if line.kind == "diamond":
            axes.fill([lower, middle, upper, middle], [y, y - 0.35, y, y + 0.35], color=BLUE)
            continue
        colour = {"study": "black", "expert": GREY, "prediction": RED, "new": ORANGE}[line.kind]
        axes.plot(
            [lower, upper],
            [y, y],
            color=colour,
            linewidth=2.5 if line.kind == "prediction" else 0.9,
        )
        size = 2 + 5 * np.sqrt(line.weight / heaviest) if line.kind == "study" else 5
        axes.plot(middle, y, "s" if line.kind == "study" else "o", color=colour, markersize=size)
    if effect:
        axes.axvline(analysis.measure.null, color=GREY, linewidth=0.7)
    axes.set_xlim(*shown(floats([low, high]) + 0.04 * (high - low) * floats([-1, 1])))
    axes.set_ylim(len(lines) - 0.3, -1.5)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    outcome_axis(naming, axes.xaxis, effect, ticks=4)


def _funnel(naming: Naming, topic: Topic, axes: Axes) -> None:
    meta, shown = topic.meta, naming.analysis.measure.shown
    se = np.sqrt(meta.variance)
    height = floats([0, 1.08 * se.max()])
    reach = 1.05 * max(np.abs(meta.estimate).max(), 2.6 * height[1])
    for p, shade in ((0.01, "#dddddd"), (0.05, "#b5b5b5"), (0.1, "white")):
        half = special.ndtri(1 - p / 2) * height
        label = {0.01: key("p 0.01–0.05"), 0.05: key("p 0.05–0.1")}.get(p, {})
        axes.fill_betweenx(height, shown(-half), shown(half), color=shade, linewidth=0, **label)
    axes.plot(shown(meta.estimate), se, "o", color=BLUE, markersize=3)
    axes.axvline(float(shown(meta.random[0])), color=BLUE, linestyle=":", **key("Mean"))
    axes.set_xlim(*shown([-reach, reach]))
    axes.set_ylim(height[1], 0)
    outcome_axis(naming, axes.xaxis, True, ticks=4)
    value_axis(axes.yaxis, "Standard error", naming.effect_scale.percent)
    legend_below(axes)
