"""Adding files to a project. All figures are invented."""

import json
import tomllib

import pytest
from pytest import approx
from support import refusal, trial, write

import priorpool as pp

NEW = "arm,n,mean,sd\nplacebo,60,10.1,4\ndrug,60,11.6,4\n"
PLAIN = "study,n1i,m1i,sd1i,n2i,m2i,sd2i,Country\nA,40,12,4,50,10,4,Peru\n"
MESSY = """Past trials

Author,Year,Outcome,Week,Treatment,N,Mean,SD
Ito,2019,Pain,4,Active,40,12,4
Ito,2019,Pain,4,Sham,42,10,4
Ito,2019,Pain,12,Active,38,13,4
Ito,2019,Pain,12,Sham,41,10.5,4
Ito,2019,Sleep,12,Active,38,6,1
Ito,2019,Sleep,12,Sham,41,5,1
Oye,2021,Pain,12,Active,80,12.5,5
Oye,2021,Pain,12,Sham,80,10.1,5
Oye,2021,Pain,12,Herbal,80,11,5
Pol,2022,Pain,12,Herbal,30,11,5
Pol,2022,Pain,12,Sham,30,9,5
"""


@pytest.fixture
def project(cli, tmp_path):
    write(tmp_path / "new.csv", NEW)
    cli("add", "new.csv", "--yes")
    return tmp_path / "priorpool.toml"


