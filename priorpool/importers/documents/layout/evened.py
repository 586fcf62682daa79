"""Some archives' OCR spreads a line's words evenly along it, so only their order is known."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence

from priorpool.importers.documents.entries import is_figure
from priorpool.importers.documents.layout.lines import Word, fixed_width
from priorpool.importers.documents.layout.tables import Sheet
from priorpool.importers.documents.printed import caption_label, clean

_LABEL_WIDTH, _CELL_WIDTH = 70, 16


def in_word_order(words: Sequence[Word]) -> Sheet | None:
    """The rows that have a figure in every column, under numbers in place of the lost headings.

    None if the words do have their own places.
    """
    lines = [list(line) for _, line in itertools.groupby(words, lambda word: round(word.base))]
    gaps = [[b.left - a.right for a, b in itertools.pairwise(line)] for line in lines]
    if any(max(line) - min(line) > 1 for line in gaps if line):
        return None
    rows = [_split(clean(" ".join(word.text for word in line))) for line in lines]
    counts = Counter(len(figures) for _, figures in rows if len(figures) > 1)
    if not counts:
        return None
    width, text = counts.most_common(1)[0][0], list[str]()
    for label, figures in rows:
        if len(figures) != width:
            text.append(" ".join([label, *figures]))
            continue
        captions = [at for at, line in enumerate(text) if caption_label(line)]
        if captions and not any("  " in line for line in text[captions[-1] :]):
            panel = [line for line in text[-1:] if line.lower().startswith("panel")]
            header = _spaced("", [f"({at})" for at in range(1, width + 1)])
            text[captions[-1] + 1 :] = [header, *panel]
        text.append(_spaced(label, figures))
    return Sheet(*fixed_width("\n".join(text)))


def _split(line: str) -> tuple[str, list[str]]:
    words = line.replace(" - ", " -").split()
    count = len(list(itertools.takewhile(is_figure, reversed(words))))
    return " ".join(words[: len(words) - count]), words[len(words) - count :]


def _spaced(label: str, cells: list[str]) -> str:
    return label.ljust(_LABEL_WIDTH) + "".join(cell.center(_CELL_WIDTH) for cell in cells)
