"""Pilots against statsmodels run directly."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from support import assert_same_numbers, codes, note, refusal, shared, trial, write

import priorpool as pp

PILOT, NEW = trial(1, 300), trial(2, 200).assign(age=lambda frame: frame["age"] + 5)
ARMS = ["arm[control]", "arm[drug]"]


def centred(frame, at, weights=None):
    def design(rows):
        return pd.DataFrame(
            {
                "age": rows["age"],
                "north": rows["region"] == "north",
                "west": rows["region"] == "west",
            }
        ).astype(float)

    return frame.assign(**(design(frame) - np.average(design(at), 0, weights)))


def cells(sources):
    return sources.table.sort_values("arm")[["mean", "se"]].to_numpy()


@pytest.mark.parametrize("controls", [[], ["age", "region"]])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("cluster", [None, "school"])
def test_least_squares(controls, weights, cluster):
    w = PILOT["w"] if weights else np.ones(len(PILOT))
    errors = (
        {"cov_type": "cluster", "cov_kwds": {"groups": PILOT["school"]}}
        if cluster
        else {"cov_type": "HC2"}
    )
    fit = smf.wls(
        "y ~ 0 + arm" + " + age + north + west" * bool(controls),
        centred(PILOT, PILOT, w),
        weights=w,
    ).fit(**errors)
    sources = pp.read_pilot(
        PILOT,
        outcome="y",
        controls=controls,
        weights=weights,
        cluster=cluster,
        errors="CR1" if cluster else "auto",
    )
    assert cells(sources) == approx(np.column_stack([fit.params[ARMS], fit.bse[ARMS]]))
    result = pp.pool(NEW, sources, outcome="y", borrow="effects")
    prior, direct = (
        result.weights.set_index("source").loc["pilot"],
        fit.t_test("arm[drug] - arm[control]"),
    )
    assert prior["prior_mean"] == approx(direct.effect[0])
    assert result.effects["own_se"][0] * np.sqrt(100 / prior["nu"]) == approx(direct.sd[0, 0])


@pytest.mark.parametrize("cluster", [None, "school"])
def test_logit_predictions_are_averaged_into_rates(cluster):
    data = trial(1, 400, binary=True)
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": data["school"]}} if cluster else {}
    fit = smf.glm("y ~ arm + age + region", data, family=sm.families.Binomial()).fit(**errors)
    averaged = [
        fit.get_prediction(data.assign(arm=arm), which="mean", average=True)
        for arm in ("control", "drug")
    ]
    expected = np.array(
        [[np.ravel(found.predicted)[0], np.ravel(found.se)[0]] for found in averaged]
    )
    assert cells(
        pp.read_pilot(
            data,
            outcome="y",
            controls=["age", "region"],
            cluster=cluster,
            errors="CR1" if cluster else "auto",
        )
    ) == approx(expected, rel=1e-4)
    assert cells(pp.read_pilot(fit)) == approx(expected, rel=1e-4)


def test_means_move_to_the_new_experiments_controls():
    fit = smf.ols("y ~ 0 + arm + age + north + west", centred(PILOT, NEW)).fit(cov_type="HC2")
    sources = pp.read_pilot(PILOT, outcome="y", controls=["age", "region"])
    result = pp.pool(NEW, sources, outcome="y", controls=["region", "age"])
    rows = result.weights.query("source == 'pilot'")
    assert list(rows["prior_mean"]) == approx(list(fit.params[ARMS]))
    assert list(rows["nu"]) == approx(list((result.cells["sigma"][0] / fit.bse[ARMS]) ** 2))


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("settings", [{}, {"borrow": "effects"}, {"precision": "count"}], ids=str)
def test_a_plain_pilot_equals_its_summary_table(binary, settings):
    data = trial(1, binary=binary)
    columns = (
        {"n": "size", "events": "sum"} if binary else {"n": "size", "mean": "mean", "sd": "std"}
    )
    table = (
        data.groupby(["region", "arm", "sex"])["y"]
        .agg(**columns)
        .reset_index()
        .rename(columns={"region": "study"})
    )
    both = pp.read_pilot(data, outcome="y", by="sex", split="region"), pp.read_studies(table)
    assert_same_numbers(
        *(
            pp.pool(trial(2, binary=binary), sources, outcome="y", by="sex", **settings)
            for sources in both
        )
    )


def test_a_fitted_model_equals_reading_its_data():
    data = PILOT.assign(age=PILOT["age"].mask(PILOT.index % 20 == 0))
    fitted = pp.read_pilot(smf.ols("y ~ arm + age", data).fit(cov_type="HC2"))
    read = pp.read_pilot(data, outcome="y", controls="age")
    for borrow in ("cells", "effects"):
        assert_same_numbers(
            *(pp.pool(NEW, s, outcome="y", controls="age", borrow=borrow) for s in (fitted, read)),
            1e-6,
        )


def test_a_model_fitted_on_arrays():
    fit = sm.OLS(
        PILOT["y"], sm.add_constant(PILOT[["age"]].assign(treat=(PILOT["arm"] == "drug") * 1.0))
    ).fit()
    result = pp.pool(
        NEW,
        pp.read_pilot(fit, arm="treat", arms={0: "control", 1: "drug"}),
        outcome="y",
        borrow="effects",
    )
    assert result.weights.set_index("source")["prior_mean"]["pilot"] == approx(fit.params["treat"])
    assert 'Did you mean "treat"?' in refusal(pp.read_pilot, fit, arm="treated")


def test_column_names_are_never_evaluated():
    names = {"y": 'test "score"', "age": "1/0 + exit()", "arm": "study arm"}
    odd = pp.read_pilot(
        PILOT.rename(columns=names), outcome=names["y"], arm=names["arm"], controls=names["age"]
    )
    assert cells(odd) == approx(cells(pp.read_pilot(PILOT, outcome="y", controls="age")))


def test_useless_controls_are_left_out_with_a_note():
    data = PILOT.assign(one=1, months=PILOT["age"] * 12 + 3)
    sources = pp.read_pilot(data, outcome="y", controls=["age", "one", "months"])
    assert "one" in note(sources, "constant-control") and "months" in note(
        sources, "collinear-control"
    )
    assert cells(sources) == approx(cells(pp.read_pilot(PILOT, outcome="y", controls="age")))


def test_a_typo_in_a_numeric_control_is_not_a_category():
    data = PILOT.astype({"age": object})
    data.loc[7, "age"] = "4o"
    assert 'row 7, column "age"' in refusal(pp.read_pilot, data, outcome="y", controls="age")


def test_missing_values_are_counted():
    data = PILOT.assign(age=PILOT["age"].mask(PILOT.index < 4))
    assert '4 rows of 300 with no "age"' in note(
        pp.read_pilot(data, outcome="y", controls="age"), "rows-dropped"
    )


def test_perfect_separation_falls_back_and_stays_finite():
    data = trial(1, binary=True)
    sources = pp.read_pilot(
        data.assign(y=data["y"] * (data["arm"] == "drug")), outcome="y", controls="age"
    )
    result = pp.pool(trial(2, binary=True), sources, outcome="y")
    assert "perfect-separation" in codes(result)
    assert result.sources.table["prior_mean"][0] == approx(0.5 / 61)


@pytest.mark.parametrize("clusters", [1, 2, 4])
def test_very_few_clusters_never_shrink_the_errors(clusters):
    few = pp.read_pilot(
        PILOT.assign(school=PILOT["school"] % clusters), outcome="y", cluster="school"
    )
    assert "few-clusters" in codes(few)
    assert (cells(few)[:, 1] >= cells(pp.read_pilot(PILOT, outcome="y"))[:, 1] - 1e-12).all()


def test_rows_used_twice_draw_a_warning(tmp_path):
    NEW.to_csv(path := tmp_path / "all.csv", index=False)

    def warned(data, pilot, new=None, **settings):
        return "rows-reused" in codes(
            pp.pool(
                data, pp.read_pilot(pilot, outcome="y", **settings), outcome="y", where=new or {}
            )
        )

    assert warned(path, path, where={"region": "east"})
    assert warned(NEW, NEW.iloc[50:120])
    assert warned(NEW, NEW.sample(frac=1, random_state=0).reset_index(drop=True))
    assert not warned(path, path, {"region": "west"}, where={"region": "east"})
    assert not warned(NEW, PILOT)


def test_a_project_pilot_inherits_what_its_file_has(tmp_path):
    NEW.to_csv(tmp_path / "new.csv", index=False)
    PILOT.drop(columns="region").rename(columns={"y": "score", "sex": "gender"}).to_stata(
        tmp_path / "pilot.dta"
    )
    project = (
        '[experiment]\nfile = "new.csv"\noutcome = "y"\nby = ["sex"]\n'
        'controls = ["age", "region"]\n'
        '[[pilots]]\nfile = "pilot.dta"\noutcome = "score"\nby = ["gender"]'
    )
    result = pp.run(write(tmp_path / "p.toml", project))
    assert "no region" in note(result, "pilot-lacks-column")
    direct = pp.read_pilot(PILOT, outcome="y", by="sex", controls="age")
    assert_same_numbers(
        result, pp.pool(NEW, direct, outcome="y", by="sex", controls=["age", "region"])
    )


@pytest.mark.parametrize("model", ["", 'borrow = "effects"\ncombined = true'])
def test_the_stroke_trial_runs_from_one_project_file(model, tmp_path):
    path = shared("ist_stroke.csv")
    project = f"""
        [experiment]
        file = '{path}'
        where = {{ phase = "main", country = "ITAL" }}
        outcome = "dead_or_dependent_6m"
        arm = "aspirin"
        control = "no_aspirin"
        cluster = "hospital"
errors = "CR1"
        [model]
        {model}
        [[pilots]]
        file = '{path}'
        where = {{ phase = "pilot" }}
        split = "country"
    """
    result = pp.run(write(tmp_path / "p.toml", project)).diagnose()
    italy = (
        pd.read_csv(path)
        .query("phase == 'main' and country == 'ITAL'")
        .dropna(subset="dead_or_dependent_6m")
    )
    fit = smf.ols("dead_or_dependent_6m ~ aspirin", italy).fit(
        cov_type="cluster", cov_kwds={"groups": italy["hospital"]}
    )
    assert list(result.effects.loc[0, ["own_estimate", "own_se"]]) == approx(
        [-fit.params.iloc[1], fit.bse.iloc[1]]
    )
    assert len(result.ranking) == 9 + bool(model)
    assert "few-clusters" in codes(result) and "rows-reused" not in codes(result)
    assert np.isfinite(result.effects[["estimate", "lower", "safe_upper"]]).all(axis=None)
