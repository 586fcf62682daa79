"""Noticing that two tables share rows, however those are numbered or ordered."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from priorpool.arrays import Array
from priorpool.files import Origin

BEYOND_CHANCE = 50  # bits
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Fingerprint:
    """Each row's number, outcome and arm, and its numeric controls by name."""

    origin: Origin
    rows: Array
    outcome: Array
    arm: Array
    controls: Mapping[str, Array]

    def shared_rows(self, other: Fingerprint) -> int:
        """At least this many are in both."""
        if not len(self.rows) or not len(other.rows):
            return 0
        names = sorted(self.controls.keys() & other.controls.keys())
        columns = [np.append(self.outcome, other.outcome)]
        columns += [np.append(self.controls[name], other.controls[name]) for name in names]
        codes = np.zeros(len(columns[0]), dtype=np.int64)
        for column in columns:
            # Single precision is what Stata keeps.
            values = np.unique(column.astype(np.float32), return_inverse=True)[1]
            codes = np.unique(codes * len(codes) + values, return_inverse=True)[1]
        mine, theirs = codes[: len(self.rows)], codes[len(self.rows) :]
        by_arm = (c[np.argsort(f.arm, kind="stable")] for c, f in ((mine, self), (theirs, other)))
        found = _same_values(mine, theirs), _same_runs(mine, theirs), _same_runs(*by_arm)
        return max(self._same_numbers(other), *found)

    def _same_numbers(self, other: Fingerprint) -> int:
        common, mine, theirs = np.intersect1d(self.rows, other.rows, return_indices=True)
        outcome = self.outcome[mine]
        if len(common) == 0 or not np.array_equal(outcome, other.outcome[theirs]):
            return 0
        paths = [origin.path and origin.path.resolve() for origin in (self.origin, other.origin)]
        same_file = paths[0] and paths[0] == paths[1] and self.origin.sheet == other.origin.sheet
        beyond_chance = np.count_nonzero(np.diff(outcome)) >= 8
        return len(common) if same_file or beyond_chance else 0


def _same_values(mine: Array, theirs: Array) -> int:
    """Values that each table has once. By Good and Turing, those it has twice tell the chance."""
    size = max(mine.max(), theirs.max()) + 1
    first, second = np.bincount(mine, minlength=size), np.bincount(theirs, minlength=size)
    found = np.count_nonzero((first == 1) & (second == 1))
    expected = max(
        2 * (np.count_nonzero(counts == 2) + 0.5) / counts.sum() * len(rows)
        for counts, rows in ((first, theirs), (second, mine))
        if counts.sum() >= len(rows)
    )
    beyond = found > 1.5 * expected + 6 * np.sqrt(expected) + 3
    return int(np.minimum(first, second).sum()) if beyond else 0


def _same_runs(mine: Array, theirs: Array) -> int:
    """Rows in stretches that both tables have, too long and irregular to recur by chance."""
    counts = np.bincount(np.append(mine, theirs))
    bits = -np.log2(np.maximum(counts, 1) / counts.sum())
    length = int(np.ceil(1.2 * BEYOND_CHANCE / max(counts @ bits / counts.sum(), 0.02)))
    length = max(length, 8)
    if length > min(len(mine), len(theirs)):
        return 0

    def windows(codes: Array) -> tuple[Array, Array]:
        def summed(values: Array, span: int) -> Array:
            totals = np.cumsum(np.insert(values, 0, 0))
            return np.asarray(totals[span:] - totals[:-span])

        inverse = np.uint64(pow(int(_MIXER), -1, 2**64))
        up, down = (np.cumprod(np.full(len(codes), factor)) for factor in (_MIXER, inverse))
        hashes = summed((codes + 1).astype(np.uint64) * up, length)
        hashes *= down[: len(hashes)]
        # A sorted or repeating column matches another without sharing a row.
        turns = (summed((sign * np.diff(codes) > 0) * 1, length - 1) for sign in (1, -1))
        irregular = np.minimum(*turns) >= max(2, min(length // 8, 6))
        distinct, starts, times = np.unique(hashes, return_index=True, return_counts=True)
        kept = (times == 1) & (irregular & (summed(bits[codes], length) >= BEYOND_CHANCE))[starts]
        return distinct[kept], starts[kept]

    (first, _), (second, starts) = windows(mine), windows(theirs)
    starts = np.sort(starts[np.isin(second, first)])
    return int(np.minimum(np.diff(starts, append=len(theirs) + length), length).sum())
