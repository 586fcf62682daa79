"""A plan as tables, and as the pre-specification for a protocol."""

from __future__ import annotations

import numpy as np
import pandas as pd

from priorpool.decisions.rules import in_words
from priorpool.design.planning import Planned
from priorpool.design.sizes import HARMFUL, OWN, RIGHT
from priorpool.errors import Note
from priorpool.pooling.results import Provenance
from priorpool.printing import printable
from priorpool.reports.content import estimates, record
from priorpool.reports.content.evidence import priors_table
from priorpool.reports.content.methods import methods_text
from priorpool.reports.content.naming import Naming
from priorpool.reports.content.numbers import Scale
from priorpool.reports.content.outline import Document, Section, filled, warnings_of
from priorpool.reports.content.readings import left_out_table
from priorpool.reports.content.table import Field, Table
from priorpool.reports.content.views import View
from priorpool.review.tables import Review
from priorpool.workbooks.archives import today


def plan_view(planned: Planned) -> View:
    title = f"Plan: {planned.analysis.experiment.outcome_name}"
    tables = [_sizes(planned), _summary(planned), _drift(planned), _biases(planned)]
    overview = " ".join([_design(planned), *_findings(planned)])
    return View(title, overview, [*tables, _factors(planned)])


def plan_document(planned: Planned, provenance: Provenance, notes: tuple[Note, ...]) -> Document:
    analysis = planned.analysis
    naming, (methods, references) = Naming(analysis), methods_text(analysis, notes, planned=True)
    how = (
        "Type I error and power at given sizes are sums or integrals over every result that the "
        "trial could have, with the priors as listed. Assurance, and sizes that borrow, are "
        f"simulated with seed {planned.options.seed}."
    )
    sections = [
        Section("Sizes and rule", [_sizes(planned), _summary(planned)]),
        Section(
            "Operating characteristics",
            [_drift(planned), _biases(planned), "characteristics", "plan"],
        ),
        Section(
            "Sources and priors",
            [*estimates.source_tables(naming), left_out_table(provenance.left_out)],
        ),
        Section("What the priors are worth", [priors_table(Review(analysis), naming)]),
        Section("Notes", [estimates.notes_table(notes)]),
        Section("Methods", paragraphs=[printable(methods), how], references=references),
        Section(
            "Inputs", [record.inputs_table(provenance), record.settings_table(analysis, provenance)]
        ),
    ]
    title = f"Pre-specification: {provenance.title or analysis.experiment.outcome_name}"
    findings = [printable(text) for text in _findings(planned)]
    return Document(
        printable(title),
        printable(_design(planned)),
        today(),
        findings,
        warnings_of(notes),
        filled(sections),
        [],
    )


def _design(planned: Planned) -> str:
    trial, options, arms = planned.trial, planned.options, planned.analysis.layout.arms
    measure, (control, treated) = trial.scenario.analysis.measure, planned.sizes
    compared = f"{arms[trial.arm]} ({treated:,.0f} units) against {arms[0]} ({control:,.0f})"
    parts = [*_needed(planned), f"The figures here are for {compared}."]
    if options.effect is not None:
        what = (
            "an effect"
            if planned.analysis.measure.natural
            else f"a true {planned.analysis.measure.title}"
        )
        parts.append(f"Power is at {what} of {options.effect:g}.")
    if found := trial.clustering:
        parts.append(
            f"Arms are assigned {'within clusters' if found.within else 'by cluster'}, with "
            f"{found.size:.3g} units in each and an ICC of {found.icc:.3g}."
        )
    parts.append(f"Success is {in_words(trial.success, measure)}.")
    if trial.futility:
        parts.append(f"Futility is {in_words(trial.futility, measure)}.")
    return " ".join(parts)


def _needed(planned: Planned) -> list[str]:
    """The size that needs no trust in the sources comes first."""
    options = planned.options
    if options.n is not None:
        return []
    sizes = {
        row["scenario"]: f"{row['n_control']:,} per arm"
        if row["n_control"] == row["n_treated"]
        else f"{row['n_treated']:,} against {row['n_control']:,} units"
        for row in planned.tables["sizes"].to_dict("records")
    }
    aim = (
        f"a margin of error of {options.margin:g}"
        if options.margin
        else f"{options.power:.0%} power"
    )
    found = [f"Without borrowing, {aim} needs {sizes[OWN]}."]
    if RIGHT in sizes:
        found.append(
            f"With it, {sizes[RIGHT]} if every source estimates the true value, and "
            f"{sizes[HARMFUL]} at their most harmful bias."
        )
    return found + ["Those sizes are for the rule before calibration."] * bool(options.calibrate)


def _findings(planned: Planned) -> list[str]:
    row, most = planned.tables["summary"].iloc[0], planned.options.calibrate
    worst = f"The one-sided type I error is at most {row['worst_type_one']:.1%}"
    found = [
        f"{worst} over the true control values tried; own data's is at most "
        f"{row['own_worst_type_one']:.1%}."
    ]
    if len(biases := planned.tables["biases"]):
        found = [
            f"With the sources as they stand, the one-sided type I error is {row['type_one']:.1%}; "
            f"over the biases tried it reaches {biases['type_one'].max():.1%}."
        ]
    if planned.options.effect is None:
        return found
    gain = 100 * (row["power"] - row["own_power"])
    powers = f"{row['power']:.1%} against own data's {row['own_power']:.1%}"
    if not most:
        return [*found, f"With the sources as they stand, power is {powers}."]
    buys = f"buys {gain:.1f} points of power" if gain >= 0.05 else "buys no power"
    return [
        *found,
        f"With both held to a worst type I error of {100 * most:g}%, borrowing {buys}: {powers}.",
    ]


