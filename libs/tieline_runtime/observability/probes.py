"""The probe port. It has threads of its own, so that it still answers when the event loop does not."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from tieline.errors import TielineError
from tieline_runtime.listening import listening_host
from tieline_runtime.observability.health import Health

STOP_POLL_S = 0.2


class _Server(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, host: str, port: int, health: Health) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.health = health
        super().__init__((host.strip("[]"), port), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def handle(self) -> None:
        with suppress(OSError):  # the caller has hung up
            super().handle()

    def do_GET(self) -> None:
        health = self.server.health
        match self.path.partition("?")[0]:
            case "/metrics":
                self._answer(HTTPStatus.OK, health.metrics(), CONTENT_TYPE_PLAIN_0_0_4)
                health.scraped.set()
            case "/readyz":
                self._verdict("ready", health.why_not_ready())
            case "/livez":
                self._verdict("live", health.why_not_live())
            case _:
                self._answer(HTTPStatus.NOT_FOUND, b"this port has /metrics, /readyz and /livez\n")

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Probes come every few seconds."""

    def _verdict(self, word: str, problems: list[str]) -> None:
        text = "".join(f"{line}\n" for line in problems or [word])
        self._answer(HTTPStatus.SERVICE_UNAVAILABLE if problems else HTTPStatus.OK, text.encode())

    def _answer(self, status: HTTPStatus, body: bytes, content_type: str = "text/plain; charset=utf-8") -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)


@contextmanager
def serve_probes(health: Health, host: str, port: int) -> Iterator[str]:
    """Serve the probes and metrics. Gives the `HOST:PORT` that it listens on."""
    host = listening_host(host, tls=True)  # any address, as nothing here tells of an order
    try:
        server = _Server(host, port, health)
    except OSError as error:
        raise TielineError(f"cannot listen for probes on {host}:{port}: {error.strerror}") from None
    with server:
        threading.Thread(target=server.serve_forever, args=[STOP_POLL_S], name="probes", daemon=True).start()
        try:
            yield f"{host}:{server.server_address[1]}"
        finally:
            server.shutdown()
