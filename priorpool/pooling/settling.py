"""Settling the family, the measure and what is borrowed, from the data and the settings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from priorpool.errors import InputError, problem
from priorpool.experiment import Experiment
from priorpool.families import BINARY, FAMILIES, GAUSSIAN
from priorpool.importers.experiment import family_of_claims
from priorpool.labels import listing
from priorpool.log import Log
from priorpool.measures import MEASURES, difference_for, measures_for
from priorpool.pooling.analysis import outcome_family
from priorpool.settings import Model
from priorpool.sources import Context, Sources

_NEEDS = {
    "binary": 'events. If the outcome is not 0 or 1, set event = "..."; or give events and n',
    "count": "counts. Give whole numbers as the outcome, or events and exposure",
    "gaussian": 'a measurement. If the outcome is one, set family = "gaussian"',
}


def evident_measure(sources: Sources, control: str | None) -> str | None:
    """The only measure on which any of them can be used, such as HR for a sheet of those."""

    def usable(name: str) -> bool:
        context = Context(control=control or "control", by_effects=True, measure=MEASURES[name])
        return bool(sources.claims(context, Log()))

    found = [] if usable("MD") else list(filter(usable, MEASURES))
    return found[0] if len(found) == 1 else None


def settled(experiment: Experiment, sources: Sources, model: Model) -> tuple[Experiment, Model]:
    def refusal(message: str, code: str = "bad-measure") -> InputError:
        return problem(code, message, str(experiment.origin or "[model]"))

    timed = bool(experiment.settings.time)
    fixed = "HR" if timed else experiment.measure
    if fixed and model.measure not in (None, fixed):
        raise refusal(
            f"the new data give {MEASURES[fixed].words}. Set measure to {fixed}, or remove it."
        )
    name = model.measure or fixed
    if not (name or experiment.has_data or experiment.cells.effects):
        name = evident_measure(sources, experiment.settings.control)
    measure, given = MEASURES[name or "MD"], experiment.cells.effects is not None
    if np.isnan(experiment.cells.mean).all():  # the data say nothing about the outcome's kind
        family = family_of_claims(sources.claims(Context(), Log()), experiment.settings)
        family = BINARY if name == "RD" else family
        fitting = family if family.name in measure.families else FAMILIES[measure.families[0]]
        experiment = replace(experiment, family=fitting)
    elif name == "HR" and not given:
        raise refusal(
            'a hazard ratio needs each unit\'s time. Set time = "..." to that column, with the '
            "event as the outcome; or choose another measure."
        )
    outcome = outcome_family(experiment, model)
    if outcome not in (GAUSSIAN, experiment.family) and not np.isnan(experiment.cells.mean).all():
        raise refusal(
            f'family is "{outcome.name}", which needs {_NEEDS[outcome.name]}.', "wrong-family"
        )
    if outcome.name not in measure.families:
        others = listing(m.name for m in measures_for(outcome) if m.from_counts)
        raise refusal(
            f"{measure.words} needs {_NEEDS[measure.families[0]]}. Or choose from: {others}."
        )
    asked = "borrow" in model.model_fields_set
    if asked and model.borrow == "cells" and (given or not measure.by_cells):
        what = measure.words if not measure.by_cells else "an estimate made elsewhere"
        raise refusal(f'{what} can be borrowed only by effects. Remove borrow = "cells".')
    if (given or not measure.natural) and not experiment.layout.has_effects and experiment.has_data:
        raise refusal(f"{measure.words} needs a control and another arm. Set control.")
    borrow = model.borrow if asked or (measure.natural and not given) else "effects"
    name = difference_for(outcome).name if measure.natural else name
    experiment = replace(experiment, layout=replace(experiment.layout, sign=measure.sign))
    return experiment, model.altered(measure=name, borrow=borrow)
