"""Proposing a reading of a table with one row per unit."""

from __future__ import annotations

import re
from typing import Any, TypeVar

from priorpool.categories import combinations
from priorpool.errors import Choice
from priorpool.importers.reading import Reading, Use, selecting_uses
from priorpool.importers.roles import is_inactive
from priorpool.labels import header_key, listing, quoted
from priorpool.log import Log
from priorpool.questions import question
from priorpool.settings import UnitSettings
from priorpool.tables.column import Column
from priorpool.tables.table import Table

SomeSettings = TypeVar("SomeSettings", bound=UnitSettings)
MOST_ARMS = 30
_ARM = re.compile(r"arm$|^treat|^trt|^tx$|^condition|^assign|^alloc|^random|^variant|^group$|^t$")
ROLES = (
    "outcome",
    "exposure",
    "time",
    "arm",
    "by",
    "controls",
    "strata",
    "cluster",
    "weights",
    "order",
    "split",
)


def arm_columns(table: Table) -> list[Column]:
    """Those that the header or the labels mark as the arm; a header of "arm" settles it."""
    few = [c for c in table.columns if 0 < len(c.labels().names) <= MOST_ARMS]
    if exact := [column for column in few if header_key(column.header) == "arm"]:
        return exact
    headed = [column for column in few if _ARM.search(header_key(column.header))]
    labelled = [
        c for c in few if len(c.labels().names) > 1 and any(map(is_inactive, c.labels().names))
    ]
    both = [column for column in headed if any(column is other for other in labelled)]
    return both or labelled + headed


def propose_units(
    table: Table, settings: SomeSettings, usual: UnitSettings, log: Log
) -> Reading[SomeSettings]:
    """`usual` holds the experiment's own column names, which a pilot is likely to share."""
    found: dict[str, Any] = {}
    where, stated = str(table.origin), settings.model_fields_set

    def ask(role: str, finding: str, text: str, columns: list[Column]) -> None:
        choices = [
            Choice(table.name_of(c), {role: table.name_of(c)}, listing(c.labels().names[:4], 3))
            for c in columns
        ]
        log.ask(question("error", "missing-column", finding, text, choices, where, ""))

    named = {"arm": settings.arm if "arm" in stated else None, "outcome": settings.outcome}
    columns = {role: table.require(name, f"the {role}") for role, name in named.items() if name}
    if "arm" not in columns:
        likely = list(filter(None, [table.find(usual.arm)])) or arm_columns(table)
        if len(likely) == 1:
            columns["arm"] = likely[0]
        else:
            few = [c for c in table.columns if 1 < len(c.labels().names) <= MOST_ARMS]
            others = [c for c in few if all(c is not other for other in likely)]
            ask("arm", "the arm's column is not plain.", "Which is it?", likely + others)
    if "outcome" not in columns:
        taken = {c.position for c in columns.values()} | selecting_uses(table, settings).keys()
        possible = [c for c in table.columns if c.position not in taken and _could_be_outcome(c)]
        usual_ones = filter(None, map(table.find, [usual.outcome or "outcome", "outcome", "y"]))
        likely = [*usual_ones][:1] or possible
        if len(likely) == 1:
            columns["outcome"] = likely[0]
        else:
            ask("outcome", "several columns could be the outcome.", "Which is it?", possible)
    found |= {role: table.name_of(column) for role, column in columns.items()}
    if "outcome" in columns and not (settings.event or usual.event):
        _ask_event(columns["outcome"], log)
    settled = not log.errors
    if settled and "cluster" not in stated and not (usual.cluster and table.find(usual.cluster)):
        _ask_cluster(table, columns, log)
    settings = settings.altered(**found, guess=False)
    uses = selecting_uses(table, settings)
    for role in ROLES:
        value = getattr(settings, role, None) if role in (*stated, *found) else None
        for name in [value] if isinstance(value, str) else value or ():
            uses |= {column.position: Use(role) for column in filter(None, [table.find(name)])}
    return Reading(table, settings, uses, settled)


def _could_be_outcome(column: Column) -> bool:
    contents = column.contents
    return not contents.serial if contents.figures else 1 < len(column.labels().names) <= 4


def _ask_event(outcome: Column, log: Log) -> None:
    names = outcome.labels().names
    if outcome.contents.prose and not outcome.facts.answers and len(names) <= MOST_ARMS:
        finding = f'the outcome "{outcome.header}" holds {quoted(names)}.'
        choices = [Choice(name, {"event": name}) for name in names]
        where = str(outcome.origin)
        log.ask(
            question("error", "event", finding, "Which counts as an event?", choices, where, "")
        )


def _ask_cluster(table: Table, columns: dict[str, Column], log: Log) -> None:
    """Where everyone with one label has the same arm, arms were likely assigned by it."""
    arm, taken = columns["arm"].labels(), {column.position for column in columns.values()}
    nested = []
    for column in table.columns:
        contents = column.contents
        if column.position in taken or not (contents.text or contents.counts):
            continue
        labels = column.labels()
        pairs = len(
            combinations(
                [labels.codes[~labels.blank], arm.codes[~labels.blank]], int((~labels.blank).sum())
            )[1]
        )
        if (
            len(arm.names) > 1
            and 2 * len(arm.names) <= pairs == len(labels.names) <= (~labels.blank).sum() / 2
        ):
            nested.append(table.name_of(column))
    if nested:
        finding = f"rows with the same {quoted(nested)} always have the same arm."
        choices = [Choice(f"by {name}", {"cluster": name}) for name in nested]
        choices.append(Choice("row by row", {"cluster": ""}))
        where = str(table.origin)
        log.ask(
            question("warning", "clustered", finding, "How were arms assigned?", choices, where, "")
        )
