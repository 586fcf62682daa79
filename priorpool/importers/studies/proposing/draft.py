"""A reading being drafted: it starts as what the settings state, and guesses only add to it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from priorpool.errors import Choice, Level
from priorpool.importers.reading import Aim, rival_columns
from priorpool.importers.roles import role_of
from priorpool.importers.studies.blocks import Block, Blocks
from priorpool.importers.studies.headers import size_in
from priorpool.importers.studies.proposing.candidates import Candidate, find_candidates
from priorpool.importers.studies.proposing.variants import Fields, Variant
from priorpool.importers.studies.vocabulary import PROVENANCE
from priorpool.log import Log
from priorpool.questions import question
from priorpool.settings import StudySettings
from priorpool.sources import CONTROL
from priorpool.tables.table import Table


class Draft:
    """With an `aim`, a person will see the reading before it is used."""

    def __init__(self, table: Table, settings: StudySettings, aim: Aim | None, blocks: Blocks):
        self.table, self.settings, self.aim, self.blocks = table, settings, aim, blocks
        self.log, self.where = Log(), str(table.origin)
        self.stated = {c.position: name for b in blocks.every for name, c in b.columns.items()}
        self.found = find_candidates(table.columns)

    @property
    def free(self) -> list[Candidate]:
        uses = self.blocks.uses(self.table, self.settings)
        taken = {at for at, use in uses.items() if use.role not in ("where", "exclude")}
        taken |= {column.position for column in self.blocks.seen}
        if self.table.find(PROVENANCE[-1]):  # a draft's page or table number is no figure
            taken |= {c.position for c in self.table.columns if c.header in PROVENANCE}
        return [c for c in self.found if c.column.position not in taken]

    def as_stated(self) -> list[Candidate]:
        """The columns that may hold figures, with stated roles in place of guessed ones."""
        free = {c.column.position for c in self.free if not self.is_off(c.field)}
        return [
            c if c.field == self.stated.get(at, c.field) else c.unnamed().named(self.stated[at])
            for c in self.found
            if (at := c.column.position) in self.stated or at in free
        ]

    def is_off(self, field: str) -> bool:
        return self.settings.columns.get(field) == ""

    def name(self, candidate: Candidate) -> str:
        return self.table.name_of(candidate.column)

    def fields(self, block: Block) -> Fields:
        by_position = {c.column.position: c for c in self.found}
        return {name: [by_position[c.position]] for name, c in block.columns.items()}

    def label(self, field: str, likeliest: Sequence[Candidate]) -> None:
        if likeliest and not self.is_off(field):
            self.blocks.labels.setdefault(field, likeliest[0].column)

    def take(self, block: Block, field: str, rivals: Sequence[Candidate]) -> None:
        own = self.settings.columns.get(block.arm)
        off = self.is_off(field) or (isinstance(own, dict) and own.get(field) == "")
        columns = [c.column for c in rivals if c.column.position not in self.stated]
        if columns and not off and field not in block.columns:
            block.columns[field] = columns[0]
            if len(columns) > 1:
                self.log.ask(rival_columns(self.table, field, columns, block.arm))

    def adopt(self, variant: Variant) -> None:
        owners = {c.position: block for block in self.blocks.every for c in block.columns.values()}
        complete = sum(block.has_location for block in self.blocks.arms) > 1
        for arm, fields in variant.arms.items():
            positions = (c.column.position for rivals in fields.values() for c in rivals)
            block = next((owners[at] for at in positions if at in owners), None)
            if block or not (complete and arm):
                block = block or self._block(arm, variant)
                for field, rivals in fields.items():
                    self.take(block, field, rivals)

    def _block(self, arm: str, variant: Variant) -> Block:
        """Bare headers beside one arm's are the other arm's, unless rows name their own."""
        others = variant.arms.keys() - {""}
        if not arm and len(others) == 1 and not ("arm" in self.blocks.labels or self.settings.arm):
            arm = "treatment" if role_of(others.pop()) == CONTROL else "first"
        return self.blocks.arm(size_in(arm)[0]) if arm else self.blocks.row

    def ask(
        self,
        code: str,
        finding: str,
        choices: Iterable[Choice],
        text: str = "Which is it?",
        remedy: str | None = None,
        level: Level = "error",
    ) -> None:
        self.log.ask(question(level, code, finding, text, choices, self.where, remedy))

    def choice(self, variant: Variant, label: str = "{}", **more: Any) -> Choice:
        named = {
            size_in(arm)[0]: {field: self.name(c[0]) for field, c in fields.items() if len(c) == 1}
            for arm, fields in variant.arms.items()
        }
        first = next(iter(named.values()))
        headers = " and ".join(f'"{c.column.full_header}"' for c in variant.leading)
        detail = ", ".join(f"{field}: {name}" for field, name in first.items())
        return Choice(label.format(headers), mapping(named) | more, detail)


def mapping(arms: Mapping[str, Mapping[str, str]]) -> dict[str, Any]:
    """The `columns` setting for these arms' fields; the arm "" is the row's own."""
    return {"columns": {**arms.get("", {}), **{arm: dict(f) for arm, f in arms.items() if arm}}}
