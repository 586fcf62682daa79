"""Result: the answer, and what becomes of it without a source or with another diffuse weight."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from htmltools import HTML, Tag, TagChild, tags
from shiny import reactive, ui

import priorpool as pp

from .desk import Desk
from .widgets import (
    acting,
    button,
    downloads,
    headline,
    notes_list,
    nothing_yet,
    report_name,
    same_as,
)

_BUILT_IN = {"diffuse", "combined"}


@dataclass(frozen=True)
class Trial:
    """The two settings that can be tried out."""

    without: frozenset[str]
    weight: float | None

    @classmethod
    def of(cls, project: pp.ProjectFile) -> Trial:
        names = project.settings.get("model", {}).get("without", [])
        names = names if isinstance(names, list) else [names]
        return cls(frozenset(map(str, names)), project.settings.get("diffuse", {}).get("weight"))


def result_page(desk: Desk) -> Tag:
    # A trial belongs to one version of the project, and lapses with it.
    tried = reactive.value[tuple[object, Trial] | None](None)
    resets, switched, deep = reactive.value(0), reactive.value(0), reactive.value(False)
    examined = reactive.value[tuple[pp.Result | None, str]]((None, ""))

    def has_data() -> bool:
        return any(section == "experiment" for section, *_ in desk.project().entries)

    def trial() -> Trial:
        found = tried()
        return found[1] if found and found[0] == desk.version() else Trial.of(desk.project())

    def exploring() -> bool:
        return trial() != Trial.of(desk.project())

    @reactive.calc
    async def saved() -> pp.Result:
        path = desk.readable()
        return await desk.work("Pooling", lambda p: pp.run(path, progress=p))

    @reactive.calc
    async def shown() -> pp.Result:
        result, now = await saved(), trial()
        if not exploring():
            return result
        return await desk.work(
            "Pooling",
            lambda _: result.varied(without=sorted(now.without), diffuse_weight=now.weight),
        )

    @desk.view
    async def result() -> TagChild:
        if not has_data():
            return nothing_yet("There are no data from the new experiment yet.")
        await saved()
        main = tags.div(
            ui.output_ui("answer"),
            ui.output_ui("diagnostics"),
            downloads("Download the report", "report"),
        )
        return tags.div(
            tags.aside(ui.output_ui("switches"), ui.output_ui("keeping")), main, class_="sided"
        )

    @desk.view
    async def switches() -> TagChild:
        names = {*(await saved()).weights["source"], *Trial.of(desk.project()).without}
        resets(), desk.page()  # on coming back, the page would show its first drawing
        with reactive.isolate():
            return _switches(sorted(names - _BUILT_IN, key=str.casefold), trial().without)

    @desk.view
    async def slider() -> TagChild:
        """Until it is moved, it follows the sources: the diffuse one counts as one of them."""
        resets(), switched(), desk.version(), desk.page()
        with reactive.isolate():  # drawn afresh while it is moved, it would lose the latest keys
            weight, weights = trial().weight, (await shown()).weights
        if weight is None:
            weight = weights.loc[weights["source"] == "diffuse", "prior_weight"].min()
        return _slider(round(100 * weight))

    @desk.view
    async def keeping() -> TagChild:
        buttons = (
            button("Save to the project", "save_trial", id="save-trial"),
            button("Reset", "reset", id="reset"),
        )
        return tags.div(*buttons, class_="row") if exploring() else None

    @desk.view
    async def answer() -> TagChild:
        found, mark = await shown(), "Exploratory: this differs from the project, and is not saved."
        paragraphs, first, rest = await desk.work(
            "Pooling",
            lambda _: (
                found.headline,
                found.to_html(
                    ["effects", "decisions"] if len(found.effects) else ["cells"], ["effects"]
                ),
                found.to_html(["ranking", "borrowing"]),
            ),
        )
        return [
            tags.p(mark, class_="note exploratory") if exploring() else None,
            headline(paragraphs),
            notes_list(note for note in found.notes if note.code != "exploratory"),
            HTML(first),
            HTML(rest),
            None if exploring() else same_as("diagnose"),
        ]

    @desk.view
    async def diagnostics() -> TagChild:
        toggle = button(
            f"{'Hide' if deep() else 'Show'} the other diagnostics",
            "deepen",
            id="deepen",
            aria_expanded=str(deep()).lower(),
        )
        if not deep():
            return toggle
        of, html = examined()
        if of is await shown():
            return [toggle, HTML(html)]
        # They are slow, so they follow once the controls have come to rest.
        return [toggle, tags.div(HTML(html), aria_busy="true", data_later="examine")]

    @desk.action
    async def examine(_: None) -> None:
        found, tables = await shown(), ["weights", "tipping", "leave_one_out", "caveats"]
        title = "Working out the diagnostics"
        examined.set(
            (found, await desk.work(title, lambda _: found.to_html(tables, ["sweep", "risk"])))
        )

    @desk.action
    async def switch(change: list[Any]) -> None:
        (name, on), now = change, trial()
        without = now.without - {name} if on else now.without | {name}
        tried.set((desk.version(), replace(now, without=without)))
        switched.set(switched() + 1)

    @desk.action
    async def weigh(change: list[Any]) -> None:
        tried.set((desk.version(), replace(trial(), weight=change[1] / 100)))

    @desk.action
    async def reset(_: None) -> None:
        tried.set(None)
        resets.set(resets() + 1)

    @desk.action
    async def save_trial(_: None) -> None:
        now = trial()
        desk.project().change(
            model={"without": sorted(now.without) or None}, diffuse={"weight": now.weight}
        )

    @desk.action
    async def deepen(_: None) -> None:
        deep.set(not deep())
        if deep():
            await examine(None)

    @desk.action
    async def report(ending: str) -> None:
        name = report_name("exploratory-report" if exploring() else "report", ending)
        await desk.download(name, (await shown()).report)

    return tags.div(ui.output_ui("result"))


def _switches(names: list[str], without: frozenset[str]) -> TagChild:
    boxes = (
        tags.label(
            tags.input(
                type="checkbox",
                checked=name not in without,
                id=f"source-{at}",
                **acting("switch", name),
            ),
            name,
            class_="inline",
        )
        for at, name in enumerate(names)
    )
    sources = tags.fieldset(tags.legend("Sources"), tags.div(*boxes, class_="switches"))
    return [tags.h2("What if"), sources, ui.output_ui("slider")] if names else None


def _slider(percent: int) -> list[Tag]:
    field = tags.input(
        type="range", min="0", max="100", value=str(percent), id="weight", **acting("weigh")
    )
    return [
        tags.label(tags.span("Diffuse weight ", tags.output(f"{percent}%")), field, for_="weight"),
        tags.p(
            "The prior chance that no source applies. At 100%, nothing is borrowed.",
            class_="caption",
        ),
    ]
