"""A reported effect and its standard error, on the scale that it was reported on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from priorpool import measures
from priorpool.arrays import Array, fill, ratio
from priorpool.categories import Categories
from priorpool.engine.own_data import t_quantile
from priorpool.errors import Choice, problem
from priorpool.importers.studies import forms
from priorpool.importers.studies.figures import Figures, rounding
from priorpool.importers.studies.headers import POINTS
from priorpool.importers.studies.vocabulary import LOCATIONS, MEASURES, phrase_key
from priorpool.labels import listing
from priorpool.tables.column import Column

RATIOS = tuple(name for name, measure in measures.MEASURES.items() if measure.is_ratio)
WORDS = {name: measure.words for name, measure in measures.MEASURES.items()}
WORDS["MD"] = "a difference in the outcome's units"
_ENDS = ("effect_lower", "effect_upper")
_SHARED = {"se": "effect_se", "lower": _ENDS[0], "upper": _ENDS[1]}


@dataclass(frozen=True)
class Scale:
    """Each row's measure, and the control's mean and the SD that could convert it."""

    measure: Array
    base: Array
    sd: Array
    spare: Array  # the row's arms serve every other measure


def claim_shared_columns(row: Figures) -> None:
    """A plain SE or interval belongs to the effect, in a row that has no mean of its own."""
    effect, located = row.has("effect"), row.any_of(*LOCATIONS)
    if not effect.any():
        return
    if row.has("se_squared").any():
        alone = effect & ~located
        row["se"] = fill(row["se"], np.where(alone, np.sqrt(np.abs(row["se_squared"])), np.nan))
        row.forget(alone, "se_squared")
    for plain, own in _SHARED.items():
        if own not in row.block.columns and plain in row.block.columns:
            row.ask(
                "ambiguous-column",
                effect & located & row.has(plain),
                plain,
                lambda _, f=plain: (  # type: ignore[misc]
                    f"the row has a mean and an effect, and this {f} could belong to either."
                ),
                [
                    row.choice("the effect's", plain, own),
                    Choice("the mean's", {"columns": {"effect": ""}}),
                ],
            )
        row.move(plain, own, effect & ~located)


def convert_effect(
    row: Figures,
    measure_column: Column | None,
    treated: forms.Converted,
    control: forms.Converted | None,
) -> tuple[forms.Converted, Scale]:
    """`treated` and `control` are the arms' own figures in the same row. Ratios become logs."""
    nothing = np.full(len(row.bad), np.nan)
    base, base_sd, base_n = (control.mean, control.sd, control.n) if control else (nothing,) * 3
    has_arms = ~np.isnan(base) & treated.given
    spare = has_arms | row.any_of(*LOCATIONS)
    row.need(~spare, "effect")
    measure, logged = _measures(row, measure_column, has_arms)
    # Arms give every measure but the hazard ratio; one that is sound is kept beside them.
    inside = (row[_ENDS[0]] < row["effect"]) & (row["effect"] < row[_ENDS[1]])
    sound = np.where(logged, inside | (row["effect_se"] > 0), inside & (row[_ENDS[0]] > 0))
    rows = row.has("effect") & (
        np.isin(measure, ("MD", "RD")) | ~has_arms | ((measure == "HR") & sound)
    )
    row.ask(
        "measure-unstated",
        rows & (measure == ""),
        "effect",
        lambda _: "this effect could be a mean difference, a standardised one or a ratio.",
        [Choice(words, {"measure": name}) for name, words in WORDS.items()],
        'Say which with measure = "MD", "RD", "SMD", "OR", "RR", "ROM", "IRR" or "HR".',
    )
    row.forget(~rows, "effect", "effect_se", *_ENDS, "t", "p")
    _need_what_is_used(row, rows & ~spare)

    treated_n = fill(treated.n, row["n"])
    by_arm = ~np.isnan(treated_n + base_n)
    total = np.where(by_arm, treated_n + base_n, row["n"])
    harmonic = np.where(by_arm, ratio(2 * treated_n * base_n, total), total / 2)
    is_ratio = np.isin(measure, RATIOS)
    freedom = np.where(is_ratio | (measure == "RD"), np.nan, fill(row["df"], total - 2))
    effect, se, route = _estimate_and_error(row, is_ratio & ~logged, freedom)

    unit = row.block.heading("effect").unit
    in_points = (unit == POINTS) | ((unit == "%") & (measure == "RD"))
    if in_points.any():
        scale = np.where(in_points & ~row.as_fraction("effect"), 100, 1)
        effect, se = effect / scale, se / scale
        message = "effects in percentage points were read as fractions: 5 is 0.05."
        row.log.info("percent-as-fraction", message, row.place(0, "effect"))

    has_error = ~np.isnan(se) | (row.has("nu") & ~row.any_of(*LOCATIONS))
    message = "the effect has no precision. Add its SE, interval, t or p."
    row.refuse("no-precision", rows & ~has_error & ~spare, "effect", message)
    given, gap = rows & has_error & ~row.bad, treated.mean - base
    row.log.once(
        "warning",
        "effect-differs",
        given & ~is_ratio & (np.abs(effect - gap) > 2 * se + rounding(effect) + 2 * rounding(base)),
        lambda i: (
            f"the effect is {effect[i]:g} but the arms differ by {gap[i]:.4g}. Check its sign and "
            "units.",
            row.place(i, "effect"),
        ),
    )
    texts = Categories.of(
        f"{'effect' if kind in ('MD', 'RD') else kind} and {how}"
        for kind, how in zip(measure.tolist(), route.texts(), strict=True)
    )
    nu = np.where(row.any_of(*LOCATIONS), np.nan, row["nu"])
    of_rates = given & (in_points | (measure == "RD"))
    sd = fill(fill(row["sd"], np.sqrt((treated.sd**2 + base_sd**2) / 2)), base_sd)
    converted = forms.Converted(given, of_rates, effect, se, nothing, harmonic, nu, texts, nothing)
    return converted, Scale(measure, base, sd, has_arms)


