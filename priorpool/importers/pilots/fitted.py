"""A statsmodels result that the user fitted, as a pilot: its predictions averaged per arm."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from priorpool.arrays import Array, floats, ratio
from priorpool.categories import Categories, combinations
from priorpool.errors import problem
from priorpool.experiment import FitRecord, Term
from priorpool.importers.pilots.rows import estimated_claims, group_keys, plain_claims, target_means
from priorpool.importers.pilots.statsmodels_result import ORIGIN, Predictor, coefficients, refusal
from priorpool.importers.relabel import relabel_arms, relabel_group
from priorpool.labels import header_key, listing, suggestion
from priorpool.log import Log
from priorpool.settings import PilotSettings
from priorpool.sources import Claim, Claims, Context, Sources, gather


@dataclass(frozen=True)
class FittedPilot:
    result: Any
    predictor: Predictor
    settings: PilotSettings

    def claims(self, context: Context, log: Log) -> list[Claims]:
        settings, rows, frame = self.settings, self.predictor, self.predictor.frame
        written = Categories.of(frame[settings.arm])
        arm, kept = relabel_arms(written, settings, str(ORIGIN), log)
        if len(arm.names) < len(written.names):
            message = "arms cannot merge the arms of a fitted model. Fit it with them merged."
            raise problem("bad-setting", message, str(ORIGIN))
        groups = {n: relabel_group(Categories.of(frame[n]), n, settings) for n in settings.by}
        codes, examples = combinations([labels.codes for labels in groups.values()], len(arm))
        levels = np.flatnonzero(kept)[combinations([arm.codes[kept]], int(kept.sum()))[1]]
        labels = [{name: of[example] for name, of in groups.items()} for example in examples]
        targets = [target_means(group_keys(group, context), context) for group in labels]
        means, gradients = self._averaged(codes, levels, targets)
        share = np.bincount(codes, rows.weight) / rows.weight.sum()
        covariances = _shared_out(gradients, coefficients(self.result)[1], share)
        how = f"fitted model, {getattr(self.result, 'cov_type', 'its own')} SE"
        found: list[Claim] = []
        for code, group in enumerate(labels):
            members = np.flatnonzero((codes == code) & kept)
            members = np.repeat(members, rows.count[members].round().astype(int))
            template = Claim(settings.name or "pilot", "", group, "", str(ORIGIN), np.nan)
            template = replace(template, prior_weight=settings.prior_weight)
            plain = plain_claims(
                arm.take(members), rows.outcome[members], rows.binary, template, log
            )
            at = np.flatnonzero(np.isin(arm.codes[levels], arm.codes[members]))
            per = 1.0
            if context.counts and rows.exposure is not None:
                per = np.average(rows.exposure[codes == code], weights=rows.weight[codes == code])
            mean, covariance = means[code, at] / per, covariances[code][at[:, None], at] / per**2
            found.extend(estimated_claims(plain, mean, covariance, how, context, log))
        return [gather("pilot", ORIGIN, found, settings.discount)]

    def designs(self, frame: pd.DataFrame, levels: Array) -> list[Array]:
        """The regressors with everyone in the arm of each of these rows in turn."""
        own, arm = self.predictor.frame, self.settings.arm
        change = floats(self.result.model.exog) - self._design(own)
        each = (own[arm].iloc[np.full(len(own), row)].set_axis(own.index) for row in levels)
        return [self._design(frame.assign(**{arm: column})) + change for column in each]

    def _design(self, frame: pd.DataFrame) -> Array:
        # The result's own recipe for its design matrix has no public name.
        return floats(self.result._transform_predict_exog(frame)[0])

    def _averaged(
        self, group: Array, levels: Array, targets: list[Mapping[Term, float]]
    ) -> tuple[Array, Array]:
        """Each group's mean prediction in each arm (G, A), and its gradient (G, A, p)."""
        rows, frame = self.predictor, self.predictor.frame.copy()
        weight = rows.weight / np.bincount(group, rows.weight)[group]

        def average(values: Array) -> Array:
            return np.bincount(group, weight * values)

        for name in set(self.result.model.exog_names) & set(frame.columns) - {self.settings.arm}:
            wanted = floats([target.get(Term(header_key(name)), np.nan) for target in targets])
            frame[name] = frame[name] + np.nan_to_num(wanted - average(floats(frame[name])))[group]
        means, gradients = [], []
        for design in self.designs(frame, levels):
            linear = design @ coefficients(self.result)[0] + rows.offset
            step = 1e-5 * np.where(linear, np.minimum(np.abs(linear), 1) + 1e-5 * np.abs(linear), 1)
            slope = (rows.mean_at(linear + step) - rows.mean_at(linear - step)) / (2 * step)
            means.append(average(rows.mean_at(linear)))
            gradients.append([average(slope * column) for column in design.T])
        return np.transpose(means), np.moveaxis(np.array(gradients), -1, 0)


