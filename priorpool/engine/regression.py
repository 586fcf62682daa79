"""Pooling adjusted means, where one set of weights serves all arms of a group."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from priorpool.arrays import Array, floats
from priorpool.engine.mixture import NormalMixture
from priorpool.engine.models import Posterior, usable_components
from priorpool.engine.prior import Prior, average


@dataclass(frozen=True)
class Slopes:
    """The controls' coefficients, for the model in which each source has its own controls.

    estimate (G, P) and covariance (G, A + P, A + P) are the full regression's, arms first.
    prior_mean and prior_variance are (G, K, P); both are 0 for a control that a source omits.
    Since that regression is sufficient for every smaller one, this is the exact likelihood.
    """

    estimate: Array
    covariance: Array
    prior_mean: Array
    prior_variance: Array


@dataclass(frozen=True)
class JointPosterior(Posterior):
    """Adds each component's posterior covariance of the arms, (..., K, A, A)."""

    covariance: Array

    def against_first(self) -> NormalMixture:
        """Every other arm minus the first, (..., A − 1)."""
        variance = np.diagonal(self.covariance, axis1=-2, axis2=-1)
        spread = variance[..., 1:] + variance[..., :1] - 2 * self.covariance[..., 0, 1:]
        weight, means = self.mixture.weight, self.mixture.means
        # The two differ only where a cell without data lacks some sources.
        first, others = weight[..., :1, :], weight[..., 1:, :]
        both = np.where((first > 0) & (others > 0), np.maximum(first, others), 0.0)
        with np.errstate(invalid="ignore"):
            both = both / both.sum(-1, keepdims=True)
        scale = np.sqrt(np.maximum(np.swapaxes(spread, -1, -2), 1e-300))
        return NormalMixture(both, means[..., 1:, :] - means[..., :1, :], scale)


def pool_regression(
    mean: Array,
    n: Array,
    sigma: Array,
    covariance: Array,
    prior: Prior,
    slopes: Slopes | None = None,
) -> JointPosterior:
    """Adjusted means (..., A) with their covariance (..., A, A); σ is the same for all arms."""
    arms = mean.shape[-1]
    seen = (n > 0)[..., None, :]
    observed = np.where(n > 0, mean, 0.0)
    unit = sigma[..., :1, None]
    centre = np.swapaxes(prior.means_given(observed), -1, -2)
    spread = np.swapaxes(1 / prior.nu, -1, -2)
    gap = np.where(seen, (observed[..., None, :] - centre) / unit, 0.0)
    informed = np.broadcast_to(np.where(seen, spread, 0.0), gap.shape)
    if slopes is not None:
        covariance = slopes.covariance
        gap = np.concatenate([gap, (slopes.estimate[..., None, :] - slopes.prior_mean) / unit], -1)
        informed = np.concatenate([informed, slopes.prior_variance / unit**2], -1)
    identity = np.eye(gap.shape[-1])
    # A term without data gets unit variance and no gap, which adds 0 to every EV.
    sampling = np.where(np.isnan(covariance), identity, covariance / unit**2)
    marginal = sampling[..., None, :, :] + informed[..., None] * identity
    inverse, log_determinant = _invert(marginal)
    pulled = np.einsum("...ij,...j->...i", inverse, gap)
    ev = -(gap * pulled).sum(-1) - log_determinant

    informed = informed[..., :arms]
    loc = centre + unit * informed * pulled[..., :arms]
    # S(V + S)⁻¹V equals S − S(V + S)⁻¹S, without the cancellation when S is large.
    kept = informed[..., None] * (inverse @ sampling[..., None, :, :])[..., :arms, :arms]
    kept = kept + np.where(seen, 0.0, spread)[..., None] * np.eye(arms)
    joint = kept * unit[..., None] ** 2
    scale = np.sqrt(np.maximum(np.diagonal(joint, axis1=-2, axis2=-1), 1e-300))

    averaged = average(prior, ev[..., None, :] / 2, usable_components(prior, n))
    mixture = NormalMixture(
        averaged.component_weight, np.swapaxes(loc, -1, -2), np.swapaxes(scale, -1, -2)
    )
    source_ev = np.where(n[..., None] > 0, 2 * averaged.log_marginal, np.nan)
    return JointPosterior(mixture, averaged, lambda: source_ev, joint)


def _invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse and log determinant, by way of the correlation matrix: scales differ widely."""
    scale = np.sqrt(np.diagonal(matrix, axis1=-2, axis2=-1))
    outer = scale[..., :, None] * scale[..., None, :]
    correlation = matrix / outer
    log_determinant = np.linalg.slogdet(correlation)[1] + 2 * np.log(scale).sum(-1)
    return floats(np.linalg.inv(correlation) / outer), floats(log_determinant)
