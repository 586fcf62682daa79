"""What every result can do: print, show in a notebook, and turn into JSON."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from rich.console import Console

from priorpool.errors import Note, problem
from priorpool.reports.content.table import Table
from priorpool.reports.content.views import View
from priorpool.reports.formats import json_output, terminal

if TYPE_CHECKING:
    from priorpool.reports.charts.canvas import Chart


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

    @property
    def headline(self) -> list[str]:
        """What it comes to, in a paragraph or a few."""
        return [text for text in [self._view().overview] if text]

    def to_html(self, tables: Iterable[str] | None = None, figures: Iterable[str] = ()) -> str:
        """Tables, by default all, and figures, as a fragment of a page.

        A figure that does not apply is passed over; a forest plot comes with all its pages.
        """
        from priorpool.reports.formats.markup import SCREEN, bundled_html

        names = tuple(figures)
        charts = self._figures(names) if names else {}
        shown = [
            c for name in names for key, c in charts.items() if key.rstrip("_0123456789") == name
        ]
        chosen = self._view().tables if tables is None else self._tables_named(list(tables))
        return bundled_html("parts.html.j2", tables=chosen, charts=shown, extent=SCREEN)

    def _tables_named(self, names: list[str]) -> list[Table]:
        if names:
            raise problem("bad-setting", "only a pooled result's tables can be chosen by name.")
        return []

    def _figures(self, names: tuple[str, ...]) -> dict[str, Chart]:
        return {}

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
