"""The exceptions priorpool raises, and the note that each problem is reported as."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Literal

Level = Literal["info", "warning", "error"]


@dataclass(frozen=True)
class Note:
    """Something the user should know. `code` is stable; `where` points into their input."""

    level: Level
    code: str
    message: str
    where: str | None = None

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message


@dataclass(frozen=True)
class Choice:
    """One answer to a question, and the settings that it stands for."""

    label: str
    settings: Mapping[str, Any] = field(compare=False)
    detail: str = ""


@dataclass(frozen=True)
class Question:
    """Something that a file leaves undecided. `note` is what loading the file says of it."""

    note: Note
    text: str
    choices: tuple[Choice, ...]

    def refusal(self) -> InputError:
        return InputError([self.note], questions=[self])


class PriorpoolError(Exception):
    """The root of every exception priorpool raises."""


class InputError(PriorpoolError, ValueError):
    """Bad input. `problems` lists everything found wrong; `warnings` may explain some of it."""

    def __init__(
        self,
        problems: Iterable[Note],
        warnings: Iterable[Note] = (),
        questions: Iterable[Question] = (),
    ) -> None:
        self.problems, self.warnings = tuple(problems), tuple(warnings)
        self.questions = tuple(questions)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def problem(code: str, message: str, where: str | None = None) -> InputError:
    return InputError([Note("error", code, message, where)])


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = {"docx": "python-docx"}.get(module, module.split(".")[0])
        message = (
            f'{purpose} needs {package} (the "{extra}" extra), which did not load: {error}. '
            f"Run: pip install {package}"
        )
        raise problem("missing-extra", message) from error
