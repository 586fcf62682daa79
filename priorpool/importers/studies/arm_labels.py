"""The arm that each block of figures, and each effect, is about in each row."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from priorpool.arrays import Array
from priorpool.categories import Categories
from priorpool.importers.studies.blocks import Block, Blocks
from priorpool.importers.studies.names import ditto
from priorpool.labels import label_key
from priorpool.log import Log
from priorpool.settings import StudySettings
from priorpool.sources import CONTROL, NAMED, TREATMENT
from priorpool.tables.column import Column
from priorpool.tables.table import Table


@dataclass(frozen=True)
class Labelled:
    """Names as the file writes them. A `role` lets a name be matched by convention."""

    names: Categories
    role: Array
    ignored: Array
    column: Column | None = None

    def place(self, row: int) -> str | None:
        return self.column.place(row) if self.column and self.column.shown(row) else None


@dataclass(frozen=True)
class ArmLabels:
    """`blocks` follow `Blocks.every`."""

    blocks: list[Labelled]
    effect: Labelled
    versus: Labelled

    @property
    def every(self) -> list[Labelled]:
        return [*self.blocks, self.effect, self.versus]


def arm_labels(
    table: Table, blocks: Blocks, aliases: Mapping[str, str], settings: StudySettings, log: Log
) -> ArmLabels:
    """An arm's name is the row's own, else the `arm` setting, else its block's."""
    arm, versus = blocks.labels.get("arm"), blocks.labels.get("versus")
    stated = set(map(label_key, [*settings.arms, *settings.ignore_arms]))

    def labelled(
        column: Column | None, fallback: str, role: int, own_role: int = NAMED
    ) -> Labelled:
        own = ditto(column, blocks, table, log) if column else Categories.repeat("", len(table))
        fallback = fallback if label_key(fallback) in stated else aliases.get(fallback, fallback)
        names = own
        if own.blank.any():
            codes = np.where(own.blank, len(own.names), own.codes)
            names = Categories.merge(codes, [*own.names, fallback])
        ignored = names.among(settings.ignore_arms) & ~names.blank
        return Labelled(names, np.where(own.blank, role, own_role), ignored, column)

    def treated(fallback: str) -> Labelled:
        return labelled(arm, settings.arm or fallback, NAMED if settings.arm else TREATMENT)

    def of(block: Block) -> Labelled:
        if block.names:
            return labelled(block.names, "", NAMED)
        if block.role == CONTROL:
            return labelled(versus, block.arm, CONTROL, CONTROL * (not numbered))
        named = block.arm and block.role != TREATMENT
        return labelled(None, block.arm, NAMED) if named else treated(block.arm)

    # In treat1 and treat2, neither is the control by its place.
    numbered = versus is not None and versus.header[-1:].isdigit()
    first, second = blocks.compared
    effect = of(first) if first and (first.names or arm is None) else treated("treatment")
    generic = np.where(effect.names.among(["treatment"]), TREATMENT, effect.role)
    against = labelled(versus, "", NAMED, CONTROL * (not numbered))
    return ArmLabels(
        [of(block) for block in blocks.every],
        Labelled(effect.names, generic, effect.ignored, effect.column),
        of(second) if second and (second.role == NAMED or second.names) else against,
    )
