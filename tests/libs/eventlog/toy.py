"""Three small services, to test a log by: a tally in two partitions, an echo of it, and a witness of both."""

import threading
from contextlib import contextmanager

from istmo_eventlog.messages import CATALOGUE, Command, Event, Flagged, Refusal
from istmo_eventlog.service import Service, on


class Add(Command):
    service = "tally"
    amount: int
    box: int = 0
    note: str = ""

    def partition(self):
        return self.box


class Added(Event):
    service = "tally"
    total: int
    box: int

    def subject(self):
        return (self.box,)


class Ring(Command):
    service = "tally"


class Peal(Command):
    """Rings twice, and the witness's answer to each is echoed in turn."""

    service = "tally"


class Pealed(Event):
    service = "tally"


class Winced(Event):
    service = "witness"
    echoes: int


class Rang(Event):
    service = "tally"
    echoes_heard: int


class Echoed(Event):
    service = "echo"


class Look(Command):
    service = "witness"
    on_whole = True


class Seen(Event):
    service = "witness"
    total: int
    echoes: int


_MAKERS = {
    kind.__name__: CATALOGUE.makers.pop(kind.__name__)
    for kind in (Add, Added, Ring, Rang, Peal, Pealed, Winced, Echoed, Look, Seen)
}
FAULTY_AMOUNT = 13


@contextmanager
def in_catalogue():
    """The product's catalogue holds them only for the length of a test."""
    CATALOGUE.makers.update(_MAKERS)
    try:
        yield
    finally:
        for name in _MAKERS:
            del CATALOGUE.makers[name]
            CATALOGUE.made.pop(name, None)


def total(state, *boxes):
    return sum(last.total for box in boxes or (0, 1) if (last := state.latest(Added, box)))


def add(state, command):
    if command.amount < 0:
        raise Refusal("a tally only grows", "rule 1")
    if command.amount == FAULTY_AMOUNT:
        raise ZeroDivisionError("a bug in a rule")
    if command.amount > 100:
        yield Flagged(topic="size", what=str(command.amount), reason="it is large")
    yield Added(total=total(state, command.box) + command.amount, box=command.box)


def look(state, cause):
    yield Seen(total=total(state), echoes=echoes(state))


def echoes(state):
    return len(state.places(Echoed))


TALLY = Service(
    "tally",
    ["echo"],
    [
        on(Add, add),
        on(Ring, lambda state, _: [Rang(echoes_heard=echoes(state))]),
        on(Peal, lambda *_: [Pealed(), Pealed()]),
    ],
    partitions=2,
)
ECHO = Service("echo", ["tally", "witness"], [on(Rang, lambda *_: [Echoed()]), on(Winced, lambda *_: [Echoed()])])
WITNESS = Service(
    "witness",
    ["tally", "echo"],
    [on(Look, look), on(Rang, look), on(Pealed, lambda state, _: [Winced(echoes=echoes(state))])],
)
SERVICES = [TALLY, ECHO, WITNESS]


def open_kafka(address, create=True, **settings):
    from istmo_eventlog.kafka.client import KafkaLog
    from istmo_eventlog.kafka.settings import Address, Settings

    return KafkaLog(Address.parse(address), SERVICES, Settings(**settings), create)


@contextmanager
def working(address, *services, **settings):
    """The services, each on a thread of this process. It yields their workers."""
    from istmo_eventlog.kafka.settings import Address, Settings
    from istmo_eventlog.kafka.worker import Worker

    known = list({service.name: service for service in (*SERVICES, *services)}.values())
    workers = [Worker(service, known, Address.parse(address), Settings(**settings)) for service in services]
    threads = [threading.Thread(target=worker.run, daemon=True) for worker in workers]
    for thread in threads:
        thread.start()
    try:
        yield workers
    finally:
        for worker in workers:
            worker.stop()
        for thread in threads:
            thread.join()
