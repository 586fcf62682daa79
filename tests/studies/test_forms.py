"""Each way that a study may report its result."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import codes, note, refusal, studies, summary, write

import priorpool as pp


def read(settings=None, **row):
    return pp.read_studies(pd.DataFrame([{"study": "A", "arm": "drug", **row}]), **(settings or {}))


def first(settings=None, **row):
    return read(settings, **row).table.iloc[0]


@pytest.mark.parametrize(
    ("row", "mean", "sd"),
    [
        # metafor's conv.fivenum
        ({"q1": 4, "median": 6, "q3": 10}, 6.719500, 4.787076),
        ({"min": 2, "median": 6, "max": 14}, 6.594468, 3.211576),
        ({"min": 2, "q1": 4, "median": 6, "q3": 10, "max": 14}, 6.938841, 3.679435),
        ({"Median (IQR)": "6 (4–10)"}, 6.719500, 4.787076),
        ({"median": 6, "range": "2 to 14"}, 6.594468, 3.211576),
    ],
)
def test_medians(row, mean, sd):
    assert list(first(n=20, **row)[["mean", "sd"]]) == approx([mean, sd], abs=1e-6)


@pytest.mark.parametrize(
    "row",
    [
        {"mean": 32.1, "lower": 30, "upper": 34.2},
        {"Mean (95% CI)": "32.1 (30.0, 34.2)"},
        {"mean": 32.1, "95% CI": "[30;34.2]"},
    ],
)
def test_an_interval_for_a_mean(row):
    assert first(n=25, **row)["se"] * 5 == approx(5.09, abs=0.005)  # metaHelper


def test_the_intervals_level_comes_from_its_header_or_the_setting():
    expected = 1 / stats.norm.ppf(0.95)
    assert first(mean=0, **{"90% CI lower": -1, "90% CI upper": 1})["se"] == approx(expected)
    assert first({"interval_level": 0.9}, mean=0, lower=-1, upper=1)["se"] == approx(expected)


@pytest.mark.parametrize(
    ("row", "se"),
    [
        ({"p": 0.008, "df": 45}, approx(1.37, abs=0.005)),  # the Cochrane Handbook's example
        ({"p": 0.008, "n": 47}, approx(1.37, abs=0.005)),
        ({"t": -2}, approx(1.9)),
        ({"lower": 1.84, "upper": 5.76}, approx(1, abs=1e-4)),
        ({"se": "(0.5)", "p": 0.0}, approx(0.5)),
    ],
)
def test_an_effects_standard_error(row, se):
    found = first(effect=3.8, **row)
    assert [found["about"], found["mean"], found["se"]] == ["effect", 3.8, se]


@pytest.mark.parametrize(
    ("row", "settings", "expected"),
    [
        ({"Mean (SD)": "12.3 (4.5)", "n": 25}, {}, (12.3, 0.9, 25)),
        ({"mean ± SE": "12.3 ± 4.5", "n": 25}, {}, (12.3, 4.5, 25)),
        ({"mean": "12,3 +/- 4,5", "n": 25}, {"spread": "sd"}, (12.3, 0.9, 25)),
        ({"mean": "12.3 (SE 4.5)", "n": 25}, {"spread": "sd"}, (12.3, 4.5, 25)),
        ({"n/N": "14/61"}, {}, (14 / 61, np.nan, 61)),
        ({"events": "14/61 (23%)"}, {}, (14 / 61, np.nan, 61)),
        ({"n (%)": "14 (23.0)", "N": 61}, {}, (14 / 61, np.nan, 61)),
        ({"percent": 23, "n": 61}, {}, (0.23, np.nan, 61)),
        ({"percent": "0.5%", "n": 600}, {}, (0.005, np.nan, 600)),
        ({"percent": 0.5, "n": 600}, {"columns": {"percent": "percent"}}, (0.005, np.nan, 600)),
        ({"percent": 20, "se": 4}, {}, (0.2, 0.04, np.nan)),
        (
            {"Mean (mm)": "2.5 mm", "SD (mm)": 1, "N patients": 25, "N excluded": 3},
            {},
            (2.5, 0.2, 25),
        ),
        (
            {"mean": 5, "sd": 1, "n": 25, "Mean age": 60, "SD age": 9, "% female": 40},
            {},
            (5, 0.2, 25),
        ),
        ({"mean": 1, "variance": 4, "n": 16}, {"columns": {"variance": "variance"}}, (1, 0.5, 16)),
        ({"mean": 1, "variance": 4, "n": 16}, {"columns": {"se_squared": "variance"}}, (1, 2, 16)),
        (
            {"Score": 1, "Spread of scores": 2, "Pupils": 16},
            {"columns": {"mean": "score", "sd": "spread of scores", "n": "column E"}},
            (1, 0.5, 16),
        ),
        ({"mean": 1, "sd": 4.5, "se": 0.6, "n": 50}, {}, (1, 4.5 / 50**0.5, 50)),
    ],
)
def test_forms_of_a_level(row, settings, expected):
    assert list(first(settings, **row)[["mean", "se", "n"]]) == approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ({"mean": 1, "se": 0}, 'D2 (row 2, column "se"): the SE is 0'),
        ({"effect": 1, "p": 1}, 'D2 (row 2, column "p"): p is 1'),
        ({"effect": 1, "p": "< 0.01"}, 'D2 (row 2, column "p"): p is "< 0.01". A bound'),
        ({"events": 12, "n": 10}, 'C2 (row 2, column "events"): there are 12 events among 10'),
        (
            {"mean": 5, "lower": 1, "upper": 4},
            'D2 (row 2, column "lower"): the interval (1, 4) does not contain',
        ),
        (
            {"mean": 5, "sd": 2.0, "se": 2.0, "n": 100},
            "is 0.2 by the SD and n but 2 by the SE column",
        ),
        (
            {"mean": 5, "variance": 4, "n": 9},
            "between individuals (SD 2) or that of the mean (SE 2)",
        ),
        ({"mean": "12.3 (4.5)", "n": 9}, "could be an SD or an SE"),
        ({"mean": 5}, "has no precision"),
        ({"mean": 5, "sd": 2}, "has no precision"),
        ({"mean": None, "sd": 2, "n": 9}, "a spread but no mean"),
        ({"mean": 5, "sd": -2, "n": 9}, "must be above 0"),
        ({"events": 0.3, "n": 10}, "not a count"),
        ({"events": 3, "percent": 60, "n": 10}, "0.3 by events and n but 0.6"),
        ({"percent": 0.3, "n": 10}, "0.3% or 30%"),
        ({"rate": 30, "n": 10}, "not between 0 and 1"),
        ({"median": 5, "q1": 6, "q3": 9, "n": 10}, "out of order"),
        ({"median": 5, "n": 10}, "a median needs"),
        ({"effect": 2, "se": 1.0, "t": 5.5}, "is 1 by the SE or interval but 0.3636 by t"),
        ({"mean": 5, "effect": 2, "se": 1}, "could belong to either"),
        ({"yi": -0.5, "vi": 0.04}, 'measure = "MD"'),
        (
            {"effect": 0.5, "se": 0.1, "measure": "HR"},
            "could be that of the ratio or of its logarithm",
        ),
        ({"Mean before": 1, "Mean after": 2, "n": 9}, "could each be the mean"),
        ({"Result": 1, "n": 9}, "no column gives a mean"),
    ],
)
def test_bad_rows_name_their_cell(row, expected, tmp_path):
    path = write(
        tmp_path / "t.csv", pd.DataFrame([{"study": "A", "arm": "drug", **row}]).to_csv(index=False)
    )
    assert expected in refusal(pp.read_studies, path)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ({"OR": 0.5, "lower": 0.3, "upper": 0.8}, "it needs the control arm's rate"),
        ({"SMD": 0.5, "se": 0.1}, "needs the SD"),
        ({"Effect (OR)": 0.75, "lower": 0.55, "upper": 1.02}, "odds ratio"),
        ({"Effect (SD units)": 0.25, "SE": 0.08}, "standardised"),
        ({"effect (SD)": 0.25, "se": 0.08}, "standardised"),
    ],
)
def test_another_scale_is_never_taken_for_a_difference(row, expected):
    data = summary(("control", 50, 10, 3), ("drug", 50, 11, 3))
    assert expected in refusal(pp.pool, data, read(**row), borrow="effects")
    by_cells = pp.pool(data, read(**row))
    assert expected in note(by_cells, "rows-skipped") and by_cells.sources.table.empty


def test_ratios_and_standardised_effects_are_converted():
    def effect(settings=None, **row):
        return list(read(settings, **row).table.query("about == 'effect'").iloc[0][["mean", "se"]])

    z = np.log(2) / (np.log(4) / (2 * stats.norm.ppf(0.975)))
    assert effect(OR=2, lower=1, upper=4, control_mean=0.2) == approx(
        [1 / 3 - 0.2, (1 / 3 - 0.2) / z]
    )
    assert effect(RR=2, lower=1, upper=4, control_mean=0.2) == approx([0.2, 0.2 / z])
    assert effect({"measure": "RR"}, yi=np.log(2), sei=np.log(2) / z, control_mean=0.2) == approx(
        [0.2, 0.2 / z]
    )
    assert effect(SMD=0.5, se=0.1, sd=8) == approx([4, 0.8])
    assert effect({"measure": "MD"}, yi=-0.5, vi=0.04) == approx([-0.5, 0.2])


def test_an_effect_with_the_controls_mean_and_precision_gives_cells():
    sources = read(effect=1.5, se=0.5, control_mean=10, control_sd=3, control_n=100)
    result = pp.pool(summary(("control", 50, 10, 3), ("drug", 50, 11, 3)), sources)
    cells = result.sources.table.query("about == 'cell'")
    assert cells[["prior_mean", "nu"]].to_numpy() == approx(np.array([[10, 100], [11.5, 9 / 0.16]]))


def test_rows_may_differ_in_form_and_all_problems_come_at_once(tmp_path):
    text = "study,arm,mean,sd,se,n,median,q1,q3\nA,x,1,2,,16,,,\nB,x,1,,0.3,,,,\nC,x,,,,20,6,4,10\n"
    assert list(pp.read_studies(write(tmp_path / "t.csv", text)).table["se"]) == approx(
        [0.5, 0.3, 4.787076 / 20**0.5]
    )
    with pytest.raises(pp.InputError) as caught:
        pp.read_studies(
            write(tmp_path / "t.csv", text + "D,x,?,2,,9,,,\nE,x,1,,0,,,,\nF,,1,2,,9,,,\n")
        )
    assert [problem.where.split(", ")[1][:2] for problem in caught.value.problems] == [
        "C5",
        "E6",
        "C7",
    ]


def test_a_duplicate_names_both_rows_and_what_tells_them_apart():
    assert "2 here and 1 at" in refusal(studies, ("A", "x", 1, 1, 9), ("a ", "X", 2, 1, 9))
    waves = studies(
        ("A", "x", 1, 1, 9, "mid"), ("A", "x", 2, 1, 9, "end"), columns="study arm mean sd n wave"
    )
    assert 'where = { wave = "mid" }' in refusal(pp.pool, summary(("x", 20, 1, 1)), waves)


def test_an_sd_many_times_off_draws_a_warning():
    data = summary(("x", 50, 10, 3))
    assert "an SE typed as an SD" in note(
        pp.pool(data, studies(("A", "x", 10, 0.3, 100))), "scale-mismatch"
    )
    assert "scale-mismatch" not in codes(pp.pool(data, studies(("A", "x", 10, 5, 100))))
