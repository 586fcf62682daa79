"""How two arms become an effect, and how that is spoken of."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from priorpool.arrays import Array, floats, ratio
from priorpool.engine import sums
from priorpool.engine.mixture import Distribution, Mixture
from priorpool.engine.own_data import Estimate
from priorpool.engine.transformed import logged


@dataclass(frozen=True)
class Arm:
    """An arm's mean as it was counted, in `n` units (or exposure) with this `sd`.

    They are worth `trust` times as many: less if clustered or discounted, more if adjusted.
    """

    mean: Array
    n: Array
    sd: Array
    trust: Array


class Measure(ABC):
    """An effect is link(treated) − link(control): for a ratio, its logarithm."""

    name: ClassVar[str]
    title: ClassVar[str]
    families: ClassVar[tuple[str, ...]]
    sign: ClassVar[str] = "−"
    is_ratio: ClassVar[bool] = False
    natural: ClassVar[bool] = False  # in the outcome's own units
    by_cells: ClassVar[bool] = True  # whether two cells' posteriors settle it
    from_counts: ClassVar[bool] = True  # whether a source's arms do
    unit_sd: ClassVar[float] = 1.0  # of one unit in one arm on this scale, roughly
    asks: ClassVar[tuple[str, str]]  # for experts: what about, and how to answer

    @property
    def words(self) -> str:
        return f"{'an' if self.title[0] in 'aeiou' else 'a'} {self.title}"

    @property
    def null(self) -> int:
        return int(self.is_ratio)

    def shown(self, effect: ArrayLike) -> Array:
        return floats(np.exp(np.clip(floats(effect), -700, 700)) if self.is_ratio else effect)

    def from_shown(self, value: ArrayLike) -> Array:
        return floats(np.log(floats(value)) if self.is_ratio else value)

    @abstractmethod
    def link(self, mean: Array, sd: Array) -> Array: ...

    @abstractmethod
    def unlink(self, value: Array, sd: Array) -> Array: ...

    @abstractmethod
    def slope(self, mean: Array, sd: Array) -> Array: ...

    def treated(self, control: Array, effect: Array, sd: Array) -> Array:
        return self.unlink(self.link(control, sd) + effect, sd)

    def effect(self, treated: Array, control: Array, sd: Array) -> Array:
        return floats(self.link(treated, sd) - self.link(control, sd))

    @abstractmethod
    def from_arms(self, treated: Arm, control: Arm) -> tuple[Array, Array, Array]:
        """The effect, and each arm's part in its variance, as metafor's escalc has them."""

    def own(
        self,
        arms: tuple[Arm, Arm],
        cells: tuple[Estimate, Estimate],
        correlation: Array | None,
        freedom: Array,
    ) -> Estimate:
        """The new data's effect. No `correlation` means that the arms are independent."""
        value, one, other = self.from_arms(*arms)
        shared = 0 if correlation is None else 2 * correlation * np.sqrt(one * other)
        return Estimate(value, np.maximum(one + other - shared, 1e-12 * (one + other)), freedom)

    def units(self, size: Array, mean: Array) -> Array:
        """What N counts in each arm."""
        return size

    def linked(self, mixture: Mixture) -> Mixture:
        return logged(mixture)

    def between(self, treated: Mixture, control: Mixture, quickly: bool) -> Distribution:
        """The effect's posterior, from those of independent arms."""
        return sums.difference(self.linked(treated), self.linked(control), quickly)


def with_halves(treated: Arm, control: Arm, of_trials: bool) -> list[tuple[Array, Array]]:
    """Each arm's events and n, with ½ added to every count of a table that has a zero."""
    means = [np.clip(arm.mean, 0, 1 if of_trials else np.inf) for arm in (treated, control)]
    one, other = ((mean == 0) | (of_trials & (mean == 1)) for mean in means)
    half = (one | other) / 2
    sizes = (np.where(arm.n > 0, arm.n, np.nan) for arm in (treated, control))
    return [
        (mean * n + half, n + 2 * half * of_trials) for mean, n in zip(means, sizes, strict=True)
    ]


def trusted(variance: Array, arm: Arm) -> Array:
    return ratio(variance, arm.trust)
