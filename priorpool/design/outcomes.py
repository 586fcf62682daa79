"""What each replication found: estimates, and where 0 and the truth fall in its posterior."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from priorpool.arrays import Array
from priorpool.design.scenario import Scenario

ELEMENTS_PER_BATCH = 400_000


def batches(scenario: Scenario, replications: int, most: int = 10**9) -> Iterator[int]:
    """Sizes that keep memory bounded."""
    width = (
        scenario.analysis.lineup.cells.mean.shape[-1] + 1 + 48 * scenario.analysis.model.combined
    )
    size = min(max(ELEMENTS_PER_BATCH // (scenario.truth.size * width), 1), most)
    return (min(size, replications - start) for start in range(0, replications, size))


def covers(below: Array, level: float) -> Array:
    return np.asarray(np.abs(below - 0.5) <= level / 2)


def detects(below_zero: Array, effect: Array | float, level: float) -> Array:
    """Whether the interval excludes 0 on the true effect's side; on either side if that is 0."""
    return np.asarray(~covers(below_zero, level) & ((0.5 - below_zero) * effect >= 0))


def with_error(values: Array) -> tuple[Array, Array]:
    """The mean over replications, and its Monte Carlo standard error."""
    return values.mean(0), values.std(0, ddof=1) / np.sqrt(len(values))