def _shared_out(gradients: Array, covariance: Array, share: Array) -> Array:
    """(G, A, A). Groups that share coefficients are not separate evidence: each one's variances
    are raised until, taken as independent, they give the right variance for their average."""
    each = gradients @ covariance @ np.swapaxes(gradients, 1, 2)
    whole = np.tensordot(share, gradients, 1)

    def parts(matrix: Array) -> tuple[Array, Array]:
        arms = np.diagonal(matrix, axis1=-2, axis2=-1)
        return arms, arms[..., None] + arms[..., None, :] - 2 * matrix

    levels = zip(parts(each), parts(whole @ covariance @ whole.T), strict=True)
    arms, pairs = (
        own * np.maximum(ratio(true, np.tensordot(share**2, own, 1), 1), 1) for own, true in levels
    )
    return floats((arms[..., None] + arms[..., None, :] - pairs) / 2)


def _check_arm_terms(pilot: FittedPilot) -> None:
    """The model must know every regressor that depends on the arm, or it cannot change them."""
    model, name = pilot.result.model, pilot.settings.arm
    arm, own = Categories.of(pilot.predictor.frame[name]), floats(model.exog)
    designs = np.array(pilot.designs(pilot.predictor.frame, combinations([arm.codes], len(arm))[1]))
    moving = np.ptp(designs, axis=0).max(0) > 0
    if len(arm.names) > 1 and not moving.any():
        message = f'"{name}" must be one of its regressors. Refit it with the arm included.'
        raise problem("missing-column", message, str(ORIGIN))
    remedy = f'Use a formula, and write such terms with the arm itself, as in "y ~ {name} * x".'
    if not np.allclose(designs[arm.codes, np.arange(len(arm))], own):
        raise refusal("a term depends on the arms of other rows", remedy)
    for at in np.flatnonzero(~moving).tolist():
        term, column = model.exog_names[at], own[:, at]
        for code in range(len(arm.names)) if "[" not in term else ():
            inside = column[arm.codes == code]
            # How likely so many rows are to share one value by chance.
            if np.ptp(inside) == 0 and np.mean(column == inside[0]) ** len(inside) < 1e-4:
                reason = f'"{term}" is constant in the arm {arm.names[code]}, so it stands for it'
                raise refusal(reason, remedy)
    _check_products(own, moving, arm, model.exog_names, remedy)
    contrast = designs.mean(1) - own.mean(0)
    if not np.allclose(
        contrast @ np.linalg.pinv(own) @ own, contrast, atol=1e-6 * np.abs(own).max()
    ):
        raise refusal(
            "its arms cannot be told apart from its other terms", "Drop those, and refit it."
        )


def _check_products(
    own: Array, moving: Array, arm: Categories, names: list[str], remedy: str
) -> None:
    """A centred interaction is another term's multiple in each arm, but not in all together."""
    fixed = np.flatnonzero(~moving & (np.ptp(own, axis=0) > 0))
    parts = (own[arm.codes == code][:, fixed] for code in range(len(arm.names)))
    if len(fixed) > 1 and np.bincount(arm.codes).min() > 10:
        with np.errstate(invalid="ignore", divide="ignore"):
            tied = np.all([np.abs(np.corrcoef(part.T)) > 1 - 1e-9 for part in parts], 0)
        tied &= np.abs(np.corrcoef(own[:, fixed].T)) < 1 - 1e-9
        if tied.any():
            term = names[fixed[np.argwhere(tied)[-1][0]]]
            raise refusal(f'"{term}" was worked out from the arm, so it stands for it', remedy)


def load_fitted_pilot(result: Any, settings: PilotSettings, log: Log) -> Sources:
    fixed = ("controls", "strata", "cluster", "weights", "where", "split", "exposure", "time")
    if used := [name for name in fixed if getattr(settings, name)]:
        message = f"{used[0]} does not apply to a model that is already fitted. Remove it."
        raise problem("bad-setting", message, str(ORIGIN))
    model, predictor = result.model, Predictor.of(result, settings.event)
    for name in (settings.arm, *settings.by):
        if name not in predictor.frame.columns:
            columns = list(map(str, predictor.frame.columns))
            hint = suggestion(name, columns) or f" It has: {listing(columns, 20)}."
            raise problem("missing-column", f'there is no variable "{name}".{hint}', str(ORIGIN))
    formula = (
        getattr(model, "formula", None) or f"{model.endog_names} ~ {' + '.join(model.exog_names)}"
    )
    if isinstance(model.endog_names, str) and re.search(
        r"\b(log\w*|sqrt|arcsinh)\(", model.endog_names
    ):
        message = f"its outcome is {model.endog_names}; the new experiment's must be on that scale."
        log.warn("transformed-outcome", message, str(ORIGIN))
    part = FittedPilot(result, predictor, settings)
    coefficients(result)
    _check_arm_terms(part)
    part.claims(Context(), log)
    errors, size = str(getattr(result, "cov_type", "its own")), round(predictor.count.sum())
    record = FitRecord(settings.name or "pilot", f"{type(model).__name__}: {formula}", size, errors)
    return Sources((part,), origins=(ORIGIN,), fits=(record,))
