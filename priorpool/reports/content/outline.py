"""What a report is made of. Every format is drawn from this."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, field

from priorpool.errors import Note
from priorpool.printing import printable
from priorpool.reports.content import estimates
from priorpool.reports.content.table import Table


@dataclass(frozen=True)
class Section:
    """`items` are tables and the names of charts. `details` are tables to look up, not to read."""

    title: str
    items: list[Table | str] = field(default_factory=list)
    details: list[Table] = field(default_factory=list)
    paragraphs: list[str] = field(default_factory=list)
    references: list[str] = field(default_factory=list)

    @property
    def in_appendix(self) -> bool:
        return self.title.startswith("Appendix")


@dataclass(frozen=True)
class Document:
    title: str
    overview: str
    date: datetime.date
    verdict: list[str]
    warnings: list[str]
    sections: list[Section]
    sheets_only: list[Table]

    @property
    def alerts(self) -> list[tuple[str, str]]:
        """What to read first, each with its heading."""
        return [("Verdict", text) for text in self.verdict] + [
            ("Warning", text) for text in self.warnings
        ]

    @property
    def appendix(self) -> Section | None:
        """The section that starts it, on a new page."""
        return next((section for section in self.sections if section.in_appendix), None)

    @property
    def tables(self) -> list[Table]:
        every = (item for section in self.sections for item in (*section.items, *section.details))
        return [item for item in (*every, *self.sheets_only) if isinstance(item, Table)]


def warnings_of(notes: Iterable[Note]) -> list[str]:
    return [
        printable(f"{n.where}: {n.message}" if n.where else estimates.sentence(n))
        for n in notes
        if n.level == "warning"
    ]


def filled(sections: list[Section]) -> list[Section]:
    """Without empty tables, or sections that are then empty."""
    return [s for s in map(_without_empty_tables, sections) if s.items or s.details or s.paragraphs]


def _without_empty_tables(section: Section) -> Section:
    items = [item for item in section.items if isinstance(item, str) or len(item.frame)]
    details = [table for table in section.details if len(table.frame)]
    return Section(section.title, items, details, section.paragraphs, section.references)