def _need_what_is_used(row: Figures, rows: Array) -> None:
    by_interval = row.has(_ENDS[0]) & row.has(_ENDS[1])
    direct = row.has("effect_se") | by_interval | row.has("nu")
    row.forget(~by_interval & (direct | row.any_of("t", "p")), *_ENDS)
    row.need(rows & ~direct & ~row.any_of("t", "p"), *_SHARED, *_SHARED.values(), "se_squared")
    row.need(rows & ~direct & ~row.any_of("t", "p"), "interval", "nu", "t", "p")
    row.forget((direct | row.has("t")) & ((row["p"] < 0) | (row["p"] > 1)), "p")
    row.forget(row.has("effect_se") & (row["df"] <= 0), "df")
    row.forget(row.has("effect_se") & (row["n"] <= 0), "n")


def _measures(row: Figures, column: Column | None, spare: Array) -> tuple[Array, Array]:
    """Each row's kind of effect ("" if unstated), and whether a ratio is given as its log."""
    in_header = row.block.heading("effect").measure
    default = "" if in_header.startswith("?") else in_header or "MD"
    if row.settings.measure:
        default = _known_measure(row.settings.measure, row.place(0, "effect"))
    measure = np.full(len(row.bad), default, dtype=object)
    if column is not None:
        labels = column.labels(row.log)
        named = np.array([*(MEASURES.get(phrase_key(n), "?") for n in labels.names), default])
        measure = named[labels.codes].astype(object)
        row.refuse(
            "unknown-measure",
            (measure == "?") & row.has("effect") & ~spare,
            "effect",
            lambda i: f'the measure "{labels[i]}" is not known. Use {listing(WORDS)}.',
        )
    logged = np.array([m.startswith("log") or in_header == "?log" for m in measure], dtype=bool)
    return np.array([m.removeprefix("log") for m in measure]), logged


