"""The app in Chromium, against what the command line gives for the same folder."""

import json
import tomllib
from contextlib import contextmanager

import openpyxl
import pandas as pd
from browsing import OVERFLOW, answer, saved, serving, visiting
from playwright.sync_api import expect
from pytest import approx
from support import shared, trial, write

import priorpool as pp

expect.set_options(timeout=30_000)
MARKUP = "<img src=x onerror=alert(1)> & co"


@contextmanager
def opened(browser, folder, tab=None, width=1280):
    with serving(folder) as address, visiting(browser, address, width) as page:
        if tab:
            press(page, tab)
        yield page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def drop(page, path):
    page.locator("input[type=file]").set_input_files(path)
    expect(page.locator("#reading")).to_have_text(path.name)


def keep(page, count):
    press(page, "Add to the project")
    expect(page.get_by_role("button", name="Remove")).to_have_count(count)


def shows(page, text):
    expect(page.locator("body")).to_contain_text(text)


def settings(folder):
    return tomllib.loads((folder / "priorpool.toml").read_text(encoding="utf-8"))


def messy_sheet(path):
    book = openpyxl.Workbook()
    for row in (
        ["Invented trials, typed up for the protocol"],
        [],
        ["Trial", "Group", "Pts", "Score at end", "SD", "Comment"],
        [MARKUP, "control", 60, "5.1", 1.2, "from the abstract"],
        [None, "Tablets", 58, 5.6, 1.1],
        ["North", "control", 90, 5.0, 1.3],
        [None, "Tablets", 95, 5.3, 1.2],
        ["Total", None, 303],
    ):
        book.active.append(row)
    book.save(path)
    return path


def test_from_an_empty_folder_to_a_report(browser, tmp_path, cli):
    project, data = tmp_path / "project", tmp_path / "endline.csv"
    trial()[["arm", "y", "age", "sex"]].to_csv(data, index=False)
    with opened(browser, project) as page:
        press(page, "Evidence")
        press(page, "Download the form")
        shows(page, "Add a file first")
        press(page, "Go to Files")
        page.get_by_label("The outcome").fill("mood")
        press(page, "Save")
        expect(page.get_by_text("Or try an example")).to_have_count(0)
        drop(page, data)
        for _ in range(6):  # past "outcome" and "arm", which must not be taken on the way
            page.get_by_label("Role of age").press("ArrowDown")
        page.keyboard.press("Enter")
        expect(page.locator("#undo")).to_be_enabled()
        page.get_by_label("Keep only rows where").select_option("sex")
        page.locator("#only").fill("f")
        page.keyboard.press("Enter")
        expect(page.locator("pre")).to_contain_text("where")
        keep(page, 1)

        drop(page, messy_sheet(tmp_path / "past.xlsx"))
        expect(page.locator("#keep")).to_be_disabled()
        page.get_by_label("Role of Score at end").select_option("mean")
        press(page, "n = Pts")
        expect(page.get_by_label("Role of Pts")).to_have_value("n")
        expect(page.locator("tr.left-out")).to_contain_text("Total")
        expect(page.get_by_label("The sheet")).to_contain_text(MARKUP)
        keep(page, 2)

        press(page, "Evidence")
        shows(page, "in 2 studies")
        page.locator("#measure").select_option("SMD")
        expect(page.locator(".verdict")).to_contain_text("standardised")
        page.locator("#measure").select_option("")
        expect(page.locator(".verdict")).not_to_contain_text("standardised")
        form = saved(page, "Download the form", tmp_path)
        with visiting(browser, form.as_uri(), 360) as expert:
            expert.get_by_label("Your name").fill("Invented expert")
            expert.keyboard.press("Enter")
            for figures in ([4, 6, 5, 90], [4.5, 6.5, 5.5, 90]):
                answer(expert, *figures)
                expert.keyboard.press("Enter")
            answers = saved(expert, "Save my answers", tmp_path)
        drop(page, answers)
        keep(page, 3)

        press(page, "Result")
        expect(page.get_by_label(MARKUP)).to_be_checked()
        expect(page.locator("#answer")).to_contain_text(MARKUP)
        on_screen = page.locator("#answer").inner_text()
        report = json.loads(saved(page, "JSON", tmp_path).read_text(encoding="utf-8"))
        html = saved(page, "Web page", tmp_path).read_text(encoding="utf-8")

    stated = settings(project)["experiment"]
    assert [stated[n] for n in ("outcome", "controls", "where")] == ["y", ["age"], {"sex": "f"}]
    pooled = json.loads(cli("pool", project, "--json").stdout)
    for table in ("cells", "effects", "weights"):
        assert [{name: row[name] for name in pooled[table][0]} for row in report[table]] == pooled[
            table
        ]
    priors = {row["source"]: row["prior_mean"] for row in pooled["weights"] if row["arm"] == "drug"}
    del priors["diffuse"]
    assert priors == approx({MARKUP: 5.6, "North": 5.3, "Invented expert": 5.5})
    interval = "{lower:.3f} to {upper:.3f}".format(**pooled["effects"][0])
    assert interval in on_screen and interval in html


