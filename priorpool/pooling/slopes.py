"""Each source's prior on the controls' coefficients, for control_sets = "per-source"."""

from __future__ import annotations

import numpy as np

from priorpool.arrays import Array
from priorpool.engine.prior import Prior
from priorpool.engine.regression import Slopes
from priorpool.experiment import Cells, Controls, Layout, Term
from priorpool.labels import label_key
from priorpool.pooling.lineup import Lineup
from priorpool.pooling.observed import Observed


def per_source_slopes(
    cells: Cells,
    observed: Observed,
    layout: Layout,
    lineup: Lineup,
    prior: Prior,
    source: Array,
    diffuse_nu: float,
) -> Slopes:
    """The diffuse source has every control, centred on its estimate and worth `diffuse_nu`
    observations. A pilot has those it was fitted with. Other sources have none."""
    regression = cells.regression
    assert regression is not None and regression.controls is not None
    groups, arms = layout.shape
    width = max(len(controls.terms) for controls in regression.controls if controls)
    estimate, covariance = np.zeros((groups, width)), np.full((groups, *[arms + width] * 2), np.nan)
    mean, variance = np.zeros((2, groups, prior.mean.shape[-1], width))
    fitted = {key: value for claims in lineup.claims for key, value in claims.controls.items()}
    for group, controls in enumerate(regression.controls):
        if controls is None:
            continue
        terms, sigma = len(controls.terms), observed.sigma[group, 0]
        known = bool(np.isinf(observed.freedom[group]).all())
        rescale = (sigma / regression.sigma[group, 0]) ** 2 if known else 1.0
        estimate[group, :terms] = mean[group, 0, :terms] = controls.estimate
        covariance[group, : arms + terms, : arms + terms] = controls.covariance(known) * rescale
        variance[group, 0, :terms] = sigma**2 / (diffuse_nu * controls.spread**2)
        for slot in range(1, 1 + lineup.single):
            key = label_key(lineup.names[source[group, slot]])
            pilot, share = fitted.get((key, layout.group_keys(group))), 1.0
            if pilot is None:
                pilot, share = fitted.get((key, ())), cells.share[group]
            for at, term in enumerate(controls.terms if pilot else ()):
                assert pilot is not None
                if (contrast := _contrast(pilot, term, controls)) is not None:
                    block = pilot.covariance(False)[-len(contrast) :, -len(contrast) :]
                    mean[group, slot, at] = contrast @ pilot.estimate
                    variance[group, slot, at] = contrast @ block @ contrast / share
                elif any(other.column == term.column for other in pilot.terms):
                    mean[group, slot, at], variance[group, slot, at] = (
                        mean[group, 0, at],
                        variance[group, 0, at],
                    )
    return Slopes(estimate, covariance, mean, variance)


def _contrast(pilot: Controls, term: Term, experiment: Controls) -> Array | None:
    """The experiment's term in the pilot's coefficients, whose reference level may differ."""
    contrast = np.zeros(len(pilot.terms))
    signs = {term: 1.0}
    if term.level is not None:
        signs[Term(term.column, experiment.reference[term.column])] = -1.0
    for part, sign in signs.items():
        if part in pilot.terms:
            contrast[pilot.terms.index(part)] = sign
        elif part.level is None or part.level != pilot.reference.get(part.column):
            return None
    return contrast
