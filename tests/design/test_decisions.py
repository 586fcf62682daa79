"""Decision rules and plans, against RBesT 1.9-0, Gsponer et al. (2014) and brute force."""

import json

import docx
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import priorpool as pp

RULE = {"success": [{"above": 0, "probability": 0.975}]}
UNIFORM = {"mean": 0.5, "nu": 2, "weight": 0.2}


def sources(**columns):
    return pp.read_studies(pd.DataFrame({"study": "past", **columns}, index=[0]))


def arms(**columns):
    return pd.DataFrame({"arm": ["control", "drug"], **columns})


def robust(events=(2, 9), n=(10, 20), **decision):
    history = sources(arm="control", mean=0.2, nu=20)
    return pp.pool(arms(events=events, n=n), history, diffuse=UNIFORM, decision=RULE | decision)


@pytest.fixture(scope="module")
def planned():
    at = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    return pp.plan(robust(), effect=0.3, n={"control": 20, "drug": 40}, at=at)


def test_error_rates_equal_rbest(planned):
    found = planned.characteristics
    type_one = [0.000744, 0.016386, 0.054000, 0.094472, 0.097856, 0.072819]
    power = [0.811189, 0.841864, 0.827664, 0.779651, 0.754127, 0.779661]
    assert list(found["type_one"]) == approx(type_one, abs=5e-5)
    assert list(found["power"]) == approx(power, abs=5e-5)
    worst = planned.summary.iloc[0]
    # RBesT's figure is at 0.45 exactly; the peak is a little beside it.
    assert 0.102395 <= worst["worst_type_one"] < 0.1025
    at_peak = pp.plan(robust(), effect=0.3, n={"control": 20, "drug": 40}, at=0.45).characteristics
    assert at_peak["type_one"][0] == approx(0.102395, abs=5e-6)
    assert worst["worst_at"] == approx(0.45, abs=0.01)


def test_the_chance_of_final_success_equals_rbest():
    row = robust(planned={"control": 20, "drug": 40}).decisions.iloc[0]
    assert row["final_success"] == approx(0.728821, abs=5e-5)


@pytest.mark.parametrize(
    ("gain", "success", "futility"),
    [
        (0, 0.01076, 0.63395),
        (40, 0.32279, 0.06728),
        (50, 0.49991, 0.02523),
        (60, 0.67704, 0.00785),
        (70, 0.82098, 0.00202),
    ],
)
def test_a_dual_rule_equals_gsponer(gain, success, futility):
    table = pd.DataFrame(
        {"study": "past", "arm": ["control", "drug"], "mean": [-49, 0], "nu": [20, 0.001]}
    )
    rules = {
        "success": [{"below": 0, "probability": 0.95}, {"below": -50, "probability": 0.5}],
        "futility": [{"above": -40, "probability": 0.9}],
    }
    result = pp.pool(
        arms(n=10, mean=-49, sd=88),
        pp.read_studies(table),
        sigma=88,
        diffuse={"weight": 0},
        decision=rules,
    )
    row = pp.plan(
        result, effect=-gain, n={"control": 10, "drug": 20}, at=[-49]
    ).characteristics.iloc[0]
    assert (row["power"], row["futility"]) == approx((success, futility), abs=1e-4)


def test_the_outcome_changes_at_the_tipping_weight():
    def decided(weight):
        history, diffuse = sources(arm="control", mean=0.2, nu=20), UNIFORM | {"weight": weight}
        return pp.pool(
            arms(events=[6, 20], n=[20, 40]), history, diffuse=diffuse, decision=RULE
        ).decisions.iloc[0]

    tip = decided(0.2)["tipping_weight"]
    assert decided(tip - 0.01)["met"] and not decided(tip + 0.01)["met"]


def test_calibration_holds_the_worst_type_one_error_and_says_what_is_left():
    found = pp.plan(robust(), effect=0.3, n={"control": 20, "drug": 40}, calibrate=0.05)
    row = found.summary.iloc[0]
    assert 0.04 < row["worst_type_one"] <= 0.05 and row["threshold"] > 0.975
    assert "worst type I error of 5%, borrowing buys" in " ".join(str(found).split())


@pytest.mark.parametrize("borrow", ["cells", "effects"])
def test_exact_power_agrees_with_simulate_and_with_pool_on_fresh_draws(borrow):
    table = pd.DataFrame(
        {"study": "past", "arm": ["control", "drug"], "mean": [0.1, 0.5], "n": 60, "sd": 1}
    )
    past, rng = pp.read_studies(table), np.random.default_rng(0)

    def pooled(means):
        return pp.pool(arms(n=50, mean=means, sd=1), past, sigma=1, borrow=borrow, decision=RULE)

    start = pooled([0, 0.35])
    exact = pp.plan(start, effect=0.35, n=50, at=[0]).characteristics["power"][0]
    truth = {"control": 0, "drug": 0.35}
    simulated = pp.simulate(start, truth=truth, n=50, replications=10_000).effects["power"][0]
    draws = rng.normal([0, 0.35], 50**-0.5, (200, 2))
    direct = np.mean([pooled(means).effects["prob_positive"][0] > 0.975 for means in draws])
    assert simulated == approx(exact, abs=0.015) and direct == approx(exact, abs=0.1)


