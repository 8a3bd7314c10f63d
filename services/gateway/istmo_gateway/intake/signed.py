"""A submission that came straight through Kafka: verified, then submitted as its signer, once."""

import base64
import datetime as dt
import json
from contextlib import suppress
from decimal import Decimal
from typing import Any, Literal

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from pydantic import BaseModel, Field

from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import Refused
from istmo_gateway.intake.submissions import is_spent, rows_of
from istmo_gateway.problems import EXPECTED, Slower, encodable, reason_of
from istmo_gateway.running.gateway import Gateway
from istmo_gateway.running.logs import logger
from istmo_language.phrases import Phrase, Value, speaking
from istmo_market.contracts.access import Caller, Name, RecordRefusal
from istmo_market.offers.exchange import SEALED
from istmo_tables.faults import BadInput

FORGERIES_A_MINUTE = 60
"""More get their receipt and a line on standard error, so that a stranger cannot fill the log."""
CHARACTERS_QUOTED, ITEMS_QUOTED = 500, 50

Status = Literal["accepted", "refused", "repeated", "forged", "unreadable"]


class Envelope(BaseModel):
    """CloudEvents 1.0. The signature covers all of it, so it is good for one market, sender, table and id."""

    specversion: Literal["1.0"]
    type: Literal["istmo.Submission.v1"]
    id: str = Field(pattern=r"^[!-~]{1,200}$")
    source: Name
    market: str
    subject: str
    data: Any


class Answer(BaseModel):
    """Every publisher can read it, so the reasons are elsewhere: in the log, for those who may see them."""

    source: str | None = None
    id: str | None = None
    status: Status
    place: str


async def take(gateway: Gateway, body: bytes, signature: bytes, place: str, received: dt.datetime | None) -> Answer:
    """Raises only `Unavailable`, and then it is to be taken again."""
    try:
        message = Envelope.model_validate(json.loads(body, parse_float=Decimal))
    except (ValueError, ArithmeticError, RecursionError):
        await _refuse_stranger(gateway, place, Phrase("gateway.not_a_submission"))
        return Answer(status="unreadable", place=place)
    grant = await gateway.door.grant(message.source)
    status: Status = "forged"
    if not (grant and grant.public_key and _verifies(grant.public_key, signature, body)):
        await _refuse_stranger(gateway, place, Phrase("gateway.forged", source=message.source))
    elif message.market != gateway.settings.market_name:
        await _refuse_stranger(gateway, place, Phrase("gateway.other_market", source=message.source))
    else:
        status = await _submit(gateway, grant.caller, message, place, received)
    return Answer(source=message.source, id=message.id, status=status, place=place)


async def _submit(gateway: Gateway, caller: Caller, sent: Envelope, place: str, received: dt.datetime | None) -> Status:
    """A repeat is submitted too, to no effect, unless a gateway died in the middle of the first."""
    what = Phrase("gateway.message", id=sent.id)
    is_repeat = await gateway.read(lambda market: is_spent(market.state(), caller, sent.id))
    try:
        receipt = await gateway.submit(caller, sent.subject, rows_of(sent.data), sent.id, received)
        if not is_repeat:
            return "accepted" if receipt.accepted else "refused"
    except Unavailable:
        raise
    except Exception as error:
        if not isinstance(error, EXPECTED):
            logger.exception("a signed message could not be handled", place=place)
        if not is_repeat:  # under its own id, so that nobody can replay it on a day when it would pass
            await _refuse(gateway, what, _reason(error, sent.subject), caller.actor, sent.id)
            return "refused"
    await _refuse(gateway, what, Phrase("gateway.repeated"), caller.actor, f" {place}")
    return "repeated"


def _reason(error: Exception, table: str) -> Phrase | str:
    """The operator reads refusals, and a fault may quote its cell."""
    if isinstance(error, BadInput) and table in SEALED:
        return Phrase("gateway.sealed_row_malformed")
    with speaking("en"):  # a file's fault has no code, so its words are recorded
        reason = reason_of(error)[1]
    return _bounded(reason) if isinstance(reason, Phrase) else reason


def _bounded(phrase: Phrase) -> Phrase:
    """A reason quotes its sender, who must not be able to make it too large to record."""

    def short(value: Value) -> Value:
        if isinstance(value, Phrase):
            return _bounded(value)
        if isinstance(value, tuple):
            return map(short, value[:ITEMS_QUOTED])
        return encodable(value)[:CHARACTERS_QUOTED] if isinstance(value, str) else value

    return Phrase(phrase.code, **{name: short(value) for name, value in phrase.values.items()})


def _verifies(public_key: str, signature: bytes, body: bytes) -> bool:
    with suppress(InvalidSignature, ValueError):
        Ed25519PublicKey.from_public_bytes(bytes.fromhex(public_key)).verify(base64.b64decode(signature), body)
        return True
    return False


async def _refuse_stranger(gateway: Gateway, place: str, reason: Phrase) -> None:
    logger.warning("a message was refused", place=place, reason=str(reason))
    with suppress(Slower):
        await gateway.door.limit("forgeries", FORGERIES_A_MINUTE)
        await _refuse(gateway, Phrase("gateway.message_at", place=place), reason, "gateway", place)


async def _refuse(gateway: Gateway, what: Phrase, reason: Phrase | str, actor: str, key: str) -> None:
    command = RecordRefusal(refusal=Refused(what=what, reason=reason))
    await gateway.write(lambda market: market.send([command], actor, key))
