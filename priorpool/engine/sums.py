"""Differences of independent mixtures."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, fields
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
from priorpool.engine.quantiles import Rows, solve
from priorpool.engine.spectrum import Extent, Spectrum

MOST_EXACT_PAIRS = 2_500
FEW_PAIRS = 50_000
TERMS_PER_PAIR = 12  # that cost as much
SURE_BEYOND = 0.04  # on the probit scale, for components without skew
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

    names = [field.name for field in fields(mixtures[0])]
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
    """Exact: from its spectrum where that is cheaper, or else from pairs, a block at a time."""

    treated: Mixture
    control: Mixture

    @property
    def mean(self) -> Array:
        return floats(self.treated.mean - self.control.mean)

    @property
    def variance(self) -> Array:
        return floats(self.treated.variance + self.control.variance)

    def cdf(self, x: ArrayLike) -> Array:
        return self._in_blocks(lambda rows, at: rows.cdf(at), x)

    def quantile(self, p: float) -> Array:
        return self._in_blocks(solve, p)

    @cached_property
    def _rows(self) -> tuple[Mixture, Mixture]:
        shape = self.mean.shape
        treated, control = (
            side.map(lambda array: np.broadcast_to(array, (*shape, array.shape[-1]))).flat()
            for side in (self.treated, self.control)
        )
        return treated, control

    @cached_property
    def _spectra(self) -> tuple[list[tuple[Array, Spectrum]], Array]:
        """Blocks of rows with their spectra, and the rows that are left to pairs."""
        treated, control = self._rows
        rows, widths = len(treated.weight), (treated.weight.shape[-1], control.weight.shape[-1])
        if rows * widths[0] * widths[1] < FEW_PAIRS:
            return [], np.arange(rows)
        extent = Extent.of(treated, control)
        cheaper = extent.terms * sum(widths) < TERMS_PER_PAIR * widths[0] * widths[1]
        chosen = np.flatnonzero(cheaper)
        chosen = chosen[np.argsort(extent.terms[chosen], kind="stable")]
        found = []
        for block in chunks(len(chosen), max(widths), 2**14):
            at = chosen[block]
            ends = extent.low[at], extent.high[at], int(extent.terms[at[-1]])
            found.append((at, Spectrum.of(treated[at], control[at], *ends)))
        return found, np.flatnonzero(~cheaper)

    def _in_blocks(self, find: Callable[[Rows, Array], Array], argument: ArrayLike) -> Array:
        (treated, control), (spectra, rest) = self._rows, self._spectra
        shape = self.mean.shape
        values = np.broadcast_to(floats(argument), shape).ravel()
        result = np.empty(len(values))
        for at, spectrum in spectra:
            result[at] = find(spectrum, values[at])
        for block in chunks(len(rest), treated.weight.shape[-1] * control.weight.shape[-1]):
            at = rest[block]
            result[at] = find(pairwise(treated[at], control[at]), values[at])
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
        """Enough to tell whether it is over `p`. Far from that, three moments serve."""
        terms = self.terms.map(lambda array: array.reshape(-1, *array.shape[-2:]))
        pairs = _Pairs.of(terms, np.full(len(terms.weight), x))
        thirds = terms.thirds.take(pairs.places) / (pairs.variances @ np.ones((2, 1))) ** 1.5
        skew, z = thirds @ _SIGNS, pairs.z
        found = pairs.average(special.ndtr(z - skew * (np.minimum(z * z, 9) - 1) / 6)).clip(0, 1)
        doubt = SURE_BEYOND + 1.3 * pairs.average(thirds**2 @ np.ones(2))
        close = np.abs(special.ndtri(found) - special.ndtri(p)) < doubt
        if close.any():
            found[close] = _quick_cdf(terms[close], np.full(close.sum(), x))
        return found.reshape(self.terms.weight.shape[:-2])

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


@dataclass(frozen=True)
class _Pairs:
    """The pairs of components that matter, in rows of two terms. `places` (pairs, 2) are flat."""

    rows: int
    row: Array
    places: Array
    weight: Array
    variances: Array
    z: Array

    @classmethod
    def of(cls, terms: Mixture, x: Array) -> _Pairs:
        width, held = terms.weight.shape[-1], terms.weight > 0
        first, second = (np.flatnonzero(used) for used in np.asarray(held.any(0)))
        pair = terms.weight[:, 0, first][:, :, None] * terms.weight[:, 1, second][:, None]
        kept = pair > 1e-3 / held.sum(-1).prod(-1).clip(1)[:, None, None]
        row, one, other = np.nonzero(kept)
        places = np.stack([first[one], second[other] + width], -1) + 2 * width * row[:, None]
        variances = terms.variances.take(places)
        z = (x[row] - terms.means.take(places) @ _SIGNS) / np.sqrt(variances @ np.ones(2))
        return cls(len(x), row, places, pair[kept], variances, z)

    def average(self, values: Array) -> Array:
        total, weight = (np.bincount(self.row, self.weight * v, self.rows) for v in (values, 1))
        return ratio(total, weight)


def _quick_rows(terms: Mixture, x: Array) -> Array:
    """Each pair of components is integrated over the narrower of the two."""
    pairs = _Pairs.of(terms, x)
    row, z, narrow = pairs.row, pairs.z, pairs.variances.argmin(-1)
    below, rough = special.ndtr(z), terms.rough.take(pairs.places).any(-1)
    for chosen, count in (((np.abs(z) < 4.5) & ~rough, 5), ((np.abs(z) < 9) & rough, 24)):
        at, side = np.flatnonzero(chosen), narrow[chosen]
        inner, outer = (
            terms.map(operator.methodcaller("take", pairs.places[at, arm]))
            for arm in (side, 1 - side)
        )
        points, weight = inner.nodes(count)
        found = (outer.cdfs((points - (_SIGNS[side] * x[row[at]])[:, None]).T).T * weight).sum(-1)
        below[at] = np.where(side, found, 1 - found)
    return pairs.average(below)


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
