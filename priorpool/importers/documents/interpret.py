"""The one interpreter: which kind of table this is, and the results that it holds."""

from __future__ import annotations

import re
from collections.abc import Mapping

from priorpool.importers.documents import legends
from priorpool.importers.documents.arms import (
    ARM_STUB,
    is_control_row,
    panels_are_arms,
    with_panels_as_arms,
)
from priorpool.importers.documents.by_arm import ByArm
from priorpool.importers.documents.cells import Cells
from priorpool.importers.documents.checks import check_table
from priorpool.importers.documents.entries import is_figure
from priorpool.importers.documents.findings import Found
from priorpool.importers.documents.headings import LOCATIONS, describe
from priorpool.importers.documents.legends import CONTROL, CONTROL_SUMMARY, words
from priorpool.importers.documents.regressions import (
    CONSTANT,
    FIT,
    coefficient_columns,
    regression_findings,
)
from priorpool.importers.documents.shape import Shaped

ARMS, REGRESSION, EFFECTS = "arms", "regression", "effects"
_PANELS = "arms-in-panels"
_ARMS_IN_ROWS = {"arms-in-rows": True, _PANELS: True, "arms-in-columns": False, EFFECTS: False}
KINDS = (ARMS, REGRESSION, EFFECTS, "arms-in-rows", "arms-in-columns", _PANELS)
_MODELLED = words(
    r"regress|coefficient|\bOLS\b|dependent variable|probit|logit|\bmodels?\b|estimates"
)
_UNSURE = "It is unclear whether the table gives arms' means or coefficients; see --kind."
_TERM = words(r"\btreat(?:ed|ment)\b|\bITT\b|assigned|offer")


def judge_kind(table: Shaped) -> tuple[str, bool]:
    """With whether the table's own signs all point one way."""
    columns = [describe(*texts) for texts in table.headers]
    labels = [row.labels[-1] or row.label for row in table.rows]
    if any(map(CONSTANT.fullmatch, labels)):
        return REGRESSION, True
    plain = [column for column in columns if not column.is_effect]
    marked = any(part.marks_an_arm for column in plain for part in column.parts)
    by_outcome = any(CONTROL.search(c.name) and c.statistic == "mean" for c in plain)
    with_figures = [row for row in table.rows if any(map(is_figure, row.cells))]
    in_rows = any(is_control_row(label) for row in with_figures for label in row.labels)
    if coefficient_columns(table) and not marked:
        return REGRESSION, True
    fitted = any(FIT.fullmatch(label) or CONTROL_SUMMARY.fullmatch(label) for label in labels)
    if fitted and not by_outcome:
        if sum(bool(column.n) for column in plain) > 1:
            return ARMS, not table.stacked
        return REGRESSION, not in_rows
    said = legends.bracket_meaning("(", ("sd", "se", "t"), *table.legend)
    sized = any(column.statistic == "n" for column in columns)
    if marked or in_rows or said == "sd" or sized:
        return ARMS, True
    numbered = any(re.search(r"\(\d\)|(?i:model)", table.header(at)) for at in range(len(columns)))
    starred = any("*" in cell for row in table.rows for cell in row.cells)
    counted = any(describe(label).is_size for label in labels)
    modelled = bool(_MODELLED.search(" ".join(table.legend))) or any(map(_TERM.search, labels))
    summarised = any(c.statistic in LOCATIONS for c in columns) or any(
        map(ARM_STUB.fullmatch, table.stubs)
    )
    if not (numbered or table.stacked or (starred and counted) or (said and modelled)):
        return ARMS, True
    if summarised and not counted:
        return ARMS, not modelled
    return REGRESSION, modelled or not summarised


def interpreted(
    table: Shaped, kind: str | None = None, roles: Mapping[int, str] | None = None
) -> Found:
    """`kind` and the columns' `roles` are the user's corrections."""
    kind, sure = (kind, True) if kind else judge_kind(table)
    doubt = "" if sure else _UNSURE
    if kind == REGRESSION:
        findings, cells = list(regression_findings(table, roles or {})), None
    else:
        if kind == ARMS and panels_are_arms(table):
            kind = _PANELS
            if not any(is_control_row(row.section) for row in table.rows):
                doubt = doubt or "The subheadings were taken for the arms; see --kind."
        laid_out = with_panels_as_arms(table) if kind == _PANELS else table
        cells = Cells(laid_out, roles or {}, _ARMS_IN_ROWS.get(kind))
        findings = ByArm(cells, as_effects=kind == EFFECTS).findings()
        if not cells.is_clear:
            side = "rows" if cells.arms_in_rows else "columns"
            doubt = (
                doubt or f"The {side} were taken for the arms, though nothing says so; see --kind."
            )
    for finding in findings:
        finding.doubts += [doubt] * bool(doubt and (not sure or finding.location != "effect"))
    check_table(findings, table, cells)
    return Found(table, ARMS if kind.startswith(ARMS) else kind, findings)
