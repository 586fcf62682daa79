"""Tables that could be misread without a sign. All figures are invented."""

import pytest
from pytest import approx
from support import codes, note, refusal, summary, write

import priorpool as pp

MEANS = summary(("control", 200, 250, 70), ("drug", 200, 256, 70))
RATES = summary(("control", 200, 80), ("drug", 200, 90), columns="arm n events")


@pytest.fixture
def read(tmp_path):
    def from_text(text, **settings):
        return pp.read_studies(write(tmp_path / "past.csv", text), **settings)

    return from_text


@pytest.mark.parametrize(
    ("headers", "values", "said"),
    [
        ("n,Baseline mean,Baseline SD,Follow-up mean,Follow-up SD", "50,20,4,12,5", "could each"),
        ("n,Mean age,SD age,Pain score,Pain SD", "50,54,9,3.1,1.5", "could each"),
        ("n,% female,Response", "50,48,15", "could each"),
        ("N,N analysed,mean,sd", "60,50,12,5", "could each be the n"),
        ("n,Geometric mean,95% CI", "50,120,80 to 180", "outcome's scale"),
        ("n,Log mean,sd", "50,2.1,0.4", "outcome's scale"),
        ("Coefficient (log),SE", "0.12,0.04", "Say which"),
        ("Effect (%),SE", "12,4", "Say which"),
        ("Difference (control - treatment),SE", "2,1", "turn its sign"),
    ],
)
def test_a_header_that_may_mean_something_else_is_refused(read, headers, values, said):
    assert said in refusal(read, f"study,arm,{headers}\nA,drug,{values}\n")


@pytest.mark.parametrize(
    ("header", "settings"),
    [("effect (pp)", {}), ("effect (percentage points)", {}), ("effect (%)", {"measure": "RD"})],
)
def test_percentage_points_become_fractions(read, header, settings):
    sources = read(f"study,arm,{header},se\nA,drug,0.9,0.8\n", **settings)
    assert sources.table.loc[0, ["mean", "se"]].tolist() == approx([0.009, 0.008])
    assert pp.pool(RATES, sources, borrow="effects").weights["prior_mean"].min() == approx(0.009)
    assert "not 0 or 1" in refusal(pp.pool, MEANS, sources, borrow="effects")


def test_an_effects_own_se_column_is_not_a_second_effect(read):
    assert read("Pilot,arm,Effect,Effect SE\nA,drug,2,0.5\n").table.loc[
        0, ["source", "mean", "se"]
    ].tolist() == ["A", 2, 0.5]


def test_an_impossibly_precise_effect_is_flagged(read):
    def pooled(figures):
        sources = read(f"study,arm,effect,se\nA,drug,{figures}\n")
        return pp.pool(MEANS, sources, borrow="effects")

    assert "other units" in note(pooled("0.25,0.08"), "scale-mismatch")
    assert "scale-mismatch" not in codes(pooled("8,3"))


def test_a_p_that_contradicts_the_se_is_flagged(read):
    assert "p-disagrees" in codes(read("study,arm,effect,se,p\nA,drug,2,2,0.012\n"))
    assert "p-disagrees" not in codes(read("study,arm,effect,se,p\nA,drug,2,0.8,0.012\n"))


def test_an_unrecognised_size_column_is_named_in_the_error(read):
    assert 'columns = { n = "# HHs" }' in refusal(read, "study,arm,# HHs,mean,sd\nA,drug,50,12,5\n")


def test_no_label_is_suggested_where_it_would_be_a_guess(read):
    both = read("study,arm,n,mean,sd\nA,0,50,250,70\nA,1,50,255,70\n")
    assert 'arms = { 0 = "...", 1 = "..." }' in refusal(pp.pool, MEANS, both)
    one = read("study,arm,n,mean,sd\nA,control,50,250,70\nA,1,50,255,70\n")
    assert '1 = "drug"' in refusal(pp.pool, MEANS, one)


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ("drug,-99,\n", "missing-code"),
        ("SD,1.4,\n", "stray-arm"),
    ],
)
def test_rows_that_are_not_units_are_flagged(tmp_path, rows, code):
    clean = "arm,y,id\n" + "".join(f"{a},{v},\n" for a in ("control", "drug") for v in range(8))
    assert code not in codes(pp.pool(write(tmp_path / "a.csv", clean), outcome="y"))
    assert code in codes(pp.pool(write(tmp_path / "b.csv", clean + rows), outcome="y"))


def test_tallies_are_not_taken_for_units_in_silence(tmp_path):
    text = "arm,y,count\ncontrol,0,80\ncontrol,1,20\ndrug,0,60\ndrug,1,40\n"
    assert "tallies" in codes(pp.pool(write(tmp_path / "a.csv", text), outcome="y"))
