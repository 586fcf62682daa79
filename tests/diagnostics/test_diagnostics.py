"""Diagnostics against full reruns, scipy and enumeration."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import codes, past, studies, summary, trial

import priorpool as pp

NUMBERS = ["estimate", "sd", "lower", "upper"]
KINDS = {
    "gaussian": {},
    "binary": {"combined": True},
    "regression": {"controls": "age", "combined": True},
    "per-source": {"controls": "age", "control_sets": "per-source"},
    "effects": {"borrow": "effects", "combined": True, "max_risk": 1.2, "diffuse": {"weight": 0.3}},
}


def analyse(kind, without=None, data=None, **changes):
    binary = kind == "binary"
    table = past(by_sex=True).query("study != @without")
    table = (
        table.assign(events=(table["n"] * (table["mean"] - 4.6) * 0.7).round()).drop(
            columns=["mean", "sd"]
        )
        if binary
        else table
    )
    settings = KINDS[kind] | changes | ({"combined": False} if without == "combined" else {})
    return pp.pool(
        trial(binary=binary) if data is None else data,
        pp.read_studies(table),
        outcome="y",
        by="sex",
        **settings,
    )


def assert_equals_rerun(rows, rerun):
    for about, expected in (("cell", rerun.cells), ("effect", rerun.effects)):
        found = rows[rows["about"] == about]
        assert about == "cell" or len(found) == 3
        if len(found):
            assert found[NUMBERS].to_numpy() == approx(expected[NUMBERS].to_numpy(), abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_sweeps_equal_reruns(kind):
    sweeps = list(analyse(kind).diagnose().sweeps.groupby(["setting", "value"]))
    assert len(sweeps) == 26
    for (setting, value), rows in sweeps[1::5] + sweeps[-1:]:
        changes = {"diffuse": KINDS[kind].get("diffuse", {}) | {setting: value}}
        assert_equals_rerun(
            rows, analyse(kind, **changes, **({"max_risk": None} if setting == "weight" else {}))
        )


@pytest.mark.parametrize("kind", KINDS)
def test_leave_one_out_equals_reruns(kind):
    found = analyse(kind).diagnose().leave_one_out
    assert found["source"].nunique() == 3 + ("combined" in KINDS[kind])
    for source, rows in found.groupby("source"):
        assert_equals_rerun(rows, analyse(kind, source))


@pytest.mark.parametrize("kind", ["gaussian", "regression"])
def test_the_path_equals_reruns_on_the_first_rows(kind):
    data = trial().assign(day=pd.date_range("2024-01-01", periods=120).astype(str))
    found = analyse(kind, data=data.sample(frac=1, random_state=0), order="day").diagnose()
    sizes = found.path["n"].unique()
    for n in (sizes[10], 120):
        rerun = analyse(kind, data=data.iloc[:n])
        assert_equals_rerun(found.path.query("n == @n"), rerun)
        assert sorted(found.path_weights.query("n == @n")["weight"]) == approx(
            sorted(rerun.weights["weight"])
        )


@pytest.mark.parametrize("borrow", ["cells", "effects"])
def test_tipping_points_are_where_a_rerun_touches_zero(borrow):
    cells = [(arm, g, 50, 0.24 * (arm == "drug"), 1) for g in "ab" for arm in ("control", "drug")]
    data = summary(*cells, columns="arm g n mean sd")
    sources = studies(("S", "control", 0, 1, 150), ("S", "drug", 0.25, 1, 150))
    tipping = pp.pool(data, sources, by="g", borrow=borrow).diagnose().tipping
    assert list(tipping["tipping_weight"].isna()) == [True, True, False]
    assert "includes 0 at every weight" in tipping["reason"][0]
    diffuse = {"weight": tipping["tipping_weight"][2]}
    rerun = pp.pool(data, sources, by="g", borrow=borrow, diffuse=diffuse)
    assert rerun.effects["lower"][2] == approx(0, abs=1e-6)


def test_conflict_and_borrowed_size():
    found = pp.pool(
        summary(("x", 50, 1.2, 2)), studies(("A", "x", 0.5, 100), columns="study arm mean nu")
    ).diagnose()
    assert found.weights.set_index("source")["conflict_p"]["A"] == approx(
        2 * stats.norm.sf(0.7 / np.sqrt(4 / 50 + 4 / 100))
    )
    assert found.borrowing["borrowed_n"][0] == approx(50 * (0.08 / found.cells["sd"][0] ** 2 - 1))
    assert found.borrowing["diffuse_if_agreed"][0] == approx(
        1 / (1 + np.sqrt((5000 / 150) / (50 / 51)))
    )


def rate_cell(events, n=30, **settings):
    sources = studies(("A", "x", 23, 107), ("B", "x", 39, 139), columns="study arm events n")
    return pp.pool(
        summary(("x", n, events), columns="arm n events"), sources, **settings
    ).diagnose()


def test_binary_diagnostics_against_enumeration():
    outcomes = np.arange(31)
    cells = pd.concat([rate_cell(k).cells for k in outcomes])
    found = rate_cell(9)
    assert found.weights.set_index("source")["conflict_p"]["A"] == approx(
        2 * stats.betabinom.sf(8, 30, 23, 84), abs=1e-6
    )
    for truth, ratio, coverage in found.risk[["truth", "rmse_ratio", "coverage"]].to_numpy():
        chance = stats.binom.pmf(outcomes, 30, truth)
        assert ratio == approx(
            np.sqrt(chance @ (cells["estimate"] - truth) ** 2 / (truth * (1 - truth) / 30))
        )
        assert coverage == approx(chance @ ((cells["lower"] <= truth) & (truth <= cells["upper"])))
    for truth in np.linspace(0.005, 0.995, 199):
        assert (
            stats.binom.pmf(outcomes, 30, truth)
            @ ((cells["safe_lower"] <= truth) & (truth <= cells["safe_upper"]))
            >= 0.95
        )
    assert (cells["safe_upper"] - cells["safe_lower"]).iloc[7] < 0.9 * (
        cells["own_upper"] - cells["own_lower"]
    ).iloc[7]


@pytest.mark.parametrize("events", [0, 4, 9, 20, 30])
def test_the_binomial_safe_interval_against_a_grid(events):
    outcomes, truth = np.arange(31), np.linspace(1e-6, 1 - 1e-6, 20_001)[:, None]
    predictive = sum(
        stats.betabinom.pmf(outcomes, 30, a, b) for a, b in ((0.5, 0.5), (23, 84), (39, 100))
    )
    statistic = np.log(predictive) - stats.binom.logpmf(outcomes, 30, truth)
    p_value = (stats.binom.pmf(outcomes, 30, truth) * (statistic >= statistic[:, [events]])).sum(1)
    accepted = truth[p_value > 0.05]
    assert list(rate_cell(events).cells.loc[0, ["safe_lower", "safe_upper"]]) == approx(
        [accepted.min(), accepted.max()], abs=1e-4
    )


def test_the_ranking_compares_only_shared_cells():
    data = summary(("control", 50, 0, 1), ("drug", 50, 1, 1))
    both = ("both", "control", 0.15, 1, 100), ("both", "drug", 1, 1, 100)
    found = pp.pool(data, studies(*both, ("one", "control", 0, 1, 100))).diagnose()
    ranking, ev = found.ranking.set_index("source"), found.weights.groupby("source")["ev"].sum()
    assert (
        list(ranking.index) == ["one", "both"]
        and ranking["total_ev"]["both"] == approx(ev["both"])
        and ev["both"] > ev["one"]
    )
    apart = (
        pp.pool(data, studies(("a", "control", 0, 1, 100), ("b", "drug", 3, 1, 100)))
        .diagnose()
        .ranking
    )
    assert apart[["set", "rank", "conflicts_in"]].to_numpy().tolist() == [
        [1, 1, ""],
        [2, 1, "drug"],
    ]


def verdicts(control, drug, effect=0.5, **settings):
    """The source's distances from the new data are in standard errors."""
    sources = studies(
        ("A", "control", control / 10, 1, 100), ("A", "drug", effect + drug / 10, 1, 100)
    )
    return (
        pp.pool(summary(("control", 100, 0, 1), ("drug", 100, effect, 1)), sources, **settings)
        .diagnose()
        .verdicts
    )


