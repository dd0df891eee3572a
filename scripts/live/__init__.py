"""The live page: a board, or a recording through the golden model, on ECG paper in a browser."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from importlib import resources
from pathlib import Path

from aiohttp import web

from ecgate.boards.link.source import Source
from ecgate.model import EcgateError

from .monitor import Monitor

_LOOPBACK = "127.0.0.1"
_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/paper.js": ("paper.js", "text/javascript"),
}
_FORMATS = (".csv", ".hea", ".edf")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def _application(monitor: Monitor, port: int) -> web.Application:
    hosts = {
        name + ending for name in (_LOOPBACK, "localhost") for ending in (f":{port}", *[""] * (port == 80))
    }

    @web.middleware
    async def guard(request: web.Request, handler: _Handler) -> web.StreamResponse:
        # Another site can point its own name at the loopback address, or have the browser post here.
        host = request.headers.get("Host", "").lower()
        foreign = (
            request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
            and request.path != "/"
        )
        if (
            host not in hosts
            or request.headers.get("Origin", f"http://{host}") != f"http://{host}"
            or foreign
        ):
            raise web.HTTPForbidden(text="ecgate live only answers its own page")
        if request.method == "POST" and request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="send application/json")
        try:
            response = await handler(request)
        except EcgateError as error:
            raise web.HTTPBadRequest(text=str(error), headers=_HEADERS) from None
        # An unknown charset is a LookupError, as is a missing key.
        except (ValueError, LookupError, TypeError):
            raise web.HTTPBadRequest(text="the request is not as docs/live.md describes it") from None
        response.headers.update(_HEADERS)
        return response

    async def file(request: web.Request) -> web.Response:
        name, kind = _FILES[request.path]
        return web.Response(text=(resources.files(__name__) / name).read_text("utf-8"), content_type=kind)

    async def state(request: web.Request) -> web.Response:
        return web.json_response(
            monitor.state(request.query.get("session", ""), int(request.query.get("since", 0)))
        )

    async def record(request: web.Request) -> web.Response:
        suffix = (await request.json())["format"]
        if suffix not in (None, *_FORMATS):
            raise EcgateError(f"the format is one of {', '.join(_FORMATS)}, or null to stop")
        monitor.record(suffix)
        return web.json_response({})

    async def noise(request: web.Request) -> web.Response:
        asked = await request.json()
        monitor.set_noise(asked["name"], asked["on"] is True)
        return web.json_response({})

    async def check(request: web.Request) -> web.Response:
        monitor.check_again()
        return web.json_response({})

    application = web.Application(middlewares=[guard], client_max_size=1024)
    application.add_routes([web.get(path, file) for path in _FILES])
    application.add_routes([web.get("/state", state), web.post("/record", record)])
    application.add_routes([web.post("/noise", noise), web.post("/check", check)])
    return application


def live(
    connect: Callable[[], Source],
    http: int = 0,
    folder: str | Path = ".",
    ready: Callable[[str], object] = print,
    tell: Callable[[str], None] = print,
) -> None:
    """Serve the live page on this computer's loopback address until Ctrl-C.

    Args:
        connect: Gives a `Connection` or a `Playback`, and is called again whenever that is lost.
        http: The TCP port; 0 for any that is free.
        folder: Where the page's recordings go.
        ready: Is called with the page's address.
        tell: Is called with a line about each lost board and each recording.
    """
    if not Path(folder).is_dir():
        raise EcgateError(f"the folder {folder} does not exist; create it or record elsewhere")
    try:
        listener = socket.create_server((_LOOPBACK, http))
    except OSError as error:
        raise EcgateError(f"cannot listen on port {http} ({error.strerror}); give another --http") from None
    port = listener.getsockname()[1]

    async def serve(monitor: Monitor) -> None:
        runner = web.AppRunner(_application(monitor, port), access_log=None, shutdown_timeout=0.5)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            ready(f"http://{_LOOPBACK}:{port}/")
            while not monitor.failure:
                await asyncio.sleep(0.1)
            raise monitor.failure
        finally:
            await runner.cleanup()

    with listener, Monitor(connect, Path(folder), tell) as monitor:
        try:
            asyncio.run(serve(monitor))
        except KeyboardInterrupt:
            return
