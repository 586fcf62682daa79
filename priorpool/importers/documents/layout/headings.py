"""Which columns each phrase of a header stands over."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence

from priorpool.importers.documents.entries import MODEL_NUMBER
from priorpool.importers.documents.layout.columns import Column, nearest
from priorpool.importers.documents.layout.lines import Line, Phrase, Rule
from priorpool.importers.documents.printed import joined

Span = tuple[int, int]


def header_rows(
    lines: Sequence[Line],
    columns: Sequence[Column],
    rules: Sequence[Rule],
    uprights: Sequence[Rule],
) -> list[list[str]]:
    """The lines of one heading are joined; one that spans columns is repeated in each."""
    stacks: list[list[tuple[Span, str]]] = [[] for _ in columns]
    first = next((at for at, column in enumerate(columns) if at and column.holds_figures), 1)
    spans: list[tuple[Phrase, Span]] = []
    for at in reversed(range(len(lines))):
        line = lines[at]
        phrases = [part for whole in line.phrases for part in _parts(whole, columns)]
        below = [re.sub(r"[\W\d]", "", "".join(text for _, text in stack)) for stack in stacks]
        groups, placed, spans = list(_repeats(below, first)), spans, []
        for phrase in phrases:
            others = [other for other in phrases if other is not phrase]
            span = (
                _ruled(phrase, others, columns, _under(phrase, lines[at:], rules))
                or _ruled(phrase, others, columns, _boxed(phrase, line, uprights))
                or _as_next_line(phrase, others, placed)
                or _in_group(phrase, others, columns, groups)
                or _placed(
                    phrase,
                    others,
                    columns,
                    first,
                    any(below),
                    _is_spanner(phrase, others, lines[at : at + 2], rules),
                )
            )
            spans.append((phrase, span))
            for stack in stacks[max(span[0], min(first, span[1])) : span[1] + 1]:
                stack.insert(0, (span, phrase.text))
    texts = [_levels(stack) for stack in stacks]
    return [list(row) for row in itertools.zip_longest(*texts, fillvalue="")]


def _levels(stack: list[tuple[Span, str]]) -> list[str]:
    same = itertools.groupby(stack, lambda item: (item[0], bool(MODEL_NUMBER.fullmatch(item[1]))))
    return [joined(text for _, text in items) for _, items in same]


def _parts(phrase: Phrase, columns: Sequence[Column]) -> list[Phrase]:
    """Neighbouring headings may be nearly as close as words."""
    words = phrase.words
    gaps = [after.left - before.right for before, after in itertools.pairwise(words)]
    spaces = [gap for gap in gaps if gap > 0.13 * words[0].size]
    wide = 1.35 * min([*spaces, 0.33 * words[0].size])
    places = []
    for left, right in itertools.pairwise(columns):
        between = [
            (gap, at)
            for at, gap in enumerate(gaps, 1)
            if wide < gap != min(spaces)
            or 1.2 * wide < gap < 0.58 * words[0].size
            or (gap in spaces and words[at - 1].text[-1] == "-" != words[at - 1].text)
            if "=" not in words[at - 1].text[-1] + words[at].text[0]
            if left.middle < words[at].left and words[at - 1].right < right.middle
        ]
        if between and phrase.left < left.right and phrase.right > right.left:
            places.append(max(between)[1])
    return phrase.cut(sorted(set(places)))


def _under(phrase: Phrase, lines: Sequence[Line], rules: Sequence[Rule]) -> Rule | None:
    """The first rule below it, if more headings come after that."""
    top, bottom = lines[0].base, lines[-1].base
    reach = min(bottom, top + 4 * lines[0].size)
    below = (r for r in rules if top < r.at < reach and r.start < phrase.middle < r.end)
    return min(below, key=lambda rule: rule.at, default=None)


def _is_spanner(
    phrase: Phrase, others: list[Phrase], lines: Sequence[Line], rules: Sequence[Rule]
) -> bool:
    """Alone on its line, it is ruled off from the next or gives the units of all."""
    units = re.match(r"(?:no\.|number|percent|mean)\b", phrase.text)
    return not others and bool(units or _under(phrase, lines, rules))


def _boxed(phrase: Phrase, line: Line, uprights: Sequence[Rule]) -> Rule | None:
    walls = [rule.at for rule in uprights if rule.start < line.base - line.size / 3 < rule.end]
    left, right = (
        [x for x in walls if x < phrase.left + 1],
        [x for x in walls if x > phrase.right - 1],
    )
    return Rule(max(left), min(right), 0) if left and right and len(set(walls)) > 2 else None


def _ruled(
    phrase: Phrase, others: list[Phrase], columns: Sequence[Column], rule: Rule | None
) -> Span | None:
    if rule is None or any(rule.start < other.middle < rule.end for other in others):
        return None
    inside = [at for at, column in enumerate(columns) if rule.start < column.middle < rule.end]
    return (inside[0], inside[-1]) if inside and inside[0] else None


def _as_next_line(
    phrase: Phrase, others: list[Phrase], placed: list[tuple[Phrase, Span]]
) -> Span | None:
    """A heading that spans columns may take two lines; the second goes on in lower case."""
    for below, span in placed:
        in_line = min(abs(below.left - phrase.left), abs(below.middle - phrase.middle)) < 1.5
        alone = not any(below.left < other.middle < below.right for other in others)
        if span[1] > span[0] and in_line and alone and not below.text[0].isupper():
            return span
    return None


def _repeats(texts: list[str], first: int) -> Iterator[Span]:
    """Runs of columns whose headings come again, as in Mean, SD, Mean, SD."""
    at = first
    while at < len(texts):
        for size in range(2, (len(texts) - at) // 2 + 1):
            run, start = texts[at : at + size], at
            if all(run) and len(set(run)) > 1 and texts[at + size : at + 2 * size] == run:
                while texts[start : start + size] == run:
                    yield start, start + size - 1
                    start += size
                at = start - 1
                break
        at += 1


def _in_group(
    phrase: Phrase, others: list[Phrase], columns: Sequence[Column], groups: list[Span]
) -> Span | None:
    at, taken = nearest(phrase, columns), {nearest(other, columns) for other in others}
    covered = [at, *_covered(phrase, columns)]
    for start, end in groups:
        if start <= min(covered) and max(covered) <= end and not taken & {*range(start, end + 1)}:
            centre = (columns[start].left + columns[end].right) / 2
            inner_edge = any(a == end + 1 or b == start - 1 for a, b in groups if a not in taken)
            astray = abs(phrase.middle - centre) > (columns[end].right - columns[start].left) / 2
            return None if astray and inner_edge and at == end else (start, end)
    return None


def _covered(phrase: Phrase, columns: Sequence[Column]) -> list[int]:
    return [at for at, column in enumerate(columns) if phrase.left < column.middle < phrase.right]


def _placed(
    phrase: Phrase,
    others: list[Phrase],
    columns: Sequence[Column],
    first: int,
    upper: bool,
    spanner: bool,
) -> Span:
    """Over the column that it is in line with; or else over those that it is centred on."""
    at, covered, size = nearest(phrase, columns), _covered(phrase, columns), phrase.words[0].size
    column = columns[at]
    if phrase.left < columns[first - 1].right and phrase.middle < columns[first].left:
        stub = min([nearest(phrase, columns[:first]), *covered])
        return stub, stub
    offsets = (
        phrase.left - column.left,
        phrase.right - column.right,
        phrase.middle - column.middle,
    )
    in_line = min(map(abs, offsets)) < 0.7 * size
    covered = [at for at in covered if at >= first] or [at]
    if (
        len(covered) == 1
        and not spanner
        and (in_line or (not upper and (others or len(phrase.words) < 2)))
    ):
        return covered[0], covered[0]
    low = max((other.right for other in others if other.right < phrase.left), default=-1e9)
    high = min((other.left for other in others if other.left > phrase.right), default=1e9)
    free = [
        at
        for at, c in enumerate(columns)
        if at >= first and low + phrase.left < 2 * c.middle < high + phrase.right
    ]
    spans = [(a, b) for a in free for b in free if a <= covered[0] and covered[-1] <= b]

    def misfit(span: Span) -> float:
        off = abs((columns[span[0]].left + columns[span[1]].right) / 2 - phrase.middle)
        return max(off, 0.8 * size) - 0.01 * (span[1] - span[0])

    best = min(spans, key=misfit, default=None)
    flush = abs(phrase.left - columns[covered[0]].left) < 0.2 * size
    return (covered[0], covered[-1]) if best is None or flush else best
