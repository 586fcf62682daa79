"""What columns mean is judged by their contents too. All figures are invented."""

import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize
from support import codes, note, refusal, summary, write

import priorpool as pp

MEANS = summary(("placebo", 60, 10.1, 4), ("drug", 60, 11.6, 4))
RATES = summary(("placebo", 100, 22), ("drug", 100, 33), columns="arm n events")
WIDE = "study,n1i,m1i,sd1i,n2i,m2i,sd2i"


@pytest.fixture
def listed(tmp_path):
    def from_text(text, data=MEANS, borrow="cells", **settings):
        sources = pp.read_studies(write(tmp_path / "past.csv", text), **settings)
        return pp.pool(data, sources, borrow=borrow).sources

    return from_text


def priors(sources, about="cell"):
    table = sources.table.query("about == @about")
    return {(r.source, r.arm): approx((r.prior_mean, r.nu), rel=2e-3) for r in table.itertuples()}


TWO_ARMS = {("A", "drug"): (12, 40), ("A", "placebo"): (10, 50)}


@pytest.mark.parametrize(
    "text",
    [
        "study,intervention_mean,intervention_sd,intervention_group_size,comparator_mean,"
        "comparator_sd,comparator_group_size\nA,12,4,40,10,4,50",
        "study,IG_Mean_post,IG_SD_post,IG_n,CG_Mean_post,CG_SD_post,CG_n\nA,12,4,40,10,4,50",
        "Paper,Mean Effort in Treatment Group,SD in Treatment Group,Sample Size of Treatment Group,"
        "Mean Effort in Control Group,SD in Control Group,Sample Size of Control Group\n"
        "A,12,4,40,10,4,50",
        "estudo,mediatto,sdtto,ntto,mediacont,sdcont,ncont\nA,12,4,40,10,4,50",
        "研究,试验组均值,试验组标准差,试验组样本量,对照组均值,对照组标准差,对照组样本量\nA,12,4,40,10,4,50",
        "study,TreatmentN,ControlN,Mean.Exp,SD.Exp,Mean.Ctrl,SD.Ctrl\nA,40,50,12,4,10,4",
        "study,yield_treatm,treatment_SD,n_treatment,yield_control,control_SD,n_control\n"
        "A,12,4,40,10,4,50",
        "study,Tratment mean,Treatment SD,Treatment n,Control mean,Control SD,Control n\n"
        "A,12,4,40,10,4,50",
        "study,Drug,SD,n,Placebo,SD,n\nA,12,4,40,10,4,50",
        f"Participants,T,r,{WIDE}\nStudents,week 8,high,A,40,12,4,50,10,4",
        "study,Drug_N,Drug_M,Drug_SD,Control_N,Control_M,Control_SD,yi,vi\nA,40,12,4,50,10,4,0.5,0.1",
        "study,T.1,Mean.1,SD.1,N.1,T.2,Mean.2,SD.2,N.2\nA,placebo,10,4,50,drug,12,4,40",
        "study,T,Mean,SD,N,Mean age\nA,drug,12,4,40,61\nA,placebo,10,4,50,60",
        "study,arm,n.g,q1.g,med.g,q3.g,mean.g,sd.g\nA,drug,40,1,3,8,12,4\nA,placebo,50,1,3,8,10,4",
        "study,arm,n,mean,sd\nA,drug,40,12,NR\nA,placebo,50,10,not reported",
        "study,arm,n,mean,sd,se,median\nA,drug,40,12,4,<1,?\nA,placebo,50,10,4,n.s.,9",
        "study,arm,statistic,value\nA,drug,mean,12\nA,drug,SD,4\nA,drug,N,40\n"
        "A,placebo,N,50\nA,placebo,mean,10\nA,placebo,SD,4",
        "study,stat,drug,placebo\nA,Mean,12,10\n,SD,4,4.0001\n,n,40,50",
        "study,arm,mean,var,var type,n\nA,drug,12,4,SD,40\nA,placebo,10,0.5657,SE,50",
        "Table 1\nstudy,arm,n,mean,sd\n(1),(2),(3),(4),(5)\nA,drug,40,12,4\nA,placebo,50,10,4",
    ],
)
def test_layouts_of_means(listed, text):
    assert priors(listed(text)) == TWO_ARMS


