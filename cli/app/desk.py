"""One open page: its view of the project, and how it runs views and actions."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from htmltools import TagChild
from shiny import Session, reactive, render

import priorpool as pp

from .transfers import Transfers
from .widgets import notes_list

Found = TypeVar("Found")
Action = Callable[[Any], Awaitable[None]]
Progress = Callable[[str, float], None]
LOOK_EVERY, QUIET_FOR = 1.0, 0.4  # seconds
# One thread, as figures cannot be drawn in two at once.
_WORKER = ThreadPoolExecutor(1)


def refusal(message: str) -> pp.InputError:
    return pp.InputError([pp.Note("error", "bad-setting", message)])


class Desk:
    """All that lasts is in the project's files; `version` changes when any of them does."""

    def __init__(self, path: Path, transfers: Transfers, session: Session, page: str) -> None:
        self.path, self._transfers, self._session = path, transfers, session
        self.version = reactive.value(self._version())
        self.page = reactive.value(page)
        self.notices = reactive.value[tuple[pp.Note, ...]](())
        self.project = reactive.calc(self._project)
        self._actions: dict[str, Action] = {}

        watching = asyncio.create_task(self._watch())

        @session.on_ended
        def stop() -> None:
            watching.cancel()

        @reactive.effect
        async def name_the_page() -> None:
            await session.send_custom_message("page", {"name": self.page()})

        @reactive.effect
        @reactive.event(session.input.action)
        async def act() -> None:
            await self._act(session.input.action())

    def _version(self) -> object:
        try:
            project = pp.ProjectFile(self.path)
        except pp.InputError as error:
            return str(error)
        return project.version

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(LOOK_EVERY)
            async with reactive.lock():
                self.look()
                await reactive.flush()

    def look(self) -> None:
        """Take up any change to the files."""
        with reactive.isolate():
            if (now := self._version()) != self.version():
                self.version.set(now)

    @property
    def title(self) -> str:
        try:
            return str(self.project().settings.get("title") or Path.cwd().name)
        except pp.InputError:
            return Path.cwd().name

    def _project(self) -> pp.ProjectFile:
        self.version()
        if not self.path.resolve().is_relative_to(Path.cwd().resolve()):
            raise refusal(f"{self.path} is a link to another folder. Open the app there.")
        return pp.ProjectFile(self.path)

    def readable(self) -> Path:
        """The project's path, once it is known to name nothing outside its folder."""
        project = self._project()
        for path in (path for path in project.inputs if not project.holds(path)):
            raise refusal(
                f"{path} is outside the project's folder, so the app does not read it. Remove it "
                "under Files and drop in a copy, or use the command line."
            )
        return self.path

    async def work(self, title: str, job: Callable[[Progress], Found]) -> Found:
        """Off the server's own thread, with a progress bar if it takes long."""
        state: dict[str, object] = {"title": title, "done": None}
        future = asyncio.wrap_future(_WORKER.submit(job, lambda _, done: state.update(done=done)))
        start, shown = time.monotonic(), False
        try:
            while not (await asyncio.wait([future], timeout=0.2))[0]:
                if shown := time.monotonic() - start > QUIET_FOR:
                    await self._session.send_custom_message("working", state)
            return future.result()
        finally:
            if shown:
                await self._session.send_custom_message("working", {})

    async def download(self, name: str, write: Callable[[Path], object]) -> None:
        path, address = self._transfers.offer(name)
        await self.work(f"Writing {name}", lambda _: write(path))
        await self._session.send_custom_message("download", {"address": address})

    def started(self) -> Path:
        """Like `readable`, for work that needs a project file."""
        if not self.project().path.exists():
            raise refusal("Add a file first, or list the new study's arms under Files.")
        return self.readable()

    def view(self, build: Callable[[], Awaitable[TagChild]]) -> None:
        """It fills the slot of its name. Bad input shows there in its place."""

        async def guarded() -> TagChild:
            try:
                return await build()
            except pp.InputError as error:
                return notes_list(error.problems)

        self._session.output(id=build.__name__)(render.ui(guarded))

    def action(self, handle: Action) -> Action:
        """It runs when a control of its name is used."""
        self._actions[handle.__name__] = handle
        return handle

    async def _act(self, request: dict[str, Any]) -> None:
        notices: tuple[pp.Note, ...] = ()
        try:
            await self._actions[request["name"]](request.get("value"))
        except pp.InputError as error:
            notices = error.problems
        except Exception as error:
            logging.getLogger(__name__).exception("The app failed")
            notices = (
                pp.Note("error", "failure", f"That failed ({error!r}). The terminal has more."),
            )
        self.notices.set(notices)
        self.look()
