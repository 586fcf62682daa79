"""Real extraction sheets through `add`, against the same figures taken out with pandas."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import shared

import priorpool as pp


def wide(treated, control, query):
    return lambda f: [f.query(query).eval(arm).astype(float) for arm in (treated, control)]


def long(value, arm, treated, control, study):
    def take(frame):
        table = frame.assign(v=frame.eval(value)).pivot_table("v", study, arm)
        return list(table[[treated, control]].dropna().to_numpy().T)

    return take


def network(frame, value, treated, control):
    arms = pd.concat(
        value(frame, i).reset_index(names="row") for i in (1, 2, 3) if f"n{i}" in frame or i < 3
    )
    return list(arms.pivot_table("v", "row", "arm")[[treated, control]].dropna().to_numpy().T)


def of_linde(frame, i):
    return pd.DataFrame({"arm": frame[f"treatment{i}"], "v": frame[f"resp{i}"] / frame[f"n{i}"]})


def of_metainsight(frame, i):
    return pd.DataFrame({"arm": frame[f"T.{i}"], "v": frame[f"R.{i}"] / frame[f"N.{i}"]})


ARMS = {
    "RevMan_ready_strict_pool.csv": ([], wide("IG_Mean_post", "CG_Mean_post", "IG_n > 0")),
    "vite1.csv": ([], wide("evtto / ntto", "evcont / ncont", "ntto > 0")),
    "afstroke-data.csv": (
        ["3 against 1"],
        long("responders / sampleSize", "treatment", 3, 1, "study"),
    ),
    "continuous_long.csv": (
        ["Ketamine against Placebo"],
        long("Mean", "T", "Ketamine", "Placebo", "Study"),
    ),
    "binary_wide.csv": (
        ["Infliximab against Placebo"],
        lambda f: network(f, of_metainsight, "Infliximab", "Placebo"),
    ),
    "linde2015.csv": (
        ["resp1", "TCA against Placebo"],
        lambda f: network(f, of_linde, "TCA", "Placebo"),
    ),
    "lehmann2018.csv": (["DV_Scale = 1-7"], wide("Red_M", "Control_M", "DV_Scale == '1-7'")),
    "annotated_rct_dataset.csv": (
        ["intervention_mean", "outcome = Hospital stay", "every row"],
        wide(
            "intervention_mean",
            "comparator_mean",
            "outcome.str.lower() == 'hospital stay' and intervention_mean.notna()",
        ),
    ),
}


def added(name, answers, tmp_path, **settings):
    assert len(answers) <= 3
    reading = pp.add(shared(f"sheets/{name}"), tmp_path, answers=answers, **settings)
    assert "guess = false" in reading.section
    (section,) = tomllib.loads(reading.section)["studies"]
    return pp.read_studies(tmp_path / section.pop("file"), **section).table


@pytest.mark.parametrize("name", ARMS)
def test_sheets_of_arms(name, tmp_path):
    answers, expected = ARMS[name]
    table = added(name, answers, tmp_path)
    controls = table["arm"].str.lower().isin(["control", "cg", "cont", "comparator"])
    treated, control = expected(pd.read_csv(shared(f"sheets/{name}")))
    assert len(treated) > 0
    assert sorted(table["mean"][~controls]) == approx(sorted(treated))
    assert sorted(table["mean"][controls]) == approx(sorted(control))


def test_a_network_of_effects(tmp_path):
    table = added("netmeta_senn2013.csv", ["metf against plac", "outcome's units"], tmp_path)
    raw = pd.read_csv(shared("sheets/netmeta_senn2013.csv")).query(
        "treat1 == 'metf' and treat2 == 'plac'"
    )
    assert table[["mean", "se"]].to_numpy() == approx(raw[["TE", "seTE"]].to_numpy())


def test_means_beat_medians(tmp_path):
    table = added("phq9_raw.csv", ["every row is control"], tmp_path)
    raw = pd.read_csv(shared("sheets/phq9_raw.csv"))
    assert table[["mean", "sd"]].to_numpy() == approx(raw[["mean.g1", "sd.g1"]].to_numpy())


def test_many_estimates_per_study_and_a_journals_impact(tmp_path):
    table = added("dst.xlsx", ["ESTIMATE", "average them"], tmp_path)
    raw = pd.read_excel(shared("sheets/dst.xlsx"), na_values=".", engine="openpyxl")
    raw = raw.dropna(subset="SE").drop_duplicates(["LABEL", "ESTIMATE", "SE", "N"]).groupby("LABEL")
    found = table.set_index("source")
    assert found["mean"].to_dict() == approx(raw["ESTIMATE"].mean().to_dict())
    assert found["se"].to_dict() == approx(raw["SE"].mean().to_dict())


def test_an_appendix_table_with_panels(tmp_path):
    sheet, comparison = "OnlAppTable2MetaAnalysis", "Compare expectation of rank to no piece rate"
    answers = [sheet, f"Comparison = {comparison}", "does not matter"]
    table = added("BehavioralTablesFigures.xlsx", answers, tmp_path).query("about == 'cell'")
    path = shared("sheets/BehavioralTablesFigures.xlsx")
    raw = pd.read_excel(path, sheet, header=None, engine="openpyxl")
    raw = raw[raw[2].ffill() == comparison].dropna(subset=[4, 14])
    expected = np.vstack([raw[[14, 15, 16]], raw[[17, 18, 19]]]).astype(float)
    assert sorted(table[["mean", "sd", "n"]].to_numpy().round(6).tolist()) == sorted(
        expected.round(6).tolist()
    )


def test_experts_answers_to_one_question(tmp_path):
    path = shared("sheets/alpine_expert_answers.csv")
    pp.add(path, tmp_path, answers=["Q_ID = CAL_3", "leaving them out", "level in control"])
    raw = pd.read_csv(path).query("Q_ID == 'CAL_3' and Expert_type == 'Expert'")
    stated = pp.list_sources(tmp_path).experts.pivot_table("stated", "expert", "probability")
    assert stated.to_numpy() == approx(
        raw.sort_values("Expert_ID")[["Q5th", "Q50th", "Q95th"]].to_numpy()
    )
