"""Only a page that was opened from the printed address gets in."""

from __future__ import annotations

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_POLICY = (
    "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "connect-src 'self' ws://{host}; frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
)
_HEADERS = {
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    """The token is in the path, not in a cookie, which every other local port would be sent."""

    def __init__(self, site: ASGIApp, port: int, token: str) -> None:
        self._site, self._token = site, token.encode()
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}

    def _admits(self, scope: Scope) -> bool:
        headers, parts = Headers(scope=scope), scope["path"].split("/")
        host = headers.get("host")
        return (
            host in self._hosts
            and headers.get("origin") in (None, f"http://{host}")
            and len(parts) > 1
            and secrets.compare_digest(parts[1].encode(), self._token)
            and parts[2:3] != ["session"]  # Shiny's own uploads have no limit on size
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                policy = _POLICY.format(host=Headers(scope=scope)["host"])
                MutableHeaders(scope=message).update(
                    {**_HEADERS, "Content-Security-Policy": policy}
                )
            await send(message)

        if scope["type"] == "lifespan" or self._admits(scope):
            await self._site(scope, receive, marked)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            refusal = PlainTextResponse("Open the address that priorpool app printed.", 403)
            await refusal(scope, receive, send)
