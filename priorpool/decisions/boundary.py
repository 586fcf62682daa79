"""The exact chance that a rule is met.

For each result of the control, a condition holds on one side of a boundary in the other arm's
result. The boundaries do not depend on the truth, so the chance at any truth is one sum.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from priorpool.arrays import Array, floats
from priorpool.decisions.rules import Rule
from priorpool.decisions.two_arms import TwoArms

REACH = 6.5  # standard errors
EVERY_COUNT_UP_TO = 400
Holds = Callable[[Array, Array], Array]
"""Given the arms' means (m, 2) and their SDs over the true ones (m,)."""


@dataclass(frozen=True)
class Region:
    """At each of the control's `results` (m,), the rule is met where `low` < mean ≤ `high`.

    Those are (s, m): an estimated σ falls at s points, with these `chances`.
    """

    trial: TwoArms
    results: Array
    step: float
    chances: Array
    low: Array
    high: Array

    def chance(self, control: Array, treated: Array) -> Array:
        """At these true values."""
        family, n, sigma = self.trial.target.observed.outcome, self.trial.n, self.trial.sigma
        return self.chance_under(
            lambda mean: family.chance_below(
                mean, floats(control)[..., None, None], n[0], sigma[0]
            ),
            lambda mean: family.chance_below(
                mean, floats(treated)[..., None, None], n[1], sigma[1]
            ),
        )

    def chance_under(
        self, control: Callable[[Array], Array], treated: Callable[[Array], Array]
    ) -> Array:
        """Given each arm's chance of a mean at most so high."""
        half = self.step / 2
        if self.trial.target.observed.outcome.has_sigma:
            half /= 100  # the density itself, as the trapezoid rule then converges quickly
        weight = control(self.results + half) - control(self.results - half)
        inside = np.maximum(treated(self.high) - treated(self.low), 0)
        return floats((weight * inside).sum(-1) / weight.sum(-1) @ self.chances)


def region_of(trial: TwoArms, rule: Rule, controls: Array, sd: float = 0.0) -> Region:
    sides = [(c.side, lambda means, spread, c=c: trial.holds(c, means, spread, True)) for c in rule]
    return region(trial, sides, controls, sd)


def region(
    trial: TwoArms, conditions: Sequence[tuple[int, Holds]], controls: Array, sd: float = 0.0
) -> Region:
    """For true control values near `controls`, or with this `sd` about them."""
    results, step = _results(trial, floats(controls).ravel(), sd)
    spreads, chances = _spreads(trial.spread_freedom)
    spread, control = (grid.ravel() for grid in np.meshgrid(spreads, results, indexing="ij"))
    low, high = np.full(len(control), -np.inf), np.full(len(control), np.inf)
    for side, holds in conditions:
        edge = _edge(trial, side, holds, control, spread)
        low, high = (np.maximum(low, edge), high) if side > 0 else (low, np.minimum(high, edge))
    shape = len(spreads), len(results)
    return Region(trial, results, step, chances, low.reshape(shape), high.reshape(shape))


def _results(trial: TwoArms, controls: Array, sd: float) -> tuple[Array, float]:
    family, n = trial.target.observed.outcome, trial.n[0]
    se = np.sqrt(family.unit_variance(controls, trial.sigma[0] + 0 * controls) / n)
    step, reach = float(se.min()) / 2.5, REACH * np.hypot(se, sd)
    if not family.has_sigma:
        reach += 5 / n
        ends = np.clip([controls - reach, controls + reach], *family.bounds)
        many = n * np.ptp(ends) > EVERY_COUNT_UP_TO
        # An odd stride keeps each result in the middle of the counts that it stands for.
        step = (1 + 2 * many * int(np.median(se) * n / 8)) / n
    ends = np.round(np.clip([controls - reach, controls + reach], *family.bounds) / step)
    points = np.unique(np.concatenate([np.arange(first, last + 1) for first, last in ends.T]))
    return np.minimum(points * step, family.bounds[1]), step


def _spreads(freedom: float) -> tuple[Array, Array]:
    if not np.isfinite(freedom):
        return np.ones(1), np.ones(1)
    z, weight = special.roots_hermitenorm(3 if freedom > 100 else 7)
    return np.sqrt(special.chdtri(freedom, special.ndtr(z)) / freedom), weight / weight.sum()


def _edge(trial: TwoArms, side: int, holds: Holds, control: Array, spread: Array) -> Array:
    """The highest mean on the lower side of the boundary."""
    family, n = trial.target.observed.outcome, trial.n[1]
    whole = not family.has_sigma
    unit = 1 / n if whole else float(np.sqrt((trial.sigma**2 / trial.n).sum()))
    least, most = floats(family.bounds) / unit + np.array([-1, 1]) * whole
    if whole:
        most = np.round(most)
    elif trial.target.observed.measure.is_ratio:
        least = 1e-6

    def is_above(position: Array, at: Array) -> Array:
        found = holds(np.column_stack([control[at], position * unit]), spread[at])
        return np.asarray(found == (side > 0))

    # Steps that double find the other side; halving then closes in.
    below, above = np.full(len(control), least), np.full(len(control), most)
    tried = np.clip(
        np.round(control / unit) if whole else control / unit, least + whole, most - whole
    )
    stride = np.maximum(np.sqrt(tried.clip(0)).round(), 1) * 2 if whole else 3 + 0 * tried
    at = np.arange(len(control))
    for _ in range(70):
        higher = is_above(tried[at], at)
        above[at[higher]], below[at[~higher]] = tried[at[higher]], tried[at[~higher]]
        at, stride = at[(above - below)[at] > (1 if whole else 2e-4)], 2 * stride
        if not len(at):
            break
        low, high = below[at], above[at]
        outward = np.where(tried[at] == high, high - stride[at] / 2, low + stride[at] / 2)
        middle = np.floor((low + high) / 2) if whole else (low + high) / 2
        tried[at] = np.where(np.abs(outward - tried[at]) < (high - low) / 2, outward, middle)
    return floats(
        (below if whole else np.where(np.isfinite(above - below), (below + above) / 2, below))
        * unit
    )
