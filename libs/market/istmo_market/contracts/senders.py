"""What the services take from a participant or a feed. It rests on the command's actor, and so holds at every door."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from istmo_eventlog.messages import Event, Message, Refusal
from istmo_eventlog.service import Handler, Service
from istmo_eventlog.state import State
from istmo_market.contracts.access import AccessGranted, RecordRefusal
from istmo_market.contracts.changes import PROPOSALS
from istmo_market.contracts.registry import today
from istmo_market.contracts.submissions import OpenSubmission
from istmo_market.declaring.intake import refuse
from istmo_market.declaring.series import SeriesTable
from istmo_market.declaring.tables import TABLES, Table

_OF_ANYONE = (OpenSubmission.__name__, RecordRefusal.__name__)
_OF_A_FEED = ("SubmitReadings", "SubmitIntervals")


def _actor(state: State) -> str:
    return state.origin.actor if state.origin else ""


def sender(state: State) -> str | None:
    """The participant whose command is being decided; None if it is anyone else's."""
    role, _, name = _actor(state).partition(":")
    if role != "participant" or not PROPOSALS.applies(state):
        return None
    granted = state.latest(AccessGranted, name)
    if not (granted and granted.grant.caller.participant):
        raise Refusal("proposals.not_for_role", role=role)
    return granted.grant.caller.participant


def last_begun(state: State, received: dt.datetime | None) -> dt.date:
    """The last day that is no longer a coming one: that of receipt, or a later one that the clock has passed."""
    return max(received.date() if received else dt.date.min, today(state) or dt.date.min)


def with_senders_checked(service: Service) -> Service:
    open_tables = {t.command_name: t for t in TABLES.values() if "participant" in t.submitters}
    handlers = [
        handler
        if handler.answers_event or handler.takes in _OF_ANYONE
        else handler._replace(decide=partial(_checked, handler, open_tables.get(handler.takes)))
        for handler in service.handlers
    ]
    return replace(service, handlers=handlers)


def _checked(handler: Handler, table: Table[Any] | None, state: State, command: Message) -> Iterable[Event]:
    if _actor(state).startswith("feed:") and handler.takes not in _OF_A_FEED and PROPOSALS.applies(state):
        raise Refusal("proposals.not_for_role", role="feed")
    if (who := sender(state)) is None:
        return handler.decide(state, command)
    if table is None:
        raise Refusal("proposals.not_for_role", role="participant")
    sent = vars(command)["blocks" if isinstance(table, SeriesTable) else "rows"]
    if any(item.received is None for item in sent):
        raise Refusal("proposals.not_stamped")
    return (
        handler.decide(state, command) if isinstance(table, SeriesTable) else _own(handler, table, state, command, who)
    )


def _own(handler: Handler, table: Table[Any], state: State, command: Message, who: str) -> Iterator[Event]:
    """Whether a unit or a contract is the sender's depends on the day, and is for its own rule to say."""
    owners = [field for field in table.owners if table.columns[field].refers_to == "participants"]
    ended, taken = today(state) or dt.date.min, list[Any]()
    for group in table.grouped(vars(command)["rows"]).values():
        if owners and any(who not in (getattr(row, field) for field in owners) for row in group):
            yield Refusal("proposals.not_own", sender=who).event(table.label(group[0]), who)
        elif table.stake and table.stake.ahead and group[0].received.date() < group[0].date <= ended:
            yield refuse(table, group[0], Refusal("proposals.day_over", day=group[0].date))
        else:
            taken += (row.model_copy(update={"sent_by": who}) if "sent_by" in table.columns else row for row in group)
    yield from handler.decide(state, command.model_copy(update={"rows": tuple(taken)}))
