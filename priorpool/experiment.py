"""The new experiment, reduced to one small summary per cell."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import Categories
from priorpool.engine.own_data import Estimate
from priorpool.families import Family
from priorpool.files import Origin
from priorpool.fingerprints import Fingerprint
from priorpool.labels import label_key
from priorpool.settings import ExperimentSettings

FEW_DEGREES = 10  # of freedom


@dataclass(frozen=True)
class Layout:
    """A arms in G groups. The control, if there is one, is the first arm."""

    arms: tuple[str, ...]
    has_control: bool
    by: tuple[str, ...] = ()
    groups: tuple[Categories, ...] = ()
    sign: str = "−"  # between the arms in an effect's name

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.groups[0]) if self.groups else 1, len(self.arms)

    @property
    def has_effects(self) -> bool:
        return self.has_control and len(self.arms) > 1

    def group(self, index: int) -> dict[str, str]:
        return {name: labels[index] for name, labels in zip(self.by, self.groups, strict=True)}

    def group_keys(self, index: int) -> tuple[str, ...]:
        return tuple(labels.keys[labels.codes[index]] for labels in self.groups)

    def group_name(self, index: int) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.group(index).items())

    def cell_name(self, group: int | None, arm: int) -> str:
        return self._within(self.arms[arm], group)

    def effect_name(self, group: int | None, arm: int) -> str:
        """`arm` indexes all arms; no group means the overall effect."""
        return self._within(f"{self.arms[arm]} {self.sign} {self.arms[0]}", group)

    def _within(self, name: str, group: int | None) -> str:
        if group is None:
            return f"{name} (overall)"
        return f"{name} ({self.group_name(group)})" if self.by else name


class Term(NamedTuple):
    """A numeric control, or one level of a categorical one; both by their keys."""

    column: str
    level: str | None = None


@dataclass(frozen=True)
class Controls:
    """The controls of one regression. `covariance` covers the arms, then the `terms`; it is
    worked out when asked for, classically or with the regression's own errors."""

    terms: tuple[Term, ...]
    estimate: Array
    covariance: Callable[[bool], Array]
    spread: Array
    means: Mapping[Term, float]
    reference: Mapping[str, str]


@dataclass(frozen=True)
class Regression:
    """What controls, strata, clusters or weights add. Figures of empty cells are NaN."""

    covariance: Array  # (G, A, A)
    sigma: Array  # (G, A)
    freedom: Array  # (G, 2A − 1): of each arm, then of each effect
    classical: Array | None  # the covariance if σ is known to be 1, where that would settle it
    controls: tuple[Controls | None, ...] | None
    shared: Callable[[Array, int], tuple[Array, Array]] | None = None
    """Given the groups' weights and A: what clusters that span groups add to the covariance of
    their average, and its degrees of freedom."""


@dataclass(frozen=True)
class Effects:
    """Effects (G, A − 1) that the cells' means do not give: Cox's, or ones estimated elsewhere.

    `overall` (A − 1) is set where it was estimated in its own right.
    """

    by_group: Estimate
    overall: Estimate | None = None


@dataclass(frozen=True)
class Curve:
    """One arm's Kaplan-Meier curve: from each `time` on, the share without the event."""

    arm: str
    time: Array
    share: Array
    at_risk: Array


@dataclass(frozen=True)
class Cells:
    """Arrays are (G, A), after any leading axes of replications. `sd` is NaN if unknown."""

    count: Array
    mean: Array
    sd: Array
    share: Array  # (G,)
    regression: Regression | None = None
    exposure: Array | None = None
    effects: Effects | None = None

    @classmethod
    def summarised(cls, count: Array, mean: Array, sd: Array) -> Cells:
        sizes = count.sum(-1) if count.any() else np.ones(len(count))
        return cls(count, mean, sd, sizes / sizes.sum())

    @classmethod
    def empty(cls, shape: tuple[int, int]) -> Cells:
        return cls.summarised(np.zeros(shape), np.full(shape, np.nan), np.full(shape, np.nan))

    @property
    def adjusted(self) -> bool:
        return self.regression is not None and self.regression.controls is not None

    @property
    def robust(self) -> bool:
        """Whether the standard errors, and not the rows, say how many units the data are worth."""
        return self.regression is not None and self.regression.classical is None

    @property
    def units(self) -> Array:
        """What a mean is taken over: the rows, or their exposure."""
        return self.count if self.exposure is None else self.exposure


@dataclass(frozen=True)
class Clustering:
    """`size` is a unit's expected cluster's. `within` says that a cluster holds both arms."""

    icc: float
    size: float
    within: bool


@dataclass(frozen=True)
class FitRecord:
    """How one regression was run, for the report."""

    name: str
    formula: str
    n: int
    errors: str
    clusters: int | None = None
    clustering: Clustering | None = None


@dataclass(frozen=True)
class Experiment:
    """`family` is what the data look like. `stages` gives the data as they stood along `order`."""

    layout: Layout
    cells: Cells
    family: Family
    settings: ExperimentSettings
    origin: Origin | None = None
    fits: tuple[FitRecord, ...] = ()
    control_means: Mapping[tuple[str, ...], Mapping[Term, float]] = field(default_factory=dict)
    fingerprint: Fingerprint | None = None
    stages: Callable[[], list[Cells]] | None = None
    curves: tuple[Curve, ...] = ()
    measure: str | None = None  # where the data leave no choice

    @property
    def has_data(self) -> bool:
        return bool(self.cells.count.any())

    @property
    def described(self) -> dict[str, str]:
        """The arms that `describe` has words for."""
        words = {label_key(arm): text for arm, text in self.settings.describe.items()}
        return {arm: words[label_key(arm)] for arm in self.layout.arms if label_key(arm) in words}

    def arm_words(self, arm: int) -> str:
        name = self.layout.arms[arm]
        coded = name.isdecimal() or name.lower() in ("true", "false", "yes", "no")
        return self.described.get(name, f"{self.settings.arm} = {name}" if coded else name)

    @property
    def outcome_name(self) -> str:
        name = self.settings.label or self.settings.outcome or "outcome"
        return f"{name} ({self.settings.unit})" if self.settings.unit else name
