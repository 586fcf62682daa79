"""Pages set as journals set them. The PDFs are written here, glyph by glyph, with invented text."""

import pytest
from support import codes, note, refusal, shared

import priorpool as pp
from priorpool.importers.documents.pdf import read

PROSE = "the trial went on as it was planned and all of them came"
# Symbol's minus, equals and plus-minus, under codes that claim to be the digits 2, 5 and 6.
MISNAMED = (
    "<</Type/Font/Subtype/Type1/BaseFont/Symbol/ToUnicode 3 0 R"
    "/Encoding<</Differences[1/asteriskmath 50/minus 53/equal/plusminus]>>>>"
)
DIGITS = (
    "1 begincodespacerange <00> <ff> endcodespacerange 1 beginbfrange <30> <39> <0030> endbfrange"
)


def pdf(path, *pages, turned=False):
    def stream(text):
        return f"<</Length {len(text)}>>stream\n{text}\nendstream"

    fonts = f"<</Font<</T<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>/S{MISNAMED}>>>>"
    kids = " ".join(f"{4 + 2 * at} 0 R" for at in range(len(pages)))
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        f"<</Type/Pages/Kids[{kids}]/Count {len(pages)}>>",
        stream(DIGITS),
    ]
    for at, page in enumerate(pages):
        objects += [
            f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 800 800]/Resources{fonts}/Contents "
            f"{5 + 2 * at} 0 R>>",
            stream("0 1 -1 0 800 0 cm " * turned + "\n".join(page)),
        ]
    body = "".join(f"{at} 0 obj\n{text}\nendobj\n" for at, text in enumerate(objects, 1))
    path.write_bytes(f"%PDF-1.4\n{body}trailer<</Root 1 0 R>>\n%%EOF".encode("latin-1"))
    return path


def text(x, y, words, size=8, font="T"):
    escaped = words.replace("(", r"\(").replace(")", r"\)")
    return f"BT /{font} {size} Tf {x} {800 - y} Td ({escaped}) Tj ET"


def rule(left, right, y):
    return f"{left} {800 - y} {right - left} 0.5 re f"


def row(x, y, label, *cells):
    return [text(x, y, label), *(text(x + 110 + 70 * at, y, c) for at, c in enumerate(cells))]


def table(x=50, y=100, number=2, cells=("6.1 (1.5)", "5.2 (1.6)"), below=False):
    return [
        text(x, y + (92 if below else 0), f"Table {number}. Mood at six weeks"),
        rule(x, x + 240, y + 5),
        *row(x, y + 15, "Outcome", "Drug", "Placebo"),
        *row(x, y + 24, "", "(n=50)", "(n=40)"),
        rule(x, x + 240, y + 28),
        *row(x, y + 39, "Mood as it was rated", *cells),
        *row(x + 5, y + 48, "by a nurse"),
        *row(x, y + 60, "Sleep", "7.0 (1.0)", "6.5 (1.2)"),
        rule(x, x + 240, y + 65),
        text(x, y + 76, "Values are means (standard deviations).", 7),
    ]


def prose(x, y, lines):
    return [text(x, y + 11 * at, PROSE, 9) for at in range(lines)]


def mood(path, **choice):
    draft = pp.extract(path, row="Mood", **choice).table
    assert set(draft["row"]) == {"Mood as it was rated by a nurse"}
    return draft[["arm", "n", "mean", "sd"]].to_numpy().tolist(), "to confirm" in draft


MOOD = [["Drug", 50, 6.1, 1.5], ["Placebo", 40, 5.2, 1.6]]
RUNNING = [text(50, 40, "Journal of Invented Trials 12"), rule(50, 560, 50), rule(50, 560, 700)]
PAGES = {
    "plain": table(),
    "caption below": table(below=True),
    "beside prose": [
        *RUNNING,
        *prose(50, 70, 40),
        *prose(310, 70, 2),
        *table(310),
        *prose(310, 220, 20),
    ],
    "left of prose": [*RUNNING, *table(), *prose(50, 220, 20), *prose(310, 70, 40)],
}


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("page", PAGES)
def test_layouts(page, turned, tmp_path):
    path = pdf(tmp_path / "p.pdf", PAGES[page], turned=turned)
    assert mood(path) == (MOOD, False)
    assert pp.find_tables(path).table["caption"].tolist() == ["Table 2. Mood at six weeks"]


