"""The page's web server: its files, its stream, and its requests."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files

from aiohttp import web

from mtdc_hil.control.decision import Cycle
from mtdc_hil.errors import InputError
from mtdc_hil.grid.bench import Bench
from mtdc_hil.live.remote.background import in_background
from mtdc_hil.live.remote.requests import MAX_BYTES, RequestChannel, TooFrequentError, TooLargeError, parse_request
from mtdc_hil.live.web.access import HEADERS, Access
from mtdc_hil.live.web.stream import MAX_READERS, Stream
from mtdc_hil.live.web.typed import typed_powers
from mtdc_hil.runtime.inbox import RequestInbox

MAX_CONNECTIONS = 64

# Not from `mimetypes`: the Windows registry often calls scripts text/plain, which browsers then refuse to run.
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_STATUS = {TooLargeError: 413, TooFrequentError: 429}


@dataclass(frozen=True, repr=False)
class Dashboard:
    url: str  # with control on, it ends in the token
    observe: Callable[[Cycle], None]


@contextmanager
def dashboard(
    bench: Bench, inbox: RequestInbox, host: str = "127.0.0.1", port: int = 8050, control: bool = False
) -> Iterator[Dashboard]:
    """Serve the live page during the block. Port 0 takes a free one. With `control`, the page can make requests."""
    with _listen(host, port) as listener:
        address, port = listener.getsockname()[:2]
        access = Access(host, address, control=control)
        stream = Stream(bench, control=control)
        name = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, host)
        url = f"http://[{name}]:{port}/" if ":" in name else f"http://{name}:{port}/"
        with in_background("dashboard", _Server(bench, access, stream, inbox).run(listener), stream.feed):
            yield Dashboard(f"{url}#token={access.token}" if control else url, stream.feed.observe)


def _listen(host: str, port: int) -> socket.socket:
    if not host.strip() or not 0 <= port <= 65535:
        raise InputError("the page needs a host such as 127.0.0.1, and a port from 0 to 65535")
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:  # bind raises TypeError for a name that it cannot encode
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(
            f"cannot serve the page on {host}, port {port}: {cause}. Choose another with --web-host or --web-port."
        ) from None


class _Server:
    def __init__(self, bench: Bench, access: Access, stream: Stream, inbox: RequestInbox) -> None:
        self._bench = bench
        self._access, self._stream, self._requests = access, stream, RequestChannel(inbox, "the page")
        self._files = {
            f"/{file.name}": (file.read_bytes(), content_type)
            for file in files(__package__).joinpath("page").iterdir()
            if (content_type := _TYPES.get(file.name.rpartition(".")[2]))
        }
        self._files["/"] = self._files.pop("/index.html")

    async def run(self, listener: socket.socket) -> None:
        # A stray client's bad HTTP would otherwise print a traceback over the operator's table.
        silent = logging.Logger("dashboard", logging.CRITICAL)
        server = web.Server(self._handle, access_log=None, logger=silent, auto_decompress=False)

        def connect() -> asyncio.Protocol:
            """Drop the oldest connections, so that idle ones cannot use up the sockets that the links need."""
            others = [c.transport for c in server.connections if c.transport not in self._stream.readers]
            for transport in filter(None, others[: 1 - MAX_CONNECTIONS]):
                transport.abort()
            return server()

        listening = await asyncio.get_running_loop().create_server(connect, sock=listener, backlog=MAX_CONNECTIONS)
        await self._stream.run()
        listening.close()
        for _ in range(20):  # a second for the open pages to fetch the last update
            if self._stream.readers:
                await asyncio.sleep(0.05)
        for connection in server.connections:
            if connection.transport is not None:
                connection.transport.abort()
        await server.shutdown(0.1)

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        if reason := self._access.foreign(request):
            return self._refuse(403, reason) if request.method == "POST" else _answer(403, reason)
        match request.method, request.path:
            case "GET", "/stream":
                return await self._stream.serve(request)
            case "GET", "/access":
                # A browser does not tell a script why a WebSocket was refused.
                pages = {"pages": len(self._stream.readers), "max_pages": MAX_READERS}
                return web.json_response({"control": self._access.has_token(request), **pages}, headers=HEADERS)
            case "POST", "/request":
                return await self._take_request(request)
            case "GET" | "HEAD", path if path in self._files:
                body, content_type = self._files[path]
                return web.Response(body=body, content_type=content_type, charset="utf-8", headers=HEADERS)
        return _answer(404, "there is no such page")

    async def _take_request(self, request: web.BaseRequest) -> web.Response:
        if self._access.token is None:
            return self._refuse(403, "the page is read-only. Start the run with --web-control to change that.")
        if not self._access.has_token(request):
            return self._refuse(
                401, "the token is missing or wrong. Open the whole address that the supervisor printed."
            )
        try:
            body = parse_request(await _read_body(request))
            if powers := typed_powers(body, self._bench):
                body["schedule"] |= powers
                body.pop("unit", None)
            self._requests.submit(body, time.monotonic())
        except InputError as refusal:
            return self._refuse(_STATUS.get(type(refusal), 400), str(refusal))
        return _answer(200, None, read=powers) if powers else _answer(200, None)

    def _refuse(self, status: int, reason: str) -> web.Response:
        self._requests.note_refusal(reason)
        return _answer(status, reason)


async def _read_body(request: web.BaseRequest) -> bytes:
    """At most one byte past the limit. A request that trickles in is refused, since its sender may have given up."""
    try:
        async with asyncio.timeout(5):
            return await request.content.readexactly(MAX_BYTES + 1)
    except asyncio.IncompleteReadError as whole:
        return whole.partial
    except TimeoutError:
        raise InputError("the request took too long to arrive") from None


def _answer(status: int, reason: str | None, **more: object) -> web.Response:
    return web.json_response({"accepted": reason is None, "reason": reason, **more}, status=status, headers=HEADERS)
