"""The new experiment as an estimate made elsewhere: a table of effects, or a fitted model."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from priorpool.arrays import floats
from priorpool.categories import Categories
from priorpool.engine.own_data import Estimate
from priorpool.errors import problem
from priorpool.experiment import Cells, Effects, Experiment, FitRecord
from priorpool.families import GAUSSIAN
from priorpool.importers.layout import arrange
from priorpool.importers.pilots.statsmodels_result import ORIGIN, refusal
from priorpool.labels import label, label_key, listing, suggestion
from priorpool.log import Log
from priorpool.measures import MEASURES
from priorpool.settings import ExperimentSettings
from priorpool.sources import Claim, Claims, gather

_COUNT_MODELS = ("Poisson", "NegativeBinomial", "GeneralizedPoisson", "Tweedie")


def estimated_elsewhere(
    claims: Claims, measure: str, settings: ExperimentSettings, log: Log, freedom: float = np.inf
) -> Experiment:
    """The claims' n is that of one arm. An empty `measure` leaves it to the settings."""
    where, control = str(claims.origin), settings.control or "control"
    if claims.arm.among([control]).any():
        message = f'"{control}" is the control, so it has no effect. Leave its row out.'
        raise problem("effect-of-control", message, where)
    arms = Categories.concat([claims.arm, Categories.repeat(control, len(claims))])
    groups = [Categories.concat([claims.groups[name]] * 2) for name in settings.by]
    layout, group, arm = arrange(arms, groups, settings.altered(control=control), where, log)
    at = group[: len(claims)], arm[: len(claims)]
    if len(set(zip(*at, strict=True))) < len(claims):
        message = (
            "an effect is given twice. Add the column that tells them apart to by, or use where."
        )
        raise problem("duplicate-cell", message, where)
    count, (value, variance) = np.zeros(layout.shape), np.full((2, *layout.shape), np.nan)
    count[at], value[at], variance[at] = claims.n, claims.mean, claims.se**2
    sd = np.sqrt(variance * count / 2)
    count[:, 0], sd[:, 0] = count.max(1), np.fmax.reduce(sd, 1)
    own = Estimate(value[:, 1:], variance[:, 1:], np.full(value[:, 1:].shape, freedom))
    cells = replace(Cells.summarised(count, value + np.nan, sd), effects=Effects(own))
    return Experiment(layout, cells, GAUSSIAN, settings, claims.origin, measure=measure or None)


def from_fitted(
    result: Any, term: object, wanted: str | None, settings: ExperimentSettings, log: Log
) -> Experiment:
    """`term` names a coefficient, or several; or it maps each arm to its coefficient."""
    model, estimates = result.model, floats(result.params)
    names = list(map(str, getattr(result.params, "index", getattr(model, "exog_names", ()))))
    if estimates.ndim != 1:
        raise refusal("it has several outcomes", "Give a table of arm, effect, se and n instead.")
    if term is None:
        message = (
            f'say which coefficient is the effect: term = "...". It has: {listing(names, 20)}.'
        )
        raise problem("bad-setting", message, str(ORIGIN))
    listed = term if isinstance(term, Sequence) and not isinstance(term, str) else [term]
    terms = term if isinstance(term, Mapping) else {_arm_of(str(name)): name for name in listed}
    errors = floats(result.bse if hasattr(result, "bse") else result.std_errors)
    measure = _scale(model, wanted)
    size = len(model.endog) if hasattr(model, "k_fe") else getattr(result, "nobs", 0)
    size = float(np.sum(model.status) if measure == "HR" and hasattr(model, "status") else size)
    rows = []
    for arm, name in terms.items():
        if str(name) not in names:
            hint = suggestion(str(name), names) or f" It has: {listing(names, 20)}."
            raise problem("missing-column", f'there is no term "{name}".{hint}', str(ORIGIN))
        at = names.index(str(name))
        if not (np.isfinite(estimates[at]) and errors[at] > 0 and size > 0):
            raise refusal(f'"{name}" has no estimate with a standard error', "Refit the model.")
        n = size / (len(terms) + 1)
        rows.append(Claim("new", label(arm), {}, "", str(ORIGIN), estimates[at], errors[at], n=n))
    if settings.by or settings.outcome or settings.controls or settings.cluster or settings.strata:
        message = "columns cannot be named for a model that is already fitted. Remove them."
        raise problem("bad-setting", message, str(ORIGIN))
    freedom = getattr(result, "df_resid_inference", getattr(result, "df_resid", np.inf))
    outcome = getattr(model, "endog_names", None)
    settings = settings.altered(
        label=settings.label or (outcome if isinstance(outcome, str) else None)
    )
    claims, use_t = gather("study", ORIGIN, rows, 1), getattr(result, "use_t", False)
    found = estimated_elsewhere(claims, measure, settings, log, freedom if use_t else np.inf)
    formula = f"{type(model).__name__}: {getattr(model, 'formula', None) or listing(names)}"
    errors_used = str(getattr(result, "cov_type", "its own"))
    return replace(found, fits=(FitRecord("new experiment", formula, round(size), errors_used),))


def _arm_of(term: str) -> str:
    level = re.fullmatch(r"[^:\[]*\[T\.([^\]]*)\]", term)
    return level[1] if level and label_key(level[1]) not in ("1", "true") else term


def _scale(model: Any, wanted: str | None) -> str:
    """What its coefficients are. Those of a linear model may be whatever the outcome was made."""
    kind, family = type(model).__name__, getattr(model, "family", None)
    link = type(family.link).__name__.lower() if family else kind.lower()
    if link in ("identity", "ols", "wls", "gls", "mixedlm") or re.search(
        "iv|panel|pooled|ls$", link
    ):
        if wanted is None or not MEASURES[wanted].is_ratio or wanted == "ROM":
            return ""
        raise refusal(
            f"its coefficients are differences, not {MEASURES[wanted].title}s", "Remove measure."
        )
    outcome = type(family).__name__ if family else kind
    if "logit" in link and "mn" not in link and len(np.atleast_1d(model.endog_names)) == 1:
        return "OR"
    if kind == "PHReg":
        return "HR"
    if outcome.startswith(_COUNT_MODELS) and (link == "log" or not family):
        return wanted if wanted in ("RR", "ROM") else "IRR"
    if link == "log":
        return "RR" if outcome == "Binomial" else "ROM"
    remedy = "Use a logit on an outcome of 0 and 1, or give a table of arm, effect, se and n."
    raise refusal(f"the coefficients of this {kind} are on no scale that is pooled", remedy)
