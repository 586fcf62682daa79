"""The tables of a pooled analysis. Each is worked out when first asked for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from priorpool.arrays import Array
from priorpool.engine.mixture import dot
from priorpool.engine.prior import ranks
from priorpool.errors import Note
from priorpool.experiment import FitRecord
from priorpool.files import Origin
from priorpool.log import LeftOut
from priorpool.pooling import agreement, estimates, frames
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.fit import Fit
from priorpool.settings import Settings


@dataclass(frozen=True)
class Provenance:
    """The files that were read, their size and time then, and the regressions that were run."""

    title: str | None = None
    origins: tuple[Origin, ...] = ()
    fits: tuple[FitRecord, ...] = ()
    stamps: tuple[tuple[int, int] | None, ...] = ()
    settings: tuple[tuple[str, Settings], ...] = ()
    left_out: tuple[LeftOut, ...] = ()

    @property
    def paths(self) -> list[Path]:
        return [origin.path for origin in self.origins if origin.path]


@dataclass(frozen=True)
class Pooled:
    fit: Fit
    notes: tuple[Note, ...]
    provenance: Provenance

    @property
    def analysis(self) -> Analysis:
        return self.fit.analysis

    @cached_property
    def cells(self) -> pd.DataFrame:
        analysis, observed = self.analysis, self.analysis.observed
        lower, upper = observed.cells.interval(analysis.model.level)
        count = observed.data.count.ravel()
        own = {"mean": observed.data.mean, "se": observed.cells.se, "sigma": observed.sigma}
        own["sigma"] = np.where(observed.binary & (observed.data.count == 0), np.nan, own["sigma"])
        more = {"effective_n": observed.size, "own_lower": lower, "own_upper": upper}
        columns = {
            "n": count.astype(int) if (count == count.round()).all() else count,
            **{name: values.ravel() for name, values in own.items()},
            **estimates.cell_estimates(self.fit),
            **{name: values.ravel() for name, values in more.items()},
        }
        return frames.labelled(analysis.layout, *frames.cell_index(analysis.layout), columns)

    @cached_property
    def effects(self) -> pd.DataFrame:
        columns = estimates.effect_estimates(self.fit) | estimates.own_effects(self.analysis)
        return frames.labelled(
            self.analysis.layout, *frames.effect_index(self.analysis.layout), columns
        )

    @cached_property
    def distance(self) -> Array:
        return agreement.distance(self.fit)

    @cached_property
    def status(self) -> Array:
        return agreement.status(self.fit, self.distance)

    @cached_property
    def weight_rows(self) -> tuple[Array, Array]:
        """For each row of `weights`, its place in the flattened (G, U, S) arrays, and its rank."""
        prior, seen = self.fit.prior, self.analysis.n[..., None] > 0
        listed = prior.present & (seen | agreement.informative(self.fit))
        # Without new data there is no EV, so the order is that of the weights.
        score = np.where(
            seen, self.fit.posterior.ev, np.nan_to_num(self.fit.posterior.averaged.weight)
        )
        rank = ranks(score, listed)
        slot = np.empty_like(rank)
        np.put_along_axis(slot, rank - 1, np.arange(rank.shape[-1]), -1)
        kept = np.arange(rank.shape[-1]) < listed.sum(-1, keepdims=True)
        flat = (slot + np.arange(0, slot.size, slot.shape[-1]).reshape(*slot.shape[:-1], 1))[kept]
        return flat, rank.ravel()[flat]

    @cached_property
    def weights(self) -> pd.DataFrame:
        analysis, prior, posterior = self.analysis, self.fit.prior, self.fit.posterior
        flat, rank = self.weight_rows
        _, units, slots = prior.weight.shape
        unit, slot = np.divmod(flat, slots)
        group, unit = np.divmod(unit, units)
        mean, nu = self.fit.source_moments
        weight, prior_weight = posterior.averaged.weight, prior.weight
        if not analysis.n.all() and analysis.kind != "regression":
            prior_weight = np.where(analysis.n[..., None] > 0, prior_weight, weight)

        def listed(values: Array) -> Array:
            return np.asarray(values.ravel()[flat])

        columns = {
            "source": frames.texts(analysis.evidence.names, analysis.source[group, slot]),
            "prior_mean": listed(mean),
            "nu": listed(nu),
            "prior_weight": listed(prior_weight),
            "weight": listed(weight),
            "ev": listed(posterior.ev),
            "rank": rank,
            "posterior_mean": listed(
                prior.total(posterior.averaged.within * posterior.mixture.means)
            ),
            "distance": listed(self.distance),
            "status": frames.texts(agreement.STATUSES, listed(self.status)),
        }
        return frames.labelled(analysis.layout, group, unit + analysis.by_effects, columns)

    @cached_property
    def best(self) -> pd.DataFrame:
        layout = self.analysis.layout
        highest, lowest = (
            self.fit.extremes() if len(layout.arms) > 1 else np.ones((2, *layout.shape))
        )
        columns = {"prob_highest": highest.ravel(), "prob_lowest": lowest.ravel()}
        return frames.labelled(layout, *frames.cell_index(layout), columns)

    @cached_property
    def heterogeneity(self) -> pd.DataFrame:
        """Empty without a combined source. For binary cells τ and the mean are logits."""
        analysis, combined = self.analysis, self.analysis.combined
        names = ("studies", "tau", "i_squared", "combined_mean", "combined_sd", "tau_scale")
        if combined is None:
            nothing = np.zeros(0, dtype=int)
            return frames.labelled(analysis.layout, nothing, nothing, dict.fromkeys(names, nothing))
        found = combined.prediction
        mean = dot(found.weight, found.mean)
        variance = dot(found.weight, found.mean_variance + (found.mean - mean[..., None]) ** 2)
        values = (
            combined.studies,
            found.expected_tau,
            combined.i_squared,
            mean,
            np.sqrt(variance),
            combined.tau_scale,
        )
        group, unit = np.nonzero(combined.studies)
        columns = {name: array[group, unit] for name, array in zip(names, values, strict=True)}
        return frames.labelled(analysis.layout, group, unit + analysis.by_effects, columns)
