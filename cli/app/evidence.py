"""Evidence: the sources on their own, and asking experts."""

from __future__ import annotations

from typing import Any

from htmltools import HTML, Tag, TagChild, tags
from shiny import reactive, ui

import priorpool as pp

from .desk import Desk
from .study import model_menus
from .widgets import (
    acting,
    downloads,
    drop_zone,
    headline,
    menu,
    notes_list,
    nothing_yet,
    number,
    report_name,
    same_as,
)

FORMS = {
    "range": "A range and a best guess",
    "quartiles": "Quartiles",
    "roulette": "Chips on ranges",
}
ENDINGS = {"html": "A page, for any browser", "xlsx": "A workbook"}


def evidence_page(desk: Desk) -> Tag:
    @reactive.calc
    async def reviewed() -> pp.Evidence:
        path = desk.readable()
        return await desk.work("Reading the sources", lambda p: pp.evidence(path, progress=p))

    @desk.view
    async def evidence() -> TagChild:
        if all(section == "experiment" for section, *_ in desk.project().entries):
            return nothing_yet("There are no past studies, pilots or experts yet.")
        found, path = await reviewed(), desk.readable()
        figures, tables, priors = await desk.work(
            "Drawing the forest plot",
            lambda _: (
                found.to_html([], ["studies"]),
                found.to_html(None, ["funnel"]),
                pp.list_sources(path).to_html(),
            ),
        )
        return [
            headline(found.headline),
            notes_list(found.notes),
            HTML(figures),
            tags.details(
                tags.summary("The meta-analysis, and the prior that it gives"), HTML(tables)
            ),
            tags.details(tags.summary("Each source's prior"), HTML(priors)),
            downloads("Download the meta-analysis", "evidence_report"),
            same_as("evidence"),
        ]

    @desk.view
    async def compared() -> TagChild:
        return model_menus(desk.project()) if desk.project().entries else None

    @desk.action
    async def evidence_report(ending: str) -> None:
        await desk.download(report_name("evidence", ending), (await reviewed()).report)

    @desk.action
    async def ask(form: dict[str, Any]) -> None:
        path, span = desk.started(), (form["lowest"], form["highest"])
        options = {
            "form": form["form"],
            "effects": form["about"] == "effects",
            "span": None if None in span else span,
        }
        await desk.download(
            report_name("form", form["ending"]), lambda file: pp.elicit(path, file, **options)
        )

    return tags.div(ui.output_ui("compared"), ui.output_ui("evidence"), _experts())


def _experts() -> Tag:
    about = {"cells": "Each arm", "effects": "Each effect"}
    return tags.section(
        tags.h2("Ask experts"),
        tags.p("The form describes the study in the words given under Files.", class_="caption"),
        tags.form(
            tags.label("Ask for", menu(FORMS, None, name="form")),
            tags.label("About", menu(about, None, name="about")),
            tags.div(number("Chips from", "lowest"), number("to", "highest"), class_="row span"),
            tags.label("As", menu(ENDINGS, None, name="ending")),
            tags.button("Download the form"),
            class_="row",
            **acting("ask"),
        ),
        drop_zone("The answers that experts send back."),
    )
