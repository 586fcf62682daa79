"""Where a file has two readings, or none, the message names the place and the remedy."""

import datetime
import zipfile

import openpyxl
import pandas as pd
import pytest
from pytest import approx
from support import codes, note, refusal, write

import priorpool as pp
from priorpool import limits

HEADER = ("study", "arm", "mean", "sd", "n")


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets:
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def means(tmp_path, *values, delimiter=",", **settings):
    lines = [
        delimiter.join(["study", "arm", "mean", "n"]),
        *(delimiter.join([f"S{at}", "x", f'"{v}"', "50"]) for at, v in enumerate(values)),
    ]
    return list(
        pp.read_studies(write(tmp_path / "t.csv", "\n".join(lines)), **settings).table["mean"]
    )


@pytest.mark.parametrize(
    ("values", "delimiter", "expected"),
    [
        (["1,234", "12.5"], ",", [1234, 12.5]),
        (["1,234", "12,5"], ";", [1.234, 12.5]),
        (["1,234", "0,125"], ",", [1.234, 0.125]),
        (["1,234", "1,234,567"], ",", [1234, 1234567]),
        (["1.234", "2,5"], ";", [1234, 2.5]),
        (["1.234"], ",", [1.234]),
        (
            ["−1.5", "1.5-", "-$2", "1e-3", "1 234.5", "1'234.5", "１２", "1,23,456.7"],
            ",",
            [-1.5, -1.5, -2, 0.001, 1234.5, 1234.5, 12, 123456.7],
        ),
        (["12%", "0.5"], ",", [0.12, 0.5]),
    ],
)
def test_numbers_that_the_column_settles(values, delimiter, expected, tmp_path):
    assert means(tmp_path, *values, delimiter=delimiter) == approx(expected)


@pytest.mark.parametrize(("value", "delimiter"), [("1,234", ","), ("1,234", ";"), ("1.234", ";")])
def test_a_number_with_two_readings_stops(value, delimiter, tmp_path):
    message = refusal(means, tmp_path, value, "987", delimiter=delimiter)
    assert all(part in message for part in ("C2", "1234", "1.234", 'decimal = "."'))
    found = {mark: means(tmp_path, value, delimiter=delimiter, decimal=mark)[0] for mark in ".,"}
    assert found[value[1]] == 1.234 and sorted(found.values()) == [1.234, 1234]


@pytest.mark.parametrize(
    "value", ["12k", "12.3²", "1.2.3", "(4.5)", "inf", "1_000", "<5", "12 to 14", "1e999"]
)
def test_what_is_not_plainly_a_number_stops(value, tmp_path):
    assert f'C2 (row 2, column "mean"): the mean is "{value}"' in refusal(means, tmp_path, value)


def test_a_bare_number_among_percentages_stops(tmp_path):
    assert "15% or 1500%" in refusal(means, tmp_path, "12%", "15")


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (
            "wide",
            'the SD is "wide". Give an SD, an SE or an interval, or leave the cell empty to use '
            "n alone.",
        ),
        ("#REF!", "the cell shows the error #REF!"),
        ("=1+1", "the cell holds a formula with no stored value"),
        (datetime.date(2024, 3, 10), "the SD is the date 2024-03-10"),
    ],
)
def test_a_bad_workbook_cell_is_named(value, expected, tmp_path):
    path = workbook(
        tmp_path / "past.xlsx", ("Trials", [("A title",), (), HEADER, ("A", "x", 1, value, 9)])
    )
    assert f'past.xlsx, sheet "Trials", D4: {expected}' in refusal(pp.read_studies, path)


def test_an_error_in_a_label_is_not_a_blank(tmp_path):
    path = workbook(
        tmp_path / "t.xlsx", ("S", [HEADER, ("A", "x", 1, 1, 9), ("#REF!", "y", 1, 1, 9)])
    )
    assert "A3: the cell shows the error #REF!" in refusal(pp.read_studies, path)


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(
        tmp_path / "t.xlsx", *((name, [HEADER, (name, "x", 1, 1, 9)]) for name in ("Old", "New"))
    )
    assert 'Set sheet = "Old"' in refusal(pp.read_studies, path)
    assert (
        pp.read_studies(path, sheet="new").names == pp.read_studies(path, sheet=2).names == ["New"]
    )
    assert pp.read_studies(path, sheet="*").names == ["Old", "New"]
    assert 'Did you mean "New"?' in refusal(pp.read_studies, path, sheet="Neww")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "nothing in it"),
        (b"PK\x03\x04 not really", "damaged"),
        (b"\xd0\xcf\x11\xe0 not really", "damaged"),
        (b"\x00\x01\x02\x00\x00\xff" * 20, "not text"),
        (b"%PDF-1.4", "priorpool extract"),
        (b"study,arm,mean,n\n\x81,x,1,9", "set encoding"),
        (b'study,arm,mean,n\n"A,x,1,9\nB,x,2,9', "row 2: a quotation mark"),
        (b'study,arm,mean,n\n"A,x,1,9\nB",x,2,9', "row 2: a quotation mark"),
        (b"study,arm,mean,n\nA,x,1,5,9", "row 2: the row has 5 values under 4 headers"),
    ],
)
def test_unreadable_files(content, expected, tmp_path):
    (tmp_path / "t.csv").write_bytes(content)
    assert expected in refusal(pp.read_studies, tmp_path / "t.csv")


