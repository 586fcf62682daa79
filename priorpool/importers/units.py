"""Tables with one row per unit, as the new experiment and pilots both are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from priorpool import limits
from priorpool.arrays import Array
from priorpool.categories import Categories, combinations
from priorpool.errors import Level, problem
from priorpool.experiment import Fingerprint
from priorpool.files import Origin
from priorpool.importers.variables import read_control, read_order, read_outcome, read_weights
from priorpool.labels import counted, header_key, listing
from priorpool.log import Log, Progress, no_progress
from priorpool.settings import PilotSettings, UnitSettings
from priorpool.tables.column import Column
from priorpool.tables.layout import TOTAL, note_totals
from priorpool.tables.numbers import is_missing
from priorpool.tables.read import Input, read_tables
from priorpool.tables.selection import RowFilter
from priorpool.tables.table import Role, Table, recognise_names

FINGERPRINT_ROWS = 1_000_000
Variable = Array | Categories


@dataclass(frozen=True)
class Units:
    """Rows that have an arm and a group. The outcome is NaN where a row cannot be used."""

    origin: Origin
    rows: Array
    outcome: Array
    arm: Categories
    groups: tuple[Categories, ...]
    controls: Mapping[str, Variable] = field(default_factory=dict)
    cluster: Categories | None = None
    weights: Array | None = None
    split: Categories | None = None
    order: Array | None = None

    def take(self, rows: Array) -> Units:
        return _combine([self], lambda v: v[0].take(rows) if _labelled(v[0]) else v[0][rows])

    @property
    def usable(self) -> Units:
        known = ~np.isnan(self.outcome)
        return self if known.all() else self.take(known)

    @property
    def binary(self) -> bool:
        return bool(((self.outcome == 0) | (self.outcome == 1) | np.isnan(self.outcome)).all())

    @property
    def needs_regression(self) -> bool:
        return bool(self.controls) or self.cluster is not None or self.weights is not None

    def fingerprint(self) -> Fingerprint:
        rows, outcome = self.rows[:FINGERPRINT_ROWS], self.outcome[:FINGERPRINT_ROWS]
        return Fingerprint(self.origin, rows[~np.isnan(outcome)], outcome[~np.isnan(outcome)])

    def partition(self, labels: Sequence[Categories]) -> Iterator[tuple[int, Array]]:
        """For each combination of these labels: one row that has it, and all that do."""
        codes, example = combinations([column.codes for column in labels], len(self.rows))
        order = np.argsort(codes, kind="stable")
        ends = np.cumsum(np.bincount(codes, minlength=len(example)))
        return zip(example.tolist(), np.split(order, ends[:-1]), strict=False)


def _labelled(variable: object) -> bool:
    return isinstance(variable, Categories)


def _combine(parts: Sequence[Units], join: Any) -> Units:
    first = parts[0]
    single = ("rows", "outcome", "arm", "cluster", "weights", "split", "order")
    return replace(
        first,
        groups=tuple(join(columns) for columns in zip(*(p.groups for p in parts), strict=True)),
        controls={name: join([p.controls[name] for p in parts]) for name in first.controls},
        **{
            name: join([getattr(part, name) for part in parts])
            for name in single
            if getattr(first, name) is not None
        },
    )


def join_units(pieces: Iterator[Units]) -> Units:
    def join(variables: Sequence[Any]) -> Variable:
        if len(set(map(_labelled, variables))) > 1:
            message = "a control holds numbers in one sheet and text in another. Make them alike."
            raise problem("not-a-number", message, held[0].origin.name)
        return (
            Categories.concat(variables) if _labelled(variables[0]) else np.concatenate(variables)
        )

    held = list(pieces)
    limits.LOADED_ROWS.enforce(sum(len(piece.rows) for piece in held), str(held[0].origin))
    return held[0] if len(held) == 1 else _combine(held, join)


def read_units(
    given: Input,
    settings: UnitSettings,
    log: Log,
    *,
    split: str | None = None,
    order: str | None = None,
    headers: Mapping[str, str] | None = None,
    progress: Progress = no_progress,
) -> Iterator[Units]:
    """In pieces if the file is large. Rows that are left out are counted in a note.

    `headers` gives the file's own header for any column that the settings call something else.
    """
    headers = headers or {}
    roles = {headers.get(name, name): job for name, job in _roles(settings, split, order).items()}
    selection, dropped, total = RowFilter(settings), Counter[str](), 0
    recognise = recognise_names({name: role for name, (role, _) in roles.items()})
    pieces = not settings.controls and order is None
    for table in read_tables(given, settings, recognise, log, pieces=pieces, progress=progress):
        missing = Log()
        for name, (_, purpose) in roles.items():
            with missing.collecting():
                table.require(name, purpose)
        missing.raise_errors()
        table = selection.fill(table)
        table = table.take(selection.keep(table))
        total += len(table)
        _warn_of_tallies(table, roles, log)
        yield _units(table, settings, split, order, headers, dropped, log)
    selection.finish()
    for reason, count in dropped.items():
        if count:
            message = f"{counted(count, 'row')} of {total:,} with {reason} left out."
            code = "missing-outcome" if reason.startswith("a missing outcome") else "rows-dropped"
            level: Level = "warning" if code == "rows-dropped" and 4 * count > total else "info"
            log.add(level, code, message, selected(given.origin.name, settings))
            if isinstance(settings, PilotSettings):
                place = f"{given.origin.name}, {counted(count, 'row')}"
                log.leave_out(settings.name or given.origin.name, reason, place)


def _warn_of_tallies(table: Table, used: Collection[str], log: Log) -> None:
    for column in table.columns if len(table) < 200 else ():
        if (
            header_key(column.header) in ("n", "count", "freq", "frequency")
            and column.header not in used
        ):
            message = (
                f'each row was taken as one unit, and "{column.header}" was not used. If rows '
                "stand for several, give one summary row per cell and leave out outcome."
            )
            log.warn("tallies", message, str(table.origin))


def selected(name: str, settings: UnitSettings) -> str:
    """A file's name with the rows chosen from it, as one file may serve several purposes."""
    return ", ".join([name, *(f"{c} = {' or '.join(v)}" for c, v in settings.where.items())])


