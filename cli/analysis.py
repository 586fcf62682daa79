"""The commands that start, check, pool, diagnose and report a project."""

from __future__ import annotations

import json
from typing import Any

import click

import priorpool as pp

from .options import all_flag, json_flag, project_argument, project_or_quick_look
from .output import BAD_INPUT, emit, for_shell, print_notes, progress_bar, save, wrote


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--example", metavar="NAME", help="A worked example: bcg, periodontal or spondylitis."
)
def init(folder: str, example: str | None) -> None:
    """Start a project, or copy a worked example."""
    wrote(*pp.init_project(folder, example))
    step = (
        f"Next: priorpool {'evidence' if example == 'bcg' else 'pool'}"
        if example
        else "Edit priorpool.toml and fill in studies.xlsx. Then: priorpool check"
    )
    click.echo(f"{step} {for_shell(folder)}")


@click.command()
@project_argument
@json_flag
def check(project: str, as_json: bool) -> None:
    """List every problem in the inputs."""
    with progress_bar() as progress:
        notes = pp.check(project, progress=progress)
    errors, warnings = (
        sum(note.level == level for note in notes) for level in ("error", "warning")
    )
    print_notes(sorted(notes, key=lambda note: ("info", "warning", "error").index(note.level)))
    if as_json:
        click.echo(json.dumps({"format": 1, "notes": [vars(note) for note in notes]}, indent=1))
    else:
        click.echo(
            f"{errors or 'No'} error{'s' * (errors != 1)}, {warnings or 'no'} "
            f"warning{'s' * (warnings != 1)}."
        )
    if errors:
        raise click.exceptions.Exit(BAD_INPUT)


@click.command()
@project_argument
@click.option("-o", "--output", metavar="FILE", help="Also export them, as .csv or .xlsx.")
@json_flag
@all_flag
def sources(project: str, output: str | None, as_json: bool, all_rows: bool) -> None:
    """Show each source's prior and how it was derived."""
    with progress_bar() as progress:
        found = pp.list_sources(project, progress=progress)
    written = [found.export(output)] if output else []
    emit(found, as_json, all_rows)
    wrote(*written)


@click.command()
@project_or_quick_look
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    multiple=True,
    help="A report, or the forest plot as .png, .svg or .pdf.",
)
@json_flag
@all_flag
def evidence(
    project: Any, output: tuple[str, ...], as_json: bool, all_rows: bool, measure: str | None = None
) -> None:
    """Meta-analyse the sources; no new data are needed."""
    with progress_bar() as progress:
        found = pp.evidence(project, measure=measure, progress=progress)
    emit(found, as_json, all_rows)
    save(found, output)


def _run(project: Any) -> pp.Result:
    with progress_bar() as progress:
        return pp.run(project, progress=progress)


@click.command()
@project_or_quick_look
@json_flag
@all_flag
def pool(project: Any, as_json: bool, all_rows: bool) -> None:
    """Pool the new data with the sources."""
    emit(_run(project), as_json, all_rows)


@click.command()
@project_or_quick_look
@click.option(
    "--max-leave-out",
    type=click.IntRange(0),
    default=40,
    show_default=True,
    help="How many sources to leave out in turn.",
)
@json_flag
@all_flag
def diagnose(project: Any, max_leave_out: int, as_json: bool, all_rows: bool) -> None:
    """Pool, and show what happens if the sources are wrong."""
    emit(_run(project).diagnose(max_leave_out=max_leave_out), as_json, all_rows)


@click.command()
@project_or_quick_look
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    required=True,
    multiple=True,
    help=".html, .xlsx, .docx, .md, .tex or .json; repeatable.",
)
@click.option("--template", metavar="FILE", help="Your own Jinja template, for .html, .md or .tex.")
@click.option(
    "--figures", metavar="DIR", help="Also save the figures here; .md and .tex link to them."
)
@click.option(
    "--figure-format", type=click.Choice(["png", "svg", "pdf"]), default="png", show_default=True
)
def report(project: Any, output: tuple[str, ...], **options: Any) -> None:
    """Write the report; without new data, the meta-analysis."""
    result: pp.Result | pp.Evidence
    try:
        result = _run(project)
    except pp.InputError as error:
        if not any(note.code in ("no-data", "missing-file") for note in error.problems):
            raise
        try:
            result = pp.evidence(project)
        except pp.InputError:
            raise error from None
        click.echo("There are no new data, so the report is of the sources alone.", err=True)
    print_notes(result.notes)
    for path in output:
        wrote(result.report(path, **options))
