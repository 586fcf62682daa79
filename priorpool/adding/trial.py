"""Reading a file as a project would, to learn what it gives and what it leaves open."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from priorpool.adding.comparison import Comparison
from priorpool.adding.kinds import recognise_any
from priorpool.adding.units import propose_units
from priorpool.errors import Choice, Question
from priorpool.experiment import Experiment
from priorpool.families import BINARY
from priorpool.importers.experiment import family_of_claims, load_experiment
from priorpool.importers.experts.read import load_experts
from priorpool.importers.pilots.rows import inherit, load_pilot
from priorpool.importers.reading import Aim, Reading
from priorpool.importers.roles import is_inactive
from priorpool.importers.studies.apply import Studies
from priorpool.importers.studies.read import StudyFile, read_studies, study_tables, summary_settings
from priorpool.labels import counted, label_key
from priorpool.log import Log
from priorpool.measures import MEASURES
from priorpool.pooling.analysis import outcome_family
from priorpool.pooling.prepare import prepare
from priorpool.pooling.settling import evident_measure, settled
from priorpool.project import Project
from priorpool.settings import (
    Decision,
    ExperimentSettings,
    ExpertSettings,
    FileSettings,
    PilotSettings,
    SourceSettings,
    StudySettings,
)
from priorpool.sources import NAMED, Claims, Context, Sources
from priorpool.tables.numbers import is_missing_number
from priorpool.tables.read import Input, read_tables, top_of
from priorpool.tables.table import Table, recognise_names


@dataclass
class Trial:
    """One attempt. `assumed` is an answer so evident that it need not be asked for.

    `others` are the claims of the project's other files, while it has no new data. `for_model`
    are the settings, so far unstated, without which this file would give nothing.
    """

    given: Input
    project: Project
    experiment: Experiment | None
    others: list[Claims] = field(default_factory=list)
    log: Log = field(default_factory=Log)
    readings: list[Reading[Any]] = field(default_factory=list)
    found: pd.DataFrame = field(default_factory=pd.DataFrame)
    assumed: Choice | None = None
    for_model: dict[str, str] = field(default_factory=dict)

    @property
    def aim(self) -> Aim:
        if self.experiment is None:
            return Aim()
        layout, known = self.experiment.layout, self.experiment.has_data
        binary = (
            outcome_family(self.experiment, self.project.settings.model) is BINARY
            if known
            else None
        )
        return Aim(layout.arms, layout.arms[0] if layout.has_control else None, binary)

    def first_table(self, settings: FileSettings, *names: str | None) -> Table:
        stated = recognise_names(dict.fromkeys(filter(None, names), "other"))
        return top_of(self.given, settings, lambda h: stated(h) or recognise_any(h), self.log)

    def every_sheet(self, settings: FileSettings) -> list[Table]:
        return list(read_tables(self.given, settings.altered(sheet=("*",)), recognise_any, Log()))

    def studies(self, settings: StudySettings) -> None:
        settings = settings.altered(by=self.project.settings.experiment.by)
        tables = study_tables(self.given, settings, self.log)
        self.readings, parts = read_studies(tables, settings, self.aim, self.log)
        if len(parts) == len(tables):
            if settings.measure and not any("effect" in p.blocks.row.columns for p in parts):
                message = (
                    "measure here says what a column of effects holds, and the file has none. To "
                    "choose how arms are compared, set measure under [model]."
                )
                self.log.warn("idle-measure", message, self.given.origin.name)
            self._compare(_arms_of_studies(parts, settings, self.aim))
            self._pool(Sources((StudyFile(tables, parts, settings),)))

    def experts(self, settings: ExpertSettings) -> None:
        settings = settings.altered(by=self.project.settings.experiment.by)
        sources = load_experts(
            self.given, settings, self.log, self.project.folder, self.aim, self.readings
        )
        if not self.log.errors:
            self._compare_named(sources, settings)
            self._pool(sources)

    def pilot(self, settings: PilotSettings) -> None:
        usual = self.project.settings.experiment
        table = self.first_table(settings, settings.outcome, settings.arm, usual.outcome)
        self.readings = [reading := propose_units(table, settings, usual, self.log)]
        if reading.settled:
            inherited = inherit(reading.settings, usual, self.given, self.log)
            sources = load_pilot(self.given, inherited, self.log)
            self._compare_named(sources, settings)
            self._pool(sources)

    def new_experiment(self, settings: ExperimentSettings) -> None:
        reading = None if settings.outcome else self._summary(settings)
        if reading is None:
            table = self.first_table(settings, settings.outcome, settings.arm)
            reading = propose_units(table, settings, ExperimentSettings(), self.log)
        self.readings = [reading]
        if not reading.settled:
            return
        experiment = load_experiment(
            self.given, reading.settings.altered(guess=True), self.project.settings.model, self.log
        )
        layout, cells = experiment.layout, experiment.cells
        if layout.has_control:
            named = reading.settings.altered(control=layout.arms[0])
            self.readings = [replace(reading, settings=named)]
            settled(experiment, Sources(), self.project.settings.model)
        group, arm = np.indices(layout.shape).reshape(2, -1)
        names = [layout.cell_name(*cell) for cell in zip(group[:1000], arm[:1000], strict=True)]
        figures = {"n": cells.count, "mean": cells.mean, "sd": cells.sd}
        self.found = pd.DataFrame(
            {"arm": names} | {n: v.ravel()[:1000] for n, v in figures.items()}
        )

    def _summary(self, settings: ExperimentSettings) -> Reading[ExperimentSettings] | None:
        """None if the file has one row per unit."""
        log, as_study = Log(), summary_settings(settings)
        table = self.first_table(settings)
        if len(table) > 2_000 and not settings.columns:
            return None
        reading = read_studies([table], as_study, self.aim, log, new_data=True)[0][0]
        guessed = any(note.code == "missing-column" for note in log.errors)
        if guessed or "n" not in {use.role for use in reading.uses.values()}:
            return None
        if not reading.settled:
            self.log.absorb(log)
        found = {name: getattr(reading.settings, name) for name in ("columns", "guess")}
        return Reading(table, settings.altered(**found), reading.uses, reading.settled)

    def _compare(self, comparison: Comparison) -> None:
        undecided = comparison.undecided()
        if isinstance(undecided, Question):
            self.log.ask(undecided)
        else:
            self.assumed = undecided

    def _compare_named(self, sources: Sources, settings: SourceSettings) -> None:
        """For pilots and experts, whose claims carry their arms' new names."""
        old = {label_key(new): name for name, new in settings.arms.items()}
        arms: dict[str, dict[str, None]] = {}
        roles = {}
        for claims in sources.claims(Context(self.project.settings.experiment.by), Log()):
            for source, arm, role in zip(
                claims.source.texts(), claims.arm.texts(), claims.role, strict=True
            ):
                arms.setdefault(source, {})[old.get(label_key(arm), arm)] = None
                roles[arm] = int(role)
        listed = {source: list(names) for source, names in arms.items()}
        self._compare(Comparison(listed, roles, settings, self.aim, self.given.origin.name))

    def _pool(self, sources: Sources) -> None:
        settings, aim, model = self.project.settings, self.aim, self.project.settings.model
        context = Context(settings.experiment.by, aim.binary, aim.control or "control")
        claims = sources.claims(context, Log())
        if claims and all(batch.effect.all() for batch in claims):
            self.for_model = {} if "borrow" in model.model_fields_set else {"borrow": "effects"}
        if self.experiment is None or not self.experiment.has_data:
            context = self._before_any_data(sources, claims, context)
        found = sources._table(context)
        self.found = found.iloc[np.argsort(pd.factorize(found["source"])[0], kind="stable")]
        model = model.altered(**self.for_model)
        if self.experiment is None or any(q.note.code == "unknown-arm" for q in self.log.questions):
            context = replace(context, measure=MEASURES[model.measure or "MD"])
            sources.claims(replace(context, by_effects=model.borrow == "effects"), self.log)
        else:
            prepare(self.experiment, sources, model, settings.diffuse, Decision(), self.log)
        if not claims and self.log.left_out and not self.log.errors:
            message = "every row is left out. Complete its figures, or choose other rows."
            self.log.error("no-rows", message, self.given.origin.name)

    def _before_any_data(self, sources: Sources, claims: list[Claims], context: Context) -> Context:
        """The sources alone then say what kind of outcome this is, and perhaps the measure."""
        settings, model = self.project.settings.experiment, self.project.settings.model
        if not (model.measure or self.others) and (
            name := evident_measure(sources, context.control)
        ):
            self.for_model["measure"] = name
        ours, theirs = (
            [c for c in found if c.kind != "expert" and not c.effect.all()]
            for found in (claims, self.others)
        )
        if ours and theirs:
            new, old = (family_of_claims(found, settings).noun for found in (ours, theirs))
            if new != old:
                message = (
                    f"it gives each arm a {new}, but the project's other sources give a {old}. "
                    "Check that they are about the same outcome."
                )
                self.log.warn("other-outcome", message, self.given.origin.name)
        rate = family_of_claims(theirs, settings) is BINARY or model.family == "binary"
        return replace(context, binary=True) if rate and not ours else context


