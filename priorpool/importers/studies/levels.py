"""An arm's mean or rate, and its precision, from whichever figures the row gives."""

from __future__ import annotations

import numpy as np

from priorpool.arrays import Array, fill, ratio
from priorpool.importers.studies import forms
from priorpool.importers.studies.figures import Figures, rounding
from priorpool.importers.studies.order_statistics import from_order_statistics
from priorpool.importers.studies.vocabulary import LOCATIONS, OF_MEDIANS

_ENDS = ("lower", "upper")


def convert_level(figures: Figures, row: Figures, *, new_data: bool = False) -> forms.Converted:
    """The `new_data` may have empty cells and an SD of 0, which a source may not."""
    _need_what_is_used(figures)
    located = figures.any_of(*LOCATIONS)
    forms.require_positive(figures, ("se_squared", "variance"), located & ~figures.has("events"))
    if figures.has("se_squared").any():
        figures["se"] = fill(figures["se"], np.sqrt(np.abs(figures["se_squared"])))
    forms.require_positive(figures, ("nu",) if new_data else ("n", "sd", "se", "nu"), located)
    figures.refuse("not-positive", figures["n"] < 0, "n", "n is negative. Correct it.")
    figures.refuse("not-positive", figures["sd"] < 0, "sd", "the SD is negative. Correct it.")
    figures.refuse("not-positive", figures["se"] < 0, "se", "the SE is negative. Correct it.")
    figures["sd"] = fill(figures["sd"], np.sqrt(np.abs(figures["variance"])))
    exposure, per_exposure = _per_exposure(figures)
    rate, n = _rate_and_size(figures)
    rate = fill(rate, per_exposure)
    n = np.where(figures.bad, np.nan, n)
    from_median = figures.has("median") & ~figures.has("mean") & np.isnan(rate)
    median_mean, median_sd = _from_median(figures, n, from_median)
    mean = fill(fill(rate, figures["mean"]), median_mean)
    sd = fill(figures["sd"], median_sd)

    if figures.has("percent").any():
        # Beside a percentage, its interval and SE are in percentage points too.
        points = figures.has("percent") & ~figures.has("mean")
        for field in (*_ENDS, "se"):
            unscaled = points & ~figures.as_fraction(field)
            figures[field] = np.where(unscaled, figures[field] / 100, figures[field])
    centre = np.where(from_median, np.nan, mean)
    forms.check_interval(figures, "mean", _ENDS, centre)
    forms.warn_if_lopsided(figures, _ENDS, np.where(np.isnan(rate), centre, np.nan))
    multiplier = forms.interval_multiplier(
        figures, row, _ENDS, np.where(np.isnan(rate), n - 1, np.nan)
    )
    by_interval = np.where(from_median, np.nan, figures["upper"] - figures["lower"]) / multiplier
    by_sd = ratio(sd, np.sqrt(n))
    _cross_check(
        figures, n, np.where(from_median, np.nan, by_sd), by_interval, multiplier, np.isnan(rate)
    )

    counted = ~np.isnan(rate) & ~np.isnan(fill(n, exposure)) & ~figures.has("se")
    stated = figures["se"]
    if not np.isnan(stated + by_sd).all():  # an SE that is only SD/√n rounded adds nothing to it
        stated = np.where(np.abs(stated - by_sd) <= rounding(stated), np.nan, stated)
    se = np.where(counted, np.nan, fill(fill(stated, by_sd), by_interval))
    is_rate = ~np.isnan(rate)
    derivation = forms.first_that_applies(
        {
            "mean and ν as given": figures.has("nu"),
            "events and exposure": ~np.isnan(per_exposure),
            "events and n": counted & figures.has("events"),
            "percentage and n": counted,
            "rate and SE": is_rate & figures.has("se"),
            "rate and interval": is_rate,
            "median, quartiles and range (Luo, Shi)": from_median
            & figures.has("q1")
            & figures.has("min"),
            "median and quartiles (Luo, Wan)": from_median & figures.any_of("q1", "iqr"),
            "median and range (Luo, Wan)": from_median,
            "mean and SE": ~np.isnan(stated),
            "mean, SD and n": ~np.isnan(by_sd),
            "mean and interval, by t": ~np.isnan(by_interval + n),
            "mean and interval, by z": ~np.isnan(by_interval),
            "mean and n": located,
        }
    )
    if new_data:
        counted, located = is_rate, located | (n == 0)
    return forms.Converted(
        located & ~figures.bad, counted, mean, se, sd, n, figures["nu"], derivation, exposure
    )


