"""Mixtures, their sums and their extremes, against scipy's integrals and brute force."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from priorpool.engine import extremes, sums
from priorpool.engine.betas import beta_binomial_tails
from priorpool.engine.mixture import BetaMixture, NormalMixture


def normals(*components):
    return NormalMixture(*np.array(components, dtype=float).T)


def random_normals(rng, shape):
    weight = rng.dirichlet(np.full(shape[-1], 0.5), shape[:-1])
    return NormalMixture(weight, rng.normal(0, 2, shape), np.exp(rng.normal(-0.5, 0.7, shape)))


def random_betas(rng, shape):
    weight = rng.dirichlet(np.ones(shape[-1]), shape[:-1])
    return BetaMixture(weight, 0.5 + rng.exponential(15, shape), 0.5 + rng.exponential(30, shape))


def draws(mixture, rng, count=400_000):
    return mixture.map(lambda a: np.broadcast_to(a, (count, *a.shape))).draw(rng)


def test_two_distant_modes():
    assert normals((0.5, -5, 1), (0.5, 5, 1)).quantile(0.95) == approx(6.2816, abs=5e-5)


def test_components_a_rounding_error_apart():
    twins = normals((0.5, 1, 1), (0.5, 1 + 2e-16, 1))
    assert twins.quantile(0.975) == approx(stats.norm.ppf(0.975, 1), abs=1e-12)


@pytest.mark.parametrize("p", [1e-6, 0.025, 0.5, 0.975])
def test_quantiles_invert_scipys_cdf(p):
    rng = np.random.default_rng(1)
    normal, beta = random_normals(rng, (3000, 6)), random_betas(rng, (1000, 4))
    normal = NormalMixture(normal.weight, normal.loc * 10, normal.scale**4)  # spikes and plateaus
    assert (
        normal.weight * stats.norm.cdf(normal.quantile(p)[:, None], normal.loc, normal.scale)
    ).sum(1) == approx(p, rel=1e-7)
    assert (beta.weight * stats.beta.cdf(beta.quantile(p)[:, None], beta.a, beta.b)).sum(
        1
    ) == approx(p, rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_beta_difference_against_quadrature(seed):
    rng = np.random.default_rng(seed)
    treated, control = random_betas(rng, (3,)), random_betas(rng, (2,))

    def cdf(x):
        def integrand(u):
            below = treated.weight @ stats.beta.cdf(u + x, treated.a, treated.b)
            return below * (control.weight @ stats.beta.pdf(u, control.a, control.b))

        return integrate.quad(integrand, 0, 1, points=control.means, epsabs=1e-10, limit=200)[0]

    found = sums.difference(treated, control)
    assert found.cdf(0.0) == approx(cdf(0), abs=1e-6)
    assert cdf(found.quantile(0.025)) == approx(0.025, abs=2e-5)
    assert sums.difference(treated, control, quickly=True).cdf(0.05) == approx(cdf(0.05), abs=2e-3)


def test_two_rates_without_events():
    treated, control = (
        BetaMixture(np.ones(1), np.array([0.5]), np.array([b])) for b in (10.5, 40.5)
    )
    exact = integrate.quad(lambda p: stats.beta.cdf(stats.beta.ppf(p, 0.5, 40.5), 0.5, 10.5), 0, 1)[
        0
    ]
    assert sums.difference(treated, control).cdf(0.0) == approx(exact, abs=1e-5)


def test_wide_differences_agree_with_exact_pairs():
    rng = np.random.default_rng(2)
    treated, control = random_normals(rng, (2, 80)), random_normals(rng, (1, 80))
    found = sums.difference(treated, control)
    assert isinstance(found, sums.Convolved)
    assert found.quantile(0.025) == approx(
        sums.pairwise(treated, control).quantile(0.025), abs=1e-4
    )


@pytest.mark.parametrize("build", [random_normals, random_betas])
def test_extremes_against_draws(build):
    rng = np.random.default_rng(4)
    arms = build(rng, (5, 3))
    sample = draws(arms, rng)
    highest, lowest = extremes.extremes(arms)
    assert highest == approx(np.bincount(sample.argmax(1), minlength=5) / len(sample), abs=0.003)
    assert lowest == approx(np.bincount(sample.argmin(1), minlength=5) / len(sample), abs=0.003)


def test_extremes_of_correlated_arms_against_draws():
    rng = np.random.default_rng(5)
    covariance, mean = (
        np.array([[1, 0.6, 0.2], [0.6, 1.5, 0.4], [0.2, 0.4, 0.8]]),
        np.array([0, 0.4, 0.2]),
    )
    expected = np.bincount(rng.multivariate_normal(mean, covariance, 400_000).argmax(1)) / 400_000
    arms = NormalMixture(np.ones((3, 1)), mean[:, None], np.sqrt(np.diag(covariance))[:, None])
    assert extremes.extremes_of_joint(arms, covariance[None])[0] == approx(expected, abs=0.003)


def test_extremes_of_effects_equal_those_of_their_arms():
    mean, variance = np.array([0, 0.3, 0.5, -0.2]), np.array([1, 0.5, 2, 1.0])
    arms = NormalMixture(np.ones((4, 1)), mean[:, None], np.sqrt(variance)[:, None])
    spread = variance[1:] + variance[0]
    effects = NormalMixture(np.ones((3, 1)), mean[1:, None], np.sqrt(spread)[:, None])
    found = extremes.extremes_of_effects(effects, np.sqrt(variance[0] / spread))
    assert np.array(found) == approx(np.array(extremes.extremes(arms)), abs=1e-3)


@pytest.mark.parametrize(
    ("k", "n", "a", "b"), [(9, 30, 23, 84), (0, 10, 0.5, 0.5), (3, 500, 2, 40), (6, 6, 300, 200)]
)
def test_predictive_tails_equal_scipys_beta_binomial(k, n, a, b):
    tails = beta_binomial_tails(*(np.array([float(value)]) for value in (k, n, a, b)))
    assert np.ravel(tails) == approx(
        [stats.betabinom.cdf(k, n, a, b), stats.betabinom.sf(k - 1, n, a, b)], abs=1e-6
    )


def test_differences_by_their_spectra_equal_those_by_pairs():
    rng, shape = np.random.default_rng(3), (2, 600, 12)
    weight = rng.dirichlet(np.full(12, 0.3), shape[:2])
    weight[:, :5] = np.nan
    scale = rng.uniform(0.5, 2, shape) * 10.0 ** rng.integers(-4, 4, (600, 1))
    loc = 1e4 + rng.normal(0, 3, shape) * scale[0, :, :1]
    scale[:, 5:50, 0] /= 1e3
    treated, control = (NormalMixture(weight[at], loc[at], scale[at]) for at in (0, 1))
    found, pairs = sums.difference(treated, control), sums.pairwise(treated, control)
    spectra, rest = found._spectra
    assert spectra and len(rest) > 5
    for p in (0.001, 0.3, 0.975):
        x = found.quantile(p)
        assert np.isnan(x[:5]).all()
        assert pairs.cdf(x)[5:] == pytest.approx(p, abs=1e-7)
    for far, expected in ((-1e9, 0), (1e9, 1)):
        assert found.cdf(far)[5:] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("n", [3, 20, 300])
def test_screening_draws_agrees_with_integrating_them(n):
    rng = np.random.default_rng(n)
    events = rng.binomial(n, [[0.45], [0.2]], (3000, 2, 1))
    nu, mean = np.array([1, 30, 100]), rng.uniform(0.1, 0.5, (3000, 2, 3))
    weight = rng.dirichlet(np.ones(3), (3000, 2))
    terms = BetaMixture(weight, nu * mean + events, nu * (1 - mean) + n - events)
    found = sums.Convolved(terms, quickly=True)
    x = float(np.median(found.mean - 2 * np.sqrt(found.variance)))
    below = found.cdf(x) < 0.025
    assert 0.1 < below.mean() < 0.9
    assert ((found.cdf_near(x, 0.025) < 0.025) != below).mean() < 0.001
