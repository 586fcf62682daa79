"""The commands that gather sources: from experts, and from documents."""

from __future__ import annotations

import json
from typing import Any

import click

import priorpool as pp

from .options import all_flag, force_flag, json_flag, pairs, project_argument
from .output import emit, print_notes, wrote

INTERRUPTED = 130


@click.command()
@project_argument
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    default="experts.xlsx",
    show_default=True,
    help="A workbook (.xlsx) or a page (.html). With {expert} in its name, a file for each.",
)
@click.option(
    "--expert",
    "experts",
    metavar="NAME",
    multiple=True,
    help="A sheet for this expert; repeatable.",
)
@click.option(
    "--form",
    type=click.Choice(["range", "quartiles", "roulette"]),
    default="range",
    show_default=True,
)
@click.option("--effects", is_flag=True, help="Ask about effects, not about each arm's average.")
@click.option(
    "--span",
    nargs=2,
    type=float,
    metavar="LOW HIGH",
    help="What the roulette's bins cover. [default: the bounds]",
)
@click.option(
    "--calibration", metavar="FILE", help="Also ask these questions, whose answers are known."
)
@click.option(
    "--interactive", is_flag=True, help="Ask in the terminal, saving to the output as you go."
)
@force_flag
def elicit(
    project: str,
    output: str,
    experts: tuple[str, ...],
    interactive: bool,
    force: bool,
    **options: Any,
) -> None:
    """Write a form for experts, or ask one in the terminal."""
    if not interactive:
        wrote(*pp.elicit(project, output, experts=experts, overwrite=force, **options))
        name = json.dumps(output.replace("{expert}", "*").replace("\\", "/"), ensure_ascii=False)
        step = f"name the file under [[experts]]: file = {name}"
        step = "give each to priorpool add." if output.lower().endswith(".html") else step
        click.echo(f"When the answers are back, {step}")
    elif len(experts) > 1:
        raise click.UsageError("--interactive asks one expert at a time.")
    elif not pp.interview(project, output, expert=experts[0] if experts else None, **options):
        raise click.exceptions.Exit(INTERRUPTED)


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="FILE", help="Write the draft here, as .xlsx or .csv.")
@click.option(
    "--table",
    metavar="NAME",
    multiple=True,
    help='A table, as the list names it, such as "Table 2"; repeatable.',
)
@click.option(
    "--row", metavar="LABEL", multiple=True, help="A row, by label or number; repeatable."
)
@click.option(
    "--column", metavar="LABEL", multiple=True, help="A column, by label or number; repeatable."
)
@click.option(
    "--arm",
    "--arms",
    "arms",
    metavar="PRINTED=ARM",
    multiple=True,
    callback=pairs,
    help="Rename an arm; repeatable.",
)
@click.option("--name", help="The study's name. [default: the file's]")
@click.option(
    "--kind",
    type=click.Choice(
        ["arms", "regression", "effects", "arms-in-rows", "arms-in-columns", "arms-in-panels"]
    ),
    help="If the table's layout is misjudged.",
)
@click.option(
    "--role",
    "roles",
    metavar="COLUMN=ROLE",
    multiple=True,
    callback=pairs,
    help="Correct what a column is read as, such as 3=se; repeatable.",
)
@force_flag
@json_flag
@all_flag
def extract(
    files: tuple[str, ...],
    output: str | None,
    force: bool,
    as_json: bool,
    all_rows: bool,
    **choice: Any,
) -> None:
    """Draft a study table from papers and reports."""
    if not (choice["table"] or choice["row"] or choice["column"]):
        found = pp.find_tables(files)
        if output is None or len(found.table) > len(files):
            emit(found, as_json, all_rows)
            if output:
                print_notes(
                    [
                        pp.Note(
                            "warning",
                            "no-selection",
                            "nothing was written: choose a table with --table.",
                        )
                    ]
                )
            return
    draft = pp.extract(files, **choice)
    written = [draft.save(output, overwrite=force)] if output else []
    emit(draft, as_json, all_rows)
    wrote(*written)
