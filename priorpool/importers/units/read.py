"""Reading tables with one row per unit. Whatever concerns a whole column waits for all of it."""

from __future__ import annotations

import contextlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import Categories
from priorpool.errors import Level, problem
from priorpool.importers.units.records import Units, join_units
from priorpool.importers.units.variables import (
    Outcome,
    check_events,
    read_control,
    read_order,
    read_spans,
    read_weights,
)
from priorpool.labels import counted, header_key, label_key, listing
from priorpool.log import Log, Progress, no_progress
from priorpool.settings import PilotSettings, UnitSettings
from priorpool.tables.column import Column, Facts
from priorpool.tables.margins import TOTAL, note_totals
from priorpool.tables.numbers import is_missing
from priorpool.tables.read import Input, read_pieces, read_tables, top_of
from priorpool.tables.selection import RowFilter
from priorpool.tables.streaming import ReadAgain
from priorpool.tables.table import Recogniser, Role, Table, recognise_names

Result = TypeVar("Result")
_TALLIES = ("n", "count", "freq", "frequency")


@dataclass(frozen=True)
class UnitFile:
    """`headers` gives the file's own header for any column that the settings call otherwise."""

    given: Input
    settings: UnitSettings
    split: str | None = None
    order: str | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    # What a pass learns of the whole file is kept for the next, if there has to be one.
    facts: dict[str, Facts] = field(default_factory=dict)
    real_totals: set[str] = field(default_factory=set)
    tallies: list[str] = field(default_factory=list)

    def whole(self, log: Log, progress: Progress = no_progress) -> Units:
        tables = read_tables(
            self.given,
            self.settings,
            self._recogniser(),
            log,
            wanted=self._wanted,
            progress=progress,
        )
        while True:
            with contextlib.suppress(ReadAgain):
                return join_units(_Pass(self).units(iter(tables), log))

    def reduced(
        self, reduce: Callable[[Iterator[Units]], Result], log: Log, progress: Progress
    ) -> tuple[Result, dict[str, list[str]]]:
        """What `reduce` makes of the pieces, and the labels of each column as mostly spelled."""

        def use(pieces: Iterator[Table], notes: Log) -> tuple[Result, dict[str, list[str]]]:
            reading = _Pass(self)
            return reduce(reading.units(pieces, notes)), reading.spellings

        recognise = self._recogniser()
        return read_pieces(
            self.given, self.settings, recognise, use, log, wanted=self._wanted, progress=progress
        )

    def _roles(self) -> dict[str, tuple[Role, str]]:
        settings = self.settings
        distinct = [settings.outcome or "", settings.arm, *settings.by]
        for names in (
            distinct,
            [*distinct[:2], *settings.controls],
            [*distinct[:2], *settings.strata],
        ):
            if len(set(map(header_key, names))) < len(names):
                message = f"a column has two jobs among these: {listing(names)}."
                raise problem("bad-setting", f"{message} Give each its own column.")
        wanted: list[tuple[str | None, Role, str]] = [
            (settings.outcome, "label" if settings.event else "number", "the outcome"),
            *((name, "number", "a control") for name in settings.controls),
            (settings.weights, "number", "the weights"),
            (settings.exposure, "number", "the exposure"),
            (settings.time, "number", "the time"),
            (self.order, "number", "the order"),
            *(
                (name, "label", "a control")
                for name in settings.controls
                if self.is_categorical(name)
            ),
            *(
                (name, "label", f"named in {s}")
                for s in ("where", "exclude", "fill_down")
                for name in getattr(settings, s)
            ),
            *((name, "label", "a group in by") for name in settings.by),
            (self.split, "label", "named in split"),
            *((name, "label", "named in strata") for name in settings.strata),
            (settings.cluster, "label", "the cluster"),
            (settings.arm, "label", 'the arm; name another with arm = "..."'),
        ]
        return {self.headers.get(name, name): (role, why) for name, role, why in wanted if name}

    def is_categorical(self, control: str) -> bool:
        return header_key(control) in map(header_key, self.settings.categorical)

    def _recogniser(self) -> Recogniser:
        return recognise_names({name: role for name, (role, _) in self._roles().items()})

    def _wanted(self, table: Table) -> list[Column]:
        columns, missing = [], Log()
        for name, (_, purpose) in self._roles().items():
            with missing.collecting():
                columns.append(table.require(name, purpose))
        missing.raise_errors()
        used = {column.position for column in columns}
        spare = (column.header for column in table.columns if column.position not in used)
        self.tallies[:] = [header for header in spare if header_key(header) in _TALLIES]
        return columns

    def absent(self, names: Sequence[str]) -> set[str]:
        """Those of these columns that the file does not have."""
        known = dict.fromkeys([self.settings.outcome or "", self.settings.arm, *names], "other")
        table = top_of(self.given, self.settings, recognise_names(known), Log())  # type: ignore[arg-type]
        return {name for name in names if table.find(name) is None}


