"""Rows or a file, submitted as a caller: checked whole, permitted, stamped, and sent at most once."""

import datetime as dt
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import Any, NamedTuple, Self
from zipfile import BadZipFile, ZipFile

from pydantic import Field

from istmo_desk.market import Market
from istmo_desk.proposals import Summary
from istmo_desk.submissions import receipt as receipts
from istmo_desk.submissions import submitting
from istmo_desk.submissions.receipt import Counted, Moved
from istmo_desk.submissions.slips import slips
from istmo_eventlog.messages import Command, Decided, Flagged, Model, Refused
from istmo_eventlog.requests import requests
from istmo_eventlog.runtime import Outcome
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, PANAMA
from istmo_gateway.access.permissions import OVERSEERS, Permissions, check_submitter
from istmo_gateway.problems import Declined, Denied
from istmo_language.phrases import Phrase, Wording
from istmo_market.catalogue import TABLES
from istmo_market.contracts.access import Caller
from istmo_market.contracts.registry import today
from istmo_market.declaring.tables import Table
from istmo_market.offers.exchange import SEALED
from istmo_tables.batch import READINGS, Batch
from istmo_tables.importing import read_records, read_upload
from istmo_tables.mappings import is_registered
from istmo_tables.options import Options

REHEARSAL_HOUR = dt.time(8)
UNPACKED_BYTES = 256 << 20


class Upload(NamedTuple):
    name: str
    content: bytes
    options: Options | None = None


Rows = Sequence[Mapping[str, Any]]


class Receipt(Model):
    """What the market made of a request. A refused row does not stop the others."""

    accepted: bool = Field(description="whether nothing was refused")
    events: int = Field(description="how many were recorded; none if it said nothing new")
    refusals: list[Refused]
    flags: list[Flagged]
    notices: list[Wording] = Field(default=[], description="what was inferred from a file, or left out")
    accounts: list[Wording] = Field(default=[], description="how each file or sheet was read")
    repeated: bool = Field(default=False, description="whether this is the first answer to its idempotency key, again")
    submission: int | None = Field(default=None, description="its number, if it left a trace")
    tables: list[Counted] = Field(default=[], description="how many rows were new, changed, unchanged and withdrawn")
    changes: list[Wording] = Field(default=[], description="the first values that changed, old and new")
    warnings: list[Wording] = Field(default=[], description="values blanked, loaded again, or that will not count")
    stale: list[str] = Field(default=[], description="the issued months that settling again would change")
    perhaps_stale: list[str] = Field(default=[], description="those that were too costly to try")
    money: list[Moved] = Field(default=[], description="what moved at once")
    pending: list[Summary] = Field(default=[], description="the proposals in which rows wait, and move nothing")
    needs_approval: bool = Field(default=False, description="of a check: whether a second operator must approve it")
    request: int | None = Field(default=None, description="with a 202: nothing was done, and this request waits")

    @classmethod
    def of_submission(cls, receipt: receipts.Receipt) -> Self:
        told = {
            name: getattr(receipt, name) for name in ("submission", "tables", "changes", "warnings", "money", "pending")
        }
        told |= {"request": receipt.request, "needs_approval": receipt.matter is not None}
        told["stale"] = [month for month, is_certain in receipt.stale if is_certain]
        told["perhaps_stale"] = [month for month, is_certain in receipt.stale if not is_certain]
        return cls.of(receipt.outcomes).model_copy(update=told)

    @classmethod
    def of(cls, outcomes: Sequence[Outcome]) -> Self:
        refusals = [refusal for outcome in outcomes for refusal in outcome.refusals]
        flags = [flag for outcome in outcomes for flag in outcome.flags]
        events = sum(outcome.changes for outcome in outcomes)
        return cls(accepted=not refusals, events=events, refusals=refusals, flags=flags)


def rows_of(body: object) -> Rows:
    """The rows of a JSON body: a list of objects, or an object with that list as `rows`."""
    rows = body.get("rows") if isinstance(body, dict) else body
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise Declined(422, Phrase("gateway.no_rows"))
    return rows


def now() -> dt.datetime:
    return dt.datetime.now(PANAMA).replace(tzinfo=None, microsecond=0)


def market_now(state: State) -> dt.datetime:
    """The morning after the last day that has ended on the market's clock."""
    ended = today(state)
    return dt.datetime.combine(ended + DAY, REHEARSAL_HOUR) if ended else now()


