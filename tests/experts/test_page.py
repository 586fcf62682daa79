"""The experts' page in Chromium, at a phone's width."""

import json

import numpy as np
import pandas as pd
import pytest
from browsing import OVERFLOW, answer, saved, visiting
from pytest import approx
from support import refusal, write

import priorpool as pp
from priorpool.importers.experts.fitting import fit_belief

NAME = "Invented <b>expert</b>"


def opened(browser, project, **options):
    return visiting(browser, pp.elicit(project, project / "form.html", **options)[0].as_uri(), 360)


def start(page):
    page.get_by_label("Your name").fill(NAME)
    page.keyboard.press("Enter")


def skip_the_rest(page):
    while page.locator("#skip").is_visible():
        page.locator("#skip").click()


def test_its_curve_is_the_librarys(browser, spondylitis):
    rng, cases = np.random.default_rng(0), []
    for at in range(120):
        beta, size = bool(at % 2), int(rng.choice([2, 3, 3, 3, 6]))
        values = np.sort(rng.uniform(0.005, 0.99, size)) * (
            rng.choice([1, 0.1]) if beta else 10.0 ** rng.integers(-3, 5)
        )
        tail = rng.uniform(0.01, 0.3)
        cases.append((values.tolist(), np.linspace(tail, 1 - tail, size).tolist(), beta))
    with opened(browser, spondylitis) as page:
        fits = page.evaluate(
            "cases => cases.map(c => [0.05, 0.5, 0.95].map(fitCurve(...c).quantile))", cases
        )
    for (values, chances, beta), found in zip(cases, fits, strict=True):
        belief = fit_belief(tuple(values), tuple(chances), beta)
        assert found == approx(belief.quantile(np.array([0.05, 0.5, 0.95])), abs=1e-4 * belief.se)


@pytest.mark.parametrize(
    ("options", "measure", "figures"),
    [
        ({}, "RD", ["10", "45,5", "25%", 80]),
        ({"form": "quartiles"}, "RD", [0.8, 0.5, 1.5]),
        ({"form": "roulette"}, "RD", ["", 2, 8, 7, 3]),
        ({"effects": True}, "RD", ["-5", 40, 20, 90]),
        ({"effects": True}, "OR", [0.8, 6, 2, 90]),
    ],
)
def test_what_it_plays_back_is_what_is_pooled(browser, spondylitis, options, measure, figures):
    if options.get("effects"):
        pp.ProjectFile(spondylitis).change(model={"borrow": "effects", "measure": measure})
    with opened(browser, spondylitis, **options) as page:
        start(page)
        answer(page, *figures)
        assert "you are 90% sure that the true" in page.locator("#playback").inner_text()
        assert page.locator("#curve .likely").is_visible() and not page.evaluate(OVERFLOW)
        drawn = page.evaluate("(({mean, se}) => [mean, se])(assess(0).answer.curve)")
        page.keyboard.press("Enter")
        skip_the_rest(page)
        file = saved(page, "Save my answers", spondylitis)
    assert pp.add(file, spondylitis).kind == "experts"
    listed = pp.list_sources(spondylitis)
    assert listed.table.query("kind == 'expert'")[["source", "prior_mean"]].to_numpy().tolist() == [
        [NAME, approx(drawn[0], abs=1e-6)]
    ]


def test_going_back_mistakes_and_check_questions(browser, periodontal):
    key = write(periodontal / "key.csv", "question,answer\nHow long is </script> it?,12\n")
    with opened(browser, periodontal, calibration=key) as page:
        start(page)
        assert (
            page.locator("#title").inner_text()
            == "Treatment after delivery (previous_pregnancy: No)"
        )
        for figures, problem in (
            ([2, 3, 4, 80], "within your range"),
            (["2,500", 3, 2.7, 80], "without a comma"),
            ([2, 30, 2.7, 80], "not a possible value"),
            ([2, 3, 2.7, 100], "below 100%"),
            ([2, 3, "", 80], "every box"),
        ):
            answer(page, *figures)
            page.keyboard.press("Enter")
            assert problem in page.locator("#problem").inner_text()
        answer(page, 2, 3, 2.5, 90)
        assert "between 2 and 3," in page.locator("#playback").inner_text()
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Back").click()
        assert page.locator("#box-2").input_value() == "2.5"
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        for _ in range(3):
            page.locator("#skip").click()
        assert page.locator("#title").inner_text() == "How long is </script> it?"
        answer(page, 5, 20, 11)
        page.keyboard.press("Enter")
        file = saved(page, "Save my answers", periodontal / "back")
    write(periodontal / "back" / "other.json", "{}")
    sources = pp.read_experts(file.parent, calibration=key)
    assert sources.table[["source", "arm", "mean"]].to_numpy().tolist() == [
        [NAME, "C", approx(2.5)]
    ]
    assert json.loads(file.read_text())["sheets"]["Check questions"][0]["50% middle"] == 11
    assert "save them again" in refusal(pp.read_experts, write(file, file.read_text()[:-9]))


def test_it_holds_nothing_from_the_new_outcomes(periodontal):
    before = pp.elicit(periodontal, periodontal / "a.html")[0].read_bytes()
    data = pd.read_csv(path := periodontal / "opt_periodontal.csv")
    data.loc[data["site"] == "NY", "pocket_depth_visit5"] *= 1.5
    data.to_csv(path, index=False)
    assert pp.elicit(periodontal, periodontal / "b.html")[0].read_bytes() == before
    assert "one expert" in refusal(
        pp.elicit, periodontal, periodontal / "c.html", experts=["A", "B"]
    )
