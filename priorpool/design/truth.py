"""From what the user states, and what the sources suggest, to a scenario."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from priorpool.arrays import Array, fill, floats, ratio
from priorpool.design.scenario import Scenario, as_differences
from priorpool.errors import problem
from priorpool.labels import label_key, listing, suggestion
from priorpool.log import Log
from priorpool.measures import Measure
from priorpool.pooling.analysis import Analysis


def on_its_scale(value: float, measure: Measure, what: str) -> float:
    """A ratio is given as a ratio, and worked with as its logarithm."""
    if measure.is_ratio and value <= 0:
        message = f"the {what} is {measure.words}, so it must be above 0; 1 means none."
        raise problem("bad-setting", message)
    return float(measure.from_shown(value))


def build_scenario(
    analysis: Analysis,
    truth: Mapping[str, float],
    effect: float | None,
    sigma: float | None,
    log: Log,
) -> Scenario:
    """Arms that `truth` omits are the control with `effect`; the control is the sources' median."""
    effect = None if effect is None else on_its_scale(effect, analysis.measure, "effect")
    if analysis.experiment.cells.effects is not None:
        if truth:
            message = "the new data give only an effect, so the truth is stated as an effect."
            raise problem("bad-setting", message)
        log.info(
            "design-simplified", "the estimate is simulated as normal, as precise per unit as now."
        )
        analysis, truth = as_differences(analysis), {analysis.layout.arms[0]: 0.0}
    count, worth = _sizes(analysis)
    analysis, layout, family = _simplified(analysis, log), analysis.layout, analysis.outcome
    stated, keys = np.full(layout.shape, np.nan), list(map(label_key, layout.arms))
    for arm, value in truth.items():
        if label_key(arm) not in keys:
            hint = suggestion(arm, layout.arms) or f" The arms are: {listing(layout.arms)}."
            raise problem("unknown-arm", f'the truth names "{arm}", which is not an arm.{hint}')
        stated[:, keys.index(label_key(arm))] = value
    if np.isnan(stated[0, 0]):
        stated[:, 0] = _usual_control(analysis, log)
    if np.isnan(stated).any() and effect is None:
        message = f"state the truth: an effect, or a value for each of {listing(layout.arms)}."
        raise problem("bad-setting", message)
    spread = _sigma(analysis, sigma, log) if family.has_sigma else stated
    sd = np.sqrt((spread**2 + spread[:, :1] ** 2) / 2)
    stated = fill(stated, analysis.measure.treated(stated[:, :1], floats(effect or 0.0), sd))
    low, high = (0, np.inf) if analysis.measure.is_ratio and family.has_sigma else family.bounds
    if not ((stated > low) & (stated < high)).all():
        fractions = " Give fractions: 0.1 for ten points." * family.percent
        message = f"every true {family.noun} must lie between {low:g} and {high:g}.{fractions}"
        raise problem("bad-rate", message)
    spread = np.sqrt(family.unit_variance(stated, spread))
    return Scenario(analysis, stated, spread, count, worth)


def _sizes(analysis: Analysis) -> tuple[Array, Array]:
    """The units in each cell, and what one is worth in each arm: for counts, its exposure."""
    data, size = analysis.experiment.cells, analysis.observed.size
    if data.exposure is None:
        return np.where(data.count > 0, np.maximum(np.round(size), 1), 0), np.ones(size.shape[1])
    return data.count, fill(ratio(size.sum(0), data.count.sum(0)), 1)


def _simplified(analysis: Analysis, log: Log) -> Analysis:
    data, family = analysis.experiment.cells, analysis.outcome
    if data.adjusted:
        how = "with one residual SD for all arms" if family.has_sigma else "without the controls"
        log.info("design-simplified", f"the outcome is simulated {how}.")
    if analysis.model.control_sets == "per-source":
        log.info("design-simplified", 'controls are simulated as in control_sets = "shared".')
        analysis = replace(analysis, model=analysis.model.altered(control_sets="shared"))
    if family.has_sigma or not data.adjusted:
        return analysis
    cells = analysis.lineup.cells
    nu = fill(family.unit_variance(cells.mean, cells.mean) / cells.variance, cells.count)
    mean, count = family.inside(cells.mean, 1e-4), np.maximum(nu, 1e-3)
    lineup = replace(
        analysis.lineup, cells=replace(cells, mean=mean, variance=nu + np.nan, count=count)
    )
    return replace(analysis.with_cells(replace(data, regression=None)), lineup=lineup)


def _sigma(analysis: Analysis, sigma: float | None, log: Log) -> Array:
    spread = np.full(analysis.layout.shape, sigma) if sigma else analysis.observed.sigma
    if not analysis.measure.by_cells:  # in standard deviations, any will do
        return fill(spread, 1)
    if np.isnan(spread).any():
        raise problem("no-sigma", "the outcome's SD is unknown. Give sigma, or sources with SDs.")
    if not sigma and not analysis.model.sigma:
        origin = "new data" if analysis.experiment.has_data else "sources"
        message = f"the outcome's SD was taken from the {origin} (about {spread.mean():.3g})."
        log.info("sigma-assumed", f"{message} Give sigma to change it.")
    return spread


def _usual_control(analysis: Analysis, log: Log) -> Array:
    """The sources' typical control value in each group; failing that, the new data's."""
    cells, own = analysis.lineup.cells, analysis.experiment.cells.mean[:, 0]
    present = cells.present[:, 0]
    typical = [
        np.median(means[has]) if has.any() else np.nan
        for means, has in zip(cells.mean[:, 0], present, strict=True)
    ]
    level = fill(floats(typical), own)
    if np.isnan(level).any() and (analysis.measure.is_ratio or not analysis.outcome.has_sigma):
        what = analysis.outcome.noun if analysis.measure.from_counts else "share with an event"
        message = f"the control arm's {what} is unknown. State it, as a baseline or in the truth."
        raise problem("bad-setting", message)
    if present.any():
        shown = listing(f"{value:.4g}" for value in np.nan_to_num(level))
        log.info(
            "baseline-assumed",
            f"the control's true value was taken as the sources' median: {shown}.",
        )
    return np.nan_to_num(level)
