"""Operating characteristics of the user's own design, pooled and by own data alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from priorpool.arrays import Array, ratio
from priorpool.design import adaptive, outcomes
from priorpool.design.options import SimulationOptions
from priorpool.design.scenario import Scenario, pool_level
from priorpool.design.truth import build_scenario, on_its_scale
from priorpool.diagnostics import safe
from priorpool.errors import problem
from priorpool.experiment import Cells
from priorpool.log import Log, Progress
from priorpool.pooling import frames
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.frames import Columns
from priorpool.pooling.lineup import Lineup
from priorpool.pooling.pooled import Pooled

METHODS = ("pooled", "own data")


def simulate(
    analysis: Analysis, options: SimulationOptions, log: Log, progress: Progress
) -> dict[str, pd.DataFrame]:
    scenario = build_scenario(analysis, options.truth, options.effect, options.sigma, log)
    settings = analysis.experiment.settings
    if (settings.cluster or settings.weights) and analysis.experiment.cells.exposure is None:
        message = (
            "n is an effective size here. With clusters of m units, you need 1 + (m − 1) × ICC "
            "times as many; unequal weights add to that."
        )
        log.warn("design-simplified", message)
    if options.n is None and not analysis.experiment.has_data:
        raise problem(
            "bad-setting", "there are no new data to take the size from. Give n, the units per arm."
        )
    scenario = (
        scenario.with_units(options.n)
        if options.n
        else replace(scenario, count=np.maximum(scenario.count, 2))
    )
    bias = options.bias and on_its_scale(options.bias, analysis.measure, "bias")
    scenario = replace(scenario, redraw=options.redraw, bias=bias)
    layout, level = analysis.layout, analysis.model.level
    runs = [
        (method, null)
        for method in METHODS
        for null in ((False, True) if layout.has_effects else (False,))
    ]
    found = {}
    for number, (method, null) in enumerate(runs):

        def report(done: float, number: int = number) -> None:
            progress("Simulating", (number + done) / len(runs))

        found[method, null] = _replicate(
            scenario.with_effect(0) if null else scenario, options, method == "pooled", report
        )

    truth = np.append(scenario.effects, scenario.overall_effects[: len(layout.by) and None])
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for method in METHODS:
        run = found[method, False]
        cells = _accuracy(run["cell"], run["cell_cdf"], scenario.truth.ravel(), level)
        cells |= _safe(run["safe_cell"], scenario.truth.ravel(), method)
        tables["cells"].append(
            frames.labelled(layout, *frames.cell_index(layout), {"method": method, **cells})
        )
        effects: Columns = {}
        if layout.has_effects:
            effects = _accuracy(run["effect"], run["truth_cdf"], truth, level)
            effects |= _chance("power", outcomes.detects(run["zero_cdf"], truth, level), truth != 0)
            effects |= _chance(
                "type_i_error", ~outcomes.covers(found[method, True]["zero_cdf"], level)
            )
            effects |= _safe(run["safe_effect"], truth, method)
        tables["effects"].append(
            frames.labelled(layout, *frames.effect_index(layout), {"method": method, **effects})
        )
        groups = np.arange(layout.shape[0] if options.assignment != "fixed" else 0)
        best = adaptive.leaders(scenario.truth * (1 if options.goal == "highest" else -1)).argmax(
            -1
        )
        allocation = _chance("share_best", run["share_best"]) | _chance(
            "wrong_arm", run["wrong_arm"]
        )
        allocation = {name: values[groups] for name, values in allocation.items()}
        tables["allocation"].append(
            frames.labelled(layout, groups, best[groups], {"method": method, **allocation})
        )
    return {
        name: pd.concat(tables[name]).sort_index(kind="stable", ignore_index=True)
        for name in ("effects", "cells", "allocation")
    }


def _replicate(
    scenario: Scenario, options: SimulationOptions, borrow: bool, report: Callable[[float], None]
) -> Columns:
    """The own-data run sees the same outcomes, unless its own assignments lead it elsewhere."""
    data_rng, source_rng = np.random.default_rng(options.seed).spawn(2)
    analysis, done = scenario.analysis, 0
    shares = scenario.capped_shares() if borrow else None
    nobody = analysis.lineup.without(np.arange(len(analysis.lineup.names)))
    parts = defaultdict(list)
    for size in outcomes.batches(scenario, options.replications, 500):
        lineup = scenario.lineup(source_rng, size) if borrow else nobody

        def refit(cells: Cells, lineup: Lineup = lineup) -> Pooled:
            return pool_level(replace(analysis, lineup=lineup).with_cells(cells), 0, shares)

        if options.assignment == "fixed":
            cells = adaptive.run_fixed(scenario, data_rng, size)
        else:
            cells = adaptive.run_adaptive(scenario, options, refit, data_rng, size)
        run = replace(analysis, lineup=lineup).with_cells(cells)
        levels = [pool_level(run, level, shares) for level in range(len(run.targets))]
        found = _cells(scenario, levels[0], borrow, options)
        if run.layout.has_effects:
            each = [_effects(scenario, pooled, borrow) for pooled in levels]
            found |= {name: np.concatenate([e[name] for e in each], -1) for name in each[0]}
        for name, values in found.items():
            parts[name].append(values.reshape(size, -1))
        done += size
        report(done / options.replications)
    return {name: np.concatenate(values) for name, values in parts.items()}


def _cells(scenario: Scenario, pooled: Pooled, borrow: bool, options: SimulationOptions) -> Columns:
    target, sign = pooled.target, 1 if options.goal == "highest" else -1
    cells = pooled.cells if borrow else target.observed.cells
    standing = target.by_arm(pooled.posterior.mixture.mean) if borrow else cells.mean
    best, count = adaptive.leaders(sign * scenario.truth) > 0, target.observed.count
    return {
        "cell": cells.mean,
        "cell_cdf": cells.cdf(scenario.truth),
        "safe_cell": safe.cell_estimate(target, target.uncapped_prior),
        "share_best": (count * best).sum(-1) / count.sum(-1),
        "wrong_arm": (adaptive.leaders(sign * standing) * ~best).sum(-1),
    }


def _effects(scenario: Scenario, pooled: Pooled, borrow: bool) -> Columns:
    target = pooled.target
    effects = pooled.effects_of(quickly=True) if borrow else target.observed.effects
    truth = scenario.effects if target.home is None else scenario.overall_effects
    found = {
        "effect": effects.mean,
        "safe_effect": safe.effect_estimate(target, target.uncapped_prior),
        "truth_cdf": effects.cdf(truth),
        "zero_cdf": effects.cdf(0.0),
    }
    return {name: target.listed(values, 1) for name, values in found.items()}


def _errors(estimate: Array, truth: Array) -> Columns:
    bias, bias_error = outcomes.with_error(estimate - truth)
    mse, mse_error = outcomes.with_error((estimate - truth) ** 2)
    rmse = np.sqrt(mse)
    errors = {"bias": bias, "bias_mcse": bias_error, "rmse": rmse}
    return errors | {"rmse_mcse": ratio(mse_error, 2 * rmse, 0)}


def _accuracy(estimate: Array, below_truth: Array, truth: Array, level: float) -> Columns:
    covered = _chance("coverage", outcomes.covers(below_truth, level))
    return {"truth": truth} | _errors(estimate, truth) | covered


def _safe(estimate: Array, truth: Array, method: str) -> Columns:
    """Beside the pooled estimate, as further columns."""
    found = _errors(estimate, truth).items()
    return {f"safe_{name}": np.where(method == "pooled", values, np.nan) for name, values in found}


def _chance(name: str, happened: Array, applies: Array | bool = True) -> Columns:
    rate, error = (np.where(applies, values, np.nan) for values in outcomes.with_error(happened))
    return {name: rate, f"{name}_mcse": error}
