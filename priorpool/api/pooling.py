"""Pooling from Python: with data in hand, or from a project."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from priorpool.api.results import Result, SourceList
from priorpool.errors import Note, problem
from priorpool.importers.elsewhere import from_fitted
from priorpool.importers.experiment import load_experiment
from priorpool.importers.pilots.statsmodels_result import is_fitted_model
from priorpool.labels import suggestion
from priorpool.log import Log, Progress, no_progress
from priorpool.pooling.prepare import prepare
from priorpool.pooling.results import Results
from priorpool.project import Loaded, Project, ProjectLike, provenance_of
from priorpool.settings import Decision, Diffuse, ExperimentSettings, Model, validate
from priorpool.sources import Sources
from priorpool.tables.read import Data, Input


def pool(
    data: Data | Any,
    sources: Sources | Iterable[Sources] | None = None,
    *,
    outcome: str | None = None,
    arm: str = "arm",
    control: object = None,
    by: str | Sequence[str] | None = (),
    diffuse: Mapping[str, float | None] | None = None,
    decision: Mapping[str, Any] | None = None,
    title: str | None = None,
    term: str | Sequence[str] | Mapping[str, str] | None = None,
    **settings: Any,
) -> Result:
    """Pool the new experiment with the sources.

    `data` has one row per unit, or, without `outcome`, one row per cell or effect. It may also
    be a fitted statsmodels result, whose `term` is the effect. The other
    keywords are the project file's [experiment] and [model] settings, such as `controls`,
    `cluster`, `borrow` or `combined`; `diffuse` and `decision` hold those sections.
    """
    log, joined = Log(), _joined(sources)
    # Which columns are unused is said again once the groups are known.
    log.extend(note for note in joined.notes if note.code != "columns-unused")
    log.left_out |= dict.fromkeys(joined.left_out)
    known = [*Model.model_fields, *ExperimentSettings.model_fields]
    for name in settings.keys() - {*known}:
        hint = (
            " Give it as diffuse={...}."
            if name.removeprefix("diffuse_") in Diffuse.model_fields
            else ""
        )
        log.error("unknown-setting", f'"{name}" is not a setting.{hint or suggestion(name, known)}')
    log.raise_errors()
    model = validate(Model, {n: v for n, v in settings.items() if n in Model.model_fields})
    columns = {n: v for n, v in settings.items() if n not in Model.model_fields}
    columns |= {"outcome": outcome, "arm": arm, "control": control, "by": by}
    with log.strict():
        named = validate(ExperimentSettings, columns)
        if is_fitted_model(data):
            experiment = from_fitted(data, term, model.measure, named, log)
        elif term is not None:
            raise problem("bad-setting", "term goes with a fitted model. Remove it.")
        else:
            experiment = load_experiment(Input.of(data, "experiment"), named, model, log)
        if not experiment.has_data and not log.errors:
            raise problem("no-data", "it holds no outcomes.", str(experiment.origin))
        vague = validate(Diffuse, diffuse or {}, "diffuse")
        rules = validate(Decision, decision or {}, "decision")
        notes = log.notes
        analysis = prepare(experiment, joined, model, vague, rules, log)
    return _result(
        Loaded(analysis, joined, provenance_of(experiment, joined, log, title), notes), log
    )


def _joined(sources: Sources | Iterable[Sources] | None) -> Sources:
    parts = [sources] if isinstance(sources, Sources) else [] if sources is None else list(sources)
    if not all(isinstance(part, Sources) for part in parts):
        raise problem(
            "bad-setting", "sources must come from read_studies, read_pilot or read_experts."
        )
    return sum(parts, Sources())


def _result(loaded: Loaded, log: Log) -> Result:
    return Result(Results(loaded.analysis, log.notes, loaded.provenance), loaded)


def run(project: ProjectLike = ".", *, progress: Progress = no_progress) -> Result:
    """Pool a project: a TOML file, its folder, or a mapping of the same settings."""
    log = Log()
    return _result(Project.open(project).load(log, progress=progress), log)


def check(project: ProjectLike = ".", *, progress: Progress = no_progress) -> tuple[Note, ...]:
    """Every problem and note about a project's inputs. It does not raise on bad input."""
    log = Log()
    with log.collecting():
        loaded = Project.open(project).load(log, needs_data=False, progress=progress)
        if not loaded.analysis.experiment.has_data:
            log.warn("no-data", "there are no new data yet; pooling will need them.")
    return log.notes


def list_sources(project: ProjectLike = ".", *, progress: Progress = no_progress) -> SourceList:
    """A project's sources as priors. The new data need not exist yet."""
    log = Log()
    return SourceList(
        Project.open(project).load(log, needs_data=False, progress=progress), log.notes
    )
