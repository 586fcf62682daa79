"""The odds ratio."""

from __future__ import annotations

from scipy import special

from priorpool.arrays import Array, floats, ratio
from priorpool.engine.mixture import BetaMixture, Mixture
from priorpool.engine.transformed import LogitBeta
from priorpool.measures.measure import Arm, Measure, trusted, with_halves


class OddsRatio(Measure):
    name, title, families = "OR", "odds ratio", ("binary",)
    sign, is_ratio, unit_sd = "vs", True, 2.0
    asks = (
        "the odds of the outcome, as a multiple of its odds under {control}",
        "1 means no change, 0.5 half the odds, and 2 twice the odds.",
    )

    def link(self, mean: Array, sd: Array) -> Array:
        return floats(special.logit(mean))

    def unlink(self, value: Array, sd: Array) -> Array:
        return floats(special.expit(value))

    def slope(self, mean: Array, sd: Array) -> Array:
        return ratio(1, mean * (1 - mean))

    def from_arms(self, treated: Arm, control: Arm) -> tuple[Array, Array, Array]:
        (a, first), (c, second) = with_halves(treated, control, True)
        one, other = 1 / a + 1 / (first - a), 1 / c + 1 / (second - c)
        return self.effect(a / first, c / second, a), trusted(one, treated), trusted(other, control)

    def linked(self, mixture: Mixture) -> Mixture:
        assert isinstance(mixture, BetaMixture)
        return LogitBeta(mixture.weight, mixture.a, mixture.b)


ODDS_RATIO = OddsRatio()
