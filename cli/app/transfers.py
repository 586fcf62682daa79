"""Files that come from the browser, and files that go to it."""

from __future__ import annotations

import filecmp
import secrets
from pathlib import Path

from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response

import priorpool as pp


class Transfers:
    def __init__(self, project: Path, scratch: Path) -> None:
        self._project, self._scratch = project, scratch
        self._offered: dict[str, Path] = {}

    async def upload(self, request: Request) -> Response:
        """Its size is checked before any of it is taken; the server allows no more than that."""
        length = request.headers.get("content-length", "")
        if not length.isdecimal() or "transfer-encoding" in request.headers:
            return JSONResponse({"error": "The file's size must be stated."}, 411)
        try:
            name = request.query_params.get("name", "")
            project = pp.ProjectFile(self._project)
            await _receive(request, path := project.place_for(name, int(length)))
            twin = project.folder / Path(name).name
            if twin != path and _is_copy(path, twin, project):
                path.unlink()
                path = twin
        except pp.InputError as error:
            return JSONResponse(
                {"error": str(error)},
                413 if "too-large" in [p.code for p in error.problems] else 400,
            )
        except (OSError, ClientDisconnect):
            return JSONResponse(
                {"error": f"{name} could not be saved. Make room, and try again."}, 507
            )
        return JSONResponse({"name": path.name})

    def offer(self, name: str) -> tuple[Path, str]:
        """Where to write a download, and the address that it will have."""
        key = secrets.token_hex(8)
        self._offered[key] = self._scratch / key / name
        return self._offered[key], f"download/{key}"

    async def download(self, request: Request) -> Response:
        path = self._offered.get(request.path_params["key"])
        if path is None or not path.is_file():
            return Response(status_code=404)
        return FileResponse(path, filename=path.name, media_type="application/octet-stream")


def _is_copy(path: Path, twin: Path, project: pp.ProjectFile) -> bool:
    return (
        twin in project.folder.iterdir()
        and project.holds(twin)
        and filecmp.cmp(path, twin, shallow=False)
    )


async def _receive(request: Request, path: Path) -> None:
    stream = path.open("xb")
    try:
        with stream:
            async for chunk in request.stream():
                stream.write(chunk)
    except BaseException:
        path.unlink()
        raise
