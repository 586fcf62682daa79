"""Choosing tables, rows and columns by what they are called."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from priorpool.errors import problem
from priorpool.importers.documents.findings import Found
from priorpool.importers.documents.formats import document_tables, usable
from priorpool.importers.documents.headings import describe
from priorpool.importers.documents.interpret import KINDS, interpreted
from priorpool.importers.documents.printed import Printed, Wanted, caption_label
from priorpool.importers.documents.shape import Shaped
from priorpool.labels import header_key, label_key, listing, suggestion
from priorpool.log import Log

ROLES = (
    "n",
    "mean",
    "median",
    "events",
    "percent",
    "effect",
    "sd",
    "se",
    "interval",
    "t",
    "p",
    "unused",
)
Names = list[tuple[str, ...]]


@dataclass(frozen=True)
class Selection:
    """A table is its number in the list, its printed name, or words of its caption."""

    tables: tuple[str, ...] = ()
    rows: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    arms: Mapping[str, str] = field(default_factory=dict)
    name: str | None = None
    kind: str | None = None
    roles: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.kind not in (None, *KINDS):
            raise problem("bad-setting", f'kind is "{self.kind}". Use one of: {listing(KINDS)}.')
        for role in set(self.roles.values()) - set(ROLES):
            raise problem(
                "bad-setting", f'"{role}" is not a role. Use one of: {listing(ROLES, 20)}.'
            )

    @property
    def wanted(self) -> Wanted:
        labels = tuple(map(caption_label, self.tables))
        if self.tables and all(map(str.isdecimal, self.tables)):
            most, counts = max(map(int, self.tables)), dict[int, bool]()

            def enough(found: list[Printed]) -> bool:
                for at in range(len(counts), len(found)):
                    counts[at] = usable(found[at]) is not None
                return bool(found) and sum(counts.values()) >= most

            return Wanted(enough=enough)
        if self.tables:
            return Wanted(labels) if all(labels) else Wanted()
        return Wanted(rows=tuple(text for text in self.rows if not text.isdecimal()))


def chosen_tables(path: Path, selection: Selection, log: Log) -> list[Found]:
    tables, where = document_tables(path, log, selection.wanted), str(path)
    named = [text for text in selection.rows if not text.isdecimal()]

    def with_rows(options: list[Found]) -> list[Found]:
        return [t for t in options if all(matching(text, row_names(t.table)) for text in named)]

    chosen = []
    for text in selection.tables:
        parts = tables_called(text, tables, where, log)
        chosen += with_rows(parts) or parts[:1]
    if not selection.tables:
        chosen = with_rows(tables) if len(tables) > 1 else tables
        if len(chosen) != 1:
            message = f"{len(chosen) or len(tables)} tables were found. Choose one with --table."
            raise problem("no-table", message, where)
    return [corrected(found, selection, place_of(path, found)) for found in chosen]


def tables_called(text: str, tables: list[Found], where: str, log: Log) -> list[Found]:
    if text.isdecimal():
        found = [table for table in tables if table.number == int(text)]
        if found and found[0].table.label not in ("", f"Table {text}"):
            message = (
                f"table {text} in the list is printed as {found[0].table.label}. For the one "
                "printed "
                f'as Table {text}, give --table "Table {text}".'
            )
            log.warn("numbered-otherwise", message, where)
    elif label := caption_label(text):
        found = [table for table in tables if header_key(table.table.label) == header_key(label)]
    else:
        found = [tables[at] for at in matching(text, [(t.table.caption,) for t in tables])]
    if not found:
        message = f'there is no table "{text}" with results. List them by leaving out --table.'
        raise problem("no-table", message, where)
    return found


def corrected(found: Found, selection: Selection, where: str) -> Found:
    if not selection.kind and not selection.roles:
        return found
    if found.is_stated:
        raise problem(
            "bad-setting",
            "a registry record states its own layout. Correct the draft instead.",
            where,
        )
    names = column_names(found.table)
    roles = {
        at: role
        for text, role in selection.roles.items()
        for at in chosen_of((text,), names, "column", where)
    }
    again = interpreted(found.table, selection.kind, roles)
    return replace(again, number=found.number)


def place_of(path: Path, found: Found) -> str:
    page = f", page {found.table.page}" if found.table.page else ""
    return f"{path}{page}, {found.table.label or f'table {found.number}'}"


def row_names(table: Shaped) -> Names:
    return [
        (row.full_label, row.label, *row.labels, describe(row.label).name, *row.sections)
        for row in table.rows
    ]


def column_names(table: Shaped) -> Names:
    return [(table.header(at), *texts) for at, texts in enumerate(table.headers)]


def matching(text: str, names: Names) -> list[int]:
    """By number; else by whole label; else by part of one."""
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return [int(text) - 1]
    tests: tuple[Callable[[str], bool], ...] = (
        lambda name: label_key(name) == label_key(text),
        lambda name: header_key(name) == header_key(text),
        lambda name: header_key(text) in header_key(name),
    )
    hits = (
        [at for at, known in enumerate(names) if any(name and test(name) for name in known)]
        for test in tests
    )
    return next(filter(None, hits), [])


def chosen_of(wanted: tuple[str, ...], names: Names, what: str, where: str) -> set[int]:
    for text in wanted:
        if not matching(text, names):
            labels = [known[0] for known in names]
            hint = suggestion(text, labels) or f" It has: {listing(labels, 20)}."
            raise problem("no-such-" + what, f'there is no {what} "{text}".{hint}', where)
    return (
        {at for text in wanted for at in matching(text, names)}
        if wanted
        else set(range(len(names)))
    )
