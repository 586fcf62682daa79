"""Ratios, standardised effects, counts, time to an event, and estimates made elsewhere."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from support import (
    assert_same_numbers,
    codes,
    note,
    refusal,
    shared,
    studies,
    summary,
    trial,
    write,
)

import priorpool as pp

EVENTS, RATES, MEANS = "arm events n", "arm events exposure", "arm n mean sd"
# metafor 3.8-1, escalc
ESCALC = [
    ("OR", EVENTS, (4, 123), (11, 139), -0.938694, 0.357125),
    ("RR", EVENTS, (4, 123), (11, 139), -0.889311, 0.325585),
    ("OR", EVENTS, (0, 116), (3, 117), -1.963227, 2.303032),
    ("RR", EVENTS, (0, 116), (3, 117), -1.937399, 2.268693),
    ("IRR", RATES, (9, 413), (19, 398), -0.784210, 0.163743),
    ("IRR", RATES, (0, 100), (5, 120), -2.215574, 2.181818),
    ("SMD", MEANS, (155, 55, 47), (156, 75, 64), -0.355170, 0.013065),
    ("ROM", MEANS, (155, 55, 47), (156, 75, 64), -0.310155, 0.009379),
]


def two_arms(columns, treated, control):
    return summary(("drug", *treated), ("control", *control), columns=columns)


def prior_of(result, name):
    """A source's effect and its variance, recovered from its ν and its distance's conflict."""
    weights = result.weights.set_index("source")
    own, row, vague = result.effects.iloc[0], weights.loc[name], weights.loc["diffuse"]
    n = 1 / np.expm1(-vague["ev"])
    return row["prior_mean"], own["own_se"] ** 2 * n / row["nu"]


@pytest.mark.parametrize(("measure", "columns", "treated", "control", "effect", "variance"), ESCALC)
def test_effects_from_arms(measure, columns, treated, control, effect, variance, tmp_path):
    table = two_arms(columns, treated, control)
    result = pp.pool(table, pp.read_studies(table.assign(study="A")), measure=measure)
    own = result.effects.iloc[0]
    assert (own["own_estimate"], own["own_se"] ** 2) == approx((effect, variance), abs=1e-6)
    assert prior_of(result, "A") == approx((effect, variance), abs=1e-6)
    assert result.to_dict()["measure"] == measure
    assert measure == "SMD" or own["ratio_lower"] == approx(np.exp(own["lower"]))
    exported = pp.read_studies(result.sources.export(tmp_path / "s.csv"))
    assert_same_numbers(result, pp.pool(table, exported, measure=measure))


def hazards(seed=0, n=200):
    rng, data = np.random.default_rng(seed), trial(seed, n)
    months = np.ceil(rng.exponential(9 * np.exp(0.4 * (data["arm"] == "drug") - data["age"] / 60)))
    return data.assign(months=np.minimum(months, 12), died=(months <= 12) & (rng.random(n) < 0.9))


SURVIVAL = {"outcome": "died", "time": "months"}


def test_each_way_to_give_a_hazard_ratio_in_one_table():
    table = pd.DataFrame(
        [
            {"study": "A", "O-E": -1.8, "V": 14.5},
            {"study": "B", "HR": 0.5532, "lower": 0.2813, "upper": 1.0878},
            {"study": "C", "log-rank p": 0.0455, "events": 100, "direction": "lower"},
            {"study": "D", "log-rank p": 0.0455, "events": 100, "direction": "favours control"},
        ]
    )
    result = pp.pool(hazards(), pp.read_studies(table), **SURVIVAL)
    expected = [(-0.124138, 0.068966), (-0.592, 0.345**2), (-0.4, 0.04), (0.4, 0.04)]
    assert np.array([prior_of(result, name) for name in "ABCD"]) == approx(
        np.array(expected), abs=1e-4
    )
    assert "needs its direction" in refusal(pp.read_studies, table.replace({"lower": None}))


def test_a_hazard_ratio_beside_counts_serves_only_its_own_measure():
    columns = "study events_treatment n_treatment events_control n_control HR lower upper"
    sources = studies(("A", 30, 100, 45, 100, 0.6, 0.4, 0.9), columns=columns)
    assert prior_of(pp.pool(hazards(), sources, **SURVIVAL), "A")[0] == approx(np.log(0.6))
    by_risk = pp.pool(trial(binary=True), sources, outcome="y", measure="RR")
    assert prior_of(by_risk, "A")[0] == approx(np.log(30 / 45))


def test_rows_on_other_scales_are_converted_where_they_allow_and_otherwise_named():
    rows = [
        ("A", 0.5, 0.3, 0.83, "OR", 0.4),
        ("B", 0.5, 0.3, 0.83, "RR", None),
        ("C", -0.1, -0.2, 0, "RD", 0.4),
    ]
    columns = "study effect lower upper measure control_mean"
    result = pp.pool(trial(binary=True), studies(*rows, columns=columns), outcome="y", measure="RR")
    assert [prior_of(result, name)[0] for name in "ABC"] == approx(np.log([0.625, 0.5, 0.75]))
    bare = studies(("D", 0.5, 0.3, 0.83, "OR", None), columns=columns)
    message = refusal(pp.pool, trial(binary=True), bare, outcome="y", measure="RR")
    assert (
        "this is an odds ratio; to become a risk ratio it needs the control arm's rate" in message
    )


@pytest.mark.parametrize(
    ("name", "event", "time", "expected"),
    [
        ("E1684", "relapsed", "relapse_years", (-0.394553, 0.151854)),
        ("E1690", "relapsed", "relapse_years", (-0.241067, 0.129289)),
        ("E1684", "died", "survival_years", (-0.307110, 0.162049)),
        ("E1690", "died", "survival_years", (-0.001830, 0.145559)),
    ],
)
def test_cox_against_rs_survival(name, event, time, expected):
    settings = {"outcome": event, "time": time, "control": "observation", "where": {"trial": name}}
    effects = pp.pool(shared("ecog_melanoma.csv"), **settings).effects
    assert tuple(effects.loc[0, ["own_estimate", "own_se"]]) == approx(expected, abs=1e-6)


def test_the_melanoma_trials_pool_alike_from_rows_and_from_print():
    path, columns = shared("ecog_melanoma.csv"), {"outcome": "relapsed", "time": "relapse_years"}
    pilot = pp.read_pilot(path, where={"trial": "E1684"}, name="E1684", **columns)
    printed = studies(("E1684", 0.674, 0.500, 0.908), columns="study HR lower upper")
    first, second = (
        pp.pool(path, source, where={"trial": "E1690"}, control="observation", **columns).diagnose()
        for source in (pilot, printed)
    )
    shown = ["ratio", "ratio_lower", "ratio_upper", "safe_estimate", "safe_upper"]
    assert first.effects[shown].to_numpy() == approx(second.effects[shown].to_numpy(), abs=1e-3)
    assert first.effects["ratio_upper"][0] < 1 < np.exp(first.effects["own_upper"][0])


def test_cox_with_controls_strata_weights_and_clusters():
    data = hazards(1, 300)
    fit = smf.phreg(
        "months ~ arm + age", data, status=data["died"], ties="efron", strata=data["region"]
    ).fit()
    found = pp.pool(data, controls="age", strata="region", **SURVIVAL).effects.iloc[0]
    assert (found["own_estimate"], found["own_se"]) == approx((fit.params[0], fit.bse[0]), rel=1e-5)
    # survival 3.5-3: coxph(Surv(months, died) ~ arm + age, weights = w, cluster = school)
    robust = pp.pool(data, controls="age", weights="w", cluster="school", **SURVIVAL).effects.iloc[
        0
    ]
    assert (robust["own_estimate"], robust["own_se"]) == approx(
        (-0.38733717, 0.15437300 * np.sqrt(24 / 23)), rel=1e-6
    )
    stratified = pp.pool(data, strata="sex", **SURVIVAL).effects["own_estimate"][0]
    assert pp.pool(data, by="sex", **SURVIVAL).effects["own_estimate"][2] == approx(stratified)


def test_kaplan_meier_curves_equal_statsmodels():
    data = hazards()
    line = pp.pool(data, **SURVIVAL).figure("survival").axes[0].lines[0]
    control = data[data["arm"] == "control"]
    assert line.get_ydata()[1:] == approx(
        sm.SurvfuncRight(control["months"], control["died"]).surv_prob
    )


@pytest.mark.parametrize(
    ("file", "count", "exposure", "poisson", "negative_binomial"),
    [
        ("epilepsy_seizures.csv", "seizures", "weeks", -0.075087, 0.251444),
        ("cgd_infections.csv", "infections", "days", -1.052514, 0.313682),
    ],
)
def test_overdispersed_counts(file, count, exposure, poisson, negative_binomial):
    """Estimates and SEs by MASS. Ours is the Poisson estimate with a sandwich error."""
    data = pd.read_csv(shared(file))
    found = pp.pool(data, outcome=count, exposure=exposure, measure="IRR").effects.iloc[0]
    model = smf.poisson(f"{count} ~ C(arm, Treatment('placebo'))", data, exposure=data[exposure])
    assert found["own_estimate"] == approx(poisson, abs=1e-6)
    assert found["own_se"] == approx(model.fit(disp=0, cov_type="HC0").bse.iloc[1], rel=0.025)
    assert found["own_se"] > 0.98 * negative_binomial


G3 = studies(("A", "control", 0.3, 100), ("B", "control", 0.6, 100), columns="study arm mean nu")
GAMMA_DIFFUSE = {"mean": 0.5, "nu": 1, "weight": 0.2}


@pytest.mark.parametrize(
    ("events", "weights", "mean"),
    [
        (14, [0.894942, 0.022016, 0.083042], 0.296988),
        (25, [0.160358, 0.765479, 0.074163], 0.529651),
    ],
)
def test_gamma_mixtures_against_rbest(events, weights, mean):
    result = pp.pool(summary(("control", events, 50), columns=RATES), G3, diffuse=GAMMA_DIFFUSE)
    assert list(result.weights.set_index("source")["weight"][["A", "B", "diffuse"]]) == approx(
        weights, abs=1e-6
    )
    assert result.cells["estimate"][0] == approx(mean, abs=1e-6) and "poisson-assumed" in codes(
        result
    )


def test_ratios_by_cells_against_rbest():
    def pooled(data, sources, measure, diffuse, value):
        rule = {"success": [{"above": value, "probability": 0.5}]}
        result = pp.pool(
            data, sources, measure=measure, borrow="cells", diffuse=diffuse, decision=rule
        )
        return result.effects.iloc[0], result.decisions["probability"][0]

    robust = (
        studies(("A", "control", 0.2, 20), columns="study arm mean nu"),
        {"mean": 0.5, "nu": 2, "weight": 0.2},
    )
    effect, chance = pooled(two_arms(EVENTS, (18, 40), (5, 20)), robust[0], "OR", robust[1], 2)
    assert (chance, effect["lower"], effect["upper"]) == approx(
        (0.764765, 0.067791, 2.078703), abs=2e-4
    )
    assert pooled(two_arms(EVENTS, (18, 40), (5, 20)), robust[0], "RR", robust[1], 2)[1] == approx(
        0.507929, abs=1e-4
    )
    effect, chance = pooled(two_arms(RATES, (17, 100), (14, 50)), G3, "IRR", GAMMA_DIFFUSE, 0.8)
    assert (1 - chance, effect["ratio_lower"], effect["ratio_upper"]) == approx(
        (0.865602, 0.309553, 1.022245), abs=2e-4
    )


def counts(seed=0, n=200):
    rng, data = np.random.default_rng(seed), trial(seed, n)
    return data.assign(
        y=rng.poisson(data["w"] * rng.gamma(1, np.where(data["arm"] == "drug", 2, 3)))
    )


@pytest.mark.parametrize("model", [{}, {"measure": "IRR"}, {"combined": True}], ids=str)
def test_the_unit_of_exposure_changes_nothing(model):
    def weights(times):
        data, pilot = (counts(seed).assign(w=lambda f: f["w"] * times) for seed in (0, 1))
        source = pp.read_pilot(pilot, outcome="y", exposure="w", split="region")
        return (
            pp.pool(data, source, outcome="y", exposure="w", **model).weights["weight"].to_numpy()
        )

    assert weights(1) == approx(weights(365), abs=1e-6)


def test_a_ratio_with_controls_is_the_marginal_one():
    data = trial(0, 3000, binary=True)
    fit = smf.logit("y ~ arm + age", data).fit(disp=0)
    control, drug = (fit.predict(data.assign(arm=arm)).mean() for arm in ("control", "drug"))
    found = pp.pool(data, outcome="y", controls="age", measure="OR").effects["own_estimate"][0]
    assert found == approx(np.log(drug / (1 - drug) * (1 - control) / control), abs=0.002)


def test_an_estimate_made_elsewhere_pools_as_the_rows_would():
    data, sources = (
        trial(binary=True),
        studies(("A", 1.5, 1.0, 2.25), columns="study OR lower upper"),
    )
    from_rows = pp.pool(data, sources, outcome="y", measure="OR")
    own = from_rows.effects.iloc[0]
    table = summary(("drug", own["own_estimate"], own["own_se"], 120), columns="arm effect se n")
    fit = smf.logit("y ~ arm", data).fit(disp=0)
    for result in (
        pp.pool(table, sources, measure="OR"),
        pp.pool(fit, sources, term="arm[T.drug]"),
    ):
        pd.testing.assert_frame_equal(
            result.diagnose().effects, from_rows.diagnose().effects, rtol=1e-5
        )
    assert "not risk ratios" in refusal(
        pp.pool, smf.ols("y ~ arm", data).fit(), term="arm[T.drug]", measure="RR"
    )
    assert "give an odds ratio" in refusal(pp.pool, fit, term="arm[T.drug]", measure="RR")
    assert "no scale" in refusal(
        pp.pool, smf.probit("y ~ arm", data).fit(disp=0), term="arm[T.drug]"
    )


def test_a_difference_in_differences_keeps_its_own_interval():
    data = trial(n=60).assign(post=lambda f: f.index % 2)
    fit = smf.ols("y ~ arm * post", data).fit()
    effect = pp.pool(fit, term={"drug": "arm[T.drug]:post"}).effects.iloc[0]
    assert [effect["own_lower"], effect["own_upper"]] == approx(list(fit.conf_int().iloc[-1]))


def test_experts_are_asked_for_a_ratio_and_never_taken_to_have_given_one(tmp_path):
    trial(binary=True).to_csv(tmp_path / "t.csv", index=False)
    text = (
        '[experiment]\nfile = "t.csv"\noutcome = "y"\ndescribe = { control = "usual care" '
        '}\n[model]\nmeasure = "RR"\n'
    )
    replies, said = iter(["0.25", "1", "0.5", "90", "y"]), []
    form = tmp_path / "form.xlsx"
    pp.interview(
        write(tmp_path / "p.toml", text),
        form,
        expert="A",
        effects=True,
        ask=lambda _: next(replies),
        say=said.append,
    )
    assert (
        "half as likely" in (told := " ".join(" ".join(said).split()))
        and "under usual care" in told
    )
    result = pp.pool(trial(binary=True), pp.read_experts(form), outcome="y", measure="RR")
    assert prior_of(result, "A") == approx((np.log(0.5), (np.log(2) / 1.644854) ** 2), rel=1e-4)
    for other in ("OR", "RD"):
        message = refusal(
            pp.pool, trial(binary=True), pp.read_experts(form), outcome="y", measure=other
        )
        assert "this is a risk ratio, not" in message


def analyses(name):
    ratios = studies(("A", 0.7, 0.5, 0.98), ("B", 0.8, 0.5, 1.28), columns="study HR lower upper")
    if name == "HR":
        return pp.pool(hazards(), ratios, by="sex", order="age", **SURVIVAL)
    if name == "elsewhere":
        return pp.pool(
            summary(("drug", -0.3, 0.2, 300), columns="arm effect se n"), ratios, measure="HR"
        )
    measure, _, borrow = name.partition(" by ")
    make = {"OR": lambda s: trial(s, binary=True), "IRR": counts, "count": counts}.get(
        measure, trial
    )
    make = (lambda s: trial(s, binary=True)) if measure == "RR" else make
    columns = {"outcome": "y", "exposure": "w" if make is counts else None}
    model = {
        "measure": measure.replace("count", "MD"),
        "borrow": borrow or "effects",
        "combined": True,
    }
    return pp.pool(make(0), pp.read_pilot(make(1), split="sex", **columns), **columns, **model)


@pytest.mark.parametrize(
    "name",
    [
        "SMD",
        "OR",
        "RR by cells",
        "ROM",
        "ROM by cells",
        "IRR",
        "IRR by cells",
        "count by cells",
        "HR",
        "elsewhere",
    ],
)
def test_everything_downstream_works(name, tmp_path):
    result = analyses(name)
    effect, is_ratio = result.diagnose().effects.iloc[-1], "ratio" in result.effects
    assert effect["safe_lower"] < effect["safe_estimate"] < effect["safe_upper"]
    assert abs(effect["safe_estimate"] - effect["own_estimate"]) <= 0.5 * effect["own_se"]
    assert 1 < effect["worst_rmse_ratio"] < 2
    sheet = openpyxl.load_workbook(result.report(tmp_path / "r.xlsx"))["Effects"]
    shown = pd.DataFrame(list(sheet.values)[1:], columns=next(sheet.values))["Pooled"].iloc[-1]
    assert shown == approx(effect["ratio" if is_ratio else "estimate"])
    assert result.figure("effects").axes[0].get_xscale() == ("log" if is_ratio else "linear")
    size = 0.8 if is_ratio else -0.3
    simulated = pp.simulate(result, effect=size, replications=300).effects.iloc[-1]
    assert simulated["truth"] == approx(np.log(size) if is_ratio else size)
    assert simulated["rmse"] == approx(effect["own_se"], rel=0.35) and simulated["coverage"] > 0.9
    assert 0 < pp.plan(result, effect=size, n=40).summary["power"][0] <= 1
    assert np.isfinite(pp.backtest(result, splits=20).methods["mse_ratio"]).all()


def test_the_backtest_finds_the_measure_that_carries_over():
    rng, base = np.random.default_rng(0), np.linspace(0.05, 0.7, 24)
    rates = np.column_stack([base, 0.5 * base]).ravel()
    table = pd.DataFrame({"study": np.arange(48) // 2, "arm": ["control", "drug"] * 24, "n": 800})
    sources = pp.read_studies(table.assign(events=rng.binomial(800, rates)))
    found = pp.backtest(
        pp.pool(trial(binary=True), sources, outcome="y"), measures=True, splits=40
    ).measures
    assert list(found.sort_values("mse_ratio")["measure"]) == ["RR", "OR", "RD"]


@pytest.mark.parametrize(
    ("data", "settings", "expected"),
    [
        (counts().assign(w=-1.0), {"exposure": "w"}, "the exposure is negative"),
        (counts().assign(w=0), {"exposure": "w"}, "yet there are events"),
        (trial(), {"exposure": "w"}, "a whole number of events"),
        (trial(binary=True).assign(w=-1.0), {"time": "w"}, "the time is negative"),
        (counts(), {"time": "w"}, "1 for an event"),
        (trial().assign(y=0), {"time": "w"}, "no unit has had the event"),
        (trial().assign(y=lambda f: f["y"] - 5.3), {"measure": "ROM"}, "differ in sign"),
        (trial(), {"measure": "OR"}, "choose from: MD, SMD, ROM"),
        (trial(binary=True), {"measure": "HR"}, "needs each unit's time"),
        (trial(), {"measure": "SMD", "borrow": "cells"}, "only by effects"),
    ],
)
def test_bad_input_is_explained(data, settings, expected):
    assert expected in refusal(pp.pool, data, outcome="y", **settings)


def test_zeros_give_finite_results_with_a_note():
    rows = (
        ("A", "drug", 0, 40),
        ("A", "control", 0, 40),
        ("B", "drug", 1, 40),
        ("B", "control", 4, 40),
    )
    result = pp.pool(
        two_arms(EVENTS, (0, 30), (3, 30)), studies(*rows, columns="study " + EVENTS), measure="RR"
    )
    assert np.isfinite(result.diagnose().effects.iloc[0, 1:].astype(float)).all()
    assert "no events in either arm: A" in note(result, "no-effect") and "zero-events" in codes(
        result
    )
    spared = pp.pool(
        hazards().assign(died=lambda f: f["died"] & (f["arm"] == "control")), **SURVIVAL
    )
    assert -5 < spared.effects["own_estimate"][0] < -1 and "Peto" in note(spared, "zero-events")
    assert "must be above 0" in refusal(studies, ("A", 0, 0, 1), columns="study RR lower upper")
