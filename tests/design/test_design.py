"""Simulation, planning and backtests."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from statsmodels.stats import power, proportion
from support import codes, note, past, refusal, studies, summary, trial, write

import priorpool as pp
from priorpool.design.halves import PastStudy
from priorpool.families import BINARY, GAUSSIAN

ARMS = {"arms": ["control", "drug"], "control": "control"}
DATA = summary(("control", 100, 0.0, 1.0), ("drug", 100, 0.3, 1.0))
SOURCE = studies(("A", "control", 0, 1, 100), ("A", "drug", 0.3, 1, 100))


@pytest.mark.parametrize(
    ("effect", "target", "level"), [(0.5, 0.8, 0.95), (-0.12, 0.9, 0.95), (3, 0.8, 0.99)]
)
def test_a_plan_without_sources_equals_statsmodels(effect, target, level):
    sizes = pp.plan(
        {"experiment": ARMS, "model": {"level": level}}, effect=effect, power=target, sigma=2
    ).sizes
    test = power.TTestIndPower()
    assert list(sizes["n_per_arm"]) == [
        math.ceil(test.solve_power(effect / 2, alpha=1 - level, power=target))
    ]
    assert sizes["power"][0] == approx(test.power(effect / 2, sizes["n_per_arm"][0], 1 - level))


def test_a_plan_for_rates_equals_statsmodels():
    row = pp.plan(
        {"experiment": ARMS, "model": {"family": "binary"}}, effect=0.1, baseline=0.3
    ).sizes.iloc[0]
    powers = [
        proportion.power_proportions_2indep(0.1, 0.3, n).power
        for n in (row["n_per_arm"] - 1, row["n_per_arm"])
    ]
    assert powers[0] < 0.8 <= powers[1] == approx(row["power"])


@pytest.mark.parametrize("borrow", ["cells", "effects"])
def test_a_plan_with_sources_agrees_with_simulate(borrow):
    result = pp.pool(DATA, SOURCE, borrow=borrow)
    found = pp.plan(result, effect=0.3)
    own, right, harmed = (row for _, row in found.sizes.iterrows())
    assert right["n_per_arm"] < own["n_per_arm"] < harmed["n_per_arm"]

    def simulated(row, bias):
        return pp.simulate(
            result,
            effect=0.3,
            n=row["n_per_arm"],
            redraw=True,
            bias=bias,
            seed=5,
            replications=4000,
        ).effects

    assert simulated(own, 0)["power"][1] == approx(0.8, abs=0.025)
    assert simulated(right, 0)["power"][0] == approx(0.8, abs=0.03)
    assert simulated(harmed, harmed["bias"])["power"][0] == approx(0.8, abs=0.03)
    assert simulated(harmed, harmed["type_i_bias"])["type_i_error"][0] == approx(
        harmed["type_i_error"], abs=0.025
    )
    assert found.factors["factor"][0] == approx(1 / (1 + 100 / own["n_per_arm"]))
    assert len(found.figure().axes[0].lines) == 4


def test_a_plan_for_precision():
    sizes = pp.plan(pp.pool(DATA, SOURCE), margin=0.25, replications=1000).sizes
    assert sizes["n_per_arm"][0] == math.ceil(2 * (stats.norm.ppf(0.975) / 0.25) ** 2)
    assert sizes["n_per_arm"][1] < sizes["n_per_arm"][0] and (sizes["margin"] <= 0.25).all()


def test_simulation_agrees_with_the_risk_curve_and_with_theory():
    result = pp.pool(DATA, SOURCE, sigma=1)
    found = pp.simulate(result, truth={"control": 0, "drug": 0.64}, replications=20_000)
    cells, own = found.cells, found.effects.iloc[1]
    assert list(cells["rmse"] * 10) == approx([0.624, 1, 1.298, 1], abs=0.02)
    assert cells["coverage"][2] == approx(
        result.diagnose()
        .risk.query("arm == 'drug'")
        .set_index("truth")["coverage"]
        .loc[0.639:]
        .iloc[0],
        abs=0.008,
    )
    assert [own["coverage"], own["type_i_error"], own["power"]] == approx(
        [0.95, 0.05, stats.norm.sf(1.96 - 0.64 / 0.02**0.5)], abs=0.005
    )
    assert own["rmse_mcse"] == approx(own["rmse"] / 200, rel=0.05)


def test_simulation_is_seeded(periodontal):
    runs = [
        pp.simulate(periodontal, effect=-0.1, replications=50, seed=seed).to_dict()
        for seed in (1, 1, 2)
    ]
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize("assignment", ["greedy", "thompson", "ucb"])
@pytest.mark.parametrize(
    "settings", [{}, {"borrow": "effects"}, {"controls": "age", "by": "sex"}], ids=str
)
def test_adaptive_assignment_favours_the_best_arm(assignment, settings):
    result = pp.pool(trial(), pp.read_studies(past()), outcome="y", **settings)
    for goal, arm in (("highest", "drug"), ("lowest", "control")):
        found = pp.simulate(
            result, effect=0.8, n=40, assignment=assignment, goal=goal, replications=100
        ).allocation
        assert (
            (found["arm"] == arm).all()
            and (found["share_best"] > 0.62).all()
            and (found["wrong_arm"] < 0.2).all()
        )


def test_greedy_assignment_that_always_explores_is_a_fixed_design():
    found = pp.simulate(
        pp.pool(DATA, SOURCE), effect=0.2, assignment="greedy", epsilon=1, replications=1500
    )
    own = found.allocation.iloc[1]
    assert own["share_best"] == approx(0.5, abs=0.005)
    assert own["wrong_arm"] == approx(stats.norm.cdf(-0.2 / 0.02**0.5), abs=0.02)
    assert found.effects["coverage"][1] == approx(0.95, abs=0.017)


@pytest.mark.parametrize("kind", ["thinning", "rows", "counts"])
def test_halves_behave_as_independent_samples(kind):
    rng, firsts, seconds, sds = np.random.default_rng(0), [], [], []
    for _ in range(3000):
        y = rng.binomial(1, 0.5, 9) * 1.0 if kind == "counts" else rng.normal(0.5, 0.5, 9)
        arrays = (np.full((1, 1), value) for value in (9.0, y.mean(), y.std(ddof=1)))
        first, second = PastStudy(
            2,
            *arrays,
            BINARY if kind == "counts" else GAUSSIAN,
            True,
            {(0, 0): y} if kind == "rows" else {},
        ).split(rng, 1)
        for found, values in ((firsts, first.mean), (seconds, second), (sds, first.sd)):
            found.append(values.item())
    assert np.cov(firsts, seconds) == approx(np.diag([0.25 / 4, 0.25 / 5]), abs=0.004)
    assert np.mean(np.square(sds)) == approx(0.25, abs=0.01)


def sites(between, count=60, levels=0.0):
    rng = np.random.default_rng(1)
    means = (
        rng.normal(0, levels, (count, 1))
        + np.outer(rng.normal(0.3, between, count), [0, 1])
        + rng.normal(0, 0.1, (count, 2))
    )
    return pd.DataFrame(
        {
            "study": np.repeat(range(count), 2),
            "arm": ["control", "drug"] * count,
            "mean": means.ravel(),
            "sd": 1.0,
            "n": 100,
        }
    )


def backtested(table, **options):
    return pp.backtest(
        pp.pool(DATA, pp.read_studies(table)), splits=40, **options
    ).methods.set_index("method")


@pytest.mark.parametrize("between", [0, 0.4])
def test_the_backtest_recovers_known_errors(between):
    found = backtested(sites(between))
    # Half a study has variance 0.04. Full pooling errs by τ²; the best shrinkage by τ²v/(τ² + v).
    for method, expected in (
        ("full pooling", between**2 / 0.04),
        ("random-effects shrinkage", between**2 / (between**2 + 0.04)),
    ):
        assert found["mse_ratio"][method] == approx(expected, abs=2.5 * found["se"][method] + 0.02)
    assert found["mse_ratio"]["own data"] == 1 and len(found) == 11


def test_the_backtest_sees_levels_and_shifts():
    found = backtested(sites(0, 25, levels=3))["mse_ratio"]
    assert found["by effects, combined"] < 0.5 < 0.9 < found["by cells"]
    shifted = backtested(sites(0, 12), sources=3, shift=8)["mse_ratio"]
    assert shifted["full pooling"] > 20 and shifted["by effects"] == approx(1, abs=0.15)


def test_the_backtest_of_effects_alone_and_of_one_arm(spondylitis):
    table = pd.DataFrame({"study": range(8), "effect": np.linspace(0.2, 0.4, 8), "se": 0.2})
    assert [method for method in backtested(table).index if "cells" in method] == []
    assert "by effects" not in set(pp.backtest(spondylitis, splits=20).methods["method"])
    assert "at least two past studies" in refusal(pp.backtest, pp.pool(DATA, SOURCE))


def test_the_backtest_drops_groups_that_no_source_has():
    result = pp.pool(trial(), pp.read_studies(past()), outcome="y", by="sex", controls="age")
    assert list(pp.backtest(result, splits=20).methods["studies"]) == [3] * 11


@pytest.mark.parametrize(
    ("call", "options", "expected"),
    [
        (pp.simulate, {"n": 50, "sigma": 1}, "state the truth"),
        (pp.simulate, {"effect": 1, "sigma": 1}, "Give n"),
        (pp.simulate, {"truth": {"drg": 1}}, 'Did you mean "drug"?'),
        (pp.plan, {"effect": 1}, "Give sigma"),
        (pp.plan, {"sigma": 1}, "give the effect to detect"),
        (pp.plan, {"effect": 1, "power": 80}, "less than 1"),
    ],
)
def test_missing_ingredients_are_named(call, options, expected):
    assert expected in refusal(call, {"experiment": ARMS}, **options)


def test_a_clustered_result_is_simulated_at_its_effective_size():
    rng, cluster = np.random.default_rng(0), np.repeat(np.arange(40), 50)
    y = rng.normal(size=40)[cluster] / 2 + rng.normal(size=2000)
    data = pd.DataFrame({"village": cluster, "arm": cluster % 2, "y": y})
    result = pp.pool(data, outcome="y", cluster="village")
    effects = pp.simulate(result, effect=0.2).effects
    assert effects["rmse"][1] == approx(result.effects["own_se"][0], rel=0.06)


def test_a_plan_before_any_data_warns_of_clusters():
    experiment = {"arms": ["control", "drug"], "cluster": "village"}
    assert "ICC" in note(
        pp.plan({"experiment": experiment}, effect=1, sigma=2), "design-simplified"
    )


def test_a_discount_does_not_add_sampling_error_to_a_redrawn_source():
    data = summary(("control", 50, 0, 1), ("drug", 50, 0, 1))
    sources = studies(("S", "control", 0, 1, 500), ("S", "drug", 0, 1, 500), discount=0.1)
    result = pp.pool(data, sources, sigma=1, diffuse={"weight": 0})
    effects = pp.simulate(result, effect=0.4, redraw=True, replications=8000).effects
    assert effects["rmse"][0] == approx(np.sqrt(2 * (1 / 50 + 1 / 500) / 4), rel=0.03)


def test_rates_can_be_redrawn_where_a_source_lacks_an_arm():
    rows = [{"study": "A", "arm": "control", "n": 100, "events": 20}]
    rows.append({"study": "B", "arm": "drug", "effect": 0.1, "se": 0.05})
    data = summary(("control", 100, 20), ("drug", 100, 30), columns="arm n events")
    result = pp.pool(data, pp.read_studies(pd.DataFrame(rows)))
    effects = pp.simulate(result, effect=0.1, redraw=True, replications=500).effects
    pooled, own = effects["rmse"]
    assert pooled < own


def test_sigma_comes_from_arms_sds_before_effects_ses(tmp_path):
    text = "study,arm,n,mean,sd,effect,se\nA,control,50,10,4,,\nB,drug,900,,,1,2\n"
    project = {
        "experiment": {"arms": ["control", "drug"]},
        "studies": [{"file": str(write(tmp_path / "past.csv", text))}],
    }
    assert "about 4)" in note(pp.plan(project, effect=2, replications=100), "sigma-assumed")


def test_identical_studies_get_a_warning_and_an_honest_error_in_a_backtest():
    rows = [(f"S{s}", arm, 5, 1, 100) for s in range(8) for arm in ("control", "drug")]
    found = pp.backtest(pp.pool(summary(("control", 50, 5, 1), ("drug", 50, 5, 1)), studies(*rows)))
    full = found.methods.set_index("method").loc["full pooling"]
    assert "negative-ratio" in codes(found)
    assert full["se"] == approx((14 / 15) ** 2 / np.sqrt(2 * 8), rel=0.1)
