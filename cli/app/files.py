"""Files: what the project holds, and reading a new file into it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from htmltools import Tag, TagChild, tags
from shiny import reactive, ui

import priorpool as pp

from .desk import Desk, refusal
from .reading import reading_view
from .study import model_menus, study_actions, study_form
from .widgets import button, drop_zone, notes_list

EXAMPLES = {
    "periodontal": "A clinic's trial, with other clinics and an expert",
    "spondylitis": "A small trial, with eight earlier placebo arms",
    "bcg": "Thirteen vaccine trials, and no new data yet",
}
SECTIONS = {
    "experiment": ("New experiment", "experiment"),
    "studies": ("Past studies", "studies"),
    "pilots": ("Pilot", "pilot"),
    "experts": ("Experts", "experts"),
}


def files_page(desk: Desk) -> Tag:
    # The file being read, and its reading after each answer, so that answers can be taken back.
    steps = reactive.value[tuple[tuple[str, pp.Reading], ...]](())
    stored = reactive.value(0)
    study_actions(desk)

    @desk.view
    async def files() -> TagChild:
        stored()
        if not (taken := steps()):
            return _overview(desk.project())
        name, reading = taken[-1]
        return await desk.work(
            f"Reading {name}", lambda _: reading_view(name, reading, len(taken) > 1)
        )

    @desk.view
    async def checked() -> TagChild:
        if not desk.project().entries:
            return None
        path = desk.readable()
        return notes_list(
            await desk.work("Checking the files", lambda p: pp.check(path, progress=p))
        )

    async def begin(name: str, **settings: Any) -> None:
        path = desk.readable()
        reading = await desk.work(
            f"Reading {name}", lambda _: pp.add(name, path, save=False, **settings)
        )
        steps.set(((name, reading),))
        desk.page.set("Files")

    async def advance(change: Callable[[pp.Reading], pp.Reading]) -> None:
        name, reading = steps()[-1]
        steps.set((*steps(), (name, await desk.work(f"Reading {name}", lambda _: change(reading)))))

    @desk.action
    async def example(name: str) -> None:
        pp.init_project(Path(), name)
        desk.page.set("Evidence" if name == "bcg" else "Result")

    @desk.action
    async def read(name: str) -> None:
        project = desk.project()
        if name not in (*project.spare, *(entry[2] for entry in project.entries)):
            raise refusal(f"{name} is not in the project's folder.")
        await begin(name)

    @desk.action
    async def uploaded(replies: list[dict[str, str]]) -> None:
        """Of several, the first is opened; the others wait in the folder."""
        stored.set(stored() + 1)
        for name in [reply["name"] for reply in replies if "name" in reply][:1]:
            await read(name)
        if errors := [reply["error"] for reply in replies if "error" in reply]:
            raise refusal(" ".join(errors))

    @desk.action
    async def review(entry: list[Any]) -> None:
        section, number, name = _listed(desk.project(), entry)
        written = desk.project().settings[section]
        written = written[number] if isinstance(written, list) else written
        await begin(
            name,
            kind=SECTIONS[section][1],
            **{n: written[n] for n in ("sheet", "where") if n in written},
        )

    @desk.action
    async def remove(entry: list[Any]) -> None:
        desk.project().remove(*_listed(desk.project(), entry)[:2])

    @desk.action
    async def kind(chosen: list[Any]) -> None:
        await begin(steps()[-1][0], kind=chosen[1])

    @desk.action
    async def choose(chosen: list[Any]) -> None:
        await advance(lambda reading: reading.answer(int(chosen[1])))

    @desk.action
    async def setting(form: dict[str, str]) -> None:
        await advance(lambda reading: reading.answer(form["line"]))

    @desk.action
    async def only(form: dict[str, str]) -> None:
        await advance(lambda reading: reading.answer({"where": {form["column"]: form["value"]}}))

    @desk.action
    async def role(chosen: list[str]) -> None:
        await advance(lambda reading: reading.with_role(*chosen))

    @desk.action
    async def correct(typed: list[Any]) -> None:
        (row, name), text = typed
        await advance(lambda reading: reading.answer({"corrections": {str(row): {name: text}}}))

    @desk.action
    async def rename(typed: list[Any]) -> None:
        await advance(lambda reading: reading.answer({"name": typed[1]}))

    @desk.action
    async def confirm(row: int) -> None:
        await advance(lambda reading: reading.answer({"confirmed": [row]}))

    @desk.action
    async def undo(_: None) -> None:
        steps.set(steps()[:-1])

    @desk.action
    async def cancel(_: None) -> None:
        steps.set(())

    @desk.action
    async def keep(_: None) -> None:
        reading = steps()[-1][1]
        await desk.work("Saving", lambda _: reading.save())
        steps.set(())

    return tags.div(ui.output_ui("files"))


def _listed(project: pp.ProjectFile, entry: list[Any]) -> tuple[str, int, str]:
    for found in (found for found in project.entries if found == tuple(entry)):
        return found
    raise refusal("The project was changed meanwhile. Try again.")


def _overview(project: pp.ProjectFile) -> Tag:
    rows = [
        tags.li(
            tags.span(tags.strong(entry[2]), tags.small(SECTIONS[entry[0]][0])),
            button("Review", "review", entry, aria_label=f"Review {entry[2]}"),
            button(
                "Remove",
                "remove",
                entry,
                aria_label=f"Remove {entry[2]}",
                data_ask=f"Take {entry[2]} and its settings out? The file itself is kept.",
            ),
        )
        for entry in project.entries
    ]
    spare = [
        tags.li(tags.span(name), button("Add", "read", name, aria_label=f"Add {name}"))
        for name in project.spare
    ]
    hint = "A spreadsheet, a Stata or SPSS file, a paper, or an expert's answers."
    hint += "" if rows else " If you have the new experiment's data, start with those."
    examples = (
        button(
            [tags.strong(name.upper() if name == "bcg" else name.title()), tags.span(text)],
            "example",
            name,
        )
        for name, text in EXAMPLES.items()
    )
    offer = [tags.h2("Or try an example"), tags.div(*examples, class_="cards")]
    return tags.div(
        drop_zone(hint),
        offer if not project.path.exists() else None,
        [tags.h2("In the project"), tags.ul(*rows, class_="files")] if rows else None,
        ui.output_ui("checked"),
        study_form(project),
        model_menus(project),
        [tags.h2("Also in this folder"), tags.ul(*spare, class_="files")] if spare else None,
    )
