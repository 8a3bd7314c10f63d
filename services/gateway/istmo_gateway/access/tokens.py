"""Tokens: 256 random bits, shown once. The log keeps their SHA-256, which cannot be searched back."""

import hashlib
import secrets
from contextlib import suppress

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import load_pem_public_key
from pydantic import ValidationError

from istmo_desk.market import Market
from istmo_eventlog.messages import Command, Refusal
from istmo_market.contracts.access import Caller, Grant, GrantAccess, RevokeAccess, grants
from istmo_market.declaring.intake import known_ids
from istmo_market.metering.meters import METERS


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def raw_public_key(pem: bytes) -> bytes:
    with suppress(ValueError, UnsupportedAlgorithm):
        if isinstance(key := load_pem_public_key(pem), Ed25519PublicKey):
            return key.public_bytes_raw()
    raise Refusal("gateway.bad_public_key")


def issue(
    market: Market, caller: Caller, public_key: bytes | None = None, actor: str = "operator", person: str | None = None
) -> str:
    """The token. A person signs in through the provider, so theirs is thrown away and this gives nothing."""
    if unknown := sorted(set(caller.meters) - known_ids(market.state(), "meters")):
        raise Refusal("gateway.no_meter", meter=unknown[0])
    token, key = "istmo_" + secrets.token_urlsafe(32), public_key.hex() if public_key else None
    try:
        grant = Grant(caller=caller, token_sha256=digest(token), public_key=key, person=person and spelled(person))
    except ValidationError:
        raise Refusal("gateway.bad_person") from None
    _send(market, GrantAccess(grant=grant), actor)
    return "" if person else token


def spelled(person: str) -> str:
    """An e-mail address is the same in capitals, but only in ASCII's: no other letter may pass for one of those."""
    return person.encode().lower().decode() if "@" in person else person


def revoke(market: Market, name: str, actor: str = "operator") -> None:
    _send(market, RevokeAccess(name=name), actor)


def one_for_each_role(market: Market, participant: str, actor: str = "operator") -> dict[str, str]:
    """New tokens by role, named `demo-` and the role, in place of any of those names. The feed has every meter."""
    callers = [
        Caller(name="demo-operator", role="operator"),
        Caller(name="demo-participant", role="participant", participant=participant),
        Caller(name="demo-feed", role="feed", meters=tuple(METERS.index(market.state()))),
        Caller(name="demo-regulator", role="regulator"),
        Caller(name="demo-auditor", role="auditor"),
    ]
    for name in sorted({caller.name for caller in callers} & grants(market.state()).keys()):
        revoke(market, name, actor)
    return {caller.role: issue(market, caller, actor=actor) for caller in callers}


def _send(market: Market, command: Command, actor: str) -> None:
    (outcome,) = market.send([command], actor)
    if outcome.refusals:
        raise Refusal(outcome.refusals[0].reason)
