"""Every format shows the same numbers, and users' text as text."""

import base64
import html
import json
import re
import subprocess
from xml.etree import ElementTree

import docx
import numpy as np
import openpyxl
import pytest
from markdown_it import MarkdownIt
from pytest import approx
from support import past, pdflatex, program, refusal, studies, trial, write

import priorpool as pp
from priorpool.reports.content.numbers import Scale
from priorpool.reports.formats import markup

NAMES = ["<script>", "=1+1", "50% & $x_1$", "a|b", "[bold]", "王等研究", "دراسة", "_under\\score"]
FORMATS = ["html", "xlsx", "docx", "md", "tex", "json"]


@pytest.fixture(scope="module")
def awkward():
    table = past(count=len(NAMES)).assign(study=np.repeat(NAMES, 2))
    return pp.pool(
        trial().assign(day=range(120)),
        pp.read_studies(table),
        outcome="y",
        order="day",
        title=NAMES[0],
    )


def visible(markup_text):
    return html.unescape(re.sub(r"<[^>]*>", "\n", markup_text))


def text_of(path):
    if path.suffix == ".xlsx":
        cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
        assert not any(cell.data_type == "f" for cell in cells)
        return "\n".join(str(cell.value) for cell in cells)
    if path.suffix == ".docx":
        return "\n".join(
            cell.text
            for table in docx.Document(path).tables
            for row in table.rows
            for cell in row.cells
        )
    source = path.read_text(encoding="utf-8")
    if path.suffix == ".json":
        return "\n".join(row["source"] for row in json.loads(source)["weights"])
    source = MarkdownIt().enable("table").render(source) if path.suffix == ".md" else source
    assert "<script" not in source
    return visible(source)


@pytest.mark.parametrize("ending", [ending for ending in FORMATS if ending != "tex"])
def test_names_stay_text(awkward, ending, tmp_path):
    assert set(NAMES) <= set(text_of(awkward.report(tmp_path / f"r.{ending}")).splitlines())


def test_names_stay_text_in_compiled_latex(awkward, tmp_path):
    path = awkward.report(tmp_path / "r.tex")
    assert path.read_text(encoding="utf-8").startswith("% !TEX program = xelatex")
    text = subprocess.check_output(
        [program("pdftotext"), pdflatex(path, "xelatex"), "-"], text=True
    )
    assert [
        name for name in NAMES if name not in text and name[::-1] not in text and name != "دراسة"
    ] == []
    assert "Missing character" not in path.with_suffix(".log").read_text(errors="replace")


def test_latex_compiles_with_figures_and_nothing_overflows(periodontal):
    path = pp.run(periodontal).report(
        periodontal / "r.tex", figures=periodontal / "my_figures", figure_format="pdf"
    )
    pdflatex(path)
    assert "\\toprule" in path.read_text() and "my_figures/forest.pdf" in path.read_text()
    assert "Overfull \\hbox" not in path.with_suffix(".log").read_text(errors="replace")


def test_names_stay_text_in_figures_terminal_and_notebook(awkward, tmp_path):
    figures = {path.stem: path for path in awkward.save_figures(tmp_path, "svg")}
    assert len(figures) == 9
    for name in ("forest", "weights", "leave_one_out"):
        assert set(NAMES) <= set(ElementTree.parse(figures[name]).getroot().itertext())
    assert all(name in repr(awkward) for name in NAMES)
    assert (
        set(NAMES) <= set(visible(awkward._repr_html_()).splitlines())
        and "<table" in awkward._repr_html_()
    )


def test_control_characters_reach_no_output(tmp_path):
    result = pp.pool(trial(), studies(("red\x1b[31m\x00", "drug", 5, 1, 30)), outcome="y")
    assert "\x1b" not in repr(result)
    assert "red\ufffd[31m\ufffd" in text_of(result.report(tmp_path / "r.xlsx"))


def test_the_formats_agree_with_the_result(periodontal):
    result = pp.run(periodontal)
    overall = result.diagnose().effects.iloc[2]
    paths = {ending: result.report(periodontal / f"r.{ending}") for ending in FORMATS}
    for ending in ("html", "docx", "md"):
        assert f"{overall['safe_lower']:.3f} to {overall['safe_upper']:.3f}" in text_of(
            paths[ending]
        )
    assert f"{overall['safe_upper']:.3f}" in paths["tex"].read_text()
    assert (
        json.loads(paths["json"].read_text())["effects"][2]["safe_lower"] == overall["safe_lower"]
    )
    header, *rows = openpyxl.load_workbook(paths["xlsx"])["Effects"]
    cell = dict(zip((cell.value for cell in header), rows[2], strict=True))["Safe interval, lower"]
    assert (cell.value, cell.number_format) == (
        approx(overall["safe_lower"], rel=1e-14),
        "#,##0.000",
    )


