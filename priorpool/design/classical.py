"""Power and precision of a comparison of two equal arms that borrows nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from priorpool.arrays import Array
from priorpool.design.scenario import Scenario
from priorpool.engine.roots import boundary


@dataclass(frozen=True)
class Classical:
    """`variance` is that of the effect with one unit per arm; `null_variance` is for rates."""

    effect: float
    variance: float
    null_variance: float | None
    level: float

    @classmethod
    def of(cls, scenario: Scenario, arm: int) -> Classical:
        share, pair = scenario.analysis.experiment.cells.share, [0, arm]
        middle = scenario.truth[:, pair].mean(-1)
        family = scenario.analysis.outcome
        null = (
            None if family.has_sigma else float(share @ (2 * family.unit_variance(middle, middle)))
        )
        variance = float(share @ (scenario.sigma[:, pair] ** 2).sum(-1))
        return cls(
            float(share @ scenario.effects[:, arm - 1]),
            variance,
            null,
            scenario.analysis.model.level,
        )

    @property
    def z(self) -> float:
        return float(special.ndtri((1 + self.level) / 2))

    def se(self, n: float) -> float:
        return float(np.sqrt(self.variance / n))

    def power(self, n: float) -> float:
        """Of the two-sided t test, or of the z test of two rates."""
        shift = abs(self.effect) / self.se(n)
        if self.null_variance is not None:
            critical = self.z * np.sqrt(self.null_variance / self.variance)
            return float(special.ndtr(shift - critical) + special.ndtr(-shift - critical))
        freedom = 2 * n - 2
        critical = special.stdtrit(freedom, (1 + self.level) / 2)
        # Far in its tails, the noncentral t gives NaN where the answer is 0.
        below, wrong_side = np.nan_to_num(special.nctdtr(freedom, shift, [critical, -critical]))
        return float(1 - below + wrong_side)

    def units_for_power(self, power: float) -> int:
        def enough(log_n: Array) -> Array:
            return np.asarray(self.power(float(np.exp(log_n))) >= power)

        return max(2, int(np.ceil(np.exp(boundary(enough, 40.0, np.log(1.5), 60)) - 1e-7)))

    def units_for_margin(self, margin: float) -> int:
        return max(2, int(np.ceil(self.variance * (self.z / margin) ** 2 - 1e-9)))
