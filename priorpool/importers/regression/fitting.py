"""One regression of the outcome on arms and controls, through statsmodels."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from priorpool.arrays import Array, floats
from priorpool.errors import problem
from priorpool.experiment import Controls, FitRecord, Term
from priorpool.importers.regression.design_matrix import Design, build_design
from priorpool.importers.units.records import Units
from priorpool.labels import counted
from priorpool.log import Log
from priorpool.settings import UnitSettings

ENOUGH_CLUSTERS = 20
TOO_FEW_CLUSTERS = 5


@dataclass(frozen=True)
class RegressionFit:
    """`coefficients` and `covariance` follow the design's columns."""

    design: Design
    coefficients: Array
    covariance: Array
    logit: bool
    weights: Array | None
    sigma: float
    freedom: float
    errors: str
    clusters: int | None
    influence: Array  # (units, arms): each row's share of each arm mean's error
    residuals: Array

    def arm_means(self, target: Mapping[Term, float] | None = None) -> tuple[Array, Array]:
        """Adjusted means and their covariance, with the controls' means moved to `target`."""
        arms = self.design.arms
        shift = self.design.shift_to(target or {})
        if not self.logit:
            gradient = np.hstack([np.eye(arms), np.tile(shift, (arms, 1))])
            return gradient @ self.coefficients, gradient @ self.covariance @ gradient.T
        controls = self.design.matrix[:, arms:] + shift
        weights = np.ones(len(controls)) if self.weights is None else self.weights
        weights = weights / weights.sum()
        rates = special.expit(self.coefficients[:arms, None] + controls @ self.coefficients[arms:])
        slopes = rates * (1 - rates) * weights
        gradient = np.hstack([np.diag(slopes.sum(1)), slopes @ controls])
        return rates @ weights, gradient @ self.covariance @ gradient.T

    def controls(self) -> Controls:
        """The controls' coefficients in their own units; for a logit, average marginal effects."""
        design, slope = self.design, 1.0
        if self.logit:
            rates = special.expit(design.matrix @ self.coefficients)
            slope = float(np.average(rates * (1 - rates), weights=self.weights))
        scale = slope / np.append(np.ones(design.arms), design.spread)
        return Controls(
            design.terms,
            (self.coefficients * scale)[design.arms :],
            self.covariance * np.outer(scale, scale),
            design.spread,
            design.means,
            design.reference,
        )

    def record(self, name: str, settings: UnitSettings) -> FitRecord:
        method = "logit" if self.logit else "OLS" if self.weights is None else "WLS"
        formula = f"{method}: {settings.outcome} ~ {' + '.join((settings.arm, *settings.controls))}"
        formula += f", weighted by {settings.weights}" if settings.weights else ""
        return FitRecord(name, formula, len(self.influence), self.errors, self.clusters)


def fit_regression(
    units: Units, where: str, log: Log, *, robust: bool, logit: bool
) -> RegressionFit:
    """`robust` asks for HC2 errors, and must be set where there are weights or clusters."""
    from statsmodels.regression.linear_model import WLS

    design = build_design(units, where, log)
    rows, width = design.matrix.shape
    if rows <= width:
        message = (
            f"{counted(rows, 'row')} cannot estimate {counted(width, 'coefficient')} and their "
            "errors. Use fewer controls or coarser groups, or leave these rows out with where."
        )
        raise problem("too-few-rows", message, where)
    weights = np.ones(rows) if units.weights is None else units.weights / units.weights.mean()
    centre = float(np.average(units.outcome, weights=weights))
    linear = WLS(units.outcome - centre, design.matrix, weights=weights).fit()
    coefficients = linear.params + centre * (np.arange(width) < design.arms)
    result = _logit(units, design, weights, where, log) if logit else None
    if result is not None:
        coefficients = result.params
        errors = "model-based" if units.weights is None else "sandwich"
        covariance = result.cov_params() if units.weights is None else _refit(result, "HC0")
    elif robust:
        errors, covariance = "HC2", _hc2(linear)
    else:
        errors, covariance = "classical", linear.cov_params()

    freedom, clusters = float(rows - width), None
    if units.cluster is not None:
        clusters = len(units.cluster.names)
        if clusters > 1:
            clustered = _refit(result or linear, "cluster", groups=units.cluster.codes)
            errors, freedom = "cluster-robust", clusters - 1.0
        if clusters < TOO_FEW_CLUSTERS or _fewest_clusters(units) < 2:
            covariance = _larger(covariance, clustered) if clusters > 1 else covariance
            errors += ", no smaller than unclustered" if clusters > 1 else ""
        else:
            covariance = clustered
        _note_few_clusters(clusters, errors, where, log)
    influence = (linear.model.pinv_wexog[: design.arms] * linear.wresid).T
    return RegressionFit(
        design,
        floats(coefficients),
        floats(covariance),
        result is not None,
        units.weights,
        float(np.sqrt(linear.scale)),
        freedom,
        errors,
        clusters,
        influence,
        floats(linear.wresid),
    )


def _refit(result: Any, errors: str, **options: Array) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # weights in a GLM draw a warning; the sandwich is right
        return floats(result.model.fit(cov_type=errors, cov_kwds=options).cov_params())


def _hc2(linear: Any) -> Array:
    inverse = linear.model.pinv_wexog
    spare = 1 - np.einsum("ij,ji->i", linear.model.wexog, inverse)
    if spare.min() > 1e-9:
        return floats(linear.cov_HC2)
    # A row that is fitted exactly has no residual to learn from; it takes the common variance.
    variance = np.where(spare > 1e-9, linear.wresid**2 / np.maximum(spare, 1e-9), linear.scale)
    return floats((inverse * variance) @ inverse.T)


def _logit(units: Units, design: Design, weights: Array, where: str, log: Log) -> Any:
    """None where some arm or control predicts the outcome perfectly."""
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # separation is detected below
        result = GLM(units.outcome, design.matrix, family=Binomial(), var_weights=weights).fit()
    if result.converged and np.abs(design.matrix @ result.params).max() < 15:
        return result
    message = (
        "an arm or a control predicts the outcome perfectly, so a logit has no finite fit; "
        "least squares was used instead."
    )
    log.warn("perfect-separation", message, where)
    return None


def _fewest_clusters(units: Units) -> int:
    assert units.cluster is not None
    codes = units.cluster.codes
    return min(len(np.unique(codes[units.arm.codes == arm])) for arm in range(len(units.arm.names)))


def _larger(plain: Array, clustered: Array) -> Array:
    """A covariance at least as large as both, for every contrast."""
    values, vectors = np.linalg.eigh(plain)
    root = vectors * np.sqrt(np.maximum(values, 1e-14 * max(values.max(), 1e-280)))
    whiten = np.linalg.inv(root)
    inflation, axes = np.linalg.eigh(whiten @ clustered @ whiten.T)
    return floats(root @ (axes * np.maximum(inflation, 1)) @ axes.T @ root.T)


def _note_few_clusters(clusters: int, errors: str, where: str, log: Log) -> None:
    if clusters < ENOUGH_CLUSTERS or errors != "cluster-robust":
        done = {"cluster-robust": ""}.get(
            errors, ", so they were kept at least as large as plain ones"
        )
        if clusters == 1:
            message = (
                "with one cluster, clustering cannot be allowed for; the standard errors ignore it"
            )
        elif clusters < ENOUGH_CLUSTERS:
            message = (
                f"with {clusters} clusters (under 20), cluster-robust errors are unreliable{done}"
            )
        else:
            message = f"an arm lies in one cluster, so cluster-robust errors are unreliable{done}"
        log.warn("few-clusters", f"{message}.", where)
