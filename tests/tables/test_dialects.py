"""A table written in any dialect reads back the same."""

import codecs
import csv
import io
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from pytest import approx
from support import assert_same_numbers, codes, libreoffice, read_in_pieces, trial

import priorpool as pp

NAMES = ["Müller 2010", "O'Neil, A.", 'The "big" one', "Señor; et al", "NA"]
ENCODINGS = {
    "utf-8": b"",
    "utf-8-sig": b"",
    "utf-16": b"",
    "utf-16-be": codecs.BOM_UTF16_BE,
    "utf-16-le": b"",
    "cp1252": b"",
}


def clean_table(rng):
    rows = [(name, arm) for name in NAMES for arm in ("None", "1")]
    frame = pd.DataFrame(rows, columns=["study", "arm"])
    sizes = len(frame)
    return frame.assign(
        mean=np.round(rng.normal(0, 3000, sizes), 2),
        sd=np.round(rng.uniform(500, 4000, sizes), 1),
        n=rng.integers(20, 3000, sizes),
    )


def read_back(given, **settings):
    table = pp.read_studies(given, **settings).table
    keys = table["source"].str.casefold() + "|" + table["arm"].str.casefold()
    return dict(zip(keys, table[["mean", "sd", "n"]].to_numpy().round(6).tolist(), strict=True))


def typed(frame, rng, comma):
    """The table as a person might type it."""

    def maybe(chance=0.4):
        return rng.random() < chance

    thousands, currency, minus = rng.choice(["", "mark", " ", "\u00a0"]), maybe(), maybe()

    def number(value, money):
        text = f"{abs(value):,.2f}" if money else f"{value:,}"
        separator = ("." if comma else ",") if thousands == "mark" else thousands
        text = text.translate({ord(","): separator, ord("."): "," if comma else "."})
        return ("–" if minus else "-") * (value < 0) + ("€" if currency and money else "") + text

    change = rng.choice([str.upper, str.title, lambda text: f" {text} "])
    fill_down, float_arm = maybe(), maybe()
    rows = [
        [
            "" if fill_down and at % 2 else study,
            "1.0" if float_arm and arm == "1" else arm,
            number(mean, True),
            number(sd, True),
            number(n, False),
        ]
        for at, (study, arm, mean, sd, n) in enumerate(frame.itertuples(index=False))
    ]
    rows = [[change(header) for header in frame.columns], *rows]
    if maybe():
        rows.insert(3, [""] * 5)
    if maybe():
        rows.append(["Total", "", number(12.5, True), "", number(9999, False)])
    if maybe():
        rows += [[""] * 5, ["Note: invented figures.", "", "", "", ""]]
    if maybe():
        rows = [["Table 2: mean earnings", "", "", "", ""], [""] * 5, *rows]
    return [["", *row, ""] for row in rows] if maybe() else rows


@pytest.mark.parametrize("seed", range(60))
def test_text_dialects(seed, tmp_path):
    rng = np.random.default_rng(seed)
    frame, delimiter = clean_table(rng), rng.choice(list(",;\t"))
    stream = io.StringIO()
    ending = rng.choice(["\n", "\r\n", "\r"])
    stream.write(f"sep={delimiter}{ending}" if rng.random() < 0.2 else "")
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(stream, delimiter=delimiter, lineterminator=ending, quoting=int(quoting)).writerows(
        typed(frame, rng, delimiter == ";")
    )
    encoding = rng.choice(list(ENCODINGS))
    text = (
        stream.getvalue()
        if encoding == "cp1252"
        else unicodedata.normalize(rng.choice(["NFC", "NFD"]), stream.getvalue())
    )
    (tmp_path / "t.csv").write_bytes(ENCODINGS[encoding] + text.encode(encoding))
    assert read_back(tmp_path / "t.csv") == read_back(frame)
    assert ("encoding-assumed" in codes(pp.read_studies(tmp_path / "t.csv"))) == (
        encoding == "cp1252"
    )


