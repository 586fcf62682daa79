"""What the interpreter makes of each layout, and what it refuses to guess."""

import openpyxl
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from pytest import approx
from statsmodels.iolib.summary2 import summary_col
from support import codes, note, refusal, shared, summary, trial, weights_of, write

import priorpool as pp

PROVENANCE = ["study", "file", "page", "table", "row", "column", "as printed"]


def document(tmp_path, rows, notes=""):
    lines = rows.strip().splitlines()
    body = "".join(
        "<tr>" + "".join(f"<td>{cell.strip()}" for cell in line.split("|")) for line in lines
    )
    return write(tmp_path / "paper.html", f"<table>{body}</table><p>Notes: {notes}")


def drafted(path, **choice):
    rows = pp.extract(path, **choice).table.drop(columns=PROVENANCE).to_dict("records")
    return [{name: value for name, value in row.items() if pd.notna(value)} for row in rows]


MEANS = [
    {"arm": "Placebo", "n": 61, "mean": 12.3, "sd": 4.5},
    {"arm": "Drug", "n": 58, "mean": 14.1, "sd": 4.9},
]
COUNTS = [{"arm": "Placebo", "n": 61, "events": 14}, {"arm": "Drug", "n": 58, "events": 29}]


@pytest.mark.parametrize(
    ("rows", "notes", "choice", "expected"),
    [
        (
            "Outcome|Placebo (n=61)|Drug (n = 58)|P value\nAge|40 (9)|41 (8)|0.5\n"
            "Pain|12.3 (4.5)|14.1 (4.9)|0.04",
            "Values are mean (SD).",
            {"row": "pain"},
            MEANS,
        ),
        (
            "|Placebo (N=61)|Drug (N=58)\nPain, mean ± SD|12.3 ± 4.5|14.1 ± 4.9<sup>2</sup>",
            "",
            {},
            MEANS,
        ),
        (
            "|Placebo|Drug\nPain|12.3|14.1\n|(4.5)|(4.9)\nObservations|61|58",
            "Standard deviations in parentheses.",
            {},
            MEANS,
        ),
        ("|Placebo|Drug\nN|61|58\nPain\nMean|12.3|14.1\nSD|4.5|4.9", "", {}, MEANS),
        ("Arm|n|Mean|SD\nPlacebo|61|12.3|4.5\nDrug|58|14.1|4.9", "", {}, MEANS),
        (
            "Group|Age|Pain, mean (SD)\nPlacebo (n=61)|40 (9)|12.3 (4.5)\n"
            "Drug (n=58)|41 (8)|14.1 (4.9)",
            "",
            {"column": "Pain"},
            MEANS,
        ),
        (
            "|Placebo|Placebo|Placebo|Drug|Drug|Drug\n|N|Mean|SD|N|Mean|SD\n"
            "Pain|61|12.3|4.5|58|14.1|4.9",
            "",
            {},
            MEANS,
        ),
        ("|Placebo|Drug|Total\nResponse|14/61 (23%)|29/58 (50%)|43/119 (36%)", "", {}, COUNTS),
        (
            "|Placebo (n=61)|Drug (n=58)\nResponse, n (%)|14 (23.0)|29 (50.0)",
            "",
            {},
            [row | {"percent": p} for row, p in zip(COUNTS, (23, 50), strict=True)],
        ),
        (
            "|Placebo (n=61)\nStay, median (IQR)|6 (4–10)",
            "",
            {},
            [{"arm": "Placebo", "n": 61, "median": 6, "q1": 4, "q3": 10}],
        ),
        (
            "|Placebo (n=61)|Difference (90% CI)\nPain, mean (SE)|12.3 (0.6)|−1.8 (−3.5 to −0.1)",
            "",
            {"arms": {"treatment": "drug"}},
            [
                {"arm": "Placebo", "n": 61, "mean": 12.3, "se": 0.6},
                {
                    "arm": "drug",
                    "effect": -1.8,
                    "measure": "MD",
                    "lower": -3.5,
                    "upper": -0.1,
                    "interval level": 90,
                },
            ],
        ),
        (
            "|(1)\nTreated|0.30**\n|(2.40)\nN|500",
            "t statistics in parentheses",
            {},
            [{"arm": "Treated", "n": 500, "effect": 0.3, "measure": "MD", "t": 2.4}],
        ),
        (
            "|(1)\nTreated|0.30** (0.12)\n|[0.013]\nN|500",
            "Standard errors in parentheses; p-values in square brackets.",
            {},
            [{"arm": "Treated", "n": 500, "effect": 0.3, "measure": "MD", "se": 0.12, "p": 0.013}],
        ),
        (
            "|(1)|(1)\nTreated|0.30**|(0.12)\nN|500|",
            "Standard errors in parentheses.",
            {},
            [{"arm": "Treated", "n": 500, "effect": 0.3, "measure": "MD", "se": 0.12}],
        ),
        (
            "|(1)\nTreated|0,30\n|(1,125)",
            "Standard errors in parentheses.",
            {},
            [{"arm": "Treated", "effect": 0.3, "measure": "MD", "se": 1.125}],
        ),
    ],
)
def test_layouts(rows, notes, choice, expected, tmp_path):
    assert drafted(document(tmp_path, rows, notes), **choice) == expected


