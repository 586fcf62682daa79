"""The one way out. A file is written whole or not at all, and nobody's work is lost to it."""

from __future__ import annotations

import contextlib
import logging
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from priorpool import seals
from priorpool.errors import problem
from priorpool.files import free_path

Content = bytes | str | Callable[[], bytes | str]
"""A function is called inside the guard, as building a workbook also needs the disk."""

FIGURE_FORMATS = ("png", "svg", "pdf")


def output_format(path: Path, formats: Iterable[str]) -> str:
    formats = list(formats)
    suffix = path.suffix.lower().lstrip(".")
    if suffix not in formats:
        endings = ", ".join(f".{name}" for name in formats)
        raise problem("output-format", f"the name must end in one of {endings}.", str(path))
    return suffix


def check(path: Path, inputs: Iterable[Path] = (), *, replace: bool = True) -> None:
    """Refuse before any work is done. `replace` is off for files that people go on to type into."""
    with _reporting_failure(path):
        if not path.exists():
            return
        if any(os.path.exists(given) and path.samefile(given) for given in inputs):  # noqa: PTH110
            message = "this is one of the inputs, which are never overwritten. Choose another name."
            raise problem("output-is-input", message, str(path))
        if not path.is_file():
            message = "cannot be written: a folder or device has that name. Choose another."
            raise problem("unwritable", message, str(path))
    if not replace:
        message = "this file exists and may hold someone's work. Choose another name, or --force."
        raise problem("output-exists", message, str(path))


def write(path: Path, content: Content, inputs: Iterable[Path] = (), *, seal: bool = True) -> Path:
    """An earlier file is kept under a backup name, unless it is empty or our own, unedited.

    `seal` is off for content that is partly a person's own, which must never count as ours.
    """
    check(path, inputs)
    with _reporting_failure(path):
        data = _built(content)
        data = seals.sealed(data, path.suffix.lower()[1:]) if seal else data
        _put(path, data, keep=path.is_file() and not _is_spare(path, data))
    return path


def amend(path: Path, content: Content) -> Path:
    """Replace a file with content that holds all it held, such as a project with a new section."""
    with _reporting_failure(path):
        _put(path, _built(content), keep=False)
    return path


def _built(content: Content) -> bytes:
    content = content() if callable(content) else content
    return content.encode() if isinstance(content, str) else content


def _is_spare(path: Path, data: bytes) -> bool:
    return is_untouched(path) or (path.stat().st_size == len(data) and path.read_bytes() == data)


def is_untouched(path: Path) -> bool:
    return path.is_file() and (not path.stat().st_size or seals.is_intact(path))


def _put(path: Path, data: bytes, keep: bool) -> None:
    """Write beside the target, then rename, so that a failure leaves any earlier file in place."""
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.write_bytes(data)
        if target.is_file():
            shutil.copymode(target, draft)
        if keep:
            backup = target.rename(_backup_name(target))
            message = "%s: the file that was here may hold someone's work, and was kept as %s."
            logging.getLogger("priorpool").warning(message, path, backup.name)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _backup_name(path: Path) -> Path:
    """It keeps its ending, so that it still opens with a click."""
    return free_path(path.parent, f"{path.stem}.backup", path.suffix)


def is_backup(path: Path) -> bool:
    mark = Path(path.stem).suffix.rstrip("-0123456789")
    return mark == ".backup" and path.with_name(Path(path.stem).stem + path.suffix).exists()


@contextlib.contextmanager
def _reporting_failure(path: Path) -> Iterator[None]:
    if "\0" in str(path):
        raise problem("unwritable", "cannot be written: no file can have that name.", repr(path))
    try:
        yield
    except Exception as error:
        # lxml, which openpyxl writes with, has an error of its own for a full disk.
        if not isinstance(error, OSError) and type(error).__name__ != "SerialisationError":
            raise
        reason = getattr(error, "strerror", None) or error
        message = f"cannot be written ({reason}). Close it if open, make room, or write elsewhere."
        raise problem("unwritable", message, str(path)) from error
