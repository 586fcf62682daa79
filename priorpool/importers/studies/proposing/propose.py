"""The steps of a proposal, in order."""

from __future__ import annotations

from typing import Any

from priorpool.importers.reading import Aim, Reading
from priorpool.importers.studies.blocks import Blocks, as_columns, stated_blocks
from priorpool.importers.studies.names import typed_once_per_block
from priorpool.importers.studies.proposing import doubts, effects, labels, results
from priorpool.importers.studies.proposing.arms import with_arms
from priorpool.importers.studies.proposing.draft import Draft
from priorpool.importers.studies.proposing.logrank import take_logrank
from priorpool.importers.studies.vocabulary import OF_ANY_ROW
from priorpool.log import Log
from priorpool.settings import StudySettings
from priorpool.tables.table import Table


def propose(
    table: Table, settings: StudySettings, aim: Aim | None, log: Log
) -> Reading[StudySettings]:
    blocks, settled = stated_blocks(table, settings), True
    if settings.guess:
        _complete(draft := Draft(table, settings, aim, blocks))
        log.absorb(draft.log)
        settled = not draft.log.errors
        settings = settings.altered(
            guess=False,
            columns=as_columns(blocks, table),
            fill_down=(*settings.fill_down, *typed_once_per_block(table, blocks, settings)),
            **_said_by_headers(blocks, settings),
        )
    return Reading(table, settings, blocks.uses(table, settings), settled)


def _complete(draft: Draft) -> None:
    take_logrank(draft)
    draft.label("arm", labels.headed_arms(draft))
    by_row, figures = labels.arm_column(draft.free, draft.aim), draft.as_stated()
    long = "arm" in draft.blocks.labels
    draft.found = with_arms(figures, long)
    if labels.alternates(by_row) and not any(c.arm and c.field == "n" for c in draft.found):
        draft.found, long = with_arms(figures, long=True), True
    if not results.take_statistics_by_row(draft):
        results.take_results(draft, long or bool(draft.settings.arm))
        effects.take_effect(draft)
    labels.take_labels(draft, by_row)
    for candidate in draft.free:
        if candidate.field in OF_ANY_ROW:
            draft.take(draft.blocks.row, candidate.field, [candidate])
    _take_clustering(draft)
    doubts.raise_doubts(draft)


def _take_clustering(draft: Draft) -> None:
    """An ICC is applied only where nothing suggests that it already has been."""
    row, settings, sizes = draft.blocks.row, draft.settings, ("clusters", "cluster_size")
    for candidate in draft.free:
        if candidate.field in sizes and not candidate.words:
            draft.take(row, candidate.field, [candidate])
    sized = [(b, name) for b in draft.blocks.every for name in sizes if name in b.columns]
    iccs = [c for c in draft.free if c.field == "icc"]
    allowed_for = settings.discount < 1 or "discount" in row.columns or draft.is_off("icc")
    if iccs and (sized or settings.cluster_size) and settings.icc is None and not allowed_for:
        draft.take(row, "icc", iccs[:1])
        message = (
            f'"{iccs[0].column.header}" and the clusters\' sizes were used to shrink ν. If the '
            'figures already allow for clustering, set columns = { icc = "" }.'
        )
        draft.log.add("info" if draft.aim else "warning", "clustered", message, draft.where)
    if settings.icc is None and "icc" not in row.columns:
        for block, name in sized:
            if block.columns[name].position not in draft.stated:
                del block.columns[name]


def _said_by_headers(blocks: Blocks, settings: StudySettings) -> dict[str, Any]:
    said: dict[str, Any] = {}
    headings = [block.heading(name) for block in blocks.every for name in block.columns]
    if len(levels := {heading.level for heading in headings} - {None}) == 1:
        said["interval_level"] = settings.interval_level or levels.pop()
    if "effect" not in blocks.row.columns:
        return said | {"measure": None}
    measure = blocks.row.heading("effect").measure
    return said | ({"measure": measure} if measure[:1] not in ("", "?") else {})