def absent_columns(given: Input, settings: UnitSettings, names: Sequence[str]) -> set[str]:
    """Those of these columns that the file does not have."""
    recognise = recognise_names(
        dict.fromkeys([settings.outcome or "", settings.arm, *names], "other")
    )
    table = next(read_tables(given, settings, recognise, Log(), pieces=True))
    return {name for name in names if table.find(name) is None}


def _roles(
    settings: UnitSettings, split: str | None, order: str | None
) -> dict[str, tuple[Role, str]]:
    distinct = [settings.outcome or "", settings.arm, *settings.by]
    for names in (distinct, [*distinct[:2], *settings.controls]):
        if len(set(map(header_key, names))) < len(names):
            message = (
                f"a column has two jobs among outcome, arm, by and controls: {listing(names)}."
            )
            raise problem("bad-setting", f"{message} Give each its own column.")
    wanted: list[tuple[str | None, Role, str]] = [
        *((name, "label", "named in where") for name in settings.where),
        *((name, "label", "named in exclude") for name in settings.exclude),
        *((name, "label", "named in fill_down") for name in settings.fill_down),
        *((name, "other", "a control") for name in settings.controls),
        *((name, "label", "a group in by") for name in settings.by),
        (order, "other", "the order"),
        (split, "label", "named in split"),
        (settings.cluster, "label", "the cluster"),
        (settings.weights, "number", "the weights"),
        (settings.arm, "label", 'the arm; name another with arm = "..."'),
        (settings.outcome, "label" if settings.event else "number", "the outcome"),
    ]
    return {name: (role, purpose) for name, role, purpose in wanted if name}


def _units(
    table: Table,
    settings: UnitSettings,
    split: str | None,
    order: str | None,
    headers: Mapping[str, str],
    dropped: Counter[str],
    log: Log,
) -> Units:
    def column(name: str | None) -> Column:
        return table.require(headers.get(name or "", name or ""), "")

    keep = np.ones(len(table), dtype=bool)

    def drop(missing: Array, reason: str) -> None:
        if missing.any():
            dropped[reason] += int((missing & keep).sum())
            keep[missing] = False

    names = [settings.arm, *settings.by, *([split] if split else [])]
    labels = [read_labels(column(name), log) for name in names]
    for name, values in zip(names, labels, strict=True):
        drop(values.blank, f'no "{name}"')
    if not settings.keep_totals:
        keep &= ~_totals(table, labels, log)
    placed = keep.copy()

    outcome = read_outcome(column(settings.outcome), settings.event, log)
    drop(np.isnan(outcome), f'a missing outcome ("{settings.outcome}")')
    categorical = set(map(header_key, settings.categorical))
    controls = {
        name: read_control(column(name), header_key(name) in categorical, log)
        for name in settings.controls
    }
    for name, control in controls.items():
        drop(
            control.blank if isinstance(control, Categories) else np.isnan(control), f'no "{name}"'
        )
    cluster = read_labels(column(settings.cluster), log) if settings.cluster else None
    if cluster is not None:
        drop(cluster.blank, f'no "{settings.cluster}"')
    weights = read_weights(column(settings.weights), log) if settings.weights else None
    if weights is not None:
        drop(~(weights > 0), "a missing or zero weight")

    units = Units(
        table.origin,
        table.rows,
        outcome if keep.all() else np.where(keep, outcome, np.nan),
        labels[0],
        tuple(labels[1 : 1 + len(settings.by)]),
        controls,
        cluster,
        weights,
        labels[-1] if split else None,
        read_order(column(order), log) if order else None,
    )
    return units if placed.all() else units.take(placed)


def _totals(table: Table, labels: list[Categories], log: Log) -> Array:
    """Subtotals among the rows. A label such as "total" that many units share is a real one."""
    totals = np.zeros(len(table), dtype=bool)
    for at, values in enumerate(labels):
        if any(TOTAL.fullmatch(name) for name in values.names):
            named = values.matches(TOTAL.fullmatch)
            others = [other.codes[named] for other in labels[:at] + labels[at + 1 :]]
            if len(combinations(others, int(named.sum()))[1]) == named.sum():
                rows = np.flatnonzero(named).tolist()
                note_totals([values[row] for row in rows], table.place(rows[0]), log)
                totals |= named
    return totals


def read_labels(column: Column, log: Log) -> Categories:
    labels = column.labels(log)
    where = str(column.origin)
    for first, second in labels.respelled[:5]:
        message = f'"{first}" and "{second}" in "{column.header}" were taken as one label.'
        log.info("labels-merged", message, where)
    for name in labels.names[:1000]:
        if is_missing(name) and name.casefold() != "none":
            message = (
                f'"{name}" in "{column.header}" was taken as a label. '
                f'If it means missing, set missing = ["{name}"].'
            )
            log.warn("missing-as-label", message, where)
    return labels
