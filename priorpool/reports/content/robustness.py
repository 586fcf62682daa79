"""The tables of a robustness analysis."""

from __future__ import annotations

import pandas as pd

from priorpool.diagnostics.robustness import Robustness
from priorpool.engine.limited import limit_for
from priorpool.reports.content.naming import Naming
from priorpool.reports.content.table import Field, Table

_DIAGNOSTICS = {
    "safe": "Safe interval",
    "safe_estimate": "Safe estimate",
    "risk": "Risk curve",
    "path": "Path over time",
    "tipping": "Tipping point",
    "leave_one_out": "Leave one out",
}


def main_rows(naming: Naming, frame: pd.DataFrame) -> pd.DataFrame:
    """The effects' rows, or the cells' where there is no effect, each with its `_name`."""
    effect = naming.analysis.layout.has_effects
    rows = naming.with_group(frame[frame["about"] == ("effect" if effect else "cell")])
    return rows.assign(_name=[naming.name(row, effect) for row in rows.to_dict("records")])


def verdicts_table(naming: Naming, robustness: Robustness, about: str) -> Table:
    frame = robustness.verdicts[robustness.verdicts["about"] == about]
    frame = frame.assign(
        _name=[naming.name(row, about == "effect") for row in frame.to_dict("records")]
    )
    fields = [Field(about.capitalize(), "_name", "text"), Field("Verdict", "text", "text")]
    return Table(f"Verdicts on {about}s", f"Verdict on each {about}", "", frame, fields)


def safe_table(naming: Naming, robustness: Robustness) -> Table:
    effects = naming.analysis.layout.has_effects
    fields = [
        *naming.label_fields(),
        Field("Own data", "own_estimate" if effects else "mean"),
        Field("Safe", "safe_estimate"),
        Field("Pooled", "estimate"),
        Field("Worst RMSE, pooled", "worst_rmse_ratio", "ratio"),
    ]
    most = (1 + limit_for(naming.analysis.model.max_risk) ** 2) ** 0.5
    caption = (
        f"However wrong the sources, the safe estimate's RMSE is at most {most:.2f} times own "
        "data's. The pooled estimate gains more when they are right."
    )
    if not naming.analysis.outcome.has_sigma:
        caption += " With few events, the bound can be exceeded."
    frame = naming.with_group(robustness.effects if effects else robustness.cells)
    return Table(
        "Safe estimates", "Safe estimates", caption, frame, fields, naming.scale_of(effects)
    )


def ranking_table(naming: Naming, robustness: Robustness) -> Table:
    frame = robustness.ranking
    units = "groups" if naming.analysis.target.joint else f"{naming.unit}s"
    caption = (
        f"Shared EV adds up EV over the {units} that all these sources cover, so it is comparable. "
        "A conflict is a prior predictive p-value under 5%."
    )
    several = bool((frame["set"] > 1).any())
    caption += f" No {naming.unit} is common to all, so ranks hold within a set." if several else ""
    fields = [
        *([Field("Set", "set", "count")] if several else []),
        Field("Rank", "rank", "count"),
        Field("Source", "source", "text"),
        Field("Shared EV", "shared_ev", "index"),
        Field("Total EV", "total_ev", "index", brief=False),
        Field(f"{naming.unit.capitalize()}s", "cells", "count"),
        Field("Mean weight", "mean_weight", "chance"),
        Field("Conflicts in", "conflicts_in", "text"),
    ]
    return Table("EV ranking", "Sources ranked by external validity (EV)", caption, frame, fields)