@pytest.mark.parametrize("distance", [2.8, 3, 3.5, 4, -3])
def test_the_verdict_never_reassures_about_a_source_in_conflict_that_holds_weight(distance):
    found = verdicts(0, distance)
    assert list(found["verdict"]) == ["sources agree", "caution", "caution"]
    assert found["text"][1].startswith("Caution") and "Caution" in found["text"][2]
    assert verdicts(0, distance * np.sqrt(2), borrow="effects")["verdict"][2] == "caution"


def test_other_verdicts():
    assert list(verdicts(-2.2, 2.2)["verdict"]) == ["sources agree", "sources agree", "caution"]
    assert list(verdicts(0, 12)["verdict"]) == [
        "sources agree",
        "sources set aside",
        "some set aside",
    ]
    assert "A (12.0 SE above)" in verdicts(0, 12)["text"][1]
    conclusions = [
        verdicts(*case)["conclusion"][2]
        for case in ((0, 0, 0.5), (0, 0, 0.26), (-1, 1, 0.18), (1, -1.5, 0.29), (0, 0, 0.05))
    ]
    assert conclusions == [
        "holds without borrowing",
        "holds by the safe interval",
        "depends on borrowing",
        "lost by borrowing",
        "inconclusive",
    ]


def test_what_does_not_apply_says_why():
    bare = (
        pp.pool(summary(("x", 50, 1.2, 2))).diagnose().caveats.query("status == 'does not apply'")
    )
    assert set(bare["diagnostic"]) == {"tipping", "leave_one_out", "ranking", "risk", "path"}
    per_source = analyse("per-source").diagnose(max_leave_out=1)
    assert per_source.risk["sex"].isna().all() and per_source.leave_one_out["source"].nunique() == 1
    statuses = per_source.caveats.set_index("diagnostic")["status"]
    assert (statuses["risk"], statuses["leave_one_out"]) == ("does not apply", "partial")


