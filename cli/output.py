"""Results go to standard output; notes, errors and progress to standard error."""

from __future__ import annotations

import codecs
import io
import logging
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

import click

import priorpool as pp

BAD_INPUT = 2
_SPELLED_OUT = {
    "ζ": "zeta",
    "₀": "0",
    "ν": "nu",
    "σ": "sigma",
    "τ": "tau",
    "ε": "epsilon",
    "−": "-",
    "–": "-",
    "…": "...",
    "√": "sqrt ",
    "∞": "inf",
    "×": "x",
    "÷": "/",
    "²": "^2",
    "±": "+/-",
}
_COLOURS = {"info": ("note", "cyan"), "warning": ("warning", "yellow"), "error": ("error", "red")}


class Showable(Protocol):
    @property
    def notes(self) -> tuple[pp.Note, ...]: ...
    def show(self, *, all_rows: bool = False) -> None: ...
    def to_json(self) -> str: ...


def tolerate_narrow_encodings() -> None:
    """A Windows pipe may have no Greek; spell such signs out instead of failing."""

    def spell(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        signs = error.object[error.start : error.end]
        return "".join(
            _SPELLED_OUT.get(s) or s.encode("ascii", "backslashreplace").decode() for s in signs
        ), error.end

    codecs.register_error("priorpool", spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="priorpool")


def plain(text: str) -> str:
    """Without the control signs that a terminal would obey."""
    return "".join(sign if sign.isprintable() or sign == "\n" else " " for sign in text)


def print_notes(notes: Iterable[pp.Note]) -> None:
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    for note in notes:
        word, colour = _COLOURS[note.level]
        text = plain(str(note).replace("\n", " "))
        # Piped, a message stays on one line, so that it can be searched for.
        console.print(Text.assemble((f"{word}: ", colour), text), soft_wrap=not console.is_terminal)


def emit(result: Showable, as_json: bool, all_rows: bool = False) -> None:
    """The notes come last, where a long result cannot scroll them away."""
    if as_json:
        click.echo(result.to_json())
    else:
        result.show(all_rows=all_rows)
        sys.stdout.flush()
        if result.notes and sys.stdout.isatty():
            click.echo(err=True)
    print_notes(result.notes)


class NotePrinter(logging.Handler):
    """Prints what the library says outside any result, such as that a backup was made."""

    def emit(self, record: logging.LogRecord) -> None:
        print_notes([pp.Note("info", "backup", record.getMessage())])


def for_shell(path: str) -> str:
    """As it can be typed in cmd.exe, PowerShell and bash alike, where there is such a way."""
    if re.fullmatch(r"[\w./:-]+", path):
        return path
    return shlex.quote(path) if os.name != "nt" and re.search('["$`!]', path) else f'"{path}"'


def wrote(*paths: Path) -> None:
    for path in paths:
        click.echo(f"Wrote {path}", err=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Shown only in a terminal, and only once there is something to report."""
    if not sys.stderr.isatty():
        yield lambda task, done: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
    )
    bar = progress.Progress(
        *columns, progress.TimeRemainingColumn(), console=Console(stderr=True), transient=True
    )

    def update(task: str, done: float) -> None:
        if not bar.tasks:
            bar.add_task(task, total=1)
            bar.start()
        bar.update(bar.task_ids[0], description=task, completed=done)

    try:
        yield update
    finally:
        if bar.tasks:
            bar.stop()


def save(found: pp.Plan | pp.Evidence, paths: Iterable[str]) -> None:
    """The main figure or the report, as each name asks."""
    for path in paths:
        is_plot = Path(path).suffix.lower() in (".png", ".svg", ".pdf")
        wrote(found.save_figure(path) if is_plot else found.report(path))
