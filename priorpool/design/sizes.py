"""Units needed without borrowing, with the sources right, and with them at their most harmful."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from priorpool.arrays import Array, floats
from priorpool.decisions import rules
from priorpool.decisions.two_arms import TwoArms
from priorpool.design.classical import Classical
from priorpool.design.options import PlanOptions
from priorpool.design.trial import Trial
from priorpool.errors import problem
from priorpool.log import Log, Progress

OWN, RIGHT, HARMFUL = "no borrowing", "sources right", "most harmful bias"
SIZES = (0.15, 0.3, 0.5, 0.75, 1.0, 1.5, 2.25)  # times the size without borrowing
BIASES = (1.0, 2.0, 3.0, 4.0, 5.5, 8.0)  # standard errors of the own-data effect
MOST_UNITS = 10**9
SOURCE_DRAWS = 250  # where each costs a fit of the combined source
SEARCH_SHARE = 8  # the worst bias is looked for in one draw out of this many


@dataclass(frozen=True)
class _Point:
    n: int
    power: float
    margin: float
    bias: float = 0.0
    error: float = 0.0
    one_sided: float = np.nan


@dataclass(frozen=True)
class _Planner:
    """The sources are drawn once, and the data with one seed, so that curves are smooth."""

    trial: Trial
    own: Classical
    options: PlanOptions
    reference: int
    sources: dict[tuple[bool, int], tuple[TwoArms, TwoArms, Array]] = field(default_factory=dict)

    def sizes(self, n: int) -> Array:
        return floats([n, max(np.ceil(n * self.own.ratio - 1e-9), 1)])

    def _redrawn(self, null: bool, part: int) -> tuple[TwoArms, TwoArms, Array]:
        """With the sources drawn about the truth; with them exactly on it; and the truth."""
        if (null, part) not in self.sources:
            trial, options = self.trial, self.options
            scenario = trial.scenario.with_effect(trial.null) if null else trial.scenario
            design = replace(trial.design(self.sizes(self.reference), scenario), redraw=True)
            costly = design.analysis.model.combined or design.analysis.lineup.cells.mean.size > 400
            draws = min(SOURCE_DRAWS, options.replications) if costly else options.replications
            draws = min(draws, max(options.replications // part, 10))
            rng = np.random.default_rng([options.seed, 1])
            targets = (design.expected(design.lineup(r, draws)).overall for r in (rng, None))
            drawn, central = (TwoArms.of(t, trial.arm, t.uncapped_prior) for t in targets)
            self.sources[null, part] = drawn, central, design.overall[0][trial.pair]
        return self.sources[null, part]

    def at(self, n: int, bias: float = 0.0, null: bool = False, part: int = 1) -> _Point:
        trial, sizes = self.trial, self.sizes(n)
        drawn, central, truth = self._redrawn(null, part)
        arms, central = (trial.sized(each, sizes).biased(bias) for each in (drawn, central))
        if arms.target.model.max_risk:
            expected = central.pooled(truth)
            arms = replace(
                arms,
                prior=arms.prior.with_share(expected.target.capped(expected.prior).weight[..., 0]),
            )
        rng, draws = np.random.default_rng(self.options.seed), len(arms.prior.mean)
        shape = (max(self.options.replications // draws // part, 1), draws)
        means = arms.target.observed.outcome.draw(
            rng, truth, arms.sigma, arms.n + np.zeros((*shape, 1))
        )[0]
        freedom = arms.spread_freedom
        spread = np.sqrt(rng.chisquare(freedom, shape) / freedom) if freedom < np.inf else 1.0
        pooled = arms.pooled(means, spread)
        met = one_sided = rules.is_met_in_draws(pooled, trial.success)[..., 0, 0]
        if null and not trial.stated:
            other = rules.one_sided(
                -trial.main.side, arms.target.model.level, arms.target.observed.measure
            )
            met = met | rules.is_met_in_draws(pooled, other)[..., 0, 0]
        errors = pooled.effects_of(quickly=True).mean - (trial.null if null else trial.effect)
        margin, error = (
            self.own.z * np.sqrt(np.nanmean(errors**2)),
            met.mean(0).std() / np.sqrt(draws),
        )
        return _Point(
            n, float(met.mean()), float(margin), bias, float(error), float(one_sided.mean())
        )

    def _worst(
        self, n: int, signs: tuple[int, ...], null: bool, badness: Callable[[_Point], float]
    ) -> _Point:
        biases = (0.0, *(sign * size * self.own.se(n) for sign in signs for size in BIASES))
        return self.at(
            n,
            max((self.at(n, bias, null, SEARCH_SHARE) for bias in biases), key=badness).bias,
            null,
        )

    def harmed(self, n: int) -> _Point:
        return self._worst(n, (-self.trial.main.side,), False, lambda point: -self.surplus(point))

    def worst_type_i_error(self, n: int) -> _Point:
        """`power` counts both sides where no rule is stated, and may peak at another bias."""
        side = self.trial.main.side
        one = self._worst(n, (side,), True, lambda point: point.one_sided)
        if self.trial.stated:
            return one
        other = self._worst(n, (-side,), True, lambda point: point.power)
        return replace(max(one, other, key=lambda point: point.power), one_sided=one.one_sided)

    def surplus(self, point: _Point) -> float:
        """0 or more where the target is met."""
        margin = self.margin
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
    def margin(self) -> float | None:
        return self.options.margin

    @property
    def fewest(self) -> int:
        return 2 * len(self.trial.scenario.truth)


def find_sizes(
    trial: Trial, options: PlanOptions, log: Log, progress: Progress
) -> dict[str, pd.DataFrame]:
    """`options.margin` is on the scale that is worked on."""
    own = Classical(trial, options.ratio)
    size = (
        own.units_for_margin(options.margin)
        if options.margin
        else own.units_for_power(options.power)
    )
    if size > MOST_UNITS:
        message = (
            "this needs over a billion units per arm. Check the effect's units, and its side of "
            "the rule."
        )
        raise problem("unreachable", message)
    planner, alpha = _Planner(trial, own, options, size), 1 - trial.main.probability
    grid = sorted({max(round(size * times), planner.fewest) for times in SIZES})

    def unaided(n: int) -> _Point:
        return _Point(n, own.power(n), own.z * own.se(n))

    cases: dict[str, Callable[[int], _Point]] = {OWN: unaided}
    rows = [(OWN, unaided(size), _Point(size, alpha * (2 - trial.stated), 0.0, one_sided=alpha))]
    if trial.scenario.analysis.target.grid.present.any():
        cases |= {RIGHT: functools.cache(planner.at), HARMFUL: functools.cache(planner.harmed)}
        for done, n in enumerate(grid, 1):
            cases[HARMFUL](n)
            progress("Planning", 0.5 * done / len(grid))
        right, harmed = (planner.smallest(cases[name], grid) for name in (RIGHT, HARMFUL))
        progress("Planning", 0.7)
        rows += [(RIGHT, right, planner.at(right.n, null=True))]
        rows += [(HARMFUL, harmed, planner.worst_type_i_error(harmed.n))]
        _warn_of_bias(planner, cases[HARMFUL](right.n), rows[0][2].power, log)

    def described(name: str, point: _Point) -> dict[str, object]:
        power = np.nan if options.effect is None else point.power
        n = int(np.ceil(planner.sizes(point.n).mean()))
        return {"scenario": name, "n_per_arm": n, "power": power, "margin": point.margin}

    def sized(point: _Point) -> dict[str, object]:
        control, treated = planner.sizes(point.n).astype(int).tolist()
        found = {"n_control": control, "n_treated": treated}
        if clustering := trial.clustering:
            parts = [control + treated] if clustering.within else [control, treated]
            found["clusters"] = int(np.ceil(floats(parts) / clustering.size).sum())
        return dict(found)

    sizes = pd.DataFrame(
        described(name, point)
        | {"power_mcse": point.error if options.effect is not None else np.nan, "bias": point.bias}
        | {"type_i_error": null.power, "type_i_bias": null.bias, "type_one": null.one_sided}
        | sized(point)
        for name, point, null in rows
    )
    curve = pd.DataFrame(described(name, find(n)) for name, find in cases.items() for n in grid)
    return {"sizes": sizes, "curve": curve}


def _warn_of_bias(planner: _Planner, harmed: _Point, nominal: float, log: Log) -> None:
    worst, (control, treated) = planner.worst_type_i_error(harmed.n), planner.sizes(harmed.n)
    size = (
        f"{control:,.0f} per arm"
        if control == treated
        else f"{control:,.0f} and {treated:,.0f} units"
    )
    outcome = f"power could fall to {harmed.power:.0%}"
    outcome = f"the margin could reach {harmed.margin:.3g}" if planner.margin else outcome
    message = (
        f"with {size} and biased sources, {outcome} and the one-sided type I error could reach "
        f"{worst.one_sided:.1%}. Those average over the results that such sources might have had; "
        "with the sources as they stand, it can be worse."
    )
    message += " That is before calibration." * bool(planner.options.calibrate)
    harm = planner.surplus(harmed) < -0.01 or worst.power > 1.2 * nominal
    log.add("warning" if harm else "info", "optimistic-size", message)
