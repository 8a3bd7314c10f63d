"""Rows or a file, submitted as a caller: checked whole, permitted, stamped, and sent at most once."""

import csv
import datetime as dt
import json
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any, NamedTuple, Self

from starlette.exceptions import HTTPException

from istmo_eventlog.messages import Command, Decided, Flagged, Model, Refused
from istmo_eventlog.requests import requests
from istmo_eventlog.runtime import Outcome
from istmo_eventlog.state import State
from istmo_gateway.market import Market
from istmo_gateway.permissions import Permissions, require, submitters
from istmo_market.calendar import DAY, PANAMA
from istmo_market.catalogue import TABLES
from istmo_market.messages.access import Caller
from istmo_market.messages.registry import today
from istmo_tables.faults import BadInput
from istmo_tables.importing import Batch, read_paths

REHEARSAL_HOUR = dt.time(8)


class Upload(NamedTuple):
    name: str
    """Only its ending is used, to tell a workbook from CSV."""
    content: bytes


Rows = Sequence[Mapping[str, Any]]


class Receipt(Model):
    """What the market made of a request. A refused row does not stop the others."""

    accepted: bool
    events: int
    refusals: list[Refused]
    flags: list[Flagged]
    repeated: bool = False

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], repeated: bool = False) -> Self:
        refusals = [refusal for outcome in outcomes for refusal in outcome.refusals]
        flags = [flag for outcome in outcomes for flag in outcome.flags]
        events = sum(outcome.changes for outcome in outcomes)
        return cls(accepted=not refusals, events=events, refusals=refusals, flags=flags, repeated=repeated)


def now() -> dt.datetime:
    return dt.datetime.now(PANAMA).replace(tzinfo=None, microsecond=0)


def market_now(state: State) -> dt.datetime:
    """The morning after the last day that has ended on the market's clock."""
    ended = today(state)
    return dt.datetime.combine(ended + DAY, REHEARSAL_HOUR) if ended else now()


def submit(
    market: Market, caller: Caller, table: str, given: Rows | Upload, key: str, received: dt.datetime | None
) -> Receipt:
    """The operator's rows keep their own `received`, as in an import. With None, the market's clock gives it."""
    require(caller, *submitters(table))
    state = market.state()
    batch = _read(state, table, given)
    permissions = Permissions(state, caller)
    permissions.check_meters(block.meter for block in batch.readings)
    for name, rows in batch.rows.items():
        require(caller, *submitters(name))
        permissions.check_submission(TABLES[name], rows)
    if caller.role != "operator":
        batch = _stamped(batch, received or market_now(state))
    commands = list(batch.commands())
    earlier = sent_before(state, caller, key, commands) if key and commands else []
    if earlier and list(map(_unstamped, earlier)) != list(map(_unstamped, commands[: len(earlier)])):
        raise HTTPException(422, "this idempotency key was used for another submission; nothing was recorded")
    return Receipt.of(market.send(commands, caller.actor, key), repeated=bool(earlier))


def sent_before(state: State, caller: Caller, key: str, commands: Sequence[Command]) -> list[Command]:
    """What the log holds under the ids that these commands would get, and under the one after them."""
    found: list[Command] = []
    for request in requests([*commands, commands[-1]], caller.actor, key):
        if not (places := state.places(Decided, "command", request.id)):
            break
        first = state.entry(places[0]._replace(seq=state.decision(places[0]).first)).message()
        assert isinstance(first, Command)
        found.append(first)
    return found


def _unstamped(command: Command) -> tuple[str, object]:
    fields = json.loads(command.to_json(), object_hook=lambda values: values | {"received": None})
    return command.wire_type(), fields


def _stamped(batch: Batch, received: dt.datetime) -> Batch:
    stamp = {"received": received}
    rows = {name: [row.model_copy(update=stamp) for row in rows] for name, rows in batch.rows.items()}
    return Batch(rows, [block.model_copy(update=stamp) for block in batch.readings])


def _read(state: State, table: str, given: Rows | Upload) -> Batch:
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(given, Upload):
            suffix = PurePath(given.name).suffix.lower()
            path = Path(folder, table + (suffix if suffix[1:].isalnum() and len(suffix) < 6 else ".csv"))
            path.write_bytes(given.content)
        else:
            path = Path(folder, f"{table}.csv")
            with path.open("w", encoding="utf-8", newline="") as file:
                writer = csv.DictWriter(file, list({name: 0 for row in given for name in row}))
                writer.writeheader()
                writer.writerows(given)
        try:
            return read_paths([path], state, table)
        except BadInput as error:
            raise BadInput([f._replace(file=f.file.replace(f"{folder}/", "")) for f in error.faults]) from None
