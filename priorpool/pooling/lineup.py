"""The sources' claims, laid out on the experiment's cells."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from priorpool.arrays import Array, fill
from priorpool.families import COUNT, Family
from priorpool.measures import Arm
from priorpool.pooling.observed import Observed
from priorpool.sources import Claims

DIFFUSE_ID, COMBINED_ID = 0, 1


@dataclass(frozen=True)
class ClaimGrid:
    """Arrays (..., G, A, K); `mean` is NaN where the source in that slot says nothing.

    Precision is a `variance` where a standard error is known, else a `count`, so that σ can
    change without anything being read again. `row` indexes the claims; `derived` marks a cell
    worked out from an effect, or an effect from two cells.
    """

    mean: Array
    variance: Array
    count: Array
    cap: Array
    weight: Array
    row: Array
    derived: Array

    @property
    def present(self) -> Array:
        return np.asarray(~np.isnan(self.mean))

    def nu(self, sigma: Array) -> Array:
        return np.asarray(
            np.minimum(fill(sigma[..., None] ** 2 / self.variance, self.count), self.cap)
        )

    def variance_in(self, family: Family, sigma: Array) -> Array:
        return np.asarray(family.unit_variance(self.mean, sigma[..., None]) / self.nu(sigma))

    def arms(self, chosen: slice) -> ClaimGrid:
        return ClaimGrid(**{name: array[..., chosen, :] for name, array in vars(self).items()})

    def without(self, absent: Array) -> ClaimGrid:
        return replace(self, mean=np.where(absent, np.nan, self.mean))

    def otherwise(self, other: ClaimGrid) -> ClaimGrid:
        """These claims, with `other` where they are absent."""
        present = self.present
        return ClaimGrid(
            **{n: np.where(present, a, getattr(other, n)) for n, a in vars(self).items()}
        )


@dataclass(frozen=True)
class LinearPool:
    """A panel that enters as one source; its members fill these slots."""

    source: int
    slots: slice
    weight: float


@dataclass(frozen=True)
class Slots:
    """Who speaks where. `source` (G, K) indexes `names` and `kinds`. The first `single` slots
    are sources of their own, and the rest belong to `pools`."""

    names: tuple[str, ...]
    kinds: Array
    source: Array
    single: int
    pools: tuple[LinearPool, ...]

    @property
    def is_data(self) -> Array:
        """Per source, whether it is data rather than opinion."""
        return np.isin(self.kinds, ("study", "pilot"))

    @property
    def empirical(self) -> Array:
        """(G, 1, K): the slots that hold data."""
        return np.asarray(self.is_data[self.source][:, None, :])


@dataclass(frozen=True)
class Lineup(Slots):
    """The slots, with what is said in them. Effects share the arm axis with cells."""

    cells: ClaimGrid
    effects: ClaimGrid | None
    claims: tuple[Claims, ...]
    simulated: bool = False  # the means were drawn, and are no longer those of the claims

    def claim(self, row: int) -> tuple[Claims, int]:
        for claims in self.claims:
            if row < len(claims):
                break
            row -= len(claims)
        return claims, row

    def column(self, name: str) -> Array:
        """One of the claims' arrays, to be indexed by `ClaimGrid.row`; -1 gives NaN."""
        return np.concatenate([*(getattr(claims, name) for claims in self.claims), [np.nan]])

    def without(self, sources: Array | int) -> Lineup:
        absent = np.isin(self.source, sources)
        for pool in self.pools:
            absent[:, pool.slots] |= np.isin(pool.source, sources)
        cells, effects = (b and b.without(absent[:, None, :]) for b in (self.cells, self.effects))
        return replace(self, cells=cells or self.cells, effects=effects)


def effect_grid(lineup: Lineup, observed: Observed) -> ClaimGrid:
    """(..., G, A − 1, K): each source's effect as reported, or else from its two arms."""
    cells, measure = lineup.cells, observed.measure
    variance, treated = (
        cells.variance_in(observed.family, observed.sigma),
        cells.arms(slice(1, None)),
    )
    mean, spread = (
        treated.mean - cells.mean[..., :1, :],
        variance[..., 1:, :] + variance[..., :1, :],
    )
    if not measure.natural:
        arrays = _as_counted(lineup, observed, variance)
        first, second = (Arm(*(a[..., arms, :] for a in arrays)) for arms in (np.s_[1:], np.s_[:1]))
        mean, one, other = measure.from_arms(first, second)
        eventless = (first.mean == 0) & (second.mean == 0)
        usable = ~eventless & (one + other > 0) & measure.from_counts
        mean, spread = np.where(usable, mean, np.nan), np.where(usable, one + other, np.nan)
    uncapped, always = np.full(treated.cap.shape, np.inf), np.ones_like(treated.derived)
    derived = replace(treated, mean=mean, variance=spread, cap=uncapped, derived=always)
    if lineup.effects is None:
        return derived
    return lineup.effects.arms(slice(1, None)).otherwise(derived)


def _as_counted(lineup: Lineup, observed: Observed, variance: Array) -> list[Array]:
    """An `Arm`'s arrays. A source that gives no n stands for very many units, little trusted."""
    cells, outcome = lineup.cells, observed.outcome
    mean, n, sd, se, exposure = (
        np.where(cells.derived, np.nan, lineup.column(name)[cells.row])
        for name in ("mean", "n", "sd", "se", "exposure")
    )
    unit = outcome.unit_variance(
        cells.mean, fill(fill(sd, se * np.sqrt(n)), observed.spread[..., None])
    )
    n = fill(exposure if outcome is COUNT else n, 1e9)
    if outcome.has_sigma:
        return np.broadcast_arrays(cells.mean, n, np.sqrt(unit), unit / (n * variance))  # type: ignore[return-value]
    # Half an event may have been added to this arm alone, where a ratio adds it to both.
    edge = np.isin(mean, outcome.bounds if outcome is not COUNT else 0) & (not lineup.simulated)
    trust = unit / ((n + edge * (outcome is not COUNT)) * variance)
    return np.broadcast_arrays(
        np.where(edge, mean + 0 * cells.mean, cells.mean), n, np.sqrt(unit), trust
    )  # type: ignore[return-value]
