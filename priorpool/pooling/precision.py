"""Each claim's mean and precision, by the rules for ν."""

from __future__ import annotations

import numpy as np

from priorpool.arrays import Array, fill
from priorpool.engine.own_data import away_from_edges
from priorpool.families import BINARY, COUNT, Family
from priorpool.labels import listing
from priorpool.log import Log
from priorpool.settings import Model
from priorpool.sources import Claims


def precision_of(
    claims: Claims, model: Model, outcome: Family, family: Family, log: Log
) -> tuple[Array, Array, Array]:
    """The mean, and either a variance or a count (the other is NaN). Unusable rows have no mean.

    `family` pools the cells; it differs from the `outcome`'s where they are adjusted.
    """
    if outcome is COUNT:
        return _of_counts(claims, model, family, log)
    rate, binary = outcome is BINARY, family is BINARY
    mean, n, nu, se = claims.mean, claims.n, claims.nu, claims.se
    cell, natural = ~claims.effect, model.measure in (None, "MD", "RD")
    text = 'these are events over an exposure. Set exposure, or family = "count"; or add n.'
    unplaced = ~np.isnan(claims.exposure) & np.isnan(n)
    log.each("error", "wrong-family", unplaced, lambda i: (text, claims.place(i)))
    mean = np.where(unplaced, np.nan, mean)
    if rate:
        impossible = np.where(cell, (mean < 0) | (mean > 1), natural & (np.abs(mean) > 1))
        text = (
            "{:g} is not a rate, and the outcome is binary. Give events and n, a percentage, or "
            "a fraction."
        )
    else:
        impossible = claims.counted & (model.family == "auto") & ~unplaced
        text = (
            "this is about a rate ({:.3g}), but the new experiment's outcome is not 0 or 1. "
            'Give a mean, or set family = "gaussian" if the outcome is a proportion.'
        )
    log.each("error", "wrong-family", impossible, lambda i: (text.format(mean[i]), claims.place(i)))
    mean = np.where(impossible, np.nan, mean)

    if rate or claims.counted.any():
        edge = cell & ((mean == 0) | (mean == 1)) & (claims.counted | binary)
        size = fill(nu, n)
        text = "a rate of exactly 0 or 1 needs its n. Add it."
        log.each("error", "no-precision", edge & np.isnan(size), lambda i: (text, claims.place(i)))
        if edge.any():
            message = (
                "half an event was added where there were none or all: "
                f"{listing(claims.source.take(edge).names)}."
            )
            log.info("zero-events", message, claims.place(int(np.argmax(edge))))
        mean = np.where(edge, away_from_edges(mean, size), mean)
        n, se = n + edge, np.where(edge, np.nan, se)
    spread = np.where(cell, mean * (1 - mean), np.nan)
    variance = fill(se**2, np.where(claims.counted, spread / n, np.nan))
    by_count = np.isnan(variance) | (~np.isnan(n) & (model.precision == "count") & (cell | natural))
    count = fill(nu, np.where(by_count, n, np.nan))
    if binary:
        count = fill(count, np.where(claims.counted, n, spread / variance))
    variance = np.where(np.isnan(count), variance, np.nan)
    return mean, variance / claims.discount, count * claims.discount


def _of_counts(
    claims: Claims, model: Model, family: Family, log: Log
) -> tuple[Array, Array, Array]:
    """A standard error, where there is one, says how much exposure a rate is worth."""
    cell, exposed = ~claims.effect, ~np.isnan(claims.exposure)
    mean = np.where(
        exposed & claims.counted,
        fill(claims.mean * claims.n / claims.exposure, claims.mean),
        claims.mean,
    )
    worth = fill(claims.nu, np.where(exposed, claims.exposure, claims.n))
    untimed = cell & claims.counted & ~exposed
    if model.measure == "HR":  # beside a study's hazard ratio, its counts are simply not needed
        spare = untimed & np.isin(claims.source.codes, claims.source.codes[claims.effect])
        mean, untimed = np.where(spare, np.nan, mean), untimed & ~spare
    problems = {
        "events need their exposure, such as person-years, to be a rate. Add it.": untimed,
        "a rate cannot be negative. Correct it.": cell & (mean < 0),
        "a rate of 0 needs its exposure. Add it.": cell & (mean == 0) & np.isnan(worth),
    }
    for text, rows in problems.items():
        log.each("error", "wrong-family", rows, lambda i, t=text: (t, claims.place(i)))  # type: ignore[misc]
        mean = np.where(rows, np.nan, mean)
    variance = np.where(np.isnan(claims.nu) & ~(cell & (mean == 0)), claims.se**2, np.nan)
    if (plain := exposed & np.isnan(variance)).any():
        message = (
            "events and exposure alone were taken as Poisson. If counts vary more, set discount."
        )
        log.info("poisson-assumed", message, claims.place(int(np.argmax(plain))))
    mean = np.where(cell, COUNT.off_edges(mean, worth), mean)
    count = np.where(np.isnan(variance), worth, np.where(cell, mean / variance, np.nan))
    if family is COUNT:
        variance = np.where(cell, np.nan, variance)
    else:
        variance, count = np.where(cell, mean / count, variance), np.where(cell, np.nan, count)
    return mean, variance / claims.discount, count * claims.discount
