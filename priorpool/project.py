"""A project: its settings file, and the experiment and sources that it names."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from priorpool.errors import Note, problem
from priorpool.experiment import Experiment
from priorpool.files import Origin, PathLike, stamp
from priorpool.importers.experiment import load_experiment
from priorpool.importers.experts.read import load_experts
from priorpool.importers.pilots.rows import inherit, load_pilot
from priorpool.importers.studies.read import load_studies
from priorpool.log import Log, Progress, no_progress
from priorpool.pooling.analysis import Analysis
from priorpool.pooling.prepare import prepare, without_data
from priorpool.pooling.results import Provenance
from priorpool.settings import (
    PROJECT_FORMAT,
    ExpertSettings,
    PilotSettings,
    ProjectSettings,
    StudySettings,
    validate,
)
from priorpool.sources import Context, Sources
from priorpool.tables.kinds import require_file
from priorpool.tables.read import Input
from priorpool.tables.text import read_text

PROJECT_FILE = "priorpool.toml"
ProjectLike = PathLike | Mapping[str, Any]


@dataclass(frozen=True)
class Loaded:
    analysis: Analysis
    sources: Sources
    provenance: Provenance
    reading_notes: tuple[Note, ...] = ()  # those that another model would not change


@dataclass(frozen=True)
class Project:
    settings: ProjectSettings
    folder: Path = Path()
    origin: Origin | None = None
    notes: tuple[Note, ...] = ()

    @classmethod
    def open(cls, project: ProjectLike) -> Project:
        """From a TOML file, a folder that holds one, or the same settings as a mapping."""
        if isinstance(project, Mapping):
            return cls(validate(ProjectSettings, _plain(project)))
        path = Path(project)
        if path.is_dir() and not (path / PROJECT_FILE).is_file():
            message = (
                f"there is no {PROJECT_FILE} here. Start one with priorpool init, or use --data."
            )
            raise problem("missing-file", message, str(path.resolve()))
        path, log = path / PROJECT_FILE if path.is_dir() else path, Log()
        settings = validate(ProjectSettings, settings_in(project_text(path, log), path), str(path))
        return cls(settings, path.parent, Origin(path.name, path), log.notes)

    @property
    def name(self) -> str:
        return self.origin.name if self.origin else "the settings"

    def load(
        self, log: Log, *, needs_data: bool = True, progress: Progress = no_progress
    ) -> Loaded:
        """Read everything, carrying on past problems so that all of them are reported."""
        settings, experiment = self.settings, None
        log.extend(self.notes)
        with log.strict():
            with log.collecting():
                experiment = self.experiment(log, needs_data, progress)
            unreadable = experiment is None and bool(log.errors)
            sources, reading_notes = self.sources(log), log.notes
            if unreadable:
                sources.claims(Context(settings.experiment.by), log)
            else:
                experiment = experiment or without_data(
                    settings.experiment, sources, self.name, log
                )
                analysis = prepare(
                    experiment, sources, settings.model, settings.diffuse, settings.decision, log
                )
        return Loaded(
            analysis,
            sources,
            provenance_of(analysis.experiment, sources, log, settings.title, self.origin),
            reading_notes,
        )

    def experiment(
        self, log: Log, needed: bool, progress: Progress = no_progress
    ) -> Experiment | None:
        settings = self.settings.experiment
        given = Input.of(settings.file, "experiment", self.folder) if settings.file else None
        if given is None and needed:
            raise problem(
                "no-data", 'name the new data: file = "..." under [experiment].', self.name
            )
        if given is None:
            return None
        if not needed and settings.arms and given.origin.path and not given.origin.path.exists():
            log.info(
                "no-data-yet",
                "this file does not exist yet; the listed arms were used.",
                given.origin.name,
            )
            return None
        experiment = load_experiment(given, settings, self.settings.model, log, progress)
        if needed and not experiment.has_data and not log.errors:
            raise problem(
                "no-data", "it holds no outcomes yet. Add the new data.", given.origin.name
            )
        return experiment

    def sources(self, log: Log) -> Sources:
        settings, sources = self.settings, Sources()
        for section in ("studies", "pilots", "experts"):
            for number, entry in enumerate(getattr(settings, section), 1):
                with log.collecting():
                    if entry.file is None:
                        where = f"{self.name}, [[{section}]] number {number}"
                        raise problem("bad-setting", 'name its file: file = "...".', where)
                    found = self._read(entry, Input.of(entry.file, section, self.folder), log)
                    sources += replace(found, settings=((section, entry),))
        return sources

    def _read(
        self, entry: StudySettings | PilotSettings | ExpertSettings, given: Input, log: Log
    ) -> Sources:
        experiment = self.settings.experiment
        if isinstance(entry, PilotSettings):
            return load_pilot(given, inherit(entry, experiment, given, log), log)
        if isinstance(entry, StudySettings):
            return load_studies(given, entry.altered(by=experiment.by), log)
        return load_experts(given, entry.altered(by=experiment.by), log, self.folder)


def provenance_of(
    experiment: Experiment,
    sources: Sources,
    log: Log,
    title: str | None = None,
    project: Origin | None = None,
) -> Provenance:
    named = (project, experiment.origin, *sources.origins)
    origins = tuple(replace(o, path=o.path and o.path.resolve()) for o in named if o is not None)
    stamps = tuple(stamp(origin.path) for origin in origins)
    fits = experiment.fits + sources.fits
    return Provenance(title, origins, fits, stamps, sources.settings, tuple(log.left_out))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def project_text(path: Path, log: Log) -> str:
    require_file(path, str(path))
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".dta", ".sav", ".parquet"):
        message = f'this is data, not a project file. For a quick look, use --data "{path.name}".'
        raise problem("bad-project", message, str(path))
    # Text pasted from a web page brings no-break spaces, which TOML does not allow.
    return read_text(path, str(path), None, log).replace("\u00a0", " ")


def settings_in(text: str, path: Path) -> dict[str, Any]:
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"\(at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        hint = 'Write each setting as name = value, with text in straight quotes: "like this".'
        if "\\" in line:
            hint = "In a path, write / instead of a backslash."
        message = f"this is not valid TOML: {str(error).split(' (at ')[0]}. {hint}"
        raise problem(
            "bad-project", message, f"{path}, line {found[1]}" if found else str(path)
        ) from None
    version = content.get("format", PROJECT_FORMAT)
    if isinstance(version, int) and version != PROJECT_FORMAT:
        remedy = "Upgrade priorpool." if version > PROJECT_FORMAT else "Correct it."
        message = f"format is {version}, but this priorpool reads format {PROJECT_FORMAT}. {remedy}"
        raise problem("newer-format", message, str(path))
    return content
