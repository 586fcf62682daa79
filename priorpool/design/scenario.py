"""A supposed truth, and data and sources drawn from it, many replications at once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from priorpool.arrays import Array, fill, floats, ratio
from priorpool.errors import problem
from priorpool.experiment import Cells, Regression
from priorpool.families import GAUSSIAN, Family
from priorpool.labels import label_key, listing, suggestion
from priorpool.log import Log
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.lineup import ClaimGrid, Lineup
from priorpool.pooling.pooled import Pooled, pool


@dataclass(frozen=True)
class Scenario:
    """`truth`, `sigma` and `count` are (G, A).

    `bias` is added to the sources' effects, half by raising their other arms and half by
    lowering their control. With `redraw` they first become the truth plus their own sampling error.
    """

    analysis: Analysis
    truth: Array
    sigma: Array
    count: Array
    redraw: bool = False
    bias: float = 0.0

    @property
    def effects(self) -> Array:
        return floats(self.truth[:, 1:] - self.truth[:, :1])

    @property
    def share(self) -> Array:
        return floats(self.count.sum(-1) / self.count.sum())

    def without_effect(self) -> Scenario:
        return replace(self, truth=self.truth[:, :1] + 0 * self.truth)

    def with_units(self, per_arm: float) -> Scenario:
        """Spread over the groups by their shares, with at least two in each cell."""
        edges = np.round(np.cumsum(self.analysis.experiment.cells.share) * per_arm)
        return replace(
            self, count=np.maximum(np.diff(edges, prepend=0), 2)[:, None] + 0 * self.truth
        )

    def draw(self, rng: np.random.Generator, count: Array) -> tuple[Array, Array]:
        """The mean and sum of squared deviations of `count` new units, (R, G, A)."""
        return self.analysis.outcome.draw(rng, self.truth, self.sigma, count)

    def cells(self, count: Array, mean: Array, squares: Array) -> Cells:
        cells = Cells(count, mean, np.sqrt(ratio(squares, count - 1)), self.share)
        if not self.analysis.experiment.cells.adjusted:
            return cells
        sigma = (
            np.sqrt(squares.sum(-1, keepdims=True) / (count - 1).sum(-1, keepdims=True)) + 0 * count
        )
        covariance = (sigma**2 / count)[..., None] * np.eye(count.shape[-1])
        freedom = np.tile((self.count - 1).sum(-1, keepdims=True), 2 * count.shape[-1] - 1)
        classical = (1 / count)[..., None] * np.eye(count.shape[-1])
        return replace(
            cells,
            regression=Regression(covariance, sigma, freedom, classical, (None,) * len(freedom)),
        )

    def lineup(self, rng: np.random.Generator | None, replications: int = 1) -> Lineup:
        """With no generator, redrawn sources fall exactly on their expected values."""
        lineup = self.analysis.lineup
        half = np.where(np.arange(self.truth.shape[1]) == 0, -0.5, 0.5)[:, None] * self.bias

        def moved(
            grid: ClaimGrid, truth: Array, shift: Array, sigma: Array, family: Family
        ) -> ClaimGrid:
            mean = (truth[..., None] + 0 * grid.mean if self.redraw else grid.mean) + shift
            mean = family.inside(mean, 1e-4)
            if self.redraw and rng is not None:
                # A discount lowers the trust in a source, not its real precision.
                size = fill(grid.nu(sigma) / lineup.column("discount")[grid.row], 1)
                sizes = np.broadcast_to(size, (replications, *mean.shape))
                drawn = family.draw(rng, fill(mean, 0.5), sigma[..., None], sizes)[0]
                mean = family.off_edges(drawn, size) + 0 * mean
            return replace(grid, mean=mean)

        cells = moved(lineup.cells, self.truth, half, self.sigma, self.analysis.observed.family)
        effects, spread = self.truth - self.truth[:, :1], np.hypot(self.sigma, self.sigma[:, :1])
        found = lineup.effects and moved(
            lineup.effects, effects, floats(self.bias), spread, GAUSSIAN
        )
        return replace(lineup, cells=cells, effects=found)

    def capped_shares(self) -> list[Array] | None:
        """max_risk's diffuse weights, set once from the design rather than in every replication."""
        design = self.cells(self.count, self.truth, self.sigma**2 * (self.count - 1))
        return capped_shares(replace(self.analysis, lineup=self.lineup(None)).with_cells(design))


def capped_shares(design: Analysis) -> list[Array] | None:
    return [t.prior.weight[..., 0] for t in design.targets] if design.model.max_risk else None