@pytest.mark.parametrize(
    "notes",
    [
        "",
        "SD, standard deviation; SE, standard error.",
        "Standard deviations or standard errors in parentheses.",
        "Standard errors are clustered by school.",
    ],
)
def test_unexplained_brackets_stay_open_until_the_user_settles_them(notes, tmp_path):
    draft = pp.extract(document(tmp_path, "|(1)\nTreated|0.30\n|(0.12)\nN|500", notes))
    assert "spread-unstated" in codes(draft)
    path = draft.save(tmp_path / "draft.xlsx")
    project = {
        "experiment": {"arms": ["control", "treated"]},
        "model": {"sigma": 1, "borrow": "effects"},
        "studies": [{"file": path}],
    }
    assert any(
        'Type which in the "spread is" column' in problem.message for problem in pp.check(project)
    )
    book = openpyxl.load_workbook(path)
    next(cell for cell in book["Studies"][1] if cell.value == "spread is").offset(1, 0).value = "se"
    book.save(path)
    assert list(pp.read_studies(path).table.loc[0, ["mean", "se"]]) == [0.3, 0.12]


@pytest.mark.parametrize(
    ("cell", "warns"),
    [
        ("0.30*** (2.90)", True),
        ("0.90 (0.10)", True),
        ("0.30** (0.13)", False),
        ("0.2** (0.1)", False),
    ],
)
def test_stars_are_checked(cell, warns, tmp_path):
    path = document(
        tmp_path,
        f"|(1)\nTreated|{cell}\nN|500",
        "Standard errors in parentheses. * p&lt;0.1, ** p&lt;0.05, *** p&lt;0.01",
    )
    assert ("stars-disagree" in codes(pp.extract(path))) == warns


@pytest.mark.parametrize(
    ("notes", "expected"),
    [
        ("Probit.", "measure"),
        ("Standardised effects.", "needs the SD"),
        ("Log odds.", "control arm's rate"),
    ],
)
def test_a_coefficient_on_another_scale_is_not_taken_for_a_difference(notes, expected, tmp_path):
    path = document(
        tmp_path, "|(1)\nTreated|0.30\n|(0.12)", f"{notes} Standard errors in parentheses."
    )
    draft = pp.extract(path).save(tmp_path / "draft.csv")
    data = summary(("control", 50, 10, 3), ("Treated", 50, 11, 3))
    assert expected in refusal(lambda: pp.pool(data, pp.read_studies(draft), borrow="effects"))


@pytest.mark.parametrize("render", ["as_text", "as_html", "as_latex", "as_csv"])
def test_statsmodels_summaries(render, tmp_path):
    fit = smf.ols("y ~ arm + age", trial()).fit()
    path = write(
        tmp_path / f"fit.{render.replace('as_', '').replace('text', 'txt')}",
        getattr(fit.summary(), render)(),
    )
    (row,) = drafted(path, row="arm[T.drug]")
    assert [row["effect"], row["se"]] == [round(fit.params.iloc[1], 4), round(fit.bse.iloc[1], 3)]


@pytest.mark.parametrize("render", ["as_text", "as_html", "as_latex"])
def test_statsmodels_columns(render, tmp_path):
    fits = [smf.ols(formula, trial()).fit() for formula in ("y ~ arm", "y ~ arm + age")]
    path = write(tmp_path / "fits.txt", getattr(summary_col(fits, stars=True), render)())
    (row,) = drafted(path, row="arm[T.drug]", column=2)
    assert [row["effect"], row["se"]] == [
        round(fits[1].params.iloc[1], 4),
        round(fits[1].bse.iloc[1], 4),
    ]


