"""The sources' claims, laid out on the experiment's cells."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from priorpool.arrays import Array, fill
from priorpool.families import Family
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


def effect_grid(lineup: Lineup, family: Family, sigma: Array) -> ClaimGrid:
    """(..., G, A − 1, K): each source's effect as reported, or else from its two arms."""
    variance = lineup.cells.variance_in(family, sigma)
    treated, control = lineup.cells.arms(slice(1, None)), lineup.cells.arms(slice(0, 1))
    derived = replace(
        treated,
        mean=treated.mean - control.mean,
        variance=variance[..., 1:, :] + variance[..., :1, :],
        cap=np.full(treated.cap.shape, np.inf),
        derived=np.ones_like(treated.derived),
    )
    if lineup.effects is None:
        return derived
    return lineup.effects.arms(slice(1, None)).otherwise(derived)
