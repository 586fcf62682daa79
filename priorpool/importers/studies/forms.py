"""Choosing each row's form, and the checks that levels and effects share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from priorpool.arrays import Array, fill
from priorpool.categories import Categories
from priorpool.engine.own_data import t_quantile
from priorpool.importers.studies.figures import Figures, name_of, rounding
from priorpool.questions import as_toml

DISAGREEMENT = 0.05


@dataclass(frozen=True)
class Converted:
    """One block's rows in the common form; only those that are `given` count."""

    given: Array
    counted: Array
    mean: Array
    se: Array
    sd: Array
    n: Array
    nu: Array
    derivation: Categories
    exposure: Array


def first_that_applies(forms: dict[str, Array]) -> Categories:
    codes = np.select(list(forms.values()), np.arange(len(forms), dtype=np.int32), -1)
    return Categories.merge(codes, list(forms))


def require_positive(figures: Figures, fields: tuple[str, ...], rows: Array | bool = True) -> None:
    for field in fields:
        values, what = figures[field], name_of(field)
        figures.refuse(
            "not-positive",
            (values <= 0) & rows,
            field,
            lambda i, v=values, w=what: (  # type: ignore[misc]
                f"{w} is {v[i]:g}, but it must be above 0. Correct it; if it was rounded to 0, "
                "give more digits; if it is unknown, leave the cell empty."
            ),
        )


def interval_multiplier(
    figures: Figures, row: Figures, ends: tuple[str, str], freedom: Array
) -> Array:
    """How many standard errors the interval's full width holds: by t if `freedom` is known."""
    used = figures.has(ends[0]) & figures.has(ends[1])
    if not used.any():
        return np.full(len(used), np.nan)
    levels = (figures.block.heading(name).level for name in figures.block.columns)
    stated = next(filter(None, levels), None)
    stated = stated or figures.settings.interval_level
    level = np.where(row["interval_level"] > 1, row["interval_level"] / 100, row["interval_level"])
    row.refuse(
        "bad-level", (level <= 0) | (level >= 1), "interval_level", "give a level such as 95."
    )
    if stated is None and np.isnan(level[used]).any():
        message = "intervals were read as 95% intervals. Set interval_level if they are not."
        figures.log.info("level-assumed", message, figures.place(int(np.argmax(used)), ends[0]))
    level = np.clip(fill(level, stated or 0.95), 1e-6, 1 - 1e-12)
    return 2 * t_quantile(np.where(freedom >= 1, freedom, np.inf), (1 + level) / 2)


def check_interval(figures: Figures, field: str, ends: tuple[str, str], centre: Array) -> None:
    lower, upper = figures[ends[0]], figures[ends[1]]
    figures.refuse(
        "half-interval",
        ~np.isnan(centre) & (np.isnan(lower) != np.isnan(upper)),
        field,
        "the interval has only one end. Give both, or neither.",
    )
    figures.refuse(
        "bad-interval",
        (lower >= upper) & ~np.isnan(centre),
        ends[0],
        lambda i: f"the interval runs from {lower[i]:g} to {upper[i]:g}. Put the lower end first.",
    )
    figures.refuse(
        "bad-interval",
        (centre < lower) | (centre > upper),
        ends[0],
        lambda i: (
            f"the interval ({lower[i]:g}, {upper[i]:g}) does not contain its estimate "
            f"{centre[i]:g}. Check all three against the original."
        ),
    )


def warn_if_lopsided(figures: Figures, ends: tuple[str, str], centre: Array) -> None:
    lower, upper = figures[ends[0]], figures[ends[1]]
    skew = np.abs(lower + upper - 2 * centre)
    if (skew > 0).any():
        lopsided = skew > 0.2 * (upper - lower) + 2 * rounding(lower) + 2 * rounding(centre)
        message = (
            "the interval is far from symmetric about its estimate, as that of a ratio would be. "
            "Its width was used; check that it belongs to a mean or a difference."
        )
        figures.log.once(
            "warning",
            "lopsided-interval",
            lopsided & ~figures.bad,
            lambda i: (message, figures.place(i, ends[0])),
        )


def require_agreement(
    figures: Figures, field: str, first: tuple[str, Array], second: tuple[str, Array], slack: Array
) -> None:
    """Two routes to one standard error must agree, up to `slack` for rounding."""
    off = {field: ""}
    ignore = as_toml({"columns": {figures.block.arm: off} if figures.block.arm else off})
    (first_name, one), (second_name, other) = first, second
    figures.refuse(
        "inconsistent",
        np.abs(one - other) > DISAGREEMENT * np.maximum(one, other) + slack,
        field,
        lambda i: (
            f"the standard error is {one[i]:.4g} by {first_name} but {other[i]:.4g} by "
            f"{second_name}. Correct one or leave it empty; to ignore a whole column, set "
            f"{ignore}."
        ),
    )
