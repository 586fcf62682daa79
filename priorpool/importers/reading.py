"""A reading: what a table means. One step proposes it, and another applies it without guessing."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import Categories, combinations
from priorpool.errors import Choice, Level, Question
from priorpool.files import column_letter
from priorpool.labels import counted, listing, plain_words, word_set
from priorpool.log import Log
from priorpool.questions import question
from priorpool.settings import FileSettings
from priorpool.tables.column import Column
from priorpool.tables.table import Table

SomeSettings = TypeVar("SomeSettings", bound=FileSettings)
MOST_LISTED = 200
MOST_CHOICES = 2_000
_SELECTING = word_set(
    "outcome outcomes endpoint measure variable time timepoint followup follow wave visit"
    " week weeks month months subgroup analysis trait response parameter category "
    "comparison heading question q item round criteria criterion timing"
)


class Spare(NamedTuple):
    """An unused column's labels."""

    header: str
    labels: Categories


class Use(NamedTuple):
    role: str
    arm: str | None = None


@dataclass(frozen=True)
class Aim:
    """What a file is being added to. With no `arms`, the experiment is not yet known."""

    arms: tuple[str, ...] = ()
    control: str | None = None
    binary: bool | None = None


@dataclass(frozen=True)
class Reading(Generic[SomeSettings]):
    """`settings` state every column's role. Until it is `settled`, they are only the likeliest."""

    table: Table
    settings: SomeSettings
    uses: Mapping[int, Use] = field(default_factory=dict)
    settled: bool = True

    @property
    def unused(self) -> list[Column]:
        return [column for column in self.table.columns if column.position not in self.uses]


def selecting_uses(table: Table, settings: FileSettings) -> dict[int, Use]:
    named = ((n, setting) for setting in ("exclude", "where") for n in getattr(settings, setting))
    return {c.position: Use(setting) for name, setting in named if (c := table.find(name))}


def shown(columns: Iterable[Column]) -> str:
    return " and ".join(f'"{c.full_header}" (column {column_letter(c.position)})' for c in columns)


def rival_columns(
    table: Table, role: str, rivals: list[Column], arm: str = "", level: Level = "error"
) -> Question:
    def choice(column: Column) -> Choice:
        mapping: dict[str, Any] = {role: table.name_of(column)}
        return Choice(table.name_of(column), {"columns": {arm: mapping} if arm else mapping})

    finding = f"{shown(rivals)} could each be the {role}."
    choices = map(choice, rivals)
    return question(level, "ambiguous-column", finding, "Which is it?", choices, str(table.origin))


def value_choices(
    spare: Sequence[Spare], sources: Categories, noun: str, cell: Array | None = None
) -> list[Choice]:
    """Ways of choosing rows by up to three of these columns.

    First come those that leave one row per `cell` and one label per column, for the most sources.
    """
    length, found = len(sources), {}
    cell = np.arange(length) if cell is None else cell
    subsets = (s for size in (1, 2, 3) for s in itertools.combinations(spare[:5], size))
    for subset in subsets:
        codes, examples = combinations([column.labels.codes for column in subset], length)
        order = np.argsort(codes, kind="stable")
        for example, rows in zip(
            examples[:MOST_CHOICES], np.split(order, np.cumsum(np.bincount(codes))), strict=False
        ):
            where = {column.header: column.labels[example] for column in subset}
            if rows.tobytes() in found or not any(where.values()):
                continue
            count, cells = (len(set(values[rows].tolist())) for values in (sources.codes, cell))
            mixed = sum(len(set(column.labels.codes[rows].tolist())) > 1 for column in spare[:2])
            label = ", ".join(f"{name} = {value or '(blank)'}" for name, value in where.items())
            detail = counted(count, noun, "studies" if noun == "study" else None)
            merit = count * (cells / len(rows)) ** 2 / (1 + mixed) ** 2
            found[rows.tobytes()] = merit, Choice(label, {"where": where}, detail)
    return [choice for _, choice in sorted(found.values(), key=lambda pair: -pair[0])]


def telling_columns(cell: Array, spare: Sequence[Spare]) -> list[Spare]:
    """The columns that best tell apart the rows of one `cell`, each adding to those before it."""

    def merit(column: Spare, within: Array) -> float:
        labels, hinted = len(column.labels.names), _SELECTING & set(plain_words(column.header))
        if labels < 2 or (labels > max(len(cell) / 2, 4) and not hinted):
            return 0
        parted = len(combinations([within, column.labels.codes], len(cell))[1]) - len(
            set(within.tolist())
        )
        return float(parted * (1 + 4 * bool(hinted)) / labels**0.5)

    found: list[Spare] = []
    for afresh in (True, False, True, False):
        earlier = [] if afresh else [column.labels.codes for column in found]
        within = combinations([cell, *earlier], len(cell))[0]
        rest = [column for column in spare if all(column is not other for other in found)]
        best = max(rest, key=lambda column: merit(column, within), default=None)
        found += [best] if best and merit(best, within) > 0 else []
    return found


def leave_out(table: Table, rows: Array, names: Categories, reason: str, log: Log) -> None:
    """Record the rows under their sources' names."""
    found = np.flatnonzero(rows)
    sources = names.take(found)
    if len(sources.names) > MOST_LISTED or sources.blank.all():
        if len(found):
            place = f"{table.origin}, {counted(len(found), 'row')}"
            log.leave_out(listing(sources.names, 3), reason, place, table.rows[found])
        return
    for code, name in enumerate(sources.names):
        numbers = table.rows[found[sources.codes == code]]
        place = f"{table.origin}, row{'s' * (len(numbers) > 1)} {listing(numbers, 4)}"
        log.leave_out(name, reason, place, numbers)
