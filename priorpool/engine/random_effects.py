"""Random-effects meta-analysis: the prediction for a new study, by quadrature over τ."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from priorpool.arrays import Array, chunks, floats, ratio
from priorpool.engine.mixture import dot
from priorpool.engine.roots import boundary

NODES = 16
MeanPrior = tuple[float, float] | None
Conditional = tuple[Array, Array, Array]
"""Given τ: the log likelihood, and the posterior mean and variance of the studies' mean."""


@dataclass(frozen=True)
class Prediction:
    """A mixture over values of τ; every array is (..., NODES)."""

    weight: Array
    tau: Array
    mean: Array
    mean_variance: Array

    @property
    def variance(self) -> Array:
        """Of a new study's true value."""
        return floats(self.mean_variance + self.tau**2)

    @property
    def expected_tau(self) -> Array:
        return dot(self.weight, self.tau)


@dataclass(frozen=True)
class Combination:
    """A prediction as one source: components (..., k) with their weights, ζ₀ and ν."""

    within: Array
    mean: Array
    nu: Array
    prediction: Prediction
    i_squared: Array


def predict_normal(
    estimate: Array, variance: Array, tau_scale: Array, mean_prior: MeanPrior = None
) -> Prediction:
    """Studies (..., L), absent where the variance is infinite; τ is half-normal."""
    return _in_blocks(_predict_normal, estimate, variance, tau_scale, mean_prior)


def predict_logit(
    events: Array, n: Array, tau_scale: Array, mean_prior: MeanPrior = None
) -> Prediction:
    """The same on the logit scale with binomial likelihoods. Absent studies have n = 0."""
    return _in_blocks(_predict_logit, events, n, tau_scale, mean_prior)


def _in_blocks(
    predict: Callable[[Array, Array, Array, MeanPrior], tuple[Array, ...]],
    first: Array,
    second: Array,
    tau_scale: Array,
    mean_prior: MeanPrior,
) -> Prediction:
    first, second, scale = np.broadcast_arrays(first, second, floats(tau_scale)[..., None])
    shape, studies = first.shape[:-1], first.shape[-1]
    first, second = first.reshape(-1, 1, studies), second.reshape(-1, 1, studies)
    scale = scale[..., 0].reshape(-1, 1)
    result = np.empty((4, len(first), NODES))
    for block in chunks(len(first), NODES * studies):
        result[:, block] = predict(first[block], second[block], scale[block], mean_prior)
    return Prediction(*result.reshape(4, *shape, NODES))


def _predict_normal(
    estimate: Array, variance: Array, scale: Array, mean_prior: MeanPrior
) -> tuple[Array, ...]:
    def given(tau: Array) -> Conditional:
        return _normal_given(estimate, variance, tau, mean_prior)

    tau, log_rule = _tau_rule(given, estimate, variance, scale)
    log_likelihood, mean, mean_variance = given(tau)
    return special.softmax(log_rule + log_likelihood, -1), tau, mean, mean_variance


def _normal_given(
    estimate: Array, variance: Array, tau: Array, mean_prior: MeanPrior
) -> Conditional:
    precision = 1 / (variance + tau[..., None] ** 2)
    centre, prior_precision = (mean_prior[0], mean_prior[1] ** -2) if mean_prior else (0.0, 0.0)
    total = np.maximum(precision.sum(-1) + prior_precision, 1e-200)
    mean = (dot(precision, estimate) + prior_precision * centre) / total
    misfit = dot(precision, (estimate - mean[..., None]) ** 2)
    misfit += prior_precision * (mean - centre) ** 2
    log_precision = np.log(np.where(precision > 0, precision, 1.0)).sum(-1)
    return (log_precision - np.log(total) - misfit) / 2, mean, 1 / total


def _tau_rule(
    given: Callable[[Array], Conditional], estimate: Array, variance: Array, scale: Array
) -> tuple[Array, Array]:
    """Gauss-Legendre nodes over the range that holds τ's posterior, with log(weight × prior).

    They are spaced on asinh(τ / unit): evenly near 0, and geometrically in a long tail.
    """
    present = np.isfinite(variance)
    top, bottom = np.where(present, estimate, -np.inf), np.where(present, estimate, np.inf)
    spread = np.maximum(top.max(-1) - bottom.min(-1), 0)
    unit = np.minimum(np.sqrt(variance.min(-1)), scale)
    unit = np.maximum(unit, scale / 100)

    def log_prior(u: Array) -> Array:
        return floats(np.log(np.cosh(u)) - (unit * np.sinh(u) / scale) ** 2 / 2)

    low, high = 0 * unit, np.arcsinh((7 * scale + 2 * spread) / unit)
    steps = np.linspace(0, 1, NODES)
    for _ in range(3):
        u = low + (high - low) * steps
        height = log_prior(u) + given(unit * np.sinh(u))[0]
        holds = height > height.max(-1, keepdims=True) - 13
        margin = (high - low) / (NODES - 1)
        low = np.maximum(np.where(holds, u, np.inf).min(-1, keepdims=True) - margin, low)
        high = np.minimum(np.where(holds, u, 0).max(-1, keepdims=True) + margin, high)
    nodes, weights = special.roots_legendre(NODES)
    u = low + (high - low) * (nodes + 1) / 2
    return unit * np.sinh(u), np.log(weights) + log_prior(u)


