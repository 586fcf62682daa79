"""One arm's mean or rate minus the other's."""

from __future__ import annotations

import numpy as np

from priorpool.arrays import Array
from priorpool.engine import sums
from priorpool.engine.mixture import Distribution, Mixture
from priorpool.engine.own_data import Estimate, Guarded, Rate, RiskDifference, few_events
from priorpool.measures.measure import Measure


class Difference(Measure):
    name, sign = "MD", "−"

    def own(
        self, treated: Estimate, control: Estimate, covariance: Array | None, freedom: Array
    ) -> Estimate:
        value, variance = treated.value - control.value, treated.variance + control.variance
        if covariance is not None:
            variance = np.maximum(variance - 2 * covariance, 1e-12 * variance)
        if not (isinstance(treated, Rate) and isinstance(control, Rate)):
            return Estimate(value, variance, freedom)
        if covariance is None:
            return RiskDifference(value, variance, freedom, treated, control)
        one, other = treated.effective, control.effective
        counted = RiskDifference(value, variance, freedom, one, other)
        return Guarded(value, variance, freedom, counted, few_events(one, other))

    def between(self, treated: Mixture, control: Mixture, quickly: bool) -> Distribution:
        return sums.difference(treated, control, quickly)


DIFFERENCE = Difference()
