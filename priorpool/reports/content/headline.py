"""The result in a few sentences, for someone who reads nothing else."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from priorpool.diagnostics.robustness import Robustness
from priorpool.labels import listing
from priorpool.printing import printable
from priorpool.reports.content.naming import Naming
from priorpool.sources import DIFFUSE

MOST_HEADLINES = 2
CARRIES = 0.1  # of the weight
Row = Mapping[Any, Any]


def _overall(naming: Naming, frame: pd.DataFrame) -> pd.DataFrame:
    """The rows over all groups, if there are any."""
    overall = frame[frame[naming.groups[0]].isna()] if naming.groups else frame
    return overall if len(overall) else frame


def lead_sentences(naming: Naming, effects: pd.DataFrame, cells: pd.DataFrame) -> list[str]:
    """None where there are too many results to say in words."""
    effect = naming.analysis.layout.has_effects
    rows = _overall(naming, effects if effect else cells)
    if len(rows) > MOST_HEADLINES:
        return []
    shown = [row for row in rows.to_dict("records") if np.isfinite(row["estimate"])]
    return [printable(_lead(naming, row, effect)) for row in shown]


def _lead(naming: Naming, row: Row, effect: bool) -> str:
    experiment, scale = naming.analysis.experiment, naming.scale_of(effect)
    outcome = experiment.settings.label or experiment.settings.outcome or "the outcome"
    unit = f" {experiment.settings.unit}" if experiment.settings.unit else ""
    size, low, high = (scale.text(row[name], "value") for name in ("estimate", "lower", "upper"))
    if not effect:
        return (
            f"In {naming.name(row, False)}, {outcome} is {size}{unit} ({naming.level} interval "
            f"{low} to {high})."
        )
    measure, arm = naming.analysis.measure, experiment.described.get(row["arm"], row["arm"])
    if scale.percent:
        size, low, high, unit = (
            *(text.rstrip("%") for text in (size, low, high)),
            " percentage points",
        )
    what = (
        f"the difference in {outcome} is {size}{unit}"
        if measure.natural
        else f"the {measure.title} for {outcome} is {size}"
    )
    return (
        f"With {arm} against {experiment.arm_words(0)}, {what} ({naming.level} interval {low} to "
        f"{high})."
    )


def opening(naming: Naming, robust: Robustness) -> list[str]:
    effect = naming.analysis.layout.has_effects
    verdicts = robust.verdicts[robust.verdicts["about"] == ("effect" if effect else "cell")]
    rows, judged = (
        _overall(naming, f) for f in (robust.effects if effect else robust.cells, verdicts)
    )
    if len(rows) > MOST_HEADLINES:
        return _tally(judged, effect)
    found = []
    for row, verdict in zip(rows.to_dict("records"), judged.to_dict("records"), strict=True):
        if not effect or not np.isfinite(row["estimate"]):
            lead = (
                [_lead(naming, row, effect)]
                if np.isfinite(row["estimate"])
                else [f"{naming.name(row, effect)}:"]
            )
            found.append(" ".join([*lead, verdict["text"]]))
            continue
        conclusion = verdict["text"].split(". ")[0].rstrip(".")
        found.append(f"{_lead(naming, row, True)} {conclusion}. {_advice(naming, row, verdict)}")
        if verdict["verdict"] != "no sources":
            found.append(f"{_worth(naming, row)} {_carriers(naming, robust, row)}".strip())
    return list(map(printable, found))


def _advice(naming: Naming, row: Row, verdict: Row) -> str:
    if verdict["verdict"] == "no sources":
        return "No source bears on it."
    size, low, high = (
        naming.effect_scale.text(row[f"safe_{n}"], "value") for n in ("estimate", "lower", "upper")
    )
    safe = f"{size} ({low} to {high})"
    if verdict["verdict"] == "caution":
        return (
            "Caution: a source that conflicts with the new data still holds weight. Quote the "
            f"safe result, {safe}."
        )
    if verdict["conclusion"] in (
        "depends on borrowing",
        "reversed by borrowing",
        "lost by borrowing",
    ):
        return f"Unless you can defend the sources, quote the safe result, {safe}."
    return (
        f"Quote this pooled result, beside the safe one, {safe}, which holds if the sources are "
        "wrong."
    )


def _worth(naming: Naming, row: Row) -> str:
    counts, arms = naming.analysis.experiment.cells.count, naming.analysis.layout.arms
    units = counts[:, [0, arms.index(row["arm"])]].sum()
    gain = units * ((row["own_se"] / row["sd"]) ** 2 - 1)
    if not np.isfinite(gain):
        return ""
    if gain < max(1, 0.02 * units):
        return "Borrowing added no precision."
    return f"Borrowing was worth about {gain:,.0f} more units, on top of {units:,.0f}."


def _carriers(naming: Naming, robust: Robustness, row: Row) -> str:
    weights = robust.overall_weights if len(robust.overall_weights) else robust.weights
    arms = [row["arm"]] + [naming.analysis.layout.arms[0]] * (not naming.of_effects)
    weights = weights[weights["arm"].isin(arms)]
    parts = max(weights["arm"].nunique(), 1)
    weights = weights[weights["source"] != DIFFUSE]
    share = (
        weights.groupby("source", sort=False, observed=True)["weight"].sum() / parts
    ).sort_values(ascending=False, kind="stable")
    conflicts = weights.loc[weights["status"].isin(["in tension", "set aside"]), "source"].unique()
    leaders = [
        f"{name} ({value:.0%})"
        for name, value in share[:3].items()
        if value >= min(CARRIES, share.max()) and value >= 0.005
    ]
    found = [f"Most weight is on {listing(leaders)}."] * bool(leaders)
    clash = (
        f"In conflict with the new data: {listing(conflicts, 4)}."
        if len(conflicts)
        else "No source conflicts with the new data."
    )
    return " ".join([*found, clash])


def _tally(main: pd.DataFrame, effect: bool) -> list[str]:
    counts = main["conclusion" if effect else "verdict"].value_counts()
    tally = ", ".join(f"{name} ({count:,})" for name, count in counts.items())
    lines = [f"Of the {len(main):,} {'effects' if effect else 'cells'}: {tally}."]
    if cautions := int((main["verdict"] == "caution").sum()):
        lines.append(
            f"Caution: for {cautions:,} of them, a source that conflicts with the new data "
            "still holds weight. Rely on their safe intervals."
        )
    return lines
