"""From judgements to claims, once the outcome's family and groups are known."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from priorpool.arrays import floats
from priorpool.errors import InputError, Note
from priorpool.files import Origin
from priorpool.importers.experts.fitting import Belief, fit_belief
from priorpool.importers.experts.judgements import Judgement, as_rate, possible_range
from priorpool.importers.faults import Faults
from priorpool.importers.relabel import mapped_roles, relabel_arms, relabel_group
from priorpool.labels import counted, header_key, label_key
from priorpool.log import Log
from priorpool.measures import DIFFERENCE, MEASURES
from priorpool.settings import ExpertSettings
from priorpool.sources import NAMED, TREATMENT, Claim, Claims, Context, Stated, gather

POOR_FIT = 0.05
TOO_NARROW = 0.75  # of the range that was stated
MASS_OUTSIDE = 0.05


@dataclass(frozen=True)
class Panel:
    origin: Origin
    judgements: tuple[Judgement, ...]
    weights: Mapping[str, float]
    settings: ExpertSettings

    def claims(self, context: Context, log: Log) -> list[Claims]:
        settings = self.settings
        rows: list[Claim] = []
        stated: list[Stated] = []
        forecasts, refused = [], []
        for judgement in self.judgements:
            try:
                judgement = checked(self._on_the_scale(judgement, context, log), context, log)
                row = self._row(judgement, context)
                if judgement.form == "forecast":
                    forecasts.append(row)
                elif judgement.form == "best guess and ν":
                    rows.append(replace(row, nu=judgement.nu / settings.widen**2))
                elif judgement.form == "best guess and SD":
                    rows.append(replace(row, se=judgement.sd * settings.widen))
                else:
                    belief = fitted(judgement, context, log)
                    quantiles = tuple(belief.quantile(floats(judgement.probabilities)).tolist())
                    stated.append(
                        Stated(
                            len(rows),
                            judgement.probabilities,
                            judgement.values,
                            quantiles,
                            str(belief),
                        )
                    )
                    how = (
                        f"{'beta' if belief.beta else 'normal'} fitted to "
                        f"{judgement.form}{self._widened}"
                    )
                    rows.append(
                        replace(
                            row, mean=belief.mean, se=belief.se * settings.widen, derivation=how
                        )
                    )
            except InputError as error:
                refused.append((judgement.expert, error.problems[0]))
        settle_refusals(refused, settings, log)
        rows.extend(self._crowd(forecasts, log))
        claims = gather("expert", self.origin, rows, settings.discount)
        arm, kept = relabel_arms(claims.arm, settings, str(self.origin), log, self._versus)
        pooled = settings.panel == "pool" and not forecasts
        claims = replace(
            claims,
            arm=arm,
            role=mapped_roles(claims.arm, claims.role, settings),
            groups={
                name: relabel_group(labels, name, settings)
                for name, labels in claims.groups.items()
            },
            max_nu=settings.max_nu,
            panel=(settings.name or "expert panel") if pooled else None,
            panel_weight=settings.prior_weight,
            prior_weight=claims.prior_weight * (1.0 if pooled else settings.prior_weight),
            stated=tuple(stated),
        )
        return [claims.take(kept)]

    def _on_the_scale(self, judgement: Judgement, context: Context, log: Log) -> Judgement:
        """A form says what it asked; one that names only a control asked for a difference."""
        wanted = context.measure
        if wanted is None or not judgement.effect:
            return judgement
        typed = next(
            (v.upper() for n, v in judgement.labels.items() if header_key(n) == "measure"), ""
        )
        name = typed if typed in MEASURES else self.settings.measure
        meant = MEASURES[name or ("MD" if "versus" in judgement.labels else wanted.name)]
        if meant is not wanted and not (meant.natural and wanted.natural):
            message = f"this is {meant.words}, not {wanted.words}. Ask again, or set measure."
            raise judgement.refusal("not-convertible", message)
        if name is None and not wanted.natural:
            message = f"each expert's effect was read as {wanted.words}. Set measure to confirm it."
            log.info("measure-assumed", message, str(self.origin))
        return judgement

    @property
    def _versus(self) -> list[str]:
        return [j.labels["versus"] for j in self.judgements if "versus" in j.labels]

    @property
    def _widened(self) -> str:
        return f", widened ×{self.settings.widen:g}" if self.settings.widen != 1 else ""

    def _row(self, judgement: Judgement, context: Context) -> Claim:
        versus, control = judgement.labels.get("versus"), context.control
        renamed = {label_key(old): new for old, new in self.settings.arms.items()}
        if (
            versus
            and control
            and label_key(renamed.get(label_key(versus), versus)) != label_key(control)
        ):
            message = (
                f'this effect is against "{versus}", but the control is "{control}". Map it in '
                "arms."
            )
            raise judgement.refusal("unknown-arm", message)
        if not judgement.arm and not judgement.effect:
            message = (
                'the answer names no arm. Add an arm column, or set arm = "..." for the whole file.'
            )
            raise judgement.refusal("missing-label", message)
        labels = {header_key(name): value for name, value in judgement.labels.items()}
        by = self.settings.by if context.by is None else context.by
        return Claim(
            judgement.expert,
            judgement.arm or "treatment",
            {name: labels[header_key(name)] for name in by if header_key(name) in labels},
            judgement.form + self._widened,
            judgement.place,
            judgement.values[0],
            effect=judgement.effect,
            role=NAMED if judgement.arm else TREATMENT,
            prior_weight=self.weights.get(label_key(judgement.expert), 1.0),
        )

    def _crowd(self, forecasts: list[Claim], log: Log) -> Iterator[Claim]:
        """Forecasters' errors are shared, so the crowd is as uncertain as they are far apart."""
        cells: dict[tuple[object, ...], list[Claim]] = defaultdict(list)
        for row in forecasts:
            cells[label_key(row.arm), row.effect, *map(label_key, row.group.values())].append(row)
        for rows in cells.values():
            values, weights = floats([r.mean for r in rows]), floats([r.prior_weight for r in rows])
            if len(np.unique(values[weights > 0])) < 2:
                message = (
                    f'point forecasts for "{rows[0].arm}" need at least two that differ, to give a '
                    "spread. Add forecasters, or a range or nu."
                )
                log.error("no-precision", message, rows[0].place)
                continue
            yield replace(
                rows[0],
                source=self.settings.name or "crowd",
                mean=float(np.average(values, weights=weights)),
                se=float(np.sqrt(np.cov(values, aweights=weights))) * self.settings.widen,
                prior_weight=1.0,
                derivation=f"mean and SD of {counted(len(rows), 'forecast')}{self._widened}",
            )


