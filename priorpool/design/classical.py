"""Power and precision of a comparison that borrows nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from priorpool.arrays import Array, floats
from priorpool.decisions.rules import value_of
from priorpool.design.trial import Trial
from priorpool.engine.roots import boundary


@dataclass(frozen=True)
class Classical:
    """n is the control's units; the other arm has `ratio` times as many."""

    trial: Trial
    ratio: float

    @property
    def z(self) -> float:
        return float(special.ndtri((1 + self.trial.scenario.analysis.model.level) / 2))

    def se(self, n: float, truth: Array | None = None) -> float:
        trial, analysis = self.trial, self.trial.scenario.analysis
        usual, sigma = (values[trial.pair] for values in trial.scenario.overall)
        truth = usual if truth is None else truth
        slope = analysis.measure.slope(truth, np.sqrt((sigma**2).mean()))
        variance = analysis.outcome.unit_variance(truth, sigma) * slope**2
        return float(np.sqrt((variance / (trial.worth * [n, n * self.ratio])).sum()))

    def power(self, n: float) -> float:
        """Of the t test, or of the z test of two rates. With no rule stated, it is two-sided."""
        trial, analysis, se = self.trial, self.trial.scenario.analysis, self.se(n)
        sizes, truth = floats([n, n * self.ratio]), trial.scenario.overall[0][trial.pair]
        freedom = trial.freedom(sizes) or (sizes.sum() - 2 if analysis.outcome.has_sigma else 1e9)
        chances = []
        for condition in trial.success:
            value = value_of(condition, analysis.measure)
            critical = special.stdtrit(freedom, condition.probability)
            if analysis.measure.natural and value == 0:
                critical *= self.se(n, np.full(2, np.average(truth, weights=sizes))) / se
            shift = condition.side * (trial.effect - value) / se
            # Far in its tails, the noncentral t gives NaN where the answer is 0.
            ends = floats([critical, -critical])
            tails = (
                special.ndtr(ends - shift)
                if freedom > 1e8
                else special.nctdtr(freedom, shift, ends)
            )
            below, wrong_side = np.nan_to_num(tails)
            chances.append(1 - below + wrong_side * (not trial.stated))
        return float(min(chances))

    def units_for_power(self, power: float) -> int:
        def enough(log_n: Array) -> Array:
            return np.asarray(self.power(float(np.exp(log_n))) >= power)

        least = np.log(3 / (1 + self.ratio))
        return max(2, int(np.ceil(np.exp(boundary(enough, 40.0, least, 60)) - 1e-7)))

    def units_for_margin(self, margin: float) -> int:
        return max(2, int(np.ceil((self.se(1) * self.z / margin) ** 2 - 1e-9)))
