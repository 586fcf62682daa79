"""Choosing rows: the `fill_down`, `where` and `exclude` settings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import Categories
from priorpool.errors import problem
from priorpool.labels import header_key, label_key, listing, suggestion
from priorpool.questions import as_toml
from priorpool.settings import FileSettings
from priorpool.tables.column import Column
from priorpool.tables.table import Table


def filled_down(column: Column, blank: Array | None = None, above: object = None) -> Column:
    """Each `blank` cell takes the value above it; `above` stands over the first row."""
    blank = column.labels().blank if blank is None else blank
    last = np.maximum.accumulate(np.where(blank, -1, np.arange(len(blank))))
    return column.holding(np.append(column.values.to_numpy(object), np.array([above]))[last])


class RowFilter:
    """It remembers what it met, as a file may arrive in pieces."""

    def __init__(self, settings: FileSettings) -> None:
        self._settings = settings
        self._seen: dict[str, dict[str, str]] = {
            n: {} for n in (*settings.where, *settings.exclude)
        }
        self._above: dict[tuple[str, str], object] = {}
        self._kept = 0
        self._origin = ""

    def fill(self, table: Table) -> Table:
        for name in self._settings.fill_down if len(table) else ():
            key = str(table.origin), name
            column = filled_down(
                table.require(name, "named in fill_down"), None, self._above.get(key)
            )
            table, self._above[key] = table.with_columns(column), column.values.iloc[-1]
        return table

    def keep(self, table: Table) -> Array:
        keep = np.ones(len(table), dtype=bool)
        for dropped, _ in self.reasons(table):
            keep &= ~dropped
        return keep

    def reasons(
        self, table: Table, names: Mapping[str, list[Categories]] | None = None
    ) -> Iterator[tuple[Array, str]]:
        """The rows that each condition leaves out. `names` are labels that no column holds."""
        self._origin, keep = str(table.origin), np.ones(len(table), dtype=bool)
        for setting in ("where", "exclude"):
            for name, values in getattr(self._settings, setting).items():
                found = self._matches(table, name, values, setting, (names or {}).get(name, []))
                dropped = keep & (found if setting == "exclude" else ~found)
                keep &= ~dropped
                wanted = as_toml({name: values[0] if len(values) == 1 else values})
                yield dropped, f"not {wanted}" if setting == "where" else f"excluded by {name}"
        self._kept += int(keep.sum())

    def _matches(
        self, table: Table, name: str, wanted: Sequence[str], setting: str, names: list[Categories]
    ) -> Array:
        readings = list(names)
        column = table.find(name) if readings else table.require(name, f"named in {setting}")
        readings += [column.labels()] if column else []
        if column and column.value_labels:
            readings.append(replace(column, value_labels={}).labels())
        found = np.zeros(len(table), dtype=bool)
        for labels in readings:
            found |= labels.among(wanted)
            wanted = [value for value in wanted if label_key(value) not in labels.keys]
            self._seen[name].update(zip(labels.keys, labels.names, strict=True))
        return found

    def finish(self) -> None:
        """A value that matched nothing is most likely misspelt."""
        for setting in ("where", "exclude"):
            for name, wanted in getattr(self._settings, setting).items():
                seen = list(self._seen[name].values())
                for value in wanted:
                    if value and label_key(value) not in self._seen[name]:
                        hint = suggestion(value, seen) or f" It holds: {listing(seen)}."
                        message = f'no row has {name} = "{value}", which {setting} asks for.{hint}'
                        raise problem("where-matches-nothing", message, self._origin)
        if self._seen and not self._kept:
            message = "no row meets all the conditions in where and exclude. Drop or change one."
            raise problem("where-matches-nothing", message, self._origin)


def selecting_columns(settings: FileSettings) -> set[str]:
    return set(map(header_key, (*settings.where, *settings.exclude)))
