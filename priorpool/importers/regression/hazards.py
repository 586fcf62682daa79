"""Time to an event: log hazard ratios from units, and the curves to show."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from priorpool.arrays import Array, floats
from priorpool.categories import combinations
from priorpool.engine.own_data import Estimate
from priorpool.errors import problem
from priorpool.experiment import Curve, Effects, Experiment, FitRecord
from priorpool.importers.regression import design_matrix
from priorpool.importers.regression.cox import fit_cox
from priorpool.importers.regression.fitting import fit_regression
from priorpool.importers.units.records import Units
from priorpool.labels import label_key
from priorpool.log import Log
from priorpool.settings import UnitSettings

MOST_STEPS = 400  # of a curve


@dataclass(frozen=True)
class Hazards:
    """Each arm's log hazard against the first's, their covariance, and its degrees of freedom."""

    units: Units
    level: Array
    covariance: Array
    freedom: Array
    errors: str

    def against(self, base: int) -> Estimate:
        variance = np.diag(self.covariance)
        spread = variance + variance[base] - 2 * self.covariance[base]
        known = np.where(spread > 1e-12, 0, np.nan)
        return Estimate(self.level - self.level[base] + known, spread + known, self.freedom[base])

    def record(self, name: str, settings: UnitSettings) -> FitRecord:
        units = self.units
        terms = " + ".join((settings.arm, *units.controls))
        formula = f"Cox: {settings.outcome} at {settings.time} ~ {terms}"
        formula += f", within strata of {' × '.join(settings.strata)}" if settings.strata else ""
        clusters = None if units.cluster is None else len(units.cluster.names)
        return FitRecord(name, formula, len(units.rows), self.errors, clusters)


def fit_hazards(
    units: Units, errors: str, control: str | None, where: str, log: Log
) -> Hazards | None:
    """None without events or a second arm. Least squares settles the terms and the freedom."""
    if not units.outcome.any() or len(units.arm.names) < 2:
        return None
    linear = fit_regression(units, "auto", control, where, log)
    units, arms, cluster = linear.units, linear.arms, linear.sandwich.cluster
    assert units.time is not None
    x = np.vstack([design_matrix.indicators(units.arm)[1:], linear.design.controls]).T
    weight = np.ones(len(x)) if units.weights is None else units.weights / units.weights.mean()
    stratum = combinations([labels.codes for labels in units.strata], len(x))[0]
    fit = fit_cox(x, units.time, units.outcome, weight, stratum)
    if not fit.finite:
        message = (
            "an arm or a control has no events, or all of them, so Cox's estimate is infinite. "
            "The log-rank (Peto) estimate was used, which understates a large effect."
        )
        log.warn("zero-events", message, where)
    covariance, kind, freedom = fit.covariance, "model-based", np.full((arms, arms), np.inf)
    if units.needs_robust_errors or errors in ("robust", "CR1"):
        scores = np.array([linear.sandwich.by_cluster(column) for column in fit.influence.T])
        count = scores.shape[1]
        covariance, kind = scores @ scores.T * count / (count - 1), "robust"
    if cluster is not None:
        spread, each = linear.errors(linear.arm_means()[1]), np.eye(arms)
        freedom = floats([[spread.freedom(a - b) if a @ b == 0 else 1 for a in each] for b in each])
    padded = np.pad(covariance[: arms - 1, : arms - 1], (1, 0))
    return Hazards(units, np.append(0, fit.coefficients[: arms - 1]), padded, freedom, kind)


def with_hazards(plain: Experiment, units: Units, group: Array, log: Log) -> Experiment:
    """`plain` holds each cell's events over its time. The overall effect is stratified by group."""
    layout, settings = plain.layout, plain.settings
    control = label_key(layout.arms[0])
    records: list[FitRecord] = []

    def effects(members: Units, name: str) -> Array:
        where, found = (
            ", ".join(filter(None, [str(units.origin), name])),
            np.full((3, len(layout.arms)), np.nan),
        )
        fit = fit_hazards(members, settings.errors, control, where, log)
        if fit is not None and control in fit.units.arm.keys:
            own = fit.against(fit.units.arm.keys.index(control))
            at = [list(map(label_key, layout.arms)).index(key) for key in fit.units.arm.keys]
            found[:, at] = own.value, own.variance, own.freedom
            records.append(fit.record(", ".join(filter(None, ["new experiment", name])), settings))
        return found[:, 1:]

    if not units.outcome.any():
        raise problem(
            "no-events",
            "no unit has had the event, so there is no hazard ratio yet.",
            str(units.origin),
        )
    by_group = np.full((3, layout.shape[0], len(layout.arms) - 1), np.nan)
    for example, rows in units.partition(units.groups):
        by_group[:, group[example]] = effects(units.take(rows), layout.group_name(group[example]))
    overall = None
    if layout.shape[0] > 1:
        overall = Estimate(
            *effects(replace(units, strata=(*units.strata, *units.groups)), "overall")
        )
    if units.controls:
        message = "with controls, the hazard ratio is conditional on them, as Cox's model gives it."
        log.info("conditional-ratio", message, str(units.origin))
    cells = replace(plain.cells, effects=Effects(Estimate(*by_group), overall))
    curves = tuple(_curve(name, units.take(units.arm.among([name]))) for name in layout.arms)
    return replace(plain, cells=cells, fits=tuple(records), curves=curves)


def _curve(name: str, units: Units) -> Curve:
    assert units.time is not None
    times, at = np.unique(units.time, return_inverse=True)
    weight = np.ones(len(at)) if units.weights is None else units.weights
    at_risk, people = (np.cumsum(np.bincount(at, w)[::-1])[::-1] for w in (weight, None))
    share = np.cumprod(1 - np.bincount(at, weight * units.outcome) / at_risk)
    kept = np.unique(np.linspace(0, len(times) - 1, min(len(times), MOST_STEPS)).astype(int))
    return Curve(name, times[kept], share[kept], people[kept])