def _predict_logit(
    events: Array, n: Array, scale: Array, mean_prior: MeanPrior
) -> tuple[Array, ...]:
    rough_rate = (events + 0.5) / (n + 1)
    rough = floats(special.logit(rough_rate))

    def linearised(logit: Array) -> tuple[Array, Array]:
        rate = special.expit(logit)
        information = n * rate * (1 - rate)
        return logit + ratio(events - n * rate, information, 0), ratio(1, information, np.inf)

    def mode(tau: Array) -> tuple[Array, Array, Array, Array]:
        """The joint mode of the mean and the studies' logits, by Newton's method."""
        logit = rough
        for _ in range(6):
            estimate, variance = linearised(logit)
            _, mean, mean_variance = _normal_given(estimate, variance, tau, mean_prior)
            own = tau[..., None] ** 2 / (tau[..., None] ** 2 + variance)
            logit = logit + np.clip(mean[..., None] * (1 - own) + own * estimate - logit, -2, 2)
        return logit, own, mean, mean_variance

    def laplace(tau: Array) -> Conditional:
        logit, own, mean, mean_variance = mode(tau)
        fit = events * logit - n * np.logaddexp(0, logit)
        fit -= ratio((logit - mean[..., None]) ** 2, 2 * tau[..., None] ** 2, 0)
        total = (fit + np.log1p(-own) / 2).sum(-1) + np.log(mean_variance) / 2
        return total + _log_mean_prior(mean, mean_prior), mean, mean_variance

    tau, log_rule = _tau_rule(laplace, *linearised(rough), scale)
    logit, own, centre, centre_variance = mode(tau)
    z, z_weight = special.roots_hermitenorm(9)
    log_z = np.log(z_weight) + z * z / 2
    mean = centre[..., None] + np.sqrt(centre_variance)[..., None] * z
    heights = np.empty(mean.shape)
    for node in range(len(z)):
        # Adaptive Gauss-Hermite quadrature over each study's own logit.
        at = mean[..., node, None]
        middle = logit + (1 - own) * (at - centre[..., None])
        points = middle[..., None] + (tau[..., None] * np.sqrt(1 - own))[..., None] * z
        fit = events[..., None] * points - n[..., None] * np.logaddexp(0, points)
        fit -= ((points - at[..., None]) / tau[..., None, None]) ** 2 / 2
        each = np.logaddexp.reduce(fit + log_z, -1) + np.log1p(-own) / 2
        heights[..., node] = np.where(n > 0, each, 0).sum(-1)
    heights += log_z + _log_mean_prior(mean, mean_prior) + np.log(centre_variance)[..., None] / 2
    inner = special.softmax(heights, -1)
    posterior_mean = dot(inner, mean)
    posterior_variance = dot(inner, (mean - posterior_mean[..., None]) ** 2)
    weight = special.softmax(log_rule + np.logaddexp.reduce(heights, -1), -1)
    return weight, tau, posterior_mean, posterior_variance


def _log_mean_prior(mean: Array, mean_prior: MeanPrior) -> Array:
    return -(((mean - mean_prior[0]) / mean_prior[1]) ** 2) / 2 if mean_prior else 0 * mean


def as_betas(prediction: Prediction) -> tuple[Array, Array, Array]:
    """A logit-scale prediction as a beta mixture: weight, ζ₀ and ν, each (..., 3·NODES).

    Each normal is split in three narrower ones, and each of those matched in mean and variance.
    """
    split, split_weight = special.roots_hermitenorm(3)
    z, z_weight = special.roots_hermitenorm(15)
    part = np.sqrt(np.minimum(prediction.variance, 100) / 2)[..., None]
    logit = (prediction.mean[..., None] + part * split)[..., None] + part[..., None] * z
    rate = special.expit(np.clip(logit, -30, 30))
    mean = rate @ z_weight / z_weight.sum()
    variance = (rate - mean[..., None]) ** 2 @ z_weight / z_weight.sum()
    nu = np.clip(ratio(mean * (1 - mean), variance, 1e12) - 1, 1e-2, 1e12)
    weight = prediction.weight[..., None] * split_weight / split_weight.sum()
    shape = (*weight.shape[:-2], 3 * NODES)
    return weight.reshape(shape), mean.reshape(shape), nu.reshape(shape)


def cochran_q(estimate: Array, variance: Array, tau_squared: Array | float = 0.0) -> Array:
    precision = 1 / (variance + floats(tau_squared)[..., None])
    mean = ratio(dot(precision, estimate), precision.sum(-1), 0)
    return dot(precision, (estimate - mean[..., None]) ** 2)


def i_squared(estimate: Array, variance: Array) -> Array:
    """Higgins and Thompson's share of variation beyond sampling error; NaN for one study."""
    q, freedom = cochran_q(estimate, variance), np.isfinite(variance).sum(-1) - 1
    return np.where(freedom > 0, np.maximum(ratio(q - freedom, q, 0), 0), np.nan)


def paule_mandel(estimate: Array, variance: Array) -> Array:
    """The τ² at which Q equals its degrees of freedom."""
    freedom = np.isfinite(variance).sum(-1) - 1
    present = np.where(np.isfinite(variance), estimate, np.nan)
    widest = (np.nanmax(present, -1) - np.nanmin(present, -1)) ** 2
    return boundary(lambda t: cochran_q(estimate, variance, t) > freedom, 0, widest, 36)
