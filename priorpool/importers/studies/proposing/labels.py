"""Proposing the columns that label rows: the study, the arms, and what kind of figure it is."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence

from priorpool.categories import combinations
from priorpool.importers import roles
from priorpool.importers.reading import Aim
from priorpool.importers.studies import vocabulary
from priorpool.importers.studies.blocks import Blocks
from priorpool.importers.studies.headers import spread_kind
from priorpool.importers.studies.proposing.arms import with_arms
from priorpool.importers.studies.proposing.candidates import Candidate
from priorpool.importers.studies.proposing.draft import Draft
from priorpool.importers.studies.vocabulary import LABELS, MEASURES, phrase_key
from priorpool.labels import label_key, word_set
from priorpool.sources import CONTROL, TREATMENT
from priorpool.tables.column import Column

_ORDER = {key: rank for rank, key in enumerate(LABELS)}
_STUDY = re.compile(
    r"stud(y|ie|io)|estud|etude|au?t[eh]?[ou]r|trial|^ref|cit[ae]|paper|article|publi|^label|title|"
    r"pmc?id|experiment(name|id|$)|研究|作者|文献"
)
_NOT_A_NAME = re.compile(r"design|type|year|country|quality|size|setting|status|duration|locat")
_CITED = re.compile(r"[^\W\d_]{2}.*(?<!\d)(19|20)\d\d(?!\d)|\bet al\b")
_ARM = word_set("t trt treat treatment tx arm intervention condition variant drug therapy")
_NAMING = word_set("name names label type id code description")


def take_labels(draft: Draft, by_row: Candidate | None) -> None:
    """`by_row` is the column that seems to name each row's arm."""
    blocks, settings = draft.blocks, draft.settings
    has_effect = "effect" in blocks.row.columns
    exported = draft.table.find(vocabulary.FORMAT_COLUMN) is not None
    for field in ("versus", "spread_is", *["measure"] * has_effect, *["kind", "panel"] * exported):
        draft.label(field, headed(draft.free, field))
    if has_effect and not settings.measure:
        draft.label("measure", measure_columns(draft.free))
    if any("spread" in block.columns for block in blocks.every):
        draft.label("spread_is", [c for c in draft.free if mostly(c, spread_kind)])
    if blocks.row.has_location and by_row and not settings.arm:
        draft.label("arm", [c for c in draft.free if c.column is by_row.column])
    if (blocks.arms or has_effect) and not draft.is_off("arm"):
        _name_arms_by_row(blocks, draft.free, draft.aim)
    if draft.is_off("versus"):
        blocks.labels.pop("versus", None)
    if "study" not in settings.columns:
        blocks.study[:0] = _study_names(draft)[:1]
    years = [] if draft.is_off("year") else headed(draft.free, "year")
    if len(blocks.study) == 1 and years and _needs_its_year(blocks, years[0].column):
        blocks.study.append(years[0].column)


def mostly(candidate: Candidate, test: Callable[[str], object], share: float = 0.8) -> bool:
    texts = candidate.contents.texts
    passing = {text for text in set(texts) if test(text)}
    return candidate.contents.text and sum(t in passing for t in texts) >= share * len(texts)


def headed(found: Sequence[Candidate], field: str) -> list[Candidate]:
    """The columns whose header is one of a label's usual ones, the likeliest first."""
    keyed = [(phrase_key(c.column.header), c) for c in found if not c.contents.compound]
    matching = [(key, c) for key, c in keyed if LABELS.get(key) == field]
    return [c for _, c in sorted(matching, key=lambda pair: _ORDER[pair[0]])]


def headed_arms(draft: Draft) -> list[Candidate]:
    """Beside a set of columns for each arm, "Condition" or a sentence is no arm's name."""
    found = headed(draft.free, "arm")
    wide = len({c.arm for c in with_arms(draft.as_stated(), long=True) if c.field} - {""}) > 1
    if draft.aim is None or not wide:
        return found
    known = set(map(label_key, draft.aim.arms))
    return [
        c
        for c in found
        if known & set(c.column.labels().keys)
        or (phrase_key(c.column.header) not in ("condition", "group") and not _wordy(c))
    ]


def _wordy(candidate: Candidate) -> bool:
    texts = candidate.contents.texts
    return sum(map(len, texts)) > 45 * len(texts)


def _study_names(draft: Draft) -> list[Column]:
    """The likeliest first. A person who sees the reading would rather have names than numbers."""
    free = draft.free
    texts = [c for c in free if c.contents.text]
    likely = [
        c
        for c in free
        if _STUDY.search(key := phrase_key(c.column.header))
        and not _NOT_A_NAME.search(key)
        and (c.contents.text or (c.contents.counts and not c.field))
    ]
    likely += [c for c in texts if mostly(c, _CITED.search, 0.6)]
    first = [c for c in texts[:1] if 2 * len(set(c.contents.texts)) >= c.contents.filled > 1]
    ranked = headed(free, "study")
    if not draft.settings.name:
        ranked = ranked + sorted(likely, key=_unwieldy) or first
    return [c.column for c in (sorted(ranked, key=_unwieldy) if draft.aim else ranked)]


