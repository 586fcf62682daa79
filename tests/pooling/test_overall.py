"""The overall effect is a target of its own."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import codes, note, shared, studies

import priorpool as pp


def table(groups, n, **columns):
    arms = {"g": np.repeat(np.arange(groups), 2), "arm": ["control", "drug"] * groups}
    return pd.DataFrame(
        arms | {k: np.resize(v, 2 * groups) for k, v in {"n": n, **columns}.items()}
    )


def overall(frame):
    return frame[frame["g"].isna()].drop(columns="g").reset_index(drop=True)


def test_without_sources_it_is_the_own_data_result():
    effect = pp.pool(table(60, [20, 60], events=[1, 3]), by="g").effects.iloc[-1]
    assert effect["estimate"] == approx(0, abs=1e-12)
    assert (effect["lower"], effect["upper"]) == (effect["own_lower"], effect["own_upper"])


def test_many_small_sites_with_a_rare_outcome_keep_the_type_i_error():
    result = pp.pool(table(40, [10, 30], events=[1, 1]), by="g")
    found = pp.simulate(result, truth={"control": 0.05}, effect=0.02, replications=3000).effects
    assert 0.03 < overall(found)["type_i_error"][0] < 0.065


def test_the_stroke_trial_by_hospital_keeps_its_sign():
    trial = pd.read_csv(shared("ist_stroke.csv")).query("heparin in ('none', 'low')")
    result = pp.pool(trial, outcome="dead_14d", arm="heparin", by="hospital", control="none")
    effect = result.effects.iloc[-1]
    assert effect["estimate"] == effect["own_estimate"] == approx(-0.006196, abs=1e-6)
    assert "lack one of its arms" in note(result, "overall-partial")


@pytest.mark.parametrize("model", [{}, {"max_risk": 1.1}, {"combined": True}], ids=str)
@pytest.mark.parametrize("borrow", ["cells", "effects"])
@pytest.mark.parametrize("rates", [False, True])
def test_splitting_the_data_changes_nothing_for_an_ungrouped_source(rates, borrow, model):
    rows = [("A", "control", 90, 300), ("A", "drug", 130, 300), ("B", "drug", 40, 100)]
    sources = studies(*rows, columns="study arm events n")
    if not rates:
        sources = studies(("A", "control", 0, 1, 800), ("A", "drug", 0, 1, 800))
        model = model | {"sigma": 1}

    def diagnosed(groups):
        n = 800 // groups
        figures = {"events": [0.3 * n, 0.35 * n]} if rates else {"mean": [0.02, 0.12], "sd": 1}
        return pp.pool(
            table(groups, n, **figures), sources, by="g", borrow=borrow, **model
        ).diagnose()

    whole, split = diagnosed(1), diagnosed(10)
    for name in ("effects", "overall_weights", "borrowing", "heterogeneity", "tipping", "verdicts"):
        frames = (overall(getattr(result, name)) for result in (whole, split))
        pd.testing.assert_frame_equal(*frames, rtol=1e-5, atol=1e-6)
    assert 1.05 < overall(split.effects)["worst_rmse_ratio"][0] < 1.7


def test_its_stated_risk_is_what_a_simulation_finds():
    source = studies(("A", "drug", 0, 0.05), columns="study arm effect se")
    result = pp.pool(table(10, 80, mean=0, sd=1), source, by="g", borrow="effects")
    curve = overall(result.diagnose().risk)
    worst = curve.loc[curve["rmse_ratio"].idxmax()]
    found = overall(pp.simulate(result, effect=worst["truth"], replications=4000).effects)
    assert found["rmse"][0] / found["rmse"][1] == approx(worst["rmse_ratio"], abs=0.04)
    assert found["coverage"][0] == approx(worst["coverage"], abs=0.025)


@pytest.mark.parametrize("groups", [1, 4, 10])
def test_heterogeneity_is_that_of_the_studies_as_reported(groups):
    rows = [(name, "drug", at / 10, 0.07) for at, name in enumerate("ABCDEF")]
    data, sources = (
        table(groups, 200 // groups, mean=[0, 0.25], sd=1),
        studies(*rows, columns="study arm effect se"),
    )
    result = pp.pool(data, sources, by="g", borrow="effects", combined=True)
    assert overall(result.heterogeneity)["i_squared"][0] == approx(0.86, abs=1e-3)  # metafor


def test_a_source_with_every_group_enters_as_its_weighted_average():
    data = table(2, [100, 100, 300, 300], mean=[0, 0.1, 0, 0.3], sd=1)
    rows = ("A", "drug", 0, 0.2, 0.1), ("A", "drug", 1, 0.6, 0.2)
    result = pp.pool(
        data, studies(*rows, columns="study arm g effect se"), by="g", borrow="effects"
    )
    prior = result.overall_weights.set_index("source").loc["A"]
    assert (prior["prior_mean"], 2 / prior["nu"]) == approx((0.5, 0.025**2 + 0.15**2))


def test_a_source_with_some_groups_is_tested_on_those_and_leaves_the_rest():
    data = table(2, [100, 100, 300, 300], mean=[0, 0.1, 0, 0.3], sd=1)
    source = studies(("A", "drug", 0, 0.35, 0.1), columns="study arm g effect se")
    result = pp.pool(data, source, by="g", borrow="effects").diagnose()
    found, within = (
        w.set_index("source").loc["A"] for w in (result.overall_weights, result.weights)
    )
    assert found["posterior_mean"] == approx(0.25 * within["posterior_mean"] + 0.75 * 0.3)
    assert found["conflict_p"] == approx(2 * stats.norm.sf(0.25 / np.sqrt(0.03)))
    assert found["weight"] == approx(within["weight"], abs=0.002)


def test_each_effect_is_averaged_over_the_groups_that_have_its_arms():
    third = pd.DataFrame({"g": [0], "arm": "high", "n": 200, "mean": 1.0, "sd": 1})
    data = pd.concat([table(2, [50, 50, 150, 150], mean=[0, 0.2, 1, 1.6], sd=1), third])
    for borrow in ("cells", "effects"):
        sources = studies(("A", "control", 0.4, 1, 50), ("A", "high", 1, 1, 50))
        result = pp.pool(data, sources, by="g", borrow=borrow).diagnose()
        effects = overall(result.effects)
        assert list(effects["own_estimate"]) == approx([0.4, 1.0])
        assert effects["safe_lower"].notna().all() and "overall-partial" in codes(result)
        assert len(overall(result.verdicts)) == len(overall(result.tipping)) == 2