def _need_what_is_used(figures: Figures) -> None:
    """An unreadable figure, or half an interval, matters only if nothing better is given."""
    counted = figures.has("events") & figures.any_of("n", "nonevents", "exposure")
    figures.need(figures.has("events") & ~figures.any_of("n", "nonevents"), "exposure")
    figures.need(~figures.has("mean"), "events")
    figures.need(~counted, "mean")
    figures.need(~counted & ~figures.has("mean"), "percent", "rate", "median")
    by_median = figures.has("median") & ~figures.has("mean")
    figures.need(by_median, *OF_MEDIANS)
    located = figures.any_of(*LOCATIONS)
    by_sd = figures.any_of("sd", "variance") & figures.has("n")
    by_se = figures.any_of("se", "se_squared", "nu")
    by_interval = figures.has("lower") & figures.has("upper")
    figures.need(located & ~counted & (by_median | ~(by_se | by_interval)), "n", "nonevents")
    figures.need(located, "nu")
    precise = counted | by_sd | by_se | by_interval | by_median
    figures.need(located & ~precise, "sd", "se", "se_squared", "variance", *_ENDS, "interval")
    figures.forget(located & precise & ~by_interval, *_ENDS)
    figures.forget(counted & (figures["sd"] == 0), "sd")


def _per_exposure(figures: Figures) -> tuple[Array, Array]:
    """The exposure; and the rate over it, in rows whose events cannot be a share of n."""
    events, exposure = figures["events"], figures["exposure"]
    if not figures.has("exposure").any():
        return exposure, exposure
    share = (events <= figures["n"]) | figures.has("nonevents")
    forms.require_positive(figures, ("exposure",), figures.has("events") & ~share)
    figures.refuse("bad-count", events < 0, "events", "events cannot be negative. Correct it.")
    exposure = np.where(exposure > 0, exposure, np.nan)
    rate = np.where(share, np.nan, fill(events / exposure, figures["rate"] + 0 * exposure))
    figures.forget(~np.isnan(rate), "events", "n", "rate", "percent", "sd")
    figures["mean"] = fill(rate, figures["mean"])
    return np.where(share | ~np.isnan(rate), exposure, np.nan), rate


def _rate_and_size(figures: Figures) -> tuple[Array, Array]:
    events, others, n = figures["events"], figures["nonevents"], figures["n"]
    if not figures.any_of("events", "percent", "rate").any():
        return events, n
    for field in ("events", "nonevents"):
        count = figures[field]
        figures.refuse(
            "bad-count",
            (count < 0) | (np.abs(count - np.round(count)) > 1e-6),
            field,
            lambda i, c=count: (
                f"{c[i]:g} is not a count. Give a whole number, or head it percent or rate."
            ),  # type: ignore[misc]
        )
    figures.refuse(
        "inconsistent",
        np.abs(events + others - n) > 1e-6,
        "n",
        lambda i: (
            f"n is {n[i]:g}, but {events[i]:g} and {others[i]:g} add up to "
            f"{events[i] + others[i]:g}. Correct one."
        ),
    )
    total = fill(n, events + others)
    figures.refuse(
        "events-above-n",
        events > total,
        "events",
        lambda i: (
            f"there are {events[i]:g} events among {total[i]:g} units. Check whether they are "
            "swapped."
        ),
    )
    share = _share(figures)
    figures.refuse(
        "no-precision",
        figures.has("events") & np.isnan(total),
        "events",
        "events need their n, or their exposure. Add it.",
    )
    by_count = ratio(events, total)
    for field, stated in (("percent", share), ("mean", figures["mean"])):
        slack = rounding(stated) if field == "mean" else rounding(stated * 100) / 100
        # Small percentages are often printed whole.
        slack = np.fmax(slack, 0.0025 * (field == "percent") * (figures["percent"] % 1 == 0))
        figures.refuse(
            "inconsistent",
            np.abs(stated - by_count) > 2 * slack + 1e-6,
            field,
            lambda i, s=stated, f=field: (  # type: ignore[misc]
                f"the rate is {by_count[i]:.4g} by events and n but {s[i]:.4g} by the {f}. "
                "Correct one, or leave its column out."
            ),
        )
    # Beside a mean, a lone percentage describes something else, such as the share of women.
    return np.where(
        figures.has("mean") & ~figures.has("events"), np.nan, fill(by_count, share)
    ), total


