"""The page's frame, and its routes."""

from __future__ import annotations

from importlib import resources
from pathlib import Path

from htmltools import HTMLDependency, Tag, TagList, tags
from shiny import App, Inputs, Outputs, Session, reactive, ui
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Mount, Route

from .desk import Desk
from .evidence import evidence_page
from .files import files_page
from .plan import plan_page
from .result import result_page
from .transfers import Transfers
from .widgets import button, notes_list

PAGES = {"Files": files_page, "Evidence": evidence_page, "Plan": plan_page, "Result": result_page}
_ASSETS = {"report.css": "text/css", "app.css": "text/css", "app.js": "text/javascript"}


def build_site(project: Path, scratch: Path, token: str) -> Starlette:
    transfers = Transfers(project, scratch)

    def server(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        with reactive.isolate():  # a reload comes back to the same page
            page = session.clientdata.url_hash_initial().removeprefix("#")
        _serve(Desk(project, transfers, session, page if page in PAGES else "Files"))

    routes = [
        Route("/upload", transfers.upload, methods=["POST"]),
        Route("/download/{key}", transfers.download),
        *(Route(f"/{name}", _asset) for name in _ASSETS),
        Mount("/", App(_frame(), server)),
    ]
    return Starlette(routes=[Mount(f"/{token}", routes=routes)])


async def _asset(request: Request) -> Response:
    name = request.url.path.rpartition("/")[2]
    content = (resources.files("priorpool.templates") / name).read_bytes()
    return Response(content, media_type=_ASSETS[name])


def _frame() -> TagList:
    head = ui.head_content(
        tags.title("priorpool"),
        tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        tags.link(rel="icon", href="data:,"),
        *(tags.link(rel="stylesheet", href=name) for name in _ASSETS if name.endswith(".css")),
        tags.script(src="app.js"),
    )
    # A later version wins. Shiny's spinners need an inline script, which the guard forbids.
    no_spinners = HTMLDependency("shiny-busy-indicators", "9999")
    return TagList(
        head,
        no_spinners,
        tags.header(ui.output_ui("name"), ui.output_ui("pages"), id="top"),
        tags.div(tags.span(), tags.progress(), id="working", role="status", hidden=True),
        tags.p(
            "The app has stopped. Run priorpool app again.",
            id="stopped",
            class_="note error",
            hidden=True,
        ),
        tags.div(ui.output_ui("notices"), role="alert", id="alerts"),
        tags.main(ui.output_ui("page")),
    )


def _serve(desk: Desk) -> None:
    layouts = {title: build(desk) for title, build in PAGES.items()}

    @desk.view
    async def name() -> Tag:
        desk.version()
        return tags.h1(desk.title, tags.small("priorpool"))

    @desk.view
    async def pages() -> Tag:
        tabs = (
            button(
                title,
                "go",
                title,
                id=f"go-{title}",
                aria_current="page" if title == desk.page() else None,
            )
            for title in PAGES
        )
        return tags.nav(*tabs, aria_label="Steps")

    @desk.view
    async def notices() -> Tag:
        dismiss = button("Dismiss", "dismiss") if desk.notices() else None
        return tags.div(notes_list(desk.notices(), folded=False), dismiss)

    @desk.view
    async def page() -> Tag:
        return layouts[desk.page()]

    @desk.action
    async def go(value: str) -> None:
        desk.page.set(value if value in PAGES else "Files")

    @desk.action
    async def dismiss(value: None) -> None:
        """Any action clears the notices."""
