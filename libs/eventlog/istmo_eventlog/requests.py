"""Gives commands their ids and time: the one place where the wall clock and chance enter a log."""

import hashlib
import json
import uuid
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from istmo_eventlog.envelope import Origin, Request
from istmo_eventlog.messages import Command


def new_origin(actor: str) -> Origin:
    return Origin(actor, datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"), uuid.uuid4().hex)


def requests(commands: Iterable[Command], actor: str, key: str = "") -> Iterator[Request]:
    origin = new_origin(actor)
    batch = hashlib.sha256(json.dumps([actor, key]).encode()).hexdigest()[:32] if key else origin.correlation
    return (Request(f"{batch}-{index}", command, origin) for index, command in enumerate(commands))