@pytest.mark.parametrize("borrow", ["cells", "effects"])
def test_a_lean_shared_by_all_groups_draws_a_caution_overall(borrow):
    cells = [(arm, g, 50, 0, 1) for g in range(8) for arm in ("control", "drug")]
    data = summary(*cells, columns="arm g n mean sd")

    def overall(effect):
        sources = studies(("S", "control", 0, 1, 4000), ("S", "drug", effect, 1, 4000))
        return pp.pool(data, sources, by="g", borrow=borrow).diagnose().verdicts.iloc[-1]

    assert overall(0.17)["verdict"] == "caution" and "aside" in overall(0.4)["verdict"]
    assert overall(0.05)["verdict"] == "sources agree"


def test_a_sign_reversal_is_named():
    data = summary(("control", 100, 0, 1), ("drug", 100, -0.3, 1))
    sources = studies(("S", "control", 0, 1, 5000), ("S", "drug", 0.1, 1, 5000))
    verdicts = pp.pool(data, sources, diffuse={"weight": 0}).diagnose().verdicts
    assert verdicts["conclusion"].iloc[-1] == "reversed by borrowing"


def test_a_cells_diffuse_mean_applied_to_effects_is_flagged():
    data = summary(("control", 30, 100, 10), ("drug", 30, 103, 10))
    flagged = [
        "distant-diffuse" in codes(pp.pool(data, diffuse={"mean": 100}, borrow=borrow))
        for borrow in ("cells", "effects")
    ]
    assert flagged == [False, True]
