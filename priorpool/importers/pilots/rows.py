"""Pilots: unit-level data that become one source, or one per site or wave."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from priorpool import limits
from priorpool.arrays import Array, floats
from priorpool.categories import Categories, combinations
from priorpool.errors import InputError, problem
from priorpool.experiment import FEW_DEGREES, FitRecord, Term
from priorpool.files import Origin
from priorpool.importers.regression.fitting import RegressionFit, fit_regression
from priorpool.importers.regression.hazards import Hazards, fit_hazards
from priorpool.importers.relabel import relabel_arms, relabel_group
from priorpool.importers.units.moments import Moments
from priorpool.importers.units.read import UnitFile, selected
from priorpool.importers.units.records import Units
from priorpool.labels import header_key, label_key, listing
from priorpool.log import Log
from priorpool.measures import DIFFERENCE
from priorpool.questions import toml_key
from priorpool.settings import PilotSettings, UnitSettings
from priorpool.sources import Claim, Claims, Context, Sources, gather
from priorpool.tables.read import Input


@dataclass(frozen=True)
class PilotGroup:
    """One source in one group: a plain row per arm, and the regression if one was needed."""

    rows: tuple[Claim, ...]
    fitted: RegressionFit | None = None
    hazards: Hazards | None = None


@dataclass(frozen=True)
class Pilot:
    origin: Origin
    groups: tuple[PilotGroup, ...]
    settings: PilotSettings

    def claims(self, context: Context, log: Log) -> list[Claims]:
        rows: list[Claim] = []
        controls = {}
        for group in self.groups:
            first = group.rows[0]
            if group.hazards is not None:
                rows.extend(_hazard_claims(group.rows, group.hazards, context, log))
                continue
            if group.fitted is None:
                rows.extend(group.rows)
                continue
            keys = group_keys(first.group, context)
            target = target_means(keys, context)
            shared = any(t.column == m.column for t in group.fitted.design.terms for m in target)
            how = f"{'logit' if group.fitted.logit else 'least squares'}, {group.fitted.kind} SE"
            how += ", at the new experiment's control means" if shared else ""
            means, covariance = _means(group.fitted, target, first.place, Log())
            rows.extend(estimated_claims(group.rows, means, covariance, how, context, log))
            controls[label_key(first.source), keys] = group.fitted.controls()
        return [
            replace(gather("pilot", self.origin, rows, self.settings.discount), controls=controls)
        ]


def _hazard_claims(
    plain: tuple[Claim, ...], fit: Hazards, context: Context, log: Log
) -> Iterator[Claim]:
    keys = [label_key(row.arm) for row in plain]
    if context.measure is not None and context.measure.from_counts:
        message = "this pilot gives a hazard ratio, and the experiment does not. Remove its time."
        raise problem("bad-measure", message, plain[0].place)
    if context.control is not None and label_key(context.control) not in keys:
        message = f'it has no arm "{context.control}" to compare with. Map its control in arms.'
        raise problem("unknown-arm", message, plain[0].place)
    base = keys.index(label_key(context.control)) if context.control else 0
    own = fit.against(base)
    if context.control is None:  # a plan takes its arms from here
        yield replace(plain[base], mean=0.0, se=1.0, counted=False, effect=True)
    for row, value, se in zip(plain, own.value, own.se, strict=True):
        if se > 0:
            how, n = f"Cox, {fit.errors} SE", 2 / (1 / row.n + 1 / plain[base].n)
            yield replace(row, mean=value, se=se, n=n, effect=True, counted=False, derivation=how)


def _means(
    fit: RegressionFit, target: Mapping[Term, float], where: str, log: Log
) -> tuple[Array, Array]:
    means, gradient = fit.arm_means(target)
    errors, arms = fit.errors(gradient), np.eye(len(means))
    if fit.units.cluster is None:
        return means, errors.covariance
    freedom = min(map(errors.freedom, arms[1:] - arms[0] if len(arms) > 1 else arms))
    example = combinations([fit.units.arm.codes, fit.units.cluster.codes], len(fit.units.rows))[1]
    if len(fit.units.cluster.names) == 1:
        message = "with one cluster, clustering cannot be allowed for; the errors ignore it."
    elif np.bincount(fit.units.arm.codes[example]).min() == 1:
        message = "an arm lies in one cluster, so its errors cannot allow for clustering."
    elif freedom < FEW_DEGREES:
        message = f"its errors have {freedom:.1f} degrees of freedom, so it may look too precise."
    else:
        return means, errors.covariance
    log.warn("few-clusters", f"{message} Consider a discount.", where)
    # A chance agreement among so few clusters must not pass for precision.
    plain = replace(fit, sandwich=replace(fit.sandwich, cluster=None)).errors(gradient, "HC2")
    short = np.maximum(np.diag(plain.covariance - errors.covariance), 0)
    return means, errors.covariance + np.diag(short) * (freedom < 4)


def group_keys(group: Mapping[str, str], context: Context) -> tuple[str, ...]:
    """The experiment's key for this group, or () if the pilot is not grouped the same way."""
    labels = {header_key(name): label_key(value) for name, value in group.items()}
    keys = tuple(labels.get(header_key(name), "") for name in context.by or ())
    return keys if all(keys) else ()


