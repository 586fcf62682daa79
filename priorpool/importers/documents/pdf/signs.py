"""Signs known by their ink, for fonts that do not say what they are, or say it wrongly."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from priorpool.arrays import Array

UNKNOWN = "\ufffd"
# Adobe's fonts give their other styles of digits these private codes.
ADOBE_DIGITS = {
    code: str(digit)
    for codes in (
        [0xF639, 0xF6DC, *range(0xF63A, 0xF642)],
        range(0xF643, 0xF64D),
        range(0xF730, 0xF73A),
    )
    for digit, code in enumerate(codes)
}
_SIDE = 15
_Stroke = tuple[float, float, float, float]
_BAR: _Stroke = (0, 0.97, 1, 0.97)
_STROKES: list[tuple[str, list[_Stroke]]] = [
    ("+", [(0, 0.5, 1, 0.5), (0.5, 0, 0.5, 1)]),
    *(("±", [(0, y, 1, y), (0.5, 0, 0.5, 2 * y), _BAR]) for y in (0.3, 0.37, 0.44, 0.5)),
    ("×", [(0, 0, 1, 1), (0, 1, 1, 0)]),
    ("<", [(1, 0, 0, 0.5), (0, 0.5, 1, 1)]),
    (">", [(0, 0, 1, 0.5), (1, 0.5, 0, 1)]),
    ("≤", [(1, 0, 0, 0.38), (0, 0.38, 1, 0.76), _BAR]),
    ("≥", [(0, 0, 1, 0.38), (1, 0.38, 0, 0.76), _BAR]),
]


def sign_of(width: float, low: float, high: float, ink: Callable[[], Array]) -> str | None:
    """Sizes are in ems, with heights above the baseline. `ink` draws it, dark being true."""
    height = high - low
    if width > 0.3 and low > 0.1 and high < 0.62:
        if height < 0.13:
            return "−"
        if height < 0.62 * width and _is_two_bars(ink()):
            return "="
    if 0.2 < width < 0.55 and 0.75 < height / width < 1.35 and low > 0.02 and _is_star(ink()):
        return "*"
    if width > 0.35 and 0.75 < height / width < 1.45:
        drawn = ink()
        return next((sign for sign, strokes in _STROKES if _fits(drawn, strokes)), None)
    return None


def _is_two_bars(ink: Array) -> bool:
    rows = ink.mean(1) > 0.7
    return bool(rows.size and rows[0] and rows[-1] and not ink[len(ink) // 2].any())


def _points(ink: Array) -> Array:
    y, x = np.nonzero(ink)
    return np.stack([x / max(ink.shape[1] - 1, 1), y / max(len(ink) - 1, 1)], -1)


def _is_star(ink: Array) -> bool:
    """Five or six arms leave a dark centre."""
    if not ink.size or not ink[len(ink) // 2, ink.shape[1] // 2]:
        return False
    turn = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    y, x = (
        (0.5 + 0.36 * f(turn)) * (n - 1) for f, n in zip((np.sin, np.cos), ink.shape, strict=True)
    )
    ring = ink[y.round().astype(int), x.round().astype(int)]
    return int((ring & ~np.roll(ring, 1)).sum()) in (5, 6)


def _fits(ink: Array, strokes: list[_Stroke]) -> bool:
    """All its ink is near the strokes, and all of the strokes near its ink."""
    steps = np.linspace(0, 1, _SIDE)[:, None]
    path = np.concatenate(
        [np.array(s[:2]) * (1 - steps) + np.array(s[2:]) * steps for s in strokes]
    )
    apart = np.abs((_points(ink) @ [1, 1j])[:, None] - path @ [1, 1j])
    return bool(apart.size and apart.min(0).max() < 0.12 and apart.min(1).max() < 0.17)
