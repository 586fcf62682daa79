"""Registry records and JATS articles."""

import json

import pytest
from support import codes, refusal, shared, write

import priorpool as pp
from priorpool import limits


def record(tmp_path, measurements, denoms=None, **outcome):
    """Invented, in the shape of ClinicalTrials.gov's."""

    def sizes(*counts):
        return [
            {
                "units": "Participants",
                "counts": [{"groupId": g, "value": n} for g, n in zip("ab", counts, strict=True)],
            }
        ]

    given = [{"groupId": group, **m} for group, m in zip("ab", measurements, strict=True)]
    group = {"categories": [{"measurements": given}]} | (
        {"denoms": sizes(*denoms)} if denoms else {}
    )
    outcome |= {
        "title": "Response",
        "groups": [{"id": "a", "title": "Placebo"}, {"id": "b", "title": "Drug"}],
        "denoms": sizes("40", "50"),
        "classes": [group],
    }
    study = {
        "protocolSection": {"identificationModule": {"nctId": "NCT0"}},
        "resultsSection": {"outcomeMeasuresModule": {"outcomeMeasures": [outcome]}},
    }
    return write(tmp_path / "r.json", json.dumps(study))


@pytest.mark.parametrize(
    ("kind", "unit", "value", "field", "expected"),
    [
        ("COUNT_OF_PARTICIPANTS", "Participants", "10", "events", 10),
        ("NUMBER", "Patients", "10", "events", 10),
        ("NUMBER", "percentage of participants", "10", "percent", 10),
        ("NUMBER", "Proportion of subjects", "0.1", "percent", 10),
        ("LEAST_SQUARES_MEAN", "percent change", "-10", "mean", -10),
    ],
)
def test_what_a_number_is(kind, unit, value, field, expected, tmp_path):
    path = record(tmp_path, [{"value": value}, {"value": "NA"}], paramType=kind, unitOfMeasure=unit)
    draft = pp.extract(path)
    assert draft.table[["study", "arm", "n", field]].to_numpy().tolist() == [
        ["NCT0", "Placebo", 40, expected]
    ]
    assert "to confirm" not in draft.table


@pytest.mark.parametrize("kind", ["NUMBER", "GEOMETRIC_MEAN"])
def test_any_other_figure_is_marked(kind, tmp_path):
    path = record(tmp_path, [{"value": "3"}] * 2, paramType=kind, unitOfMeasure="events per year")
    assert pp.extract(path).table["to confirm"].str.contains("read as a mean").all()


@pytest.mark.parametrize(
    ("spelling", "field"),
    [("Standard Deviation", "sd"), ("STANDARD_ERROR", "se"), ("Geometric CV", "spread")],
)
def test_spreads_and_a_class_with_its_own_sizes(spelling, field, tmp_path):
    given = [{"value": "3", "spread": "1.5"}] * 2
    path = record(tmp_path, given, ("31", "32"), paramType="MEAN", dispersionType=spelling)
    assert pp.extract(path).table[["n", field]].to_numpy().tolist() == [[31, 1.5], [32, 1.5]]


def test_a_real_record_becomes_a_source(tmp_path):
    path = shared("documents/NCT02513394.json")
    draft = pp.extract(path, table=1).table
    assert "survival estimate" in draft["to confirm"][0]
    assert draft.iloc[-1][["effect", "measure", "lower", "upper"]].tolist() == [
        0.96,
        "HR",
        0.81,
        1.14,
    ]
    reading = pp.add(shared("documents/NCT02210780.json"), tmp_path, answers=["Primary outcome"])
    assert reading.figures["mean"].round(3).tolist() == [0.837, 0.833]


def test_a_real_article():
    draft = pp.extract(
        shared("documents/PMC4675066.nxml"), table="Table 2", row="Cognitive Standardised"
    )
    assert draft.table["sd"].dropna().tolist() == [12.2, 8.2] and not codes(draft)
    assert draft.table.iloc[-1][["effect", "measure"]].tolist() == [-2.3, "MD"]


def article(cell, doctype='<!DOCTYPE article SYSTEM "absent.dtd">'):
    return (
        f"{doctype}<article><table-wrap><label>Table 1</label><table><thead><tr><th/><th>Drug "
        "(n=9)</th>"
        f"<th>Placebo (n=8)</th></tr></thead><tr><td>Mean (SD)</td><td>{cell}</td><td>2.0 "
        "(1.0)</td></tr>"
        "</table></table-wrap><table-wrap><label>Table 2</label><graphic/></table-wrap></article>"
    )


def test_entities_marks_and_pictures_in_jats(tmp_path):
    cell = '&minus;1.5<xref ref-type="table-fn">1</xref>&nbsp;(2.5)'
    draft = pp.extract(write(tmp_path / "a.xml", article(cell)))
    assert draft.table.loc[0, ["mean", "sd"]].tolist() == [-1.5, 2.5]
    assert codes(draft) == ["pictured-tables"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.nxml",
            article("&x;", '<!DOCTYPE a [<!ENTITY x SYSTEM "other.txt">]>'),
            "defines entities",
        ),
        ("a.nxml", article("&x;", '<!DOCTYPE a [<!ENTITY x "1.0 (2.0)">]>'), "defines entities"),
        ("a.nxml", article("1.0 (2.0)")[:-9], "not valid XML"),
        ("a.nxml", "<a>" * 500, "nested too deeply"),
        ("a.json", '{"protocolSection": ', "not valid JSON"),
        ("a.json", "[" * 100_000, "nested too deeply"),
        ("a.json", '{"name": 1}', "not a ClinicalTrials.gov record"),
        ("a.json", '{"protocolSection": {}}', "no posted results"),
        ("a.json", '{"protocolSection": {}, "resultsSection": 3}', "cannot be read"),
    ],
    ids=range(9),
)
def test_bad_files_are_refused(name, content, message, tmp_path):
    assert message in refusal(pp.find_tables, write(tmp_path / name, content))


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.json").open("w") as stream:
        stream.truncate(limits.TEXT_DOCUMENT_BYTES.most + 1)
    assert "over the limit" in refusal(pp.find_tables, tmp_path / "a.json")
