"""Weighted least squares with the strata absorbed, so that their number costs nothing."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from priorpool.arrays import Array, floats


@dataclass(frozen=True)
class Strata:
    """`codes` number them from 0. With no `codes` nothing is absorbed, not even a constant."""

    weight: Array
    codes: Array | None

    @cached_property
    def totals(self) -> Array:
        return np.zeros(0) if self.codes is None else np.bincount(self.codes, self.weight)

    def within(self, values: Array) -> Array:
        """(..., n), less each stratum's weighted mean."""
        if self.codes is None or not values.size:
            return values
        if len(self.totals) == 1:
            return floats(values - (values @ self.weight / self.totals[0])[..., None])
        sums = [np.bincount(self.codes, self.weight * row) for row in np.atleast_2d(values)]
        return floats(values - (sums / self.totals).take(self.codes, -1).reshape(values.shape))


@dataclass(frozen=True)
class Projection:
    """`basis` (p, n) spans the regressors within strata, and is orthonormal under the weights.
    The regressors are `root` (p, p) times it."""

    strata: Strata
    basis: Array
    root: Array

    @classmethod
    def onto(cls, regressors: Array, strata: Strata) -> Projection:
        basis, root = strata.within(regressors), np.eye(len(regressors))
        for _ in range(2):  # a second pass removes rounding error
            step = np.linalg.cholesky((basis * strata.weight) @ basis.T)
            basis, root = np.linalg.inv(step) @ basis, root @ step
        return cls(strata, basis, root)

    @property
    def rank(self) -> int:
        return len(self.basis) + len(self.strata.totals)

    def fit(self, outcome: Array) -> tuple[Array, Array]:
        """The coefficients, and the residuals."""
        centred = self.strata.within(outcome)
        along = self.basis @ (self.strata.weight * centred)
        return floats(np.linalg.solve(self.root.T, along)), floats(centred - along @ self.basis)

    def influence(self, gradient: Array) -> Array:
        """(k, n): how much each row's outcome counts in k combinations of the coefficients."""
        return floats(np.linalg.solve(self.root, gradient.T).T @ self.basis * self.strata.weight)

    @cached_property
    def leverage(self) -> Array:
        strata = self.strata
        absorbed = 0 if strata.codes is None else (1 / strata.totals).take(strata.codes)
        return floats(strata.weight * (np.einsum("pn,pn->n", self.basis, self.basis) + absorbed))
