"""The new experiment with controls, strata, clusters or weights: one regression per group."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import combinations
from priorpool.errors import problem
from priorpool.experiment import Controls, Experiment, Regression, Term
from priorpool.importers.regression import sandwich
from priorpool.importers.regression.design_matrix import control_means
from priorpool.importers.regression.fitting import RegressionFit, fit_regression
from priorpool.importers.units.records import Units
from priorpool.labels import label_key
from priorpool.log import Log


def adjust(plain: Experiment, units: Units, group: Array, log: Log) -> Experiment:
    """`group` places each unit in the layout; `plain` holds the unadjusted summary."""
    layout, (groups, arms), settings = plain.layout, plain.layout.shape, plain.settings
    adjusted = bool(units.controls or units.strata)
    weights = np.ones(len(group)) if units.weights is None else units.weights
    share = np.bincount(group, weights, groups) / weights.sum()
    mean, sigma = np.full((2, groups, arms), np.nan)
    covariance, classical = np.full((2, groups, arms, arms), np.nan)
    # Each arm, and then each other arm minus the first.
    contrasts = np.vstack([np.eye(arms), np.eye(arms)[1:] - np.eye(arms)[0]])
    freedom = np.full((groups, len(contrasts)), np.nan)
    controls: list[Controls | None] = [None] * groups
    records, means = [], dict[tuple[str, ...], Mapping[Term, float]]()
    means |= {(): control_means(units)} if units.controls else {}
    shared = _SharedClusters.of(units, group)
    places = {label_key(name): at for at, name in enumerate(layout.arms)}
    control = label_key(layout.arms[0]) if layout.has_control else None
    for example, rows in units.partition(units.groups):
        index, members = int(group[example]), units.take(rows)
        name = ", ".join(filter(None, ["new experiment", layout.group_name(index)]))
        where = ", ".join(filter(None, [str(units.origin), layout.group_name(index)]))
        _require_two_clusters(members, where)
        fit = fit_regression(members, settings.errors, control, where, log)
        present = np.array([places[key] for key in fit.units.arm.keys])
        mean[index, present], gradient = fit.arm_means()
        errors, square = fit.errors(gradient), (index, present[:, None], present)
        covariance[square] = errors.covariance
        known = np.flatnonzero(np.abs(contrasts[:, present]).sum(1) == np.abs(contrasts).sum(1))
        spreads = {at: errors.spread(contrasts[at, present]) for at in known.tolist()}
        freedom[index, known] = [sandwich.freedom(*spread) for spread in spreads.values()]
        if shared:
            shared.add(index, fit, present, errors.scores, spreads)
        if adjusted:
            _require_residuals(fit, where)
            sigma[index], controls[index] = fit.sigma, _on_all_arms(fit.controls(), present, arms)
            means[layout.group_keys(index)] = fit.design.means
        else:
            sigma[index, present] = _arm_sds(members, mean[index, present])
        if not units.needs_robust_errors and fit.sigma:
            classical[square] = fit.errors(gradient, "classical").covariance / fit.sigma**2
        records.append(fit.record(name, settings))
    if not plain.family.has_sigma and not adjusted:
        mean = np.where(plain.cells.sd > 0, mean, plain.cells.mean)  # exactly 0 or 1
    regression = Regression(
        covariance,
        sigma if adjusted else np.where(plain.cells.sd > 0, sigma, plain.cells.sd),
        freedom,
        None if units.needs_robust_errors or settings.errors in ("robust", "CR1") else classical,
        tuple(controls) if adjusted else None,
        shared.overall if shared else None,
    )
    count = np.where(np.isnan(mean), 0, plain.cells.count)
    cells = replace(plain.cells, count=count, mean=mean, share=share, regression=regression)
    return replace(plain, cells=cells, fits=tuple(records), control_means=means)


def _require_two_clusters(units: Units, where: str) -> None:
    if units.cluster is not None:
        example = combinations([units.arm.codes, units.cluster.codes], len(units.rows))[1]
        for name in np.array(units.arm.names)[np.bincount(units.arm.codes[example]) < 2]:
            message = (
                f'arm "{name}" lies in a single cluster, so its error cannot be estimated. '
                "Use coarser groups, or remove cluster."
            )
            raise problem("too-few-clusters", message, where)


def _require_residuals(fit: RegressionFit, where: str) -> None:
    if np.ptp(fit.units.outcome) == 0:
        message = "the outcome never varies here, so there is nothing to adjust. Remove controls."
        raise problem("perfect-fit", message, where)
    if fit.sigma <= 1e-9 * fit.units.outcome.std():
        message = "the arms and controls predict the outcome exactly. Remove the control that does."
        raise problem("perfect-fit", message, where)


def _arm_sds(units: Units, means: Array) -> Array:
    codes = units.arm.codes
    weights = np.ones(len(codes)) if units.weights is None else units.weights
    count = np.bincount(codes)
    squares = np.bincount(codes, weights * (units.outcome - means[codes]) ** 2)
    return np.sqrt(squares / np.bincount(codes, weights) * count / np.maximum(count - 1, 1))


def _on_all_arms(controls: Controls, present: Array, arms: int) -> Controls:
    def covariance(classical: bool) -> Array:
        at = np.append(present, arms + np.arange(len(controls.terms)))
        found = np.full((arms + len(controls.terms),) * 2, np.nan)
        found[at[:, None], at] = controls.covariance(classical)
        return found

    return replace(controls, covariance=covariance)


@dataclass
class _SharedClusters:
    """Where clusters span groups, the groups' errors are correlated."""

    numbers: Mapping[str, int]
    parts: list[tuple[int, Array, Array, Array, Mapping[int, tuple[Array, float]]]] = field(
        default_factory=list
    )

    @classmethod
    def of(cls, units: Units, group: Array) -> _SharedClusters | None:
        if units.cluster is None:
            return None
        pairs = len(combinations([units.cluster.codes, group], len(group))[1])
        numbers = {key: at for at, key in enumerate(units.cluster.keys)}
        return cls(numbers) if pairs > len(numbers) else None

    def add(
        self,
        group: int,
        fit: RegressionFit,
        arms: Array,
        scores: Array,
        spreads: Mapping[int, tuple[Array, float]],
    ) -> None:
        assert fit.units.cluster is not None
        clusters = np.array([self.numbers[key] for key in fit.units.cluster.keys])
        self.parts.append((group, clusters, arms, scores, spreads))

    def overall(self, weight: Array, arms: int) -> tuple[Array, Array]:
        scores, apart = np.zeros((arms, len(self.numbers))), np.zeros((arms, arms))
        diagonals, others = np.zeros((2 * arms - 1, len(self.numbers))), np.zeros(2 * arms - 1)
        for group, clusters, present, found, spreads in self.parts:
            scores[present[:, None], clusters] += weight[group] * found
            apart[present[:, None], present] += weight[group] ** 2 * found @ found.T
            for at, (diagonal, rest) in spreads.items():
                diagonals[at, clusters] += weight[group] ** 2 * diagonal
                # As if the groups' terms were in proportion, which errs towards fewer degrees.
                others[at] += weight[group] ** 2 * np.sign(rest) * np.sqrt(abs(rest))
        freedom = list(map(sandwich.freedom, diagonals, others * np.abs(others)))
        return scores @ scores.T - apart, np.array(freedom)
