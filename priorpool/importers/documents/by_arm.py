"""Tables of results by arm, with the arms along either side and perhaps effects beside them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cached_property

from priorpool.importers.documents import arms, legends
from priorpool.importers.documents.cells import Cell, Cells
from priorpool.importers.documents.checks import misfit
from priorpool.importers.documents.effects import settle_effects, start_effect
from priorpool.importers.documents.entries import Entry, number, parse_entry
from priorpool.importers.documents.findings import Finding
from priorpool.importers.documents.headings import LOCATIONS
from priorpool.importers.documents.legends import CONTROL, words
from priorpool.importers.documents.locations import location_of
from priorpool.importers.documents.sizes import size_of

_REGRESSION = words(r"coefficient|regress|\bOLS\b|treatment effects|to.treat (?:est|eff)")
_BETWEEN = words(r"(?:\w+ )?differences? (?:between|from|vs|versus)")
_SIZED = re.compile(r"(\d+), (\S+ ?[(±].*)")
_RESULTS = ("", *LOCATIONS)


@dataclass(frozen=True)
class ByArm:
    """With `as_effects`, every column but the control's holds an effect."""

    cells: Cells
    as_effects: bool = False
    _found: dict[tuple[int, int], Finding] = field(default_factory=dict)

    def findings(self) -> list[Finding]:
        for cell in self.cells:
            owner = self._owner(cell)
            follows = cell.statistic == "percent" and owner and owner.location == "events"
            if cell.statistic in _RESULTS and not follows:
                if finding := self._start(cell):
                    self._found[cell.place] = finding
            elif owner and cell.statistic not in ("n", "other"):
                owner.attach(cell.statistic, cell.place, cell.text, cell.texts)
        for finding in self._found.values():
            self._count_from_share(finding)
        found = settle_effects(self._found, self.cells)
        informative = any(len(f.figures.keys() - {"n", "measure"}) > 1 for f in found)
        return [finding for finding in found if not (informative and self._is_stray(finding))]

    def _is_stray(self, finding: Finding) -> bool:
        """A bare figure in a column that nothing names as an arm's."""
        named = self.cells[finding.row, finding.column].statistic or self.cells.is_clear
        return len(finding.figures) == 1 and not named

    def _owner(self, cell: Cell) -> Finding | None:
        """The result that a lone SD or interval belongs to: the one before it, or above it."""
        top = cell.top
        if top.statistic and top.statistic == cell.statistic:
            before = self.cells.row(cell.row)[: cell.column][::-1]
            results = [c for c in before if c.top.statistic in _RESULTS]
            same = [c for c in results if top.name and c.top.name == top.name]
            akin = (
                c
                for c in results[:1]
                if top.name in c.top.name or (top.is_effect and c.top.is_effect)
            )
            chosen = same or list(akin)
        else:
            above = self.cells.column(cell.column)[: cell.row][::-1]
            chosen = [
                c for c in above if c.side.statistic in _RESULTS and c.section == cell.section
            ]
        return self._found.get(chosen[0].place) if chosen else None

    def _start(self, cell: Cell) -> Finding | None:
        sized = _SIZED.fullmatch(cell.text)
        if (entry := parse_entry(sized[2] if sized else cell.text)) is None:
            return None
        finding = Finding(*cell.place, cell.arm, cell.study, cell.outcome, printed=[cell.text])
        if cell.is_effect or cell.column in self._coefficient_columns or self._is_effect_row(cell):
            start_effect(finding, entry, cell, self.cells)
            return finding
        if not cell.arm or arms.NOT_AN_ARM.fullmatch(cell.arm):
            return None
        size = sized[1] if sized else entry.size or size_of(finding, cell, self.cells)
        location, doubt = location_of(cell, entry, size, self.cells)
        finding.record(entry, location, cell.texts, self.cells.table)
        finding.figures |= {"n": size} if size else {}
        finding.doubts += [doubt] * bool(doubt)
        if entry.of:
            self._check_fraction(finding, entry, cell)
        return finding

    def _check_fraction(self, finding: Finding, entry: Entry, cell: Cell) -> None:
        table = self.cells.table
        section = "" if cell.side.statistic else cell.section
        texts = (table.header(cell.column), table.rows[cell.row].label, section)
        if any(map(legends.PERSON_TIME.search, texts)):
            finding.figures["exposure"] = finding.figures.pop("n")
        elif entry.singles:
            finding.doubts += misfit(entry.value, entry.of, entry.singles[0])
        elif number(entry.value) + number(entry.of) == number(cell.top.n or cell.side.n):
            finding.doubts.append("Its two numbers add up to the arm's n; they may be two counts.")

    def _is_effect_row(self, cell: Cell) -> bool:
        """Such as "Difference vs placebo", which leaves one arm's column empty."""
        if not (cell.side.is_effect or _BETWEEN.match(cell.section.rpartition(" / ")[2])):
            return False
        rivals = [other for other in self.cells.beside(cell) if other.arm != cell.arm]
        controls = [other for other in rivals if CONTROL.search(other.arm)]
        return bool(rivals) and not all(other.entry for other in controls or rivals)

    @cached_property
    def _coefficient_columns(self) -> set[int]:
        """Outcomes in rows, a control mean, and then a column of coefficients for each arm."""
        columns = self.cells.columns
        controls = [
            at for at, c in enumerate(columns) if CONTROL.search(c.name) and not c.is_effect
        ]
        others = set(range(len(columns))) - set(controls)
        if self.as_effects:
            return others
        if self.cells.arms_in_rows or not controls:
            return set()
        meant = columns[controls[0]].statistic == "mean"
        if not meant and not _REGRESSION.search(" ".join(self.cells.table.legend)):
            return set()
        plain = (at for at in others if not columns[at].statistic and not columns[at].n)
        return {at for at in plain if not self._is_like(at, controls[0])}

    def _is_like(self, column: int, control: int) -> bool:
        """Another arm's means lie nearer the control's than 0, as coefficients seldom do."""
        pairs = zip(self.cells.column(column), self.cells.column(control), strict=True)
        values = [
            (number(a.entry.value), number(b.entry.value)) for a, b in pairs if a.entry and b.entry
        ]
        return 2 * sum(abs(value - mean) < abs(value) for value, mean in values) > len(values)

    def _count_from_share(self, finding: Finding) -> None:
        """A column headed n, beside one of percentages, may hold counts and not sizes."""
        before = self.cells[finding.row, max(finding.column - 1, 0)]
        if finding.location != "percent" or finding.cells.get(before.place) != "n":
            return
        count, size = finding.figures["n"], before.top.n or before.side.n
        if size and not misfit(count, size, finding.figures["percent"]):
            finding.figures |= {"events": count, "n": size}
            finding.cells[before.place] = "events"
        elif size != count:
            finding.doubts.append("Its n may be the number with the event, not the arm's size.")
