"""The sources' priors for each cell, and model averaging over them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from priorpool.arrays import Array, floats, ratio, safe_log


@dataclass(frozen=True)
class Prior:
    """S sources made of K components. Source 0 is the diffuse one; most sources are one component.

    mean, nu   (..., K)  ζ₀ and ν of each component
    within     (..., K)  a component's weight inside its source; 0 where the source is absent
    vague      (..., K)  the components that are the diffuse prior
    relative   (..., S)  prior weights, not yet normalised
    starts     (S,)      each source's first component
    centred              whether the diffuse prior follows the data, ignoring its `mean`
    share      (...)     the diffuse source's share of the prior, if not left to `relative`
    stated               whether the diffuse prior is the user's own, and so counts as a source
    """

    mean: Array
    nu: Array
    within: Array
    vague: Array
    relative: Array
    starts: Array
    centred: bool = True
    share: Array | None = None
    stated: bool = False

    @classmethod
    def simple(
        cls, mean: ArrayLike, nu: ArrayLike, relative: ArrayLike = 1.0, *, centred: bool = True
    ) -> Prior:
        """One component per source, the diffuse one first."""
        mean, nu, relative = np.broadcast_arrays(floats(mean), floats(nu), floats(relative))
        starts = np.arange(mean.shape[-1])
        vague = np.broadcast_to(starts == 0, mean.shape)
        return cls(mean, nu, np.ones(mean.shape), vague, relative, starts, centred)

    @cached_property
    def present(self) -> Array:
        return self.total(self.within) > 0

    @cached_property
    def weight(self) -> Array:
        """Prior weights (..., S). Where no other source counts, the diffuse one has all."""
        relative = np.where(self.present, self.relative, 0.0)
        others = relative[..., 1:].sum(-1)
        share = relative[..., 0] / (relative[..., 0] + others) if self.share is None else self.share
        share = np.where(others > 0, share, 1.0)
        weight = relative * ratio(1 - share, others, 0)[..., None]
        weight[..., 0] = share
        return floats(weight)

    @property
    def component_weight(self) -> Array:
        return floats(self.spread(self.weight) * self.within)

    @property
    def informative(self) -> Array:
        """(..., S): the sources that say something of their own."""
        return np.asarray(self.present & ~self.vague[..., self.starts])

    def total(self, values: Array) -> Array:
        """Sum (..., K) over each source's components."""
        if len(self.starts) == values.shape[-1]:
            return values
        return floats(np.add.reduceat(values, self.starts, -1))

    def spread(self, values: Array) -> Array:
        """Repeat (..., S) for each source's components."""
        width = self.mean.shape[-1]
        if len(self.starts) == width:
            return values
        return np.repeat(values, np.diff(self.starts, append=width), -1)

    def log_total(self, logs: Array) -> Array:
        if len(self.starts) == logs.shape[-1]:
            return logs
        peak = np.nan_to_num(np.maximum.reduceat(logs, self.starts, -1), neginf=0)
        return floats(safe_log(self.total(np.exp(logs - self.spread(peak)))) + peak)

    def means_given(self, observed: Array) -> Array:
        return np.where(self.vague, observed[..., None], self.mean) if self.centred else self.mean

    def with_share(self, share: ArrayLike) -> Prior:
        return replace(self, share=floats(share))

    def with_diffuse(self, mean: float | None, nu: float) -> Prior:
        moved = self.mean if mean is None else np.where(self.vague, mean, self.mean)
        return replace(self, mean=moved, nu=np.where(self.vague, nu, self.nu), centred=mean is None)

    def units(self, row: int, chosen: Array) -> Prior:
        """The prior of some cells of one group, as a group of its own."""
        arrays = (self.mean, self.nu, self.within, self.vague, self.relative, self.weight)
        mean, nu, within, vague, relative, weight = (
            a[..., row : row + 1, chosen, :] for a in arrays
        )
        return Prior(
            mean,
            nu,
            within,
            vague,
            relative,
            self.starts,
            self.centred,
            weight[..., 0],
            self.stated,
        )

    def unit(self, index: tuple[int, ...]) -> Prior:
        """The prior of one cell."""
        arrays = (self.mean, self.nu, self.within, self.vague, self.relative)
        mean, nu, within, vague, relative = (array[index] for array in arrays)
        share = floats(self.weight[index][0])
        return Prior(mean, nu, within, vague, relative, self.starts, self.centred, share)


@dataclass(frozen=True)
class Averaged:
    """log_marginal and log_weight are (..., S); within and component_weight are (..., K)."""

    log_marginal: Array
    log_weight: Array
    within: Array
    component_weight: Array

    @property
    def weight(self) -> Array:
        return floats(np.exp(self.log_weight))


def average(prior: Prior, log_likelihood: Array, usable: Array | bool = True) -> Averaged:
    """Posterior weights from each component's log marginal likelihood (..., K).

    Components that are not `usable` drop out; where none is left the weights are NaN.
    """
    joint = np.where(usable, log_likelihood + safe_log(prior.within), -np.inf)
    log_marginal = prior.log_total(joint)
    score = log_marginal + safe_log(prior.weight)
    with np.errstate(invalid="ignore"):
        score = score - score.max(-1, keepdims=True)
        log_weight = score - np.log(np.exp(score).sum(-1, keepdims=True))
        within = np.where(joint > -np.inf, np.exp(joint - prior.spread(log_marginal)), 0.0)
    return Averaged(log_marginal, log_weight, within, prior.spread(np.exp(log_weight)) * within)


def ranks(ev: Array, present: Array) -> Array:
    """1 for the highest EV among the sources present; ties keep the sources' order."""
    order = np.argsort(np.where(present, -ev, np.inf), axis=-1, kind="stable")
    result = np.empty(order.shape, dtype=np.int64)
    np.put_along_axis(result, order, np.arange(1, order.shape[-1] + 1), -1)
    return result
