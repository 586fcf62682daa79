"""A table with a header: finding columns by name and selecting rows."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from priorpool.arrays import Array
from priorpool.errors import InputError, problem
from priorpool.files import Origin, column_index, column_letter
from priorpool.labels import header_key, label_key, listing, suggestion
from priorpool.tables.column import Column

Role = Literal["number", "label", "other"]
Recogniser = Callable[[str], Role | None]
"""Says what a header's column should hold, or None if the reader has no use for it."""

_BY_LETTER = re.compile(r"column ([A-Za-z]{1,3})")
_UNIT_SUFFIX = re.compile(r"\s*[(\[（][^()\[\]]*[)\]）]\s*$")


def header_keys(header: str) -> set[str]:
    """The names a column answers to: its header, with or without a unit in brackets."""
    return {header_key(header), header_key(_UNIT_SUFFIX.sub("", header))}


def recognise_names(names: Mapping[str, Role]) -> Recogniser:
    roles = {header_key(name): role for name, role in names.items()}
    return lambda header: next((roles[key] for key in header_keys(header) if key in roles), None)


@dataclass(frozen=True)
class Table:
    """`rows` are the numbers that the file's owner sees beside each row.

    `preamble` holds the filled cells of each row above the header.
    """

    origin: Origin
    columns: tuple[Column, ...]
    rows: Array
    preamble: tuple[tuple[str, ...], ...] = ()
    header_row: int | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, index: int) -> str:
        return self.origin.place(self.rows[index])

    def find(self, name: str) -> Column | None:
        """The column with this header, ignoring case, spacing and punctuation if need be."""
        key = header_key(name)
        tests: tuple[Callable[[Column], bool], ...] = (
            lambda column: column.header == name,
            lambda column: label_key(column.header) == label_key(name),
            lambda column: column.full_header == name,
            lambda column: key in (header_key(column.header), header_key(column.full_header)),
            lambda column: key in header_keys(column.header) or key == header_key(column.above),
        )
        for test in tests:
            found = [column for column in self.columns if test(column)]
            if len(found) > 1:
                letters = [column_letter(column.position) for column in found]
                message = (
                    f'"{name}" could be column {" or ".join(letters)}. '
                    f'Rename one, or call it "column {letters[0]}".'
                )
                raise problem("ambiguous-column", message, str(self.origin))
            if found:
                return found[0]
        lettered = _BY_LETTER.fullmatch(name)
        position = column_index(lettered[1]) if lettered else None
        return next((column for column in self.columns if column.position == position), None)

    def name_of(self, column: Column) -> str:
        """What to call a column in the settings, so that `find` gives it back."""
        for name in (column.full_header, column.header):
            with contextlib.suppress(InputError):
                if (found := self.find(name)) and found.position == column.position:
                    return name
        return f"column {column_letter(column.position)}"

    def with_columns(self, *changed: Column) -> Table:
        """With these in place of the columns at their positions, or added."""
        columns = {column.position: column for column in (*self.columns, *changed)}
        return replace(self, columns=tuple(columns.values()))

    @property
    def next_position(self) -> int:
        return max((column.position for column in self.columns), default=-1) + 1

    def require(self, name: str, purpose: str) -> Column:
        column = self.find(name)
        if column is None:
            headers = [column.header for column in self.columns]
            hint = suggestion(name, headers) or f" The columns are: {listing(headers, 20)}."
            if name.startswith("i.") and (plain := self.find(name[2:])):
                hint = f' Call it "{plain.header}", and list it in categorical too.'
            message = f'there is no column "{name}" ({purpose}).{hint}'
            raise problem("missing-column", message, str(self.origin))
        return column

    def take(self, keep: Array) -> Table:
        if keep.all():
            return self
        rows = self.rows[keep]
        return replace(self, columns=tuple(c.take(keep, rows) for c in self.columns), rows=rows)