def control_scale(planned: Planned) -> Scale:
    step = np.diff(planned.drift["control"].to_numpy())[:1] * 40
    return Scale.for_errors(step, planned.trial.scenario.analysis.outcome.percent)


def _effect_scale(planned: Planned, errors: pd.Series[float]) -> Scale:
    analysis = planned.trial.scenario.analysis
    found = Scale.for_errors(
        errors.abs().to_numpy(), analysis.outcome.percent and analysis.measure.natural
    )
    return Scale(2, ratio=True) if planned.analysis.measure.is_ratio else found


def _sizes(planned: Planned) -> Table:
    frame, options = planned.tables["sizes"], planned.options
    if frame.empty:
        return Table("Sizes", "", "", frame, [])
    caption = (
        "Sources that are right still have their own sampling error. Bias is in the sources' "
        "effect. Type I error is one-sided; the last is at the bias that inflates it most. The "
        "margin is the normal quantile times the RMSE. Rows that borrow are simulated "
        f"({options.replications:,} replications)."
    )
    caption += " They use the rule before calibration." * bool(options.calibrate)
    arms = planned.analysis.layout.arms
    units = [
        Field(arms[0], "n_control", "count"),
        Field(arms[planned.trial.arm], "n_treated", "count"),
    ]
    times = " (×)" if planned.analysis.measure.is_ratio else ""
    fields = [
        Field("Scenario", "scenario", "text"),
        *(units if options.ratio != 1 else [Field("Units per arm", "n_per_arm", "count")]),
        *[Field("Clusters in all", "clusters", "count")] * ("clusters" in frame),
        Field("Power", "power", "chance"),
        Field(f"Margin{times}", "margin"),
        Field(f"Bias{times}", "bias"),
        Field("Type I error", "type_one", "chance"),
    ]
    scale = _effect_scale(planned, frame["margin"])
    return Table("Sizes", "Units needed", caption if len(frame) > 1 else "", frame, fields, scale)


def _summary(planned: Planned) -> Table:
    row, scale = planned.tables["summary"].iloc[0], control_scale(planned)
    varies = len(planned.drift) > 1
    names = {
        **({"threshold": "Calibrated threshold"} if planned.options.calibrate else {}),
        "type_one": "Type I error",
        **({"worst_type_one": "Worst, as the control drifts"} if varies else {}),
        **({} if planned.options.effect is None else {"power": "Power"}),
        "assurance": "Assurance",
        "prior_probability": "Prior probability of the claim",
    }
    frame = pd.DataFrame(
        [(label, row[name], row[f"own_{name}"]) for name, label in names.items()],
        columns=["figure", "pooled", "own"],
    )
    caption = "Assurance is the chance of success with the truth drawn from the sources."
    if varies:
        caption = (
            f"The control's true value is {scale.text(row['control'], 'value')}; the worst type I "
            f"error is at {scale.text(row['worst_at'], 'value')}. {caption}"
        )
    if planned.options.effect is not None:
        caption += f" The safe interval's power is {row['safe_power']:.1%}."
    fields = [
        Field("Figure", "figure", "text"),
        Field("Pooled", "pooled", "chance"),
        Field("Own data", "own", "chance"),
    ]
    return Table("Rule", "The rule at these sizes", caption, frame, fields)


def _rates(planned: Planned, frame: pd.DataFrame) -> list[Field]:
    headers = {"type_one": "Type I", "own_type_one": "Own type I", "safe_type_one": "Safe type I"}
    if planned.options.effect is not None:
        headers |= {"power": "Power", "own_power": "Own power", "safe_power": "Safe power"}
    headers |= {"null_futility": "Futile if null", "futility": "Futile if not"}
    return [Field(header, name, "chance") for name, header in headers.items() if name in frame]


def _drift(planned: Planned) -> Table:
    frame = planned.tables["characteristics"]
    fields = [Field("Control", "control"), *_rates(planned, frame)]
    shown = frame if len(frame) > 1 or planned.options.at else frame[:0]
    caption = (
        "Exact, with the sources as they stand. Type I error is one-sided. The safe interval holds "
        "its level over both sides, so one side may take up to twice its share."
    )
    if planned.options.calibrate:
        caption += " Every column uses the pooled result's calibrated threshold."
    return Table(
        "Characteristics",
        "As the control's true value drifts",
        caption,
        shown,
        fields,
        control_scale(planned),
    )


def _biases(planned: Planned) -> Table:
    frame = planned.tables["biases"]
    caption = "Exact, had the sources' effects been this much higher. Type I error is one-sided."
    fields = [Field("Shift", "bias"), *_rates(planned, frame)]
    return Table(
        "Biases",
        "As the sources' effects shift",
        caption,
        frame,
        fields,
        _effect_scale(planned, frame["bias"]),
    )


def _factors(planned: Planned) -> Table:
    naming = Naming(planned.analysis)
    fields = [
        *naming.label_fields(),
        Field("Source", "source", "text"),
        Field("ν", "nu", "size"),
        Field("N", "n", "count"),
        Field("c = ν/N", "c", "ratio"),
        Field("1/(1 + c)", "factor", "ratio"),
    ]
    limit = (
        "What the error shrinks to in large samples if the most precise source is exactly "
        "right. Real gains are smaller."
    )
    return Table(
        "Factors",
        "The best that one source could do",
        limit,
        naming.with_group(planned.tables["factors"]),
        fields,
    )
