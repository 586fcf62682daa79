"""Files that are read in pieces, or that hide something, with the result each should give."""

import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import statsmodels.formula.api as smf
from support import (
    assert_same_numbers,
    case,
    codes,
    libreoffice,
    note,
    past,
    read_in_pieces,
    refusal,
    trial,
    write,
)

import priorpool as pp

DATA = trial(n=400).round(2)
LINES = DATA[["arm", "y", "sex", "age"]].to_csv(index=False).splitlines()


@pytest.fixture(params=["whole", "pieces"])
def pool(request, monkeypatch, tmp_path):
    if request.param == "pieces":
        read_in_pieces(monkeypatch, 700)
    return lambda lines, **settings: pp.pool(
        write(tmp_path / "t.csv", "\n".join(lines)), outcome="y", **settings
    )


def inserted(*lines):
    return [*LINES[:200], *lines, *LINES[200:]]


@pytest.mark.parametrize(
    "lines",
    [
        [*LINES, "", "Note: scores, ages, and arms, as given, by site, in 2020"],
        inserted(LINES[0]),
        [LINES[0], "---,---,---,---", *LINES[1:]],
        [LINES[0], *(f"{line},," for line in LINES[1:])],
        inserted("#drug,900,f,30,left,out"),
        inserted("# a remark"),
    ],
    ids=["footnote", "header", "rule", "commas", "commented row", "remark"],
)
def test_rows_that_hold_no_data_are_skipped(lines, pool):
    assert_same_numbers(pool(lines), pp.pool(DATA, outcome="y"))


def test_a_row_that_was_cut_off_draws_a_warning(pool):
    assert "row 402" in note(pool([*LINES, "drug,5"]), "short-row")


def test_stray_quotes_never_swallow_rows(pool):
    lines = list(LINES)
    lines[100], lines[300] = 'drug,5,f,"30', 'drug,5,f,"30'
    assert "row 101: a quotation mark" in refusal(pool, lines)


@pytest.mark.parametrize("sign", ",;\t")
def test_a_control_of_whole_numbers_is_one_slope(sign, pool):
    data = DATA.assign(y=(100 * DATA["y"]).round().astype(int), age=DATA["age"].astype(int))
    lines = data[["arm", "y", "age"]].to_csv(index=False, sep=sign).splitlines()
    expected = smf.ols("y ~ arm + age", data).fit().params["arm[T.drug]"]
    assert pool(lines, controls="age").effects["own_estimate"][0] == pytest.approx(expected)


def test_categories_that_look_like_one_number_stay_apart(pool):
    data = DATA.assign(region=DATA["region"].map({"east": "1.1", "west": "1.10", "north": "2"}))
    found = pool(data.to_csv(index=False).splitlines(), controls="region", categorical="region")
    assert_same_numbers(found, pp.pool(DATA, outcome="y", controls="region"))


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [(["31%", "40%"], ["31", "40"], "among percentages"), (["yes", "no"], ["2", "1"], "yes or no")],
)
def test_a_column_is_judged_as_a_whole(first, second, message, pool):
    values = first * 100 + second * 100
    lines = [f"{arm},{y}" for arm, y in zip(DATA["arm"], values, strict=True)]
    assert message in refusal(pool, ["arm,y", *lines])