def submit(
    market: Market,
    caller: Caller,
    table: str,
    given: Rows | Upload,
    key: str,
    received: dt.datetime | None,
    reason: str | None = None,
) -> Receipt:
    """The operator's rows keep their own `received`, as in an import. With None, the market's clock gives it.

    A feed's posts are a stream, so one is numbered only if it gives a reason.
    """
    check_submitter(caller, table)
    state = market.state()
    batch = read(state, table, _as_its_feed(state, caller, given))
    if batch.readings:
        check_submitter(caller, READINGS)
    permissions = Permissions(state, caller)
    permissions.check_meters(batch.meters)
    for name, rows in batch.rows.items():
        check_submitter(caller, name)
        permissions.check_submission(TABLES[name], rows)
    if caller.role != "operator":
        batch = batch.stamped(received or market_now(state))
    if caller.participant:
        batch = replace(batch, rows={name: _signed(rows, name, caller) for name, rows in batch.rows.items()})
    commands = list(batch.commands())
    earlier = _sent_before(state, caller, key, commands) if key and commands else []
    rows_sent = [_unstamped(command) for command in earlier if not command.is_preface]
    if rows_sent != list(map(_unstamped, commands[: len(rows_sent)])):
        raise Declined(422, Phrase("gateway.key_reused"))
    if earlier[0].is_preface if earlier else reason or caller.role != "feed":
        batch = replace(batch, files=[]) if batch.rows.keys() & SEALED else batch  # a hash confirms a guess
        sender = replace(sender_of(permissions), key=key)
        receipt = Receipt.of_submission(submitting.submit(market, batch, sender, reason, commands))
    else:
        slipped = slips(state, batch) if isinstance(given, Upload) else []
        receipt = Receipt.of(market.send(commands, caller.actor, key)).model_copy(update={"warnings": slipped})
    flags = [flag for flag in receipt.flags if permissions.notice(flag.party, caller.actor, "", is_refusal=False)]
    notices, accounts = [note.plain for note in batch.notes], batch.accounts if isinstance(given, Upload) else []
    return receipt.model_copy(
        update={"flags": flags, "notices": notices, "accounts": accounts, "repeated": bool(earlier)}
    )


def _as_its_feed(state: State, caller: Caller, given: Rows | Upload) -> Rows | Upload:
    """A feed's files are read with the mapping registered under its name. Only the operator may name another."""
    if not isinstance(given, Upload):
        return given
    options = given.options or Options()
    if options.feed and caller.role != "operator" and (caller.role, caller.name) != ("feed", options.feed):
        raise Denied(Phrase("files.anothers_mapping", feed=options.feed))
    if caller.role == "feed" and is_registered(state, caller.name):
        return given._replace(options=options.model_copy(update={"feed": caller.name}))
    return given


def sender_of(permissions: Permissions) -> submitting.Sender:
    caller = permissions.caller
    return submitting.Sender(
        caller.actor, sees=partial(sees, permissions), oversees=caller.role in OVERSEERS, participant=caller.participant
    )


def sees(permissions: Permissions, table: Table[Any], row: Any) -> bool:
    if table.name == READINGS:
        return permissions.caller.role != "feed" or row.meter in permissions.caller.meters
    return permissions.sees(table, row)


def is_spent(state: State, caller: Caller, key: str) -> bool:
    """Whether anything was sent under that key. The id of a key's first command does not depend on the command."""
    return bool(state.places(Decided, "command", next(requests([Command()], caller.actor, key)).id))


def _sent_before(state: State, caller: Caller, key: str, commands: Sequence[Command]) -> list[Command]:
    """What the log holds under the ids that these commands would get, and under the two after them."""
    found: list[Command] = []
    for request in requests([*commands, Command(), Command()], caller.actor, key):
        if not (places := state.places(Decided, "command", request.id)):
            break
        first = state.entry(places[0]._replace(seq=state.decision(places[0]).first)).message()
        assert isinstance(first, Command)
        found.append(first)
    return found


def _unstamped(command: Command) -> tuple[str, object]:
    fields = json.loads(command.to_json(), object_hook=lambda values: values | {"received": None})
    return command.wire_type(), fields


def _signed(rows: Sequence[Any], table: str, caller: Caller) -> Sequence[Any]:
    """Where one party must not bind another, the service is told which of them sent the row."""
    if "sent_by" not in TABLES[table].columns:
        return rows
    return [row.model_copy(update={"sent_by": caller.participant}) for row in rows]


def read(state: State, table: str, given: Rows | Upload, kind: type[Options] = Options) -> Batch:
    if not isinstance(given, Upload):
        return read_records(table, given, state, kind)
    with suppress(BadZipFile), ZipFile(BytesIO(given.content)) as workbook:
        if sum(part.file_size for part in workbook.infolist()) > UNPACKED_BYTES:
            raise Declined(413, Phrase("gateway.workbook_too_large", bytes=UNPACKED_BYTES))
    options = kind.model_construct(**vars(given.options or Options())).model_copy(update={"table": table})
    return read_upload(given.name, given.content, state, options)
