"""CR2 errors, strata and confounding, against published values and the full matrices."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from design_coverage import DESIGNS, coverage
from pytest import approx
from scipy import linalg, optimize, stats
from support import codes, note, shared, summary, trial, weights_of

import priorpool as pp


def figures(effect):
    """The estimate, its SE, and the degrees of freedom that its interval implies."""
    t = (effect["own_upper"] - effect["own_estimate"]) / effect["own_se"]
    freedom = optimize.brentq(lambda d: stats.t.ppf(0.975, d) - t, 0.5, 1e8)
    return effect["own_estimate"], effect["own_se"], freedom


def test_clubsandwichs_values():
    """clubSandwich 0.5.8, on complete cases."""
    data = shared("files/thornton_hiv.dta")
    hiv = {"outcome": "got", "arm": "any", "controls": ["age", "distvct"], "cluster": "villnum"}
    assert figures(pp.pool(data, **hiv).effects.iloc[0]) == approx(
        (0.4505501, 0.0219115, 62.99978), rel=3e-6
    )
    assert pp.pool(data, errors="CR1", **hiv).effects["own_se"][0] == approx(0.02182603)
    gums = pp.pool(
        shared("opt_periodontal.csv"),
        outcome="pocket_depth_visit5",
        control="C",
        controls=["pocket_depth_baseline", "site"],
    )
    assert figures(gums.effects.iloc[0]) == approx((-0.3854122, 0.02539269, 644.8725))


def by_the_book(x, y, weight, cluster, contrast):
    """Pustejovsky and Tipton's formulas, with every matrix written out."""
    inverse = np.linalg.pinv(x.T * weight @ x) @ x.T * weight
    maker, influence = np.eye(len(y)) - x @ inverse, contrast @ inverse
    vectors = np.zeros((cluster.max() + 1, len(y)))
    for number in np.unique(cluster):
        rows = cluster == number
        values, axes = linalg.eigh(maker[rows] @ maker[rows].T)
        root = (values > 1e-10) / np.sqrt(np.maximum(values, 1e-10))
        vectors[number, rows] = axes * root @ axes.T @ influence[rows]
    gamma = vectors @ maker @ maker.T @ vectors.T
    return (
        influence @ y,
        np.linalg.norm(vectors @ maker @ y),
        np.trace(gamma) ** 2 / (gamma**2).sum(),
    )


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("strata", [None, "pair", "region", "school", "desk"])
@pytest.mark.parametrize("cluster", ["school", None])
def test_cr2_against_the_full_matrices(cluster, strata, weights):
    data = trial(3, 240).assign(pair=lambda f: f["school"] // 2)
    data["desk"] = data.groupby("arm").cumcount() // 2
    if strata == "pair":
        data["arm"] = np.where(data["school"] % 2, "drug", "control")
    if strata:
        data = data[data.groupby(strata)["arm"].transform("nunique") == 2]
    weight = data[weights] if weights else pd.Series(1.0, data.index)
    blocks = data[strata] if strata else 0 * data["school"]

    def total(*keys):
        return weight.groupby(list(keys)).transform("sum")

    evened = (weight * total(data["arm"]) * total(blocks) / total(blocks, data["arm"])).to_numpy()
    x = np.column_stack([data["arm"] == "drug", data["age"], pd.get_dummies(blocks)]).astype(float)
    found = pp.pool(
        data, outcome="y", controls="age", strata=strata, cluster=cluster, weights=weights
    )
    y, first = data["y"].to_numpy(), np.eye(x.shape[1])[0]
    groups = data["school"].to_numpy() if cluster else np.arange(len(y))
    found, expected = figures(found.effects.iloc[0]), by_the_book(x, y, evened, groups, first)
    if weights and not (cluster or strata):  # HC2, as statsmodels has it
        assert found == approx(expected, rel=0.01)
    elif strata == cluster == "school":  # we add the error that the residuals cannot show
        assert found[::2] == approx(expected[::2]) and 1 < found[1] / expected[1] < 1.25
    else:
        assert found == approx(expected, rel=1e-6)


def test_the_overall_effect_with_clusters_that_span_groups():
    data = trial(0, 300).assign(arm=lambda f: np.where(f["school"] % 2, "drug", "control"))
    x = pd.get_dummies(data["sex"] + data["arm"]).to_numpy(float)
    share = (data["sex"] == "f").mean()
    contrast = np.array([-share, share, share - 1, 1 - share])
    expected = by_the_book(x, data["y"].to_numpy(), 1, data["school"].to_numpy(), contrast)
    found = figures(pp.pool(data, outcome="y", by="sex", cluster="school").effects.iloc[-1])
    assert found[:2] == approx(expected[:2]) and 0.9 * expected[2] < found[2] <= expected[2]


def test_strata_count_by_their_size_whatever_their_share_treated():
    data = pd.DataFrame(DESIGNS["Strata with 10% to 70% treated"].draw(np.random.default_rng(0)))
    data = data.drop(data.index[70:100])
    means = data.groupby(["block", "arm"])["y"].mean().unstack()
    expected = np.average(means, 0, data.groupby("block").size())
    assert list(pp.pool(data, outcome="y", strata="block").cells["mean"]) == approx(expected)
    pilot = pp.pool(data[::-1][:99], pp.read_pilot(data, outcome="y", strata="block"), outcome="y")
    assert weights_of(pilot, "1", "prior_mean")["pilot"] == approx(expected[1])
    lone = pp.pool(pd.concat([data, data[:3].assign(block=9)]), outcome="y", strata="block")
    assert lone.effects["own_estimate"][0] == approx(np.diff(expected)[0])
    assert "1 stratum (3 rows)" in note(lone, "idle-strata")


@pytest.mark.parametrize("role", ["controls", "strata"])
def test_a_confounded_arm_loses_its_effect_and_the_others_keep_their_adjustment(role):
    cells = [("A", "control", 150), ("A", "drug", 50), ("B", "control", 50), ("B", "drug", 150)]
    rows = [(site, arm) for site, arm, n in [*cells, ("C", "other", 30)] for _ in range(n)]
    data = pd.DataFrame(rows, columns=["site", "arm"])
    data["y"] = data["site"].map({"A": 0, "B": 2, "C": 1}) + np.random.default_rng(0).normal(
        size=430
    )
    result = pp.pool(data, outcome="y", **{role: "site"})
    expected = smf.ols("y ~ arm + site", data[:400]).fit().params["arm[T.drug]"]
    assert list(result.diagnose().effects["own_estimate"]) == approx(
        [expected, np.nan], nan_ok=True
    )
    assert '"other"' in note(result, "confounded-arm")


def test_numeric_dummies_that_determine_the_arm_are_all_left_out():
    data = trial(0, 600).assign(arm=lambda f: np.where(f["school"] % 2, "drug", "control"))
    dummies = pd.get_dummies(data["school"], prefix="d", dtype=int).iloc[:, 1:]
    expected = pp.pool(data, outcome="y", controls="age", cluster="school").effects
    for names in (list(dummies), list(dummies)[::-1]):
        result = pp.pool(
            data.join(dummies), outcome="y", controls=["age", *names], cluster="school"
        )
        pd.testing.assert_frame_equal(result.effects, expected)
        assert "collinear-control" in codes(result)


def test_a_small_arm_keeps_its_own_sd():
    result = pp.pool(summary(("control", 100, 0, 1), ("drug", 9, 1, 2)))
    se = np.sqrt(1 / 100 + 4 / 9)
    welch = se**4 / (1e-4 / 99 + (4 / 9) ** 2 / 8)
    assert figures(result.effects.iloc[0]) == approx((1, se, welch))


def test_a_tiny_third_arm_leaves_the_others_errors_robust():
    rng, sizes = np.random.default_rng(0), [400, 100, 4]
    data = pd.DataFrame(
        {"arm": np.repeat(["control", "drug", "other"], sizes), "x": rng.normal(size=504)}
    )
    data["y"] = data["x"] / 2 + np.repeat([1, 3, 1], sizes) * rng.normal(size=504)
    result = pp.pool(data, outcome="y", controls="x")
    assert result.effects["own_se"][0] == approx(
        smf.ols("y ~ arm + x", data).fit(cov_type="HC2").bse.iloc[1]
    )
    assert "other − control" in note(result, "few-degrees") and "drug" not in note(
        result, "few-degrees"
    )


@pytest.mark.parametrize(
    "name",
    ["The same, pairs as a control", "3 treated clusters of 30", "1% against 7%, with a control"],
)
def test_a_small_run_of_the_coverage_benchmark(name):
    own, safe, _ = coverage(name, 150)
    assert min(own, *safe) > 0.9  # each was about 0.82 with other errors
