"""The new experiment with controls, clusters or weights: one regression per group."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import combinations
from priorpool.errors import problem
from priorpool.experiment import Controls, Experiment, Regression, Term
from priorpool.importers.regression.design_matrix import control_means
from priorpool.importers.regression.fitting import RegressionFit, fit_regression
from priorpool.importers.regression.unequal_variances import understated
from priorpool.importers.units.records import Units
from priorpool.log import Log


def adjust(
    plain: Experiment, units: Units, group: Array, arm: Array, log: Log, *, robust: bool = False
) -> Experiment:
    """`group` and `arm` place each unit in the layout; `plain` holds the unadjusted summary."""
    layout, (groups, arms) = plain.layout, plain.layout.shape
    errors = plain.settings.errors
    robust = robust or errors == "robust" or units.cluster is not None or units.weights is not None
    weights = np.ones(len(group)) if units.weights is None else units.weights
    share = np.bincount(group, weights, groups) / weights.sum()
    mean, sigma = np.full((2, groups, arms), np.nan)
    covariance, freedom = np.full((groups, arms, arms), np.nan), np.full(groups, np.nan)
    controls: list[Controls | None] = [None] * groups
    influence = np.zeros((len(group), arms))
    records, means = [], dict[tuple[str, ...], Mapping[Term, float]]()
    if units.controls:
        means[()] = control_means(units)
    for example, rows in units.partition(units.groups):
        index, members = int(group[example]), units.take(rows)
        name = ", ".join(filter(None, ["new experiment", layout.group_name(index)]))
        where = ", ".join(filter(None, [str(units.origin), layout.group_name(index)]))
        _require_two_clusters(members, where)
        fitted = fit_regression(members, where, log, robust=robust, logit=False)
        if not robust and (wrong := understated(fitted, members.arm.codes)):
            switch = wrong == "effects" and errors == "auto"
            _note_unequal_variances(wrong, switch, where, log)
            if switch:
                return adjust(plain, units, group, arm, log, robust=True)
        present = arm[rows][combinations([members.arm.codes], len(rows))[1]]
        mean[index, present], covariance[index, present[:, None], present] = fitted.arm_means()
        freedom[index] = fitted.freedom
        influence[rows[:, None], present] = share[index] * fitted.influence
        if units.controls:
            _require_residuals(fitted, members, where)
            sigma[index] = fitted.sigma
            controls[index] = _on_all_arms(fitted.controls(), present, arms)
            means[layout.group_keys(index)] = fitted.design.means
        else:
            sigma[index, present] = _arm_sds(members, mean[index, present])
        records.append(fitted.record(name, plain.settings))
    if not plain.family.has_sigma and not units.controls:
        mean = np.where(plain.cells.sd > 0, mean, plain.cells.mean)  # exactly 0 or 1
    regression = Regression(
        covariance,
        sigma if units.controls else np.where(plain.cells.sd > 0, sigma, plain.cells.sd),
        freedom,
        robust,
        tuple(controls) if units.controls else None,
        _shared(units, group, influence, share, covariance),
    )
    cells = replace(plain.cells, mean=mean, share=share, regression=regression)
    return replace(plain, cells=cells, fits=tuple(records), control_means=means)


def _note_unequal_variances(wrong: str, switched: bool, where: str, log: Log) -> None:
    message = (
        f"the arms' residual variances differ, so classical errors are too small for some {wrong}."
    )
    if switched:
        done = 'Robust (HC2) errors were used; errors = "classical" overrides that.'
        log.info("unequal-variances", f"{message} {done}", where)
    else:
        log.warn("unequal-variances", f'{message} Set errors = "robust".', where)


def _require_two_clusters(units: Units, where: str) -> None:
    for code, name in enumerate(units.arm.names if units.cluster is not None else ()):
        assert units.cluster is not None
        if len(np.unique(units.cluster.codes[units.arm.codes == code])) < 2:
            message = (
                f'arm "{name}" lies in a single cluster, so its error cannot be estimated. '
                "Use coarser groups, or remove cluster."
            )
            raise problem("too-few-clusters", message, where)


def _require_residuals(fitted: RegressionFit, units: Units, where: str) -> None:
    if fitted.sigma <= 1e-9 * units.outcome.std():
        message = "the arms and controls predict the outcome exactly. Remove the control that does."
        raise problem("perfect-fit", message, where)


def _arm_sds(units: Units, means: Array) -> Array:
    codes = units.arm.codes
    weights = np.ones(len(codes)) if units.weights is None else units.weights
    count = np.bincount(codes)
    squares = np.bincount(codes, weights * (units.outcome - means[codes]) ** 2)
    return np.sqrt(squares / np.bincount(codes, weights) * count / np.maximum(count - 1, 1))


def _on_all_arms(controls: Controls, present: Array, arms: int) -> Controls:
    at = np.append(present, arms + np.arange(len(controls.terms)))
    covariance = np.full((arms + len(controls.terms),) * 2, np.nan)
    covariance[at[:, None], at] = controls.covariance
    return replace(controls, covariance=covariance)


def _shared(
    units: Units, group: Array, influence: Array, share: Array, covariance: Array
) -> Array | None:
    """Where clusters span groups, the groups' effects are correlated; this allows for it."""
    if units.cluster is None or len(share) == 1:
        return None
    clusters = units.cluster.codes
    pairs = combinations([clusters, group], len(group))[0]
    if pairs.max() == clusters.max():
        return None
    together, separately = (
        np.array([np.bincount(codes, column) for column in influence.T])
        for codes in (clusters, pairs)
    )
    apart = np.einsum("g,gaa->", share**2, np.nan_to_num(covariance))
    extra = together @ together.T - separately @ separately.T
    return np.asarray(extra * apart / max((separately**2).sum(), 1e-300))