@pytest.mark.parametrize(
    "text",
    [
        "test,variant,visitors,conversions,conversion rate\nA,placebo,50,10,20%\nA,drug,40,12,30%",
        "estudo,ano,evtto,ntto,evcont,ncont\nA,1997,12,40,10,50",
        "Study,T.1,N.1,R.1,T.2,N.2,R.2\nA,placebo,50,10,drug,40,12",
        "study,n_t,N_t,n_c,N_c\nA,12,40,10,50",
        "study,cases.drug,cases.placebo,controls.drug,controls.placebo\nA,12,10,28,40",
        "study,ai,bi,ci,di,or,ci.lb,ci.ub\nA,12,28,10,40,,,\nB,,,,,1.6,1.1,2.33",
    ],
)
def test_layouts_of_counts(listed, text):
    assert priors(listed(text, RATES)) == {("A", "drug"): (0.3, 40), ("A", "placebo"): (0.2, 50)}


def test_a_row_of_figures_is_never_a_header(listed):
    text = "quem,ano,a,b,c,d\nALFA 1997,1997,18,160,21,165\nMIN.ABC 1999,1999,90,350,99,355"
    assert "quem, ano, a, b, c, d" in refusal(listed, text, RATES)
    columns = {"study": "column A", "arm": "column B", "n": "column C", "events": "column D"}
    found = listed("A,drug,40,12\nA,placebo,50,10", RATES, columns=columns)
    assert priors(found) == {("A", "drug"): (0.3, 40), ("A", "placebo"): (0.2, 50)}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("study,arm,n,Mean,SD,Follow-up mean,Follow-up SD\nA,drug,9,1,4,2,4", "Follow-up mean"),
        ("study,arm,n,Mean,SD,Post mean,Post SD\nA,drug,9,1,4,2,4", "Post mean"),
        ("study,estimate,se,impact\nA,2.1,0.5,0.9\nB,1.7,0.6,0.3", "impact"),
    ],
)
def test_two_candidates_are_a_question_whose_fixes_work(listed, text, named):
    message = refusal(listed, text, borrow="effects")
    assert f'"{named}"' in message and "could each be" in message
    fixes = [part.split(" for ")[0] for part in message.split("Set ")[1].split("; or ")]
    means = {
        listed(text, **tomllib.loads(fix.replace(" and ", "\n"))).table.shape[0] for fix in fixes
    }
    assert len(fixes) == 2 and means <= {1, 2}


def test_a_baseline_is_not_taken_because_the_result_is_unclear(listed):
    header = "study,T pre mean,T pre SD,T n,C pre mean,C pre SD,C n,Xyz post mean,C post mean"
    assert "could be the mean" in refusal(listed, f"{header}\nA,1,2,30,1,2,30,5,6")


def test_arms_named_in_each_row(listed):
    text = (
        "study,treatment1,treatment2,treatment3,n1,resp1,n2,resp2,n3,resp3\n"
        "A,drug,placebo,,40,22,38,12,,\nB,other,drug,placebo,70,oops,72,40,69,25"
    )
    columns = {f"a{i}": {"arm": f"treatment{i}", "events": f"resp{i}", "n": f"n{i}"} for i in "123"}
    found = listed(text, RATES, columns=columns, ignore_arms="other")
    assert priors(found) == {
        ("A", "drug"): (22 / 40, 40),
        ("A", "placebo"): (12 / 38, 38),
        ("B", "drug"): (40 / 72, 72),
        ("B", "placebo"): (25 / 69, 69),
    }
    assert found.left_out.loc[0, "source"] == "B"


@pytest.mark.parametrize("header", ["treat1,treat2", "t1,t2", "Intervention,Comparator"])
def test_effects_are_turned_to_face_the_control(listed, header):
    rows = "A,drug,placebo,2.1,0.5\nB,placebo,drug,-1.9,0.5\nC,drug,other,0.2,0.5"
    found = listed(f"study,{header},TE,seTE\n{rows}", borrow="effects", measure="MD")
    assert priors(found, "effect") == {("A", "drug"): (2.1, 128), ("B", "drug"): (1.9, 128)}
    assert list(found.left_out["source"]) == ["C"] and "other-comparator" in codes(found)


def test_another_comparator_is_not_the_control(listed):
    header = f"Intervention,Comparator,{WIDE}"
    rows = "drug,{},A,40,12,4,50,10,4\ndrug,{},B,40,13,4,60,11,4"
    assert '"other drug"' in refusal(listed, f"{header}\n{rows.format('placebo', 'other drug')}")
    assert len(listed(f"{header}\n{rows.format('sugar pill', 'sugar pill')}").table) == 4


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (("kg", "lb"), "outcome-varies"),
        (("mg/dL", "mmol/L"), "outcome-varies"),
        (("include", "exclude"), "marked-excluded"),
        (("SD", "SE"), "spread-varies"),
        (("mean", "median"), "statistic-varies"),
        (("placebo", "ibuprofen"), "comparator-varies"),
        (("parallel", "cluster RCT"), "clustered"),
        (("change", "final"), "timing-varies"),
        (("higher is better", "lower is better"), "direction-varies"),
    ],
)
def test_an_unused_column_is_given_away_by_its_values(listed, values, code):
    text = f"{WIDE},zzz\nA,40,12,4,50,10,4,{values[0]}\nB,30,13,5,60,11,3,{values[1]}"
    assert '"zzz"' in note(listed(text), code)
    assert code not in codes(listed(text, columns={"unused": "zzz"}))