def _known_measure(name: str, where: str) -> str:
    if phrase_key(name) not in MEASURES:
        message = (
            f'measure is "{name}". Use one of {listing(dict.fromkeys(MEASURES.values()), 20)}.'
        )
        raise problem("bad-setting", message, where)
    return MEASURES[phrase_key(name)]


def _estimate_and_error(
    row: Figures, raw_ratio: Array, freedom: Array
) -> tuple[Array, Array, Categories]:
    """On the log scale for ratios."""
    forms.require_positive(row, ("effect_se", "df"))
    forms.require_positive(row, ("nu", "n"), row.has("effect"))
    forms.require_positive(row, ("effect", *_ENDS), raw_ratio)
    forms.check_interval(row, "effect", _ENDS, row["effect"])
    forms.warn_if_lopsided(row, _ENDS, np.where(raw_ratio, np.nan, row["effect"]))
    effect, lower, upper = (
        np.where(raw_ratio, np.log(np.where(row[f] > 0, row[f], np.nan)), row[f])
        for f in ("effect", *_ENDS)
    )
    multiplier = forms.interval_multiplier(row, row, _ENDS, freedom)
    by_interval = (upper - lower) / multiplier
    stated = np.where(raw_ratio, np.nan, row["effect_se"])
    slack = (
        2 * rounding(lower) / multiplier
        + rounding(stated)
        + by_interval * fill(ratio(1.5, freedom), 0)
    )
    forms.require_agreement(
        row, "effect_se", ("the SE column", stated), ("the interval", by_interval), slack
    )
    direct = fill(stated, by_interval)

    t, p = np.abs(row["t"]), row["p"]
    by_t = ratio(np.abs(effect), t)
    slack = by_t * (
        ratio(rounding(t), t) + ratio(rounding(row["effect"]), np.abs(effect))
    ) + rounding(stated)
    forms.require_agreement(row, "t", ("the SE or interval", direct), ("t", by_t), slack)
    needs_test = np.isnan(direct) & row.has("effect")
    row.refuse(
        "bad-p",
        (p < 0) | (p > 1) | (needs_test & ~row.has("t") & ((p == 0) | (p == 1))),
        "p",
        lambda i: f"p is {p[i]:g}, which gives no standard error. Give an SE, an interval or t.",
    )
    row.refuse(
        "bad-p",
        needs_test & row.any_of("t", "p") & ((effect == 0) | (t == 0)),
        "t",
        "an effect or a t of 0 gives no standard error. Give an SE or an interval.",
    )
    row.refuse(
        "ambiguous-se",
        needs_test & raw_ratio & row.has("effect_se") & ~row.any_of("t", "p"),
        "effect_se",
        "this SE could be that of the ratio or of its logarithm. Give the interval, t or p "
        "instead.",
    )
    usable_p = np.where((p > 0) & (p < 1), p, np.nan)
    by_p = ratio(np.abs(effect), -t_quantile(np.where(freedom >= 1, freedom, np.inf), usable_p / 2))
    implied, stated_z = ratio(np.abs(effect), direct), ratio(np.abs(effect), by_p)
    row.log.once(
        "warning",
        "p-disagrees",
        ~row.bad & (np.abs(implied - stated_z) > 0.5 + 0.25 * implied) & (p > 0.001),
        lambda i: (
            f"p is {p[i]:g}, but the effect is {implied[i]:.1f} standard errors from 0. The SE "
            "was used; check both.",
            row.place(i, "p"),
        ),
    )
    route = forms.first_that_applies(
        {
            "ν as given": row.has("nu") & np.isnan(direct),
            "SE": ~np.isnan(stated),
            "interval": ~np.isnan(by_interval),
            "t": ~np.isnan(by_t),
            "two-sided p": ~np.isnan(by_p),
        }
    )
    return effect, fill(fill(direct, by_t), by_p), route
