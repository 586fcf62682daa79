"""What users stored with a release still opens. The samples are never edited."""

import json

import openpyxl
import pytest
from pytest import approx
from scipy.stats import norm
from support import SAMPLES, refusal, write

import priorpool as pp

FORMAT_1 = SAMPLES / "format-1"
PRIORS = {
    ("Workbook study", "cell", "control", "f"): (10, 128),
    ("Workbook study", "cell", "drug", "m"): (11, 32),
    ("Drafted study", "effect", "drug", "f"): (1.5, 64),
    ("=Exported csv", "cell", "drug", "m"): (11.25, 12.5),
    ("=Exported xlsx", "cell", "drug", "m"): (11.25, 12.5),
    ("Invented range", "cell", "control", "f"): (10, (2 * norm.ppf(0.9)) ** 2),
    ("Invented quartiles", "effect", "drug", "m"): (1, 32 * norm.ppf(0.75) ** 2),
    ("Invented roulette", "cell", "drug", "f"): (10, (2 * norm.ppf(0.9)) ** 2),
}


def test_format_1():
    result = pp.run(FORMAT_1)
    table = result.sources.table.set_index(["source", "about", "arm", "sex"])
    assert len(table) == 15
    for key, expected in PRIORS.items():
        assert list(table.loc[key, ["prior_mean", "nu"]]) == approx(expected), key
    assert {"Panel csv", "Panel xlsx", "combined"} <= set(result.weights["source"])


def test_a_later_export_is_refused_with_advice(tmp_path):
    text = (FORMAT_1 / "exported.csv").read_text(encoding="utf-8").replace(",1\n", ",3\n")
    assert "Upgrade priorpool" in refusal(pp.read_studies, write(tmp_path / "t.csv", text))


@pytest.mark.parametrize("name", ["range", "roulette"])
def test_a_later_form_is_refused_with_advice(name, tmp_path):
    book = openpyxl.load_workbook(FORMAT_1 / f"{name}.xlsx")
    book["Answers"]["A1"] = "priorpool expert form 2"
    book.save(tmp_path / "t.xlsx")
    assert "Upgrade priorpool" in refusal(pp.read_experts, tmp_path / "t.xlsx")


def test_format_2():
    draft = SAMPLES / "format-2" / "draft.xlsx"
    assert "taken for the arms" in refusal(pp.read_studies, draft)
    assert pp.read_studies(draft, where={"arm": "Red"}).table["mean"].tolist() == [6.1]


def test_an_experts_answers(tmp_path):
    sample = FORMAT_1 / "answers.json"
    content = json.loads(sample.read_text(encoding="utf-8"))
    resaved = tmp_path / "resaved.json"
    resaved.write_text(json.dumps(dict(reversed(content.items()))), encoding="utf-16")
    for path in (sample, resaved):
        assert pp.read_experts(path).table[["source", "arm", "mean", "se"]].to_numpy().tolist() == [
            ["Invented page", "C", approx(2.5), approx(0.5 / norm.ppf(0.9))],
            ["Invented page", "T", approx(2), approx(0.5 / norm.ppf(0.95))],
        ]
    later = write(resaved, json.dumps(content | {"priorpool expert answers": 2}))
    assert "Upgrade priorpool" in refusal(pp.read_experts, later)
