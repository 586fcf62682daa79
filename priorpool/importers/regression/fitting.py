"""One regression of the outcome on arms, controls and strata, with errors that hold."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from priorpool.arrays import Array, floats, ratio
from priorpool.categories import combinations
from priorpool.errors import problem
from priorpool.experiment import Clustering, Controls, FitRecord, Term
from priorpool.importers.regression import design_matrix, sandwich
from priorpool.importers.regression.design_matrix import Design
from priorpool.importers.regression.projection import Projection, Strata
from priorpool.importers.regression.sandwich import Sandwich
from priorpool.importers.units.records import Units
from priorpool.labels import counted, quoted
from priorpool.log import Log
from priorpool.settings import UnitSettings

FIXED_FREEDOM = ("classical", "model-based", "CR1", "HC1")


@dataclass(frozen=True)
class Errors:
    """Of k estimates. `scores` (k, clusters) are the clusters' parts in their errors."""

    covariance: Array
    scores: Array
    spread: Callable[[Array], tuple[Array, float]]
    """For a combination of the estimates, what `sandwich.freedom` needs."""

    def freedom(self, combination: Array) -> float:
        return sandwich.freedom(*self.spread(combination))


@dataclass(frozen=True)
class RegressionFit:
    """`coefficients` are the arms' levels at the controls' means, then the controls' slopes."""

    units: Units
    design: Design
    coefficients: Array
    influence: Callable[[Array], Array]
    sandwich: Sandwich
    residuals: Array
    kind: str
    logit: bool = False

    @property
    def arms(self) -> int:
        return len(self.units.arm.names)

    @property
    def residual_freedom(self) -> int:
        return len(self.residuals) - self.sandwich.projection.rank

    @property
    def sigma(self) -> float:
        squares = self.sandwich.projection.strata.weight @ self.residuals**2
        return 1.0 if self.logit else float(np.sqrt(squares / self.residual_freedom))

    def errors(self, gradient: Array, kind: str | None = None) -> Errors:
        kind, influence = kind or self.kind, self.influence(gradient)
        unseen, vectors, rows = influence, 0 * influence, len(self.residuals)
        if kind in ("CR1", "HC1"):
            count = rows if self.sandwich.cluster is None else self.sandwich.cluster.max() + 1
            factor = count / (count - 1) * (rows - 1) / self.residual_freedom
            unseen, vectors = vectors, influence * np.sqrt(factor)
        elif kind not in FIXED_FREEDOM:
            vectors, unseen = map(
                np.array, zip(*map(self.sandwich.adjusted, influence), strict=True)
            )
        scores = np.array([self.sandwich.by_cluster(v * self.residuals) for v in vectors])

        def spread(combination: Array) -> tuple[Array, float]:
            if kind not in FIXED_FREEDOM:
                diagonal, others = self.sandwich.spread(combination @ vectors)
                if diagonal.sum() > 1e-9 * ((combination @ influence) ** 2).sum():
                    return diagonal, others
            count = scores.shape[1]
            fixed = count - 1 if kind == "CR1" else self.residual_freedom
            return np.full(count, 1 / count), 1 / fixed - 1 / count

        # What the model fits exactly has no residual to learn from; it takes the common variance.
        return Errors(scores @ scores.T + self.sigma**2 * unseen @ unseen.T, scores, spread)

    def arm_means(self, target: Mapping[Term, float] | None = None) -> tuple[Array, Array]:
        """Adjusted means and their gradient, with the controls' means moved to `target`."""
        arms, shift = self.arms, self.design.shift_to(target or {})
        if not self.logit:
            gradient = np.hstack([np.eye(arms), np.tile(shift, (arms, 1))])
            return gradient @ self.coefficients, gradient
        controls = self.design.controls.T + shift
        weights = np.ones(len(controls)) if self.units.weights is None else self.units.weights
        weights = weights / weights.sum()
        rates = special.expit(self.coefficients[:arms, None] + controls @ self.coefficients[arms:])
        slopes = rates * (1 - rates) * weights
        return rates @ weights, np.hstack([np.diag(slopes.sum(1)), slopes @ controls])

    def controls(self) -> Controls:
        """The controls' coefficients in their own units; for a logit, average marginal effects."""
        design, slope = self.design, 1.0
        if self.logit:
            levels, slopes = np.split(self.coefficients, [self.arms])
            rates = special.expit(levels[self.units.arm.codes] + slopes @ design.controls)
            slope = float(np.average(rates * (1 - rates), weights=self.units.weights))
        scale = slope / np.append(np.ones(self.arms), design.spread)
        estimate = (self.coefficients * scale)[self.arms :]

        @functools.cache
        def covariance(classical: bool) -> Array:
            return self.errors(np.diag(scale), "classical" if classical else None).covariance

        return Controls(
            design.terms, estimate, covariance, design.spread, design.means, design.reference
        )

    def record(self, name: str, settings: UnitSettings) -> FitRecord:
        units = self.units
        method = "logit" if self.logit else "OLS" if units.weights is None else "WLS"
        formula = f"{method}: {settings.outcome} ~ {' + '.join((settings.arm, *units.controls))}"
        formula += f", within strata of {' × '.join(settings.strata)}" if units.strata else ""
        formula += f", weighted by {settings.weights}" if settings.weights else ""
        clusters = None if units.cluster is None else len(units.cluster.names)
        return FitRecord(name, formula, len(units.rows), self.kind, clusters, _clustering(units))