def test_an_event_may_be_absent_from_much_of_the_file(pool):
    values = ["alive"] * 300 + ["dead", "alive"] * 50
    lines = [f"{arm},{y}" for arm, y in zip(DATA["arm"], values, strict=True)]
    cells = pool(["arm,y", *lines], event="dead").cells
    assert (cells["n"] * cells["mean"]).sum() == pytest.approx(50)


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_hidden_rows_are_named(kind, tmp_path):
    DATA[:30].to_excel(path := tmp_path / "t.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    book.active.row_dimensions[14].hidden = True
    book.save(path)
    result = pp.pool(path if kind == "xlsx" else libreoffice(path, kind), outcome="y")
    assert "(14)" in note(result, "hidden-rows") and result.cells["n"].sum() == 30


def test_a_far_off_cell_costs_little_memory(tmp_path):
    DATA[:30].to_excel(path := tmp_path / "t.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    book.active["AV1000000"] = "x"
    book.save(path)
    tracemalloc.start()
    result = pp.pool(path, outcome="y")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.cells["n"].sum() == 30 and peak < 100e6


def test_too_many_priors_are_refused_before_they_are_built():
    data = pd.DataFrame({"arm": ["control", "drug"] * 2000, "g": np.arange(4000) // 4, "y": 0.5})
    rows = {
        "study": [f"s{i}" for i in range(30_000)],
        "arm": "control",
        "n": 40,
        "mean": 1,
        "sd": 2,
    }
    sources = pp.read_studies(pd.DataFrame(rows))
    tracemalloc.start()
    message = refusal(pp.pool, data.assign(y=np.arange(4000) % 7), sources, outcome="y", by="g")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "60,000,000 priors" in message and peak < 100e6


@pytest.mark.parametrize("setting", ["outcome", "controls", "weights"])
@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_labelled_codes_draw_a_warning_in_any_numeric_column(setting, kind, tmp_path):
    data = DATA.assign(age=DATA["age"].round().mask(DATA.index < 4, 999))
    save = getattr(pyreadstat, f"write_{kind}")
    save(data, path := tmp_path / f"t.{kind}", variable_value_labels={"age": {999: "Refused"}})
    settings = {"outcome": "y", setting: "age"}
    assert "999 = Refused" in note(pp.pool(path, **settings), "codes-as-numbers")
    assert "codes-as-numbers" not in codes(pp.pool(path, missing=[999], **settings))


def test_odd_datasets_give_their_own_labels():
    def pooled(name, **settings):
        return pp.pool(case(f"files/{name}"), outcome="score", **settings)

    groups = pooled("stata-encoding-ignored/cyr.dta", by="sex", encoding="cp1251").cells["sex"]
    assert set(groups) == {"жен", "муж"}
    extended = next(case("files/stata-extended-missing-label").glob("*.dta")).name
    assert "codes-as-numbers" not in codes(pooled(f"stata-extended-missing-label/{extended}"))
    assert "1 = good" in note(pooled("spss-string-value-labels/strlab2.sav"), "codes-as-numbers")
    for name in ("bin.parquet", "rtable.txt"):
        assert list(pooled(f"r-write-table-and-others/{name}").cells["arm"]) == ["control", "drug"]
    assert "HTML" in refusal(pooled, "r-write-table-and-others/html.xls")


def test_a_missing_study_column_is_named_as_the_cause():
    message = refusal(pp.read_studies, past().drop(columns="study"))
    assert "No column names the studies" in message


def test_paths_as_people_type_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    for name in ("~trial.csv", "data/trial.csv"):
        DATA.to_csv(tmp_path / name, index=False)
    write(tmp_path / "data/ann.txt.csv", "expert,arm,mean,sd\nA,drug,5.5,1\n")
    assert_same_numbers(*(pp.pool(name, outcome="y") for name in ("~trial.csv", r"data\trial.csv")))
    experiment = '[experiment]\noutcome = "y"\nfile = '
    project = write(tmp_path / "p.toml", experiment + r'"data\trial.csv"')
    assert "instead of a backslash" in refusal(pp.run, project)
    write(project, experiment + "'data\\trial.csv'\n[[experts]]\nfile = 'data\\a*.csv'")
    assert "A" in set(pp.run(project).weights["source"])
    assert "too long" in refusal(pp.pool, "x" * 300 + ".csv", outcome="y")


def test_a_project_file_in_a_legacy_encoding_draws_a_warning(tmp_path):
    DATA.to_csv(tmp_path / "t.csv", index=False)
    text = 'title = "Испытание"\n[experiment]\nfile = "t.csv"\noutcome = "y"\n'
    (tmp_path / "p.toml").write_bytes(text.encode("cp1251"))
    assert "save it as UTF-8." in note(pp.run(tmp_path / "p.toml"), "encoding-assumed")
