"""Applying a reading of a study table. Nothing here guesses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import Categories, combinations
from priorpool.importers.pivot import Pivot
from priorpool.importers.reading import Reading, Spare, leave_out
from priorpool.importers.relabel import relabel_group
from priorpool.importers.studies import repeats, signs, vocabulary
from priorpool.importers.studies.arm_labels import ArmLabels, arm_labels
from priorpool.importers.studies.blocks import Blocks, stated_blocks
from priorpool.importers.studies.conversion import against_the_control, on_the_scale
from priorpool.importers.studies.exported import refuse_unconfirmed, split_by_kind
from priorpool.importers.studies.headers import statistic_named
from priorpool.importers.studies.names import ditto, dittoed, study_names
from priorpool.importers.studies.rows import Extracted, convert_table
from priorpool.labels import counted, header_key, listing
from priorpool.log import Log
from priorpool.settings import StudySettings
from priorpool.sources import Claims, Context
from priorpool.tables.column import Column
from priorpool.tables.margins import TOTAL, note_totals
from priorpool.tables.selection import RowFilter, filled_down
from priorpool.tables.table import Table


@dataclass(frozen=True)
class Studies:
    """`table` holds the chosen rows; groups are looked up in it once they are known."""

    table: Table
    blocks: Blocks
    unused: list[Column]
    names: Categories
    arms: ArmLabels
    found: Extracted
    settings: StudySettings
    arms_met: list[str]

    def claims(self, context: Context, log: Log) -> list[Claims]:
        rows, reported = self.found.rows, self.found.reported
        by = context.by if context.by is not None else self.settings.by
        # Until the groups are known, any spare column may be one.
        open_ended = context.by is None and not by and self.settings.repeats == "stop"
        spare = [c.header for c in self.unused if c.labels().names] if open_ended else []
        claims = self.grouped([*spare, *self.blocks.groups] if open_ended else by, log)
        self._check_unused(by, log)
        if reported is not None:
            claims, keep = on_the_scale(claims, reported, context, self.settings.unusable, log)
            claims, against = against_the_control(claims, reported, context, log)
            claims, rows = claims.take(keep & against), rows[keep & against]
        claims, keep = repeats.counted_once(claims, rows, self._spare(rows, by), self.settings, log)
        return split_by_kind(claims.take(keep), self.table, rows[keep], log)

    def grouped(self, by: Sequence[str], log: Log) -> Claims:
        groups = {name: labels for name in by if (labels := self._group(name, log)) is not None}
        return replace(self.found.claims, groups=groups)

    def _group(self, name: str, log: Log) -> Categories | None:
        stated = {header_key(key): column for key, column in self.blocks.groups.items()}
        column = stated.get(header_key(name)) or self._column(name)
        if column is None:
            return None
        labels = ditto(column, self.blocks, self.table, log)
        return relabel_group(labels, name, self.settings).take(self.found.rows)

    def _column(self, name: str) -> Column | None:
        exact = [column for column in self.unused if column.header == name]
        # An export prefixes a group that shares its name with one of its own columns.
        return self.table.find(f"group_{name}") or (exact[0] if exact else self.table.find(name))

    def _spare(self, rows: Array, by: tuple[str, ...]) -> list[Spare]:
        if len(rows) > repeats.MOST_CHECKED:
            return []
        return [
            Spare(self.table.name_of(c), ditto(c, self.blocks, self.table, Log()).take(rows))
            for c in self._not_groups(by)
            if c.contents.text or c.contents.counts
        ]

    def _not_groups(self, by: tuple[str, ...]) -> list[Column]:
        groups = {header_key(form) for name in by for form in (name, f"group_{name}")}
        return [column for column in self.unused if header_key(column.header) not in groups]

    def _check_unused(self, by: tuple[str, ...], log: Log) -> None:
        unused = self._not_groups(by)
        if "format" in self.blocks.row.columns or not unused:
            return
        used = np.zeros(len(self.table), dtype=bool)
        used[self.found.rows] = True
        table, positions = self.table.take(used), {column.position for column in unused}
        columns = [column for column in table.columns if column.position in positions]
        blocks = self.blocks if used.all() else stated_blocks(table, self.settings)
        labels = [self.names, *(arm.names for arm in self.arms.every)]
        cell = combinations([column.codes[used] for column in labels], len(table))[0]
        signs.check_unused(table, columns, blocks, self.names.take(used), cell, self.settings, log)
        message = f"these columns were not used: {listing((c.full_header for c in unused), 60)}."
        log.info("columns-unused", message, str(table.origin))


def apply(
    reading: Reading[StudySettings],
    selection: RowFilter,
    aliases: Mapping[str, str],
    fallback_name: str,
    new_data: bool,
    log: Log,
) -> Studies:
    settings, table = reading.settings, reading.table
    for name in settings.fill_down:
        table = table.with_columns(filled_down(table.require(name, "named in fill_down")))
    blocks = stated_blocks(table, settings)
    names = study_names(blocks, settings.name or fallback_name, len(table), log)
    keep = _chosen(table, blocks, names, selection, settings, log)
    if not (settings.keep_totals or "format" in blocks.row.columns):
        keep &= ~_totals(table, blocks, names, keep, log)
    named = settings.arms or settings.ignore_arms
    met = arm_labels(table, blocks, aliases, settings, Log()).every if named else []
    table, names = table.take(keep), names.take(keep)
    refuse_unconfirmed(table, log)
    blocks = stated_blocks(table, settings)
    if "statistic" in blocks.labels:
        table, blocks, names = _pivoted(table, blocks, names, reading, log)
    arms = arm_labels(table, blocks, aliases, settings, log)
    _note_ignored(table, names, arms, log)
    found = convert_table(table, blocks, names, arms, settings, new_data, log)
    unused = [column for column in table.columns if column.position not in reading.uses]
    arms_met = [name for labelled in met for name in labelled.names.names]
    return Studies(table, blocks, unused, names, arms, found, settings, arms_met)


def _chosen(
    table: Table,
    blocks: Blocks,
    names: Categories,
    selection: RowFilter,
    settings: StudySettings,
    log: Log,
) -> Array:
    for name, wanted in settings.where.items():
        column = table.find(name)
        if column is None or "" in wanted:
            continue
        is_study = bool(blocks.study) and column.position == blocks.study[0].position
        column = filled_down(column, None if is_study else dittoed(column, blocks, table))
        table, labels = table.with_columns(column), column.labels()
        retyped = (labels.codes[1:] == labels.codes[:-1]) & ~labels.blank[1:]
        if labels.blank.any() and not retyped.any() and not labels.blank[0]:
            message = (
                f'{counted(int(labels.blank.sum()), "row")} with no "{column.header}" left out by '
                f'where. If a blank repeats the label above, set fill_down = ["{column.header}"].'
            )
            log.warn("blank-in-where", message, column.place(int(np.argmax(labels.blank))))
    keep = np.ones(len(table), dtype=bool)
    # A study may be called by its whole name, or by the start of it, such as its author and year.
    starts = (replace(blocks, study=blocks.study[:parts]) for parts in range(1, len(blocks.study)))
    called = [names, *(study_names(start, "", len(table), Log()) for start in starts)]
    for dropped, reason in selection.reasons(table, {"study": called}):
        leave_out(table, dropped, names, reason, log)
        keep &= ~dropped
    return keep


def _totals(table: Table, blocks: Blocks, names: Categories, keep: Array, log: Log) -> Array:
    totals = np.zeros(len(table), dtype=bool)
    candidates = [names, *([blocks.labels["arm"].labels()] if "arm" in blocks.labels else [])]
    first = table.columns[0]
    if blocks.study and first is not blocks.study[0] and len(table) < 100_000:
        # A total's name may stand in the first column, with the study's own cell left empty.
        unnamed = blocks.study[0].labels().blank
        candidates.append(Categories.of(np.where(unnamed, first.labels().texts(), "")))
    for labels in candidates:
        found = labels.matches(TOTAL.fullmatch) & keep & ~totals
        if found.any():
            note_totals(list(labels.texts()[found]), table.place(int(np.argmax(found))), log)
            leave_out(table, found, labels, "a total", log)
            totals |= found
    return totals


def _pivoted(
    table: Table, blocks: Blocks, names: Categories, reading: Reading[StudySettings], log: Log
) -> tuple[Table, Blocks, Categories]:
    written = blocks.labels["statistic"].labels(log)
    fields = Categories.merge(written.codes, list(map(statistic_named, written.names)))
    if (unknown := fields.blank & ~written.blank).any():
        message = f"rows of these statistics were not used: {listing(written.take(unknown).names)}."
        log.warn("rows-dropped", message, table.place(int(np.argmax(unknown))))
        leave_out(table, unknown, names, "not a known statistic", log)
    labels = [*blocks.groups.values(), *(c for n, c in blocks.labels.items() if n != "statistic")]
    for column in labels:
        table = table.with_columns(filled_down(column, dittoed(column, blocks, table)))
    whole = stated_blocks(table, reading.settings)
    keys = [
        names,
        *(c.labels() for c in table.columns if c.position in {k.position for k in labels}),
    ]
    spare = [column for column in table.columns if column.position not in reading.uses]
    pivot = Pivot.of(fields, keys, spare)
    table = table.take(pivot.first)
    blocks = stated_blocks(table, reading.settings)
    for block, source in zip(blocks.every, whole.every, strict=True):
        if values := source.columns.get("value"):
            del block.columns["value"]
            for name in fields.names:
                if name in vocabulary.ARM_FIELDS or block is blocks.row:
                    block.columns[name] = replace(pivot.column(values, name), header=name, above="")
    return table, blocks, names.take(pivot.first)


def _note_ignored(table: Table, names: Categories, arms: ArmLabels, log: Log) -> None:
    every = arms.every
    ignored = Categories.concat([labels.names.take(labels.ignored) for labels in every])
    if ignored.names:
        message = f"left out, as ignore_arms asks: {listing(ignored.names)}."
        log.info("arms-ignored", message, str(table.origin))
    for name in ignored.names:
        rows = np.logical_or.reduce([labels.names.among([name]) for labels in every])
        leave_out(table, rows, names, f'its arm "{name}" is in ignore_arms', log)
