"""Noticing a row that is the pooled result of the others, from its figures."""

from __future__ import annotations

import re

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import Categories
from priorpool.engine.heterogeneity import dersimonian_laird, reml, weighted_mean
from priorpool.importers.studies.figures import rounding
from priorpool.importers.studies.forms import Converted

MOST_ROWS = 5_000
_SUMMARY = re.compile(
    r"\b(overall|pooled|summary|sub-?total|(random|fixed|common|mixed)[- ]effects?|"
    r"(re|fe|ee) model)\b|^(fixed|random|combined|meta-analysis)$",
    re.IGNORECASE,
)
_LIKE_A_STUDY = re.compile(r"\d(?!\d?\s?%)|^.{1,2}$")


def pooled_rows(piece: Converted, names: Categories, arms: Categories) -> Array:
    """Each arm's first and last rows are tested, those before a gap, and those named as sums."""
    pooled = np.zeros(len(names), dtype=bool)
    if len(names) > MOST_ROWS:
        return pooled
    called = names.matches(_SUMMARY.search) & ~like_a_study(names)
    before_gap = np.append(~piece.given[1:], False)
    for code in np.unique(arms.codes[piece.given]):
        rows = np.flatnonzero(piece.given & (arms.codes == code))
        start = 0
        for at, row in enumerate(rows.tolist()):
            if called[row] or at == len(rows) - 1 or (before_gap[row] and len(arms.names) < 2):
                earlier = rows[:at][~pooled[rows[:at]]]
                runs = (rows[start:at], earlier)
                pooled[row] = any(_sums_up(piece, row, run, called[row]) for run in runs)
                start = at + 1
        pooled[rows[0]] = _sums_up(piece, rows[0], rows[1:][~pooled[rows[1:]]], called[rows[0]])
    return pooled


def like_a_study(names: Categories) -> Array:
    return names.matches(_LIKE_A_STUDY.search)


def _sums_up(piece: Converted, row: int, others: Array, called: bool) -> bool:
    if len(others) < 2:
        return False
    mean, means, n, sizes = piece.mean[row], piece.mean[others], piece.n[row], piece.n[others]
    if called:
        return bool(means.min() - np.ptp(means) <= mean <= means.max() + np.ptp(means))
    slack = 2 * rounding(piece.mean[[row]])[0] + 1e-9
    if abs(sizes.sum() - n) < 1e-6 and abs(means @ sizes / n - mean) <= slack:
        return True
    se, variances = piece.se[row], piece.se[others] ** 2
    if not (variances > 0).all() or not se > 0:
        return False
    for between in (0, dersimonian_laird(means, variances), reml(means, variances)):
        estimate, error = weighted_mean(means, variances + between)
        if abs(estimate - mean) <= max(slack, 0.05 * error) and abs(error - se) <= 0.04 * error:
            return True
    return False
