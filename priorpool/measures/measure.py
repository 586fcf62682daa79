"""How two arms become an effect, and how that is spoken of."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

from priorpool.arrays import Array
from priorpool.engine.mixture import Distribution, Mixture
from priorpool.engine.own_data import Estimate


class Measure(ABC):
    name: ClassVar[str]
    sign: ClassVar[str]

    @abstractmethod
    def own(
        self, treated: Estimate, control: Estimate, covariance: Array | None, freedom: Array
    ) -> Estimate:
        """The new data's effect. No `covariance` means that the arms are independent."""

    @abstractmethod
    def between(self, treated: Mixture, control: Mixture, quickly: bool) -> Distribution:
        """The effect's posterior, from those of independent arms."""
