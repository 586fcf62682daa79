"""The tables of simulations, plans and backtests."""

from __future__ import annotations

import numpy as np
import pandas as pd

from priorpool.design.options import BacktestOptions, PlanOptions, SimulationOptions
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
    scale = Scale.for_errors(tables["cells"]["rmse"].to_numpy(), analysis.outcome.percent)

    def table(name: str, title: str, measures: list[Field], effect: bool) -> Table:
        frame = tables[name]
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


def plan_view(analysis: Analysis, tables: Tables, options: PlanOptions) -> View:
    naming, sizes = Naming(analysis), tables["sizes"]
    scale = Scale.for_errors(sizes["margin"].to_numpy(), analysis.outcome.percent)
    target = (
        f"a margin of error of {options.margin:g}"
        if options.margin
        else f"{options.power:.0%} power to detect an effect of {options.effect:g}"
    )
    caption = (
        "Sources that are right still have their own sampling error. Bias is in the sources' "
        "effect. "
        "The last type I error is at the bias that inflates it most. The margin is the "
        f"{naming.level} normal quantile times the RMSE. Rows that borrow are simulated "
        f"({options.replications:,} replications)."
    )
    fields = [
        Field("Scenario", "scenario", "text"),
        Field("Units per arm", "n_per_arm", "count"),
        Field("Power", "power", "chance"),
        Field("Margin", "margin"),
        Field("Bias", "bias"),
        Field("Type I error", "type_i_error", "chance"),
    ]
    factors = [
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
    arm = options.arm or analysis.layout.arms[1]
    return View(
        f"Sample size: {analysis.experiment.outcome_name}",
        f"For {target}, comparing {arm} with {analysis.layout.arms[0]} by a {naming.level} "
        "interval.",
        [
            Table(
                "Sizes", "Units per arm", caption if len(sizes) > 1 else "", sizes, fields, scale
            ),
            Table(
                "Factors",
                "The paper's factor",
                limit,
                naming.with_group(tables["factors"]),
                factors,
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
    return View(
        "Backtest",
        overview,
        [Table("Methods", "Mean squared error", caption, tables["methods"], fields)],
    )
