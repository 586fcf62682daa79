"""Serving one project on this computer alone."""

from __future__ import annotations

import contextlib
import os
import secrets
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from pathlib import Path

import click

import priorpool as pp

LOOPBACK = "127.0.0.1"


def serve(project: Path, port: int, open_browser: bool) -> None:
    named = project.is_file() or project.suffix.lower() == ".toml"
    if named and project.suffix.lower() != ".toml":
        message = "this is not a project file. Give its folder, and add the file there."
        raise pp.InputError([pp.Note("error", "bad-project", message, str(project))])
    folder, name = (project.parent, project.name) if named else (project, "priorpool.toml")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        try:
            listener = stack.enter_context(socket.create_server((LOOPBACK, port)))
            scratch = stack.enter_context(_working_in(folder))
        except OSError as error:
            message = f"the app cannot start ({error.strerror}). Choose another --port or folder."
            raise pp.InputError([pp.Note("error", "unwritable", message)]) from None
        token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        click.echo(address := f"http://{LOOPBACK}:{port}/{token}/")
        click.echo("The app is at that address. Ctrl-C stops it.", err=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

        import uvicorn

        from .guard import Guard
        from .site import build_site

        site = Guard(build_site(Path(name), scratch, token), port, token)
        quiet = uvicorn.Config(site, log_level="error", timeout_graceful_shutdown=1)
        uvicorn.Server(quiet).run([listener])


@contextlib.contextmanager
def _working_in(folder: Path) -> Iterator[Path]:
    """Messages then name files as the project does, and temporary files stay in its folder."""
    folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    with tempfile.TemporaryDirectory(prefix=".priorpool-", dir=Path.cwd()) as scratch:
        tempfile.tempdir = scratch
        yield Path(scratch)
