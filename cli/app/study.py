"""What no file says: the study's own words, and how arms are compared."""

from __future__ import annotations

from typing import Any

from htmltools import Tag, tags

import priorpool as pp

from .desk import Desk, refusal
from .widgets import acting, menu

MEASURES = {
    "": "The difference",
    "SMD": "Standardised difference",
    "ROM": "Ratio of means",
    "RR": "Risk ratio",
    "OR": "Odds ratio",
    "IRR": "Rate ratio",
    "HR": "Hazard ratio",
}
BORROWED = {"": "As suits the measure", "cells": "Each arm's level", "effects": "Only effects"}
FAMILIES = {"": "As the files show", "gaussian": "A measurement", "binary": "Yes or no"}
WORDS = {"label": "The outcome", "unit": "Its unit", "description": "The study, in a sentence"}
_RULE_FIRST = "The rule is stated on this measure. To choose another, first clear it under Plan."


def study_actions(desk: Desk) -> None:
    @desk.action
    async def model(chosen: list[str]) -> None:
        name, value = chosen
        if name == "measure" and _has_rule(desk.project()):
            raise refusal(_RULE_FIRST)
        desk.project().change(model={name: value or None})

    @desk.action
    async def describe(form: dict[str, Any]) -> None:
        values: dict[str, Any] = {name: form[name].strip() or None for name in WORDS}
        if "arms" in form:
            arms = [arm.strip() for arm in form["arms"].splitlines() if arm.strip()]
            if arms or desk.project().settings.get("experiment", {}).get("arms"):
                values |= {"arms": arms or None, "control": arms[0] if arms else None}
        desk.project().change(experiment=values)


def model_menus(project: pp.ProjectFile) -> Tag:
    """A change is saved at once, as it decides how the files are read."""
    stated, menus = project.settings.get("model", {}), []
    choices = [("measure", "Measure", MEASURES), ("borrow", "Borrow", BORROWED)]
    if all(section == "experts" for section, *_ in project.entries):
        choices.append(("family", "Kind of outcome", FAMILIES))
    for name, text, options in choices:
        now = str(stated.get(name, ""))
        listed = options | {now: options.get(now, now)}
        fixed = name == "measure" and _has_rule(project)
        field = menu(listed, now, id=name, disabled=fixed, **acting("model", name))
        menus.append(tags.label(text, field))
    remark = tags.p(_RULE_FIRST, class_="caption") if _has_rule(project) else None
    return tags.div(tags.div(*menus, class_="row"), remark)


def _has_rule(project: pp.ProjectFile) -> bool:
    return any(map(project.settings.get("decision", {}).get, ("success", "futility")))


def study_form(project: pp.ProjectFile) -> Tag:
    stated = project.settings.get("experiment", {})
    fields = [
        tags.label(text, tags.input(name=name, id=name, value=str(stated.get(name, ""))))
        for name, text in WORDS.items()
    ]
    if not stated.get("file"):
        arms = sorted(
            map(str, stated.get("arms", [])), key=lambda a: a != str(stated.get("control"))
        )
        typed = tags.textarea("\n".join(arms), name="arms", id="arms", rows="2")
        fields.append(tags.label("Its arms, one to a line, the control first", typed))
    return tags.form(
        tags.h2("The new study"),
        tags.p("Experts' forms and reports use these words.", class_="caption"),
        tags.div(*fields, tags.button("Save", id="save-study"), class_="row"),
        **acting("describe"),
    )