def pool_level(run: Analysis, level: int, shares: list[Array] | None) -> Pooled:
    """Within the groups (0), or over all of them (-1)."""
    target = run.targets[level] if level else run.target
    prior = target.uncapped_prior
    return pool(target, prior if shares is None else prior.with_share(shares[level]))


def build_scenario(
    analysis: Analysis,
    truth: Mapping[str, float],
    effect: float | None,
    sigma: float | None,
    log: Log,
) -> Scenario:
    """Arms that `truth` omits are the control plus `effect`; the control is the sources' median."""
    layout, data = analysis.layout, analysis.experiment.cells
    settings, family = analysis.experiment.settings, analysis.outcome
    if settings.cluster or settings.weights:
        message = (
            "units are simulated as independent, so n is an effective size. With clusters of m "
            "units, you need 1 + (m − 1) × ICC times as many; unequal weights add to that."
        )
        log.warn("design-simplified", message)
    count = np.where(data.count > 0, np.maximum(np.round(analysis.observed.size), 1), 0)
    if data.adjusted:
        how = "with one residual SD for all arms" if family.has_sigma else "without the controls"
        log.info("design-simplified", f"the outcome is simulated {how}.")
    if analysis.model.control_sets == "per-source":
        log.info("design-simplified", 'controls are simulated as in control_sets = "shared".')
        analysis = replace(analysis, model=analysis.model.altered(control_sets="shared"))
    stated = np.full(layout.shape, np.nan)
    keys = [label_key(arm) for arm in layout.arms]
    for arm, value in truth.items():
        if label_key(arm) not in keys:
            hint = suggestion(arm, layout.arms) or f" The arms are: {listing(layout.arms)}."
            raise problem("unknown-arm", f'the truth names "{arm}", which is not an arm.{hint}')
        stated[:, keys.index(label_key(arm))] = value
    if np.isnan(stated[0, 0]):
        stated[:, 0] = _usual_control(analysis, log)
    if np.isnan(stated).any() and effect is None:
        raise problem(
            "bad-setting",
            f"state the truth: an effect, or a value for each of {listing(layout.arms)}.",
        )
    stated = fill(stated, stated[:, :1] + (effect or 0.0))
    if not family.has_sigma:
        if ((stated <= family.bounds[0]) | (stated >= family.bounds[1])).any():
            message = (
                "every true rate must lie between 0 and 1. Give fractions: 0.1 for ten points."
            )
            raise problem("bad-rate", message)
        if data.adjusted:
            analysis = analysis.with_cells(replace(data, regression=None))
            cells = analysis.lineup.cells
            nu = fill(family.unit_variance(cells.mean, cells.mean) / cells.variance, cells.count)
            cells = replace(
                cells,
                mean=family.inside(cells.mean, 1e-4),
                variance=cells.variance + np.nan,
                count=np.maximum(nu, 1e-3),
            )
            analysis = replace(analysis, lineup=replace(analysis.lineup, cells=cells))
        return Scenario(analysis, stated, np.sqrt(family.unit_variance(stated, stated)), count)
    spread = np.full(layout.shape, sigma) if sigma else analysis.observed.sigma
    if np.isnan(spread).any():
        raise problem("no-sigma", "the outcome's SD is unknown. Give sigma, or sources with SDs.")
    if not sigma and not analysis.model.sigma:
        origin = "new data" if analysis.experiment.has_data else "sources"
        log.info(
            "sigma-assumed",
            f"the outcome's SD was taken from the {origin} (about {spread.mean():.3g}). Give "
            "sigma to change it.",
        )
    return Scenario(analysis, stated, spread, count)


def _usual_control(analysis: Analysis, log: Log) -> Array:
    """The sources' typical control value in each group; failing that, the new data's."""
    cells, own = analysis.lineup.cells, analysis.experiment.cells.mean[:, 0]
    present = cells.present[:, 0]
    typical = [
        np.median(means[has]) if has.any() else np.nan
        for means, has in zip(cells.mean[:, 0], present, strict=True)
    ]
    level = fill(floats(typical), own)
    if not analysis.outcome.has_sigma and np.isnan(level).any():
        raise problem(
            "bad-setting",
            "the control arm's rate is unknown. State it, as a baseline or in the truth.",
        )
    if present.any():
        shown = listing(f"{value:.4g}" for value in np.nan_to_num(level))
        log.info(
            "baseline-assumed",
            f"the control's true value was taken as the sources' median: {shown}.",
        )
    return np.nan_to_num(level)
