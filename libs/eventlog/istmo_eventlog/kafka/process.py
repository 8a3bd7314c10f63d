"""A process that runs services: its JSON log, its health port and its signals."""

import signal
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import structlog
import uvicorn
from faststream.asgi import AsgiFastStream

from istmo_eventlog import health
from istmo_eventlog.archive import Damaged
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.worker import Worker
from istmo_eventlog.log import Unavailable
from istmo_eventlog.schemas import documents
from istmo_eventlog.service import Service


def run(chosen: Sequence[Service], services: Sequence[Service], address: Address, settings: Settings) -> int:
    """Until SIGTERM or SIGINT, or until one of them cannot go on. Returns the exit status."""
    health.log_as_json()
    log, sockets = structlog.get_logger("istmo"), health.listening(settings.health_host, settings.health_port)
    workers = [Worker(service, services, address, settings) for service in chosen]
    routes = health.routes(
        lambda: [worker.health() for worker in workers], lambda: documents(services, version("istmo"))["asyncapi.json"]
    )
    application = AsgiFastStream(asgi_routes=routes, logger=None)
    server = uvicorn.Server(uvicorn.Config(application, lifespan="off", log_config=None, timeout_graceful_shutdown=2))

    def stop(*_: object) -> None:
        server.should_exit = True
        for worker in workers:
            worker.stop()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    for listening in sockets:
        log.info("serving health", port=listening.getsockname()[1])
    with ThreadPoolExecutor(len(workers)) as threads:
        running = [threads.submit(worker.run) for worker in workers]
        try:
            for future in running:
                future.add_done_callback(stop)
            server.run(sockets)
        finally:
            stop()
    for worker, ended in zip(workers, running, strict=True):
        if error := ended.exception():
            trace = None if isinstance(error, Unavailable | Damaged) else error
            log.error("cannot go on", service=worker.service.name, cause=str(error), exc_info=trace)
    return int(any(ended.exception() for ended in running))
