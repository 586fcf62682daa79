"""Each cell of a table by arm, with the arm and the outcome that its two headings give it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from priorpool.importers.documents import arms, legends
from priorpool.importers.documents.entries import Entry, parse_entry
from priorpool.importers.documents.headings import LOCATIONS, Heading, Part, describe
from priorpool.importers.documents.shape import Row, Shaped

_CITED = re.compile(r"[^\W\d_]{2}.*\b(?:19|20)\d\d\b|(?i:^(?:study|trial|experiment|site) \w)")


@dataclass(frozen=True)
class Cell:
    """`top` and `side` are its headings; `texts` is all that describes it, the nearest first.

    `inherited` is the kind of figure that its subheading or the table's corner announces.
    """

    row: int
    column: int
    text: str
    study: str
    section: str
    arm: str
    outcome: str
    top: Heading
    side: Heading
    inherited: str
    is_effect: bool
    texts: tuple[str, ...]

    @property
    def place(self) -> tuple[int, int]:
        return self.row, self.column

    @property
    def statistic(self) -> str:
        both = (self.top.statistic, self.side.statistic)
        return next((name for name in both if name and name not in LOCATIONS), both[1] or both[0])

    @property
    def entry(self) -> Entry | None:
        return parse_entry(self.text)


class Cells:
    """`stated` are columns' roles as the user gave them; `arms_in_rows` is judged if it is None."""

    def __init__(self, table: Shaped, stated: Mapping[int, str], arms_in_rows: bool | None) -> None:
        self.table, self._stated = table, stated
        self.columns = self._headings(())
        across = arms.evidence_for_columns(table, self.columns)
        down = arms.evidence_for_rows(table, self.columns)
        self.arms_in_rows = down > across if arms_in_rows is None else arms_in_rows
        self.is_clear = arms_in_rows is not None or across != down or across == 3 or self._has_study
        self._rows = [self._cells(at, row) for at, row in enumerate(table.rows)]

    def __getitem__(self, place: tuple[int, int]) -> Cell:
        return self._rows[place[0]][place[1]]

    def __iter__(self) -> Iterator[Cell]:
        return (cell for row in self._rows for cell in row if cell.text)

    def row(self, at: int) -> list[Cell]:
        return self._rows[at]

    def column(self, at: int) -> list[Cell]:
        return [row[at] for row in self._rows]

    def beside(self, cell: Cell) -> list[Cell]:
        """The cells that give each arm's result for its outcome, itself among them."""
        line = self.column(cell.column) if self.arms_in_rows else self.row(cell.row)
        return [
            other
            for other in line
            if (other.study, other.outcome) == (cell.study, cell.outcome)
            and other.statistic == cell.statistic
            and other.arm
            and not other.is_effect
            and not arms.NOT_AN_ARM.fullmatch(other.arm)
        ]

    @cached_property
    def _has_study(self) -> bool:
        return bool(arms.STUDY_STUB.fullmatch(self.table.stubs[0]))

    @cached_property
    def _footnoted(self) -> list[str]:
        """The kind of figure in each column, where its footnote names just one."""
        notes = (
            legends.footnotes(" ".join(texts), self.table.notes) for texts in self.table.headers
        )
        return [kinds[0] if len(kinds) == 1 else "" for kinds in map(legends.locations_in, notes)]

    @cached_property
    def _outcomes(self) -> set[str]:
        """A row such as "Pain, n" is the size of a row "Pain"; with no such row, it is a count."""
        headings = (describe(*row.labels[self._has_study :]) for row in self.table.rows)
        return {heading.name for heading in headings if heading.statistic != "n"}

    @cached_property
    def _arm_label(self) -> int:
        return arms.arm_label_column(self.table)

    def _headings(self, above: tuple[str, ...]) -> list[Heading]:
        """Under an arm that has its n, "number of patients" is what all the figures are."""
        found = [
            describe(*texts, *above[at : at + 1]) for at, texts in enumerate(self.table.headers)
        ]
        sized = [heading for heading in found if heading.n]
        counts = [h for h in sized if h.statistic == "n" and h.name]
        if counts and not any(
            h.statistic not in ("", "n") or (h.name == counts[0].name and h not in counts)
            for h in sized
        ):
            found = [h.announcing("events") if h.n else h for h in found]
        for at, texts in enumerate(self.table.headers[1:]):
            if found[at].statistic == "n" and re.search(r"^\(% ?\)$", texts[-1] if texts else ""):
                found[at] = found[at].announcing("events")
        for at, role in self._stated.items():
            parts = found[at].parts
            if role == "effect":
                found[at] = Heading((*parts, Part("effect", "", "mean")))
                continue
            if role not in LOCATIONS:  # its own name would part it from the result that it serves
                others = {p.name for other, h in enumerate(found) if other != at for p in h.parts}
                parts = tuple(part for part in parts if part.name in others)
            found[at] = Heading(parts).announcing(role.replace("unused", "other"))
        return found

    def _cells(self, at: int, row: Row) -> list[Cell]:
        table, labels = self.table, row.labels[self._has_study :]
        columns = self._headings(row.above) if row.above else self.columns
        side, outer = describe(*labels), describe(*row.sections)
        footnote = legends.footnotes(row.label, table.notes)
        sources = (describe(footnote), outer, describe(*table.stubs))
        inherited = next((h.statistic for h in sources if h.statistic in LOCATIONS), "")
        cited = self.arms_in_rows and _CITED.match(row.section)
        study = row.labels[0] if self._has_study else row.section if cited else ""
        if side.statistic == "n" and side.name and side.name not in self._outcomes:
            side = side.announcing("events" if any(column.n for column in columns) else "")
        own = describe(row.labels[self._arm_label]) if self.arms_in_rows else side
        rest = [
            outer.name,
            *(p.name for p in side.parts if not self.arms_in_rows or p not in own.parts),
        ]
        names = (
            [(own.name, top.name) for top in columns]
            if self.arms_in_rows
            else arms.split_columns(columns)
        )
        compares = self.arms_in_rows and (
            own.is_effect or (outer.is_effect and not arms.is_control_row(row.label))
        )
        return [
            Cell(
                at,
                column,
                text,
                study,
                row.section,
                arm,
                " ".join(filter(None, [*rest, time])),
                top,
                side,
                inherited or self._footnoted[column],
                top.is_effect or compares,
                (
                    *row.above[column : column + 1],
                    table.header(column),
                    row.label,
                    footnote,
                    legends.footnotes(table.header(column), table.notes),
                    *reversed(row.sections),
                    *table.stubs,
                ),
            )
            for column, (top, (arm, time), text) in enumerate(
                zip(columns, names, row.cells, strict=True)
            )
        ]
