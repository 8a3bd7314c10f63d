"""Who sent a value, when and why, as far as the visitor may know."""

import datetime as dt
from typing import NamedTuple

from istmo_desk.submissions.register import of_command
from istmo_eventlog.envelope import Entry
from istmo_exact.calendar import PANAMA
from istmo_gateway.access.permissions import OVERSEERS
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import _, label
from istmo_market.contracts.access import AccessGranted


class Author(NamedTuple):
    name: str
    time: dt.datetime
    """In Panama."""
    reason: str
    href: str
    """Of its submission. Like the reason, it is blank for all but the sender and the overseers."""


class Authors:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._known = visit, dict[str, Author]()

    def __call__(self, entry: Entry) -> Author:
        return self._known.get(entry.ref) or self._known.setdefault(entry.ref, self._of(entry))

    def _of(self, entry: Entry) -> Author:
        visit, head = self._visit, entry.attributes
        time = dt.datetime.fromisoformat(head["time"]).astimezone(PANAMA).replace(tzinfo=None)
        may_know = visit.caller.role in OVERSEERS or visit.caller.actor == head["actor"]
        if submission := of_command(visit.state, head["cause"]) if may_know else None:
            href = visit.url("/submission", number=submission.number)
            return Author(self._name(head["actor"]), time, submission.docket.reason or "", href)
        return Author(self._name(head["actor"]), time, "", "")

    def _name(self, actor: str) -> str:
        role, _colon, name = actor.partition(":")
        granted = self._visit.state.latest(AccessGranted, name) if role == "participant" else None
        party = granted and granted.grant.caller.participant
        party = party or (label(role) if name and role != "operator" else _("CND"))
        return f"{party} ({name})" if name and name != party else party
