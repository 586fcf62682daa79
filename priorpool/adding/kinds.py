"""Whether a file holds the experiment, studies, a pilot or experts' answers."""

from __future__ import annotations

import re

from priorpool.adding.units import arm_columns
from priorpool.errors import Choice, Question
from priorpool.importers.experts import shelf
from priorpool.importers.experts import vocabulary as of_experts
from priorpool.importers.reading import Aim
from priorpool.importers.studies import headers, revman
from priorpool.importers.studies.proposing.candidates import find_candidates
from priorpool.importers.studies.proposing.propose import propose
from priorpool.importers.studies.vocabulary import LABELS, LOGRANK, phrase_key
from priorpool.labels import header_key
from priorpool.log import Log
from priorpool.questions import question
from priorpool.settings import StudySettings
from priorpool.tables.table import Role, Table

KINDS = {
    "experiment": "the new experiment",
    "studies": "past studies",
    "pilot": "a pilot, with one row per unit",
    "experts": "experts' answers",
}


def recognise_any(header: str) -> Role | None:
    label = phrase_key(header) in LABELS or of_experts.field_of(header) in of_experts.LABEL_FIELDS
    if label or header_key(header) == "outcome":
        return "label"
    answer = of_experts.role_in(header)[0]
    return "other" if answer or headers.is_known(header) else None


def _summarises(table: Table) -> bool:
    """Whether its headers name statistics, whatever else they leave open."""
    return (
        len(
            _fields(table)
            & {"n", "sd", "se", "effect", "effect_se", "se_squared", "events", "mean"}
        )
        > 1
    )


def _fields(table: Table) -> set[str]:
    found = find_candidates(table.columns)
    return {c.field for c in found if c.contents.figures and not c.heading.faint}


def _names_results(table: Table) -> bool:
    doubts = Log()
    propose(table, StudySettings(), Aim(), doubts)
    return not any(note.code in ("missing-column", "no-precision") for note in doubts.errors)


def kind_of(table: Table, has_experiment: bool) -> str | Question:
    if of_experts.is_form(table) or shelf.uses_of(table):
        return "experts"
    if revman.is_revman(table):
        return "studies"
    fields, summarised = _fields(table), _summarises(table)
    answers = {of_experts.role_in(column.full_header)[0] for column in table.columns} - {"", "sd"}
    if any(re.search(r"expert|forecaster|elicit", header_key(c.header)) for c in table.columns):
        summarised = summarised and "n" in fields
        answers |= {"expert", "answer"}
    elif "effect" in fields:  # an estimate's interval, not an opinion's range
        summarised = True
    if len(answers) > 1 and not (summarised or "n" in fields):
        return "experts"
    uses = propose(table, StudySettings(), Aim(), Log()).uses.values()
    roles, wide = {use.role for use in uses}, any(use.arm for use in uses)
    arms = arm_columns(table)
    many = bool(arms) and len(table) > 4 * len(arms[0].labels().names)
    of_units = many and not (wide or "statistic" in roles) and not (summarised and "study" in roles)
    if of_units and not (summarised and _names_results(table) and "n" in roles):
        return "pilot" if has_experiment or "pilot" in table.origin.name.lower() else "experiment"
    if roles & {*LOGRANK}:
        return "studies"
    if roles & {"mean", "events", "percent", "rate", "median", "effect", "value"}:
        one = not (wide or roles & {"study", "effect"})
        return "experiment" if one and not has_experiment else "studies"
    choices = [Choice(words, {"kind": kind}) for kind, words in KINDS.items()]
    finding = "its headers do not say what it holds."
    return question(
        "error", "unknown-kind", finding, "Which is it?", choices, str(table.origin), ""
    )