def test_yes_and_no_count_under_a_header_that_says_include(listed):
    text = "study,Include study,MD,se\nA,Yes,1.4,0.5\nB,No,2.6,0.3"
    warning = note(listed(text, borrow="effects"), "marked-excluded")
    assert 'exclude = { "Include study" = ["No"] }' in warning
    found = listed(text, borrow="effects", exclude={"Include study": ["No"]})
    assert list(found.table["source"]) == ["A"] and list(found.left_out["source"]) == ["B"]


@pytest.mark.parametrize("header", ["effect type", "sm", "zzz"])
def test_a_column_of_measures_is_found_by_its_values(listed, header):
    text = f"study,{header},effect,se,sd\nA,MD,2.0,0.5,\nB,SMD,0.5,0.12,{{}}"
    assert "standardised" in refusal(listed, text.format(""), borrow="effects")
    found = priors(listed(text.format(4), borrow="effects"), "effect")
    assert found["B", "drug"] == (2, 32 / 0.48**2)


def test_an_effect_that_is_not_the_arms_difference_is_passed_over(listed):
    text = f"{WIDE},effect,se\nA,40,12,4,50,10,4,0.5,0.2\nB,40,13,4,50,10,4,0.75,0.2"
    assert list(listed(text, borrow="effects").table.query("about == 'effect'").prior_mean) == [
        2,
        3,
    ]


def test_a_p_that_is_not_needed_blocks_nothing(listed):
    text = "study,effect,se,p\nA,2.5,0.8,＜0.01\nB,1.8,1.0,0.075\nC,1.0,1.1,NS"
    assert list(listed(text, borrow="effects").table["nu"]) == approx(
        32 / np.array([0.8, 1, 1.1]) ** 2
    )


def test_unusable_rows_stop_with_one_message_or_are_listed(listed, tmp_path):
    text = "study,effect,se\nA,2.0,0.5\nB,1.4,.\nC,1.8,0.6\nD,1.1,"
    message = refusal(listed, text, borrow="effects")
    assert "\n" not in message and 'unusable = "skip"' in message and "1 more row" in message
    found = listed(text, borrow="effects", unusable="skip")
    assert list(found.table["source"]) == ["A", "C"] and "rows-skipped" in codes(found)
    assert found.left_out[["source", "reason"]].to_numpy().tolist() == [
        [name, "the effect has no precision"] for name in "BD"
    ]
    assert "no precision" in repr(found) and len(found.to_dict()["left_out"]) == 2
    sources = pp.read_studies(tmp_path / "past.csv", unusable="skip")
    report = pp.pool(MEANS, sources, borrow="effects").report(tmp_path / "r.md").read_text()
    assert "What was left out" in report


def test_a_label_typed_once_per_block_is_filled_before_where(listed):
    rows = "Pain,A,40,11,4,40,10.6,4\n,B,200,12.1,4,200,10,4\n"
    rows += "Sleep,A,40,6,4,40,5,4\n,B,200,7,4,200,5,4"
    found = listed(f"Outcome,{WIDE}\n{rows}", where={"Outcome": "Pain"})
    assert list(found.table["prior_mean"]) == [10.6, 11, 10, 12.1]
    flipped = "\n".join(
        ",".join([*line.split(",")[1:], line.split(",")[0]])
        for line in f"Outcome,{WIDE}\n{rows}".split("\n")
    )
    assert "fill_down" in note(listed(flipped, where={"Outcome": "Pain"}), "blank-in-where")
    assert len(listed(flipped, where={"Outcome": "Pain"}, fill_down="Outcome").table) == 4


def test_rows_under_headings_can_be_chosen(listed):
    text = f"{WIDE}\nPain,,,,,,\nA,40,12,4,50,10,4\nSleep,,,,,,\nA,40,7,4,50,5,4"
    assert 'heading = "Pain"' in refusal(listed, text)
    assert priors(listed(text, where={"heading": "Pain"})) == TWO_ARMS


