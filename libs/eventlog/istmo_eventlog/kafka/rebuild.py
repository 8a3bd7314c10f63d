"""Throws away what a service keeps beside the log, and makes it again from Kafka alone."""

from collections.abc import Sequence
from contextlib import ExitStack, closing

from istmo_eventlog.kafka.copy import SLOTS, Copy
from istmo_eventlog.kafka.follower import Follower
from istmo_eventlog.kafka.link import Link, Lost
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.snapshots import Snapshots
from istmo_eventlog.kafka.topics import ensure, topics_of
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import Cut
from istmo_eventlog.runtime import Runtime
from istmo_eventlog.service import Service


def rebuild(service: Service, services: Sequence[Service], address: Address, settings: Settings) -> Cut:
    """Returns the cut that it reached. The copy of an instance that is running is left to it."""
    with ExitStack() as held, Link(address, settings) as link:
        copy, *spares = (
            held.enter_context(closing(Copy.private(address, settings, service.name))) for _ in range(SLOTS)
        )
        runtime = Runtime(copy, services)
        try:
            ensure(link, topics_of(address, services), create=False)
            for old in (copy, *spares):
                old.wipe()
            Follower(link, copy, runtime.streams(service)).sync()
        except Lost as lost:
            raise Unavailable(f"cannot use Kafka at {address.servers}: {lost}") from lost
        if settings.postgres:
            snapshots = Snapshots(settings.postgres.get_secret_value(), address.market, copy)
            snapshots.drop(service.streams)
            for stream in service.streams:
                while snapshots.save(stream):
                    pass
        return runtime.cut(service)
