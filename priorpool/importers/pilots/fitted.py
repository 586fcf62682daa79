"""A statsmodels result that the user fitted, as a pilot: its predictions averaged per arm."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from priorpool.arrays import Array, floats
from priorpool.categories import Categories, combinations
from priorpool.errors import problem
from priorpool.experiment import FitRecord, Term
from priorpool.files import Origin
from priorpool.importers.pilots.rows import estimated_claims, group_keys, plain_claims, target_means
from priorpool.importers.relabel import relabel_arms, relabel_group
from priorpool.labels import header_key, listing, suggestion
from priorpool.log import Log
from priorpool.settings import PilotSettings
from priorpool.sources import Claim, Claims, Context, Sources, gather

ORIGIN = Origin("the fitted model")


def is_fitted_model(candidate: object) -> bool:
    return not isinstance(candidate, pd.DataFrame) and hasattr(candidate, "cov_params")


@dataclass(frozen=True)
class FittedPilot:
    result: Any
    frame: pd.DataFrame
    settings: PilotSettings

    def claims(self, context: Context, log: Log) -> list[Claims]:
        settings, outcome = self.settings, floats(self.result.model.endog)
        binary = bool(np.isin(outcome, (0, 1)).all())
        written = Categories.of(self.frame[settings.arm])
        arm, kept = relabel_arms(written, settings, str(ORIGIN), log)
        if len(arm.names) < len(written.names):
            message = "arms cannot merge the arms of a fitted model. Fit it with them merged."
            raise problem("bad-setting", message, str(ORIGIN))
        groups = {n: relabel_group(Categories.of(self.frame[n]), n, settings) for n in settings.by}
        codes, examples = combinations([labels.codes for labels in groups.values()], len(arm))
        how = f"fitted model, {getattr(self.result, 'cov_type', 'its own')} SE"
        rows: list[Claim] = []
        for code, example in enumerate(examples):
            group = {name: labels[example] for name, labels in groups.items()}
            members = np.flatnonzero((codes == code) & kept)
            template = Claim(settings.name or "pilot", "", group, "", str(ORIGIN), np.nan)
            template = replace(template, prior_weight=settings.prior_weight)
            plain = plain_claims(arm.take(members), outcome[members], binary, template, log)
            levels = members[combinations([arm.codes[members]], len(members))[1]]
            target = target_means(group_keys(group, context), context)
            means, covariance = self._averaged(np.flatnonzero(codes == code), levels, dict(target))
            rows.extend(estimated_claims(plain, means, covariance, how, context, log))
        return [gather("pilot", ORIGIN, rows, settings.discount)]

    def _averaged(
        self, rows: Array, levels: Array, target: dict[Term, float]
    ) -> tuple[Array, Array]:
        """The mean prediction with everyone in each arm in turn, and its covariance."""
        result, model, arm = self.result, self.result.model, self.settings.arm
        weights = getattr(model, "var_weights", getattr(model, "weights", 1.0))
        weights = np.broadcast_to(floats(weights), len(self.frame))[rows]
        frame = self.frame.iloc[rows].copy()
        for name in set(model.exog_names) & set(frame.columns) - {arm}:
            if (term := Term(header_key(name))) in target:
                frame[name] = frame[name] + target[term] - np.average(frame[name], weights=weights)
        designs = []
        for level in levels:
            frame[arm] = self.frame[arm].iloc[np.full(len(rows), level)].set_axis(frame.index)
            # The result's own recipe for its design matrix has no public name.
            designs.append(floats(result._transform_predict_exog(frame)[0]))

        def predict(parameters: Array) -> Array:
            return floats(
                [np.average(model.predict(parameters, x), weights=weights) for x in designs]
            )

        parameters, covariance = floats(result.params), floats(result.cov_params())
        steps = 1e-3 * np.sqrt(np.diag(covariance)) + 1e-300
        slopes = [
            predict(parameters + step) - predict(parameters - step) for step in np.diag(steps)
        ]
        gradient = np.column_stack(slopes) / (2 * steps)
        return predict(parameters), gradient @ covariance @ gradient.T


def load_fitted_pilot(result: Any, settings: PilotSettings, log: Log) -> Sources:
    fixed = ("controls", "cluster", "weights", "where", "split")
    if used := [name for name in fixed if getattr(settings, name)]:
        message = f"{used[0]} does not apply to a model that is already fitted. Remove it."
        raise problem("bad-setting", message, str(ORIGIN))
    model = result.model
    frame = getattr(model.data, "frame", None)
    if frame is None:
        frame = pd.DataFrame(model.exog, columns=model.exog_names)
    else:
        dropped = getattr(model.data, "missing_row_idx", [])
        frame = frame.iloc[np.setdiff1d(np.arange(len(frame)), dropped)]
    for name in (settings.arm, *settings.by):
        if name not in frame.columns:
            columns = list(map(str, frame.columns))
            hint = suggestion(name, columns) or f" It has: {listing(columns, 20)}."
            raise problem("missing-column", f'there is no variable "{name}".{hint}', str(ORIGIN))
    formula = (
        getattr(model, "formula", None) or f"{model.endog_names} ~ {' + '.join(model.exog_names)}"
    )
    if settings.arm not in str(formula).partition("~")[2] or len(frame) != len(model.endog):
        message = f'"{settings.arm}" must be one of its regressors. Refit it with the arm included.'
        raise problem("missing-column", message, str(ORIGIN))
    part = FittedPilot(result, frame.reset_index(drop=True), settings)
    part.claims(Context(), log)
    errors = str(getattr(result, "cov_type", "its own"))
    record = FitRecord(
        settings.name or "pilot", f"{type(model).__name__}: {formula}", len(frame), errors
    )
    return Sources((part,), origins=(ORIGIN,), fits=(record,))
