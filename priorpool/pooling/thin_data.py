"""Notes on new data that are too few for what is asked of them."""

from __future__ import annotations

import numpy as np

from priorpool.arrays import Array
from priorpool.experiment import FEW_DEGREES
from priorpool.labels import listing
from priorpool.log import Log
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.observed import FEWEST_FOR_OWN_SD
from priorpool.pooling.overall import Shares

FEWEST_FOR_WELCH = 5
FEWEST_EVENTS = 5


def warn_of_thin_data(analysis: Analysis, log: Log) -> None:
    for check in (_thin_cells, _shaky_errors, _partial_overall):
        check(analysis, log)


def _cells(analysis: Analysis, mask: Array) -> str:
    found = np.argwhere(mask)
    names = [analysis.layout.cell_name(*index) for index in found[:5]]
    return listing(names) + (f" and {len(found) - 5:,} more" if len(found) > 5 else "")


def _thin_cells(analysis: Analysis, log: Log) -> None:
    observed, count = analysis.observed, analysis.experiment.cells.count
    if (borrowed := observed.pooled_sigma & (count > 0)).any():
        message = (
            f"the pooled within-cell SD scales the priors in cells with under {FEWEST_FOR_OWN_SD} "
            f"units, and stands in where there is no SD: {_cells(analysis, borrowed)}."
        )
        log.info("pooled-sigma", message)
    sizes = count.sum(0)
    if stray := [
        arm
        for arm, size in zip(analysis.layout.arms, sizes, strict=True)
        if 0 < size <= 1 < sizes.max() / 4
    ]:
        log.warn(
            "stray-arm",
            f"one row alone is in the arm {listing(stray)}. Is that a typo, or a row of totals?",
        )
    if (count == 0).any():
        message = (
            f"no new data for {_cells(analysis, count == 0)}: any estimate there is the sources' "
            "alone."
        )
        log.warn("no-new-data", message)
    edge = np.isin(observed.mean, observed.family.bounds)
    if edge.any():
        message = (
            f"no events, or only events, in {_cells(analysis, edge)}: own-data errors and ratios "
            "add half an event."
        )
        log.info("zero-events", message)


def _shaky_errors(analysis: Analysis, log: Log) -> None:
    """Where even the own-data and safe intervals may cover less than they state."""
    cells, first = analysis.experiment.cells, int(analysis.layout.has_effects)
    names: dict[str, list[str]] = {"freedom": [], "units": [], "events": []}
    for target in reversed(analysis.targets):
        observed, pairs = target.observed, _in_pairs if first else np.asarray
        own = observed.effects if first else observed.cells
        small = (observed.count > 0) & (observed.count < FEWEST_FOR_WELCH)
        masks = {"units": pairs(small & np.isfinite(observed.freedom))}
        if cells.regression is not None:
            masks = {"freedom": own.freedom + 0 * own.value < FEW_DEGREES}
            room = np.minimum(
                *np.abs(observed.mean - np.reshape(observed.outcome.bounds, (2, 1, 1)))
            )
            masks["events"] = pairs(room * observed.size < FEWEST_EVENTS) & (
                not observed.outcome.has_sigma
            )
        for cause, mask in masks.items():
            row, arm = (index[target.listed(mask, first)] for index in target.places(first))
            name = analysis.layout.effect_name if first else analysis.layout.cell_name
            names[cause] += [
                name(g if g >= 0 else None, a)
                for g, a in zip(target.group(row)[:6].tolist(), arm.tolist(), strict=False)
            ]
    causes = {
        "freedom": f"the standard error has under {FEW_DEGREES} degrees of freedom, as with few "
        "clusters in an arm",
        "units": f"an arm has under {FEWEST_FOR_WELCH} units",
        "events": f"an arm is worth under {FEWEST_EVENTS} events, or non-events",
    }
    for cause, found in names.items():
        if found:
            shown = "; ".join(found[:4]) + "; and others" * (len(found) > 4)
            message = (
                f"for {shown}, {causes[cause]}. Own-data and safe intervals may then cover less "
                "than stated, and pooled ones are too short."
            )
            log.warn(f"few-{'degrees' if cause == 'freedom' else cause}", message)


def _in_pairs(mask: Array) -> Array:
    """Whether it holds for either arm of each effect."""
    return np.asarray(mask[..., 1:] | mask[..., :1])


def _partial_overall(analysis: Analysis, log: Log) -> None:
    layout, cells = analysis.layout, analysis.experiment.cells
    if layout.by and layout.has_effects and not cells.count.all():
        shares = Shares.of(cells)
        for arm in range(1, len(layout.arms)):
            lacking = np.flatnonzero((shares.weight[shares.home[arm]] == 0) & (cells.share > 0))
            if len(lacking):
                message = (
                    f"{layout.effect_name(None, arm)} leaves out the groups that lack one of its "
                    f"arms: {listing(map(layout.group_name, lacking.tolist()))}."
                )
                log.warn("overall-partial", message)
