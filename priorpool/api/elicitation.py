"""Asking experts: by workbook, by web page, or in the terminal."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Sequence
from pathlib import Path

from priorpool import output
from priorpool.elicitation import conversation
from priorpool.elicitation.page import page_html
from priorpool.elicitation.questionnaire import Questionnaire, build_questionnaire
from priorpool.elicitation.workbook import form_bytes, safe_name
from priorpool.errors import InputError, problem
from priorpool.files import PathLike
from priorpool.importers.experts.read import files_named
from priorpool.log import Log
from priorpool.output import output_format
from priorpool.project import Project, ProjectLike
from priorpool.tables.read import Input


def _open(
    project: ProjectLike,
    form: str,
    effects: bool,
    span: tuple[float, float] | None,
    calibration: PathLike | None,
) -> tuple[Questionnaire, list[Path]]:
    """The experts' own files are not read: they may not exist yet."""
    opened = Project.open(project)
    without_experts = Project(opened.settings.altered(experts=()), opened.folder, opened.origin)
    loaded = without_experts.load(Log(), needs_data=False)
    named = next(
        (opened.folder / e.calibration for e in opened.settings.experts if e.calibration), None
    )
    questions = Path(calibration) if calibration else named
    inputs = [*loaded.provenance.paths, *([questions] if questions else [])]
    return build_questionnaire(loaded.analysis, form, effects, span, questions), inputs


def elicit(
    project: ProjectLike,
    path: PathLike,
    *,
    experts: Sequence[str] = (),
    form: str = "range",
    effects: bool = False,
    span: tuple[float, float] | None = None,
    calibration: PathLike | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write a workbook (.xlsx) or a web page (.html) for experts to fill in.

    `form` is "range", "quartiles" or "roulette". Named `experts` get a sheet each; or a file
    each, if `path` holds "{expert}".
    `span` is the range that the roulette's bins cover.
    """
    as_page = output_format(Path(path), ["xlsx", "html"]) == "html"
    experts = [experts] if isinstance(experts, str) else list(experts)
    files = {Path(path): experts or [""]}
    if "{expert}" in str(path):
        files = {Path(str(path).replace("{expert}", safe_name(name))): [name] for name in experts}
    if len({safe_name(name).casefold() for name in experts}) < len(experts) or not files:
        raise problem("bad-setting", "name each expert, and give them different names.")
    if as_page and any(len(names) > 1 for names in files.values()):
        raise problem("bad-setting", 'a page is for one expert. Put "{expert}" in its name.')
    questionnaire, inputs = _open(project, form, effects, span, calibration)
    inputs += _answer_files(Project.open(project))
    for file in files:
        output.check(file, inputs, replace=overwrite)

    def content(names: list[str]) -> bytes | str:
        if as_page:
            return page_html(questionnaire, names[0])
        return form_bytes(questionnaire, {name: {} for name in names})

    return [output.write(file, functools.partial(content, names)) for file, names in files.items()]


def _answer_files(project: Project) -> list[Path]:
    """A form that is still as we wrote it holds no answers, so it is no input yet."""
    paths = []
    for name in filter(None, (entry.file for entry in project.settings.experts)):
        with contextlib.suppress(InputError):
            paths += [f.origin.path for f in files_named(Input.of(name, "", project.folder))]
    return [path for path in paths if path and not output.is_untouched(path)]


def interview(
    project: ProjectLike,
    path: PathLike,
    *,
    expert: str | None = None,
    form: str = "range",
    effects: bool = False,
    span: tuple[float, float] | None = None,
    calibration: PathLike | None = None,
    ask: Callable[[str], str] = input,
    say: Callable[[str], None] = print,
) -> bool:
    """Ask the workbook's questions one by one, saving to `path` after each answer.

    An existing file is resumed. Returns whether the end was reached.
    """
    output_format(Path(path), ["xlsx"])
    questionnaire, inputs = _open(project, form, effects, span, calibration)
    output.check(Path(path), inputs)
    return conversation.Conversation(questionnaire, Path(path), ask, say).run(expert)
