"""Trying a project without some sources, and changing its file."""

import pytest
from support import assert_same_numbers, codes, refusal, trial, write

import priorpool as pp


@pytest.mark.parametrize(
    ("without", "weight"),
    [(["MS"], None), (["KY", "Invented expert"], 0.7), ([], 0), ([], 1)],
)
@pytest.mark.parametrize("model", [{}, {"borrow": "effects", "combined": True}])
def test_a_variation_is_what_its_settings_give(periodontal, without, weight, model):
    pp.ProjectFile(periodontal).change(model=model)
    varied = pp.run(periodontal).varied(without=without, diffuse_weight=weight)
    pp.ProjectFile(periodontal).change(
        model={"without": without or None}, diffuse={"weight": weight}
    )
    stated = pp.run(periodontal)
    assert_same_numbers(varied, stated)
    assert "exploratory" in codes(varied) and "exploratory" not in codes(stated)


def test_without_a_source_is_as_without_its_file(periodontal):
    whole = pp.run(periodontal)
    pp.ProjectFile(periodontal).change(model={"without": ["MS"]})
    assert_same_numbers(pp.run(periodontal).varied(), whole)
    pp.ProjectFile(periodontal).change(model={"without": None})
    pp.ProjectFile(periodontal).remove("pilots")
    assert_same_numbers(whole.varied(without=["MS"]), pp.run(periodontal))


def test_with_every_source_off_the_estimates_are_own_datas(periodontal):
    found = pp.run(periodontal).varied(without=["MS", "KY", "MN", "Invented expert"])
    assert found.effects["estimate"].tolist() == pytest.approx(
        found.effects["own_estimate"].tolist()
    )
    assert found.headline and "<table" in found.to_html(["effects", "ranking", "borrowing"])


def test_a_misspelt_name_is_an_error(periodontal):
    assert '"MZ"' in refusal(pp.run(periodontal).varied, without=["MZ"])


def test_a_change_keeps_comments_and_never_undoes_an_edit(periodontal):
    project = pp.ProjectFile(periodontal)
    before = project.path.read_text()
    project.change(diffuse={"weight": 0.5})
    assert project.path.read_text().startswith(before)
    edited = write(project.path, before + "# mine\n").read_text()
    stale = pp.ProjectFile(periodontal)
    write(project.path, edited + "# more\n")
    assert "changed meanwhile" in refusal(stale.change, model={"level": 0.9})
    assert "changed meanwhile" in refusal(stale.remove, "experts")
    assert "level" in refusal(pp.ProjectFile(periodontal).change, model={"level": 9})
    assert project.path.read_text() == edited + "# more\n"


def test_a_removed_files_sources_are_no_longer_switched_off(periodontal):
    pp.ProjectFile(periodontal).change(model={"without": ["MS", "KY"]})
    pp.ProjectFile(periodontal).remove("pilots")
    assert pp.ProjectFile(periodontal).settings["model"] == {"without": ["KY"]}


def test_the_headline_names_coded_arms_and_refuses_reused_data():
    data = trial().assign(treat=lambda rows: (rows["arm"] == "drug").astype(int))
    columns = {"outcome": "y", "arm": "treat"}
    opening = pp.pool(data, pp.read_pilot(data, **columns), **columns).headline[0]
    assert opening.startswith("With treat = 1 against treat = 0") and "Do not quote" in opening