def target_means(keys: tuple[str, ...], context: Context) -> Mapping[Term, float]:
    return context.control_means.get(keys) or context.control_means.get((), {})


def estimated_claims(
    plain: tuple[Claim, ...], means: Array, covariance: Array, how: str, context: Context, log: Log
) -> Iterator[Claim]:
    """Cells and effects from a fit. A cell that the fit cannot serve keeps its plain summary."""
    variance = np.diag(covariance)
    sound = [
        row.n > 1
        and variance[i] > 0
        and (0 < means[i] < 1 and 0 < row.mean < 1 if row.counted else row.sd > 0)
        and (means[i] > 0 or np.isnan(row.exposure))
        for i, row in enumerate(plain)
    ]
    for i, row in enumerate(plain):
        if sound[i]:
            yield replace(
                row, mean=means[i], se=np.sqrt(variance[i]), counted=False, derivation=how
            )
        else:
            message = (
                f'arm "{row.arm}" of {row.source} has too little variation to adjust; it is used '
                "as is."
            )
            log.info("pilot-unadjusted", message, row.place)
            yield row
    keys = [label_key(row.arm) for row in plain]
    if context.control is None or label_key(context.control) not in keys:
        return
    base, measure = keys.index(label_key(context.control)), context.measure or DIFFERENCE
    for i, row in enumerate(plain):
        pair, other = [i, base], plain[base]
        freedom = max(row.n + other.n - 2, 1)
        sd = floats(np.sqrt(((row.n - 1) * row.sd**2 + (other.n - 1) * other.sd**2) / freedom))
        slopes = measure.slope(means[pair], sd) * [1, -1]
        effect = float(measure.effect(means[i], means[base], sd))
        spread = slopes @ covariance[np.ix_(pair, pair)] @ slopes
        if i != base and sound[i] and sound[base] and spread > 0 and measure.from_counts:
            yield replace(
                row,
                mean=effect,
                exposure=np.nan,
                se=np.sqrt(spread),
                sd=np.nan,
                n=2 / (1 / row.n + 1 / plain[base].n),
                effect=True,
                counted=False,
                derivation=how,
            )


def plain_claims(
    arm: Categories, outcome: Array, binary: bool, template: Claim, log: Log
) -> tuple[Claim, ...]:
    """What the summary table of these rows would say, in the order of the arms' codes."""
    moments = Moments.of([arm], outcome)
    rows = []
    for index, (n, mean, sd) in enumerate(
        zip(moments.count, moments.mean, moments.sd, strict=True)
    ):
        row = replace(template, arm=moments.labels[0][index], mean=mean, n=n)
        if binary:
            row = replace(row, mean=round(mean * n) / n, counted=True, derivation="events and n")
        elif sd > 0:
            row = replace(row, sd=sd, se=sd / np.sqrt(n), derivation="mean, SD and n")
        else:
            message = f'arm "{row.arm}" of {row.source} shows no variation, so ν is its n ({n:g}).'
            log.info("pilot-no-variation", message, row.place)
            row = replace(row, derivation="mean and n")
        rows.append(row)
    return tuple(rows)


def inherit(
    pilot: PilotSettings, experiment: UnitSettings, given: Input, log: Log
) -> PilotSettings:
    """Take the experiment's column names where the pilot gives none, if its file has them."""
    optional = ("by", "controls", "strata", "cluster", "weights")
    taken = {
        n: getattr(experiment, n)
        for n in ("outcome", "event", "exposure", "time", "arm", "categorical", *optional)
    }
    taken = {name: value for name, value in taken.items() if name not in pilot.model_fields_set}
    if len(pilot.by) == len(experiment.by) and not {*map(header_key, pilot.by)} & {
        *map(header_key, experiment.by)
    }:
        taken |= (
            {
                "by": experiment.by,
                "columns": dict(zip(experiment.by, pilot.by, strict=True)) | pilot.columns,
            }
            if pilot.by
            else {}
        )
    pilot = pilot.altered(**taken)
    lists = {
        name: [value] if isinstance(value := taken.get(name) or [], str) else value
        for name in optional
    }
    wanted = [
        column for columns in lists.values() for column in columns if column not in pilot.columns
    ]
    absent = UnitFile(given, pilot).absent(wanted) if wanted else set()
    for name, columns in lists.items():
        if lacking := [column for column in columns if column in absent]:
            message = (
                f"the pilot has no {listing(lacking)}, which the experiment names in {name}, and "
                "is "
                "read without. If it has another header, set columns = "
                f'{{ {toml_key(lacking[0])} = "..." }}.'
            )
            log.add(
                "info" if name in ("controls", "strata") else "warning",
                "pilot-lacks-column",
                message,
                given.origin.name,
            )
            kept = tuple(column for column in columns if column not in absent)
            pilot = pilot.altered(**{name: kept if name in ("by", "controls", "strata") else None})
    return pilot


