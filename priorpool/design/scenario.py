"""A state of the world to simulate: the truth, the design, and how the sources relate to it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from priorpool.arrays import Array, fill, floats, ratio
from priorpool.experiment import Cells, Regression
from priorpool.families import GAUSSIAN, Family
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.lineup import ClaimGrid, Lineup
from priorpool.pooling.pooled import Pooled, pool

LINKED = 0.1  # a correlation between arms from which on it is simulated


@dataclass(frozen=True)
class Scenario:
    """`truth`, `sigma` and `count` are (G, A); `worth` (A,) is what one unit counts for.

    `bias` is added to the sources' effects. With `redraw` they first become the truth plus their
    own sampling error.
    """

    analysis: Analysis
    truth: Array
    sigma: Array
    count: Array
    worth: Array | float = 1.0
    redraw: bool = False
    bias: float = 0.0

    @property
    def share(self) -> Array:
        return ratio(self.count.sum(-1), self.count.sum(), 1 / len(self.count))

    @property
    def effects(self) -> Array:
        return self._effects(self.truth, self.sigma)

    @property
    def overall(self) -> tuple[Array, Array]:
        """Each arm's true value and σ over all groups."""
        truth = self.share @ self.truth
        return truth, np.sqrt(
            self.analysis.outcome.unit_variance(truth, np.sqrt(self.share @ self.sigma**2))
        )

    @property
    def overall_effects(self) -> Array:
        return self._effects(*self.overall)

    def _effects(self, truth: Array, sigma: Array) -> Array:
        sd = np.sqrt((sigma[..., 1:] ** 2 + sigma[..., :1] ** 2) / 2)
        return self.analysis.measure.effect(truth[..., 1:], truth[..., :1], sd)

    def with_effect(self, effect: float) -> Scenario:
        family, control = self.analysis.outcome, self.truth[:, :1]
        sd = np.sqrt((self.sigma**2 + self.sigma[:, :1] ** 2) / 2)
        truth = (
            family.inside(self.analysis.measure.treated(control, floats(effect), sd), 1e-9) + 0 * sd
        )
        truth[:, :1] = control
        return replace(self, truth=truth, sigma=np.sqrt(family.unit_variance(truth, self.sigma)))

    def with_units(self, per_arm: Array | float) -> Scenario:
        """Spread over the groups by their shares, with at least two in each cell."""
        edges = np.round(np.cumsum(self.analysis.experiment.cells.share)[:, None] * per_arm)
        return replace(
            self, count=np.maximum(np.diff(edges, axis=0, prepend=0), 2) + 0 * self.truth
        )

    @cached_property
    def correlation(self) -> Array | None:
        """(G, A, A), where the new data's arms share clusters."""
        covariance = self.analysis.observed.covariance
        if covariance is None or not self.analysis.experiment.settings.cluster:
            return None
        se, unit = self.analysis.observed.cells.se, np.eye(covariance.shape[-1])
        found = fill(covariance / (se[..., None] * se[..., None, :]), unit)
        return floats(0.999 * found + 0.001 * unit) if np.abs(found - unit).max() > LINKED else None

    def draw(self, rng: np.random.Generator, count: Array) -> tuple[Array, Array]:
        """The mean and sum of squared deviations of `count` new units, (R, G, A)."""
        family = self.analysis.outcome
        mean, squares = family.draw(rng, self.truth, self.sigma, count * self.worth)
        if self.correlation is None:
            return mean, squares
        errors = (np.linalg.cholesky(self.correlation) @ rng.standard_normal((*count.shape, 1)))[
            ..., 0
        ]
        mean = self.truth + self.sigma * errors / np.sqrt(np.maximum(count, 1) * self.worth)
        freedom = self._freedom[:, -1:]
        common = rng.chisquare(freedom, (*count.shape[:-1], 1)) / freedom
        return family.inside(mean, 1e-6), self.sigma**2 * (count - 1) * common

    @property
    def _freedom(self) -> Array:
        """(G, 2A − 1). More units come as more clusters."""
        regression, observed = self.analysis.experiment.cells.regression, self.analysis.observed
        rows = np.tile((self.count - 1).sum(-1, keepdims=True), 2 * self.count.shape[-1] - 1)
        if self.correlation is None or regression is None:
            return rows
        growth = ratio(self.count.sum(-1), observed.size.sum(-1))[:, None]
        return np.maximum(fill(regression.freedom * growth, rows), 1)

    def cells(self, count: Array, mean: Array, squares: Array) -> Cells:
        sd, adjusted = np.sqrt(ratio(squares, count - 1)), self.analysis.experiment.cells.adjusted
        cells = Cells(count * self.worth, mean, sd, self.share)
        if not adjusted and self.correlation is None:
            return cells
        sd = (
            np.sqrt(squares.sum(-1, keepdims=True) / (count - 1).sum(-1, keepdims=True)) + 0 * sd
            if adjusted
            else sd
        )
        linked = np.eye(count.shape[-1]) if self.correlation is None else self.correlation
        unit = linked / np.sqrt(cells.count[..., None] * cells.count[..., None, :])
        classical = unit if self.correlation is None else None
        controls = (None,) * len(self.truth) if adjusted else None
        covariance = unit * sd[..., None] * sd[..., None, :]
        return replace(
            cells, regression=Regression(covariance, sd, self._freedom, classical, controls)
        )

    def expected(self, lineup: Lineup) -> Analysis:
        """The analysis whose new data fall exactly on the truth."""
        cells = self.cells(self.count, self.truth, self.sigma**2 * (self.count - 1))
        return replace(self.analysis, lineup=lineup).with_cells(cells)

    def lineup(self, rng: np.random.Generator | None, replications: int = 1) -> Lineup:
        """With no generator, redrawn sources fall exactly on their expected values."""
        analysis, lineup = self.analysis, self.analysis.lineup
        if not (self.redraw or self.bias):
            return lineup
        cells, family = lineup.cells, analysis.observed.family
        # A source with both arms moves each by half the bias; one with one arm, by all of it.
        both = cells.present[:, :1] & cells.present[:, 1:].any(1, keepdims=True)
        shift = (
            self.bias * np.where(np.arange(self.truth.shape[1]) == 0, -1, 1)[:, None] / (1 + both)
        )
        centre = self._centres(cells, self.truth, self.sigma)
        centre = family.inside(analysis.measure.treated(centre, shift, self.sigma[..., None]), 1e-4)
        cells = self._drawn(rng, replications, replace(cells, mean=centre), self.sigma, family)
        if (effects := lineup.effects) is not None:
            spread = np.hypot(self.sigma, self.sigma[:, :1])
            centre = (
                self._centres(effects, np.pad(self.effects, ((0, 0), (1, 0))), spread) + self.bias
            )
            effects = self._drawn(
                rng, replications, replace(effects, mean=centre), spread, GAUSSIAN
            )
        return replace(lineup, cells=cells, effects=effects, simulated=True)

    def _centres(self, grid: ClaimGrid, truth: Array, sigma: Array) -> Array:
        """A row that serves several groups is right about their average."""
        if not self.redraw:
            return grid.mean
        share, rows = grid.present * self.share[:, None, None], grid.row + 1
        totals = (
            np.bincount(rows.ravel(), v.ravel())[rows] for v in (share * truth[..., None], share)
        )
        return floats(ratio(*totals) + 0 * grid.mean)

    def _drawn(
        self,
        rng: np.random.Generator | None,
        replications: int,
        grid: ClaimGrid,
        sigma: Array,
        family: Family,
    ) -> ClaimGrid:
        """Each row has one sampling error, however many groups it serves."""
        if rng is None or not self.redraw:
            return grid
        _, first, row = np.unique(
            grid.row * grid.present - ~grid.present, return_index=True, return_inverse=True
        )
        sd, row = (
            np.broadcast_to(sigma[..., None], grid.row.shape).take(first),
            row.reshape(grid.row.shape),
        )
        # A discount lowers the trust in a source, not its real precision.
        worth = grid.nu(sigma) / self.analysis.lineup.column("discount")[grid.row]
        worth = worth * (sd[row] / sigma[..., None]) ** 2 if family.has_sigma else worth
        size = np.bincount(row.ravel(), fill(worth, 1).ravel())
        sizes = np.broadcast_to(size, (replications, len(size)))
        drawn = family.draw(rng, fill(grid.mean.take(first), 0.5), sd, sizes)[0]
        return replace(grid, mean=family.off_edges(drawn, size)[:, row] + 0 * grid.mean)

    def capped_shares(self) -> list[Array] | None:
        """max_risk's diffuse weights, set once from the design rather than in every replication."""
        return capped_shares(self.expected(self.lineup(None)))