def test_a_trial_is_exploratory_until_it_is_saved(browser, tmp_path):
    project = tmp_path / "project"
    with opened(browser, project, width=390) as page:
        page.get_by_role("button", name="Periodontal").press("Enter")
        expect(page.locator("#weight")).to_have_value("20")
        before = (project / "priorpool.toml").read_bytes()
        page.get_by_label("MS", exact=True).press("Space")
        expect(page.locator("#weight")).to_have_value("25")
        expect(page.get_by_label("MS", exact=True)).to_be_focused()
        press(page, "Show the other diagnostics")
        expect(page.locator("#diagnostics")).to_contain_text("25.0%")
        page.locator("#weight").fill("60")
        expect(page.locator("#diagnostics")).to_contain_text("60.0%")
        expected = pp.run(project).varied(without=["MS"], diffuse_weight=0.6).headline[0]
        shows(page, expected)
        shows(page, "Exploratory")
        assert not page.evaluate(OVERFLOW)
        press(page, "Files")
        shows(page, "In the project")
        press(page, "Result")
        expect(page.get_by_label("MS", exact=True)).not_to_be_checked()
        expect(page.locator("#weight")).to_have_value("60")
        report = saved(page, "Markdown", tmp_path)
        assert report.name == "exploratory-report.md" and "exploratory result" in report.read_text()
        assert (project / "priorpool.toml").read_bytes() == before

        press(page, "Save to the project")
        expect(page.locator(".exploratory")).to_have_count(0)
        page.reload()
        shows(page, expected)
    assert pp.run(project).headline[0] == expected


def test_an_edit_made_elsewhere_is_shown_and_kept(browser, spondylitis, tmp_path):
    path = spondylitis / "priorpool.toml"
    past = write(tmp_path / "more.csv", "study,arm,events,n\nMore,placebo,10,40\n")
    with opened(browser, spondylitis) as page:
        drop(page, past)
        title = settings(spondylitis)["title"]
        edited = write(path, path.read_text().replace(title, MARKUP)).read_text()
        expect(page.locator("h1")).to_contain_text(MARKUP)
        press(page, "Add to the project")
        shows(page, "changed")
        assert path.read_text() == edited

        write(path, "title = [")
        press(page, "Result")
        expect(page.locator("main .error")).to_contain_text("priorpool.toml")


def test_it_reads_nothing_outside_the_folder(browser, spondylitis, tmp_path):
    outside = write(tmp_path / "outside.csv", "study,arm,events,n\nElsewhere,placebo,10,40\n")
    (spondylitis / "link.csv").symlink_to(outside)
    path = spondylitis / "priorpool.toml"
    text = path.read_text()
    with opened(browser, spondylitis, "Result") as page:
        for name in ("../outside.csv", "link.csv", "../*.csv"):
            write(path, text)
            shows(page, "What if")
            write(path, f'{text}\n[[experts]]\nfile = "{name}"\n')
            shows(page, "outside the project's folder")
            assert "Elsewhere" not in page.content()