def load_pilot(given: Input, settings: PilotSettings, log: Log) -> Sources:
    if settings.outcome is None:
        raise problem("bad-setting", 'name the outcome column: outcome = "...".', given.origin.name)
    units = UnitFile(given, settings, settings.split, headers=settings.columns).whole(log)
    arm, kept = relabel_arms(units.arm, settings, str(units.origin), log)
    groups = (
        relabel_group(g, name, settings) for g, name in zip(units.groups, settings.by, strict=True)
    )
    units = replace(units, arm=arm, groups=tuple(groups)).take(kept & ~np.isnan(units.outcome))
    if not len(units.rows):
        raise problem("empty-table", "no row has an arm and an outcome.", str(units.origin))
    names = _source_names(units, settings)
    limits.SOURCES.enforce(len(names.names), str(units.origin))

    found, records, samples = [], [], {}
    for example, rows in units.partition([names, *units.groups]):
        members = units.take(rows)
        group = {
            name: labels[example] for name, labels in zip(settings.by, units.groups, strict=True)
        }
        detail = [f"{name} = {value}" for name, value in group.items()]
        chosen = [f"{settings.split} = {units.split[example]}"] if units.split is not None else []
        where = ", ".join([selected(str(units.origin), settings), *chosen, *detail])
        template = Claim(
            names[example], "", group, "", where, np.nan, prior_weight=settings.prior_weight
        )
        if members.time is not None:
            if hazards := fit_hazards(members, settings.errors, None, where, log):
                members = hazards.units
                plain = plain_claims(members.arm, members.outcome, True, template, log)
                found.append(PilotGroup(plain, hazards=hazards))
                records.append(hazards.record(", ".join([names[example], *detail]), settings))
            else:
                log.warn("no-effect", "left out, with no events or only one arm.", where)
                log.leave_out(names[example], "no events, or only one arm", where)
            continue
        counts = members.exposure is not None
        members, binary = members.as_rates() if counts else members, units.binary and not counts
        fitted = _regression(members, settings, binary, where, log)
        members = fitted.units if fitted else members
        if fitted and members.cluster is not None:
            _means(fitted, {}, where, log)  # for its warning
        plain = plain_claims(members.arm, members.outcome, binary, template, log)
        plain = _with_exposure(plain, members) if counts else plain
        found.append(PilotGroup(plain, fitted))
        name = ", ".join([names[example], *detail])
        summary = FitRecord(
            name, f"means of {settings.outcome} by {settings.arm}", len(rows), "SD/√n"
        )
        records.append(fitted.record(name, settings) if fitted else summary)
        for code, key in enumerate(() if fitted else members.arm.keys):
            cell = (label_key(names[example]), key, *map(label_key, group.values()))
            samples[cell] = members.outcome[members.arm.codes == code]
    part = Pilot(units.origin, tuple(found), settings)
    return Sources((part,), (), (units.origin,), tuple(records), (units.fingerprint(),), samples)


def _with_exposure(plain: tuple[Claim, ...], rates: Units) -> tuple[Claim, ...]:
    assert rates.exposure is not None
    exposure, events = (
        np.bincount(rates.arm.codes, rates.exposure * v) for v in (1, rates.outcome)
    )
    return tuple(
        replace(
            row, mean=count / total, se=np.nan, exposure=total, derivation="events and exposure"
        )
        for row, count, total in zip(plain, events, exposure, strict=True)
    )


def _source_names(units: Units, settings: PilotSettings) -> Categories:
    if units.split is None:
        fallback = Path(units.origin.name).stem if units.origin.path else "pilot"
        return Categories.repeat(settings.name or fallback, len(units.rows))
    prefix = f"{settings.name} " if settings.name else ""
    return Categories.merge(units.split.codes, [prefix + name for name in units.split.names])


def _regression(
    units: Units, settings: PilotSettings, binary: bool, where: str, log: Log
) -> RegressionFit | None:
    if not units.needs_regression:
        return None
    try:
        return fit_regression(units, settings.errors, None, where, log, logit=binary)
    except InputError as error:
        if error.problems[0].code != "too-few-rows":
            raise
        log.warn("too-few-rows", "too few rows for the regression; plain means were used.", where)
        return None
