"""The command that starts the app."""

from __future__ import annotations

import importlib.util
from pathlib import Path

import click

import priorpool as pp

from ..options import project_argument


@click.command()
@project_argument
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, help="[default: any that is free]"
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def app(project: str, port: int, no_browser: bool) -> None:
    """Open the project in a browser. The folder may be empty, or new."""
    if importlib.util.find_spec("shiny") is None:
        message = 'the app needs Shiny (the "app" extra). Run: pip install shiny'
        raise pp.InputError([pp.Note("error", "missing-extra", message)])
    from .serving import serve

    serve(Path(project), port, open_browser=not no_browser)