def settle_refusals(refused: list[tuple[str, Note]], settings: ExpertSettings, log: Log) -> None:
    faults = Faults.of([note for _, note in refused])
    faults.settle(settings.unusable, lambda row: refused[row][0], log)


def checked(judgement: Judgement, context: Context, log: Log) -> Judgement:
    """The judgement on the outcome's scale, if it lies within the outcome's bounds."""
    measure = context.measure
    if judgement.effect and measure and measure.is_ratio:
        if min(judgement.values) <= 0 or not np.isnan(judgement.sd):
            message = f"{measure.words} is above 0, and takes a range rather than an SD. Ask again."
            raise judgement.refusal("out-of-bounds", message)
        return replace(judgement, values=tuple(measure.from_shown(judgement.values).tolist()))
    if judgement.effect and measure and not measure.natural:
        return judgement
    judgement = as_rate(judgement, log) if context.binary else judgement
    low, high = possible_range(context.binary, context.bounds, judgement.effect)
    if outside := [value for value in judgement.values if not low <= value <= high]:
        message = (
            f"{outside[0]:g} is outside what is possible ({low:g} to {high:g}). Check the unit."
        )
        raise judgement.refusal("out-of-bounds", message)
    return judgement


def fitted(judgement: Judgement, context: Context, log: Log) -> Belief:
    beta = bool(context.binary) and not judgement.effect
    measure = (judgement.effect and context.measure) or DIFFERENCE
    belief = fit_belief(judgement.values, judgement.probabilities, beta)
    misses = np.abs(belief.cdf(floats(judgement.values)) - judgement.probabilities)
    if misses.max() > POOR_FIT:
        at, shown = int(np.argmax(misses)), measure.shown(judgement.values)
        message = (
            f"the fitted curve misses the answer: it puts "
            f"{belief.cdf(floats(judgement.values[at])):.0%} below {shown[at]:g}, "
            f"where the expert put {judgement.probabilities[at]:.0%}."
        )
        log.warn("poor-fit", judgement.about(message), judgement.place)
    else:
        # Far out in a tail, a curve can miss by a long way and by little probability.
        ends = floats(judgement.values)[[0, -1]]
        drawn = belief.quantile(floats(judgement.probabilities)[[0, -1]])
        if np.ptp(drawn) < TOO_NARROW * np.ptp(ends):
            (first, last), (start, end) = measure.shown(ends), measure.shown(drawn)
            message = (
                f"the answer is lopsided, and the fitted curve is surer than the expert: {first:g} "
                f"to {last:g} became {start:.3g} to {end:.3g}. Consider widen."
            )
            log.warn("poor-fit", judgement.about(message), judgement.place)
    low, high = possible_range(context.binary, context.bounds, judgement.effect)
    outside = 1 - float(np.diff(belief.cdf(floats([low, high])))[0])
    if outside > MASS_OUTSIDE and measure.natural:
        message = (
            f"the fitted curve puts {outside:.0%} outside what is possible ({low:g} to {high:g})."
        )
        log.warn("mass-outside-bounds", judgement.about(message), judgement.place)
    return belief
