"""`/health` and `/metrics` of a process."""

import json
import threading
from collections.abc import Callable, Sequence
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CONTENT_TYPE_LATEST, Counter, Gauge, generate_latest

from istmo_eventlog.kafka.presence import Beat
from istmo_eventlog.log import Unavailable

DECISIONS = Counter("istmo_decisions", "Decisions committed", ["service"])
REFUSALS = Counter("istmo_refusals", "Commands or rows that a market rule refused", ["service"])
SET_ASIDE = Counter("istmo_set_aside", "Messages that could not be read or decided", ["service"])
RECONNECTIONS = Counter("istmo_reconnections", "Times that the link to Kafka was lost or fenced", ["service"])
COMMAND_LAG = Gauge("istmo_command_lag", "Commands sent and not yet decided", ["service", "stream"])
EVENT_LAG = Gauge("istmo_event_lag", "Events of other services not yet answered", ["service"])
SEQUENCE = Gauge("istmo_sequence", "The last entry that this instance wrote", ["service", "stream"])
HEALTHY = Gauge("istmo_healthy", "1 while connected, caught up and getting on with its work", ["service"])


def is_healthy(beat: Beat) -> bool:
    return beat.state in ("running", "standby")


def serve(host: str, port: int, beats: Callable[[], Sequence[Beat]]) -> ThreadingHTTPServer:
    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path, now = self.path.partition("?")[0], beats()
            if path == "/metrics":
                for beat in now:
                    HEALTHY.labels(beat.service).set(is_healthy(beat))
                self._answer(HTTPStatus.OK, CONTENT_TYPE_LATEST, generate_latest())
            elif path in ("/health", "/healthz"):
                status = HTTPStatus.OK if all(map(is_healthy, now)) else HTTPStatus.SERVICE_UNAVAILABLE
                self._answer(status, "application/json", json.dumps([beat.model_dump() for beat in now]).encode())
            else:
                self._answer(HTTPStatus.NOT_FOUND, "text/plain", b"Try /health or /metrics.\n")

        def _answer(self, status: HTTPStatus, kind: str, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    try:
        server = ThreadingHTTPServer((host, port), Handler)
    except OSError as error:
        raise Unavailable(f"cannot serve health on {host}:{port}: {error.strerror}") from error
    for beat in beats():
        for counter in (DECISIONS, REFUSALS, SET_ASIDE, RECONNECTIONS):
            counter.labels(beat.service)
    threading.Thread(target=server.serve_forever, name="health", daemon=True).start()
    return server
