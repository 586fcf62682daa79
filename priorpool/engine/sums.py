"""Differences of independent mixtures."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from priorpool.arrays import Array, chunks, floats, ratio
from priorpool.engine.extremes import extremes
from priorpool.engine.mixture import (
    Distribution,
    Mixture,
    NormalMixture,
)

MOST_EXACT_PAIRS = 2_500
POINTS_PER_SD = 24
_SIGNS = np.array([1.0, -1.0])
FEWEST_POINTS, MOST_POINTS = 2**9, 2**16


def difference(treated: Mixture, control: Mixture, quickly: bool = False) -> Distribution:
    """treated − control; their leading axes broadcast. `quickly`, the CDF is good to 0.001."""
    treated, control = treated.pruned(), control.pruned()
    pairs = treated.weight.shape[-1] * control.weight.shape[-1]
    normal = isinstance(treated, NormalMixture) and isinstance(control, NormalMixture)
    if normal and (quickly or pairs <= MOST_EXACT_PAIRS):
        return NormalDifference(treated, control)
    return Convolved(stack([treated, control]), quickly)


def stack(mixtures: list[Mixture]) -> Mixture:
    """Mixtures of one family, side by side on a new axis before the components."""
    width = max(mixture.weight.shape[-1] for mixture in mixtures)

    def padded(mixture: Mixture, name: str) -> Array:
        array = np.broadcast_to(getattr(mixture, name), mixture.weight.shape)
        extra = np.repeat(array[..., :1], width - array.shape[-1], -1)
        return np.concatenate([array, 0 * extra if name == "weight" else extra], -1)

    names = mixtures[0].__dataclass_fields__
    columns = (np.broadcast_arrays(*(padded(m, name) for m in mixtures)) for name in names)
    return type(mixtures[0])(*(np.stack(column, -2) for column in columns))


def pairwise(treated: Mixture, control: Mixture) -> NormalMixture:
    """The difference of two normal mixtures has one component per pair."""
    weight = treated.weight[..., :, None] * control.weight[..., None, :]
    loc = treated.means[..., :, None] - control.means[..., None, :]
    scale = np.sqrt(treated.variances[..., :, None] + control.variances[..., None, :])
    return NormalMixture(weight, loc, scale).map(
        lambda array: array.reshape(*array.shape[:-2], array.shape[-2] * array.shape[-1])
    )


@dataclass(frozen=True)
class NormalDifference:
    """Exact. Pairs are formed a block at a time, so memory does not grow with their number."""

    treated: Mixture
    control: Mixture

    @property
    def mean(self) -> Array:
        return floats(self.treated.mean - self.control.mean)

    @property
    def variance(self) -> Array:
        return floats(self.treated.variance + self.control.variance)

    def cdf(self, x: ArrayLike) -> Array:
        return self._in_blocks("cdf", x)

    def quantile(self, p: float) -> Array:
        return self._in_blocks("quantile", p)

    @cached_property
    def _rows(self) -> tuple[Mixture, Mixture]:
        shape = self.mean.shape
        treated, control = (
            side.map(lambda array: np.broadcast_to(array, (*shape, array.shape[-1]))).flat()
            for side in (self.treated, self.control)
        )
        return treated, control

    def _in_blocks(self, method: str, argument: ArrayLike) -> Array:
        treated, control = self._rows
        shape = self.mean.shape
        values = np.broadcast_to(floats(argument), shape).ravel()
        result = np.empty(len(values))
        for block in chunks(len(values), treated.weight.shape[-1] * control.weight.shape[-1]):
            pairs = pairwise(treated[block], control[block])
            result[block] = getattr(pairs, method)(values[block])
        return result.reshape(shape)


@dataclass(frozen=True)
class Convolved:
    """The first of two terms (..., 2) minus the second. Moments are exact; the CDF is numerical."""

    terms: Mixture
    quickly: bool

    @cached_property
    def mean(self) -> Array:
        return floats(self.terms.mean @ _SIGNS)

    @cached_property
    def variance(self) -> Array:
        return floats(self.terms.variance.sum(-1))

    def cdf(self, x: ArrayLike) -> Array:
        points = np.broadcast_to(floats(x), self.mean.shape)
        if self.quickly:
            return _quick_cdf(self.terms, points)
        if not isinstance(self.terms, NormalMixture):
            # Two rates without events both pile up at 0, which no even grid resolves.
            return extremes(self.terms, 8, points[..., None] * [0, 1])[1][..., 0]
        gaps = zip((points - self.mean).ravel(), self._tables, strict=True)
        values = [np.interp(at, *table) for at, table in gaps]
        return floats(special.ndtr(floats(values))).reshape(self.mean.shape)

    def cdf_near(self, x: float, p: float) -> Array:
        """Enough to tell whether it is over `p`. Far from that, components count as normal."""
        terms = self.terms
        weight, means, variances = (
            np.broadcast_to(a, terms.weight.shape)
            for a in (terms.weight, terms.means, terms.variances)
        )
        gaps = x - means[..., 0, :, None] + means[..., 1, None, :]
        pair = weight[..., 0, :, None] * weight[..., 1, None, :]
        used, below = pair > 1e-6, np.zeros(pair.shape)
        spread = (variances[..., 0, :, None] + variances[..., 1, None, :])[used]
        below[used] = special.ndtr(gaps[used] / np.sqrt(spread))
        found = floats((pair * below).sum((-1, -2))).clip(0, 1)
        skewed = (weight * terms.rough).sum(-1).max(-1)
        close = np.abs(special.ndtri(found) - special.ndtri(p)) < 0.3 + skewed
        if close.any():
            found[close] = _quick_cdf(terms[close], np.full(close.sum(), x))
        return found

    def quantile(self, p: float) -> Array:
        values = [np.interp(special.ndtri(p), z, x) for x, z in self._tables]
        return floats(self.mean + floats(values).reshape(self.mean.shape))

    @cached_property
    def _tables(self) -> list[tuple[Array, Array]]:
        """Per difference, distances from the mean and the probit of the CDF there."""
        return [_convolve(self.terms[index].pruned()) for index in np.ndindex(self.mean.shape)]


def _quick_cdf(terms: Mixture, x: Array) -> Array:
    """To about 0.001, and fast enough for every draw of a simulation."""
    rows, points = terms.map(lambda array: array.reshape(-1, *array.shape[-2:])), x.ravel()
    result = np.empty(len(points))
    for part in chunks(len(points), terms.weight.shape[-1] ** 2, 2**18):
        result[part] = _quick_rows(rows[part], points[part])
    return result.reshape(x.shape)


def _quick_rows(terms: Mixture, x: Array) -> Array:
    """Each pair of components that matters is integrated over the narrower of the two."""
    pair = terms.weight[:, 0, :, None] * terms.weight[:, 1, None, :]
    row, *places = np.nonzero(pair > 1e-3 / np.count_nonzero(pair, (1, 2), keepdims=True).clip(1))
    kept, index = pair[row, *places], (row[:, None], np.arange(2), np.stack(places, -1))
    means, variances = terms.means[index], terms.variances[index]
    z = (x[row] - means @ _SIGNS) / np.sqrt(variances.sum(-1))
    below, narrow, rough = special.ndtr(z), variances.argmin(-1), terms.rough[index].any(-1)
    for chosen, count in (((np.abs(z) < 4.5) & ~rough, 5), ((np.abs(z) < 9) & rough, 24)):
        at, side = np.flatnonzero(chosen), narrow[chosen]
        inner, outer = (
            terms.map(operator.itemgetter((row[at], arm, index[2][at, arm])))
            for arm in (side, 1 - side)
        )
        points, weight = inner.nodes(count)
        found = (outer.cdfs((points - (_SIGNS[side] * x[row[at]])[:, None]).T).T * weight).sum(-1)
        below[at] = np.where(side, found, 1 - found)
    return ratio(np.bincount(row, kept * below, len(x)), np.bincount(row, kept, len(x)))


def _convolve(terms: Mixture) -> tuple[Array, Array]:
    """Bin both terms on one lattice about their means, and multiply the Fourier transforms."""
    variance = float(terms.variance.sum())
    if not variance > 0:
        return np.full(2, np.nan), np.full(2, np.nan)
    low, high = terms.span()
    reach = np.maximum(high - terms.mean, terms.mean - low)
    half = min(reach.sum(), np.hypot(reach.max(), 8 * np.sqrt(variance)))
    narrowest = np.where(terms.weight > 1e-3, terms.variances, np.inf).min(-1)
    finest = np.sqrt(np.minimum(narrowest, terms.variance).sum())
    wanted = 2 ** np.ceil(np.log2(2 * half / finest * POINTS_PER_SD))
    size = int(np.clip(wanted, FEWEST_POINTS, MOST_POINTS))
    step = 2 * half / (size - 4)
    spectrum = np.ones(size // 2 + 1, dtype=complex)
    for index, (scale, extent) in enumerate(zip(_SIGNS, reach, strict=True)):
        bins = min(int(extent / step) + 1, size // 2 - 1)
        term = terms[index]
        edges = term.mean + (np.arange(-bins, bins) + 0.5) * step / scale
        parts = [term.cdf(edges[part]) for part in chunks(len(edges), term.weight.size, 2**18)]
        below = np.concatenate(parts)
        mass = np.zeros(size)
        mass[np.arange(-bins, bins + 1)] = np.diff(
            below if scale > 0 else 1 - below, prepend=0, append=1
        )
        spectrum *= np.fft.rfft(mass)
    mass = np.maximum(np.fft.fftshift(np.fft.irfft(spectrum, size)), 0)
    x = (np.arange(size) - size // 2) * step
    # Binning blurs each term a little; matching the exact mean and variance undoes that.
    x -= mass @ x
    stretch = np.sqrt(variance / max(mass @ x**2 - step**2 / 12, step**2 / 12))
    cumulative = np.clip(np.cumsum(mass), 1e-16, 1 - 1e-16)
    return (x + step / 2) * stretch, floats(special.ndtri(cumulative))
