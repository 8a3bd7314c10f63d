"""Who may use the gateway. The log keeps a token's hash, so every gateway knows it and none can show it."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from istmo_eventlog.messages import Command, Event, Model, Refused
from istmo_eventlog.state import Fold, State
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.rows import Id
from istmo_market.declaring.tables import Role

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._@-]{0,63}$")]
Person = Annotated[str, Field(pattern=r"^\S{1,255}$")]
Hex32 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class Caller(Model):
    """A person or a program that is let in, and in what role."""

    name: Name
    role: Role
    participant: Id | None = Field(default=None, description="for whom the role `participant` acts")
    meters: tuple[Id, ...] = Field(default=(), description="those whose readings the role `feed` sends")

    @model_validator(mode="after")
    def _fits_its_role(self) -> Self:
        if (self.role == "participant") != (self.participant is not None):
            raise Invalid(Phrase("the role participant, and no other, names a participant"))
        if (self.role == "feed") != bool(self.meters):
            raise Invalid(Phrase("the role feed, and no other, names meters"))
        return self

    @property
    def actor(self) -> str:
        """How the events that it causes name it."""
        return f"{self.role}:{self.name}"


class Grant(Model):
    caller: Caller
    token_sha256: Hex32
    public_key: Hex32 | None = Field(default=None, description="Ed25519, for what it publishes straight to Kafka")
    person: Person | None = Field(default=None, description="as the provider names them; nobody then has the token")


class GrantAccess(Command):
    service = "contracts"
    grant: Grant


class AccessGranted(Event):
    service = "contracts"
    grant: Grant

    def subject(self) -> tuple[object, ...]:
        return (self.grant.caller.name,)


class RevokeAccess(Command):
    service = "contracts"
    name: str


class AccessRevoked(Event):
    """The holder's token, key and sign-ins no longer work."""

    service = "contracts"
    name: Name

    def subject(self) -> tuple[object, ...]:
        return (self.name,)


class RecordRefusal(Command):
    """Puts on record why the gateway did not pass on a message from Kafka, whose sender gets no HTTP answer."""

    service = "contracts"
    refusal: Refused


def _evolve(grants: dict[str, Grant], event: AccessGranted | AccessRevoked) -> dict[str, Grant]:
    if isinstance(event, AccessGranted):
        grants[event.grant.caller.name] = event.grant
    else:
        del grants[event.name]
    return grants


_GRANTS: Fold[dict[str, Grant]] = Fold((AccessGranted, AccessRevoked), dict, _evolve)


def grants(state: State) -> dict[str, Grant]:
    """Those in force, by their holder's name. Read it at once, and do not change it."""
    return state.fold(_GRANTS)


def grant_of(held: Mapping[str, Grant], person: str) -> Grant | None:
    return next((grant for grant in held.values() if grant.person == person), None)
