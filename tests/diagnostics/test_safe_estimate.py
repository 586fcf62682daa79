"""The safe estimate's cap on its error, and verdicts that are true."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import codes, studies, summary, trial

import priorpool as pp
from priorpool.engine.limited import limit_for, safe_shift
from priorpool.engine.mixture import NormalMixture

X = np.linspace(-40, 40, 4001)


def risk(sources, limit=0.5):
    """The exact MSE at each truth, for an estimate with standard error 1."""
    estimate, truth = X + safe_shift(X, np.ones(len(X)), sources, limit), X[500:-500:10, None]
    return (stats.norm.pdf(X - truth) * (estimate - truth) ** 2).sum(-1) * 0.02, truth[:, 0]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("cap", [None, 1.05, 1.3])
def test_no_sources_can_push_the_error_over_the_cap(seed, cap):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 6)
    sources = NormalMixture(
        rng.dirichlet(np.ones(count)), rng.normal(0, 4, count), rng.gamma(1, 0.6, count)
    )
    mse, truth = risk(sources, limit_for(cap))
    assert mse.min() < 1 and mse.max() <= (cap**2 if cap else 1.25) + 0.002
    assert mse[np.abs(truth) > 29].max() == approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("variance", "least", "capped"),
    [(0, 0.37, 0.61), (0.15, 0.44, 0.65), (0.35, 0.5, 0.69), (1, 0.63, 0.76)],
)
def test_it_is_nearer_the_best_rule_than_raising_the_diffuse_weight_is(variance, least, capped):
    """`least` is the best that any rule under the cap can do, averaged over the source's error."""
    sd = max(np.sqrt(variance), 1e-3)
    mse, truth = risk(NormalMixture(np.ones(1), np.zeros(1), np.full(1, sd)))
    assert (
        least - 0.01 < np.average(mse, weights=stats.norm.pdf(truth, 0, sd)) < (least + capped) / 2
    )


def test_by_cells_the_arms_share_the_allowance():
    sources = studies(("A", "control", -0.25, 1, 900), ("A", "drug", 0.25, 1, 900))
    data = summary(("control", 100, 0, 1), ("drug", 100, 0, 1))
    result = pp.pool(data, sources)
    effect = result.diagnose().effects.iloc[0]
    assert 0.4 < effect["safe_estimate"] / effect["own_se"] <= 0.5
    found = pp.simulate(result, truth={"control": 0, "drug": 0}, replications=6000).effects
    assert (
        (found["safe_rmse"][0] / found["rmse"][1]) ** 2
        < 1.27
        < (found["rmse"][0] / found["rmse"][1]) ** 2
    )


def arms(n, mean, **more):
    return pd.DataFrame({"arm": ["control", "drug"], "n": n, "mean": mean, "sd": 1.0, **more})


@pytest.mark.parametrize("far", [False, True])
def test_borrowing_gets_no_credit_where_there_was_none(far):
    sources = pp.read_studies(arms(50, [30, 30], study="far")) if far else None
    result = pp.pool(arms(6, [0, 1.2]), sources).diagnose()
    verdict = result.verdicts.iloc[-1]
    assert verdict["conclusion"] == "inconclusive" and "only with borrowing" not in verdict["text"]
    assert not result.verdicts["text"].str.contains("worth about").any()


@pytest.mark.parametrize("borrow", ["cells", "effects"])
def test_cautions_are_rare_for_a_sound_pilot_and_usual_for_a_biased_study(borrow):
    rng = np.random.default_rng(0)

    def verdicts(size, bias):
        for _ in range(70):
            source = arms(size, rng.normal([0, 0.2 + bias], size**-0.5), study="s")
            data = arms(2000, rng.normal([0, 0.2], 2000**-0.5))
            result = pp.pool(data, pp.read_studies(source), borrow=borrow).diagnose()
            named = result.weights.query("source == 's'")
            assert ((named["status"] == "agrees") == (named["conflict_p"] >= 0.05)).all()
            yield result.verdicts["verdict"].iloc[-1]

    assert list(verdicts(20, 0)).count("caution") <= 7
    assert list(verdicts(2000, 3 * 1000**-0.5)).count("sources agree") <= 37


def test_the_words_for_rates_agree_with_their_conflict_p():
    rng = np.random.default_rng(1)
    n = np.exp(rng.uniform(1, 8, 300)).astype(int)
    table = pd.DataFrame({"study": range(300), "arm": "a", "n": n})
    sources = pp.read_studies(table.assign(events=rng.binomial(n, rng.uniform(0.01, 0.4, 300))))
    for size, events in ((12, 0), (40, 3), (900, 170)):
        data = summary(("a", size, events), columns="arm n events")
        found = pp.pool(data, sources).diagnose().weights.query("source != 'diffuse'")
        assert ((found["status"] == "agrees") == (found["conflict_p"] >= 0.05)).all()


@pytest.mark.parametrize(("n", "worst", "coverage"), [(100, 1.30, 0.87), (10_000, 1.65, 0.69)])
def test_the_worst_cases_in_the_readme(n, worst, coverage):
    result = pp.pool(arms(n, 0.01), pp.read_studies(arms(n, 0.0, study="p"))).diagnose()
    found = result.borrowing.iloc[0]
    assert (found["worst_rmse_ratio"], found["lowest_coverage"]) == approx(
        (worst, coverage), abs=0.005
    )


OUTCOMES = {"fine": lambda y: y, "rounded": lambda y: y.round(), "binary": lambda y: (y > 5.5) * 1}


@pytest.mark.parametrize("kind", OUTCOMES)
def test_rows_of_the_new_data_are_noticed_in_a_pilot_however_numbered(kind):
    def warned(data, pilot):
        data, pilot = (t.assign(y=OUTCOMES[kind](t["y"])) for t in (data, pilot))
        pilot = pp.read_pilot(pilot.reset_index(drop=True), outcome="y")
        return "rows-reused" in codes(pp.pool(data, pilot, outcome="y"))

    data = trial(n=600)
    assert warned(data, data[200:]) and warned(
        data, data[100:500].sort_values("arm", kind="stable")
    )
    assert kind != "fine" or warned(data, pd.concat([data.sample(30, random_state=0), trial(9)]))
    for seed in range(1, 9):
        assert not warned(data, trial(seed, n=150 * seed))
        assert not warned(data.sort_values("y"), trial(seed, n=500).sort_values("y"))


def test_one_study_under_two_names_draws_a_warning():
    first, second = (arms([211, 208], [5.013, 5.427], study=name) for name in ("S 2019", "S 2021"))
    for tables in ([pd.concat([first, second])], [first, second]):
        result = pp.pool(trial(), map(pp.read_studies, tables), outcome="y")
        assert any("S 2021" in str(n) and n.level == "warning" for n in result.notes)
