"""No file that a person made is ever lost to our output."""

import errno
import json
import tomllib
import zipfile

import openpyxl
import pandas as pd
import pypdfium2
import pytest
from click.testing import CliRunner
from PIL import Image
from priorpool.cli.main import commands
from support import assert_same_numbers, past, pdflatex, refusal, trial, write

import priorpool as pp
from priorpool import output, seals
from priorpool.workbooks import spreadsheets

REPORTS = ("html", "xlsx", "docx", "md", "tex", "json")


@pytest.fixture(scope="module")
def result():
    return pp.pool(trial(), pp.read_studies(past(count=1)), outcome="y")


@pytest.fixture(scope="module")
def ours(result, tmp_path_factory):
    """One file of each kind that is written."""
    folder = tmp_path_factory.mktemp("ours")
    files = [result.report(folder / f"r.{kind}") for kind in REPORTS]
    files.append(result.sources.export(folder / "s.csv"))
    files += [result.save_figures(folder, kind)[0] for kind in ("png", "svg", "pdf")]
    return {file.suffix[1:]: file for file in files}


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial().to_csv("t.csv", index=False)
    text = '[experiment]\nfile = "t.csv"\noutcome = "y"\n'
    return write(tmp_path / "priorpool.toml", text)


def test_our_own_unedited_output_is_replaced_and_an_edited_one_is_kept(ours, tmp_path, caplog):
    for kind, file in ours.items():
        path, backup, content = (
            tmp_path / file.name,
            f"{file.stem}.backup.{kind}",
            file.read_bytes(),
        )
        path.write_bytes(content)
        output.write(path, "new", seal=False)
        assert not (tmp_path / backup).exists(), kind
        for edited in (content[:40] + b"!" + content[41:], content + b" "):
            path.write_bytes(edited)
            output.write(path, "new", seal=False)
            assert (tmp_path / backup).read_bytes() == edited and backup in caplog.text
            (tmp_path / backup).unlink()


def test_sealed_files_are_sound(ours):
    assert json.loads(ours["json"].read_text())["checksum"].startswith("priorpool-sha256:")
    Image.open(ours["png"]).verify()
    assert zipfile.ZipFile(ours["docx"]).testzip() is None
    with pypdfium2.PdfDocument(ours["pdf"]) as figure:
        assert "drug" in figure[0].get_textpage().get_text_range()
    table = pd.read_csv(ours["csv"])
    assert table.columns[-1] == seals.COLUMN and table[seals.COLUMN].count() == 1


def test_an_export_with_line_breaks_and_quotes_reads_back(tmp_path):
    table = past().replace({"Study 1": 'A "first", and\r\nlong name'})
    first = pp.pool(trial(), pp.read_studies(table), outcome="y")
    again = pp.read_studies(first.sources.export(tmp_path / "s.csv"))
    assert_same_numbers(first, pp.pool(trial(), again, outcome="y"))


@pytest.mark.parametrize("name", ["paper.docx", "paper.tex", "README.md", "locked.xlsx", "w.csv"])
def test_other_files_are_kept_under_new_names_with_a_note(name, project):
    path, command = project.with_name(name), "sources" if name.endswith("csv") else "report"
    for work in ("first", "second"):
        write(path, work)
        run = CliRunner().invoke(commands, [command, "-o", name])
        assert run.exit_code == 0 and f"was kept as {path.stem}.backup" in run.stderr
    kept = [path.with_stem(f"{path.stem}.backup{number}").read_text() for number in ("", "-2")]
    assert kept == ["first", "second"]


def test_a_figure_never_replaces_someone_elses(result, tmp_path):
    write(tmp_path / "effects.svg", "mine")
    write(tmp_path / "weights.svg", "")
    result.save_figures(tmp_path, "svg")
    assert [path.read_text() for path in tmp_path.glob("*.backup*")] == ["mine"]


@pytest.mark.parametrize("name", ["x" * 300 + ".json", "t.csv/r.json", "a\0.json", "folder.json"])
def test_an_impossible_name_is_a_clear_error(name, result, project):
    project.with_name("folder.json").mkdir()
    assert "cannot be written" in refusal(result.report, name)


def test_a_full_disk_is_a_clear_error_and_the_earlier_file_stays(result, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(spreadsheets.ExcelWriter, "save", full)
    path = write(tmp_path / "r.xlsx", "mine")
    for save in (result.report, result.sources.export):
        assert "No space left" in refusal(save, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def answer(project, *replies):
    said = iter(replies)

    def ask(_):
        if (reply := next(said, None)) is None:
            raise EOFError
        return reply

    pp.interview(project, "form.xlsx", expert="Ann", ask=ask, say=lambda _: None)


@pytest.mark.parametrize("named", ["form.xlsx", "f*.xlsx"])
def test_experts_answers_are_never_replaced_even_by_force(named, project):
    write(project, f'{project.read_text()}[[experts]]\nfile = "{named}"\n')
    for _ in range(2):
        pp.elicit(project, "form.xlsx", overwrite=True)
    answer(project, "4", "6", "5", "80", "y")
    assert "one of the inputs" in refusal(pp.elicit, project, "form.xlsx", overwrite=True)
    assert not list(project.parent.glob("*backup*"))


def test_a_resumed_interview_keeps_the_experts_own_notes(project):
    answer(project, "4", "6", "5", "80", "y")
    book = openpyxl.load_workbook("form.xlsx")
    book.create_sheet("My notes")["A1"] = "a thought"
    book["Answers"]["L8"] = "my reasoning"
    book.save("form.xlsx")
    answer(project, "5", "7", "6", "90", "y")
    book = openpyxl.load_workbook("form.xlsx")
    assert (book["My notes"]["A1"].value, book["Answers"]["L8"].value) == (
        "a thought",
        "my reasoning",
    )
    # The backup beside it is not read as a second expert.
    weights = pp.pool(trial(), pp.read_experts("form*.xlsx"), outcome="y").weights
    assert list(weights.query("source == 'Ann'")["prior_mean"]) == pytest.approx([5, 6])


def test_sheets_have_names_that_excel_allows(project):
    names = ["History", "instructions", "A" * 40 + "1", "A" * 40 + "2"]
    pp.elicit(project, "f.xlsx", experts=names)
    titles = [title.casefold() for title in openpyxl.load_workbook("f.xlsx").sheetnames]
    assert len(set(titles)) == 5 and "history" not in titles and max(map(len, titles)) <= 25


def test_latex_finds_figures_in_any_folder_and_format(result, tmp_path):
    path = result.report(tmp_path / "r.tex", figures=tmp_path / "figs 5% #1", figure_format="svg")
    assert pdflatex(path).exists() and list(tmp_path.glob("figs*/*.svg"))


def test_suggestions_can_be_pasted_on_windows(project):
    run = CliRunner().invoke(commands, ["elicit", "-o", r"forms\{expert}.xlsx", "--expert", "Ann"])
    assert tomllib.loads(run.stdout.split(": ")[1]) == {"file": "forms/*.xlsx"}
    run = CliRunner().invoke(commands, ["init", "my trial"])
    assert run.stdout.strip().endswith('priorpool check "my trial"')
