"""CR2 errors, with Bell and McCaffrey's degrees of freedom (Pustejovsky and Tipton 2018).

With B = (I − H)(I − H)′, an estimate a′y has the error Σ (v_g′e_g)², where v_g = B_gg^(−½)·a_g in
each cluster g. B is the identity plus terms of low rank, so no block of it is ever formed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from priorpool.arrays import Array, floats, ratio
from priorpool.categories import combinations
from priorpool.importers.regression.projection import Projection

NULL = 1e-10  # an eigenvalue of B below this is a direction that the model fits exactly
MOST_STEPS = 40
DENSE_UP_TO = 2 * 10**7
Pair = tuple[Array, Array]


@dataclass(frozen=True)
class Sandwich:
    """`cluster` numbers them from 0; without it, each row is its own.

    Rows alone take HC2's leverage, unless the weights were made to even out strata: in small
    strata those are so uneven that HC2, which takes them for precisions, would be too small.
    """

    projection: Projection
    cluster: Array | None
    evened: bool = False

    def by_cluster(self, values: Array) -> Array:
        return values if self.cluster is None else np.bincount(self.cluster, values)

    def adjusted(self, influence: Array) -> tuple[Array, Array]:
        """v; and the part of `influence` whose error leaves no trace in the residuals."""
        if self.cluster is not None:
            return self._inverse_root(influence, self.cluster)
        spare = self._diagonal if self.evened else 1 - self.projection.leverage
        return influence * (spare > NULL) / np.sqrt(np.maximum(spare, NULL)), influence * (
            spare <= NULL
        )

    @cached_property
    def _diagonal(self) -> Array:
        (factors, middle), (inverse, square) = self._dense, self._strata_terms
        strata = inverse * (square - 2 * self.projection.strata.weight)
        return floats(1 + np.einsum("nr,nr->n", factors @ middle, factors) + strata)

    @cached_property
    def _dense(self) -> tuple[Array, Array]:
        """The regressors add F K F′ to B; this is F (n, r) and K."""
        basis, strata = self.projection.basis, self.projection.strata
        unit = np.eye(len(basis))
        if np.ptp(strata.weight) < 1e-12:
            return np.ascontiguousarray(basis.T), -unit * strata.weight[0]
        weighted = basis * strata.weight
        middle = np.block([[weighted @ weighted.T, -unit], [-unit, 0 * unit]])
        return np.ascontiguousarray(np.vstack([basis, strata.within(weighted)]).T), middle

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Array]:
        """Each row's pair of cluster and stratum; and each pair's cluster and stratum."""
        stratum = self.projection.strata.codes
        assert stratum is not None
        if self.cluster is None:
            return np.arange(len(stratum)), np.arange(len(stratum)), stratum
        codes, example = combinations([self.cluster, stratum], len(stratum))
        return codes, self.cluster[example], stratum[example]

    @cached_property
    def _strata_terms(self) -> tuple[Array, Array]:
        """Per pair: one over its stratum's weight, and that stratum's mean weight by weight."""
        strata, stratum = self.projection.strata, self._pairs[2]
        assert strata.codes is not None
        squares = np.bincount(strata.codes, strata.weight**2) / strata.totals
        return 1 / strata.totals[stratum], squares[stratum]

    def _pair_sums(self, v: Array) -> tuple[Array, Array]:
        weighted, pair = v * self.projection.strata.weight, self._pairs[0]
        return (
            (v, weighted)
            if self.cluster is None
            else (np.bincount(pair, v), np.bincount(pair, weighted))
        )

    def _dense_sums(self, v: Array) -> Array:
        factors = self._dense[0]
        if self.cluster is None:
            return floats(v[:, None] * factors)
        return _sums(self.cluster, v, factors)

    def _times(self, v: Array, cluster: Array) -> Array:
        """B_gg·v_g in every cluster."""
        factors, middle = self._dense
        found = v + np.einsum("nr,nr->n", factors, (self._dense_sums(v) @ middle).take(cluster, 0))
        if self.projection.strata.codes is not None:
            (plain, weighted), (inverse, square) = self._pair_sums(v), self._strata_terms
            found += (inverse * (square * plain - weighted)).take(self._pairs[0])
            found -= self.projection.strata.weight * (inverse * plain).take(self._pairs[0])
        return floats(found)

    def _inverse_root(self, a: Array, cluster: Array) -> tuple[Array, Array]:
        """By Lanczos's method, in all clusters at once. B has few eigenvalues far from 1."""
        size = np.sqrt(self.by_cluster(a * a))
        basis, matrix = [a * ratio(1, size, 0).take(cluster)], np.zeros((len(size), 0, 0))
        beta = np.zeros(len(size))
        for step in range(MOST_STEPS):
            matrix, ahead = (
                np.pad(matrix, ((0, 0), (0, 1), (0, 1))),
                self._times(basis[-1], cluster),
            )
            matrix[:, step, step - 1] = beta
            for earlier in basis:
                overlap = self.by_cluster(ahead * earlier)
                ahead -= overlap.take(cluster) * earlier
            matrix[:, step, step], beta = overlap, np.sqrt(self.by_cluster(ahead * ahead))
            beta[beta < 1e-9] = 0
            values, vectors = np.linalg.eigh(matrix)
            scales = np.stack([(values > NULL) / np.sqrt(np.maximum(values, NULL)), values <= NULL])
            mixes = np.einsum("gij,kgj->kgi", vectors, scales * vectors[:, 0])
            if (beta * np.abs(mixes[..., -1]) * size).max() <= 1e-8 * size.max():
                break
            basis.append(ahead * ratio(1, beta, 0).take(cluster))
        root, null = (
            sum(
                (part.take(cluster) * row for part, row in zip(mix.T * size, basis, strict=False)),
                0 * a,
            )
            for mix in mixes
        )
        return root, null

    def spread(self, v: Array) -> tuple[Array, float]:
        """Of Γ = (v_g′·B_gh·v_h): the diagonal, and the sum of the other entries' squares."""
        sums, own = self._dense_sums(v), self.by_cluster(v * v)
        turned = sums @ self._dense[1]
        diagonal, inner = np.einsum("gr,gr->g", turned, sums), sums.T @ turned
        squares = float((inner * inner.T).sum())
        if self.projection.strata.codes is not None:
            (plain, weighted), (inverse, square) = self._pair_sums(v), self._strata_terms
            # The strata add left·right′ to Γ, with two columns for each stratum.
            left, right = (
                (inverse * (square * plain - weighted), -inverse * plain),
                (plain, weighted),
            )
            terms = self._nested if len(plain) == len(own) else self._crossed
            on_diagonal, more = terms(left, right, turned, sums)
            diagonal, squares = diagonal + on_diagonal, squares + more
        return own + diagonal, max(squares - float(diagonal @ diagonal), 0.0)

    def _nested(self, left: Pair, right: Pair, turned: Array, sums: Array) -> tuple[Array, float]:
        """Each cluster lies in one stratum, so sums over strata are all that is needed."""
        stratum = self._pairs[2]
        first, second = left[0] * right[0], left[1] * right[1]
        products = first, second, left[0] * right[1], left[1] * right[0]
        a, d, b, c = (np.bincount(stratum, values) for values in products)
        pairs = zip(left, right, strict=True)
        mixed = sum((_sums(stratum, x, turned) * _sums(stratum, y, sums)).sum() for x, y in pairs)
        return first + second, float(a @ a + d @ d + 2 * (b @ c + mixed))

    def _crossed(self, left: Pair, right: Pair, turned: Array, sums: Array) -> tuple[Array, float]:
        _, cluster, stratum = self._pairs
        places = np.tile(cluster, 2), np.append(2 * stratum, 2 * stratum + 1)
        shape = len(sums), 2 * len(self.projection.strata.totals)
        dense = shape[0] * shape[1] <= min(DENSE_UP_TO, 50 * len(cluster))
        sides = (sparse.coo_array((np.append(*side), places), shape) for side in (left, right))
        one, other = (side.toarray() if dense else side.tocsr() for side in sides)
        product: Any = one @ other.T if shape[0] < shape[1] else other.T @ one
        mixed = ((one.T @ turned) * (other.T @ sums)).sum()
        diagonal = np.bincount(cluster, left[0] * right[0] + left[1] * right[1])
        return diagonal, float((product * product.T).sum() + 2 * mixed)


def _sums(codes: Array, weight: Array, values: Array) -> Array:
    """Weighted sums of rows (n, r), by code."""
    shape = int(codes.max()) + 1, len(codes)
    return floats(sparse.csc_array((weight, codes, np.arange(len(codes) + 1)), shape) @ values)


def freedom(diagonal: Array, others: float) -> float:
    """Satterthwaite's, from `Sandwich.spread`."""
    return float(ratio(diagonal.sum() ** 2, diagonal @ diagonal + others))
