"""Layouts that were once misread, each as its kind. All figures are invented."""

import pandas as pd
import pytest
from support import case, codes, refusal, write

import priorpool as pp

UNCOMPARED = ["study", "file", "page", "table", "row", "column", "as printed", "confirmed"]


def figures(draft):
    rows = draft.table.drop(columns=UNCOMPARED, errors="ignore").to_dict("records")
    return [{name: value for name, value in row.items() if pd.notna(value)} for row in rows]


def arms(names, **columns):
    return [
        {"arm": name} | {field: values[at] for field, values in columns.items()}
        for at, name in enumerate(names)
    ]


def effect(arm, value, **more):
    return [{"arm": arm, "effect": value, "measure": "MD", **more}]


FIRST = {"row": 1, "column": 1}
SUPPLEMENT = arms(["Control", "Supplement"], n=[210, 205], mean=[11.2, 11.6], sd=[1.4, 1.5])
CASES = {
    "arm-means-numbered-columns.html": (
        {"column": 2},
        arms(
            ["No bonus", "Small bonus", "Large bonus"],
            n=[310, 305, 298],
            mean=[842, 967, 1034],
            se=[14.2, 13.1, 12.7],
        ),
    ),
    "arm-named-social-comparison.tex": (FIRST, effect("Reminder", 0.062, se=0.021, n=1840)),
    "counts-under-unit-row.html": (
        {"row": 1},
        arms(["Early", "Late"], n=[140, 138], events=[9, 4]),
    ),
    "empty-first-column.html": (
        {},
        arms(
            "IC",
            mean=[-1.1, 0.2],
            lower=[-1.8, -0.45],
            upper=[-0.4, 0.85],
            **{"interval level": [95, 95]},
        ),
    ),
    "jats-caption-and-foot.nxml": (
        {"table": "Table 2"},
        arms(["Therapy", "Waitlist"], n=[33, 31], mean=[6.9, 6.2], sd=[1.1, 1.3]),
    ),
    "latex-fragment-without-tabular.tex": (FIRST, effect("Treatment", 0.081, spread=0.046, n=5210)),
    "n-row-with-stub-label.html": (
        {"row": "Quit"},
        arms(["Walking group", "Control group"], n=[250, 248], events=[40, 27], percent=[16, 11]),
    ),
    "note-without-keyword.txt": (FIRST, effect("Assigned posters", 0.031, se=0.012, n=96)),
    "num-obs-row.tex": (FIRST, effect("Letter", 2.4, se=1.1, n=7300)),
    "panels-not-shown.tex": ({"row": "Panel B"}, effect("Treatment", -0.01, se=0.03)),
    "se-in-labelled-row.tex": (
        FIRST,
        effect("Treated (ITT)", 0.21, se=0.091, n=412, **{"control mean": 0.15}),
    ),
    "standardised-score-label.html": (
        {"row": 1, "column": 3},
        effect("treatment", 3.1, lower=-1.8, upper=8, **{"interval level": 95}),
    ),
    "word-arms-in-rows-with-difference.docx": ({"row": [2, 3], "column": [1, 2, 3]}, SUPPLEMENT),
    "xtable-row-numbers.html": ({"row": [1, 2], "column": [1, 2, 3]}, SUPPLEMENT),
}


@pytest.mark.parametrize("name", CASES)
def test_cases(name):
    choice, expected = CASES[name]
    assert figures(pp.extract(case(f"documents/{name}"), **choice)) == expected


@pytest.fixture
def table(tmp_path):
    def saved(text, notes=""):
        rows = ("<tr>" + "".join(f"<td>{c}" for c in row.split("|")) for row in text.split("\n"))
        return write(tmp_path / "t.html", f"<table>{''.join(rows)}</table><p>Notes: {notes}")

    return saved