def test_clusters_cost_their_design_effect():
    start = pp.pool(arms(n=50, mean=[0, 0.3], sd=1), sigma=1)
    plain, clustered, within = (
        pp.plan(start, effect=0.1, **options).sizes["n_per_arm"][0]
        for options in (
            {},
            {"icc": 0.05, "cluster_size": 21},
            {"icc": 0.05, "cluster_size": 21, "within_clusters": True},
        )
    )
    assert (clustered / plain, within / plain) == approx((2, 0.95), rel=0.02)


def test_unequal_arms_equal_the_textbook():
    row = pp.plan(
        pp.pool(arms(n=50, mean=[0, 0.3], sd=1), sigma=1), effect=0.2, ratio=2
    ).sizes.iloc[0]
    needed = 1.5 * (stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) ** 2 / 0.04
    assert (row["n_control"], row["n_treated"]) == approx((needed, 2 * needed), abs=2.5)


def test_an_ungrouped_source_has_one_error_across_groups():
    past = sources(arm="drug", effect=0.14, se=0.05)
    split = pd.concat([arms(g=g, n=80, mean=[0, 0.01], sd=1) for g in range(10)])
    whole, grouped = (
        pp.plan(pp.pool(data, past, borrow="effects", sigma=1, **by), effect=0.14).sizes.iloc[-1]
        for data, by in ((arms(n=800, mean=[0, 0.01], sd=1), {}), (split, {"by": "g"}))
    )
    assert grouped["n_per_arm"] == approx(whole["n_per_arm"], rel=0.05)
    assert grouped["type_i_error"] == approx(whole["type_i_error"], abs=0.03)


def test_the_whole_bias_falls_on_historical_controls():
    rng, n, nu = np.random.default_rng(0), 100, 200
    control, drug, past = rng.normal([0, 0.3, -0.3], np.array([n, n, nu]) ** -0.5, (100_000, 3)).T
    precision = nu * n / (nu + n)
    weight = special.expit(
        (np.log(precision * (n + 1) / n) - precision * (control - past) ** 2) / 2
    )
    borrowed = (drug - (n * control + nu * past) / (n + nu)) / np.sqrt(1 / (n + 1) + 1 / (n + nu))
    alone = (drug - control) / np.sqrt(2 / (n + 1))
    power = np.mean(weight * special.ndtr(borrowed) + (1 - weight) * special.ndtr(alone) > 0.975)
    start = pp.pool(
        arms(n=n, mean=[0, 0.3], sd=1), sources(arm="control", n=nu, mean=0, sd=1), sigma=1
    )
    found = pp.simulate(start, effect=0.3, n=n, bias=0.3, redraw=True, replications=10_000)
    assert found.effects["power"][0] == approx(power, abs=0.015)


def test_randomisation_within_clusters_is_simulated_as_such():
    rng, site = np.random.default_rng(0), np.repeat(np.arange(30), 40)
    data = pd.DataFrame({"site": site, "arm": ["control", "drug"] * 600})
    data["y"] = rng.normal(0, 0.7, 30)[site] + rng.normal(size=1200) + 0.2 * (data["arm"] == "drug")
    start = pp.pool(
        data,
        sources(arm="drug", effect=0.2, se=0.08),
        outcome="y",
        cluster="site",
        borrow="effects",
    )
    own, se = pp.simulate(start, effect=0.2).effects.iloc[1], start.effects["own_se"][0]
    assert own["rmse"] == approx(se, rel=0.06)
    assert own["power"] == approx(stats.nct.sf(stats.t.ppf(0.975, 29), 29, 0.2 / se), abs=0.03)


def test_the_pre_specification_holds_the_rule_and_its_figures(planned, tmp_path):
    text = " ".join(
        p.text for p in docx.Document(planned.report(tmp_path / "plan.docx")).paragraphs
    )
    assert (
        "P(effect > 0) > 97.5%" in text and "at most 10.2%" in text and "We will estimate" in text
    )
    stored = json.loads(planned.report(tmp_path / "plan.json").read_text())
    assert len(stored["characteristics"]) == 6 and "inputs" in stored
    for kind in ("html", "xlsx", "md", "tex"):
        assert planned.report(tmp_path / f"plan.{kind}").stat().st_size > 2000


def test_pool_and_its_report_say_whether_the_rule_is_met(tmp_path):
    result = robust((4, 22), (20, 40))
    assert result.to_dict()["decisions"][0]["met"] is True
    assert "rule is met for drug" in result.report(tmp_path / "report.md").read_text()


def test_the_worst_type_one_error_is_on_the_side_of_the_claim():
    start = pp.pool(
        arms(n=50, mean=[0, 0.3], sd=1), sources(arm="control", n=200, mean=0, sd=1), sigma=1
    )
    found = pp.plan(start, effect=-0.4, replications=2000)
    assert found.sizes["type_one"].iloc[-1] > 0.05 and found.summary["worst_type_one"][0] > 0.05