def test_a_plan_and_its_rule(browser, spondylitis, tmp_path):
    with opened(browser, spondylitis, "Plan") as page:
        page.locator("#success-0-value").fill("0.05")
        page.locator("#success-0-probability").fill("0.9")
        page.locator("#effect").fill("0.3")
        page.locator("#n").fill("20")
        page.keyboard.press("Enter")
        shows(page, "Download the pre-specification")
        shows(page, pp.plan(spondylitis, effect=0.3, n=20).headline[0])
        assert saved(page, "Word", tmp_path).read_bytes().startswith(b"PK")
        press(page, "Files")
        expect(page.locator("#measure")).to_be_disabled()
    assert settings(spondylitis)["decision"]["success"] == [{"above": 0.05, "probability": 0.9}]


def test_a_paper_is_checked_beside_its_page(browser, tmp_path):
    with opened(browser, project := tmp_path / "project") as page:
        drop(page, shared("documents/bmc_empa.pdf"))
        for choice in ("Table 2", "IL-6", "Week 26"):
            page.locator(".choices button", has_text=choice).click()
        expect(page.get_by_alt_text("The table, as it is printed")).to_be_visible()
        page.locator("#figure-1-mean").fill("4.25")
        page.keyboard.press("Tab")
        expect(page.get_by_label("What that gives")).to_contain_text("4.25")
        page.locator("#study").fill("Tehran")
        page.keyboard.press("Tab")
        expect(page.get_by_label("What that gives")).to_contain_text("Tehran")
        keep(page, 1)
    draft = pd.read_excel(project / settings(project)["studies"][0]["file"], engine="openpyxl")
    assert draft[["study", "n", "mean", "sd"]].to_numpy().tolist() == [
        ["Tehran", 43, 4.25, 1.13],
        ["Tehran", 39, 5.22, 1.84],
    ]


def test_a_problem_marks_its_cell_and_a_doubt_waits_for_a_person(browser, tmp_path):
    sheet = write(tmp_path / "past.csv", "study,arm,events,n\nA,control,5,20\nA,drug,31,20\n")
    paper = write(
        tmp_path / "paper.md",
        "| Outcome | Drug (n=50) | Control (n=50) |\n|---|---|---|\n"
        "| Cured, n (%) | 20 (40%) | 10 (35%) |\n",
    )
    with opened(browser, tmp_path / "project") as page:
        drop(page, sheet)
        expect(page.locator("td.error, td.warning")).to_have_text("31")
        press(page, "Cancel")
        drop(page, paper)
        shows(page, "10 of 50 is 20.0%")
        expect(page.locator("#keep")).to_be_disabled()
        page.locator("#figure-2-percent").fill("20")
        page.keyboard.press("Tab")
        expect(page.locator("#figure-2-percent")).to_have_attribute("value", "20")
        press(page, "Confirm row 2")
        keep(page, 1)


def test_a_file_is_reviewed_and_removed(browser, periodontal):
    before = pp.run(periodontal).effects
    with opened(browser, periodontal) as page:
        for number in range(4):
            page.get_by_role("button", name="Review").nth(number).click()
            expect(page.get_by_label("The sheet")).to_be_visible()
            keep(page, 4)
        pd.testing.assert_frame_equal(pp.run(periodontal).effects, before)
        page.once("dialog", lambda dialog: dialog.accept())
        press(page, "Remove past_clinics.xlsx")
        expect(page.get_by_role("button", name="Add past_clinics.xlsx")).to_be_visible()
    assert "studies" not in settings(periodontal) and len(settings(periodontal)["pilots"]) == 1


def test_describing_the_study_keeps_a_control_that_was_set_elsewhere(browser, tmp_path):
    write(tmp_path / "priorpool.toml", 'format = 1\n[experiment]\ncontrol = "Usual"\n')
    with opened(browser, tmp_path) as page:
        page.locator("#label").fill("mood")
        press(page, "Save")
        expect(page.locator("#label")).to_have_attribute("value", "mood")
    assert settings(tmp_path)["experiment"] == {"control": "Usual", "label": "mood"}