@pytest.mark.parametrize("ending", FORMATS)
def test_the_same_inputs_give_the_same_bytes(ending, spondylitis, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    first, second = (
        pp.run(spondylitis).report(spondylitis / f"{name}.{ending}").read_bytes() for name in "ab"
    )
    assert first == second


def test_the_page_is_self_contained_and_records_its_inputs(spondylitis):
    import hashlib

    page = pp.run(spondylitis).report(spondylitis / "r.html").read_text(encoding="utf-8")
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page)
    )
    images = re.findall(r'<img alt="([^"]+)" src="data:image/svg\+xml;base64,([^"]+)"', page)
    assert len(images) == page.count("<img") > 5 and b"ASAS20" in base64.b64decode(images[0][1])
    assert hashlib.sha256((spondylitis / "trial.csv").read_bytes()).hexdigest() in page
    assert "beta prior" in page and "34.1%" in page


def test_an_input_edited_after_the_run_gets_no_checksum(spondylitis):
    result = pp.run(spondylitis)
    write(spondylitis / "trial.csv", "changed")
    assert "changed since it was read" in result.report(spondylitis / "r.md").read_text(
        encoding="utf-8"
    )


def test_the_methods_follow_the_settings(tmp_path):
    def methods(**settings):
        result = pp.pool(trial(), pp.read_studies(past()), outcome="y", **settings)
        content = json.loads(result.report(tmp_path / "r.json").read_text())
        return " ".join([content["methods"], *content["references"]])

    plain, full = (
        methods(),
        methods(
            controls="age",
            cluster="school",
            combined=True,
            borrow="effects",
            max_risk=1.2,
            level=0.9,
        ),
    )
    for phrase in (
        "least squares for age",
        "clustered by school",
        "Biometrics",
        "each effect",
        "within 1.2 times",
        "90%",
    ):
        assert phrase in full and phrase not in plain


def test_a_failed_run_leaves_the_earlier_report(spondylitis, monkeypatch):
    result, path = pp.run(spondylitis), write(spondylitis / "r.md", "earlier")
    before = set(spondylitis.iterdir())
    monkeypatch.setattr(markup, "markdown", lambda text: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        result.report(path)
    assert path.read_text() == "earlier" and set(spondylitis.iterdir()) == before


def test_an_input_is_refused_as_output(periodontal):
    result = pp.run(periodontal)
    (periodontal / "link.xlsx").symlink_to("invented_expert.xlsx")
    for name in ("past_clinics.xlsx", "link.xlsx"):
        assert "one of the inputs" in refusal(result.report, periodontal / name)
    assert ".html, .xlsx" in refusal(result.report, periodontal / "r.pdf")


def test_a_users_template(awkward, tmp_path):
    template = write(
        tmp_path / "t.j2",
        "{{ report.title }} {{ result.effects[0].arm }} {{ tables.Effects.frame|length }}",
    )
    assert (
        awkward.report(tmp_path / "r.html", template=template).read_text()
        == "&lt;script&gt; drug 1"
    )
    assert "t.j2, line 1" in refusal(
        awkward.report, tmp_path / "r.html", template=write(template, "{% if %}")
    )
    assert "'nothing' is undefined" in refusal(
        awkward.report, tmp_path / "r.md", template=write(template, "{{ nothing }}")
    )


@pytest.mark.parametrize(
    ("value", "se", "percent", "expected"),
    [
        (0.0031234, 0.00021, False, "0.003123"),
        (3_012_345.6, 45_678, False, "3,012,300"),
        (1794.34, 671, False, "1,794"),
        (-0.0001, 0.4, False, "0.00"),
        (0.2686, 0.05, True, "26.9%"),
        (0.00123, 0.0004, True, "0.123%"),
        (3.1e-12, 1e-13, False, "3.100e-12"),
    ],
)
def test_digits_suit_the_precision(value, se, percent, expected):
    assert Scale.for_errors(np.array([se]), percent).text(value, "value") == expected


@pytest.mark.parametrize(("ending", "mark"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_figures_as_files_and_objects(ending, mark, spondylitis):
    result = pp.run(spondylitis)
    assert all(
        path.read_bytes().startswith(mark)
        for path in result.save_figures(spondylitis / "f", ending)
    )
    assert result.figure("forest").axes[0].get_xlabel() == "ASAS20 response"
    assert "It has: effects, forest" in refusal(result.figure, "path")


def test_the_methods_paragraph_says_when_errors_were_robust(tmp_path):
    for errors in ("classical", "robust"):
        result = pp.pool(trial(), outcome="y", controls="age", errors=errors)
        methods = json.loads(result.report(tmp_path / "r.json").read_text("utf-8"))["methods"]
        assert ("HC2" in methods) == (errors == "robust")
