"""Expert tables as other people lay them out. All figures are invented."""

import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm
from support import codes, note, refusal, summary, write

import priorpool as pp


@pytest.fixture
def read(tmp_path):
    return lambda text, **settings: pp.read_experts(
        write(tmp_path / "e.csv", text), arm="x", **settings
    )


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("Expert_ID,Q5th,Q50th,Q95th\nA,20,40,60", {}),
        ("Expertid,0.05,0.5,0.95\nA,20,40,60", {}),
        (
            "who,a,b,c\nA,20,40,60",
            {"columns": {"expert": "who", "q05": "a", "q50": "b", "q95": "c"}},
        ),
        (
            "Name,Lowest plausible,Most likely,Highest plausible,How sure are you?\nA,20,40,60,90%",
            {},
        ),
        ("evaluator,lower_CI,middle_rating,upper_CI\nA,20,40,60", {"confidence": 90}),
        ("expert,quantile,value\nA,0.05,20\nA,0.5,40\nA,0.95,60", {}),
        ("expert,Estimate,Score\nA,LOWEST,20\nA,HIGHEST,60\nA,BEST GUESS,40", {"confidence": 90}),
        ('"","A"\n"L",0\n"0.05",20\n"0.5",40\n"0.95",60\n"U",100', {}),
        ('"","A"\n"0.05",20\n"0.5",40\n"0.95",60', {}),
    ],
)
def test_layouts(read, text, settings):
    found = read(text, **settings).table
    assert found[["source", "mean", "se"]].to_numpy().tolist() == [
        ["A", approx(40), approx(20 / norm.ppf(0.95))]
    ]


def test_percentages_in_a_row_are_not_quantile_headers(read):
    text = (
        "Timestamp,Name,Lowest plausible,Most likely,Highest plausible,How confident are you?\n"
        "2024-03-01,Ann,10%,20%,35%,80%\n2024-03-02,Bo,12%,25%,40%,90%"
    )
    table = pp.pool(summary(("x", 100, 22), columns="arm n events"), read(text)).sources.table
    # Least-squares beta fits by scipy.optimize.
    assert list(table["prior_mean"]) == approx([0.213, 0.256], abs=1e-3)
    assert list(table["nu"]) == approx([17.1, 24.8], abs=0.1)


def test_one_experts_chips_as_shelf_saves_them(read):
    rows = "".join(
        f'\n"{i + 1}","({10 * i}, {10 * i + 10}]",{c}' for i, c in enumerate((1, 3, 3, 1))
    )
    assert read(f'"","bins","probs"{rows}').table["mean"][0] == approx(20)


def test_summary_rows_and_unusable_answers(read):
    text = "expert,type,q05,q50,q95\nA,Expert,1,2,3\nB,Expert,3,2,1\nGroup,Summary,1,2,4"
    assert 'unusable = "skip"' in refusal(read, text)
    sources = read(text, unusable="skip")
    assert '"Summary"' in note(sources, "pooled-row") and sources.names == ["A", "Group"]
    sources = read(text, unusable="skip", exclude={"type": "Summary"})
    listed = pp.pool(summary(("x", 20, 2, 1)), sources).sources
    assert sorted(listed.left_out["source"]) == ["B", "Group"] and "pooled-row" not in codes(listed)


def test_a_key_that_does_nothing_is_an_error(read):
    assert '"bottom"' in refusal(read, "expert,a,best,nu\nA,1,2,3", columns={"bottom": "a"})


@pytest.mark.parametrize("coded", [True, False])
def test_a_surveys_further_header_rows_are_not_data(tmp_path, coded):
    top = [["Start Date", "How old are you?", "How satisfied are you?", "condition"]]
    top += [[f'{{"ImportId":"{name}"}}' for name in "abcd"]] * coded
    rows = [["2024-03-01", 30 + i, 3 + i % 5, "ab"[i % 2]] for i in range(20)]
    pd.DataFrame(top + rows, columns=["StartDate", "Q0", "Q1", "condition"]).to_csv(
        tmp_path / "q.csv", index=False
    )
    table = pp.read_pilot(tmp_path / "q.csv", outcome="Q1", arm="condition").table
    assert table[["n", "mean"]].to_numpy().tolist() == [[10, 5], [10, 5]]
