"""Where input came from, and paths as people type them."""

from __future__ import annotations

import hashlib
import itertools
import os
from dataclasses import dataclass
from pathlib import Path

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Origin:
    """A file, one of its sheets, or a data frame."""

    name: str
    path: Path | None = None
    sheet: str | None = None
    lettered: bool = False

    def __str__(self) -> str:
        return self.name if self.sheet is None else f'{self.name}, sheet "{self.sheet}"'

    def place(self, row: object, column: int | None = None, header: str = "") -> str:
        """A cell, as its owner would look for it: D7 in a spreadsheet, by name elsewhere."""
        if column is None:
            return f"{self}, row {row}"
        address, named = f"{column_letter(column)}{row}", f'row {row}, column "{header}"'
        if self.sheet is not None:
            return f"{self}, {address}"
        return f"{self}, {address} ({named})" if self.lettered else f"{self}, {named}"


def located(name: str, folder: Path) -> Path:
    """A path as typed on any system. "~trial.csv" is a file, though "~/trial.csv" is at home."""
    for spelling in (name, name.replace("\\", "/")):
        path = folder / os.path.expanduser(spelling)  # noqa: PTH111 (Path.expanduser may raise)
        if os.path.exists(path):  # noqa: PTH110 (so may Path.exists)
            break
    return path


def column_letter(index: int) -> str:
    letters = ""
    index += 1
    while index:
        index, rest = divmod(index - 1, 26)
        letters = chr(ord("A") + rest) + letters
    return letters


def column_index(letters: str) -> int:
    index = 0
    for letter in letters.upper():
        index = index * 26 + ord(letter) - ord("A") + 1
    return index - 1


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def stamp(path: Path | None) -> tuple[int, int] | None:
    """A file's size and time, to tell later whether it has changed."""
    status = path.stat() if path is not None and path.is_file() else None
    return status and (status.st_size, status.st_mtime_ns)


def free_path(folder: Path, stem: str, suffix: str) -> Path:
    """Numbered from 2 if the name is taken, even by a broken link."""
    numbers = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (folder / f"{stem}{number}{suffix}" for number in numbers)
    return next(path for path in paths if not os.path.lexists(path))
