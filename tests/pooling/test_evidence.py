"""The meta-analysis against metafor 3.8-1, and effective sizes against RBesT 1.9-0."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx
from support import shared

import priorpool as pp
from priorpool.engine.effective_size import effective_size
from priorpool.engine.mixture import BetaMixture, GammaMixture, NormalMixture

METAFOR = {
    ("bcg", "RR"): (
        -0.430285,
        0.040499,
        -0.714532,
        0.179782,
        0.31324,
        0.11970,
        1.11149,
        92.221,
        152.233,
        -1.10844,
        -0.32062,
        -1.86669,
        0.43763,
    ),
    ("bcg", "OR"): (
        -0.436139,
        0.042265,
        -0.745178,
        0.186028,
        0.33777,
        0.13016,
        1.18119,
        92.073,
        163.165,
        -1.15202,
        -0.33834,
        -1.94120,
        0.45085,
    ),
    ("normand1999", "MD"): (
        -3.463613,
        0.764828,
        -15.10603,
        8.946553,
        684.646,
        292.918,
        2889.45,
        98.971,
        238.916,
        -36.3188,
        6.10669,
        -69.3049,
        39.0928,
    ),
    ("normand1999", "SMD"): (
        -0.410611,
        0.061603,
        -0.537108,
        0.308662,
        0.79084,
        0.32539,
        3.10840,
        95.495,
        123.729,
        -1.25032,
        0.17611,
        -2.38209,
        1.30788,
    ),
    ("normand1999", "ROM"): (
        -0.302779,
        0.025040,
        -0.218366,
        0.117775,
        0.10802,
        0.04085,
        0.43929,
        94.355,
        148.819,
        -0.48902,
        0.05229,
        -0.90265,
        0.46592,
    ),
}


def effects(found):
    return found.summary.query("about == 'effect'").set_index("method")


def published(name, measure):
    return pp.evidence(pp.read_studies(shared(f"metadat_{name}.csv")), measure=measure)


@pytest.fixture(scope="module")
def bcg(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bcg")
    pp.init_project(folder, "bcg")
    return folder


@pytest.mark.parametrize("case", METAFOR, ids=str)
def test_the_summary_equals_metafor(case):
    common, random = (row for _, row in effects(published(*case)).iterrows())
    found = (
        *(row[name] for row in (common, random) for name in ("estimate", "se")),
        *(random[name] ** 2 for name in ("tau", "tau_lower", "tau_upper")),
        *(100 * random["i_squared"], random["q"], random["hartung_lower"], random["hartung_upper"]),
        *(random["prediction_lower"], random["prediction_upper"]),
    )
    assert found == approx(METAFOR[case], rel=1e-4, abs=3e-5)


@pytest.mark.parametrize(
    ("name", "measure", "method", "expected"),
    [
        ("hart1999", "IRR", "random", (-1.016816, 0.163459)),
        ("nielweise2008", "IRR", "random", (-0.396259, 0.226785)),
        ("pignon2000", "HR", "common", (-0.110798, 0.023734)),
        ("steurer2006", "HR", "common", (-0.120426, 0.066175)),
    ],
)
def test_counts_and_hazards_equal_metafor(name, measure, method, expected):
    row = effects(published(name, measure)).loc[method]
    assert (row["estimate"], row["se"]) == approx(expected, abs=2e-5)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [("RR", (-1.40128, 0.18871, -0.19093)), ("OR", (-1.50695, 0.15999, -0.15710))],
)
def test_eggers_test_equals_metafor(bcg, measure, expected):
    row = pp.evidence(bcg, measure=measure).asymmetry.iloc[0]
    assert (row["t"], row["p"], row["limit"]) == approx(expected, abs=1e-5)


def mixture_size(kind, weight, first, second):
    weight, first, second = (np.array(values, dtype=float) for values in (weight, first, second))
    nu = {BetaMixture: first + second, GammaMixture: second, NormalMixture: second**-2}[kind]
    return effective_size(kind(weight, first, second), nu, 1.0)


@pytest.mark.parametrize(
    ("mixture", "expected"),
    [
        ((BetaMixture, [0.6, 0.4], [15, 3], [45, 6]), 27.2897),
        ((NormalMixture, [0.8, 0.2], [0, 0], [0.1, 1]), 68.9007),
        ((GammaMixture, [0.8, 0.2], [30, 2], [100, 4]), 65.1337),
        ((BetaMixture, [0.8, 0.2], [4, 1], [16, 1]), 13.0970),
        ((BetaMixture, [0.8, 0.2], [4, 0.5], [16, 0.5]), 12.4564),
    ],
)
def test_effective_sizes_equal_rbest(mixture, expected):
    assert mixture_size(*mixture) == approx(expected, abs=1e-3)


def test_the_starting_prior_is_the_projects_own(tmp_path):
    (tmp_path / "s.csv").write_text("study,arm,events,n\nA,control,4,20\n")
    project = {
        "studies": [{"file": tmp_path / "s.csv"}],
        "diffuse": {"mean": 0.5, "nu": 2, "weight": 0.2},
    }
    row = pp.evidence(project).priors.iloc[0]
    assert (row["estimate"], row["effective_n"]) == approx((0.26, 13.0970), abs=1e-3)


def plain(effect, se, **settings):
    table = pd.DataFrame(
        {"study": [f"S{at}" for at in range(len(se))], "arm": "drug", "effect": effect, "se": se}
    )
    return pp.read_studies(table, **settings)


def test_leaving_one_out_is_the_analysis_of_the_rest():
    effect, se = [0.1, 0.9, 0.4, -0.3], [0.1, 0.2, 0.15, 0.3]
    row, rest = (
        pp.evidence(plain(effect, se)).leave_one_out.iloc[0],
        effects(pp.evidence(plain(effect[1:], se[1:]))),
    )
    assert (row["estimate"], row["se"]) == approx(tuple(rest.loc["random", ["estimate", "se"]]))


def test_a_discount_leaves_the_meta_analysis_alone():
    found = effects(pp.evidence(plain([0.1, 0.3], [0.1, 0.1], discount=0.25)))
    assert found.loc["common", "se"] == approx(0.1 / 2**0.5)


def test_experts_stand_beside_the_studies_and_have_no_weight(tmp_path):
    pp.init_project(tmp_path, "periodontal")
    found = pp.evidence(tmp_path)
    experts = found.studies["kind"] == "expert"
    assert experts.any() and found.studies["weight"].isna().equals(experts)
    assert effects(found)["studies"].max() == 3


def test_a_lopsided_funnel_is_in_the_first_lines(tmp_path):
    se = np.linspace(0.05, 0.5, 12)
    sources = plain(2 * se + np.random.default_rng(0).normal(0, se / 3), se)
    data = pd.DataFrame({"arm": ["control", "drug"], "n": 50, "mean": [0, 0.2], "sd": 1})
    for result in (pp.evidence(sources), pp.pool(data, sources, borrow="effects")):
        assert "asymmetric" in result.report(tmp_path / "r.md").read_text().split("\n## ")[0]


@pytest.mark.parametrize("kind", ["html", "docx", "xlsx", "tex", "json"])
def test_report_needs_no_new_data(bcg, kind, tmp_path):
    from click.testing import CliRunner
    from priorpool.cli.main import commands

    done = CliRunner().invoke(commands, ["report", str(bcg), "-o", str(tmp_path / f"r.{kind}")])
    assert done.exit_code == 0 and (tmp_path / f"r.{kind}").stat().st_size > 3000


def test_the_forest_plot_has_each_studys_figures(bcg):
    texts = {text.get_text() for text in pp.evidence(bcg).figure().axes[0].texts}
    assert {"Aronson 1948", "4/123", "11/139", "5.1%", "Prediction"} <= texts


def test_the_first_sentence_uses_peoples_words(tmp_path):
    data = pd.DataFrame({"arm": ["C", "T"] * 4, "v5": [1.0, 3, 2, 4, 1, 3, 2, 4]})
    data.to_stata(tmp_path / "d.dta", variable_labels={"v5": "weight gain"}, write_index=False)
    result = pp.pool(
        tmp_path / "d.dta", outcome="v5", control="C", unit="kg", describe={"T": "the diet"}
    )
    sentence = "With the diet against C, the difference in weight gain is 2.000 kg (95% interval"
    assert sentence in " ".join(str(result).split())
    assert sentence in result.report(tmp_path / "r.md").read_text().split("\n## ")[0]


def test_a_long_forest_plot_is_saved_whole():
    figure = pp.evidence(plain(np.linspace(0, 1, 45), [0.2] * 45)).figure()
    texts = {text.get_text() for axes in figure.axes for text in axes.texts}
    assert {f"S{at}" for at in range(45)} <= texts


def page_one(result, folder):
    return result.report(folder / "r.md").read_text().split("\n## ")[0]


def summary(mean, n=50, **more):
    return pd.DataFrame({**more, "arm": ["control", "drug"], "n": n, "mean": mean, "sd": 1.0})


def test_borrowing_is_worth_the_units_of_a_source_that_is_trusted_wholly(tmp_path):
    sources = pp.read_studies(summary([0, 0.2], 30, study="A"))
    result = pp.pool(summary([0, 0.2]), sources, sigma=1, diffuse={"weight": 0})
    assert "from 100 units to about 160" in page_one(result, tmp_path)


def test_page_one_does_not_credit_sources_with_the_diffuse_weight(tmp_path):
    sources = pp.read_studies(summary([2, 3], study="A"))
    text = page_one(pp.pool(summary([0, 0.2]), sources), tmp_path)
    assert "The sources hold only 0% of the weight" in text and "most weight" not in text


def test_an_arm_without_sources_does_not_dilute_their_weight(tmp_path):
    pp.init_project(tmp_path, "spondylitis")
    assert "The most weight is on Study" in page_one(pp.run(tmp_path), tmp_path)


def test_with_many_groups_the_main_text_keeps_to_the_overall_effect(tmp_path):
    data = pd.concat(summary([0, 0.2], place=f"Place {at}") for at in range(12))
    sources = pp.read_studies(data.assign(study="A"))
    text = pp.pool(data, sources, by="place").report(tmp_path / "r.md").read_text()
    main, appendix = text.split("## Appendix", 1)
    assert "overall" in main and "Place 7" not in main and "Place 7" in appendix


def test_an_spss_label_names_the_outcome(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    data = pd.DataFrame({"arm": ["C", "T"] * 4, "v5": [1.0, 3, 2, 4, 1, 3, 2, 4]})
    pyreadstat.write_sav(data, str(tmp_path / "d.sav"), column_labels={"v5": "weight gain"})
    assert "difference in weight gain" in str(
        pp.pool(tmp_path / "d.sav", outcome="v5", control="C")
    )


def test_a_form_asks_in_peoples_words(tmp_path):
    pp.init_project(tmp_path, "periodontal")
    book = openpyxl.load_workbook(pp.elicit(tmp_path, tmp_path / "form.xlsx")[0])
    text = " ".join(str(cell.value) for sheet in book for row in sheet.rows for cell in row)
    assert "treatment during pregnancy" in text and "treatment after delivery" in text
