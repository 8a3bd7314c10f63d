"""What a process says of itself: its JSON log, `/healthz`, `/metrics` and `/asyncapi.json`."""

import logging
import socket
import sys
from collections.abc import Callable, Sequence
from typing import Any

import structlog
from faststream.asgi import AsgiResponse, get
from faststream.asgi.types import ASGIApp, Scope
from prometheus_client import CONTENT_TYPE_LATEST, Counter, Gauge, generate_latest
from pydantic import BaseModel
from pydantic_core import to_json

from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import Cut

DECISIONS = Counter("istmo_decisions", "Decisions committed", ["service"])
REFUSALS = Counter("istmo_refusals", "Commands or rows that a market rule refused", ["service"])
SET_ASIDE = Counter("istmo_set_aside", "Commands that could not be read or decided", ["service"])
RECONNECTIONS = Counter("istmo_reconnections", "Times that the link to Kafka was lost or fenced", ["service"])
COMMAND_LAG = Gauge("istmo_command_lag", "Commands sent and not yet decided", ["service", "stream"])
EVENT_LAG = Gauge("istmo_event_lag", "Events of other services not yet answered", ["service"])
SEQUENCE = Gauge("istmo_sequence", "The last entry that this instance wrote", ["service", "stream"])
HEALTHY = Gauge("istmo_healthy", "1 while connected, caught up and getting on with its work", ["service"])
STUCK = Gauge("istmo_stuck", "1 once it has met something in the log that this release cannot answer", ["service"])
UNFINISHED = Gauge("istmo_unfinished_since_seconds", "Since when one submission has been unfinished; or 0", ["service"])
HANGING = Gauge("istmo_open_transaction", "1 while an earlier writer's transaction is open", ["service", "stream"])
WEAK_TOPICS = Gauge("istmo_weak_topics", "Its topics that have too few copies for the cluster", ["service"])


class Health(BaseModel, frozen=True):
    service: str
    instance: str
    started_ns: int
    state: str
    """starting, running, standby, stalled or stuck."""
    streams: dict[str, int]
    """Those that it writes, each with the offset of the next command that it will take."""
    cut: Cut
    waiting_for: str
    reason: str

    @property
    def is_good(self) -> bool:
        return self.state in ("running", "standby")


def routes(now: Callable[[], Sequence[Health]], asyncapi: Callable[[], Any]) -> list[tuple[str, ASGIApp]]:
    @get
    async def health(scope: Scope) -> AsgiResponse:
        status = 200 if all(one.is_good for one in now()) else 503
        return AsgiResponse(to_json(now()), status, {"content-type": "application/json"})

    @get
    async def metrics(scope: Scope) -> AsgiResponse:
        for one in now():
            HEALTHY.labels(one.service).set(one.is_good)
            STUCK.labels(one.service).set(one.state == "stuck")
            for counter in (DECISIONS, REFUSALS, SET_ASIDE, RECONNECTIONS):
                counter.labels(one.service)
        return AsgiResponse(generate_latest(), 200, {"content-type": CONTENT_TYPE_LATEST})

    @get
    async def document(scope: Scope) -> AsgiResponse:
        return AsgiResponse(to_json(asyncapi()), 200, {"content-type": "application/json"})

    return [("/health", health), ("/healthz", health), ("/metrics", metrics), ("/asyncapi.json", document)]


def listening(host: str, port: int | None) -> list[socket.socket]:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return [] if port is None else [socket.create_server((host, port), family=family)]
    except OSError as error:
        raise Unavailable(f"cannot serve health on {host}:{port}: {error.strerror}") from error


def log_as_json() -> None:
    """One JSON object a line on standard error, libraries' warnings included."""
    stamps: list[structlog.typing.Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.processors.format_exc_info,
    ]
    formatter = structlog.stdlib.ProcessorFormatter
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(formatter(structlog.processors.JSONRenderer(), foreign_pre_chain=stamps))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("istmo").setLevel(logging.INFO)
    structlog.configure([*stamps, formatter.wrap_for_formatter], logger_factory=structlog.stdlib.LoggerFactory())
