"""The page's server. It can command a board, so it serves this machine and its own page only."""

import json
import sys
import threading
import time
from collections.abc import Iterator
from concurrent import futures
from contextlib import closing, contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any

from q2e_tools.errors import UserError
from q2e_tools.live.connection import Refused
from q2e_tools.view.allowed import REQUEST
from q2e_tools.view.session import Session

_LOOPBACK = "127.0.0.1"
_UPDATE_EVERY_S = 0.02
_HEARTBEAT_S = 0.5  # only a write finds out that a page has gone
_LONGEST_BODY = 256
_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_FILES = {f"/{path.name}": path for path in _STATIC.iterdir() if path.suffix in _TYPES}
_FILES["/"] = _STATIC / "index.html"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@contextmanager
def serving(session: Session, http_port: int = 0) -> Iterator[str]:
    """Serve the page from other threads, and yield its address."""
    try:
        server = _Server(session, http_port)
    except OSError as error:
        raise UserError(
            f"cannot serve on port {http_port} ({error.strerror}): "
            "choose another --http-port, or leave it out"
        ) from error
    with server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://{_LOOPBACK}:{server.port}/"
        finally:
            server.closing.set()
            server.shutdown()


class _Server(ThreadingTCPServer):  # HTTPServer adds only a name look-up, which can stall offline
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it means sharing a port that is in use
    request_queue_size = 32  # a browser asks for all the modules at once

    def __init__(self, session: Session, port: int) -> None:
        super().__init__((_LOOPBACK, port), _Handler)
        self.port = self.server_address[1]
        self.session = session
        self.closing = threading.Event()
        suffix = "" if self.port == 80 else f":{self.port}"
        self.hosts = {_LOOPBACK + suffix, "localhost" + suffix}


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def handle(self) -> None:
        with suppress(ConnectionError, TimeoutError):  # the page was closed or is asleep
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are no news to the user."""

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if self._is_foreign():
            self._reply(HTTPStatus.FORBIDDEN, "q2e view answers only its own page")
        elif path == "/events":
            self._stream()
        elif path in _FILES:
            self._start(HTTPStatus.OK, _TYPES[_FILES[path].suffix])
            self.wfile.write(_FILES[path].read_bytes())
        else:
            self._reply(HTTPStatus.NOT_FOUND, "no such page")

    def do_POST(self) -> None:
        command = self._body()
        # Browsers name the origin of every POST, so one without is not from the page.
        if self._is_foreign() or "Origin" not in self.headers:
            self._reply(HTTPStatus.FORBIDDEN, "q2e view obeys only its own page")
        elif self.path != "/command":
            self._reply(HTTPStatus.NOT_FOUND, "no such page")
        elif not REQUEST.fullmatch(command):
            self._reply(HTTPStatus.BAD_REQUEST, "not a command that the page can give")
        else:
            self._obey(command)

    def _is_foreign(self) -> bool:
        """A foreign Host is a site's name pointed at this machine; a foreign Origin is the site."""
        host = self.headers.get("Host", "").lower()
        own_origin = f"http://{host}"
        return host not in self.server.hosts or self.headers.get("Origin", own_origin) != own_origin

    def _body(self) -> str:
        length = self.headers.get("Content-Length", "")
        if not (length.isdecimal() and len(length) < 9 and int(length) <= _LONGEST_BODY):
            return ""
        return self.rfile.read(int(length)).decode("latin-1")

    def _obey(self, command: str) -> None:
        try:
            outcome = self.server.session.request(command)
        except Refused as refusal:
            self._reply(HTTPStatus.CONFLICT, refusal.reason)
        except UserError as error:
            self._reply(HTTPStatus.CONFLICT, str(error))
        except futures.TimeoutError:
            self._reply(HTTPStatus.GATEWAY_TIMEOUT, "the board has not answered")
        else:
            self._reply(HTTPStatus.OK, outcome)

    def _stream(self) -> None:
        self._start(HTTPStatus.OK, "text/event-stream")
        written_s = 0.0
        with closing(self.server.session.feed.changes()) as changes:
            for news in changes:
                if news or time.monotonic() - written_s > _HEARTBEAT_S:
                    self.wfile.write(
                        f"data: {json.dumps(news, separators=(',', ':'))}\n\n".encode()
                    )
                    written_s = time.monotonic()
                if self.server.closing.wait(_UPDATE_EVERY_S):
                    return

    def _reply(self, status: HTTPStatus, text: str) -> None:
        self._start(status, "text/plain")
        self.wfile.write(text.encode())

    def _start(self, status: HTTPStatus, content_type: str) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
