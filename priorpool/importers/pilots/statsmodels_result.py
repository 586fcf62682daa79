"""What a statsmodels result predicts. Only models whose source was read for this are accepted.

In statsmodels, `predict` on new rows forgets the offset and the exposure, which is stored as its
logarithm. A binomial GLM takes the first of two response columns for the event, and a formula
gives a text or true/false response one column per level.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from priorpool.arrays import Array, floats
from priorpool.errors import InputError, problem
from priorpool.files import Origin
from priorpool.labels import label_key, listing
from priorpool.tables.numbers import TRUTH

ORIGIN = Origin("the fitted model")
WAY_ROUND = "Give read_pilot the data instead, or give read_studies the effect and its SE."
_LINEAR = ("OLS", "WLS", "GLS", "MixedLM")
_COUNTS = ("Poisson", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson")
_KNOWN = (*_LINEAR, *_COUNTS, "GLM", "GEE", "Logit", "Probit")
_REASONS = {
    "QuantReg": "predicts a quantile, not a mean",
    "RLM": "predicts a robust centre, not a mean",
}


def refusal(reason: str, remedy: str = WAY_ROUND) -> InputError:
    return problem("unsupported-model", f"{reason}. {remedy}", str(ORIGIN))


def is_fitted_model(candidate: object) -> bool:
    return not isinstance(candidate, pd.DataFrame) and all(
        hasattr(candidate, n) for n in ("params", "model")
    )


def coefficients(result: Any) -> tuple[Array, Array]:
    """Those of the regressors, with their covariance; any others come after them."""
    width = np.shape(result.model.exog)[1]
    try:
        covariance = floats(result.cov_params())[:width, :width]
    except (AttributeError, ValueError):
        raise refusal("it has no covariance, as after a penalised fit") from None
    converged = getattr(
        result, "converged", getattr(result, "mle_retvals", {}).get("converged", True)
    )
    if not (np.isfinite(covariance).all() and converged):
        raise refusal("it did not converge to estimates with standard errors", "Refit it.")
    return floats(result.params)[:width], covariance


@dataclass(frozen=True)
class Predictor:
    """Row by row: `count` units with the mean `outcome`, which count `weight` in an average."""

    frame: pd.DataFrame
    outcome: Array
    count: Array
    weight: Array
    offset: Array
    exposure: Array | None
    binary: bool
    mean_at: Callable[[Array], Array]

    @classmethod
    def of(cls, result: Any, event: str | None) -> Predictor:
        model, kind = result.model, type(result.model).__name__
        if kind not in _KNOWN or not type(model).__module__.startswith("statsmodels"):
            raise refusal(
                f"a {kind} {_REASONS.get(kind, 'is not a model whose predictions are known here')}"
            )
        if model.exog is None or model.endog is None:
            raise refusal("its data have been removed", "Refit it, without remove_data.")
        if np.ndim(model.endog) > 1:
            raise refusal(
                "its outcome has several columns", "Code the outcome as 0 and 1, and refit it."
            )
        if getattr(model, "constraint", None) is not None:
            raise refusal("it was fitted under a constraint that changes its regressors")
        outcome = floats(model.endog)

        def column(name: str, default: float) -> Array:
            found = getattr(model, name, None)
            return floats(default if found is None else found) + np.zeros(len(outcome))

        count = column("freq_weights", 1) * column("n_trials", 1)
        # A GLM's `weights` are only those of its last step.
        weight = column("weights" if kind in ("WLS", "GEE") else "var_weights", 1)
        binomial = (
            kind in ("Logit", "Probit") or type(getattr(model, "family", 0)).__name__ == "Binomial"
        )
        binary = bool(np.isin(outcome, (0, 1)).all()) and kind not in _COUNTS
        events = outcome * weight
        if binomial and not binary and np.allclose(events, events.round()):
            count, weight, binary = count * weight, 0 * weight + 1, True  # shares of trials
        binary |= bool(column("n_trials", 1).max() > 1)
        link = _inverse_link(model, kind)
        turned = _is_turned(model, event, binary)
        exposure = (
            None if getattr(model, "exposure", None) is None else np.exp(column("exposure", 0))
        )
        return cls(
            _frame(model),
            1 - outcome if turned else outcome,
            count,
            count * weight,
            column("offset", 0) + column("exposure", 0),
            exposure,
            binary,
            (lambda linear: 1 - link(linear)) if turned else link,
        )


def _inverse_link(model: Any, kind: str) -> Callable[[Array], Array]:
    if kind in _LINEAR:
        return floats
    link: Callable[[Array], Array] = np.exp
    if kind not in _COUNTS:
        link = model.cdf if kind in ("Logit", "Probit") else model.family.fitted
    return link


def _is_turned(model: Any, event: str | None, binary: bool) -> bool:
    """Whether it predicts the outcome that is not the event."""
    names = [] if isinstance(model.endog_names, str) else list(model.endog_names)
    found = [re.fullmatch(r".*?\[(.*)\]", name) for name in names]
    levels = [match[1] for match in found if match] if found and all(found) else ["1", "0"]
    keys = list(map(label_key, levels))
    if event is not None:
        if not binary or label_key(event) not in keys:
            raise refusal(
                f'the event "{event}" is not a level of its outcome', "Correct event, or remove it."
            )
        return keys.index(label_key(event)) == 1
    truths = [TRUTH.get(key, {"1": 1, "0": 0}.get(key)) for key in keys]
    if set(truths) != {0, 1}:
        raise refusal(f"its outcome is {listing(levels)}", 'Say which is the event: event = "...".')
    return truths[0] == 0


def _frame(model: Any) -> pd.DataFrame:
    """The rows that were fitted."""
    frame = getattr(model.data, "frame", None)
    if frame is None:
        return pd.DataFrame(model.exog, columns=model.exog_names[: model.exog.shape[1]])
    frame = pd.DataFrame(frame)
    if len(frame) != len(model.endog):
        dropped, labels = getattr(model.data, "missing_row_idx", None), model.data.row_labels
        if dropped is not None:
            frame = frame.iloc[np.setdiff1d(np.arange(len(frame)), dropped)]
        if len(frame) != len(model.endog) and frame.index.is_unique and labels is not None:
            frame = frame.loc[labels]
    if len(frame) != len(model.endog):
        raise refusal(
            "its rows cannot be matched with its data", "Drop missing values, and refit it."
        )
    return frame.reset_index(drop=True)
