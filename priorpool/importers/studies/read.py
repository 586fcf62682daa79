"""From a study table's file to its readings, and from those to claims."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from priorpool.errors import InputError, problem
from priorpool.importers.reading import Aim, Reading
from priorpool.importers.relabel import check_arms_are_met
from priorpool.importers.studies import headers, revman, vocabulary
from priorpool.importers.studies.apply import Studies, apply
from priorpool.importers.studies.blocks import stated_blocks
from priorpool.importers.studies.exported import restore_exported
from priorpool.importers.studies.names import with_headings
from priorpool.importers.studies.proposing.propose import propose
from priorpool.labels import header_key
from priorpool.log import Log
from priorpool.measures import MEASURES
from priorpool.settings import ExperimentSettings, FileSettings, StudySettings
from priorpool.sources import Claims, Context, Sources
from priorpool.tables.margins import TOTAL, note_totals
from priorpool.tables.read import Input, read_tables
from priorpool.tables.selection import RowFilter
from priorpool.tables.table import Recogniser, Role, Table, recognise_names

MOST_ROWS_CHECKED_EARLY = 20_000


@dataclass(frozen=True)
class StudyFile:
    """From Python the groups are named last. If one was given another role, it is read again."""

    tables: list[Table]
    parts: list[Studies]
    settings: StudySettings

    def claims(self, context: Context, log: Log) -> list[Claims]:
        parts, by = self.parts, set(map(header_key, context.by or ()))
        guessed = (column for part in parts for column in part.blocks.study)
        unstated = not self.settings.by and "study" not in self.settings.columns
        if unstated and any(header_key(column.header) in by for column in guessed):
            parts = read_studies(self.tables, self.settings.altered(by=context.by), None, log)[1]
        for part in parts if context.by is not None else ():
            self._check_groups_are_used(part, by, log)
        return [claims for part in parts for claims in part.claims(context, log)]

    def _check_groups_are_used(self, part: Studies, by: set[str], log: Log) -> None:
        for name, column in part.blocks.groups.items():
            if header_key(name) not in by and name not in self.settings.by:
                message = (
                    f'"{name}" in columns does nothing: it is neither a field nor a group in by. '
                    "Correct it, or remove it."
                )
                # In an older project, labels were likely a group once; figures were to be read.
                harmless = self.settings.guess and column.contents.text
                where = str(part.table.origin)
                log.add("warning" if harmless else "error", "idle-setting", message, where)

    def check_early(self, log: Log) -> None:
        for part in self.parts:
            if len(part.table) <= MOST_ROWS_CHECKED_EARLY:
                part.claims(Context(), log)


def load_studies(given: Input, settings: StudySettings, log: Log) -> Sources:
    tables = study_tables(given, settings, log)
    parts = read_studies(tables, settings, None, log)[1]
    if not any(len(part.found.claims) for part in parts) and not log.errors:
        log.warn("no-studies", "it lists no studies yet.", given.origin.name)
    return Sources((StudyFile(tables, parts, settings),), origins=tuple(t.origin for t in tables))


def study_tables(given: Input, settings: StudySettings, log: Log) -> list[Table]:
    """Of several sheets with known headers, one that alone holds results needs no choosing."""

    def read(chosen: StudySettings, notes: Log) -> list[Table]:
        tables = read_tables(given, chosen, _recogniser(chosen), notes, totals=False)
        return list(map(restore_exported, tables))

    try:
        return read(settings, log)
    except InputError as error:
        if error.problems[0].code != "ambiguous-sheet":
            raise
        every = read(settings.altered(sheet=("*",)), Log())
        fitting = [table.origin.sheet for table in every if _may_hold_results(table, settings)]
        if len(fitting) != 1:
            (asked,) = error.questions
            choices = sorted(asked.choices, key=lambda choice: choice.label not in fitting)
            raise replace(asked, choices=tuple(choices)).refusal() from None
    log.info("sheet-chosen", f'only the sheet "{fitting[0]}" holds results.', given.origin.name)
    return read(settings.altered(sheet=tuple(fitting)), log)


def _may_hold_results(table: Table, settings: StudySettings) -> bool:
    with Log().collecting():  # it may lack a column that the settings name
        roles = {use.role for use in propose(table, settings, None, Log()).uses.values()}
        return (
            bool(roles & {*vocabulary.LOCATIONS, *vocabulary.LOGRANK, "effect", "value"})
            and len(table) > 0
        )
    return False


def read_studies(
    tables: list[Table], settings: StudySettings, aim: Aim | None, log: Log, new_data: bool = False
) -> tuple[list[Reading[StudySettings]], list[Studies]]:
    """Each table's reading, and what those that are settled give."""
    readings, parts, selection = [], [], RowFilter(settings)
    for table in tables:
        aliases: dict[str, str] = {}
        if revman.is_revman(table):
            table, aliases = revman.tidy_revman(table, settings, log)
        readings.append(reading := propose(with_headings(table), settings, aim, log))
        if reading.settled:
            name = Path(table.origin.name).stem if table.origin.path else "study"
            with log.collecting():
                parts.append(apply(reading, selection, aliases, name, new_data, log))
    if len(parts) == len(tables):
        with log.collecting():
            selection.finish()
        met = [name for part in parts for name in part.arms_met]
        if any(len(part.table) for part in parts):
            check_arms_are_met(met, settings, str(tables[0].origin), log)
    return readings, parts


