"""A gateway's Prometheus metrics. They have a port of their own, since its routes need a token."""

from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import Counter, Gauge, start_http_server

from istmo_eventlog.log import Unavailable
from istmo_gateway.settings import Settings

RESPONSES = Counter("istmo_gateway_responses", "Answers to requests", ["status"])
SUBMISSIONS = Counter("istmo_gateway_submissions", "Well-formed submissions, by HTTP or Kafka", ["outcome"])
DATABASE_LAG = Gauge("istmo_gateway_database_lag", "Entries of the log that the commercial database lacks")


@contextmanager
def served(settings: Settings) -> Iterator[None]:
    if settings.health_port is None:
        yield
        return
    try:
        server, _ = start_http_server(settings.health_port, settings.health_host)
    except OSError as error:
        raise Unavailable(f"cannot serve metrics on port {settings.health_port}: {error.strerror}") from error
    with server:
        try:
            yield
        finally:
            server.shutdown()
