"""A process that runs services: its JSON log, its health port and its signals."""

import logging
import signal
import sys
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

import structlog

from istmo_eventlog.archive import Damaged
from istmo_eventlog.kafka import health
from istmo_eventlog.kafka.link import Link, Lost
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.topics import ensure, topics_of
from istmo_eventlog.kafka.worker import LONGEST_BACKOFF_S, Worker
from istmo_eventlog.log import Unavailable
from istmo_eventlog.service import Service


def run(chosen: Sequence[Service], services: Sequence[Service], address: Address, settings: Settings) -> int:
    """Until SIGTERM or SIGINT, or until one of them cannot go on. Returns the exit status."""
    log_as_json()
    log = structlog.get_logger("istmo")
    workers = [Worker(service, services, address, settings) for service in chosen]

    def stop(*_: object) -> None:
        for worker in workers:
            worker.stop()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    if settings.health_port is not None:
        server = health.serve(settings.health_host, settings.health_port, lambda: [w.beat() for w in workers])
        log.info("serving health", port=server.server_port)
    with ThreadPoolExecutor(len(workers)) as threads:
        running = [threads.submit(worker.run) for worker in workers]
        while not wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
            pass  # a signal that lands on another thread is handled only when this one wakes
        stop()
    for worker, ended in zip(workers, running, strict=True):
        if error := ended.exception():
            trace = None if isinstance(error, Unavailable | Damaged) else error
            log.error("cannot go on", service=worker.service.name, cause=str(error), exc_info=trace)
    return int(any(ended.exception() for ended in running))


def await_kafka(name: str, services: Sequence[Service], address: Address, settings: Settings) -> None:
    """For a process that decides nothing: returns once the market's topics are there."""
    log_as_json()
    backoff_s = 0.1
    while True:
        try:
            with Link(address, settings) as link:
                ensure(link, topics_of(address, services))
            return
        except Lost as lost:
            structlog.get_logger("istmo").warning("reconnecting", service=name, cause=str(lost), retry_in_s=backoff_s)
            time.sleep(backoff_s)
            backoff_s = min(2 * backoff_s, LONGEST_BACKOFF_S)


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
