"""Reading a panel from one file, a folder or a pattern."""

from __future__ import annotations

import glob
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from priorpool.errors import Choice, Note, problem
from priorpool.files import Origin, located
from priorpool.importers.experts import shelf, vocabulary
from priorpool.importers.experts.answers import Answers, expert_recogniser
from priorpool.importers.experts.calibration import Calibration, calibrated_weights
from priorpool.importers.experts.judgements import Judgement
from priorpool.importers.experts.panel import Panel, settle_refusals
from priorpool.importers.experts.propose import check_rows, propose
from priorpool.importers.reading import Aim, Reading, leave_out
from priorpool.labels import label_key, listing
from priorpool.log import Log
from priorpool.output import is_backup
from priorpool.questions import question
from priorpool.settings import ExpertSettings
from priorpool.sources import Sources
from priorpool.tables.answers import FORM_MARK, is_answers
from priorpool.tables.read import Input, read_tables
from priorpool.tables.selection import RowFilter
from priorpool.tables.table import Table

TABLE_ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods", ".csv", ".tsv")


def load_experts(
    given: Input,
    settings: ExpertSettings,
    log: Log,
    folder: Path | None = None,
    aim: Aim | None = None,
    readings: list[Reading[ExpertSettings]] | None = None,
) -> Sources:
    """Each sheet's reading is added to `readings`."""
    judgements: list[Judgement] = []
    refused: list[tuple[str, Note]] = []
    calibration, origins = Calibration(), []
    key = Input.of(settings.calibration, "calibration", folder) if settings.calibration else None
    selection, errors = RowFilter(settings), len(log.errors)
    for file in files_named(given):
        if key and key.origin.path == file.origin.path:
            continue
        with log.collecting():
            for reading, answers in expert_sheets(file, settings, log, aim):
                origins.append(answers.table.origin)
                if "question" in answers.fields and not ("arm" in answers.fields or settings.arm):
                    calibration.add(answers)
                    continue
                if readings is not None:
                    readings.append(reading)
                if reading.settled:
                    judgements += _judgements(reading, answers, selection, aim, refused, log)
    if origins and len(log.errors) == errors:
        selection.finish()
    settle_refusals(refused, settings, log)

    weights = {}
    if key is not None:
        for answers in calibration_tables(key, settings, log):
            calibration.add(answers)
            origins.append(answers.table.origin)
        experts = {label_key(judgement.expert): judgement.expert for judgement in judgements}
        scores = calibration.scores(key.origin.name)
        weights = calibrated_weights(
            scores, experts, settings.calibration_cutoff, key.origin.name, log
        )
    elif calibration.quantiles:
        message = 'calibration questions were answered but not scored. Set calibration = "FILE".'
        log.warn("uncalibrated", message, given.origin.name)
    return Sources(
        (Panel(given.origin, tuple(judgements), weights, settings),), origins=tuple(origins)
    )


def _judgements(
    reading: Reading[ExpertSettings],
    answers: Answers,
    selection: RowFilter,
    aim: Aim | None,
    refused: list[tuple[str, Note]],
    log: Log,
) -> list[Judgement]:
    table, where = selection.fill(reading.table), str(reading.table.origin)
    if shelf.uses_of(table):
        check_rows(reading, answers.experts, aim, log)
        return list(shelf.shelf_judgements(table, answers.name, reading.settings, log))
    if "expert" in answers.fields:
        table = table.with_columns(answers.fields["expert"].holding(answers.experts.texts()))
    keep = np.ones(len(table), dtype=bool)
    for dropped, reason in selection.reasons(table, {"expert": [answers.experts]}):
        leave_out(table, dropped, answers.experts, reason, log)
        keep &= ~dropped
    answers = replace(answers, table=table.take(keep))
    check_rows(replace(reading, table=answers.table), answers.experts, aim, log)
    if reading.unused and not vocabulary.is_form(table):
        names = listing((column.full_header for column in reading.unused), 60)
        log.info("columns-unused", f"these columns were not used: {names}.", where)
    before = len(refused) + len(log.errors)
    found = list(answers.pivoted().judgements(refused))
    if not found and len(refused) + len(log.errors) == before:
        log.warn("no-answers", "no question has been answered.", where)
    return found


def calibration_tables(given: Input, settings: ExpertSettings, log: Log) -> list[Answers]:
    plain = ExpertSettings(encoding=settings.encoding, decimal=settings.decimal)
    found = [answers for _, answers in expert_sheets(given, plain, log)]
    for answers in found:
        for name in ("question", "answer"):
            if name not in answers.fields:
                answers.table.require(name, "calibration needs each question and its answer")
    return found


def files_named(given: Input) -> list[Input]:
    path, name = given.origin.path, given.origin.name
    if path is None or path.is_file() or not (path.is_dir() or glob.has_magic(name)):
        return [given]
    # Only the part that the user typed is a pattern; the project's folder may hold brackets.
    typed = located(name.replace("\\", "/") if not path.is_dir() else name, Path())
    root = path if path.is_dir() else Path(*path.parts[: len(path.parts) - len(typed.parts)])
    matches = glob.glob("*" if path.is_dir() else str(typed), root_dir=root, recursive=True)  # noqa: PTH207
    files = [
        Input(Origin(str(typed / match) if path.is_dir() else match, root / match))
        for match in sorted(matches)
        if (Path(match).suffix.lower() in TABLE_ENDINGS or is_answers(root / match))
        and not Path(match).name.startswith("~$")
        and not is_backup(root / match)
    ]
    if not files:
        raise problem(
            "missing-file",
            "there are no workbooks, CSV files or answers here. Check the name.",
            name,
        )
    return files


def expert_sheets(
    given: Input, settings: ExpertSettings, log: Log, aim: Aim | None = None
) -> Iterator[tuple[Reading[ExpertSettings], Answers]]:
    every = settings if settings.sheet else settings.altered(sheet=("*",))
    tables = list(read_tables(given, every, expert_recogniser(settings), log))
    if aim is not None and len(tables) > 1 and not settings.sheet:
        _ask_for_a_sheet(tables, given, log)
    stem = Path(given.origin.name).stem if given.origin.path else "expert"
    asked = [table for table in tables if table.find("question") is None]
    sole = Answers(asked[0], settings, settings.name or stem, log) if len(asked) == 1 else None
    for table in tables:
        _check_version(table)
        # A lone expert types their name once, on the answer sheet.
        name = sole.name if sole else table.origin.sheet if asked else None
        reading = propose(table, settings, aim, log)
        yield reading, Answers(table, reading.settings, name or stem, log)


def _ask_for_a_sheet(tables: list[Table], given: Input, log: Log) -> None:
    """Sheets of one layout are a panel, one expert each. Others need choosing among."""
    layouts = {tuple(column.header for column in table.columns) for table in tables}
    if len(layouts) > 1 and not any(map(vocabulary.is_form, tables)):
        choices = [Choice(t.origin.sheet or "", {"sheet": t.origin.sheet}) for t in tables]
        finding = "its sheets differ in layout."
        log.ask(
            question("error", "ambiguous-sheet", finding, "Which one?", choices, given.origin.name)
        )


def _check_version(table: Table) -> None:
    for row in table.preamble:
        version = row[-1].removeprefix(FORM_MARK).strip()
        if version != row[-1] and version.isdigit() and int(version) > vocabulary.FORM_FORMAT:
            message = "a later version of priorpool made this form. Upgrade priorpool to read it."
            raise problem("newer-format", message, str(table.origin))