def _needs_its_year(blocks: Blocks, year: Column) -> bool:
    """An author's name always does; another does if the year tells two studies apart."""
    name, others = blocks.study[0], [*blocks.labels.values(), *blocks.groups.values()]

    def count(*columns: Column) -> int:
        codes = [name.labels().filled_down().codes, *(c.labels().codes for c in columns)]
        return len(combinations(codes, len(name.rows))[1])

    if re.search("au?t[eh]?[ou]r", phrase_key(name.header)):
        return True
    dated = name.labels().matches(_CITED.search).all()
    parts = not (dated or year.labels().blank.any()) and count(year, *others) > count(*others)
    return name.contents.text and parts


def _unwieldy(candidate: Candidate) -> int:
    """Short names are best, then whole citations, then numbers, and last the rows' own numbers."""
    contents = candidate.contents
    if not contents.text:
        return 2 + contents.serial
    return int(_wordy(candidate))


def arm_column(free: Sequence[Candidate], aim: Aim | None) -> Candidate | None:
    """For a table with one row per arm, where no header is a usual one."""
    known = set(map(label_key, aim.arms if aim else ()))

    def names_arms(text: str) -> bool:
        return label_key(text) in known or roles.is_inactive(text)

    by_header = [
        c for c in free if set(c.all_words) - _NAMING and set(c.all_words) <= _ARM | _NAMING
    ]
    by_values = [c for c in free if mostly(c, names_arms, 0.15) and len(set(c.contents.texts)) > 1]
    by_values.sort(key=lambda c: (not alternates(c), len(set(c.contents.texts))))
    labels = (c for c in by_header if c.contents.text or c.contents.counts)
    return next(iter(by_values), None) or next(labels, None)


def alternates(candidate: Candidate | None) -> bool:
    """Whether control rows lie among the others, as they do with one row per arm."""
    if candidate is None:
        return False
    control = candidate.column.labels().matches(roles.is_inactive)[:2000]
    changes = sum(first != second for first, second in itertools.pairwise(control))
    return bool(changes and changes >= 0.9 * sum(control) and sum(control) <= 0.6 * len(control))


def _name_arms_by_row(blocks: Blocks, free: Sequence[Candidate], aim: Aim | None) -> None:
    """Columns such as treat1 and treat2, or Intervention and Comparator."""
    labels = [c for c in free if c.contents.text or (c.contents.counts and _ARM & c.words)]
    labels = [c for c in labels if not _wordy(c)]
    for block in blocks.arms:
        mine = [
            c
            for c in labels
            if c.arm == block.arm and not block.role and c.context and c.context <= _ARM | _NAMING
        ]
        if mine and block.names is None:
            block.names = max(mine, key=lambda c: _likeness(c, aim)).column
    if any(block.names for block in blocks.arms):
        return
    numbered = [
        [c for c in labels if number in c.all_words and _ARM & set(c.all_words)] for number in "12"
    ]
    if all(numbered) and "arm" not in blocks.labels:
        first = max(numbered[0], key=lambda c: _likeness(c, aim))
        twin = set(first.all_words) - {"1"} | {"2"}
        if second := next((c for c in numbered[1] if set(c.all_words) == twin), None):
            blocks.labels |= {"arm": first.column, "versus": second.column}
    sided = {
        roles.side_of(word): c.column
        for c in reversed(labels)
        if c.contents.text and len(words := set(c.all_words) - _NAMING - {"condition"}) == 1
        for word in words
    }
    if {TREATMENT, CONTROL} <= sided.keys() and aim is not None:
        blocks.labels.setdefault("arm", sided[TREATMENT])
    if CONTROL in sided and "arm" in blocks.labels:
        blocks.labels.setdefault("versus", sided[CONTROL])


def _likeness(candidate: Candidate, aim: Aim | None) -> tuple[int, int]:
    known = set(map(label_key, aim.arms if aim else ()))
    shared = known & set(map(label_key, candidate.contents.texts))
    return len(shared), -len(candidate.all_words)


def measure_columns(free: Sequence[Candidate]) -> list[Candidate]:
    # A lone "g" or "d" is likelier a unit, and "OR" a state, unless the header says otherwise.
    return [
        c
        for c in free
        if mostly(c, lambda text: phrase_key(text) in MEASURES, 0.6)
        and (
            set(map(phrase_key, c.contents.texts)) - {"g", "d", "or", "md"}
            or re.search(r"type|measure|metric|^sm$|effect|^es", phrase_key(c.column.header))
        )
    ]