ARMS = "|Drug (n=50)|Placebo (n=40)"
MEANS = arms(["Drug", "Placebo"], n=[50, 40], mean=[6.1, 5.2], sd=[1.5, 1.6])
COUNTS = arms(["Drug", "Placebo"], n=[50, 40], events=[4, 6])


@pytest.mark.parametrize(
    ("text", "notes", "choice", "expected"),
    [
        (
            "|Drug (n=50)|Drug (n=50)|Placebo (n=40)|Placebo (n=40)\n|Baseline|Week "
            "6|Baseline|Week 6"
            "\nMood|4.0 (1.1)|6.1 (1.5)|4.1 (1.2)|5.2 (1.6)",
            "Data are mean (SD).",
            {"column": "Week 6"},
            MEANS,
        ),
        ("|Drug|Placebo|n1|n2\nMood, mean (SD)|6.1 (1.5)|5.2 (1.6)|50|40", "", {}, MEANS),
        ("|Drug|Placebo\nMood|50, 6.1 (1.5)|40, 5.2 (1.6)", "Values are means (SD).", {}, MEANS),
        (
            "|M|SD\nDrug (n=50)\nMood|6.1|1.5\nSleep|7.0|1.0\n"
            "Placebo (n=40)\nMood|5.2|1.6\nSleep|6.5|1.1",
            "",
            {"row": "Mood"},
            MEANS,
        ),
        (
            "Score|Arm|n|Mean (SD)\n|Drug|50|7.0 (1.0)\nSleep|Placebo|40|6.5 (1.1)\n"
            "|Drug|50|6.1 (1.5)\nMood\n|Placebo|40|5.2 (1.6)",
            "",
            {"row": "Mood"},
            MEANS,
        ),
        (f"{ARMS}\nRelapse (n)|4|6", "Data are mean ± SD.", {}, COUNTS),
        (f"{ARMS}\nRelapse|4|6", "Data are numbers of participants.", {}, COUNTS),
        (
            "|Drug|Placebo\nStroke, events/person-yr (rate)|40/6813 (0.6)|62/6856 (0.9)",
            "",
            {},
            arms(["Drug", "Placebo"], events=[40, 62], exposure=[6813, 6856]),
        ),
        (
            "|(1)\nCoef.|2.5\n[p-value]|[0.030]\n[q-value]|[0.200]\nControl means|11\nObs|90",
            "",
            {},
            effect("treatment", 2.5, p=0.03, n=90, **{"control mean": 11}),
        ),
        (
            "|Control mean|Cash|N\nIncome|100.0|8.5\n||(3.1)\nAssets|50.0|2.0|880\n||(1.9)",
            "Standard errors in parentheses.",
            {"row": "Assets"},
            effect("Cash", 2, se=1.9, n=880, **{"control mean": 50}),
        ),
    ],
)
def test_layouts(table, text, notes, choice, expected):
    assert figures(pp.extract(table(text, notes), **choice)) == expected


