"""Coverage of the 95% safe and credible intervals as a source's bias grows, and max_risk.

Two arms of N units, and one source worth N units per arm. The bias is in the treated arm, in
standard errors of whatever is scored. σ is estimated.
"""

from __future__ import annotations

import argparse

import numpy as np
import pandas as pd

import priorpool as pp
from priorpool.design.adaptive import run_fixed
from priorpool.design.outcomes import covers
from priorpool.design.scenario import Scenario, pool_level
from priorpool.diagnostics import safe
from priorpool.experiment import Cells
from priorpool.pooling.pooled import pool

BIASES = tuple(range(9))
RATE = 0.2
CASES = [
    (family, n, target)
    for family in ("gaussian", "binary")
    for n in (20, 100)
    for target in ("cell", "effect by cells", "effect by effects")
]


def scenario(family: str, n: int, target: str, bias: float, **model: object) -> Scenario:
    arms = pd.DataFrame({"study": "past", "arm": ["control", "drug"], "n": n})
    level, sd = (RATE, np.sqrt(RATE * (1 - RATE))) if family == "binary" else (0.0, 1.0)
    table = arms.assign(events=round(RATE * n)) if family == "binary" else arms.assign(mean=0, sd=1)
    borrow = "effects" if target == "effect by effects" else "cells"
    analysis = pp.pool(table, pp.read_studies(table), borrow=borrow, **model)._results.analysis
    shift = bias * sd * np.sqrt((1 if target == "cell" else 2) / n)
    truth = np.array([[level, min(level + shift, 0.97) if family == "binary" else shift]])
    return Scenario(analysis, truth, np.full((1, 2), sd), np.full((1, 2), float(n)))


def coverage(family: str, n: int, target: str, bias: float, draws: int) -> tuple[float, float]:
    """Of the safe interval, and of the credible one."""
    design = scenario(family, n, target, bias)
    cells = run_fixed(design, np.random.default_rng([n, int(bias)]), draws)
    often = np.ones(draws)
    if family == "binary":  # equal outcomes need working out only once
        scored = cells.mean[..., 1:] if target == "cell" else cells.mean
        _, first, often = np.unique(scored, axis=0, return_index=True, return_counts=True)
        cells = Cells(cells.count[first], cells.mean[first], cells.sd[first], cells.share)
    pooled = pool(design.analysis.with_cells(cells).target)
    if target == "cell":
        truth, (lower, upper) = design.truth[0, 1], pooled.target.safe_cells(pooled.prior)
        below = pooled.cells.cdf(truth)
    else:
        truth = design.effects[0, 0]
        lower, upper = safe.effect_interval(pooled.target, pooled.prior)
        below = pooled.effects_of(quickly=True).cdf(truth)
    held = ((lower <= truth) & (truth <= upper))[:, 0, -1], covers(below, 0.95)[:, 0, -1]
    return np.average(held[0], weights=often), np.average(held[1], weights=often)


def mse_ratios(
    family: str, n: int, target: str, bias: float, draws: int, safely: bool = False, **model: object
) -> np.ndarray:
    """Of the pooled estimate, then any safe one. The cap is set once; each draw has its own σ."""
    design = scenario(family, n, target, bias, **model)
    cells = run_fixed(design, np.random.default_rng([n, int(bias)]), draws)
    pooled = pool_level(design.analysis.with_cells(cells), 0, design.capped_shares())
    observed, prior = pooled.target.observed, pooled.target.uncapped_prior
    truth, found = design.effects[0, 0], (observed.effects.value, pooled.effects.mean)
    if target == "cell":
        truth, found = design.truth[0, 1], (observed.mean, pooled.cells.mean)
    if safely:
        estimate = safe.cell_estimate if target == "cell" else safe.effect_estimate
        found += (estimate(pooled.target, prior),)
    own, *others = (np.mean((values - truth)[:, 0, -1] ** 2) for values in found)
    return np.array(others) / own


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=40_000)
    draws = parser.parse_args().draws
    headers = ["Safe, lowest", "Credible, lowest", "Pooled MSE", "With max_risk 1.1", "Safe MSE"]
    print("| Outcome | N | Scored |", " | ".join(headers), "|\n|---|--:|---|" + "--:|" * 5)
    for case in CASES:
        covered = np.min([coverage(*case, bias, draws) for bias in BIASES], 0)
        free, capped = (
            np.max([mse_ratios(*case, bias, draws, not cap, max_risk=cap) for bias in BIASES], 0)
            for cap in (None, 1.1)
        )
        figures = [
            *(f"{c:.1%}" for c in covered),
            *(f"{r:.2f}" for r in (free[0], capped[0], free[1])),
        ]
        print("|", " | ".join([*map(str, case), *figures]), "|", flush=True)


if __name__ == "__main__":
    main()
