"""Where a text file is cut, and which parser reads it, never changes what is read."""

import random

import numpy as np
import pytest
from support import read_in_pieces

import priorpool as pp

OUTCOMES = {
    "plain": lambda r: f"{r.gauss(10, 2):.2f}",
    "whole": lambda r: str(r.randint(1, 90)),
    "comma": lambda r: f"{r.gauss(10, 2):.2f}".replace(".", ","),
    "grouped": lambda r: f"{r.randint(1000, 9999):,}",
    "percent": lambda r: f"{r.randint(1, 99)}%",
    "yes": lambda r: r.choice(["yes", "no"]),
    "binary": lambda r: r.choice("01"),
    "small": lambda r: f"{r.gauss(0, 1e-6):.3e}",
}
ODD_VALUES = ["", "NA", ".", "-", "n/a", " 3 ", "1,5", "1.500", "31%", "−2", "oops", "#N/A", "2"]
ODD_VALUES += ["inf", "nan", "+4", "1e400", "0x10", "1_000", "TRUE", "1 234", "5.", "NULL", "-99"]
ODD_LABELS = ["", " drug", "Drug", "Total", "NA", "1.10", "1.1", "arm", "#REF!", "é", "-"]
ODD_NOTES = ['said "no"', '"open', 'shut"', '"two\nlines"', '"a,b;c"', '""', "x" * 300]


def awkward(seed):
    """An invented trial's bytes, and the settings to read it with."""
    r = random.Random(seed)
    style, sign = r.choice(list(OUTCOMES)), r.choice(",,;\t|")
    quote_all = r.random() < 0.2

    def line(values):
        return sign.join(
            f'"{v}"' if '"' not in v and (sign in v or quote_all) else v for v in values
        )

    rows = [
        [("control", "drug")[i % 2], OUTCOMES[style](r), r.choice("ab"), str(r.randint(1, 60)), ""]
        for i in range(r.randint(40, 120))
    ]
    if r.random() < 0.2:
        later = r.choice(list(OUTCOMES.values()))
        for row in rows[r.randrange(len(rows)) :]:
            row[1] = later(r)
    for _ in range(r.randint(0, 2)):
        at = r.choice([0, 1, 1, 2, 3, 4, 4])
        r.choice(rows)[at] = r.choice([ODD_LABELS, ODD_VALUES][at % 2] if at < 4 else ODD_NOTES)
    header = line(["arm", "y", "site", "age", "note"])
    lines = [line(row) + sign * 2 * (seed % 11 == 0) for row in rows]
    strays = ["", header, sign.join(["---"] * 5), "# a remark", f"#{lines[0]}", sign * 4]
    strays += [line(rows[0][:3]), line([*rows[0], "more"]), line(["Total", "5", "", "", ""])]
    for _ in range(r.randint(0, 2)):
        lines.insert(r.randint(0, len(lines)), r.choice(strays))
    top = r.choice([[], [], ["An invented trial", ""]])
    bottom = r.choice([[], [], ["", f"Note: a{sign} b"], ["Source: none"], [strays[-1]]])
    end = r.choice(["\n", "\n", "\r\n", "\r"])
    text = end.join([*top, header, *lines, *bottom]) + r.choice(["", end])
    settings = r.choice(
        [
            {},
            {"by": "site"},
            {"controls": "age"},
            {"controls": "age", "categorical": "age"},
            {"weights": "age"},
            {"where": {"site": "a"}},
            {"missing": ["-99", "2"]},
            {"event": rows[-1][1]},
        ]
    )
    return text.encode(r.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"])), settings


def outcome_of(path, settings):
    try:
        result = pp.pool(path, outcome="y", **settings)
    except pp.InputError as error:
        return [str(found) for found in error.problems], None
    cells = result.cells
    words = [*map(str, result.notes), *cells.select_dtypes(exclude="number").to_numpy().ravel()]
    return words, cells.select_dtypes("number").to_numpy(dtype=float)


@pytest.mark.parametrize("batch", range(6))
def test_pieces_of_any_size_give_the_same_result_notes_and_refusals(batch, tmp_path, monkeypatch):
    path, refused = tmp_path / "trial.csv", []
    for seed in range(25 * batch, 25 * batch + 25):
        content, settings = awkward(seed)
        path.write_bytes(content)
        read_in_pieces(monkeypatch, 2**22, quickly=False)
        words, numbers = outcome_of(path, settings)
        refused.append(numbers is None)
        size = random.Random(seed).randint(60, 900)
        for cut, quickly in ((size, False), (size, True), (1300, True)):
            read_in_pieces(monkeypatch, cut, quickly)
            found = outcome_of(path, settings)
            assert found[0] == words, (seed, cut, quickly)
            if numbers is not None:
                np.testing.assert_allclose(found[1], numbers, rtol=1e-9, err_msg=str(seed))
    assert 0 < sum(refused) < 20
