"""Grants and revokes access to the gateway."""

from collections.abc import Iterator

from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_market.contracts.access import (
    AccessGranted,
    AccessRevoked,
    Grant,
    GrantAccess,
    RecordRefusal,
    RevokeAccess,
    grant_of,
    grants,
)
from istmo_market.declaring.intake import known_ids


def grant(state: State, command: GrantAccess) -> Iterator[Event]:
    """A name never passes to another role, participant or person, so the actor of an old event keeps its meaning."""
    caller = command.grant.caller
    if current := grants(state).get(caller.name):
        if current == command.grant:
            return
        raise Refusal("access.has_token", name=caller.name)
    if (person := command.grant.person) and (held := grant_of(grants(state), person)):
        raise Refusal("access.has_role", person=person, name=held.caller.name)
    earlier = state.latest(AccessGranted, caller.name)
    if earlier and _standing(earlier.grant) != _standing(command.grant):
        raise Refusal("access.name_was_used", name=caller.name)
    if caller.participant and caller.participant not in known_ids(state, "participants"):
        raise Refusal("access.unknown_participant", participant=caller.participant)
    yield AccessGranted(grant=command.grant)


def _standing(held: Grant) -> tuple[object, ...]:
    return held.caller.role, held.caller.participant, held.person


def revoke(state: State, command: RevokeAccess) -> Iterator[Event]:
    if command.name in grants(state):
        yield AccessRevoked(name=command.name)
    elif not state.places(AccessGranted, command.name):
        raise Refusal("access.no_such_token", name=command.name)


HANDLERS = [on(GrantAccess, grant), on(RevokeAccess, revoke), on(RecordRefusal, lambda _, command: [command.refusal])]
