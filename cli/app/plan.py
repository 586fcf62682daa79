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
    requested = reactive.value[tuple[object, dict[str, Any]]]((None, {}))

    def measure() -> object:
        return desk.project().settings.get("model", {}).get("measure")

    def asked() -> dict[str, Any]:
        """An effect means something else on another measure, so the request then lapses."""
        on, options = requested()
        return options if on == measure() else {}

    @reactive.calc
    async def planned() -> pp.Plan:
        path, options = desk.readable(), asked()
        return await desk.work("Planning", lambda p: pp.plan(path, progress=p, **options))

    @desk.view
    async def plan_controls() -> TagChild:
        if not desk.project().path.exists():
            return nothing_yet("A plan starts from the earlier evidence, and there is none yet.")
        desk.page()  # on coming back, the page would show its first drawing
        with reactive.isolate():
            values = _USUAL | asked()
        fields, more = (
            [
                number(text, name, values.get(name), required=name == "effect")
                for name, text in group.items()
            ]
            for group in (OPTIONS, MORE_OPTIONS)
        )
        return tags.form(
            tags.h2("Sizes"),
            tags.p(
                "Give a difference of rates as a fraction, and a ratio as a ratio.",
                class_="caption",
            ),
            *fields,
            tags.details(
                tags.summary("SD, calibration and clusters"),
                *more,
                open=bool(values.keys() & MORE_OPTIONS.keys()),
            ),
            *_rule_fields(desk.project().settings.get("decision", {})),
            tags.button("Work out the plan", id="work-out", class_="main"),
            **acting("plan"),
        )

    @desk.view
    async def plan_result() -> TagChild:
        if not desk.project().path.exists():
            return None
        if not asked():
            hint = (
                "Give the effect that matters, to see the sizes needed with and without borrowing."
            )
            return tags.p(hint, class_="empty")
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
        stated, rules = (
            desk.project().settings.get("decision", {}),
            {n: _conditions(n, form) for n in RULES},
        )
        if changed := {n: r or None for n, r in rules.items() if r != _listed(stated.get(n, []))}:
            desk.project().change(decision=changed)
        given = {name: form[name] for name in OPTIONS | MORE_OPTIONS if form.get(name) is not None}
        requested.set((measure(), given))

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


def _listed(rule: Any) -> list[dict[str, float]]:
    return [rule] if isinstance(rule, dict) else list(rule)


def _rule_fields(decision: dict[str, Any]) -> list[Tag]:
    parts = []
    for rule, title in RULES.items():
        conditions = [*_listed(decision.get(rule, [])), {}]
        usual = "below" if rule == "futility" else "above"
        rows = (_condition(f"{rule}-{at}", given, usual) for at, given in enumerate(conditions))
        parts.append(tags.fieldset(tags.legend(f"{title} if all of these hold"), *rows))
    remark = (
        "It is saved in the project. With none, success is an interval that excludes no effect."
    )
    return [tags.h2("Rule"), *parts, tags.p(remark, class_="caption")]


def _condition(key: str, given: dict[str, float], usual: str) -> Tag:
    side = next((side for side in ("above", "below") if side in given), usual)
    return tags.div(
        tags.label("Effect", menu({"above": "above", "below": "below"}, side, name=f"{key}-side")),
        number("Value", f"{key}-value", given.get(side)),
        number("Probability", f"{key}-probability", given.get("probability"), min="0", max="1"),
        class_="condition",
    )
