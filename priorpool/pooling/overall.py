"""All groups together: the new data and each source, averaged by the groups' shares."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from priorpool.arrays import Array, fill, floats, ratio
from priorpool.engine.own_data import Estimate
from priorpool.experiment import Cells, Effects
from priorpool.families import Family
from priorpool.pooling.lineup import ClaimGrid, Slots
from priorpool.pooling.observed import Observed


@dataclass(frozen=True)
class Shares:
    """An effect is averaged over the groups that have both its arms.

    `weight` (P, G) has a row for each such set of groups, usually one. `home` (A,) is each arm's.
    """

    weight: Array
    home: Array

    @classmethod
    def of(cls, cells: Cells) -> Shares:
        seen = np.asarray((cells.count > 0).reshape(-1, *cells.count.shape[-2:]).all(0))
        seen |= ~seen.any(0)
        both = (seen & seen[:, :1]).T & (cells.share > 0)
        both[~both.any(1)] = cells.share > 0
        both[0] = both[min(1, len(both) - 1)]
        rows: dict[bytes, int] = {}
        home = np.array([rows.setdefault(row.tobytes(), len(rows)) for row in both])
        weight = both[np.unique(home, return_index=True)[1]] * cells.share
        return cls(weight / weight.sum(1, keepdims=True), home)

    def total(self, values: Array, power: int = 1) -> Array:
        """(..., G, U) to (..., P, U), with the shares raised to a power."""
        rows = (row[row > 0] ** power @ values[..., row > 0, :] for row in self.weight)
        return np.stack(list(rows), -2)

    def freedom(self, variance: Array, freedom: Array) -> Array:
        """Satterthwaite's."""
        return ratio(self.total(variance, 2) ** 2, self.total(variance**2 / freedom, 4), np.inf)


def overall_data(groups: Observed, cells: Cells, shares: Shares) -> Observed:
    family, mean = groups.family, shares.total(groups.mean)
    seen = shares.total(groups.count == 0) == 0
    count, units = (shares.total(values, 0) * seen for values in (groups.count, groups.units))
    variance, covariance = shares.total(groups.variance, 2), None
    sigma = np.sqrt(shares.total(groups.sigma**2))
    if not family.has_sigma:
        mean = np.where(np.abs(mean - 1) < 1e-12, 1, mean)
        sigma = np.sqrt(family.unit_variance(fill(family.off_edges(mean, units), 0.5), sigma))
        # Half an event in each of many small cells would overstate the error.
        edged = shares.total(family.off_edges(groups.mean, groups.units) != groups.mean) > 0
        plain = sigma**2 * shares.total(ratio(1, groups.n), 2)
        variance = np.where(edged & (groups.covariance is None), np.fmin(variance, plain), variance)
    freedom = shares.freedom(groups.variance, groups.freedom)
    effect_freedom = shares.freedom(
        groups.variance[..., 1:] + groups.variance[..., :1], groups.effect_freedom
    )
    if groups.covariance is not None:
        flat = groups.covariance.reshape(*groups.covariance.shape[:-2], -1)
        covariance = shares.total(flat, 2).reshape(*mean.shape, -1)
        if cells.regression is not None and cells.regression.shared is not None:
            found = (cells.regression.shared(row, mean.shape[-1]) for row in shares.weight)
            more, degrees = map(np.array, zip(*found, strict=True))
            covariance = covariance + more
            freedom, effect_freedom = np.split(degrees, [mean.shape[-1]], -1)
        variance = np.diagonal(covariance, axis1=-2, axis2=-1)
    n = np.nan_to_num(sigma**2 / variance)
    size = n if cells.robust and not cells.adjusted else shares.total(groups.size, 0) * seen
    return Observed(
        groups.outcome, family, groups.measure, count, size, n, mean, sigma, variance, freedom,
        effect_freedom, covariance, np.zeros(mean.shape, dtype=bool), units,
        np.sqrt(shares.total(groups.spread**2)), _given(cells.effects, shares),
    )  # fmt: skip


def _given(effects: Effects | None, shares: Shares) -> Estimate | None:
    if effects is None:
        return None
    own, whole = effects.by_group, effects.overall
    if whole is not None:
        rows = np.zeros((len(shares.weight), 1))
        return Estimate(whole.value + rows, whole.variance + rows, whole.freedom + rows)
    freedom = shares.freedom(own.variance, own.freedom)
    return Estimate(shares.total(own.value), shares.total(own.variance, 2), freedom)


