"""The rules for σ, ν, prior weights, groups and effects, each against arithmetic done here."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from statsmodels.stats import proportion
from support import codes, note, past, refusal, studies, summary, trial, weights_of

import priorpool as pp

TWO_ARMS = summary(("control", 40, 10.0, 2.0), ("drug", 60, 11.0, 3.0))
GROUPED = summary(
    *[("control", "f", 30, 10.0, 2.0), ("drug", "f", 30, 11.0, 2.0)],
    *[("control", "m", 10, 12.0, 2.0), ("drug", "m", 10, 15.0, 2.0)],
    columns="arm sex n mean sd",
)


def nus(result, arm="control"):
    return weights_of(result, arm, "nu")


def test_nu_follows_what_each_source_gives():
    sources = studies(
        ("sd", "control", 10, 4, 100, None, None),
        ("se", "control", 10, None, None, 0.5, None),
        ("n", "control", 10, None, 70, None, None),
        ("nu", "control", 10, 4, 100, None, 9),
        columns="study arm mean sd n se nu",
    )
    assert nus(pp.pool(TWO_ARMS, sources)).to_dict() == approx(
        {"sd": 25, "se": 16, "n": 70, "nu": 9, "diffuse": 1}
    )
    assert nus(pp.pool(TWO_ARMS, sources, precision="count")).to_dict() == approx(
        {"sd": 100, "se": 16, "n": 70, "nu": 9, "diffuse": 1}
    )
    assert nus(pp.pool(TWO_ARMS, sources, sigma=1))["se"] == approx(4)


def test_discount_multiplies_nu():
    assert nus(pp.pool(TWO_ARMS, studies(("A", "control", 10, 2, 100), discount=0.25)))[
        "A"
    ] == approx(25)


def test_a_rate_with_a_standard_error():
    sources = studies(("A", "x", 0.2, 0.05), columns="study arm rate se")
    assert nus(pp.pool(summary(("x", 30, 9), columns="arm n events"), sources), "x")["A"] == approx(
        64
    )


def test_small_or_constant_cells_take_the_pooled_sd():
    result = pp.pool(summary(("control", 21, 1, 2.0), ("a", 9, 1, 5.0), ("b", 11, 1, 0.0)))
    pooled = np.sqrt((20 * 4 + 8 * 25) / 38)
    assert list(result.cells["sigma"]) == approx([2, pooled, pooled])
    assert "a, b" in note(result, "pooled-sigma")


def test_prior_weights_renormalise_over_the_sources_present():
    sources = studies(("A", "control", 10, 2, 50), prior_weight=3) + studies(
        ("B", "control", 10, 2, 50), ("B", "drug", 11, 3, 50)
    )
    result = pp.pool(TWO_ARMS, sources)
    assert weights_of(result, "control", "prior_weight").to_dict() == approx(
        {"A": 0.6, "B": 0.2, "diffuse": 0.2}
    )
    assert weights_of(result, "drug", "prior_weight").to_dict() == approx(
        {"B": 0.5, "diffuse": 0.5}
    )
    shared = pp.pool(TWO_ARMS, sources, diffuse={"weight": 0.6})
    assert weights_of(shared, "control", "prior_weight").to_dict() == approx(
        {"A": 0.3, "B": 0.1, "diffuse": 0.6}
    )


def test_an_ungrouped_source_is_shared_out_among_groups():
    result = pp.pool(GROUPED, studies(("A", "control", 10, 2, 100)), by="sex")
    assert list(result.weights.query("source == 'A'")["nu"]) == approx([75, 25])
    assert "shared-across-groups" in codes(result)


def test_a_source_grouped_by_one_of_two_columns():
    data = pd.concat([GROUPED.assign(age="old"), GROUPED.assign(age="young", n=GROUPED["n"] * 3)])
    result = pp.pool(
        data,
        studies(("A", "drug", "m", 15, 2, 100), columns="study arm sex mean sd n"),
        by=["sex", "age"],
    )
    rows = result.weights.query("source == 'A'")
    assert rows[["sex", "age", "nu"]].to_numpy().tolist() == [
        ["m", "old", approx(25)],
        ["m", "young", approx(75)],
    ]


def test_a_groups_own_row_replaces_the_overall_one():
    sources = studies(
        ("A", "drug", "Overall", 12, 2, 100),
        ("A", "drug", "m", 14, 2, 20),
        columns="study arm sex mean sd n",
    )
    rows = pp.pool(GROUPED, sources, by="sex").weights.query("source == 'A'")
    assert rows[["prior_mean", "nu"]].to_numpy() == approx(np.array([[12, 75], [14, 20]]))


def test_a_cell_without_data_gets_its_sources_prior():
    sources = studies(
        ("A", "drug", "m", 14, 2, 16),
        ("B", "drug", "m", 16, 2, 16),
        columns="study arm sex mean sd n",
    )
    result = pp.pool(GROUPED.iloc[:3], sources, by="sex")
    cell = result.cells.iloc[3]
    assert [cell["n"], cell["estimate"], cell["sd"]] == approx([0, 15, np.sqrt(1.25)])
    assert result.weights.query("arm == 'drug' and sex == 'm'")["source"].tolist() == ["A", "B"]
    assert "no-new-data" in codes(result)
    bare = pp.pool(GROUPED.iloc[:3], by="sex").diagnose().to_dict()
    assert [effect["estimate"] for effect in bare["effects"]] == [approx(1), None, approx(1)]


def test_effects_against_draws():
    result = pp.pool(trial(n=200), pp.read_studies(past(by_sex=True)), outcome="y", by="sex")
    rng, cells, sample = np.random.default_rng(0), result.cells.set_index(["arm", "sex"]), {}
    for cell, rows in result.weights.groupby(["arm", "sex"]):
        chosen = rows.iloc[rng.choice(len(rows), 400_000, p=rows["weight"])]
        sample[cell] = rng.normal(
            chosen["posterior_mean"],
            cells["sigma"][cell] / np.sqrt(cells["n"][cell] + chosen["nu"]),
        )
    by_sex = [sample["drug", sex] - sample["control", sex] for sex in "fm"]
    for (_, row), draws in zip(result.effects[:2].iterrows(), by_sex, strict=True):
        expected = [
            draws.mean(),
            draws.std(),
            *np.quantile(draws, [0.025, 0.975]),
            (draws > 0).mean(),
        ]
        assert list(row[["estimate", "sd", "lower", "upper", "prob_positive"]]) == approx(
            expected, abs=0.003
        )
    assert result.to_dict()["effects"][2]["group"] == {}


def test_own_data_intervals_equal_scipy_and_statsmodels():
    data = trial()
    welch = stats.ttest_ind(
        *(data["y"][data["arm"] == arm] for arm in ("drug", "control")), equal_var=False
    )
    assert list(pp.pool(data, outcome="y").effects.loc[0, ["own_lower", "own_upper"]]) == approx(
        welch.confidence_interval()
    )
    result = pp.pool(summary(("control", 25, 3), ("drug", 40, 17), columns="arm n events"))
    assert list(result.cells.loc[0, ["own_lower", "own_upper"]]) == approx(
        proportion.proportion_confint(3, 25, method="beta")
    )


def test_score_interval_equals_miettinen_and_nurminens():
    # Newcombe (1998), Statistics in Medicine 17:873, table II: 56/70 − 48/80, and 10/10 − 0/10.
    for control, drug, expected in (
        ((80, 48), (70, 56), (0.0528, 0.3382)),
        ((10, 0), (10, 10), (0.6636, 1)),
    ):
        effects = pp.pool(
            summary(("control", *control), ("drug", *drug), columns="arm n events")
        ).effects
        assert list(effects.loc[0, ["own_lower", "own_upper"]]) == approx(expected, abs=1e-4)


def test_borrowing_effects_is_the_cell_model_on_the_difference():
    sources = studies(("A", "control", 50, 2, 100), ("A", "drug", 50.8, 2, 100)) + studies(
        ("B", 3.0, 0.4), columns="study effect se"
    )
    result = pp.pool(TWO_ARMS, sources, borrow="effects")
    variance, n = 4 / 40 + 9 / 60, 48
    prior_variance = np.array([variance * n, 0.08, 0.16])
    odds = stats.norm.pdf(1.0, [1.0, 0.8, 3.0], np.sqrt(variance + prior_variance))
    assert list(weights_of(result)[["diffuse", "A", "B"]]) == approx(odds / odds.sum())
    assert list(nus(result, "drug")[["diffuse", "A", "B"]]) == approx(variance * n / prior_variance)
    assert list(result.cells["estimate"]) == [10, 11]


def test_binary_effects_are_risk_differences():
    sources = studies(
        ("A", "control", 10, 100), ("A", "drug", 30, 100), columns="study arm events n"
    )
    result = pp.pool(
        summary(("control", 50, 20), ("drug", 50, 30), columns="arm n events"),
        sources,
        borrow="effects",
    )
    row = result.weights.set_index("source").loc["A"]
    assert [row["prior_mean"], row["nu"]] == approx([0.2, 0.48 / 0.003])


def test_notes_point_to_the_other_way_of_borrowing():
    shifted = studies(("A", "control", 50, 2, 100), ("A", "drug", 51, 3, 100))
    assert 'borrow = "effects"' in note(pp.pool(TWO_ARMS, shifted), "try-effects")
    assert "try-effects" not in codes(
        pp.pool(TWO_ARMS, studies(("A", "control", 10, 2, 100), ("A", "drug", 11, 3, 100)))
    )
    assert "needs the control arm's mean" in note(
        pp.pool(TWO_ARMS, studies(("B", 1, 0.4), columns="study effect se")), "source-unused"
    )
    assert "lack an arm" in note(
        pp.pool(TWO_ARMS, studies(("C", "drug", 1, 3, 50)), borrow="effects"), "source-unused"
    )


def test_the_combined_source_adds_studies_up_and_ignores_experts():
    table = pd.DataFrame({"study": range(20), "arm": "control", "mean": 10.0, "sd": 2.0, "n": 40})
    experts = pp.read_experts(
        pd.DataFrame({"expert": ["E"], "arm": "control", "best": 99, "nu": 1})
    )
    plain, combined = (
        pp.pool(TWO_ARMS, pp.read_studies(table) + experts, combined=flag) for flag in (False, True)
    )
    assert combined.cells["sd"][0] < 0.75 * plain.cells["sd"][0]
    assert weights_of(combined, "control", "prior_mean")["combined"] == approx(10)
    assert combined.heterogeneity[["studies", "i_squared"]].to_numpy().tolist() == [[20, 0]]
    rows = combined.weights.query("arm == 'control'")
    odds = rows["prior_weight"] * np.exp(rows["ev"] / 2)
    assert list(rows["weight"]) == approx(list(odds / odds.sum()))


@pytest.mark.parametrize(
    "outcome", [[0, 1, 1, 0], ["no", "Yes", "YES", "No"], [False, True, True, False]]
)
def test_binary_outcomes_are_recognised(outcome):
    result = pp.pool(pd.DataFrame({"arm": "x", "y": outcome}), outcome="y")
    assert result.weights["prior_mean"][0] == 0.5 and result.cells["sd"][0] == approx(
        stats.beta.std(2.5, 2.5)
    )


def test_a_named_event_and_missing_outcomes():
    data = pd.DataFrame({"arm": "x", "y": ["dead", "alive", "alive", None, "NA"]})
    result = pp.pool(data, outcome="y", event="dead")
    assert list(result.cells.loc[0, ["n", "mean"]]) == approx([3, 1 / 3])
    assert "2 rows of 5" in note(result, "missing-outcome")


def test_a_group_named_like_a_result_column_is_prefixed():
    result = pp.pool(GROUPED.rename(columns={"sex": "source"}), by="source")
    assert list(result.weights["group_source"]) == list("ffmm")
    assert result.to_dict()["weights"][0]["group"] == {"source": "f"}


@pytest.mark.parametrize(
    ("sources", "settings", "expected"),
    [
        ([("A", "Placebo", 1, 1, 9)], {}, 'Add arms = { Placebo = "control" }'),
        ([("diffuse", "drug", 1, 1, 9)], {}, "built-in source"),
        ([], {"control": "contrl"}, 'Did you mean "control"?'),
        ([], {"borow": "effects"}, 'Did you mean "borrow"?'),
        ([], {"borrow": "efects"}, 'Did you mean "effects"?'),
        ([], {"level": 95}, "less than 1"),
        ([], {"family": "binary"}, "not 0 or 1"),
        ([], {"diffuse": {"weight": 2}}, "less than or equal to 1"),
    ],
)
def test_bad_settings_name_the_remedy(sources, settings, expected):
    assert expected in refusal(pp.pool, TWO_ARMS, studies(*sources), **settings)


def test_a_percentage_is_not_taken_for_a_rate():
    data = summary(("x", 30, 9), columns="arm n events")
    assert "30 is not a rate" in refusal(
        pp.pool, data, studies(("A", "x", 30, 100), columns="study arm mean n")
    )


def test_editing_a_frame_does_not_change_the_result():
    result = pp.pool(TWO_ARMS)
    cells = result.cells
    cells["estimate"] = 0
    assert list(result.cells["estimate"]) == [10, 11]