def summary_settings(experiment: ExperimentSettings) -> StudySettings:
    """The new experiment as one row per cell is a study table with a single study."""
    columns = {**({} if experiment.arm == "arm" else {"arm": experiment.arm}), **experiment.columns}
    columns |= {"exposure": experiment.exposure} if experiment.exposure else {}
    shared = {
        name: getattr(experiment, name) for name in (*FileSettings.model_fields, "by", "spread")
    }
    return StudySettings(**shared, columns={**columns, "study": ""}, name="new")


def read_summary(
    given: Input, experiment: ExperimentSettings, measure: str | None, log: Log
) -> tuple[Claims, str | None]:
    """Its cells; or if it has only effects, those and their measure ("" for any difference)."""
    settings, found = summary_settings(experiment), Log()
    with found.collecting():
        tables = study_tables(given, settings, found)
        settings = _with_measure(settings, tables[0], measure, found)
        parts = read_studies(tables, settings, None, found, new_data=True)[1]
    hint = ' If the file has one row per unit, set outcome = "...".'
    notes = [
        replace(n, message=n.message + hint) if n.code == "missing-column" else n
        for n in found.notes
    ]
    log.extend(notes)
    log.questions |= found.questions
    Log(notes).raise_errors()
    if len(parts) > 1:
        raise problem("bad-setting", "a summary must be on one sheet.", given.origin.name)
    for name in experiment.by:
        parts[0].table.require(str(experiment.columns.get(name, name)), "a group in by")
    claims = parts[0].grouped(experiment.by, log)
    reported = parts[0].found.reported if claims.effect.all() and len(claims) else None
    keep, scales = claims.effect == bool(reported), set(reported.scale.measure if reported else ())
    if len(scales) > 1:
        raise problem(
            "bad-measure", "its effects are of several kinds. Keep one.", given.origin.name
        )
    for name, labels in claims.groups.items():
        totals = labels.matches(TOTAL.fullmatch) & (not experiment.keep_totals)
        if totals.any():
            note_totals(list(labels.texts()[totals]), str(claims.origin), log)
        message = f'the row has no "{name}". Fill it in.'
        log.each("error", "missing-label", labels.blank, lambda i, m=message: (m, claims.place(i)))  # type: ignore[misc]
        keep &= ~totals & ~labels.blank
    message = "the new experiment needs n in every row. Add it."
    lacking = np.isnan(claims.n) & np.isnan(claims.exposure)
    log.each("error", "no-precision", keep & lacking, lambda i: (message, claims.place(i)))
    scale = next((name if name not in ("MD", "RD") else "" for name in scales), None)
    return claims.take(keep & ~lacking), scale


def _with_measure(
    settings: StudySettings, table: Table, measure: str | None, log: Log
) -> StudySettings:
    """A plain "effect" is on the model's scale: with an SE, a ratio's is its logarithm."""
    row = stated_blocks(table, propose(with_headings(table), settings, None, Log()).settings).row
    if (
        measure is None
        or "effect" not in row.columns
        or row.heading("effect").measure[:1] not in "?"
    ):
        return settings
    if MEASURES[measure].is_ratio and {"se", "effect_se"} & row.columns.keys():
        message = f"the effect and its SE were read as the logarithm of {MEASURES[measure].words}."
        log.info("log-assumed", message, row.columns["effect"].place(0))
        measure = f"log{measure}"
    return settings.altered(measure=measure)


def _recogniser(settings: StudySettings) -> Recogniser:
    stated = (v.values() if isinstance(v, dict) else v for v in settings.columns.values())
    mapped = [header for v in stated for header in ([v] if isinstance(v, str) else v)]
    roles: dict[str, Role] = dict.fromkeys(filter(None, mapped), "other")
    roles.update(dict.fromkeys([*settings.by, *settings.where, *settings.exclude], "label"))
    named = recognise_names(roles)

    def recognise(header: str) -> Role | None:
        if vocabulary.phrase_key(header) in vocabulary.LABELS:
            return "label"
        return named(header) or ("number" if headers.is_known(header) else None)

    return recognise