@dataclass(frozen=True)
class Gathered:
    """Each source's slots in all the groups, gathered into one."""

    slots: Slots
    order: Array | None = None  # not needed where every group has the same sources
    starts: Array | None = None

    @classmethod
    def of(cls, slots: Slots, rows: int) -> Gathered:
        first = slots.source[0]
        if (slots.source == first).all():
            same = np.tile(first, (rows, 1))
            return cls(Slots(slots.names, slots.kinds, same, slots.single, slots.pools))
        panel = np.zeros(slots.source.shape[1], dtype=int)
        for number, pool in enumerate(slots.pools, 1):
            panel[pool.slots] = number
        keys = (panel * len(slots.names) + slots.source).ravel()
        order = np.flatnonzero(slots.source)
        order = order[np.argsort(keys[order], kind="stable")]
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        panel, source = np.divmod(keys[order[starts]], len(slots.names))
        ends = np.searchsorted(panel, np.arange(len(slots.pools) + 1), "right").tolist()
        pools = (replace(p, slots=slice(*ends[at : at + 2])) for at, p in enumerate(slots.pools))
        found = Slots(slots.names, slots.kinds, np.tile(source, (rows, 1)), ends[0], tuple(pools))
        return cls(found, order, starts)

    def total(self, values: Array) -> Array:
        """(..., G, U, K) to (..., U, sources)."""
        if self.order is None or self.starts is None:
            return np.asarray(values.sum(-3))
        by_unit = np.moveaxis(values, -3, -2)
        flat = by_unit.reshape(*by_unit.shape[:-2], by_unit.shape[-2] * by_unit.shape[-1])
        return np.asarray(np.add.reduceat(flat.take(self.order, -1), self.starts, -1))


def overall_claims(
    grid: ClaimGrid,
    gathered: Gathered,
    shares: Shares,
    family: Family,
    groups: tuple[Estimate, Array],
    overall: tuple[Estimate, Array],
) -> ClaimGrid:
    """`groups` and `overall` are the new data's estimates and σ at the two levels."""
    own, sigma = groups
    inverse, rows = 1 / grid.nu(sigma), []
    variance = family.unit_variance(grid.mean, sigma[..., None]) * inverse
    for at, weight in enumerate(shares.weight):
        share = grid.present * weight[:, None, None]

        def total(values: Array, share: Array = share) -> Array:
            return gathered.total(np.where(share > 0, share * values, 0))

        covered = gathered.total(share)
        mean = ratio(total(grid.mean), covered)
        # Where the mean sets σ, the groups' counts are added up as if they had one mean.
        spread = total(share * (variance if family.has_sigma else inverse))
        whole = (covered > 1 - 1e-9) | (covered == 0)
        if not whole.all():
            value, error, unit = (
                values[..., at, :, None]
                for values in (overall[0].value, overall[0].variance, overall[1])
            )
            apart, theirs = weight**2 @ np.nan_to_num(own.variance), total(share * variance)
            part = ratio(total(share * own.variance[..., None]), apart[..., None])
            moved, wider = _for_all(total(grid.mean - own.value[..., None]), theirs, part, error)
            # Without new data, the other groups are as unknown as one unit would leave them.
            blind = np.isnan(error)
            mean = np.where(whole | blind, mean, family.inside(value + moved, 1e-6))
            wider = np.where(blind, ratio(theirs, covered**2) + ((1 - covered) * unit) ** 2, wider)
            wider = wider if family.has_sigma else wider / family.unit_variance(mean, unit)
            spread = np.where(whole, spread, wider)
        rows.append(
            (mean, np.where(covered > 0, spread, np.nan), ratio(total(grid.weight), covered, 0))
        )
    mean, spread, weight = (np.stack(arrays, -3) for arrays in zip(*rows, strict=True))
    unused, nowhere = np.full(mean.shape, np.nan), np.full(mean.shape, -1)
    variance, count = (spread, unused) if family.has_sigma else (unused, 1 / spread)
    return ClaimGrid(
        mean, variance, count, np.full(mean.shape, np.inf), weight, nowhere, nowhere < 0
    )


def _for_all(gap: Array, spread: Array, part: Array, error: Array) -> tuple[Array, Array]:
    """A source with only some groups, as the prior on all of them that has the same result.

    Over its groups, `gap` is the share-weighted sum of source minus new data, `spread` the
    source's variance in that sum, and `part` their part of the new estimate's variance, `error`.
    This prior's mean is independent of the new estimate, so risk curves and safe results hold.
    """
    pull = ratio(part * error, part * error + spread)
    return ratio(gap, part), floats(error * (ratio(1, part * pull) - 1))