def settings(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def test_a_clear_file_needs_no_answer_and_its_section_is_complete(cli, project, tmp_path):
    write(tmp_path / "past.csv", PLAIN)
    shown = cli("add", "past.csv", "--yes").output
    assert all(
        text in shown for text in ("header is row 1", "mean (treatment)", "not used", "Peru")
    )
    (section,) = settings(project)["studies"]
    assert section["guess"] is False and settings(project)["experiment"]["control"] == "placebo"
    assert section["columns"]["control"] == {"mean": "m2i", "sd": "sd2i", "n": "n2i"}
    before = project.read_bytes()
    cli("add", "past.csv", "--yes")
    assert project.read_bytes() == before
    assert list(pp.list_sources(tmp_path).table["prior_mean"]) == [10, 12]


def test_open_questions_exit_2_and_write_nothing(cli, project, tmp_path):
    write(tmp_path / "past.csv", MESSY)
    before = project.read_bytes()
    assert "Outcome = Pain, Week = 12" in cli("add", "past.csv", "--yes", status=2).output
    found = json.loads(cli("add", "past.csv", "--json", "--yes", status=2).stdout)
    assert found["header_row"] == 3 and found["questions"][0]["choices"]
    roles = {column["header"]: column["role"] for column in found["columns"]}
    assert roles["Treatment"] == "arm" and roles["Week"] is None
    cli("add", "past.csv", status=2, input="")
    assert project.read_bytes() == before


@pytest.mark.parametrize("how", ["typed", "flags", "python"])
def test_outcome_time_and_comparison_take_two_answers(cli, project, tmp_path, how):
    write(tmp_path / "past.csv", MESSY)
    answers = ["Outcome = Pain, Week = 12", "Active against Sham"]
    if how == "typed":
        cli("add", "past.csv", input="\n".join(["no such choice", *answers, "y"]) + "\n")
    elif how == "flags":
        cli("add", "past.csv", "--yes", *(part for a in answers for part in ("--answer", a)))
    else:
        assert pp.add("past.csv", answers=answers).written.name == "priorpool.toml"
    listed = pp.list_sources(tmp_path)
    assert listed.table[["source", "arm", "prior_mean"]].to_numpy().tolist() == [
        ["Ito 2019", "placebo", 10.5],
        ["Ito 2019", "drug", 13],
        ["Oye 2021", "placebo", 10.1],
        ["Oye 2021", "drug", 12.5],
    ]
    assert {"Pol 2022", "Oye 2021", "Ito 2019"} == set(listed.left_out["source"])


def test_every_offered_choice_leads_somewhere(project, tmp_path):
    def settle(reading, depth):
        assert depth < 6
        for choice in reading.questions[0].choices[:3] if reading.questions else ():
            settle(reading.answer(choice), depth + 1)
        assert reading.questions or not [n for n in reading.notes if n.level == "error"]

    settle(pp.add(write(tmp_path / "past.csv", MESSY), tmp_path, save=False), 0)


def test_a_correction_can_be_typed(cli, project, tmp_path):
    write(tmp_path / "past.csv", "study,arm,n,mean,sd,Spread at end\nA,drug,40,12,4,8\n")
    cli("add", "past.csv", input='columns.sd = "Spread at end"\n\n')
    assert pp.list_sources(tmp_path).table["nu"][0] == approx(10)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_comments_and_other_sections_are_kept(cli, tmp_path, newline):
    text = (
        '# My trial\nformat = 1\n\n[experiment]\nfile = "soon.csv"  # not here yet\n'
        'outcome = "score"  # the main one\nlabel = "pain"\n\n[[studies]]  # from Ann\n'
        'file = "past.csv"\ndiscount = 0.5  # older patients\n\n# The end\n'
    )
    (tmp_path / "priorpool.toml").write_bytes(text.replace("\n", newline).encode())
    for name, content in (
        ("new.csv", NEW),
        ("past.csv", PLAIN),
        ('o"dd.csv', PLAIN.replace("A,", "B,")),
    ):
        write(tmp_path / name, content)
        cli("add", name, "--yes")
    after = (tmp_path / "priorpool.toml").read_bytes().decode()
    remarks = (
        "# My trial",
        "# not here yet",
        "# the main one",
        "# from Ann",
        "# older patients",
        "# The end",
    )
    assert all(remark in after for remark in remarks) and after.count("\n") == after.count(newline)
    found = tomllib.loads(after)
    assert found["experiment"]["label"] == "pain" and found["studies"][0]["discount"] == 0.5
    assert list(pp.list_sources(tmp_path).table["nu"]) == [25, 20, 50, 40]


def test_an_edit_made_meanwhile_is_not_overwritten(project, tmp_path):
    reading = pp.add(write(tmp_path / "past.csv", PLAIN), tmp_path, save=False)
    project.write_text(edited := project.read_text() + "# mine\n")
    assert "changed meanwhile" in refusal(reading.save) and project.read_text() == edited


def test_rows_of_units_become_the_experiment_and_then_a_pilot(cli, tmp_path):
    data = trial()[["arm", "age", "y"]].rename(columns={"arm": "Group", "y": "score"})
    data.to_csv(tmp_path / "main.csv", index=False)
    trial(3).rename(columns={"y": "score"}).replace({"control": "Usual care"}).to_stata(
        tmp_path / "early.dta"
    )
    assert "could be the outcome" in cli("add", "main.csv", "--yes", status=2).output
    cli("add", "main.csv", "--yes", "--answer", "score")
    cli("add", "early.dta", "--yes")
    result = pp.run(tmp_path)
    assert list(result.cells["mean"]) == approx(list(data.groupby("Group")["score"].mean()))
    assert list(result.sources.table["kind"]) == ["pilot"] * 2


def test_assignment_by_cluster_is_noticed(cli, tmp_path):
    data = trial(n=240)
    data.assign(arm=data["school"] % 2)[["school", "arm", "y"]].to_csv(
        tmp_path / "t.csv", index=False
    )
    cli("add", "t.csv", "--yes", "--answer", "by school")
    assert settings(tmp_path / "priorpool.toml")["experiment"]["cluster"] == "school"


def test_experts_are_asked_about_and_forms_are_not(cli, project, tmp_path):
    write(
        tmp_path / "e.csv",
        "expert,Item,low,best,high\nA,q1,1,2,3\nA,q2,8,10,12\nB,q1,1,2,4\nB,q2,7,9,11\n",
    )
    cli(
        "add", "e.csv", "--yes", "--answer", "q2", "--answer", "90%", "--answer", "level in placebo"
    )
    assert list(pp.list_sources(tmp_path).table["prior_mean"]) == approx([10, 9])
    pp.init_project(tmp_path / "example", "periodontal")
    for name in ("invented_expert.xlsx", "past_clinics.xlsx"):
        before = pp.list_sources(tmp_path / "example").table
        cli("add", f"example/{name}", "example", "--yes")
        assert pp.list_sources(tmp_path / "example").table.equals(before)


def test_a_sheet_of_effects_starts_a_project_that_borrows_effects(cli, tmp_path):
    write(tmp_path / "past.csv", "study,MD,se\nA,2,0.5\nB,1,\nC,3,0.8\n")
    assert "no precision" in cli("add", "past.csv", "fresh", "--yes").output
    found = settings(tmp_path / "fresh" / "priorpool.toml")
    assert found["model"] == {"borrow": "effects"} and found["studies"][0]["unusable"] == "skip"
    assert found["studies"][0]["file"] == "../past.csv"