def test_a_year_tells_two_studies_of_one_name_apart(listed):
    text = "study,year,effect,se\nSmith,2001,1,0.5\nSmith,2005,2,0.7\nLee,2005,2,0.9"
    names = set(listed(text, borrow="effects").table["source"])
    assert names == {"Smith 2001", "Smith 2005", "Lee 2005"}


@pytest.mark.parametrize("name", ["Random effects model", "I-V Overall", "Summary", "Together"])
@pytest.mark.parametrize("between", [False, True])
def test_a_row_that_pools_the_others_is_left_out(listed, name, between):
    y, v = np.array([2.6, 0.2, 4.4, 1.9]), np.array([0.5, 0.8, 0.6, 1.1]) ** 2

    def deviance(tau2):
        w = 1 / (v + tau2)
        return (w * (y - w @ y / w.sum()) ** 2 - np.log(w)).sum() + np.log(w.sum())

    w = 1 / (v + between * optimize.minimize_scalar(deviance, bounds=(0, 20)).x)
    rows = [f"{s},{e},{np.sqrt(x):.2f}" for s, e, x in zip("ABCD", y, v, strict=True)]
    text = "\n".join(["study,MD,se", *rows, f"{name},{w @ y / w.sum():.2f},{w.sum() ** -0.5:.2f}"])
    found = listed(text, borrow="effects")
    assert list(found.table["source"]) == list("ABCD") and list(found.left_out["source"]) == [name]
    assert len(listed(text, borrow="effects", keep_totals=True).table) == 5


def test_summed_counts_are_left_out_and_ordinary_last_rows_are_not(listed):
    text = "study,ai,n1i,ci,n2i\nAlba,3,20,5,21\nBorg,9,40,12,44\nEveryone,12,{},17,65"
    assert list(listed(text.format(60), RATES).left_out["source"]) == ["Everyone"]
    assert listed(text.format(61), RATES).left_out.empty


def test_one_control_under_several_names(listed):
    text = (
        f"{WIDE}\nP 2019a,50,11.8,4,100,10.9,4\nP 2019b,50,12.2,4,100,10.9,4\nQ,50,11.5,4,100,9.6,4"
    )
    assert "P 2019a, P 2019b" in note(listed(text), "shared-control")
    found = priors(listed(text, repeats="combine"))
    assert found["P 2019", "placebo"] == (10.9, 100) and len(found) == 4


def test_doses_combine_as_their_rows_would_and_repeated_measures_do_not(listed):
    rng = np.random.default_rng(0)
    doses = [rng.normal(mean, 4, n) for mean, n in ((11, 30), (13, 50))]
    rows = "".join(f"\nP,{len(d)},{d.mean()},{d.std(ddof=1)},100,10.2,4" for d in doses)
    assert 'repeats = "combine"' in refusal(listed, WIDE + rows)
    both = np.concatenate(doses)
    assert priors(listed(WIDE + rows, repeats="combine")) == {
        ("P", "drug"): (both.mean(), 16 * 80 / both.var(ddof=1)),
        ("P", "placebo"): (10.2, 100),
    }
    twice = f"{WIDE}\nP,40,11,4,50,10,4\nP,40,13,4,50,9,4"
    assert priors(listed(twice, repeats="average")) == {
        ("P", "drug"): (12, 40),
        ("P", "placebo"): (9.5, 50),
    }


def test_a_study_entered_twice_counts_once(listed):
    found = listed(f"{WIDE}\nA,40,12,4,50,10,4\na ,40,12,4,50,10,4")
    assert priors(found) == TWO_ARMS and "entered-twice" in codes(found)


@pytest.mark.parametrize(
    ("extra", "values", "settings"),
    [
        (",clusters,ICC", ",20,0.1", {}),
        ("", "", {"icc": 0.1, "cluster_size": 50}),
        (",rho,pupils per school", ",0.1,50", {"icc": "rho", "cluster_size": "pupils per school"}),
    ],
)
def test_clusters_shrink_nu_by_the_design_effect(listed, extra, values, settings):
    found = listed(f"{WIDE}{extra}\nA,500,12,4,500,10,4{values}", **settings)
    assert list(found.table["nu"]) == approx([500 / (1 + 49 * 0.1)] * 2)


def test_multiply_converts_units_and_direction(listed):
    text = "study,arm,n,mean,sd,f\nA,drug,40,24,8,0.5\nA,placebo,50,-10,4,-1"
    assert priors(listed(text, multiply="f")) == TWO_ARMS
    text = "study,Difference (control - treatment),se\nA,-2,0.5"
    assert priors(listed(text, borrow="effects", multiply=-1), "effect") == {
        ("A", "drug"): (2, 128)
    }


