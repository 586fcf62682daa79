"""statsmodels results as pilots: read as they predict, or refused."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from support import refusal, trial

import priorpool as pp

pytestmark = pytest.mark.filterwarnings("ignore")
RNG, BINOMIAL = np.random.default_rng(1), sm.families.Binomial()
DATA = trial(1, 500).assign(
    x=lambda f: f["age"] / 20,
    T=lambda f: (f["arm"] == "drug") * 1,
    b=lambda f: RNG.binomial(1, 0.2 + 0.15 * f["T"]),
    c=lambda f: RNG.negative_binomial(3, 3 / (3 + f["w"] * np.exp(0.3 * f["T"] + 0.2 * f["x"]))),
    died=lambda f: np.where(f["b"], "dead", "alive"),
    flag=lambda f: f["b"] == 1,
)
COUNTS = DATA.groupby("arm")["b"].agg(events="sum", n="size").reset_index()


def read(fit, **settings):
    table = pp.read_pilot(fit, **settings).table
    return table[table["about"] == "cell"].sort_values("arm")


def averaged(fit, data=DATA, weights=None, **more):
    return [
        np.average(fit.predict(data.assign(arm=a), **more), weights=weights)
        for a in ("control", "drug")
    ]


@pytest.mark.parametrize(
    ("model", "formula", "given"),
    [
        (smf.poisson, "c ~ arm + x", {"exposure": DATA["w"]}),
        (smf.negativebinomial, "c ~ arm + x", {"exposure": DATA["w"], "offset": DATA["x"] / 9}),
        (smf.logit, "b ~ arm * x", {"offset": DATA["x"] / 3}),
        (smf.probit, "b ~ arm + x", {}),
        (lambda *a, **k: smf.glm(*a, family=BINOMIAL, **k), "b ~ arm", {"offset": DATA["x"] / 3}),
        (
            lambda *a, **k: smf.glm(*a, family=sm.families.Poisson(), **k),
            "c ~ arm",
            {"exposure": DATA["w"]},
        ),
        (lambda *a: smf.glm(*a, family=sm.families.Gamma()), "y ~ arm + x", {}),
        (lambda *a: smf.mixedlm(*a, groups="school"), "y ~ arm + x", {}),
        (smf.ols, "y ~ arm * I(x - x.mean()) + region", {}),
    ],
)
def test_predictions_are_averaged_with_their_offsets_and_exposure(model, formula, given):
    fit = model(formula, DATA, **given).fit()
    assert list(read(fit)["mean"]) == approx(averaged(fit, **given))


def test_errors_equal_statsmodels_marginal_effects():
    fit = smf.logit("b ~ T + x", DATA).fit()
    result = pp.pool(
        trial(binary=True),
        pp.read_pilot(fit, arm="T", arms={0: "control", 1: "drug"}),
        outcome="y",
        borrow="effects",
    )
    source, margins = result.weights.set_index("source").loc["pilot"], fit.get_margeff(dummy=True)
    se = result.effects["own_se"][0] * np.sqrt(60 / source["nu"])
    assert (source["prior_mean"], se) == approx((margins.margeff[0], margins.margeff_se[0]))


def test_every_kind_of_weight():
    tallied = (
        DATA.assign(high=DATA["x"] > 2).groupby(["arm", "high", "b"]).size().reset_index(name="k")
    )
    frequent = smf.glm("b ~ arm + high", tallied, freq_weights=tallied["k"], family=BINOMIAL).fit()
    assert list(read(frequent)["mean"]) == approx(averaged(frequent, tallied, tallied["k"]))
    assert list(read(frequent)["n"]) == [250, 250]
    weights = np.exp(DATA["x"])
    for model in (
        smf.gee("y ~ arm + x", "school", DATA, weights=weights.to_numpy()),
        smf.wls("y ~ arm + x", DATA, weights=weights),
        smf.glm("y ~ arm + x", DATA, var_weights=weights),
    ):
        assert list(read(model.fit())["mean"]) == approx(averaged(model.fit(), weights=weights))


@pytest.mark.parametrize(
    ("formula", "data", "given", "settings"),
    [
        ("flag ~ arm", DATA, {}, {}),
        ("died ~ arm", DATA, {}, {"event": "dead"}),
        ("I(1 - b) ~ arm", DATA, {}, {"event": 0}),
        ("events + I(n - events) ~ arm", COUNTS, {}, {}),
        ("I(events / n) ~ arm", COUNTS, {"var_weights": COUNTS["n"]}, {}),
    ],
)
def test_each_way_to_give_a_binomial_outcome(formula, data, given, settings):
    found = read(smf.glm(formula, data, family=BINOMIAL, **given).fit(), **settings)
    rate = COUNTS["events"] / 250
    assert found[["mean", "se"]].to_numpy() == approx(
        np.column_stack([rate, np.sqrt(rate * (1 - rate) / 250)]), rel=1e-4
    )


def test_rows_dropped_as_missing():
    data = DATA.assign(x=DATA["x"].mask(DATA.index % 7 == 0))
    fit = smf.gee("y ~ arm + x", "school", data, missing="drop").fit()
    assert list(read(fit)["mean"]) == approx(averaged(fit, data.dropna()))


def test_groups_that_share_an_effect_do_not_each_count_it_in_full():
    fit = smf.ols("y ~ arm + region", DATA).fit()
    sources = pp.read_pilot(fit, by="region"), pp.read_pilot(fit)
    results = (
        pp.pool(trial(2, 600), s, outcome="y", by="region", borrow="effects") for s in sources
    )
    split, whole = (r.overall_weights.set_index("source")["nu"]["pilot"] for r in results)
    assert split == approx(whole, rel=0.02)


@pytest.mark.parametrize(
    ("fit", "settings", "reason"),
    [
        (
            lambda: smf.ols("y ~ farm", DATA.assign(farm=DATA["x"])).fit(),
            {},
            "one of its regressors",
        ),
        (
            lambda: smf.ols("y ~ T + x + Tx", DATA.eval("Tx = T * x")).fit(),
            {"arm": "T"},
            '"Tx" is constant',
        ),
        (lambda: smf.ols("y ~ arm + x + I(T - 0.5):x", DATA).fit(), {}, "worked out from"),
        (
            lambda: smf.ols("y ~ T + I(T - T.mean()):x", DATA).fit(),
            {"arm": "T"},
            "arms of other rows",
        ),
        (
            lambda: smf.ols("y ~ arm + C(v)", DATA.eval("v = 2 * school + T")).fit(),
            {},
            "told apart",
        ),
        (lambda: smf.quantreg("y ~ arm", DATA).fit(q=0.25), {}, "a quantile"),
        (lambda: smf.rlm("y ~ arm", DATA).fit(), {}, "robust centre"),
        (lambda: smf.mnlogit("b ~ arm", DATA).fit(), {}, "not a model whose"),
        (lambda: smf.ols("y ~ arm", DATA).fit_regularized(alpha=0.1), {}, "penalised"),
        (lambda: smf.glm("died ~ arm", DATA, family=BINOMIAL).fit(), {}, "which is the event"),
        (lambda: smf.logit("b ~ arm", DATA).fit(), {"event": "dead"}, "not a level"),
    ],
)
def test_anything_else_is_refused_with_the_reason(fit, settings, reason):
    assert reason in refusal(pp.read_pilot, fit(), **settings)
