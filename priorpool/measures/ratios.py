"""Ratios of risks, means, rates and hazards: each is a difference of logarithms."""

from __future__ import annotations

import numpy as np

from priorpool.arrays import Array, floats, ratio
from priorpool.measures.measure import Arm, Measure, trusted, with_halves

_TIMES = "1 means no change, 0.5 half as {0}, and 2 twice as {0}."


class _Ratio(Measure):
    sign, is_ratio = "vs", True

    def link(self, mean: Array, sd: Array) -> Array:
        return floats(np.log(np.where(mean > 0, mean, np.nan)))

    def unlink(self, value: Array, sd: Array) -> Array:
        return self.shown(value)

    def slope(self, mean: Array, sd: Array) -> Array:
        return ratio(1, mean)


class RiskRatio(_Ratio):
    name, title, families = "RR", "risk ratio", ("binary",)
    asks = ("how many times as likely the outcome is as under {control}", _TIMES.format("likely"))

    def from_arms(self, treated: Arm, control: Arm) -> tuple[Array, Array, Array]:
        (a, first), (c, second) = with_halves(treated, control, True)
        one, other = trusted(1 / a - 1 / first, treated), trusted(1 / c - 1 / second, control)
        return self.effect(a / first, c / second, a), one, other


class RatioOfMeans(_Ratio):
    name, title, families = "ROM", "ratio of means", ("gaussian",)
    asks = ("the average, as a multiple of that under {control}", _TIMES.format("large"))

    def from_arms(self, treated: Arm, control: Arm) -> tuple[Array, Array, Array]:
        one, other = (trusted(ratio(a.sd**2, a.n * a.mean**2), a) for a in (treated, control))
        return self.link(ratio(treated.mean, control.mean), treated.sd), one, other


class RateRatio(_Ratio):
    name, title, families = "IRR", "rate ratio", ("count",)
    asks = ("how many times as often events occur as under {control}", _TIMES.format("often"))

    def from_arms(self, treated: Arm, control: Arm) -> tuple[Array, Array, Array]:
        (a, first), (c, second) = with_halves(treated, control, False)
        return (
            self.effect(a / first, c / second, a),
            trusted(1 / a, treated),
            trusted(1 / c, control),
        )

    def units(self, size: Array, mean: Array) -> Array:
        return np.where(size > 0, np.fmax(size * mean, 1), 0)


class HazardRatio(RateRatio):
    """Only a simulation, which has a constant hazard, forms it from the arms' rates."""

    name, title = "HR", "hazard ratio"
    by_cells = from_counts = False
    asks = (
        "how many times as likely the event is at any moment as under {control}",
        _TIMES.format("likely"),
    )


RISK_RATIO, RATIO_OF_MEANS = RiskRatio(), RatioOfMeans()
RATE_RATIO, HAZARD_RATIO = RateRatio(), HazardRatio()