def test_two_tables_side_by_side(tmp_path):
    path = pdf(
        tmp_path / "p.pdf", [*table(cells=("1.0 (2.0)", "3.0 (4.0)")), *table(310, number=3)]
    )
    assert mood(path, table="Table 3") == (MOOD, False)


@pytest.mark.parametrize(
    ("sign", "marked"),
    [
        (text(156.5, 142, "-"), False),
        (text(155, 139, "2", font="S"), True),
        ("155 663.3 4 0.5 re f", True),
    ],
    ids=["below the baseline", "called a digit", "drawn"],
)
def test_a_minus_sign_is_never_lost(sign, marked, tmp_path):
    found, doubted = mood(pdf(tmp_path / "p.pdf", [*table(), sign]))
    assert (found[0][2], doubted) == (-6.1, marked)


def test_plus_or_minus_called_a_digit(tmp_path):
    page = table(cells=("6.1", "5.2"))
    page += [text(x + 13, 139, "6", font="S") for x in (160, 230)]
    page += [
        text(180, 139, "1.5"),
        text(250, 139, "1.6"),
        text(50, 185, "Plus-minus: mean +/- SD.", 7),
    ]
    assert mood(pdf(tmp_path / "p.pdf", page)) == (MOOD, True)


def test_a_footnote_number_does_not_join_its_figure(tmp_path):
    page = [*table(cells=("6.1", "5.2 (1.6)")), text(171.3, 136, "2", 5), text(176, 139, "(1.5)")]
    assert mood(pdf(tmp_path / "p.pdf", page)) == (MOOD, False)


def test_a_blot_beside_a_figure_marks_the_row(tmp_path):
    path = pdf(tmp_path / "p.pdf", [*table(), "154 661 4.5 5 re f"])
    assert "could not be identified" in note(pp.extract(path, row="Mood"), "needs-review")


def test_recognised_text_is_marked(tmp_path):
    assert mood(pdf(tmp_path / "p.pdf", ["3 Tr", *table()])) == (MOOD, True)


def test_skipped_pages_are_named(tmp_path):
    found = pp.find_tables(
        pdf(tmp_path / "p.pdf", table(), [], [text(50, 99, "Table 3. A picture of results")])
    )
    assert note(found, "scanned-pages").endswith(": 2.")
    assert note(found, "pages-without-figures").endswith(": 3.")


def test_choosing_a_table_reads_only_its_pages(tmp_path, monkeypatch):
    path, seen = pdf(tmp_path / "p.pdf", *(table(number=n) for n in range(2, 9))), []
    original = read._page_tables
    monkeypatch.setattr(read, "_page_tables", lambda *a: seen.append(a[1]) or original(*a))
    assert mood(path, table="table 5") == (MOOD, False) and seen == [4, 5]
    seen.clear()
    assert "numbered-otherwise" in codes(pp.extract(path, table=2, row=1)) and seen == [1, 2]
    assert 'no table "Table 11"' in refusal(pp.extract, path, table="Table 11")


def test_add_goes_from_a_paper_to_a_source(tmp_path):
    path = pdf(tmp_path / "Paper.pdf", table(number=1), [*table(), text(155, 139, "2", font="S")])
    reading = pp.add(path, tmp_path / "p", save=False, answers=["Table 2", "Mood"])
    assert reading.picture().startswith(b"\x89PNG") and not (tmp_path / "p").exists()
    assert "read by its shape" in refusal(reading.save)
    reading = reading.answer("corrections.1.n = 48").answer("yes")
    reading.save()
    assert [file.name for file in reading.files] == ["Paper.xlsx", "priorpool.toml"]
    stored = pp.evidence(tmp_path / "p").studies.query("about == 'effect'").iloc[0]
    assert stored["estimate"] == pytest.approx(-11.3)
    assert stored["se"] == pytest.approx((1.5**2 / 48 + 1.6**2 / 40) ** 0.5)
    again = pp.add(path, tmp_path / "p", table="Table 1", row="Sleep", name="Other")
    assert again.files[0].name == "Paper-2.xlsx"


def test_the_open_papers_score_right():
    import extraction

    folder = shared("documents/answers.csv").parent
    answers = [
        a for a in extraction.read_answers(folder / "answers.csv") if (folder / a.file).exists()
    ]
    assert [extraction.score(folder, answer)[0] for answer in answers] == ["right"] * 6
    answers[0].values[0]["n"] += 1
    assert extraction.score(folder, answers[0])[0] == "silently wrong"