def _arms_of_studies(parts: list[Studies], settings: StudySettings, aim: Aim) -> Comparison:
    sources: dict[str, dict[str, None]] = {}
    roles: dict[str, int] = {}
    for part in parts:
        blocks, arms = part.blocks, part.arms
        leading = [
            (block, labels)
            for block, labels in zip(blocks.every, arms.blocks, strict=True)
            if block.has_location
        ]
        if "effect" in blocks.row.columns:
            leading += [(blocks.row, arms.effect), (blocks.row, arms.versus)]
        for block, labels in leading:
            filled = np.logical_or.reduce([c.each_value(_is_given) for c in block.columns.values()])
            for row in np.flatnonzero(filled & ~labels.ignored & ~labels.names.blank).tolist():
                sources.setdefault(part.names[row], {})[labels.names[row]] = None
                roles[labels.names[row]] = int(labels.role[row]) or roles.get(
                    labels.names[row], NAMED
                )
    listed = {source: list(names) for source, names in sources.items()}
    where = str(parts[0].table.origin)
    return Comparison(listed, roles, settings, aim, where, _as_laid_out(parts[0], aim), True)


def _is_given(value: object) -> bool:
    return not is_missing_number(value)


def _as_laid_out(part: Studies, aim: Aim) -> list[Choice]:
    """Where each row is one comparison, the names of its arms can be passed over."""
    blocks, table = part.blocks, part.table
    first, second = blocks.compared
    leading = part.arms.blocks[blocks.every.index(first)] if first else part.arms.effect
    if (
        blocks.row.has_location
        or len(blocks.arms) > 2
        or any(map(is_inactive, leading.names.names))
    ):
        return []
    labels = [blocks.labels.get("arm"), blocks.labels.get("versus")]
    labels += [block.names for block in blocks.arms]
    headers = list(dict.fromkeys(table.name_of(column) for column in labels if column))
    settings: dict[str, Any] = {"columns": {"arm": "", "versus": "", "unused": headers}}
    if first and second and NAMED in (first.role, second.role):
        control, treated = aim.arms[:2] if len(aim.arms) > 1 else ("control", "treatment")
        settings["arms"] = {first.arm: treated, second.arm: control}
    label = " against ".join(f'"{header}"' for header in headers[:2])
    studies = counted(len(part.names.names), "study", "studies")
    return [Choice(f"every row, whatever its {label}", settings, studies)] if headers else []
