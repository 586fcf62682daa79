"""The commands as a user meets them."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from rich.cells import cell_len
from support import past, trial, write

import priorpool as pp

FIELDS = {
    "cells": "arm group n mean se sigma estimate sd lower upper",
    "weights": "arm group source prior_mean nu prior_weight weight ev rank posterior_mean",
    "effects": "arm group estimate sd lower upper prob_positive own_estimate own_se",
    "notes": "level code message where",
}


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_has_the_promised_fields_and_the_frames_match(cli, periodontal):
    content, result = strict(cli("pool", periodontal, "--json").stdout), pp.run(periodontal)
    assert content["format"] == 1
    for key, fields in FIELDS.items():
        assert list(content[key][0])[: len(fields.split())] == fields.split()
    for key in ("cells", "weights", "effects"):
        assert list(getattr(result, key).columns) == [
            name.replace("group", "previous_pregnancy") for name in content[key][0]
        ]
    assert [effect["group"] for effect in content["effects"]] == [
        {"previous_pregnancy": "No"},
        {"previous_pregnancy": "Yes"},
        {},
    ]
    diagnosed = strict(cli("diagnose", periodontal, "--json").stdout)
    assert {"safe_lower", "safe_upper", "worst_rmse_ratio"} <= diagnosed["cells"][
        0
    ].keys() and "safe_lower" in diagnosed["effects"][0]


def test_the_periodontal_example_shows_that_mns_control_arm_differs(cli, periodontal):
    output = cli("pool", periodontal)
    every = cli("pool", periodontal, "--all").stdout.splitlines()
    assert [line.split()[1] for line in every if " <0.1% " in line] == ["MN"] * 3
    assert re.search(r"C +Yes +MS \(61%\), Invented expert \(16%\) +MN", output.stdout)
    assert (
        "53 rows of 173 with a missing outcome" in output.stderr
        and "missing outcome" not in output.stdout
    )
    raw = pd.read_csv(periodontal / "opt_periodontal.csv").groupby(
        ["site", "arm", "previous_pregnancy"]
    )["pocket_depth_visit5"]
    expected = raw.agg(["count", "mean", "std"]).loc[["KY", "MN"]].to_numpy()
    assert pd.read_excel(periodontal / "past_clinics.xlsx", engine="openpyxl")[
        ["n", "mean", "sd"]
    ].to_numpy() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "command",
    [
        ["pool"],
        ["diagnose"],
        ["sources"],
        ["check"],
        ["backtest", "--splits", 20],
        ["simulate", "--effect", 0.2, "--n", 20, "--replications", 20],
        ["plan", "--effect", 0.4, "--replications", 50],
    ],
    ids=lambda command: command[0],
)
@pytest.mark.parametrize("example", ["periodontal", "spondylitis"])
def test_output_fits_80_columns_and_json_is_strict(command, example, cli):
    cli("init", ".", "--example", example)
    text = cli(*command).stdout
    assert 0 < max(map(cell_len, text.splitlines())) <= 80 and "\x1b" not in text
    assert strict(cli(*command, "--json").stdout)["format"] == 1


def test_quick_look_with_hundreds_of_sources(cli, tmp_path):
    trial().assign(y=lambda f: f["y"] * 1e6).to_csv(tmp_path / "new.csv", index=False)
    table = past(count=300).assign(mean=lambda f: f["mean"] * 1e6, sd=lambda f: f["sd"] * 1e6)
    table.assign(study="A study with a really very long name, number " + table["study"]).to_csv(
        tmp_path / "past.csv", index=False
    )
    flags = ["--data", "new.csv", "--outcome", "y", "--control", "control", "--studies", "past.csv"]
    lines = cli("pool", *flags).stdout.splitlines()
    assert len(lines) < 130 and max(map(cell_len, lines)) <= 80
    assert (
        sum("293 more, with" in line for line in lines)
        == sum("diffuse  " in line for line in lines)
        == 2
    )
    assert "more, with" not in cli("pool", *flags, "--all").stdout
    assert "either a project" in cli("pool", ".", *flags, status=2).stderr


def test_a_new_project_from_start_to_report(cli, tmp_path):
    cli("init", ".")
    assert "No errors" in cli("check").stdout
    assert "already holds" in cli("init", ".", status=2).stderr
    book = openpyxl.load_workbook(tmp_path / "studies.xlsx")
    for row in (("A", "control", 40, 5.0, 1.2), ("A", "treatment", 40, 5.5, 1.2)):
        book["Studies"].append(row)
    book.save(tmp_path / "studies.xlsx")
    assert [
        row["nu"] for row in strict(cli("sources", "--json", "-o", "out.csv").stdout)["sources"]
    ] == pytest.approx([40, 40])
    cli("elicit", "-o", "form.xlsx")
    assert "no such file" in cli("pool", status=2).stderr
    trial(arms=("control", "treatment")).rename(columns={"y": "outcome"}).to_csv(
        tmp_path / "experiment.csv", index=False
    )
    cli("report", "-o", "r.md", "-o", "r.json")
    assert len(strict((tmp_path / "r.json").read_text())["weights"]) == 4


def test_check_lists_every_problem_in_one_run(cli, tmp_path):
    write(tmp_path / "new.csv", "arm,y\ncontrol,1\ncontrol,2\ndrug,oops\ndrug,3")
    write(tmp_path / "a.csv", "study,arm,mean,sd,n\nA,Placebo,1,1,9\nB,drug,1,wide,9")
    write(tmp_path / "e.csv", "expert,arm,low,high,confidence\nE,drug,1,1,80")
    sections = (
        '[[studies]]\nfile = "a.csv"\n[[studies]]\nfile = "gone.csv"\n[[experts]]\nfile = "e.csv"'
    )
    write(tmp_path / "priorpool.toml", f'[experiment]\nfile = "new.csv"\noutcome = "y"\n{sections}')
    output = cli("check", "--json", status=2)
    errors = [note["code"] for note in strict(output.stdout)["notes"] if note["level"] == "error"]
    assert sorted(errors) == [
        "missing-file",
        "not-a-number",
        "not-a-number",
        "unknown-arm",
        "zero-width",
    ]
    assert cli("pool", status=2).stderr.count("error: ") == 5


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "[model]\nborow = 'effects'",
            '[model]: "borow" is not a setting here. Did you mean "borrow"?',
        ),
        ("[experiment]\ncombined = true", "It belongs under [model]"),
        ("[[studies]]\n[[studies]]\ndiscount = 2", "[[studies]] number 2: discount is 2"),
        ("[expriment]", 'Did you mean "experiment"?'),
        ("format = 2", "Upgrade priorpool"),
        ("[experiment]\nfile = trial.csv", "line 2: this is not valid TOML"),
        ('[experiment]\nfile = "C:\\Users\\x.csv"', "write / instead"),
        ("[model]\nsigma = true", "not true or false"),
        ("", "name the new data"),
    ],
)
def test_project_mistakes(text, expected, cli, tmp_path):
    write(tmp_path / "priorpool.toml", text)
    assert expected in cli("pool", status=2).stderr


def test_a_project_saved_by_notepad(spondylitis):
    expected, path = pp.run(spondylitis).cells, spondylitis / "priorpool.toml"
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert np.array_equal(pp.run(spondylitis).cells, expected)


def run_python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | environment,
        capture_output=True,
        check=True,
    )


def test_a_pipe_without_greek(spondylitis):
    assert (
        b"zeta0"
        in run_python("-m", "priorpool", "pool", spondylitis, PYTHONIOENCODING="cp1252").stdout
    )


def test_colour_only_in_a_terminal_that_wants_it(spondylitis):
    green = b"\x1b[32m"
    assert (
        green
        in run_python("-m", "priorpool", "pool", spondylitis, FORCE_COLOR="1", TERM="xterm").stdout
    )
    assert (
        green
        not in run_python(
            "-m", "priorpool", "pool", spondylitis, FORCE_COLOR="1", TERM="xterm", NO_COLOR="1"
        ).stdout
    )


def test_slow_libraries_load_only_when_needed(spondylitis):
    def loaded(*arguments):
        lines = (
            run_python("-X", "importtime", "-m", "priorpool", *arguments)
            .stderr.decode()
            .splitlines()
        )
        return {line.rsplit("|", 1)[-1].strip() for line in lines}

    assert not {"numpy", "pandas", "pydantic", "rich"} & loaded("--help")
    pooling = loaded("pool", spondylitis)
    assert (
        "pandas" in pooling
        and not {"statsmodels", "matplotlib", "scipy.stats", "openpyxl", "jinja2"} & pooling
    )


def test_a_quick_look_takes_controls_and_clusters(cli, tmp_path):
    trial().to_csv(path := tmp_path / "trial.csv", index=False)
    flags = ["--data", path, "--outcome", "y", "--adjust", "age", "--cluster", "school", "--json"]
    effect = strict(cli("pool", *flags).stdout)["effects"][0]
    expected = pp.pool(trial(), outcome="y", controls="age", cluster="school").effects
    assert effect["own_se"] == pytest.approx(expected["own_se"][0])
