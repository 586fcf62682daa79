"""The `priorpool` command."""

from __future__ import annotations

import gc
import logging
from typing import Any

import click

import priorpool as pp

from . import adding, analysis, design, gathering
from .app.command import app
from .output import BAD_INPUT, NotePrinter, print_notes, tolerate_narrow_encodings


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        logger, printer = logging.getLogger("priorpool"), NotePrinter()
        logger.addHandler(printer)
        ctx.call_on_close(lambda: logger.removeHandler(printer))
        try:
            return super().invoke(ctx)
        except pp.InputError as error:
            print_notes((*error.warnings, *error.problems))
            raise click.exceptions.Exit(BAD_INPUT) from None


@click.group(
    "priorpool",
    cls=_Commands,
    commands=[
        analysis.init,
        adding.add,
        analysis.check,
        analysis.sources,
        analysis.evidence,
        analysis.pool,
        analysis.diagnose,
        analysis.report,
        gathering.elicit,
        gathering.extract,
        design.plan,
        design.simulate,
        design.backtest,
        app,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(pp.__version__, prog_name="priorpool")
def commands() -> None:
    """Pool a new experiment with past studies, pilots and expert opinion.

    PROJECT is a TOML file, or a folder holding priorpool.toml; by default the current folder.
    To see it work: priorpool init demo --example periodontal, then priorpool pool demo.
    """


def main() -> None:
    tolerate_narrow_encodings()
    # Searching the imported libraries for garbage, as they load and at exit, is a fifth of a run.
    gc.set_threshold(100_000)
    try:
        commands(prog_name="priorpool")
    finally:
        gc.freeze()
