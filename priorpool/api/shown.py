"""What every result can do: print, show in a notebook, and turn into JSON."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from typing import Any

from rich.console import Console

from priorpool.errors import Note
from priorpool.reports.content.views import View
from priorpool.reports.formats import json_output, terminal


class Shown(ABC):
    _notes: tuple[Note, ...]

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was assumed, left out or found doubtful."""
        return self._notes

    @abstractmethod
    def _view(self) -> View: ...

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""

    def to_json(self) -> str:
        return json_output.dumps(self.to_dict())

    def show(self, *, all_rows: bool = False) -> None:
        """Print the tables; long ones are shortened unless `all_rows`."""
        console, extent = Console(), terminal.FULL if all_rows else terminal.SHORT
        if console.is_terminal:
            terminal.show(self._view(), console, extent)
        else:
            print(terminal.as_text(self._view(), extent))

    def _remarks(self) -> list[str]:
        warnings = [f"warning: {note}" for note in self.notes if note.level == "warning"]
        others = len(self.notes) - len(warnings)
        return warnings + ([f"More in .notes ({others})."] if others else [])

    def __repr__(self) -> str:
        return "\n\n".join([terminal.as_text(self._view()), *self._remarks()])

    def _repr_html_(self) -> str:
        from priorpool.reports.formats.markup import notebook_html

        return notebook_html(self._view()) + "".join(
            f"<p>{html.escape(text)}</p>" for text in self._remarks()
        )
