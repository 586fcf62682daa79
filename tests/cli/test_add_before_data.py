"""Adding sources to a project that has no new data to say what they are about."""

import numpy as np
import pytest
from pytest import approx
from support import codes, note, refusal, trial, write

import priorpool as pp

COUNTS = "study,arm,events,n\nA,control,20,100\nA,drug,10,100\n"
MEANS = "Study,T_N,T_Mean,T_SD,C_N,C_Mean,C_SD\nM,50,6,2,50,5,2\n"


@pytest.mark.parametrize(
    ("text", "measure", "estimate"),
    [
        ("Study,OR,Lower 95% CI,Upper 95% CI\nA,0.5,0.25,1\nB,2,1,4\n", "OR", 0),
        ("Study,Hedges g,SE\nA,0.3,0.1\nB,0.2,0.1\n", "SMD", 0.25),
        ("Study,O-E,V\nA,-5,10\nB,-1,10\n", "HR", -0.3),
    ],
)
def test_a_sheet_on_one_measure_sets_it(tmp_path, text, measure, estimate):
    sheet = write(tmp_path / "past.csv", text)
    assert pp.add(sheet, tmp_path).kind == "studies"
    assert pp.ProjectFile(tmp_path).settings["model"]["measure"] == measure
    for given in (tmp_path, pp.read_studies(sheet)):
        assert pp.evidence(given).summary["estimate"][0] == approx(estimate, abs=1e-9)


def test_a_stated_measure_is_kept(tmp_path):
    pp.ProjectFile(tmp_path).change(model={"measure": "OR"})
    pp.add(write(tmp_path / "counts.csv", COUNTS), tmp_path)
    pp.add(write(tmp_path / "or.csv", "Study,OR,Lower,Upper\nB,0.5,0.25,1\n"), tmp_path)
    assert pp.evidence(tmp_path).studies["estimate"][:2].tolist() == approx(np.log([4 / 9, 0.5]))


def test_columns_marked_as_the_controls_give_an_effect(tmp_path):
    pp.add(write(tmp_path / "past.csv", MEANS), tmp_path)
    found = pp.evidence(tmp_path)
    assert found.studies.query("about == 'effect'")["estimate"].tolist() == [1]
    assert '"C" was taken' in note(found, "control-assumed")


def test_an_experts_rate_is_previewed_as_it_will_be_pooled(tmp_path):
    pp.add(write(tmp_path / "counts.csv", COUNTS), tmp_path)
    answers = "expert,arm,low,best,high,confidence\nE,control,0.01,0.02,0.05,80\n"
    shown = pp.add(write(tmp_path / "expert.csv", answers), tmp_path).figures["mean"]
    used = pp.list_sources(tmp_path).table.query("kind == 'expert'")["prior_mean"]
    assert shown.tolist() == approx(used.tolist())


def test_what_is_likely_a_slip_draws_a_warning(tmp_path):
    counts = write(tmp_path / "counts.csv", COUNTS)
    assert "under [model]" in note(pp.add(counts, tmp_path, measure="RR"), "idle-measure")
    assert "other-outcome" in codes(pp.add(write(tmp_path / "m.csv", MEANS), tmp_path, save=False))
    for name in ("first.csv", "second.csv"):
        trial(binary=True)[["arm", "y"]].to_csv(tmp_path / name, index=False)
        reading = pp.add(tmp_path / name, tmp_path, kind="experiment")
    assert "the place of first.csv" in note(reading, "replaces-experiment")
    page = pp.elicit(tmp_path, tmp_path / "form.html")[0]
    assert ".json file" in refusal(pp.add, page, tmp_path)


DRUGS = "study,arm,events,n\nA,Placebo,20,100\nA,Red,10,100\nB,Placebo,9,50\nB,Blue,4,50\n"


def with_new_data(folder, comparison, arm):
    folder.mkdir()
    pp.add(write(folder / "past.csv", DRUGS), folder, answers=[comparison])
    pp.add(write(folder / "new.csv", f"arm,events,n\nPlacebo,18,90\n{arm},9,90\n"), folder)
    return folder


def test_a_comparison_chosen_early_is_checked_against_the_new_arms(tmp_path):
    right = pp.run(with_new_data(tmp_path / "a", "Red against Placebo", "Red"))
    assert "arms-differ" not in codes(right)
    other = pp.run(with_new_data(tmp_path / "b", "Red against Placebo", "Blue"))
    assert '"Red" was added as the treatment arm' in note(other, "arms-differ")
    crossed = with_new_data(tmp_path / "c", "Placebo against Red", "Red")
    assert "the experiment has both" in refusal(pp.run, crossed)


def test_what_could_not_be_pooled_is_not_added(tmp_path):
    sheet = write(tmp_path / "past.csv", "study,arm,mean,sd\nA,control,5,1\nA,drug,6,1\n")
    assert "every row" in refusal(pp.add, sheet, tmp_path, unusable="skip")
    pp.ProjectFile(tmp_path).change(model={"measure": "HR"})
    trial()[["arm", "y"]].to_csv(tmp_path / "new.csv", index=False)
    assert "each unit's time" in refusal(pp.add, tmp_path / "new.csv", tmp_path)


@pytest.mark.parametrize(("highest", "warned"), [(70, True), (56, False)])
def test_a_lopsided_answer_is_not_narrowed_silently(tmp_path, highest, warned):
    answers = write(tmp_path / "e.csv", f"expert,arm,q05,q50,q95\nE,control,45,50,{highest}\n")
    assert ("poor-fit" in codes(pp.add(answers, tmp_path))) == warned