def _clustering(units: Units) -> Clustering | None:
    """By the analysis of variance of the outcome about its arms' means."""
    if units.cluster is None or not 2 < len(units.cluster.names) < len(units.rows):
        return None
    arm, cluster, rows = units.arm.codes, units.cluster.codes, len(units.rows)
    sizes = np.bincount(cluster)
    within = len(combinations([cluster, arm], rows)[1]) > 1.5 * len(sizes)
    gaps = units.outcome - (np.bincount(arm, units.outcome) / np.bincount(arm))[arm]
    between = np.bincount(cluster, gaps) ** 2 @ (1 / sizes)
    inner = (gaps @ gaps - between) / (rows - len(sizes))
    outer = between / max(len(sizes) - (1 if within else len(units.arm.names)), 1)
    size = float(sizes @ sizes / rows)
    shared = max(float(outer - inner), 0) * (len(sizes) - 1) / (rows - size)
    return Clustering(float(ratio(shared, shared + inner, 0)), size, within)


def fit_regression(
    units: Units, errors: str, control: str | None, where: str, log: Log, *, logit: bool = False
) -> RegressionFit:
    """Its `units` lack the arms that cannot be compared with the `control`, or with most others."""
    strata, notes = design_matrix.strata_of(units), Log()
    design = design_matrix.build_design(units, strata, where, notes)
    arms = units.arm
    width = len(arms.names) + len(design.terms) + len(strata.totals) - 1
    classes, involved = design_matrix.comparable_arms(units, design, strata)
    if classes.any() and len(units.rows) > len(arms.names) + len(units.controls):
        main = np.bincount(classes).argmax()
        kept = classes == (classes[arms.keys.index(control)] if control in arms.keys else main)
        if kept.sum() == 1:
            units = design_matrix.without_confounders(units, involved, where, log)
        else:
            message = (
                f"{quoted(np.array(arms.names)[~kept])} cannot be told apart from the controls or "
                "strata, and so gets no estimate from these rows. The other arms are adjusted."
            )
            log.warn("confounded-arm", message, where)
            units = units.take(kept[arms.codes])
        return fit_regression(units, errors, control, where, log, logit=logit)
    if len(units.rows) <= width:
        message = (
            f"{counted(len(units.rows), 'row')} cannot estimate {counted(width, 'coefficient')} "
            "and their errors. Use fewer controls or coarser groups, or leave these rows out."
        )
        raise problem("too-few-rows", message, where)
    log.absorb(notes)
    _note_idle_strata(units, strata, where, log)
    linear = _least_squares(units, design, strata, errors)
    return (logit and not units.strata and _logit(linear, strata.weight, where, log)) or linear


def _least_squares(units: Units, design: Design, strata: Strata, errors: str) -> RegressionFit:
    regressors = np.vstack([design_matrix.indicators(units.arm)[1:], design.controls])
    projection, share = Projection.onto(regressors, strata), strata.weight / strata.weight.sum()
    slopes, residuals = projection.fit(units.outcome)
    centre, arms = regressors @ share, len(units.arm.names)
    coefficients = np.append(0, slopes)
    coefficients[:arms] += units.outcome @ share - centre @ slopes

    def influence(gradient: Array) -> Array:
        level = gradient[:, :arms].sum(1, keepdims=True)
        return floats(projection.influence(gradient[:, 1:] - level * centre) + level * share)

    cluster = units.cluster.codes if units.cluster and len(units.cluster.names) > 1 else None
    kind = ("HC" if cluster is None else "CR") + ("1" if errors == "CR1" else "2")
    kind = "classical" if errors == "classical" and not units.needs_robust_errors else kind
    found = Sandwich(projection, cluster, bool(units.strata))
    return RegressionFit(units, design, coefficients, influence, found, residuals, kind)


def _logit(linear: RegressionFit, weight: Array, where: str, log: Log) -> RegressionFit | None:
    """None where some arm or control predicts the outcome perfectly."""
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    units = linear.units
    matrix = np.vstack([design_matrix.indicators(units.arm), linear.design.controls])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # separation is detected below
        result = GLM(units.outcome, matrix.T, family=Binomial(), var_weights=weight).fit()
    if not result.converged or np.abs(result.params @ matrix).max() >= 15:
        message = (
            "an arm or a control predicts the outcome perfectly, so a logit has no finite fit; "
            "least squares was used instead."
        )
        log.warn("perfect-separation", message, where)
        return None
    # Its errors are those of the last step's least squares.
    spread = result.mu * (1 - result.mu)
    projection = Projection.onto(matrix * np.sqrt(weight * spread), Strata(0 * weight + 1, None))
    return replace(
        linear,
        coefficients=floats(result.params),
        influence=projection.influence,
        sandwich=Sandwich(projection, linear.sandwich.cluster),
        residuals=(units.outcome - result.mu) * np.sqrt(weight / spread),
        kind=linear.kind if units.needs_robust_errors or linear.kind == "HC1" else "model-based",
        logit=True,
    )


def _note_idle_strata(units: Units, strata: Strata, where: str, log: Log) -> None:
    if units.strata and strata.codes is not None and len(units.arm.names) > 1:
        example = combinations([strata.codes, units.arm.codes], len(units.rows))[1]
        idle = np.bincount(strata.codes[example]) == 1
        if rows := int(idle[strata.codes].sum()):
            message = (
                f"{counted(int(idle.sum()), 'stratum', 'strata')} ({counted(rows, 'row')}) with "
                "one arm only say nothing about the effect."
            )
            log.add(
                "warning" if 10 * rows > len(units.rows) else "info", "idle-strata", message, where
            )
