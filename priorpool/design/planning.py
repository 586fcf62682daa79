"""Units per arm without borrowing, with the sources right, and with them at their most harmful."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from priorpool.design import adaptive, outcomes
from priorpool.design.classical import Classical
from priorpool.design.options import PlanOptions
from priorpool.design.scenario import Scenario, build_scenario, pool_level
from priorpool.errors import problem
from priorpool.labels import label_key, listing
from priorpool.log import Log, Progress
from priorpool.pooling import frames
from priorpool.pooling.analysis import Analysis

OWN, RIGHT, HARMFUL = "no borrowing", "sources right", "most harmful bias"
SIZES = (0.05, 0.15, 0.3, 0.5, 0.75, 1.0, 1.5, 2.25)  # times the size without borrowing
BIASES = (1.0, 2.0, 3.0, 4.0, 5.5, 8.0)  # standard errors of the own-data effect
MOST_UNITS = 10**9


@dataclass(frozen=True)
class _Point:
    n: int
    power: float
    margin: float
    bias: float = 0.0


@dataclass(frozen=True)
class _Planner:
    """Every simulation uses the same seed, so that curves are smooth in n and in the bias."""

    scenario: Scenario
    arm: int
    own: Classical
    options: PlanOptions

    def at(self, n: int, bias: float = 0.0, null: bool = False) -> _Point:
        scenario = replace(self.scenario.with_units(n), redraw=True, bias=bias)
        scenario = scenario.without_effect() if null else scenario
        effect = float(scenario.share @ scenario.effects[:, self.arm - 1])
        data_rng, source_rng = np.random.default_rng(self.options.seed).spawn(2)
        shares, found, errors = scenario.capped_shares(), [], []
        for size in outcomes.batches(scenario, self.options.replications):
            cells = adaptive.run_fixed(scenario, data_rng, size)
            run = replace(scenario.analysis, lineup=scenario.lineup(source_rng, size))
            overall = pool_level(run.with_cells(cells), -1, shares).effects_of(quickly=True)
            below = overall.cdf(0.0)[:, 0, self.arm - 1]
            found.append(outcomes.detects(below, effect, self.own.level))
            errors.append(overall.mean[:, 0, self.arm - 1] - effect)
        rmse = float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))
        return _Point(n, float(np.concatenate(found).mean()), self.own.z * rmse, bias)

    def biases(self, n: int, signs: tuple[float, ...]) -> list[float]:
        # Where the sources cover one arm, only half of a bias reaches the effect.
        return [sign * size * self.own.se(n) / self.reach for sign in signs for size in BIASES]

    @property
    def reach(self) -> float:
        analysis = self.scenario.analysis
        covered = analysis.lineup.cells.present[:, [0, self.arm]].any((0, 2))
        return 1.0 if analysis.target.first_arm else max(float(covered.mean()), 0.5)

    def harmed(self, n: int) -> _Point:
        against = -1.0 if self.own.effect > 0 else 1.0
        return min(
            (self.at(n, bias) for bias in (0.0, *self.biases(n, (against,)))), key=self.surplus
        )

    def worst_type_i_error(self, n: int) -> _Point:
        return max(
            (self.at(n, bias, null=True) for bias in (0.0, *self.biases(n, (1, -1)))),
            key=lambda p: p.power,
        )

    def surplus(self, point: _Point) -> float:
        """0 or more where the target is met."""
        margin = self.options.margin
        return margin / point.margin - 1 if margin else point.power - self.options.power

    def smallest(self, evaluate: Callable[[int], _Point], grid: list[int]) -> _Point:
        """The size from which on the target is met, to about half a percent."""
        short = [n for n in grid if self.surplus(evaluate(n)) < 0]
        if not short:
            return (
                evaluate(grid[0])
                if grid[0] <= self.fewest
                else self.smallest(evaluate, [self.fewest, *grid])
            )
        low = short[-1]
        high = next((n for n in grid if n > low), 2 * low)
        while self.surplus(evaluate(high)) < 0:
            if high > 100 * grid[-1]:
                raise problem(
                    "unreachable",
                    "no size meets the target when the sources are biased. Keep the diffuse "
                    "source.",
                )
            low, high = high, 2 * high
        while high - low > max(1, high // 200):
            under, over = self.surplus(evaluate(low)), self.surplus(evaluate(high))
            step = float(np.clip(under / (under - over), 0.15, 0.85))
            middle = min(max(round(low + step * (high - low)), low + 1), high - 1)
            low, high = (middle, high) if self.surplus(evaluate(middle)) < 0 else (low, middle)
        return evaluate(high)

    @property
    def fewest(self) -> int:
        return 2 * len(self.scenario.truth)


def plan(
    analysis: Analysis, options: PlanOptions, log: Log, progress: Progress
) -> dict[str, pd.DataFrame]:
    layout = analysis.layout
    keys = [label_key(arm) for arm in layout.arms]
    if not layout.has_effects or (options.arm and label_key(options.arm) not in keys[1:]):
        message = (
            "a plan compares one other arm with the control; the arms are: "
            f"{listing(layout.arms)}. Check arms and control."
        )
        raise problem("bad-setting", message)
    arm = keys.index(label_key(options.arm)) if options.arm else 1
    truth = {} if options.baseline is None else {layout.arms[0]: options.baseline}
    scenario = build_scenario(analysis, truth, options.effect or 0.0, options.sigma, log)
    own = Classical.of(scenario, arm)
    planner = _Planner(scenario, arm, own, options)
    size = (
        own.units_for_margin(options.margin)
        if options.margin
        else own.units_for_power(options.power)
    )
    if size > MOST_UNITS:
        raise problem(
            "unreachable", "this needs over a billion units per arm. Check the effect's units."
        )
    grid = sorted({max(round(size * times), planner.fewest) for times in SIZES})

    def unaided(n: int) -> _Point:
        return _Point(n, own.power(n), own.z * own.se(n))

    cases: dict[str, Callable[[int], _Point]] = {OWN: unaided}
    rows = [(OWN, unaided(size), _Point(size, 1 - own.level, 0.0))]
    if analysis.target.grid.present.any():
        cases |= {RIGHT: functools.cache(planner.at), HARMFUL: functools.cache(planner.harmed)}
        for done, n in enumerate(grid, 1):
            cases[HARMFUL](n)
            progress("Planning", 0.6 * done / len(grid))
        right, harmed = (planner.smallest(cases[name], grid) for name in (RIGHT, HARMFUL))
        progress("Planning", 0.9)
        rows += [
            (RIGHT, right, planner.at(right.n, null=True)),
            (HARMFUL, harmed, planner.worst_type_i_error(harmed.n)),
        ]
    progress("Planning", 1.0)

    def power(point: _Point) -> float:
        return point.power if options.effect else np.nan

    sizes = pd.DataFrame(
        {
            "scenario": name,
            "n_per_arm": point.n,
            "power": power(point),
            "power_mcse": 0.0
            if name == OWN
            else np.sqrt(power(point) * (1 - power(point)) / options.replications),
            "margin": point.margin,
            "bias": point.bias * planner.reach,
            "type_i_error": null.power,
            "type_i_bias": null.bias * planner.reach,
        }
        for name, point, null in rows
    )
    if len(rows) > 1:
        worst = cases[HARMFUL](rows[1][1].n), planner.worst_type_i_error(rows[1][1].n)
        outcome = (
            f"the margin could reach {worst[0].margin:.3g}"
            if options.margin
            else f"power could fall to {worst[0].power:.0%}"
        )
        message = (
            f"with {rows[1][1].n:,} per arm and biased sources, {outcome} and the type I error "
            f"could reach {worst[1].power:.1%}."
        )
        harm = planner.surplus(worst[0]) < -0.01 or worst[1].power > 1.2 * (1 - own.level)
        log.add("warning" if harm else "info", "optimistic-size", message)
    points = ((name, evaluate(n)) for name, evaluate in cases.items() for n in grid)
    curve = pd.DataFrame(
        {"scenario": name, "n_per_arm": p.n, "power": power(p), "margin": p.margin}
        for name, p in points
    )
    return {"sizes": sizes, "curve": curve, "factors": _factors(scenario.with_units(size))}


def _factors(scenario: Scenario) -> pd.DataFrame:
    """The paper's limit, at the size without borrowing, if the most precise source is unbiased."""
    cells = scenario.cells(scenario.count, scenario.truth, scenario.sigma**2 * (scenario.count - 1))
    design = scenario.analysis.with_cells(cells).target
    nu = np.where(design.grid.present, design.grid.nu(design.sigma), 0)
    group, unit = np.nonzero(nu.any(-1))
    slot = nu[group, unit].argmax(-1) if len(group) else group
    best, n = nu[group, unit, slot], design.n[group, unit]
    source = frames.texts(design.slots.names, design.slots.source[group, slot])
    columns = {"source": source, "nu": best, "n": n, "c": best / n, "factor": 1 / (1 + best / n)}
    return frames.labelled(design.layout, group, unit + design.first_arm, columns)
