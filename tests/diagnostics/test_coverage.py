"""A small run of the coverage benchmark."""

import numpy as np
import pytest
from safe_coverage import BIASES, CASES, coverage, mse_ratios
from support import studies, trial

import priorpool as pp


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_safe_interval_covers_at_every_bias(case):
    draws = 40_000 if case[0] == "binary" else 8_000
    safe, credible = np.min([coverage(*case, bias, draws) for bias in BIASES], 0)
    assert credible < 0.94 <= safe


@pytest.mark.parametrize(
    "case", [case for case in CASES if case[1] == 100 and case[2] != "effect by cells"], ids=str
)
def test_max_risk_is_kept(case):
    free, capped = (
        max(mse_ratios(*case, bias, 20_000, max_risk=cap)[0] for bias in BIASES) ** 0.5
        for cap in (None, 1.1)
    )
    assert capped <= 1.11 and free > 1.2  # 0.01 is three Monte Carlo errors


def test_max_risk_is_kept_when_arms_share_their_weights():
    sources = studies(("A", "control", 5, 1, 100), ("A", "drug", 5, 1, 100))
    result = pp.pool(trial(n=200), sources, outcome="y", controls="age", max_risk=1.1)
    ratios = []
    for effect in np.arange(0.2, 0.7, 0.1):
        cells = pp.simulate(result, effect=effect, replications=4000).cells.query("arm == 'drug'")
        ratios.append(cells["rmse"].iloc[0] / cells["rmse"].iloc[1])
    assert 1.03 < max(ratios) <= 1.11
