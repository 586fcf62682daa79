"""The tables of simulations, plans and backtests."""

from __future__ import annotations

import numpy as np
import pandas as pd

from priorpool.design.options import BacktestOptions, SimulationOptions
from priorpool.design.paper import SIZES, PaperResults
from priorpool.pooling.analysis import Analysis
from priorpool.reports.content.naming import Naming
from priorpool.reports.content.numbers import Scale
from priorpool.reports.content.table import Field, Table
from priorpool.reports.content.views import View

Tables = dict[str, pd.DataFrame]
_ASSIGNMENTS = {
    "fixed": "fixed",
    "greedy": "ε-greedy",
    "thompson": "Thompson",
    "ucb": "upper-confidence-bound",
}


def simulation_view(analysis: Analysis, tables: Tables, options: SimulationOptions) -> View:
    naming = Naming(analysis)
    natural = analysis.measure.natural

    def table(name: str, title: str, measures: list[Field], effect: bool) -> Table:
        frame = tables[name]
        errors_of = tables["effects" if effect and not natural else "cells"]["rmse"].to_numpy()
        scale = Scale.for_errors(errors_of, analysis.outcome.percent and (natural or not effect))
        title += ", as logarithms" if effect and analysis.measure.is_ratio else ""
        measures = [field for field in measures if field.key in frame]
        errors = (
            f"{f.header} ±{scale.text(frame[f'{f.key}_mcse'].max(), f.style)}"
            for f in measures
            if frame[f.key].notna().any()
        )
        names = [naming.name(row, effect) for row in frame.to_dict("records")]
        if "truth" in frame:
            names = [
                f"{name}: truth {scale.text(truth, 'value')}"
                for name, truth in zip(names, frame["truth"], strict=True)
            ]
        caption = f"Largest Monte Carlo standard errors: {', '.join(errors)}."
        fields = [Field("Method", "method", "text"), *measures]
        return Table(
            name,
            title,
            caption,
            frame.assign(_name=names),
            fields,
            scale,
            [Field("", "_name", "text")],
        )

    accuracy = [
        Field("Bias", "bias"),
        Field("RMSE", "rmse"),
        Field("Safe RMSE", "safe_rmse"),
        Field("Coverage", "coverage", "chance"),
    ]
    tests = [Field("Power", "power", "chance"), Field("Type I error", "type_i_error", "chance")]
    choice = [
        Field("Share given it", "share_best", "chance"),
        Field("Wrong arm chosen", "wrong_arm", "chance"),
    ]
    sources = "are redrawn around the truth" if options.redraw else "stay as stated"
    sources += f", with a bias of {options.bias:g} in their effects" if options.bias else ""
    overview = (
        f"{options.replications:,} replications (seed {options.seed}) with "
        f"{_ASSIGNMENTS[options.assignment]} "
        f"assignment. The sources {sources}. Type I error is from a second run in which every "
        "arm equals the control."
    )
    shown = [
        table("effects", "Effects", accuracy + tests, True),
        table("cells", "Cells", accuracy, False),
        table("allocation", f"The best ({options.goal}) arm", choice, False),
    ]
    return View(f"Simulation: {analysis.experiment.outcome_name}", overview, shown)


def paper_view(found: PaperResults, replications: int) -> View:
    sizes = [Field(f"N = {n}", str(n)) for n in SIZES]

    def wide(frame: pd.DataFrame, index: list[str], value: str) -> pd.DataFrame:
        return frame.pivot_table(value, index, "n", sort=False).rename(columns=str).reset_index()

    model, strength = Field("Model", "model", "count"), Field("e", "e", "general")
    weights = wide(found.weights, ["model", "source", "e"], "weight")
    errors = wide(found.errors, ["model", "e"], "pooled")
    caption = (
        f"Own data alone average {found.errors['own'].mean():.3f}; in theory "
        f"{np.sqrt(2 / np.pi):.3f}. "
    )
    caption += f"Monte Carlo standard errors are at most {found.errors['pooled_mcse'].max():.3f}."
    return View(
        "The simulations of Finan and Pouzo (2026)",
        f"{replications:,} replications. N is the size of one arm, and a source is worth e × N "
        "units. "
        "Model 1 has an unbiased source, model 2 one that is off by one SD, and model 3 both.",
        [
            Table(
                "Weights",
                "Mean posterior weight",
                "Monte Carlo standard errors are at most "
                f"{found.weights['weight_mcse'].max():.3f}.",
                weights,
                [model, Field("Source", "source", "text"), strength, *sizes],
            ),
            Table(
                "Errors",
                "Mean of √N × absolute error, pooled",
                caption,
                errors,
                [model, strength, *sizes],
            ),
        ],
    )


def backtest_view(tables: Tables, options: BacktestOptions) -> View:
    fields = [
        Field("Method", "method", "text"),
        Field("MSE ÷ own data's", "mse_ratio", "ratio"),
        Field("SE", "se", "ratio"),
        Field("Studies", "studies", "count"),
        Field("Helped in", "helped", "count"),
    ]
    caption = (
        "Under 1, borrowing helped. The estimates are unbiased but noisy, and can even be "
        "negative; "
        "the SE is rough with few studies. They describe an experiment half the size of these "
        "studies: a larger one gains less."
    )
    overview = (
        "Half of each past study in turn is the new experiment, its other half scores the result, "
        f"and {options.sources or 'all'} other studies are its sources ({options.splits:,} "
        "random splits)."
    )
    overview += (
        f" The sources' effects are shifted by {options.shift:g} standard errors."
        if options.shift
        else ""
    )
    shown = [Table("Methods", "Mean squared error", caption, tables["methods"], fields)]
    if "measures" in tables:
        how = "Each is pooled by effects, and scored on the difference that its estimate implies."
        fields = [Field("Measure", "measure", "text"), *fields[1:]]
        shown.append(Table("Measures", "By measure", how, tables["measures"], fields))
    return View("Backtest", overview, shown)