def borrowing_table(naming: Naming, robustness: Robustness) -> Table:
    caption = (
        "A diffuse weight well above what it would be if the data agreed with the best source "
        "signals conflict. Borrowed n is the gain in precision, in units. RMSE is relative to "
        "own data, "
        "when the sources are right and when they are off by the most harmful amount; the lowest "
        f"coverage is that of the pooled {naming.level} interval."
    )
    fields = [
        *naming.label_fields(),
        Field("Diffuse prior weight", "diffuse_prior_weight", "chance", brief=False),
        Field("Diffuse weight", "diffuse_weight", "chance"),
        Field("If agreed", "diffuse_if_agreed", "chance"),
        Field("Borrowed n", "borrowed_n", "count"),
        Field("Own data's share", "own_factor", "ratio", brief=False),
        Field("Best RMSE", "best_rmse_ratio", "ratio"),
        Field("Worst RMSE", "worst_rmse_ratio", "ratio"),
        Field("Lowest coverage", "lowest_coverage", "chance"),
    ]
    return Table(
        "Borrowing",
        "How much was borrowed, and at what risk",
        caption,
        naming.with_group(robustness.borrowing),
        fields,
    )


def tipping_table(naming: Naming, robustness: Robustness) -> Table:
    caption = (
        "The diffuse source's prior weight at which the interval reaches "
        f"{naming.analysis.measure.null}. A weight of 100% borrows nothing."
    )
    fields = [
        *naming.label_fields(),
        Field("Weight", "tipping_weight", "chance"),
        Field("Meaning", "reason", "text"),
    ]
    frame = naming.with_group(robustness.tipping)
    return Table("Tipping points", "Tipping points", caption, frame, fields)


def _rerun_table(
    naming: Naming, name: str, title: str, caption: str, frame: pd.DataFrame, first: list[Field]
) -> Table:
    rows = main_rows(naming, frame)
    rows = rows.iloc[pd.factorize(rows["_name"])[0].argsort(kind="stable")]
    fields = [
        *first,
        Field("Pooled", "estimate"),
        Field(f"{naming.level} interval", "lower", upper="upper"),
    ]
    fields += [naming.above_null] if naming.analysis.layout.has_effects else []
    split = [Field("Effect" if naming.analysis.layout.has_effects else "Cell", "_name", "text")]
    return Table(
        name,
        title,
        caption,
        rows,
        fields,
        naming.scale_of(naming.analysis.layout.has_effects),
        split,
    )


def leave_one_out_table(naming: Naming, robustness: Robustness) -> Table:
    caption = "The result without each source, those with the most weight first."
    first = [Field("Without", "source", "text")]
    return _rerun_table(
        naming, "Leave one out", "Leaving out one source", caption, robustness.leave_one_out, first
    )


def sweeps_table(naming: Naming, robustness: Robustness, few: bool = False) -> Table:
    frame = robustness.sweeps
    if few:
        ends = frame.groupby("setting")["value"]
        frame = frame[
            (frame["value"] == ends.transform("min")) | (frame["value"] == ends.transform("max"))
        ]
    frame = frame.assign(
        setting=frame["setting"].map({"weight": "prior weight", "nu": "ν", "mean": "centre"})
    )
    first = [Field("Diffuse source's", "setting", "text"), Field("Set to", "value", "general")]
    caption = "A prior weight of 0 removes the diffuse source; 1 removes all the others."
    return _rerun_table(naming, "Sweeps", "Varying the diffuse source", caption, frame, first)


def path_table(naming: Naming, robustness: Robustness) -> Table:
    first = [Field("Units so far", "n", "count")]
    return _rerun_table(naming, "Path", "The result as units arrived", "", robustness.path, first)


def risk_table(naming: Naming, robustness: Robustness) -> Table:
    fields = [
        Field("True value", "truth"),
        Field("RMSE ratio", "rmse_ratio", "ratio"),
        Field("Coverage", "coverage", "chance"),
    ]
    frame = naming.with_group(robustness.risk)
    return Table(
        "Risk curves",
        "Risk curves",
        "RMSE is relative to own data.",
        frame,
        fields,
        naming.scale_of(naming.of_effects),
        naming.label_fields(),
    )


def caveats_table(robustness: Robustness) -> Table:
    frame = robustness.caveats
    frame = frame.assign(
        diagnostic=[_DIAGNOSTICS.get(name, name.capitalize()) for name in frame["diagnostic"]]
    )
    fields = [
        Field("Diagnostic", "diagnostic", "text"),
        Field("Status", "status", "text"),
        Field("Why", "reason", "text"),
    ]
    return Table("Caveats", "What does not apply, or is approximate", "", frame, fields)
