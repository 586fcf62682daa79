"""The command that reads a file into a project, asking what the file leaves open."""

from __future__ import annotations

import textwrap
import tomllib
from typing import Any

import click

import priorpool as pp

from .options import all_flag, json_flag, project_argument
from .output import BAD_INPUT, emit, plain, print_notes, wrote

SHOWN_CHOICES = 12


def _settings(context: click.Context, parameter: click.Parameter, lines: tuple[str, ...]) -> Any:
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError:
        raise click.BadParameter(
            'write each as in the project file, such as sheet="Trials".'
        ) from None


@click.command()
@click.argument("file")
@project_argument
@click.option(
    "--as",
    "kind",
    type=click.Choice(["experiment", "studies", "pilot", "experts", "document"]),
    help="What the file holds. [default: judged by its contents]",
)
@click.option("--yes", is_flag=True, help="Ask nothing: write it, or exit 2 with the questions.")
@click.option(
    "--answer",
    "answers",
    metavar="CHOICE",
    multiple=True,
    help="The next question's answer, by number or label; repeatable.",
)
@click.option(
    "--set",
    "settings",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_settings,
    help="A setting, as in the project file; repeatable.",
)
@json_flag
@all_flag
def add(
    file: str,
    project: str,
    yes: bool,
    as_json: bool,
    all_rows: bool,
    settings: dict[str, Any],
    **options: Any,
) -> None:
    """Show how a file is read, ask what is open, and add it to the project."""
    reading = pp.add(file, project, save=False, **settings | options)
    if not (yes or as_json):
        reading = _interview(reading, all_rows)
    sound = not reading.questions and all(note.level != "error" for note in reading.notes)
    if sound and (yes or not as_json):
        reading.save()
    if yes or as_json:
        emit(reading, as_json, all_rows)
    if yes and not as_json:
        click.echo(f"\n{plain(reading.section)}" if sound else "", nl=False)
        for question in reading.questions:
            _print_question(question, all_rows)
    wrote(*reading.files)
    if not sound:
        raise click.exceptions.Exit(BAD_INPUT)


def _interview(reading: pp.Reading, all_rows: bool) -> pp.Reading:
    """Returns once the reading is accepted, or cannot be."""
    answered, shown = False, str(reading)
    if reading.questions:
        reading.show(all_rows=all_rows)
    while True:
        if reading.questions:
            if reading.questions[0].note.code == "unconfirmed" and str(reading) != shown:
                shown = str(reading)
                click.echo()
                reading.show(all_rows=all_rows)
            _print_question(reading.questions[0], all_rows)
            prompt = "Your choice (a number or its words)"
        else:
            click.echo(nl=answered)
            emit(reading, False, all_rows)
            if any(note.level == "error" for note in reading.notes):
                return reading
            click.echo(f"\n{plain(reading.section)}")
            prompt = 'Add this to the project? [Y/n, or a correction such as columns.sd = "Spread"]'
        try:
            reply: str | None = input(f"{prompt}: ").strip()
        except EOFError:
            # Piped answers need no last word of approval.
            reply = "" if answered and not reading.questions else None
            click.echo()
        if reply is None or (not reading.questions and reply.lower() in ("n", "no")):
            click.echo("Nothing was written. In a script, use --yes and --answer.", err=True)
            raise click.exceptions.Exit(BAD_INPUT if reply is None else 0)
        if not reading.questions and reply.lower() in ("", "y", "yes"):
            return reading
        try:
            reading, answered = reading.answer(reply), True
        except pp.InputError as error:
            print_notes(error.problems)


def _print_question(question: pp.Question, all_rows: bool) -> None:
    click.echo()
    click.secho(textwrap.fill(plain(question.text), 79), bold=True)
    shown = question.choices if all_rows else question.choices[:SHOWN_CHOICES]
    for number, choice in enumerate(shown, 1):
        text = f"{choice.label}  ({choice.detail})" if choice.detail else choice.label
        click.echo(
            textwrap.fill(
                plain(text), 79, initial_indent=f"{number:4}. ", subsequent_indent=" " * 6
            )
        )
    if len(question.choices) > len(shown):
        click.echo(
            f"      … and {len(question.choices) - len(shown):,} more: type one, or see --all."
        )
