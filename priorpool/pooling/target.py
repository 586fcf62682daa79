"""A target is one array of things to pool: own estimates, the sources' priors, and a family."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from priorpool.arrays import Array, floats
from priorpool.engine.mixture import Distribution, NormalMixture
from priorpool.engine.models import Posterior
from priorpool.engine.own_data import Estimate
from priorpool.engine.prior import Prior
from priorpool.engine.risk import Risk
from priorpool.experiment import Layout
from priorpool.families import Family
from priorpool.measures import Measure
from priorpool.pooling.assembly import assemble
from priorpool.pooling.combined import Combined, Tuning
from priorpool.pooling.lineup import ClaimGrid, Slots
from priorpool.pooling.observed import Observed
from priorpool.settings import Diffuse, Model


def on_link(measure: Measure, mean: Array, sd: Array) -> tuple[Array, Array]:
    """A normal's mean and SD on the scale of a measure that cells settle, by the delta method."""
    if measure.natural:
        return mean, sd
    inside = np.clip(np.abs(mean), 1e-3 * sd, measure.unlink(floats(30), sd))
    return measure.link(inside, sd), sd * measure.slope(inside, sd)


@dataclass(frozen=True)
class Part:
    """Own estimates with their prior as normals. `vague` marks the diffuse components."""

    value: Array
    se: Array
    prior: NormalMixture
    vague: Array

    def linked(self, measure: Measure, centre: Array) -> Part:
        """On the measure's scale, by the delta method; `centre` is the value, off any edge."""
        if measure.natural:
            return self
        (loc, scale), (value, se) = (
            on_link(measure, *pair)
            for pair in ((self.prior.loc, self.prior.scale), (centre, self.se))
        )
        return Part(value, se, NormalMixture(self.prior.weight, loc, scale), self.vague)

    def arms(self, chosen: slice) -> Part:
        vague = np.broadcast_to(self.vague, self.prior.weight.shape)[..., chosen, :]
        return Part(self.value[..., chosen], self.se[..., chosen], self.prior[..., chosen], vague)


@dataclass(frozen=True)
class Target(ABC):
    """Its *units* are (..., G, U): cells or effects, in each group or over all of them.

    An overall target has a `home` (A,), which says in which row each arm's figures are.
    """

    layout: Layout
    observed: Observed
    slots: Slots
    grid: ClaimGrid
    model: Model
    diffuse: Diffuse
    tuning: Tuning
    home: Array | None = None

    about: ClassVar[str]
    first_arm: ClassVar[int]
    per: ClassVar[str] = ""  # what N counts
    joint: ClassVar[bool] = False  # whether a group's arms share their weights

    @property
    @abstractmethod
    def family(self) -> Family: ...

    @property
    @abstractmethod
    def own(self) -> Estimate: ...

    @property
    @abstractmethod
    def n(self) -> Array: ...

    @property
    @abstractmethod
    def sigma(self) -> Array: ...

    @property
    def size(self) -> Array:
        """N as it is shown."""
        return self.n

    @abstractmethod
    def cells(self, posterior: Posterior) -> Distribution: ...

    @abstractmethod
    def effects(self, posterior: Posterior, quickly: bool, arms: slice) -> Distribution:
        """Those of some `arms`, counted from the first after the control."""

    @abstractmethod
    def extremes(self, posterior: Posterior) -> tuple[Array, Array]:
        """The probability that each arm is the highest and the lowest, (G, A)."""

    @abstractmethod
    def by_arm(self, values: Array) -> Array:
        """From one value per unit, values that rank the arms."""

    @abstractmethod
    def in_effects(self, values: Array) -> Array:
        """From (..., U), the values of the units that make up each effect, (parts, ..., A − 1)."""

    @abstractmethod
    def cell_parts(self, prior: Prior) -> list[Part]:
        """None if cells borrow nothing."""

    @abstractmethod
    def effect_parts(self, prior: Prior) -> list[Part]:
        """The effects; or two independent parts, whose difference they are."""

    @abstractmethod
    def safe_cells(self, prior: Prior) -> tuple[Array, Array]: ...

    @property
    def title(self) -> str:
        return self.family.title

    def update(self, prior: Prior, mean: Array) -> Posterior:
        return self.family.update(mean, self.n, self.sigma, prior)

    def part(self, prior: Prior) -> Part:
        normals = self.family.as_normals(prior, self.sigma)
        return Part(self.own.value, self.own.se, normals, prior.vague)

    @cached_property
    def _assembled(self) -> tuple[Prior, Array, Combined | None]:
        # A prior that owes nothing to σ serves every replication of a simulation.
        sigma = self.sigma if self.family.has_sigma else np.ones(self.sigma.shape[-2:])
        arguments = self.slots, self.family, self.model, self.tuning, self.joint
        return assemble(self.grid, sigma, *arguments)

    @property
    def source(self) -> Array:
        """(G, S): the number of the source in each of the prior's slots."""
        return self._assembled[1]

    @property
    def combined(self) -> Combined | None:
        return self._assembled[2]

    def prior_with(self, diffuse: Diffuse) -> Prior:
        """Before max_risk raises the diffuse weight."""
        prior = self.family.with_diffuse(self._assembled[0], diffuse.mean, diffuse.nu, self.sigma)
        share = None if diffuse.weight is None else np.asarray(diffuse.weight)
        return replace(prior, share=share, stated=diffuse.mean is not None or diffuse.nu > 1)

    @cached_property
    def uncapped_prior(self) -> Prior:
        return self.prior_with(self.diffuse)

    @cached_property
    def prior(self) -> Prior:
        return self.capped(self.uncapped_prior)

    def capped(self, prior: Prior) -> Prior:
        if self.model.max_risk is None:
            return prior
        share = prior.weight[..., 0].copy()
        for index in np.ndindex(share.shape):
            if risk := self.risk(index, prior):
                share[index] = risk.share_for(self.model.max_risk, float(share[index]))
        return prior.with_share(share.max(-1, keepdims=True) if self.joint else share)

    def risk(self, index: tuple[int, ...], prior: Prior) -> Risk | None:
        """One unit's design; None if it has no data or nothing to borrow from."""
        one, n = prior.unit(index), float(self.n[index])
        if n == 0 or not (one.with_share(0.0).component_weight[~one.vague] > 0).any():
            return None
        return Risk(one, self.family.sampling(n, float(self.sigma[index])))

    @property
    def has_risk(self) -> bool:
        return True

    def places(self, first_arm: int) -> tuple[Array, Array]:
        """The row and the arm of each cell (from arm 0) or effect (from arm 1), as listed."""
        groups, arms = self.layout.shape
        listed = np.arange(first_arm, arms if self.layout.has_effects or not first_arm else 0)
        if self.home is not None:
            return self.home[listed], listed
        return np.repeat(np.arange(groups), len(listed)), np.tile(listed, groups)

    def listed(self, values: Array, first_arm: int) -> Array:
        """(..., G, U) in the order of `places`."""
        row, arm = self.places(first_arm)
        return np.asarray(values[..., row, arm - first_arm])

    def is_listed(self, row: Array, unit: Array) -> Array:
        return row >= 0 if self.home is None else np.equal(self.home[unit + self.first_arm], row)

    def group(self, row: Array) -> Array:
        """-1 stands for all groups together."""
        return row if self.home is None else np.full(len(row), -1)

    def name(self, row: int, unit: int) -> str:
        name = self.layout.effect_name if self.first_arm else self.layout.cell_name
        return name(row if self.home is None else None, unit + self.first_arm)
