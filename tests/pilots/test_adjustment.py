"""The new experiment with controls, clusters and weights."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import special, stats
from support import codes, note, past, refusal, studies, trial, weights_of

import priorpool as pp
from priorpool.engine.models import pool_gaussian
from priorpool.engine.prior import Prior
from priorpool.engine.regression import Slopes, pool_regression

ARMS = ("control", "drug", "high")
DATA = trial(0, 150, ARMS)


@pytest.mark.parametrize(
    "settings", [{}, {"control_sets": "per-source"}, {"borrow": "effects"}], ids=str
)
@pytest.mark.parametrize("cluster", [None, "school"])
def test_with_only_the_diffuse_source_effects_equal_least_squares(settings, cluster):
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": DATA["school"]}} if cluster else {}
    settings = settings | {"errors": "CR1" if cluster else "classical"}
    fit = smf.ols("y ~ arm + age + region", DATA).fit(use_t=True, **errors)
    terms = ["arm[T.drug]", "arm[T.high]"]
    effects = pp.pool(
        DATA, outcome="y", controls=["age", "region"], cluster=cluster, **settings
    ).effects
    assert list(effects["estimate"]) == approx(list(fit.params[terms]))
    assert list(effects["own_se"]) == approx(list(fit.bse[terms]))
    assert effects[["own_lower", "own_upper"]].to_numpy() == approx(
        fit.conf_int().loc[terms].to_numpy()
    )


def test_shared_controls_against_the_formula():
    table = past(2, 2, ARMS).iloc[:-1]  # the second study lacks the last arm
    result = pp.pool(DATA, pp.read_studies(table), outcome="y", controls="age", errors="classical")
    fit = smf.ols("y ~ 0 + arm + I(age - age.mean())", DATA).fit()
    estimate, sampling = fit.params.to_numpy()[:3], fit.cov_params().to_numpy()[:3, :3]
    means, variances = np.tile(estimate, (3, 1)), np.full((3, 3), fit.scale)
    means.flat[3:8], variances.flat[3:8] = table["mean"], table["sd"] ** 2 / table["n"]
    logs, posteriors, spreads = [], [], []
    for mean, prior in zip(means, map(np.diag, variances), strict=True):
        logs.append(stats.multivariate_normal.logpdf(estimate, mean, sampling + prior))
        posteriors.append(mean + prior @ np.linalg.solve(sampling + prior, estimate - mean))
        spreads.append(
            [-1, 1, 0] @ np.linalg.inv(np.linalg.inv(sampling) + np.linalg.inv(prior)) @ [-1, 1, 0]
        )
    weight, order = special.softmax(logs), ["diffuse", "Study 1", "Study 2"]
    for arm in ARMS:
        assert list(weights_of(result, arm)[order]) == approx(weight)
    assert list(weights_of(result, "drug", "ev")[order]) == approx(
        2 * np.array(logs) + 3 * np.log(2 * np.pi * fit.scale)
    )
    assert list(result.cells["estimate"]) == approx(weight @ posteriors)
    gaps = np.array(posteriors) @ [-1, 1, 0]
    assert result.effects["sd"][0] ** 2 == approx(weight @ (spreads + (gaps - weight @ gaps) ** 2))


def test_per_source_controls_against_the_papers_block_formula_and_brute_force():
    data, earlier = trial(0, 60).assign(x=lambda f: np.sin(f.index)), trial(1, 200)
    sources = pp.read_pilot(earlier, outcome="y", controls="age") + pp.read_studies(past(count=1))
    result = pp.pool(
        data,
        sources,
        outcome="y",
        controls=["age", "x"],
        control_sets="per-source",
        errors="classical",
    )
    full = smf.ols("y ~ 0 + arm + I(age - age.mean()) + I(x - x.mean())", data).fit()
    pilot = smf.ols("y ~ 0 + arm + age", earlier).fit(cov_type="HC2")
    y, arms, controls = data["y"].to_numpy(), full.model.exog[:, :2], full.model.exog[:, 2:]
    slopes = {  # each source's controls, η₀ and λ
        "diffuse": (controls, full.params.to_numpy()[2:], controls.var(0)),
        "pilot": (
            controls[:, :1],
            pilot.params.to_numpy()[2:],
            full.scale / pilot.bse.to_numpy()[2:] ** 2,
        ),
        "Study 1": (controls[:, :0], np.zeros(0), np.zeros(0)),
    }
    logs = []
    for name, (w, eta, precision) in slopes.items():
        rows = result.weights[result.weights["source"] == name]
        zeta, nu = rows["prior_mean"].to_numpy(), rows["nu"].to_numpy()
        a, b, c = (
            np.diag(nu) + arms.T @ arms,
            arms.T @ w,
            np.linalg.inv(np.diag(precision) + w.T @ w),
        )
        block = np.linalg.solve(
            a - b @ c @ b.T, nu * zeta + arms.T @ y - b @ c @ (precision * eta + w.T @ y)
        )
        assert list(rows["posterior_mean"]) == approx(block)
        design = np.hstack([arms, w])
        covariance = full.scale * (np.eye(60) + design / np.append(nu, precision) @ design.T)
        logs.append(stats.multivariate_normal.logpdf(y, design @ np.append(zeta, eta), covariance))
    assert list(weights_of(result, "drug")[list(slopes)]) == approx(special.softmax(logs))
    assert "per-source-controls" in codes(result)


def test_a_pilots_categories_are_recoded_to_the_experiments_reference():
    data, earlier = trial(0, 200).query("region != 'east'"), trial(1, 300)
    renamed = [frame.replace({"region": {"east": "zzz"}}) for frame in (data, earlier)]
    weights = [
        weights_of(
            pp.pool(
                new,
                pp.read_pilot(old, outcome="y", controls="region"),
                outcome="y",
                controls="region",
                control_sets="per-source",
            )
        )
        for new, old in ((data, earlier), renamed)
    ]
    assert list(weights[0]) == approx(list(weights[1]))


@pytest.mark.parametrize("per_source", [False, True])
def test_one_arm_without_controls_is_the_cell_model(per_source):
    mean, n, sigma = np.array([[1.2]]), np.array([[50.0]]), np.array([[2.0]])
    prior, covariance = Prior.simple([[[0, 1.0, 1.6]]], [1, 50, 100]), (sigma**2 / n)[..., None]
    slopes = (
        Slopes(np.zeros((1, 0)), covariance, np.zeros((1, 3, 0)), np.zeros((1, 3, 0)))
        if per_source
        else None
    )
    joint, cell = (
        pool_regression(mean, n, sigma, covariance, prior, slopes),
        pool_gaussian(mean, n, sigma, prior),
    )
    assert joint.ev == approx(cell.ev)
    assert joint.mixture.quantile(0.975) == approx(cell.mixture.quantile(0.975))


def test_a_biased_source_with_a_strong_control_loses_when_controls_are_shared():
    def sample(seed, effect):
        rng = np.random.default_rng(seed)
        x, arm = rng.normal(size=2000), np.arange(2000) % 2
        return pd.DataFrame({"arm": arm, "x": x, "y": effect * arm + 2 * x + rng.normal(size=2000)})

    sources = pp.read_pilot(sample(1, 0.9), outcome="y", controls="x", name="biased")
    sources += studies(("unbiased", 0, 0, 2.2, 1000), ("unbiased", 1, 0.3, 2.2, 1000))
    shared, own = (
        pp.pool(
            sample(0, 0.3).iloc[:400],
            sources,
            outcome="y",
            controls="x",
            control_sets=sets,
            diffuse={"weight": 0},
        )
        for sets in ("shared", "per-source")
    )
    assert weights_of(shared, "1")["biased"] < 0.001 and weights_of(own, "1")["biased"] > 0.999
    assert (
        shared.effects["estimate"][0] == approx(0.3, abs=0.1) and own.effects["estimate"][0] > 0.7
    )


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("settings", [{"cluster": "school"}, {"weights": "w"}], ids=str)
def test_clusters_and_weights_set_an_effective_size(binary, settings):
    data = trial(0, 300, binary=binary)
    errors = (
        {"cov_type": "cluster", "cov_kwds": {"groups": data["school"]}}
        if "cluster" in settings
        else {"cov_type": "HC2"}
    )
    fit = smf.wls("y ~ 0 + arm", data, weights=data["w"] if "weights" in settings else 1.0).fit(
        **errors
    )
    cells = pp.pool(
        data, outcome="y", errors="CR1" if "cluster" in settings else "auto", **settings
    ).cells
    assert cells[["mean", "se"]].to_numpy() == approx(np.column_stack([fit.params, fit.bse]))
    size = cells["sigma"] ** 2 / cells["se"] ** 2
    assert list(cells["effective_n"]) == approx(list(size)) and list(cells["n"]) == [150, 150]
    if binary:
        assert list(cells["estimate"]) == approx(list((cells["mean"] * size + 0.5) / (size + 1)))


def test_clusters_that_span_groups_widen_the_overall_error():
    data = trial(0, 600).assign(
        arm=lambda f: np.where(f["school"] % 2, "drug", "control"),
        y=lambda f: f["y"] + np.sin(f["school"]) * 2,
    )
    result = pp.pool(data, outcome="y", by="sex", cluster="school", errors="CR1")
    fit = smf.ols("y ~ 0 + arm:sex", data).fit(
        cov_type="cluster", cov_kwds={"groups": data["school"]}
    )
    female = (data["sex"] == "f").mean()
    assert result.effects["own_se"][2] == approx(
        fit.t_test([-female, female, female - 1, 1 - female]).sd[0, 0], rel=0.01
    )


def test_fixed_effects_that_determine_the_arm_are_left_out_whole():
    data = trial(0, 600).assign(arm=lambda f: np.where(f["school"] % 2, "drug", "control"))
    common = {"outcome": "y", "cluster": "school", "categorical": "school", "errors": "CR1"}
    result = pp.pool(data, controls=["school", "age"], **common)
    fit = smf.ols("y ~ arm + age", data).fit(
        cov_type="cluster", cov_kwds={"groups": data["school"]}
    )
    assert "determine the arm" in note(result, "collinear-control")
    assert result.effects.loc[0, ["own_estimate", "own_se"]].tolist() == approx(
        [fit.params["arm[T.drug]"], fit.bse["arm[T.drug]"]]
    )


def test_strata_nested_in_other_strata_stay_in():
    data = trial(0, 600).assign(district=lambda f: f["school"] // 6)
    controls = ["district", "school"]
    result = pp.pool(data, outcome="y", controls=controls, categorical=controls)
    fit = smf.ols("y ~ arm + C(school)", data).fit(cov_type="HC2")
    assert result.effects["own_se"][0] == approx(fit.bse["arm[T.drug]"])


def unequal_arms(treated):
    rng = np.random.default_rng(0)
    drug = np.arange(400) < treated
    x, y = rng.normal(size=(2, 400))
    return pd.DataFrame({"arm": np.where(drug, "drug", "control"), "x": x, "y": x + y * (1 + drug)})


@pytest.mark.parametrize(
    ("treated", "errors", "used"),
    [
        (80, "auto", "HC2"),
        (80, "classical", "nonrobust"),
        (200, "robust", "HC2"),
        (4, "CR1", "HC1"),
    ],
)
def test_the_kind_of_errors_is_never_left_to_a_test(treated, errors, used):
    data = unequal_arms(treated)
    result = pp.pool(data, outcome="y", controls="x", errors=errors)
    fit = smf.ols("y ~ arm + x", data).fit(cov_type=used)
    assert result.effects["own_se"][0] == approx(fit.bse["arm[T.drug]"])


def test_clustered_rates_get_korn_and_graubards_interval():
    result = pp.pool(trial(0, 600, binary=True), outcome="y", cluster="school", errors="CR1")
    cell = result.cells.iloc[0]
    n = cell["effective_n"] * (stats.norm.ppf(0.975) / stats.t.ppf(0.975, 23)) ** 2
    events = cell["mean"] * n
    assert cell["own_lower"] == approx(stats.beta.ppf(0.025, events, n - events + 1))


def test_a_binary_outcome_with_controls_uses_the_working_model():
    sources = studies(
        ("A", "control", 45, 100), ("A", "drug", 60, 100), columns="study arm events n"
    )
    result = pp.pool(trial(binary=True), sources, outcome="y", controls="age")
    assert "working-model" in codes(result)
    assert weights_of(result, "control", "nu")["A"] == approx(
        result.cells["sigma"][0] ** 2 / (0.45 * 0.55 / 100)
    )


def test_the_combined_source_keeps_its_marginals_when_arms_share_weights():
    sources = pp.read_studies(past(count=5, arms=ARMS))
    joint = pp.pool(DATA, sources, outcome="y", controls="age", combined=True, sigma=1)
    cells = pp.pool(DATA, sources, outcome="y", combined=True, sigma=1)
    for column in ("prior_mean", "nu"):
        assert list(weights_of(joint, column=column)["combined"]) == approx(
            list(weights_of(cells, column=column)["combined"])
        )


def test_an_empty_cell_with_controls_takes_its_sources_prior():
    data = DATA.query("not (sex == 'm' and arm == 'high')")
    sources = studies(("A", "high", "m", 7, 1, 100), columns="study arm sex mean sd n")
    result = pp.pool(data, sources, outcome="y", by="sex", controls="age").diagnose()
    assert list(result.cells.loc[5, ["n", "estimate", "sd"]]) == approx([0, 7, 0.1])
    assert result.effects["estimate"][3] == approx(7 - result.cells["estimate"][3])


@pytest.mark.parametrize(
    ("change", "settings", "expected"),
    [
        ({"school": lambda f: f["arm"]}, {"cluster": "school"}, "lies in a single cluster"),
        ({"copy": lambda f: f["y"] * 2}, {"controls": "copy"}, "predict the outcome exactly"),
        (
            {"id": lambda f: "u" + np.maximum(f.index, 2).astype(str), "x": lambda f: f["age"]},
            {"controls": ["x", "w"], "where": {"id": ["u2", "u3"]}},
            "4 rows cannot estimate",
        ),
        ({"w": -1.0}, {"weights": "w"}, "the weight is negative"),
        ({}, {"controls": "y"}, "two jobs"),
    ],
)
def test_impossible_regressions_are_explained(change, settings, expected):
    assert expected in refusal(pp.pool, DATA.assign(**change), outcome="y", **settings)


def test_the_safe_interval_of_a_clustered_rate_is_that_of_the_reduced_counts():
    sources = studies(("A", "control", 40, 100), columns="study arm events n")
    result = pp.pool(
        trial(0, 600, binary=True), sources, outcome="y", cluster="school", errors="CR1"
    )
    cells = result.diagnose().cells
    n = (cells["effective_n"] * (stats.norm.ppf(0.975) / stats.t.ppf(0.975, 23)) ** 2).round()
    counts = pd.DataFrame({"arm": cells["arm"], "n": n, "events": (cells["mean"] * n).round()})
    ends = ["safe_lower", "safe_upper"]
    expected = pp.pool(counts, sources).diagnose().cells[ends]
    assert cells[ends].to_numpy() == approx(expected.to_numpy())


def test_the_overall_tipping_point_allows_for_clusters_that_span_groups():
    data = trial(0, 600, effect=0).assign(
        arm=lambda f: np.where(f["school"] % 2, "drug", "control")
    )
    data["y"] += np.sin(data["school"]) + 0.5 * (data["arm"] == "drug")
    sources = studies(("A", "drug", 0.6, 0.1), columns="study arm effect se")
    settings = {"outcome": "y", "by": "sex", "cluster": "school", "borrow": "effects"}
    result = pp.pool(data, sources, **settings)
    weight = result.diagnose().tipping["tipping_weight"].iloc[-1]
    rerun = pp.pool(data, sources, diffuse={"weight": weight}, **settings)
    assert rerun.effects["lower"].iloc[-1] == approx(0, abs=1e-4)
