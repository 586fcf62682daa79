"""The difference in standard deviations: Hedges' g."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from priorpool.arrays import Array, fill, floats, ratio
from priorpool.engine.own_data import Estimate
from priorpool.measures.measure import Arm, Measure, trusted


class Standardised(Measure):
    name, title, families, by_cells = "SMD", "standardised difference", ("gaussian",), False
    asks = (
        "by how many standard deviations the average will differ from that under {control}",
        "0.2 is often called small and 0.8 large. A negative number means lower.",
    )

    def link(self, mean: Array, sd: Array) -> Array:
        return ratio(mean, sd)

    def unlink(self, value: Array, sd: Array) -> Array:
        return floats(value * sd)

    def slope(self, mean: Array, sd: Array) -> Array:
        return ratio(1, sd)

    def from_arms(self, treated: Arm, control: Arm) -> tuple[Array, Array, Array]:
        freedom = np.maximum(treated.n + control.n - 2, 2)
        weights = [np.maximum(arm.n - 1, 1e-9) for arm in (treated, control)]
        sd = np.sqrt((weights[0] * treated.sd**2 + weights[1] * control.sd**2) / sum(weights))
        unbiased = special.poch((freedom - 1) / 2, 0.5) / np.sqrt(freedom / 2)
        g = unbiased * self.effect(treated.mean, control.mean, sd)
        # An SD is not made more precise by adjusting the mean.
        of_sd = ratio(g**2 / 4, sum(arm.n * np.minimum(arm.trust, 1) for arm in (treated, control)))
        one, other = (trusted(ratio(1, arm.n), arm) + fill(of_sd, 0) for arm in (treated, control))
        return g, one, other

    def own(
        self,
        arms: tuple[Arm, Arm],
        cells: tuple[Estimate, Estimate],
        correlation: Array | None,
        freedom: Array,
    ) -> Estimate:
        """Arms of unequal size and spread make the usual variance too small; it is then raised."""
        found, difference = (
            super().own(arms, cells, correlation, freedom),
            self._gap(arms, cells, correlation),
        )
        return replace(found, variance=np.fmax(found.variance, difference))

    def _gap(
        self, arms: tuple[Arm, Arm], cells: tuple[Estimate, Estimate], correlation: Array | None
    ) -> Array:
        treated, control = cells
        variance = treated.variance + control.variance
        variance = variance - (
            0 if correlation is None else 2 * correlation * treated.se * control.se
        )
        pooled = ratio(sum((a.n - 1) * a.sd**2 for a in arms), sum(a.n - 1 for a in arms))
        return ratio(variance, pooled)


STANDARDISED = Standardised()
