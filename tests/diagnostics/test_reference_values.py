"""One source at 0 with ν = 100, N = 100 and σ = 1 known; figures worked out separately."""

import numpy as np
import pytest
from pytest import approx
from support import codes, note, studies, summary

import priorpool as pp
from priorpool.experiment import Cells

SOURCE = studies(("A", "x", 0, 100), columns="study arm mean nu")


def diagnosed(mean=0.0, **settings):
    return pp.pool(summary(("x", 100, mean, 1)), SOURCE, sigma=1, **settings).diagnose()


def test_risk_curve():
    found = diagnosed()
    risk, extremes = found.risk, found.borrowing.iloc[0]
    assert np.interp(0, risk["truth"], risk["rmse_ratio"]) == approx(0.624, abs=5e-4)
    assert found.cells["worst_rmse_ratio"][0] == approx(1.298, abs=5e-4)
    assert abs(risk["truth"][risk["rmse_ratio"].idxmax()]) == approx(0.34)
    assert extremes["lowest_coverage"] == approx(0.869, abs=1e-3)


@pytest.mark.parametrize("mean", [0, 0.33, 5])
def test_max_risk_never_looks_at_the_mean(mean):
    found = diagnosed(mean, max_risk=1.1)
    extremes = found.borrowing.iloc[0]
    assert list(
        extremes[["diffuse_prior_weight", "best_rmse_ratio", "worst_rmse_ratio"]]
    ) == approx([0.861, 0.819, 1.1], abs=1e-3)
    assert "from 0.62 to 0.82" in note(found, "risk-cap")


def test_max_risk_never_lowers_the_weight():
    found = diagnosed(max_risk=2)
    assert found.borrowing["diffuse_prior_weight"][0] == 0.5 and "risk-cap-unmet" not in codes(
        found
    )


@pytest.mark.parametrize(
    ("mean", "expected"),
    [
        (0, (-0.168806, 0.168806)),
        (0.2, (0.002527, 0.373934)),
        (0.4, (0.139905, 0.592972)),
        (2, (1.804004, 2.195996)),
    ],
)
def test_safe_interval(mean, expected):
    assert list(diagnosed(mean).cells.loc[0, ["safe_lower", "safe_upper"]]) == approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize(("distance", "expected"), [(0, 0.88), (2, 0.97), (5, 1.14)])
def test_expected_width_of_the_safe_interval(distance, expected):
    z = np.linspace(-6, 6, 241)
    means = ((distance + z) / 10)[:, None, None]
    cells = Cells(np.full(means.shape, 100.0), means, np.ones(means.shape), np.ones(1))
    target = diagnosed()._results.analysis.with_cells(cells).target
    lower, upper = target.safe_cells(target.prior)
    assert np.average((upper - lower).ravel(), weights=np.exp(-z * z / 2)) / 0.391993 == approx(
        expected, abs=0.005
    )