def capped_shares(design: Analysis) -> list[Array] | None:
    return [t.prior.weight[..., 0] for t in design.targets] if design.model.max_risk else None


def pool_level(run: Analysis, level: int, shares: list[Array] | None) -> Pooled:
    """Within the groups (0), or over all of them (1)."""
    target = run.overall if level else run.target
    prior = target.uncapped_prior
    return pool(target, prior if shares is None else prior.with_share(shares[level]))


def as_differences(analysis: Analysis) -> Analysis:
    """Its effects alone, as if they were differences of normal means with the control at 0."""
    observed, lineup = analysis.observed, analysis.lineup
    treated, control = observed.count[:, 1:], observed.count[:, :1]
    sd = np.sqrt(observed.effects.variance * ratio(treated * control, treated + control))
    sd = fill(np.pad(sd, ((0, 0), (1, 0)), "edge"), analysis.measure.unit_sd)
    arrays = vars(analysis.effect_grid).items()
    effects = ClaimGrid(**{name: np.concatenate([a[:, :1], a], 1) for name, a in arrays})
    effects = replace(effects, derived=effects.derived & False).without(
        np.arange(sd.shape[1])[:, None] == 0
    )
    nobody = lineup.cells.without(np.ones(1, dtype=bool))
    cells = Cells(
        observed.count,
        np.where(observed.count > 0, 0.0, np.nan),
        sd,
        analysis.experiment.cells.share,
    )
    model = analysis.model.altered(measure="MD", family="gaussian", borrow="effects")
    known = model.altered(sigma=float(sd.mean()))
    return replace(
        analysis.with_cells(cells),
        lineup=replace(lineup, cells=nobody, effects=effects),
        model=known,
    )
