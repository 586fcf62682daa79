"""Joining an experiment, its sources and the settings into an analysis."""

from __future__ import annotations

import numpy as np

from priorpool.errors import problem
from priorpool.experiment import Experiment
from priorpool.families import BINARY
from priorpool.importers.experiment import planned_experiment
from priorpool.log import Log
from priorpool.pooling.advice import advise
from priorpool.pooling.alignment import align
from priorpool.pooling.analysis import Analysis, outcome_family
from priorpool.pooling.observed import cell_family
from priorpool.settings import Diffuse, ExperimentSettings, Model
from priorpool.sources import Context, Sources


def prepare(
    experiment: Experiment, sources: Sources, model: Model, diffuse: Diffuse, log: Log
) -> Analysis:
    layout, outcome = experiment.layout, outcome_family(experiment, model)
    context = Context(
        layout.by,
        outcome is BINARY,
        layout.arms[0] if layout.has_control else None,
        experiment.settings.bounds,
        experiment.control_means,
        model.borrow == "effects",
    )
    where = str(experiment.origin) if experiment.origin else None
    if outcome is BINARY and experiment.has_data and experiment.family is not BINARY:
        message = (
            'family is "binary", but the outcome is not 0 or 1. Set event = "...", or give '
            "events and n."
        )
        raise problem("wrong-family", message, where)
    families = outcome, cell_family(outcome, experiment.cells)
    lineup = align(
        sources.claims(context, log), layout, experiment.cells.share, model, *families, log
    )
    analysis = Analysis(experiment, lineup, model, diffuse)
    _check_settings(analysis, log)
    if np.isnan(analysis.observed.sigma).any():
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


def without_data(
    settings: ExperimentSettings, sources: Sources, where: str, log: Log
) -> Experiment:
    """The experiment as planned: its cells, with nothing observed."""
    return planned_experiment(
        settings, sources.claims(Context(settings.by, control=settings.control), Log()), where, log
    )
