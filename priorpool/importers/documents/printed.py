"""A table as it was printed: a grid of text with its caption and notes."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from priorpool.tables.numbers import plain_signs

_CAPTION = re.compile(
    r"((?i:(?:appendix|supplement\w*|online|extended data|web) ){0,2}e?(?i:t ?a ?b(?: ?l ?e|\.)))"
    r"\s*((?:[A-Z]{1,2}[.-]?)?\d+(?:\.\d+)?[a-zA-Z]?|(?:[A-Z]\.)?[IVX]+)(?![\w)])"
    r"(?!,|\.?\)|\.? (?!cont|shown?$)[a-z]{2}| \((?![Cc]ont))"
)
NOTE = re.compile(
    r"(?:notes?|sources?|abbreviations?)\s*[:.-]|[*†‡§¶^]|plus.minus"
    r"|.*\b(?:in|between) (?:square |round )?(?:parenthes|brackets)"
    r"|(?:values|data|figures|entries|numbers|cells|results) (?:are|show|presented|"
    r"expressed|represent)|.*\bp ?< ?0?\.\d",
    re.IGNORECASE,
)
_SIGNS = str.maketrans(
    {
        "∗": "*",
        "⋆": "*",
        "∙": ".",
        "˗": "-",
        "‑": "-",
        "⁎": "*",
        "ﬁ": "fi",
        "ﬂ": "fl",
        "ﬀ": "ff",
        "ﬃ": "ffi",
        "ﬄ": "ffl",
    }
)
_RAISED_DIGITS = re.compile("[⁰¹²³⁴-⁹ᵃᵇᶜᵈ]+")


@dataclass(frozen=True)
class Place:
    """Where on a PDF's page a table lies, and how far its text can be trusted.

    `guessed` are words with a sign that was known only by sight; `recognised` text is OCR's.
    """

    bounds: tuple[float, float, float, float]
    turn: int
    guessed: frozenset[str]
    recognised: bool


@dataclass(frozen=True)
class Printed:
    """A cell that spans columns or rows is repeated in each. `indents` are the rows', in ems."""

    rows: list[list[str]]
    caption: str = ""
    notes: str = ""
    page: int | None = None
    header_rows: int = 0
    indents: tuple[float | None, ...] = ()
    place: Place | None = None

    @property
    def label(self) -> str:
        return caption_label(self.caption)


@dataclass(frozen=True)
class Wanted:
    """What spares a long document from being read whole: tables' printed names, rows' labels, or
    a test that those found so far will do."""

    labels: tuple[str, ...] = ()
    rows: tuple[str, ...] = ()
    enough: Callable[[list[Printed]], bool] = field(default=lambda found: False)


def caption_label(text: str) -> str:
    """Such as "Table 2", if the text starts like a caption and not like a sentence about one."""
    match = _CAPTION.match(text)
    if match is None:
        return ""
    name = re.sub(r"(?i)t ?a ?b(?: ?l ?e|\.)$", "Table", match[1].capitalize())
    return f"{name.replace('ETable', 'eTable')} {match[2]}"


def joined(lines: Iterable[str]) -> str:
    """Lines as one text. A hyphen that ends a line is kept, as it may be part of the word."""
    text = ""
    for line in filter(None, lines):
        broken = text.endswith("-") and text[-2:-1].isalnum()
        text += line if broken or not text else f" {line}"
    return text


def clean(text: str) -> str:
    text = text.replace("\xad", "-" if re.search(r"\xad\.?\d", text) else "")
    text = _RAISED_DIGITS.sub(
        lambda m: raised(unicodedata.normalize("NFKC", m[0])), text.translate(_SIGNS)
    )
    text = " ".join(plain_signs(unicodedata.normalize("NFC", text)).split())
    return re.sub(r"(?<=\*) (?=\*)|(?<=\d) (?=\*+(?: [(\[]|$))", "", text)


def raised(text: str) -> str:
    """Superscripts are marked, so that a footnote's number cannot join a figure."""
    text = text.strip().translate(_SIGNS)
    return text if not text.strip("*†‡ ") else f"^{text.replace(' ', '')}"


def with_surroundings(table: Printed, before: list[str], after: list[str]) -> Printed:
    """Take the caption and the notes from the paragraphs next to a table."""
    before, after = ([text for text in map(clean, side) if text] for side in (before, after))
    titled = [at for at in range(max(len(before) - 2, 0), len(before)) if caption_label(before[at])]
    caption = clean(table.caption)
    if titled and not caption:
        bare = len(before[titled[-1]]) <= len(caption_label(before[titled[-1]])) + 1
        caption = " ".join(before[titled[-1] : None if bare else titled[-1] + 1])
    if after and not caption and caption_label(after[0]):
        caption = after.pop(0)
    near = list(itertools.takewhile(lambda text: not caption_label(text), after[:8]))
    notes: list[str] = []
    for at, text in enumerate(near):
        # A line of abbreviations or covariates may come before the note that matters.
        aside = len(text) < 300 and at + 1 < len(near) and NOTE.match(near[at + 1])
        if not (NOTE.match(text) or aside):
            break
        notes.append(text)
    rows = [[clean(cell) for cell in row] for row in table.rows]
    return replace(table, rows=rows, caption=caption, notes=" ".join(notes))


def in_order(items: list[str | Printed]) -> list[Printed]:
    """A document's paragraphs and bare tables, as tables with their captions and notes."""
    at = [index for index, item in enumerate(items) if isinstance(item, Printed)]
    found = []
    for previous, index, following in zip([-1, *at], at, [*at[1:], len(items)], strict=False):
        table = items[index]
        assert isinstance(table, Printed)
        before, after = (
            list(map(str, items[a + 1 : b])) for a, b in ((previous, index), (index, following))
        )
        found.append(with_surroundings(table, before, after))
    return found