@pytest.mark.parametrize(
    "settings",
    [
        {"columns": {"nonsense": "n1i"}},
        {"columns": {"drug": {"effect": "m1i"}}},
        {"exclude": {"study": "Nobody"}},
        {"icc": 0.1},
        {
            "arms": {"Sham": "placebo"},
            "guess": False,
            "columns": {"arm": "study", "mean": "m1i", "n": "n1i"},
        },
    ],
)
def test_a_key_that_does_nothing_is_an_error(listed, settings):
    with pytest.raises(pp.InputError) as caught:
        listed(f"{WIDE}\nA,40,12,4,50,10,4", **settings)
    wanted = {"idle-setting", "unknown-setting", "where-matches-nothing", "bad-setting"}
    assert caught.value.problems[0].code in wanted


def test_hidden_rows_are_read_and_said_to_be(tmp_path):
    book = openpyxl.Workbook()
    for row in (("study", "arm", "mean", "n"), ("A", "x", 1, 9), ("B", "x", 2, 9)):
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.save(tmp_path / "t.xlsx")
    sources = pp.read_studies(tmp_path / "t.xlsx")
    assert sources.names == ["A", "B"] and "1 hidden" in note(sources, "hidden-rows")


IRRELEVANT = {
    "Country": lambda rng, n: rng.choice(["Kenya", "Peru", "Nepal"], n),
    "Participants": lambda rng, n: rng.choice(["students", "older adults"], n),
    "Mean age": lambda rng, n: rng.normal(50, 9, n).round(1),
    "% female": lambda rng, n: rng.uniform(20, 80, n).round(),
    "Impact factor": lambda rng, n: rng.uniform(0, 9, n).round(2),
    "N excluded": lambda rng, n: rng.integers(0, 9, n),
    "Weight": lambda rng, n: rng.uniform(0, 1, n),
    "Notes": lambda rng, n: [f"see page {page}, table 2" for page in rng.integers(1, 30, n)],
    "Follow-up (weeks)": lambda rng, n: rng.integers(4, 50, n),
}


@pytest.mark.parametrize("seed", range(40))
def test_irrelevant_columns_and_new_names_change_nothing(seed):
    rng = np.random.default_rng(seed)

    def arm(prefix, rows):
        figures = {
            "mean": rng.normal(11, 1, rows),
            "sd": rng.uniform(3, 5, rows),
            "n": rng.integers(20, 99, rows),
        }
        return {prefix + name: values.round(2) for name, values in figures.items()}

    names = [f"Trial {year}" for year in range(2001, 2006)]
    flat = {name: name for name in ("study", "arm", "mean", "sd", "n", "effect", "se")}
    sides = {
        side: {f: f"{side} {f}" for f in ("mean", "sd", "n")} for side in ("treatment", "control")
    }
    frame, columns = [
        ({"study": names * 2, "arm": ["drug"] * 5 + ["placebo"] * 5, **arm("", 10)}, flat),
        ({"study": names, **arm("treatment ", 5), **arm("control ", 5)}, flat | sides),
        ({"study": names, "effect": rng.normal(1, 1, 5), "se": rng.uniform(0.5, 1, 5)}, flat),
    ][seed % 3]
    frame = pd.DataFrame(frame)

    def read(given, **settings):
        table = pp.pool(MEANS, pp.read_studies(given, **settings), borrow="effects").sources.table
        return table[["source", "arm", "about", "prior_mean", "nu"]]

    padded = frame.copy()
    for name in rng.choice(list(IRRELEVANT), 3, replace=False):
        padded.insert(rng.integers(padded.shape[1] + 1), name, IRRELEVANT[name](rng, len(frame)))
    pd.testing.assert_frame_equal(read(padded), read(frame))

    # The new names are each other's, or other fields', so that a guess would be wrong.
    pool = [*padded.columns, "median", "events", "x1", "TE"]
    new = dict(zip(padded.columns, map(str, rng.permutation(pool)), strict=False))
    new = {
        old: f"{name} column" if name in ("TE", "Impact factor") else name
        for old, name in new.items()
    }
    stated = {
        key: {f: new[h] for f, h in value.items()} if isinstance(value, dict) else new[value]
        for key, value in columns.items()
        if isinstance(value, dict) or value in frame
    }
    shuffled = padded.rename(columns=new).sample(frac=1, axis=1, random_state=seed)
    measure = {"measure": "MD"} if "effect" in stated else {}
    pd.testing.assert_frame_equal(
        read(shuffled, columns=stated, guess=False, **measure), read(frame)
    )
