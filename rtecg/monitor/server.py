"""The web server, on a thread of its own."""

import asyncio
import errno
import hashlib
import logging
import socket
import threading
import webbrowser
from collections.abc import Sequence
from importlib.resources import files
from typing import Self
from urllib.parse import urlencode

from aiohttp import web
from aiohttp.typedefs import Handler

from rtecg.core.errors import InputError, describe, warn
from rtecg.monitor.access import Access
from rtecg.monitor.bed import Bed
from rtecg.monitor.review.routes import Reviews
from rtecg.monitor.review.subject import Subject
from rtecg.monitor.viewer import Viewer

DEFAULT_PORT = 8360
MOST_VIEWERS = 32
_LONGEST_COMMAND = 4096  # bytes
_TICK_S, _UNWATCHED_TICK_S = 0.015, 0.1
_PING_S = 20.0  # frees the place of a page that vanished without a word
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-store",
    # No script but ours can run, and no other site can frame the page to steal a click.
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
# The live page shows the review in a frame, under its own alarms.
_FRAMED = _HEADERS | {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'self'"
}


class _OneLine(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        cause = record.exc_info and record.exc_info[1]
        warn(f"a request to the monitor failed: {describe(cause) if cause else record.getMessage()}"[:200])


def _listen(host: str, port: int | None) -> socket.socket:
    """Without a `port`, the usual one, or any that is free if that is taken."""
    wanted = DEFAULT_PORT if port is None else port
    try:
        family, *_, address = socket.getaddrinfo(host, wanted, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None)
        if code == errno.EADDRINUSE and port is None:
            return _listen(host, 0)
        if code in (errno.EADDRINUSE, errno.EACCES):
            raise InputError(f"port {wanted} is taken or reserved; give another, or 0 for any") from error
        raise InputError(f"cannot listen on {host!r}; give an address of this machine") from error


class Server:
    """Making one takes the port. It answers from `start` until `stop`."""

    def __init__(
        self, beds: Sequence[Bed], access: Access, port: int | None = None, recording: Subject | None = None
    ) -> None:
        """With a `recording` in place of beds, the page is that of `rtecg review`."""
        subjects = [Subject(bed.name, bed.past.path if bed.past else None, live=True) for bed in beds]
        self._reviews = Reviews([recording] if recording else subjects, _HEADERS)
        self._first_page = "review.html" if recording else "index.html"
        self._beds, self._access = beds, access
        host, token = access.host, access.token
        self._socket = _listen(host, port)
        address, self.port = self._socket.getsockname()[:2]
        name = socket.gethostname() if address in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        self.url = f"http://{name}:{self.port}/" + (f"?{urlencode({'token': token})}" if token else "")
        static = files(__package__).joinpath("static").iterdir()
        self._files = {f.name: f.read_bytes() for f in static if f.name.rpartition(".")[2] in _TYPES}
        # A page that reconnects to another version of the server loads itself again.
        self._build = hashlib.sha256(b"".join(sorted(self._files.values()))).hexdigest()[:12]
        self._viewers: list[Viewer] = []
        self._stopping = False
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve()), name="rtecg monitor", daemon=True
        )

    def start(self) -> Self:
        self._thread.start()
        return self

    def show(self) -> None:
        """Open the page in the user's browser. Some browsers do not return until they are closed."""
        threading.Thread(target=webbrowser.open, args=[self.url], name="rtecg browser", daemon=True).start()

    def stop(self) -> None:
        self._stopping = True
        if self._thread.is_alive():
            self._thread.join(5)
        self._socket.close()
        self._reviews.close()
        for bed in self._beds:
            bed.worker.shutdown(wait=False, cancel_futures=True)

    async def _serve(self) -> None:
        app = web.Application(middlewares=[self._guard], client_max_size=_LONGEST_COMMAND)
        app.add_routes([web.get("/", self._file), web.get("/ws", self._view), web.get("/{name}", self._file)])
        app.add_routes(self._reviews.routes())
        logger = logging.Logger("monitor", logging.WARNING)
        logger.addHandler(_OneLine())
        runner = web.AppRunner(app, access_log=None, logger=logger, shutdown_timeout=0.1)
        await runner.setup()
        try:
            await web.SockSite(runner, self._socket).start()
            while not self._stopping:
                self._tick()
                await asyncio.sleep(_TICK_S if self._viewers else _UNWATCHED_TICK_S)
        finally:
            await runner.cleanup()

    def _tick(self) -> None:
        for bed in self._beds:
            bed.watched = bool(self._viewers)
            try:
                bed.advance()
            except Exception as error:
                bed.stop("failed", f"it cannot be shown: {describe(error)}")
        for viewer in self._viewers:
            viewer.due.set()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        if not self._access.knows_host(host):
            raise web.HTTPForbidden(text="Open the monitor by the address that it printed.")
        if not self._access.knows_origin(request.headers.get("Origin"), host):
            raise web.HTTPForbidden(text="Other sites may not use the monitor.")
        # Scripts and styles hold no secret, and a module cannot pass a token on to those that it imports.
        public = request.path.endswith((".js", ".css", ".svg"))
        if not public and not self._access.knows_token(request.query.get("token", "")):
            raise web.HTTPForbidden(text="The token is missing or wrong. Use the whole printed address.")
        return await handler(request)

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", self._first_page)
        if name not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[name.rpartition(".")[2]]
        headers = _FRAMED if name == "review.html" else _HEADERS
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8", headers=headers)

    async def _view(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._viewers) >= MOST_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"{MOST_VIEWERS} pages are connected already; close one.")
        channel = web.WebSocketResponse(max_msg_size=_LONGEST_COMMAND, heartbeat=_PING_S, compress=False)
        viewer = Viewer(channel, self._beds, self._build)
        self._viewers.append(viewer)
        try:
            await channel.prepare(request)
            await viewer.serve()
        finally:
            self._viewers.remove(viewer)
        if request.transport:
            request.transport.abort()  # a polite close would wait for a page that has stopped reading
        return channel
