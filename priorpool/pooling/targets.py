"""The three ways to pool: cells, effects, and cells that were adjusted together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from priorpool.arrays import Array, safe_log
from priorpool.engine import extremes
from priorpool.engine.mixture import Distribution, NormalMixture
from priorpool.engine.models import Posterior
from priorpool.engine.own_data import Estimate
from priorpool.engine.prior import Prior
from priorpool.engine.regression import JointPosterior, pool_regression
from priorpool.engine.risk import Risk
from priorpool.experiment import Cells
from priorpool.families import GAUSSIAN, Family
from priorpool.pooling.lineup import Lineup
from priorpool.pooling.slopes import per_source_slopes
from priorpool.pooling.target import Part, Target, on_link

TREATED, CONTROL = slice(1, None), slice(0, 1)


class CellTarget(Target):
    about, first_arm = "cell", 0

    @property
    def family(self) -> Family:
        return self.observed.family

    @property
    def own(self) -> Estimate:
        return self.observed.cells

    @property
    def n(self) -> Array:
        return self.observed.n

    @property
    def sigma(self) -> Array:
        return self.observed.sigma

    @property
    def size(self) -> Array:
        return self.observed.size

    def cells(self, posterior: Posterior) -> Distribution:
        return posterior.mixture

    def effects(self, posterior: Posterior, quickly: bool, arms: slice) -> Distribution:
        treated, control = posterior.mixture[..., TREATED], posterior.mixture[..., CONTROL]
        return self.observed.measure.between(treated[..., arms], control, quickly)

    def extremes(self, posterior: Posterior) -> tuple[Array, Array]:
        return extremes.extremes(posterior.mixture)

    def by_arm(self, values: Array) -> Array:
        return values

    def in_effects(self, values: Array) -> Array:
        return np.stack(np.broadcast_arrays(values[..., TREATED], values[..., CONTROL]))

    def cell_parts(self, prior: Prior) -> list[Part]:
        return [self.part(prior)]

    def effect_parts(self, prior: Prior) -> list[Part]:
        centre = self.observed.outcome.off_edges(self.observed.mean, self.observed.units)
        arms = self.part(prior).linked(self.observed.measure, centre)
        return [arms.arms(TREATED), arms.arms(CONTROL)]

    def safe_cells(self, prior: Prior) -> tuple[Array, Array]:
        return self.family.safe_interval(self.own, self.sigma, prior, self.model.level)


class EffectTarget(Target):
    """Cells borrow nothing, and show their own data."""

    about, first_arm, per = "effect", 1, " per arm"

    @property
    def family(self) -> Family:
        return GAUSSIAN

    @property
    def own(self) -> Estimate:
        return self.observed.effects

    @property
    def n(self) -> Array:
        return self.observed.effect_units[0]

    @property
    def sigma(self) -> Array:
        return self.observed.effect_units[1]

    def cells(self, posterior: Posterior) -> Distribution:
        return self.observed.cells

    def effects(self, posterior: Posterior, quickly: bool, arms: slice) -> Distribution:
        return posterior.mixture[..., arms]

    def extremes(self, posterior: Posterior) -> tuple[Array, Array]:
        observed = self.observed
        shared = observed.variance[..., CONTROL]
        if observed.covariance is not None:
            shared = shared - observed.covariance[..., 0, TREATED]
        whole = (
            self.own.variance
            if observed.measure.natural
            else shared + observed.variance[..., TREATED]
        )
        loading = np.sqrt(np.clip(np.nan_to_num(shared / whole, nan=0.5), 0, 1))
        return extremes.extremes_of_effects(posterior.mixture, loading)

    def by_arm(self, values: Array) -> Array:
        return np.concatenate([0 * values[..., :1], values], -1)

    def in_effects(self, values: Array) -> Array:
        return values[None]

    def cell_parts(self, prior: Prior) -> list[Part]:
        return []

    def effect_parts(self, prior: Prior) -> list[Part]:
        return [self.part(prior)]

    def safe_cells(self, prior: Prior) -> tuple[Array, Array]:
        return self.observed.cells.interval(self.model.level)


@dataclass(frozen=True)
class AdjustedTarget(CellTarget):
    """`per_source` is set where each source brings its own controls."""

    per_source: tuple[Cells, Lineup] | None = None

    joint = True

    @property
    def title(self) -> str:
        return "Regression-adjusted"

    @property
    def has_risk(self) -> bool:
        return self.per_source is None

    def update(self, prior: Prior, mean: Array) -> Posterior:
        slopes, covariance = None, self.observed.covariance
        if self.per_source is not None:
            cells, lineup = self.per_source
            nu = float(prior.nu.flat[0])
            slopes = per_source_slopes(
                cells, self.observed, self.layout, lineup, prior, self.source, nu
            )
        assert covariance is not None
        return pool_regression(mean, self.n, self.sigma, covariance, prior, slopes)

    def effects(self, posterior: Posterior, quickly: bool, arms: slice) -> Distribution:
        assert isinstance(posterior, JointPosterior)
        means, measure = posterior.mixture.means, self.observed.measure
        if not measure.natural:
            sd = np.sqrt(posterior.mixture.variances)
            loc, scale = on_link(measure, means, sd)
            slope = np.swapaxes(scale / sd, -1, -2)
            covariance = posterior.covariance * slope[..., None] * slope[..., None, :]
            mixture = NormalMixture(posterior.mixture.weight, loc, scale)
            posterior = replace(posterior, mixture=mixture, covariance=covariance)
        return posterior.against_first()[..., arms]

    def extremes(self, posterior: Posterior) -> tuple[Array, Array]:
        assert isinstance(posterior, JointPosterior)
        return extremes.extremes_of_joint(posterior.mixture, posterior.covariance)

    def effect_parts(self, prior: Prior) -> list[Part]:
        (treated, control), own = super().effect_parts(prior), self.observed.effects
        scale = np.hypot(treated.prior.scale, control.prior.scale)
        paired = NormalMixture(treated.prior.weight, treated.prior.loc - control.prior.loc, scale)
        return [Part(own.value, own.se, paired, treated.vague | control.vague)]

    def risk(self, index: tuple[int, ...], prior: Prior) -> Risk | None:
        """A source is hardest to reject when the other arms fall exactly on its means."""
        alone, group = super().risk(index, prior), index[:-1]
        if alone is None:
            return None
        counts, nu = self.n[group][:, None], prior.nu[group]
        p = prior.total(prior.within[group] * np.sqrt(nu / (nu + counts)))
        support = np.where(prior.present[group] & (counts > 0), safe_log(p) - safe_log(p[:, :1]), 0)
        return replace(alone, boost=support.sum(0) - support[index[-1]])
