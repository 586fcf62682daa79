"""Each claim's mean and precision, by the rules for ν."""

from __future__ import annotations

import numpy as np

from priorpool.arrays import Array, fill
from priorpool.engine.own_data import away_from_edges
from priorpool.families import BINARY, Family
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
    rate, binary = outcome is BINARY, family is BINARY
    mean, n, nu, se = claims.mean, claims.n, claims.nu, claims.se
    cell = ~claims.effect
    if rate:
        impossible = np.where(cell, (mean < 0) | (mean > 1), np.abs(mean) > 1)
        text = (
            "{:g} is not a rate, and the outcome is binary. Give events and n, a percentage, or "
            "a fraction."
        )
    else:
        impossible = claims.counted & (model.family == "auto")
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
    by_count = np.isnan(variance) | (~np.isnan(n) & (model.precision == "count"))
    count = fill(nu, np.where(by_count, n, np.nan))
    if binary:
        count = fill(count, np.where(claims.counted, n, spread / variance))
    variance = np.where(np.isnan(count), variance, np.nan)
    return mean, variance / claims.discount, count * claims.discount