@pytest.mark.parametrize(
    ("text", "notes", "doubt"),
    [
        (f"{ARMS}\nRelapse, n (%)|10 (25)|10 (25)", "", "10 of 50 is 20.0%"),
        (f"{ARMS}\nRelapse|4|6", "Data are mean ± SD.", "a mean or a count"),
        (f"{ARMS}\nASA I/II|10/40|15/25", "", "may be two counts"),
        (f"{ARMS}\nMood, mean (SD)|6.1 (1.5)|5.2 (1..6.)x", "", '"Placebo", 5.2'),
        (f"{ARMS}\nMood, mean (SD)|6.1 (1.5)|\ufffd5.2 (1.6)", "", "could not be identified"),
        ("|Difference (95% CI)\nMood|3.8 (25.2 to 12.8)", "", "outside its interval"),
        ("|Difference (95% CI)\nMood|3.8 (3.2 to 10.8)", "", "lopsided"),
        (
            f"{ARMS}|Difference (95% CI)\nMood, mean (SD)|6.1 (1.5)|5.2 (1.6)|-0.9 (-1.5 to -0.3)",
            "",
            "control minus the other arm",
        ),
        (
            f"{ARMS}|Difference (95% CI)\nMood, mean (SD)|6.1 (1.5)|5.2 (1.6)|9.0 (8.4 to 9.6)",
            "",
            "far from the arms' own difference",
        ),
        (
            f"{ARMS}|Risk ratio (95% CI)\nRelapse, n (%)|5 (10)|12 (30)|3.00 (1.15 to 7.81)",
            "",
            "control over treatment",
        ),
        (
            "|M|SD\nPain control\nA|6.1|1.5\nB|7.0|1.0\nSleep\nA|5.2|1.6\nB|6.5|1.1",
            "",
            "subheadings were taken",
        ),
        (
            "Arm|n|Mean (SD)\nPlacebo|40|5.2 (1.6)\n|50|6.1 (1.5)",
            "",
            "6.1 (1.5), in the next row",
        ),
        ("|Red|Blue\nMood, mean (SD)|6.1 (1.5)|5.2 (1.6)", "", "taken for the arms"),
        ("|Cash|N\nIncome|8.5|900\n|(3.1)|", "Standard errors in parentheses.", "coefficient"),
    ],
)
def test_a_doubt_marks_its_row_until_someone_confirms_it(table, tmp_path, text, notes, doubt):
    draft = pp.extract(table(text, notes))
    assert doubt in " ".join(draft.table["to confirm"].dropna()) and "needs-review" in codes(draft)
    for settings in ({}, {"unusable": "skip"}):
        message = refusal(
            pp.read_studies, draft.save(tmp_path / "d.xlsx", overwrite=True), **settings
        )
        assert 'type yes under "confirmed"' in message


def test_a_confirmed_draft_is_read(table):
    draft = pp.extract(table("|Red|Blue\nMood, mean (SD)|6.1 (1.5) [n=9]|5.2 (1.6) [n=8]")).table
    assert "confirmed" in refusal(pp.read_studies, draft.assign(confirmed=["yes", "no"]))
    assert pp.read_studies(draft.assign(confirmed="Yes")).table["mean"].tolist() == [6.1, 5.2]


def test_a_reading_can_be_seen_and_corrected(table):
    path = table("Arm|n|Mean|Disp.\nPlacebo|40|5.2|1.6\nDrug|50|6.1|1.5")
    draft = pp.extract(path, roles={"Disp.": "sd"}, kind="arms-in-rows", column="Mean")
    assert figures(draft) == MEANS[::-1]
    assert draft.columns["role"].tolist() == ["n", "mean", "sd"] and "Read as" in str(draft)
    assert "is not a role" in refusal(pp.extract, path, roles={3: "width"})


def test_panels_are_shown(table):
    path = table("|(1)\nPanel A: All\nOffer|0.04 (0.02)\nPanel B: Women\nOffer|0.01 (0.03)")
    assert "Panel B: Women / Offer" in str(pp.find_tables(path))
    assert pp.extract(path, row=2).table["row"].tolist() == ["Panel B: Women / Offer"]


def test_a_small_percentage_may_be_printed_whole(table):
    draft = pp.extract(table("|Drug (n=392)|Placebo (n=393)\nQuit, n (%)|30 (8)|25 (6)"))
    assert pp.read_studies(draft.table).table["mean"].tolist() == [30 / 392, 25 / 393]


def test_add_asks_what_the_brackets_hold(table, tmp_path):
    path = table(f"{ARMS}\nStay|6.0 (4.0-8.0)|7.0 (5.0-9.0)")
    reading = pp.add(path, tmp_path / "p", kind="document", save=False)
    assert [q.note.code for q in reading.questions] == ["spread-unstated"]
    answered = reading.answer("quartiles")
    assert answered.draft["median"].tolist() == [6, 7] and answered.figures["mean"].tolist() == [
        6,
        7,
    ]
