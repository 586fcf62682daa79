"""Cox's regression, with Efron's ties, strata, weights and robust errors.

statsmodels' PHReg takes no weights, and loops over the event times; it checks this in the tests.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from priorpool.arrays import Array, floats
from priorpool.categories import combinations

LARGEST = 15.0  # a coefficient beyond this is on its way to infinity


@dataclass(frozen=True)
class CoxFit:
    """`influence` (n, p) is each row's part in the error. Not `finite`, it is one Newton step."""

    coefficients: Array
    covariance: Array
    influence: Array
    finite: bool


@dataclass(frozen=True)
class _RiskSets:
    """Rows are sorted by stratum, and then from the latest time. A `tie` is one time in one."""

    x: Array
    event: Array
    weight: Array
    tie: Array
    first: Array  # per tie, the first tie of its stratum
    last: Array

    def _totals(self, values: Array, rows: Array | slice = slice(None)) -> Array:
        found = [np.bincount(self.tie[rows], column, len(self.first)) for column in values.T]
        return np.array(found).T

    def terms(self, beta: Array) -> tuple[float, Array, Array]:
        """The log likelihood, each row's score, and the information."""
        dead, x = np.flatnonzero(self.event), self.x
        linear, at = x @ beta, self.tie[dead]
        risk = np.exp(linear - linear.max())
        both = (self.weight * risk)[:, None] * np.column_stack([np.ones(len(x)), x])
        running = np.cumsum(sums := self._totals(both), 0)
        running -= (running - sums)[self.first]
        deaths = np.bincount(at, minlength=len(self.first))
        # Efron: the k-th of d tied events sees the set without k/d of them.
        gone = (np.arange(len(dead)) - (np.cumsum(deaths) - deaths)[at]) / deaths[at]
        seen = running[at] - gone[:, None] * self._totals(both[dead], dead)[at]
        usual = (self._totals(self.weight[dead, None], dead)[:, 0] / np.maximum(deaths, 1))[at]
        mean, hazard = seen[:, 1:] / seen[:, :1], usual / seen[:, 0]
        steps = hazard[:, None] * np.column_stack([np.ones(len(dead)), mean])
        later = np.cumsum(self._totals(steps, dead)[::-1], 0)[::-1]
        later -= np.vstack([later, 0 * later[0]])[self.last + 1]
        faced = (
            later[self.tie]
            - self.event[:, None] * self._totals(gone[:, None] * steps, dead)[self.tie]
        )
        centre = self._totals(mean / deaths[at, None], dead)[self.tie]
        scores = self.event[:, None] * (x - centre) - risk[:, None] * (
            x * faced[:, :1] - faced[:, 1:]
        )
        information = (x.T * both[:, 0] * faced[:, 0]) @ x - (mean.T * usual) @ mean
        height = self.weight[dead] @ (linear[dead] - linear.max()) - usual @ np.log(seen[:, 0])
        return float(height), scores * self.weight[:, None], information


def fit_cox(x: Array, time: Array, event: Array, weight: Array, stratum: Array) -> CoxFit:
    """`x` is (n, p), and of about unit size."""
    order = np.lexsort((-time, stratum))
    tie, example = combinations(
        [stratum[order], np.unique(-time[order], return_inverse=True)[1]], len(x)
    )
    home = stratum[order][example]
    ends = np.searchsorted(home, home), np.searchsorted(home, home, "right") - 1
    sets = _RiskSets((x - x.mean(0))[order], event[order] > 0, weight[order], tie, *ends)
    beta = np.zeros(x.shape[1])
    start = height, scores, information = sets.terms(beta)
    for _ in range(60):
        step = np.linalg.pinv(information) @ scores.sum(0)
        while (found := sets.terms(beta + step))[0] < height - 1e-9 * abs(height):
            step /= 2
        beta, (height, scores, information) = beta + step, found
        if np.abs(step).max() < 1e-9 or np.abs(beta).max() > LARGEST:
            break
    if not (finite := bool(np.abs(beta).max() <= LARGEST)):
        _, scores, information = start
        beta = np.linalg.pinv(information) @ scores.sum(0)
    covariance = floats(np.linalg.pinv(information))
    return CoxFit(beta, covariance, (scores @ covariance)[np.argsort(order)], finite)
