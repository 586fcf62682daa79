"""Joining an experiment, its sources and the settings into an analysis."""

from __future__ import annotations

import numpy as np

from priorpool.errors import problem
from priorpool.experiment import Experiment
from priorpool.families import BINARY, COUNT
from priorpool.importers.experiment import planned_experiment
from priorpool.labels import label_key, listing, suggestion
from priorpool.log import Log
from priorpool.measures import MEASURES
from priorpool.pooling.advice import advise
from priorpool.pooling.alignment import align
from priorpool.pooling.analysis import Analysis, outcome_family
from priorpool.pooling.observed import cell_family
from priorpool.pooling.settling import settled
from priorpool.pooling.stand_ins import check_stand_ins
from priorpool.settings import Decision, Diffuse, ExperimentSettings, Model
from priorpool.sources import Claims, Context, Sources


def prepare(
    experiment: Experiment,
    sources: Sources,
    model: Model,
    diffuse: Diffuse,
    decision: Decision,
    log: Log,
) -> Analysis:
    experiment, model = settled(experiment, sources, model)
    layout, outcome = experiment.layout, outcome_family(experiment, model)
    context = Context(
        layout.by,
        outcome is BINARY,
        layout.arms[0] if layout.has_control else None,
        experiment.settings.bounds,
        experiment.control_means,
        model.borrow == "effects",
        MEASURES[model.measure or "MD"],
        outcome is COUNT,
    )
    where = str(experiment.origin) if experiment.origin else None
    families = outcome, cell_family(outcome, experiment.cells)
    claims = _without(sources.claims(context, log), model.without or (), log)
    lineup = align(claims, layout, experiment.cells.share, model, *families, log)
    analysis = Analysis(experiment, lineup, model, diffuse, decision)
    check_stand_ins(layout, sources, log)
    _check_settings(analysis, log)
    _check_effects(analysis, log)
    _check_decision(analysis, log)
    if np.isnan(analysis.observed.sigma).any() and (
        experiment.has_data or analysis.measure.natural
    ):
        if experiment.has_data:
            message = (
                "the new data show no variation within cells, so σ is unknown. Set sigma under "
                "[model]."
            )
            raise problem("no-sigma", message, where)
        log.warn(
            "no-sigma",
            "σ is unknown, so ν cannot be worked out everywhere. Set sigma under [model].",
        )
    elif not log.errors:
        advise(analysis, sources, log)
    return analysis


def source_names(claims: list[Claims]) -> dict[str, str]:
    """By their keys. A panel that enters as one source goes by its own name too."""
    return {label_key(n): n for part in claims for n in (*part.source.names, part.panel) if n}


def _without(claims: list[Claims], names: tuple[str, ...], log: Log) -> list[Claims]:
    if not names:
        return claims
    known = source_names(claims)
    for name in names:
        if label_key(name) in known:
            log.leave_out(known[label_key(name)], "named in without", "[model]")
        else:
            hint = suggestion(name, list(known.values())) or " Remove it."
            log.error(
                "bad-setting", f'without names "{name}", which is no source.{hint}', "[model]"
            )
    keys = set(map(label_key, names))
    kept = (part for part in claims if label_key(part.panel or "") not in keys)
    return [rest for part in kept if len(rest := part.take(~part.source.among(names)))]


def _check_settings(analysis: Analysis, log: Log) -> None:
    model, mean = analysis.model, analysis.diffuse.mean
    low, high = (family := analysis.target.family).bounds
    if mean is not None and not low < mean < high:
        message = f"mean is {mean:g}, but a {family.noun} must lie between {low:g} and {high:g}."
        log.error("bad-setting", message, "[diffuse]")
    if model.max_risk and not analysis.target.has_risk:
        message = (
            'max_risk cannot be kept with control_sets = "per-source". Use "shared", or remove it.'
        )
        log.error("bad-setting", message, "[model]")


def _check_decision(analysis: Analysis, log: Log) -> None:
    decision, layout, measure = analysis.decision, analysis.layout, analysis.measure
    low, high = measure.shown(analysis.observed.effect_bounds)
    problems = [
        f"{condition.value:g} is not a possible value of {measure.words}."
        + (" No effect is 1." if measure.is_ratio else " Give a fraction: 0.1 for ten points.")
        for rule in decision.rules.values()
        for condition in rule
        if not low < condition.value < high
    ]
    problems += ["a rule needs a control and another arm."] * bool(
        decision.rules and not layout.has_effects
    )
    if decision.planned and {*map(label_key, decision.planned)} != {*map(label_key, layout.arms)}:
        problems.append(f"planned must give the final size of each arm: {listing(layout.arms)}.")
    for message in problems:
        log.error("bad-setting", message, "[decision]")


def _check_effects(analysis: Analysis, log: Log) -> None:
    measure, observed, lineup = analysis.measure, analysis.observed, analysis.lineup
    if measure.natural or not analysis.layout.has_effects:
        return
    seen = (observed.count[:, 1:] > 0) & (observed.count[:, :1] > 0)
    if observed.given is None and (crossing := seen & np.isnan(observed.effects.value)).any():
        name = analysis.layout.effect_name(*(int(i) for i in np.argwhere(crossing)[0] + [0, 1]))
        message = f"{name} cannot be {measure.words}: the means are 0 or differ in sign. Use MD."
        raise problem("bad-measure", message, str(analysis.experiment.origin))
    if (
        observed.outcome.has_sigma
        and measure.is_ratio
        and (np.abs(observed.mean) < 3 * observed.cells.se).any()
    ):
        message = (
            "a mean is within 3 standard errors of 0, so a ratio of means is unreliable. Use MD."
        )
        log.warn("unstable-ratio", message, str(analysis.experiment.origin))
    both = lineup.cells.present[:, 1:] & lineup.cells.present[:, :1]
    reason = (
        "no events in either arm"
        if not observed.outcome.has_sigma
        else "means of opposite signs, or no SD"
    )
    reason = reason if measure.from_counts else f"only its arms, which do not give {measure.words}"
    rows = lineup.cells.row[:, 1:][both & ~analysis.effect_grid.present]
    found = {
        claims.source[at]: claims.place(at) for claims, at in map(lineup.claim, np.unique(rows))
    }
    for name, place in found.items():
        log.leave_out(name, reason, place)
    if found:
        message = f"left out of the {measure.title}, with {reason}: {listing(found)}."
        log.add(
            "info" if "events" in reason else "warning",
            "no-effect",
            message,
            next(iter(found.values())),
        )


def without_data(
    settings: ExperimentSettings, sources: Sources, where: str, log: Log
) -> Experiment:
    """The experiment as planned: its cells, with nothing observed."""
    return planned_experiment(
        settings, sources.claims(Context(settings.by, control=settings.control), Log()), where, log
    )
