"""One arm's mean or rate minus the other's."""

from __future__ import annotations

import numpy as np

from priorpool.arrays import Array, floats, ratio
from priorpool.engine.mixture import Mixture
from priorpool.engine.own_data import Estimate, Guarded, Rate, RiskDifference, few_events
from priorpool.measures.measure import Arm, Measure


class Difference(Measure):
    name, title, families, natural = "MD", "difference", ("gaussian", "count", "binary"), True
    asks = (
        "how much higher or lower the {noun} will be than under {control}",
        "A negative number means lower.",
    )

    def link(self, mean: Array, sd: Array) -> Array:
        return mean

    unlink = link  # type: ignore[assignment]

    def slope(self, mean: Array, sd: Array) -> Array:
        return np.ones(1)

    def from_arms(self, treated: Arm, control: Arm) -> tuple[Array, Array, Array]:
        one, other = (ratio(arm.sd**2, arm.n * arm.trust) for arm in (treated, control))
        return floats(treated.mean - control.mean), one, other

    def own(
        self,
        arms: tuple[Arm, Arm],
        cells: tuple[Estimate, Estimate],
        correlation: Array | None,
        freedom: Array,
    ) -> Estimate:
        treated, control = cells
        value, variance = treated.value - control.value, treated.variance + control.variance
        if correlation is not None:
            variance = np.maximum(
                variance - 2 * correlation * treated.se * control.se, 1e-12 * variance
            )
        if not (isinstance(treated, Rate) and isinstance(control, Rate)):
            return Estimate(value, variance, freedom)
        if correlation is None:
            return RiskDifference(value, variance, freedom, treated, control)
        one, other = treated.effective, control.effective
        counted = RiskDifference(value, variance, freedom, one, other)
        return Guarded(value, variance, freedom, counted, few_events(one, other))

    def linked(self, mixture: Mixture) -> Mixture:
        return mixture


class _OfRisks(Difference):
    name, title = "RD", "difference of rates"


DIFFERENCE, RISK_DIFFERENCE = Difference(), _OfRisks()
