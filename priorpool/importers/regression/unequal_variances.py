"""Whether classical regression errors, which give all arms one variance, are clearly too small."""

from __future__ import annotations

from typing import Literal

import numpy as np

from priorpool.arrays import Array
from priorpool.importers.regression.fitting import RegressionFit

TOO_SMALL = 1.25  # the sandwich variance over the classical one
BEYOND_CHANCE = 0.01


def understated(fitted: RegressionFit, arm: Array) -> Literal["effects", "cells", ""]:
    """The most that classical errors get wrong. With equal arms, effects come out right."""
    from scipy import stats

    arms = fitted.design.arms
    by_arm = [fitted.residuals[arm == code] for code in range(arms)]
    if arms < 2 or min(map(len, by_arm)) < 5:
        return ""
    sandwich, classical = fitted.influence.T @ fitted.influence, fitted.covariance[:arms, :arms]
    effects, cells = (
        (measure(sandwich) > TOO_SMALL * measure(classical)).any()
        for measure in (_of_differences, np.diagonal)
    )
    if not (effects or cells) or not stats.levene(*by_arm, center="mean").pvalue < BEYOND_CHANCE:
        return ""
    return "effects" if effects else "cells"


def _of_differences(covariance: Array) -> Array:
    first, second = np.triu_indices(len(covariance), 1)
    return np.asarray(
        covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
    )
