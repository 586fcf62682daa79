"""The array type used throughout, and small operations on it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def floats(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float)


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = np.nan) -> Array:
    """top / bottom, with `otherwise` where bottom is 0."""
    top, bottom = np.broadcast_arrays(floats(top), floats(bottom))
    return floats(
        np.divide(top, bottom, out=np.full(top.shape, otherwise, float), where=bottom != 0)
    )


def safe_log(values: ArrayLike) -> Array:
    """The logarithm, quietly -inf at 0."""
    with np.errstate(divide="ignore"):
        return floats(np.log(floats(values)))


def fill(values: Array, fallback: ArrayLike) -> Array:
    """`values`, with `fallback` where they are NaN."""
    return np.where(np.isnan(values), fallback, values)


def chunks(rows: int, width: int, size: int = 32_768) -> Iterator[slice]:
    """Slices of rows holding about `size` elements each, so temporaries stay in cache."""
    step = max(1, size // max(width, 1))
    return (slice(start, start + step) for start in range(0, rows, step))