def _share(figures: Figures) -> Array:
    percent, rate = figures["percent"], figures["rate"]
    figures.refuse(
        "bad-rate",
        (percent < 0) | (percent > 100),
        "percent",
        lambda i: f"{percent[i]:g}% is not between 0 and 100. Correct it.",
    )
    figures.refuse(
        "bad-rate",
        (rate < 0) | (rate > 1),
        "rate",
        lambda i: (
            f"the rate {rate[i]:g} is not between 0 and 1. If it is a percentage, head the "
            "column percent."
        ),
    )
    return fill(percent / 100, rate)


def _from_median(figures: Figures, n: Array, rows: Array) -> tuple[Array, Array]:
    if not rows.any():
        return np.full(len(n), np.nan), np.full(len(n), np.nan)
    median = np.where(rows, figures["median"], np.nan)
    q1, q3 = (
        fill(figures["q1"], median - figures["iqr"] / 2),
        fill(figures["q3"], median + figures["iqr"] / 2),
    )
    five = [figures["min"], q1, median, q3, figures["max"]]
    figures.refuse(
        "no-precision",
        rows & (~(n > 1) | (np.isnan(q1 + q3) & np.isnan(five[0] + five[4]))),
        "median",
        "a median needs n, and both quartiles or the minimum and maximum. Add them.",
    )
    figures.refuse(
        "bad-order",
        rows & (np.fmax.accumulate(five) > five).any(0),
        "median",
        "the minimum, quartiles, median and maximum are out of order. Check them against the "
        "original.",
    )
    mean, sd = from_order_statistics(np.where(rows & (n > 0), n, np.nan), *five)
    figures.refuse(
        "not-positive",
        rows & (sd == 0),
        "median",
        "the quartiles or range have no width. Give a mean and n instead.",
    )
    first = int(np.argmax(rows))
    message = f"medians ({rows.sum()}) were converted to means, which assumes little skew."
    figures.log.info("median-converted", message, figures.place(first, "median"))
    return mean, sd


def _cross_check(
    figures: Figures, n: Array, by_sd: Array, by_interval: Array, multiplier: Array, measured: Array
) -> None:
    se = np.where(measured, figures["se"], np.nan)
    if np.isnan(se + by_sd).all() and np.isnan(by_interval).all():
        return
    sd_slack = ratio(rounding(figures["sd"]), np.sqrt(n), 0)
    # Authors build intervals with t or with z; either may be meant.
    width_slack = 2 * rounding(figures["lower"]) / multiplier + by_interval * ratio(1.5, n - 1, 0.0)
    width_slack = fill(width_slack, 2 * rounding(figures["lower"]) / multiplier)
    routes = {
        "sd": ("the SD and n", by_sd),
        "se": ("the SE column", se),
        "lower": ("the interval", by_interval),
    }
    forms.require_agreement(figures, "sd", routes["sd"], routes["se"], sd_slack + rounding(se))
    forms.require_agreement(
        figures, "se", routes["se"], routes["lower"], width_slack + rounding(se)
    )
    forms.require_agreement(figures, "sd", routes["sd"], routes["lower"], width_slack + sd_slack)
