"""Proposing a reading of an expert table. Every guess about its columns is made here."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from priorpool.categories import Categories, combinations
from priorpool.errors import Choice
from priorpool.importers.experts import shelf, vocabulary
from priorpool.importers.experts.answers import stated_columns
from priorpool.importers.reading import (
    Aim,
    Reading,
    Spare,
    Use,
    rival_columns,
    selecting_uses,
    shown,
    telling_columns,
    value_choices,
)
from priorpool.labels import header_key, listing, plain_words, quoted
from priorpool.log import Log
from priorpool.questions import question
from priorpool.settings import ExpertSettings
from priorpool.tables.column import Column
from priorpool.tables.table import Table

_PERSON = re.compile(
    r"expert|name|respond|evaluator|rater|particip|assessor|judge|panell?ist|forecaster|^id$"
)
_DERIVED = re.compile(r"(?i)summary|aggregat|consensus|pooled|^(group|mean|average|dm|rio)$")


def propose(
    table: Table, settings: ExpertSettings, aim: Aim | None, log: Log
) -> Reading[ExpertSettings]:
    if uses := shelf.uses_of(table):
        return Reading(table, settings.altered(guess=False), uses)
    found, seen = stated_columns(table, settings)
    asked = Log()
    if settings.guess or vocabulary.is_form(table):
        _labels(table, found, seen, settings, aim)
        _answers(table, found, seen, settings, asked)
        log.absorb(asked)
        columns: dict[str, Any] = {name: table.name_of(column) for name, column in found.items()}
        columns |= {"unused": tuple(map(table.name_of, seen))} if seen else {}
        ends = (found[end].header if end in found else "" for end in ("low", "high"))
        confidence = settings.confidence or vocabulary.confidence_in(*ends)
        settings = settings.altered(guess=False, columns=columns, confidence=confidence)
    groups = {c.position: Use(f"group: {n}") for n in settings.by if (c := table.find(n))}
    uses = selecting_uses(table, settings) | groups
    uses |= {column.position: Use(name) for name, column in found.items()}
    return Reading(table, settings, uses, not asked.errors)


def _free(
    table: Table, found: dict[str, Column], seen: list[Column], settings: ExpertSettings
) -> list[Column]:
    taken = {column.position for column in (*found.values(), *seen)}
    groups = set(map(header_key, settings.by))
    return [
        c for c in table.columns if c.position not in taken and header_key(c.header) not in groups
    ]


def _labels(
    table: Table,
    found: dict[str, Column],
    seen: list[Column],
    settings: ExpertSettings,
    aim: Aim | None,
) -> None:
    # Someone adding a file of questions means one of them, not a test of calibration.
    calibration = (
        () if aim is None or vocabulary.is_form(table) else ("question", "scale", "answer")
    )
    for column in _free(table, found, seen, settings):
        field = vocabulary.field_of(column.header)
        if (
            field
            and field not in (*vocabulary.ANSWERS, *calibration)
            and field not in settings.columns
        ):
            found.setdefault(field, column)
    free = _free(table, found, seen, settings)
    if "expert" not in found and "expert" not in settings.columns and not vocabulary.is_form(table):
        people = [
            c
            for c in free
            if c.header in ("column A", "")
            or (
                not settings.name
                and _PERSON.search(header_key(c.header))
                and not vocabulary.role_in(c.header)[0]
            )
        ]
        people.sort(key=lambda c: ("expert" not in plain_words(c.header), -len(c.labels().names)))
        if people:
            found["expert"] = people[0]
    answered = [c for c in free if c.contents.figures and vocabulary.role_in(c.header)[0]]
    for column in free if "statistic" not in found and len(answered) < 2 else ():
        if _names_answers(column):
            found["statistic"] = column
            return


def _names_answers(column: Column) -> bool:
    """Whether its cells say which quantile, or which end of a range, each row gives."""
    names = column.labels().names
    if not 1 < len(names) <= min(len(column.rows), 11):
        return False
    of_chances = re.search(r"(?i)quant|perc|prob|level", column.header)
    return bool(column.contents.text or of_chances) and all(map(vocabulary.named_answer, names))


def _answers(
    table: Table, found: dict[str, Column], seen: list[Column], settings: ExpertSettings, log: Log
) -> None:
    free = [c for c in _free(table, found, seen, settings) if not c.contents.prose]
    figures = [c for c in free if c.contents.figures]
    if "statistic" in found:
        values = [c for c in figures if not c.contents.serial]
        if values and "value" not in found:
            found["value"] = values[0]
            if len(values) > 1:
                log.ask(rival_columns(table, "value", values))
        return
    sets: dict[frozenset[str], dict[str, list[Column]]] = {}
    for column in free:
        role, about = vocabulary.role_in(column.header)
        role, about = (
            (role, about) if role and not column.above else vocabulary.role_in(column.full_header)
        )
        if role and settings.columns.get(role) != "":
            sets.setdefault(about, {}).setdefault(role, []).append(column)
    stated = {vocabulary.answer_key(name) for name in found} - {None}
    lone = {role: c for roles in sets.values() if len(roles) == 1 for role, c in roles.items()}
    whole = [roles for about, roles in sets.items() if len(roles) > 1 or not about]
    if len(whole) > 1 and not stated and frozenset() in sets and len(sets[frozenset()]) == 1:
        whole.remove(sets[frozenset()])
    chosen = sets.get(frozenset(), {}) if stated else whole[0] if whole else lone
    if len(whole) > 1 and not stated:
        _ask_which_set(table, whole, log)
    if chosen.keys() & {"low", "high"}:
        chosen = {role: c for role, c in lone.items() if len(c) == 1} | chosen
    for role, rivals in chosen.items():
        if vocabulary.answer_key(role) not in stated:
            found[role] = rivals[0]
            if len(rivals) > 1:
                log.ask(rival_columns(table, role, rivals))
    if not any(map(vocabulary.answer_key, found)) and "question" not in found:
        _ask_for_answers(table, figures, log)


def _ask_which_set(table: Table, sets: list[dict[str, list[Column]]], log: Log) -> None:
    choices = [
        Choice(
            quoted(columns[0].full_header for columns in roles.values()),
            {"columns": {role: table.name_of(columns[0]) for role, columns in roles.items()}},
        )
        for roles in sets
    ]
    finding = f"it answers {len(sets)} questions, each in columns of its own."
    log.ask(
        question("error", "ambiguous-column", finding, "Which is it?", choices, str(table.origin))
    )


def _ask_for_answers(table: Table, figures: list[Column], log: Log) -> None:
    """Three neighbouring columns that rise in every row are likely a range and a guess."""
    choices = []
    for window in zip(figures, figures[1:], figures[2:], strict=False):
        values = np.array([column.contents.values for column in window])
        order = np.argsort(np.nan_to_num(values).sum(1), kind="stable")
        if (np.diff(values[order], axis=0) < 0).mean() < 0.1:
            names = [table.name_of(window[at]) for at in order]
            mapping = dict(zip(("low", "best", "high"), names, strict=True))
            choices.append(Choice(f"{quoted(names)} as low, best and high", {"columns": mapping}))
    choices += [
        Choice(f"{shown([c])} as point forecasts", {"columns": {"best": table.name_of(c)}})
        for c in figures
    ]
    headers = listing((column.header for column in table.columns), 20)
    finding = f"no column holds an opinion. The columns are: {headers}."
    remedy = (
        'Head them low, best, high and confidence, or name them, as in columns = { best = "..." }.'
    )
    log.ask(
        question(
            "error", "missing-column", finding, "Which do?", choices, str(table.origin), remedy
        )
    )


def check_rows(
    reading: Reading[ExpertSettings], experts: Categories, aim: Aim | None, log: Log
) -> None:
    """Questions about the chosen rows: who is no expert, which question is meant, which arm."""
    table, settings, where = reading.table, reading.settings, str(reading.table.origin)
    found, seen = stated_columns(table, settings)
    spare = [
        Spare(table.name_of(c), c.labels()) for c in reading.unused if not shelf.uses_of(table)
    ]
    passed = set(map(table.name_of, seen))
    for name, labels in [
        *spare,
        *([Spare(table.name_of(found["expert"]), experts)] if "expert" in found else []),
    ]:
        derived = [label for label in labels.names if _DERIVED.search(label) and len(label) < 25]
        if 0 < len(derived) < len(labels.names) and name not in passed:
            finding = (
                f'"{name}" holds {quoted(derived)}: those rows may be worked out from the others.'
            )
            choices = [
                Choice("leaving them out", {"exclude": {name: derived}}),
                Choice("keeping them", {"columns": {"unused": [name]}}),
            ]
            log.ask(question("warning", "pooled-row", finding, "", choices, where))
            break
    if aim is None:
        return
    labelled = [found[name].labels().codes for name in ("arm", "statistic") if name in found]
    labelled += [c.labels().codes for name in settings.by if (c := table.find(name))]
    cell = combinations([experts.codes, *labelled], len(table))[0]
    telling = telling_columns(cell, spare) if len(table) else []
    if picks := value_choices(telling, experts, "expert", cell):
        finding = (
            f"each expert has several rows, which differ in {quoted(s.header for s in telling)}."
        )
        log.ask(question("error", "duplicate", finding, "Which to take?", picks, where))
    roles = set(found)
    if "statistic" in found:
        roles |= set(map(vocabulary.named_answer, found["statistic"].labels().names))
    by_quantiles = any(isinstance(vocabulary.answer_key(name), float) for name in roles)
    answered = found["low"].contents.filled if "low" in found else len(table)
    sure = (
        ("confidence" in found and found["confidence"].contents.filled >= answered)
        or settings.confidence
        or by_quantiles
    )
    if {"low", "high"} <= roles and not sure:
        choices = [Choice(f"{level}%", {"confidence": level}) for level in (80, 90, 95, 99)]
        finding = "no confidence goes with the range."
        text = "How sure were they that it holds the truth?"
        log.ask(question("error", "incomplete-answer", finding, text, choices, where))
    if not ("arm" in found or "versus" in found or settings.arm or settings.about == "effects"):
        arms = aim.arms or ("control", "treatment")
        choices = [Choice(f"the level in {arm}", {"arm": arm}) for arm in arms]
        choices += [
            Choice(f"the effect of {arm}", {"arm": arm, "about": "effects"})
            for arm in arms
            if arm != (aim.control or "control")
        ]
        log.ask(
            question(
                "error",
                "missing-label",
                "the answers name no arm.",
                "What are they about?",
                choices,
                where,
            )
        )
