"""The result in a few sentences, for someone who reads nothing else."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from priorpool.diagnostics.robustness import Robustness
from priorpool.diagnostics.verdicts import APPROXIMATE
from priorpool.labels import listing
from priorpool.printing import printable
from priorpool.reports.content.decisions import decision_sentences
from priorpool.reports.content.naming import Naming
from priorpool.sources import DIFFUSE

MOST_HEADLINES = 2
MOST_LEADS = 5
MOST_GROUPED = 8
CARRIES = 0.1  # of the weight
Row = Mapping[Any, Any]


def overall_rows(naming: Naming, frame: pd.DataFrame) -> pd.DataFrame:
    """The rows over all groups, if there are any."""
    overall = frame[frame[naming.groups[0]].isna()] if naming.groups else frame
    return overall if len(overall) else frame


def keeps_to_overall(naming: Naming, robust: Robustness) -> bool:
    """With many groups, the main text leaves them to the appendix."""
    rows = robust.effects if naming.analysis.layout.has_effects else robust.cells
    return len(rows) > max(MOST_GROUPED, len(overall_rows(naming, rows)))


def lead_sentences(naming: Naming, effects: pd.DataFrame, cells: pd.DataFrame) -> list[str]:
    """None where there are too many results to say in words."""
    effect = naming.analysis.layout.has_effects
    rows = overall_rows(naming, effects if effect else cells)
    if len(rows) > MOST_LEADS:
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
    measure = naming.analysis.measure
    arm = experiment.arm_words(experiment.layout.arms.index(row["arm"]))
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


def first_paragraphs(robust: Robustness) -> list[str]:
    naming = Naming(robust.analysis)
    return [
        *_opening(naming, robust),
        *map(printable, decision_sentences(naming, robust.decisions)),
    ]


def _opening(naming: Naming, robust: Robustness) -> list[str]:
    effect = naming.analysis.layout.has_effects
    verdicts = robust.verdicts[robust.verdicts["about"] == ("effect" if effect else "cell")]
    rows, judged = (
        overall_rows(naming, f) for f in (robust.effects if effect else robust.cells, verdicts)
    )
    if len(rows) > MOST_HEADLINES:
        return [*lead_sentences(naming, robust.effects, robust.cells), *_tally(judged, effect)]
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
        if any(note.code == "rows-reused" for note in robust.results.notes):
            advice = "Do not quote this yet: a source seems to hold the new data themselves."
        else:
            advice = _advice(naming, row, verdict)
        found.append(f"{_lead(naming, row, True)} {conclusion}. {advice}")
        if verdict["verdict"] != "no sources":
            found.append(f"{_worth(naming, row)} {_carriers(naming, robust, row)}".strip())
    return list(map(printable, found))


def _result(naming: Naming, row: Row, prefix: str) -> str:
    size, low, high = (
        naming.effect_scale.text(row[prefix + name], "value")
        for name in ("estimate", "lower", "upper")
    )
    if naming.effect_scale.percent:
        return f"{size.rstrip('%')} points ({low.rstrip('%')} to {high.rstrip('%')})"
    return f"{size} ({low} to {high})"


def _advice(naming: Naming, row: Row, verdict: Row) -> str:
    if verdict["verdict"] == "no sources":
        return "No source bears on it."
    if APPROXIMATE in verdict["text"]:
        return f"{APPROXIMATE}. Quote the own-data result, {_result(naming, row, 'own_')}."
    if not np.isfinite(row["safe_estimate"]):
        return "Part of it has no new data, and rests on the sources alone."
    safe = _result(naming, row, "safe_")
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
    return (
        f"Borrowing was worth as much as enlarging the experiment from {units:,.0f} units to "
        f"about {units + gain:,.0f}."
    )


def _carriers(naming: Naming, robust: Robustness, row: Row) -> str:
    weights = robust.overall_weights if len(robust.overall_weights) else robust.weights
    arms = [row["arm"]] + [naming.analysis.layout.arms[0]] * (not naming.of_effects)
    weights = weights[weights["arm"].isin(arms)]
    weights = weights[weights["arm"].isin(weights.loc[weights["source"] != DIFFUSE, "arm"])]
    conflicts = weights.loc[weights["status"].isin(["in tension", "set aside"]), "source"]
    totals = weights.groupby("source", sort=False, observed=True)["weight"].sum()
    holders = _holders(totals / totals.sum())
    if naming.groups:  # the ranking averages over groups, and may differ
        holders = f"For the overall effect, {holders[0].lower()}{holders[1:]}"
    return f"{holders} {_conflicts(conflicts, weights['arm'].nunique() > 1)}"


def _holders(share: pd.Series[float]) -> str:
    none = float(share.get(DIFFUSE, 0.0))
    share = share.drop(DIFFUSE, errors="ignore").sort_values(ascending=False, kind="stable")
    leaders = [f"{name} ({value:.0%})" for name, value in share[:3].items() if value >= CARRIES]
    if none > 0.5:
        most = f", most of all {leaders[0]}" if leaders else ""
        return f"The sources hold only {1 - none:.0%} of the weight{most}."
    if not leaders:
        return f"The weight is spread over {len(share):,} sources; none holds a tenth."
    return f"The most weight is on {listing(leaders)}."


def _conflicts(sources: pd.Series[str], by_arm: bool) -> str:
    if not len(sources):
        return "No source conflicts with the new data."
    where = " in at least one arm" * by_arm
    return f"In conflict with the new data{where}: {listing(sources.unique(), 4)}."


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