STARGAZER = """
==========================================================
                           Dependent variable:
                    --------------------------------------
                                   score
                           (1)                (2)
----------------------------------------------------------
treated                  0.412***           0.398***
                         (0.101)            (0.097)

age                                          -0.012
                                            (0.009)

Constant                 5.020***           5.511***
                         (0.071)            (0.370)

----------------------------------------------------------
Observations               400                400
R2                        0.040              0.044
Residual Std. Error  1.010 (df = 398)   1.009 (df = 397)
==========================================================
Note:                          *p<0.1; **p<0.05; ***p<0.01
"""


def test_stargazers_layout_which_never_says_what_its_brackets_hold(tmp_path):
    assert drafted(write(tmp_path / "t.txt", STARGAZER), column=2) == [
        {"arm": "treated", "n": 400, "effect": 0.398, "measure": "MD", "spread": 0.097},
        {"arm": "age", "n": 400, "effect": -0.012, "measure": "MD", "spread": 0.009},
    ]


ESTTAB = [
    *[
        (-0.0849, 0.052),
        (0.26, 0.0597),
        (0.19, 0.0593),
        (0.00949, 0.000497),
        (0.00271, 0.000571),
        (0.00342, 0.000572),
    ],
    *[(0.00992, 0.000347), (6362.7, 3085.9), (9215.6, 3061.1), (9627.3, 3180.5)],
]
OUTREG = [
    *[
        (0.26, 0.0597),
        (0.19, 0.0593),
        (0.191, 0.0574),
        (0.00271, 0.000571),
        (0.00342, 0.000572),
        (0.00325, 0.000568),
    ],
    *[
        (-4910, 4458),
        (57.01, 4698),
        (5277, 4038),
        (3224, 4284),
        (8209, 4066),
        (4465, 4055),
        (13461, 5244),
    ],
    *[(6363, 3086), (9216, 3061), (9627, 3180), (1.34e-07, 5.65e-08)],
]


@pytest.mark.parametrize(
    ("name", "printed"),
    [("t2_esttab_label.csv", ESTTAB), ("t2_esttab_label.tex", ESTTAB), ("outreg.txt", OUTREG)],
)
def test_stata_output(name, printed):
    draft = pp.extract(shared(f"files/worldbank_{name}"), table=1)
    assert list(zip(draft.table["effect"], draft.table["se"], strict=True)) == printed
    assert set(draft.table["n"]) == {50} and codes(draft) == ["several-outcomes"]


def test_a_draft_goes_through_pool(tmp_path, cli):
    path = document(
        tmp_path,
        "|(1)|(2)\nTutoring|0.30**|0.9\n|(0.12)|(0.8)\nControl mean|5.1|2\nN|500|500",
        "Standard errors in parentheses.",
    )
    assert "--table 1 (regression)" in cli("extract", path).stdout
    cli(
        "extract",
        path,
        "--row",
        "Tutoring",
        "--column",
        1,
        "--arm",
        "Tutoring=drug",
        "--name",
        "Report",
        "-o",
        "draft.xlsx",
    )
    assert "someone's work" in cli("extract", path, "-o", "draft.xlsx", status=2).stderr
    data = summary(("control", 50, 5, 1), ("drug", 50, 5.4, 1))
    result = pp.pool(data, pp.read_studies(tmp_path / "draft.xlsx"), borrow="effects")
    assert [
        weights_of(result, column=column)["Report"] for column in ("prior_mean", "nu")
    ] == approx([0.3, 2 / 0.12**2])


def test_files_without_a_usable_table(tmp_path):
    scan = Figure()
    scan.figimage([[0, 1], [1, 0]])
    scan.savefig(tmp_path / "scan.pdf")
    assert "probably a scan" in refusal(pp.find_tables, tmp_path / "scan.pdf")
    assert "no table of results" in refusal(
        pp.find_tables, write(tmp_path / "a.md", "Words only.\n\n| a | b |\n|---|---|\n| c | d |")
    )
    path = document(
        tmp_path, "|Placebo (n=9)|Drug (n=9)\nPain|1.5 (2.0)|2.5 (n.r.)", "Values are mean (SD)."
    )
    assert 'Did you mean "Pain"?' in refusal(pp.extract, path, row="Pian")
    assert '"2.5 (n.r.)" could not be read' in note(pp.extract(path), "cell-unread")