def save_workbook(rows, path):
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        book.add_sheet("Read me").write(0, 0, "The data are on the next sheet")
        sheet = book.add_sheet("Data")
        for (row, column), value in np.ndenumerate(np.array(rows, dtype=object)):
            sheet.write(row, column, value)
    else:
        book = openpyxl.Workbook()
        book.active["A1"] = "The data are on the next sheet"
        sheet = book.create_sheet("Data")
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("ending", ["xlsx", "xls"])
@pytest.mark.parametrize("seed", range(8))
def test_workbook_dialects(seed, ending, tmp_path):
    rng = np.random.default_rng(seed)
    frame = clean_table(rng)
    rows = (
        typed(frame, rng, comma=seed % 2 == 1)
        if seed
        else [list(frame.columns), *frame.to_numpy().tolist()]
    )
    assert read_back(save_workbook(rows, tmp_path / f"t.{ending}")) == read_back(frame)


@pytest.mark.parametrize("ending", ["ods", "xls", "xlsx"])
def test_what_libreoffice_saves(ending, tmp_path):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in [
        ("study", "arm", "percent", "n", "sd"),
        ("A", "x", 0.005, "=100*2", "=1/0"),
        (None, "y", 0.0075, 400),
    ]:
        sheet.append(row)
    sheet.merge_cells("A2:A3")
    sheet["C2"].number_format = sheet["C3"].number_format = "0.00%"
    book.save(tmp_path / "t.xlsx")
    saved = libreoffice(tmp_path / "t.xlsx", ending)
    with pytest.raises(pp.InputError, match=r"E2: the cell shows the error #DIV/0!"):
        pp.read_studies(saved)
    table = pp.read_studies(saved, columns={"sd": ""}).table
    assert table[["source", "mean", "n"]].to_numpy().tolist() == [
        ["A", approx(0.005), 200],
        ["A", approx(0.0075), 400],
    ]


@pytest.mark.parametrize("ending", ["dta", "sav", "parquet"])
def test_datasets_with_value_labels(ending, tmp_path):
    import pyreadstat

    data = trial().round(3)[["arm", "sex", "y"]]
    coded = data.assign(arm=data["arm"].map({"control": 1, "drug": 2}))
    labels, path = {"arm": {1: "control", 2: "drug"}}, tmp_path / f"t.{ending}"
    if ending == "dta":
        coded.astype({"y": "float32"}).to_stata(path, write_index=False, value_labels=labels)
    elif ending == "sav":
        pyreadstat.write_sav(coded, path, variable_value_labels=labels)
    else:
        data.astype({"arm": "category"}).to_parquet(path)
    assert_same_numbers(*(pp.pool(given, outcome="y", by="sex") for given in (path, data)), 1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "encoding": "utf-16"},
        {"na_rep": "NA", "lineterminator": "\r\n"},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"controls": ["age", "region"]},
        {"cluster": "school", "where": {"region": ["east", "west"]}},
    ],
    ids=str,
)
def test_a_streamed_file_equals_a_small_one(options, settings, tmp_path, monkeypatch):
    data = trial(n=3500).replace({"sex": {"m": "NA"}}).sort_values("sex")
    data.loc[data.index[::17], "y"] = np.nan
    text = (
        "An invented trial\n\n"
        + data.to_csv(index=False, **{k: v for k, v in options.items() if k != "encoding"})
        + "\nSource: none\n"
    )
    (tmp_path / "t.csv").write_bytes(text.encode(options.get("encoding", "utf-8")))
    read_in_pieces(monkeypatch, 4000)
    assert_same_numbers(
        *(pp.pool(given, outcome="y", by="sex", **settings) for given in (tmp_path / "t.csv", data))
    )


@pytest.mark.parametrize("row", [2, 1002, 2500])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("drug,oops", 'the outcome is "oops"'),
        ("drug,1,5", "values under 2 headers"),
        ("drug,1,5,6", "values under 2 headers"),
    ],
)
def test_a_streamed_file_names_the_faulty_row(row, fault, message, tmp_path, monkeypatch):
    lines = trial(n=3000)[["arm", "y"]].to_csv(index=False).splitlines()
    lines[row - 1] = fault
    (tmp_path / "t.csv").write_text("\n".join(lines))
    read_in_pieces(monkeypatch, 4000)
    with pytest.raises(pp.InputError, match=f"row {row}\\b.*{message}"):
        pp.pool(tmp_path / "t.csv", outcome="y")