def test_a_missing_file_or_column_gets_a_suggestion(tmp_path):
    path = write(tmp_path / "trial.csv", "arm,score\na,1\na,2")
    assert 'Did you mean "trial.csv"?' in refusal(pp.pool, tmp_path / "trail.csv", outcome="score")
    assert 'Did you mean "score"?' in refusal(pp.pool, path, outcome="scroe")
    assert 'no row has arm = "b"' in refusal(
        pp.pool, path, outcome="score", where={"arm": ["a", "b"]}
    )
    assert 'set outcome = "..."' in refusal(pp.pool, path)


def test_a_missing_extra_names_the_install_command(tmp_path, monkeypatch):
    (tmp_path / "t.sav").write_bytes(b"$FL2")
    monkeypatch.setitem(__import__("sys").modules, "pyreadstat", None)
    assert "pip install pyreadstat" in refusal(pp.read_studies, tmp_path / "t.sav")


def test_labels_that_look_missing_are_labels_until_declared():
    data = pd.DataFrame(
        {
            "arm": ["None", "none ", 1, "1.0"] * 3,
            "country": ["NA"] * 8 + ["US"] * 4,
            "y": [1.5, 2, 3, -99, *range(8)],
        }
    )
    result = pp.pool(data, outcome="y", control="NONE", by="country")
    assert result.cells[["arm", "country", "n"]].to_numpy().tolist() == [
        ["None", "NA", 4],
        ["1", "NA", 4],
        ["None", "US", 2],
        ["1", "US", 2],
    ]
    assert 'missing = ["NA"]' in note(result, "missing-as-label")
    assert list(pp.pool(data, outcome="y", control="none", missing=-99).cells["n"]) == [6, 5]


def test_a_total_row_is_dropped_but_a_category_called_total_is_not(tmp_path):
    rows = "".join(
        f"{kind},{at % 2},{at}\n"
        for at, kind in enumerate(["Total", "Partial"] * 2 + ["Total"] * 2)
    )
    assert (
        pp.pool(write(tmp_path / "a.csv", f"surgery,arm,y\n{rows}"), outcome="y").cells["n"].sum()
        == 6
    )
    result = pp.pool(
        write(tmp_path / "b.csv", "id,arm,y\n1,0,1\n2,1,2\n3,0,4\n4,1,3\nTotal,2,10"), outcome="y"
    )
    assert list(result.cells["n"]) == [2, 2] and "total-skipped" in codes(result)


def rewritten(path, change):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    parts["xl/worksheets/sheet1.xml"] = change(parts["xl/worksheets/sheet1.xml"])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name, content in parts.items():
            new.writestr(name, content)
    return path


def test_stray_formatting_to_the_last_row_adds_no_rows(tmp_path):
    from priorpool.files import Origin
    from priorpool.tables.xlsx import xlsx_sheets

    empty = b"".join(
        b'<row r="%d"><c r="XFD%d" s="0"/></row>' % (r, r) for r in (*range(3, 20_000), 1_048_576)
    )
    path = workbook(tmp_path / "t.xlsx", ("S", [HEADER, ("A", "x", 1, 1, 9)]))
    rewritten(path, lambda xml: xml.replace(b"</sheetData>", empty + b"</sheetData>"))
    assert [len(row) for row in xlsx_sheets(path, Origin("t"))[0].load().rows] == [5, 5]


def test_a_value_in_the_far_corner_is_refused_before_it_is_loaded(tmp_path):
    corner = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    path = workbook(tmp_path / "t.xlsx", ("S", [HEADER]))
    assert "Delete stray values" in refusal(
        pp.read_studies, rewritten(path, lambda xml: xml.replace(b"</sheetData>", corner))
    )


@pytest.mark.parametrize(
    "name", ["WORKBOOK_BYTES", "UNPACKED_BYTES", "SOURCES", "CELLS", "PRIORS", "LOADED_ROWS"]
)
def test_each_limit_is_enforced(name, tmp_path, monkeypatch):
    path = workbook(tmp_path / "t.xlsx", ("S", [HEADER, ("A", "x", 1, 1, 9), ("B", "y", 1, 1, 9)]))
    monkeypatch.setattr(limits, name, limits.Limit(1, name, "Remedy."))
    data = pd.DataFrame({"arm": list("xxyy"), "v": range(4)})
    assert f"{name} is over the limit of 1. Remedy." in refusal(
        lambda: pp.pool(data, pp.read_studies(path), outcome="v")
    )
