"""A plan: the sizes that are needed, and how the rule behaves at them or at given ones."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from priorpool.arrays import Array, floats
from priorpool.design.characteristics import Characteristics
from priorpool.design.classical import Classical
from priorpool.design.options import PlanOptions
from priorpool.design.scenario import Scenario
from priorpool.design.sizes import find_sizes
from priorpool.design.trial import Trial, build_trial
from priorpool.design.truth import on_its_scale
from priorpool.errors import problem
from priorpool.experiment import FitRecord
from priorpool.labels import label_key
from priorpool.log import Log, Progress
from priorpool.pooling import frames
from priorpool.pooling.analysis import Analysis


@dataclass(frozen=True)
class Planned:
    """`trial` has the rule after any calibration, and `sizes` are those that were evaluated."""

    analysis: Analysis
    options: PlanOptions
    trial: Trial
    sizes: Array
    tables: dict[str, pd.DataFrame]
    drift: pd.DataFrame


def plan(
    analysis: Analysis,
    fits: Iterable[FitRecord],
    options: PlanOptions,
    log: Log,
    progress: Progress,
) -> Planned:
    trial = build_trial(analysis, fits, options, log)
    low, high = trial.scenario.analysis.outcome.bounds
    if outside := [value for value in options.at if not low < value < high]:
        raise problem(
            "bad-rate", f"at is {outside[0]:g}, but it must lie between {low:g} and {high:g}."
        )
    tables = dict.fromkeys(("sizes", "curve"), pd.DataFrame())
    if options.n is None:
        margin = options.margin and abs(on_its_scale(options.margin, analysis.measure, "precision"))
        tables = find_sizes(trial, options.altered(margin=margin), log, progress)
        found = tables["sizes"][["n_control", "n_treated"]].to_numpy(dtype=float)
        own, sizes = found[0], found[min(1, len(found) - 1)]
    else:
        own = sizes = _given_sizes(trial, options)
    stated = exact = alone = Characteristics(trial, trial.as_stated(sizes), options.at)
    if options.calibrate:
        exact = stated.calibrated(options.calibrate, lambda found: found.pooled)
        alone = stated.calibrated(options.calibrate, lambda found: found.own)
    progress("Planning", 0.85)
    safe = exact.safe(np.append(exact.controls, exact.baseline))
    tables |= {
        "factors": _factors(trial.design(own)),
        "characteristics": exact.table(exact.controls, safe),
        "biases": exact.by_bias(Classical(trial, sizes[1] / sizes[0]).se(sizes[0])),
        "summary": _summary(exact, alone, sizes, options).assign(
            safe_power=exact.chance(safe, exact.baseline, trial.effect)
        ),
    }
    progress("Planning", 1.0)
    return Planned(analysis, options, exact.trial, sizes, tables, exact.table(exact.searched[::2]))


def _given_sizes(trial: Trial, options: PlanOptions) -> Array:
    if not isinstance(options.n, dict):
        return floats(np.ceil(floats([1, options.ratio]) * (options.n or 0) - 1e-9))
    names = [trial.scenario.analysis.layout.arms[at] for at in trial.pair]
    given = {label_key(arm): size for arm, size in options.n.items()}
    if lacking := [name for name in names if label_key(name) not in given]:
        raise problem("bad-setting", f'n gives no size for "{lacking[0]}". Give one for each arm.')
    return floats([given[label_key(name)] for name in names])


def _summary(
    exact: Characteristics, alone: Characteristics, sizes: Array, options: PlanOptions
) -> pd.DataFrame:
    """Own data's figures are those of `alone`, whose threshold may have been calibrated apart."""
    trial, row = exact.trial, {"n_control": int(sizes[0]), "n_treated": int(sizes[1])}
    figures = {"control": exact.baseline}
    for at, (prefix, found) in enumerate((("", exact), ("own_", alone))):
        region = found.own if prefix else found.pooled
        values = {
            "threshold": found.trial.main.probability,
            "type_one": float(found.chance(region, found.baseline, trial.null)),
            **dict(zip(("worst_type_one", "worst_at"), found.worst(region), strict=True)),
            "power": float(found.chance(region, found.baseline, trial.effect)),
            "assurance": found.assurance(options.seed, bool(at)) if found.borrows else np.nan,
            "prior_probability": found.prior_probability(bool(at)),
        }
        figures |= {prefix + name: value for name, value in values.items()}
    return pd.DataFrame([row | figures])


def _factors(scenario: Scenario) -> pd.DataFrame:
    """The paper's limit, at the size without borrowing, if the most precise source is unbiased."""
    design = scenario.expected(scenario.analysis.lineup).target
    nu = np.where(design.grid.present, design.grid.nu(design.sigma), 0)
    group, unit = np.nonzero(nu.any(-1))
    slot = nu[group, unit].argmax(-1) if len(group) else group
    best, n = nu[group, unit, slot], design.n[group, unit]
    source = frames.texts(design.slots.names, design.slots.source[group, slot])
    columns = {"source": source, "nu": best, "n": n, "c": best / n, "factor": 1 / (1 + best / n)}
    return frames.labelled(design.layout, group, unit + design.first_arm, columns)
