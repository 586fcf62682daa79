"""Plan: the rule, the sizes, and how the rule behaves."""

from __future__ import annotations

import shlex
from typing import Any

from htmltools import HTML, Tag, TagChild, tags
from shiny import reactive, ui

import priorpool as pp

from .desk import Desk, refusal
from .widgets import (
    acting,
    downloads,
    headline,
    menu,
    notes_list,
    nothing_yet,
    number,
    report_name,
    same_as,
)

RULES = {"success": "Success", "futility": "Futility"}
OPTIONS = {
    "effect": "Effect to detect",
    "power": "Power",
    "ratio": "Treated per control",
    "n": "Or: units in the control",
}
MORE_OPTIONS = {
    "calibrate": "Worst type I error allowed",
    "baseline": "The control's true value",
    "sigma": "The outcome's SD",
    "icc": "ICC",
    "cluster_size": "Units per cluster",
}
_USUAL = {"power": 0.8, "ratio": 1}


def plan_page(desk: Desk) -> Tag:
    asked = reactive.value[dict[str, Any]]({})

    @reactive.calc
    async def planned() -> pp.Plan:
        path, options = desk.readable(), asked()
        return await desk.work("Planning", lambda p: pp.plan(path, progress=p, **options))

    @desk.view
    async def plan_controls() -> TagChild:
        if not desk.project().entries:
            return nothing_yet("A plan starts from the earlier evidence, and there is none yet.")
        with reactive.isolate():
            values = _USUAL | asked()
        fields, more = (
            [
                number(text, name, values.get(name), required=name == "effect")
                for name, text in group.items()
            ]
            for group in (OPTIONS, MORE_OPTIONS)
        )
        sizes = tags.form(
            tags.h2("Sizes"),
            *fields,
            tags.details(
                tags.summary("Calibration and clusters"),
                *more,
                open=bool(values.keys() & MORE_OPTIONS.keys()),
            ),
            tags.p(
                "Give a difference of rates as a fraction, and a ratio as a ratio.",
                class_="caption",
            ),
            tags.button("Work out the plan", id="work-out", class_="main"),
            **acting("plan"),
        )
        return [sizes, _rule_form(desk.project().settings.get("decision", {}))]

    @desk.view
    async def plan_result() -> TagChild:
        if not asked() or not desk.project().entries:
            return (
                tags.p(
                    "Give the effect that matters, to see the sizes needed with and without "
                    "borrowing.",
                    class_="empty",
                )
                if desk.project().entries
                else None
            )
        found = await planned()
        figures = await desk.work(
            "Drawing the curves", lambda _: found.to_html([], ["plan", "characteristics"])
        )
        flags = [
            part
            for name, value in asked().items()
            for part in (f"--{name.replace('_', '-')}", f"{value:.12g}")
        ]
        return [
            headline(found.headline),
            notes_list(found.notes),
            HTML(figures),
            HTML(found.to_html()),
            downloads("Download the pre-specification", "plan_report"),
            same_as(f"plan {shlex.join(flags)}"),
        ]

    @desk.action
    async def plan(form: dict[str, Any]) -> None:
        asked.set(
            {name: form[name] for name in OPTIONS | MORE_OPTIONS if form.get(name) is not None}
        )

    @desk.action
    async def rule(form: dict[str, Any]) -> None:
        desk.project().change(decision={name: _conditions(name, form) or None for name in RULES})

    @desk.action
    async def plan_report(ending: str) -> None:
        await desk.download(report_name("plan", ending), (await planned()).report)

    return tags.div(
        tags.aside(ui.output_ui("plan_controls")), ui.output_ui("plan_result"), class_="sided"
    )


def _conditions(rule: str, form: dict[str, Any]) -> list[dict[str, float]]:
    found = []
    for key in (
        name.removesuffix("-side")
        for name in form
        if name.startswith(rule) and name.endswith("-side")
    ):
        value, probability = form[f"{key}-value"], form[f"{key}-probability"]
        if (value is None) != (probability is None):
            raise refusal("A condition needs both its value and its probability.")
        found += [{form[f"{key}-side"]: value, "probability": probability}] * (value is not None)
    return found


def _rule_form(decision: dict[str, Any]) -> Tag:
    parts = []
    for rule, title in RULES.items():
        stated = decision.get(rule, [])
        conditions: list[dict[str, float]] = [
            *([stated] if isinstance(stated, dict) else stated),
            {},
        ]
        rows = (_condition(f"{rule}-{at}", given) for at, given in enumerate(conditions))
        parts.append(tags.fieldset(tags.legend(f"{title} if all of these hold"), *rows))
    return tags.form(
        tags.h2("Rule"),
        *parts,
        tags.p("Without a rule, success is an interval that excludes no effect.", class_="caption"),
        tags.button("Save the rule", id="save-rule"),
        **acting("rule"),
    )


def _condition(key: str, given: dict[str, float]) -> Tag:
    side = "below" if "below" in given else "above"
    return tags.div(
        tags.label("Effect", menu({"above": "above", "below": "below"}, side, name=f"{key}-side")),
        number("Value", f"{key}-value", given.get(side)),
        number("Probability", f"{key}-probability", given.get("probability"), min="0", max="1"),
        class_="condition",
    )