def selected(name: str, settings: UnitSettings) -> str:
    """A file's name with the rows chosen from it, as one file may serve several purposes."""
    return ", ".join([name, *(f"{c} = {' or '.join(v)}" for c, v in settings.where.items())])


class _Pass:
    """One reading of the file. Each column has its own log, so that notes keep their order."""

    def __init__(self, file: UnitFile) -> None:
        self.file, self.settings = file, file.settings
        self.labelled = [self.settings.arm, *self.settings.by, *filter(None, [file.split])]
        self.logs: dict[str, Log] = defaultdict(Log)
        self.outcome, self.rows = Outcome(self.settings.event), 0
        self.dropped: Counter[str] = Counter()
        self.spelled: dict[str, Counter[str]] = defaultdict(Counter)
        self.spellings: dict[str, list[str]] = {}
        self.totals: dict[str, dict[tuple[str, ...], tuple[str, str]]] = defaultdict(dict)
        self.origin, self.headers = "", dict[str, str]()

    def units(self, pieces: Iterator[Table], log: Log) -> Iterator[Units]:
        selection = RowFilter(self.settings)
        for table in pieces:
            table = selection.fill(table)
            yield self._read(table.take(selection.keep(table)))
        selection.finish()
        self._finish(log)

    def _column(self, table: Table, name: str) -> Column:
        return table.require(self.file.headers.get(name, name), "")

    def _read(self, table: Table) -> Units:
        settings, keep = self.settings, np.ones(len(table), dtype=bool)
        self.origin = str(table.origin)

        def drop(missing: Array, reason: str) -> None:
            self.dropped[reason] += 0
            if missing.any():
                self.dropped[reason] += int((missing & keep).sum())
                keep[missing] = False

        labels = [self._labels(table, name) for name in self.labelled]
        for name, values in zip(self.labelled, labels, strict=True):
            drop(values.blank, f'no "{name}"')
        if not settings.keep_totals:
            self._drop_totals(table, labels, keep)
        placed = keep.copy()
        outcome = self.outcome.read(self._outcome_column(table), self.logs["outcome"])
        drop(np.isnan(outcome), f'a missing outcome ("{settings.outcome}")')
        controls = {
            name: read_control(
                self._column(table, name), self.file.is_categorical(name), self.logs[name]
            )
            for name in settings.controls
        }
        for name, control in controls.items():
            drop(
                control.blank if isinstance(control, Categories) else np.isnan(control),
                f'no "{name}"',
            )
        strata = tuple(self._labels(table, name) for name in settings.strata)
        for name, values in zip(settings.strata, strata, strict=True):
            drop(values.blank, f'no "{name}"')
        cluster = weights = order = None
        if settings.cluster:
            cluster = self._labels(table, settings.cluster)
            drop(cluster.blank, f'no "{settings.cluster}"')
        if settings.weights:
            weights = read_weights(self._column(table, settings.weights), self.logs["weights"])
            drop(~(weights > 0), "a missing or zero weight")
        exposure = time = None
        if name := settings.exposure or settings.time or "":
            spans = read_spans(
                self._column(table, name), bool(settings.time), outcome, self.logs["time"]
            )
            drop(np.isnan(spans), f'no "{name}"')
            exposure, time = (None, spans) if settings.time else (spans, None)
            check_events(
                self._column(table, settings.outcome or ""),
                outcome,
                time is not None,
                self.logs["time"],
            )
        if self.file.order:
            order = read_order(self._column(table, self.file.order), self.logs["order"])
        self.rows += len(table)
        units = Units(
            table.origin,
            table.rows,
            outcome if keep.all() else np.where(keep, outcome, np.nan),
            labels[0],
            tuple(labels[1 : 1 + len(settings.by)]),
            controls,
            cluster,
            weights,
            labels[-1] if self.file.split else None,
            order,
            strata,
            exposure,
            time,
        )
        return units if placed.all() else units.take(placed)

    def _outcome_column(self, table: Table) -> Column:
        column = self._column(table, self.settings.outcome or "")
        if self.settings.event or table.origin.sheet:
            return column
        before = self.file.facts.get("outcome", Facts())
        column = replace(column, elsewhere=before)
        self.file.facts["outcome"] = column.facts
        if self.rows and column.facts.decisions != before.decisions:
            raise ReadAgain
        return column

    def _labels(self, table: Table, name: str) -> Categories:
        column = self._column(table, name)
        labels, self.headers[name] = column.labels(self.logs[name]), column.header
        self.spelled[name].update(column.spellings)
        return labels

    def _drop_totals(self, table: Table, labels: list[Categories], keep: Array) -> None:
        """Subtotals among the rows. A label such as "total" that many units share is a real one."""
        for name, values in zip(self.labelled, labels, strict=True):
            if name in self.file.real_totals or not any(map(TOTAL.fullmatch, values.names)):
                continue
            for row in np.flatnonzero(values.matches(TOTAL.fullmatch)).tolist():
                others = tuple(label_key(other[row]) for other in labels if other is not values)
                if (key := (str(table.origin), *others)) in self.totals[name]:
                    self.file.real_totals.add(name)
                    raise ReadAgain
                self.totals[name][key] = values[row], table.place(row)
                keep[row] = False

    def _finish(self, log: Log) -> None:
        for name, spelled in self.spelled.items():
            self._note_spellings(name, spelled, self.logs[name])
        for totals in filter(None, self.totals.values()):
            names, places = zip(*totals.values(), strict=True)
            note_totals(list(names), places[0], log)
        self.outcome.finish(self.logs["outcome"])
        for notes in self.logs.values():
            log.extend(sorted(notes.notes, key=lambda note: note.code))
        for header in self.file.tallies if self.rows < 200 else ():
            message = (
                f'each row was taken as one unit, and "{header}" was not used. If rows stand for '
                "several, give one summary row per cell and leave out outcome."
            )
            log.warn("tallies", message, self.origin)
        name = self.file.given.origin.name
        for reason, count in (+self.dropped).items():
            message = f"{counted(count, 'row')} of {self.rows:,} with {reason} left out."
            code = "missing-outcome" if reason.startswith("a missing outcome") else "rows-dropped"
            level: Level = "warning" if code == "rows-dropped" and 4 * count > self.rows else "info"
            log.add(level, code, message, selected(name, self.settings))
            if isinstance(self.settings, PilotSettings):
                log.leave_out(
                    self.settings.name or name, reason, f"{name}, {counted(count, 'row')}"
                )

    def _note_spellings(self, name: str, spelled: Counter[str], log: Log) -> None:
        written, header = sorted(spelled), self.headers[name]
        counts = np.array([spelled[text] for text in written], dtype=int)
        labels = Categories.merge(np.arange(len(written)), written, counts)
        self.spellings[name] = list(labels.names) if labels.respelled else []
        for first, second in labels.respelled[:5]:
            message = f'"{first}" and "{second}" in "{header}" were taken as one label.'
            log.info("labels-merged", message, self.origin)
        for text in labels.names:
            if len(text) < 8 and is_missing(text) and text.casefold() != "none":
                message = (
                    f'"{text}" in "{header}" was taken as a label. '
                    f'If it means missing, set missing = ["{text}"].'
                )
                log.warn("missing-as-label", message, self.origin)
