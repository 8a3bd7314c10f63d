"""The statement that a page is about."""

import datetime as dt
from dataclasses import dataclass
from typing import Annotated

from fastapi import Query

from istmo_desk.tracing import traced
from istmo_exact.calendar import Month, days_of
from istmo_gateway.access.permissions import OVERSEERS, Permissions, check_explanation
from istmo_gateway.portal.grid import Badge, Link
from istmo_gateway.portal.months import issued_month
from istmo_gateway.portal.reporting import reported, running_day
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import _
from istmo_market.collections.payments import CALENDAR, WRITE_OFFS, NotesIssued
from istmo_market.settlement.explanation import Explanation
from istmo_market.settlement.statements import StatementIssued, settled


@dataclass
class Which:
    participant: str
    month: Month
    version: Annotated[int | None, Query(ge=1)] = None


class Sheet:
    """Its amounts are market results, open to every participant (RC 15.1.1.2). Its workings are not."""

    def __init__(self, visit: Visit, which: Which) -> None:
        self.visit, self.who = visit, which.participant
        self.issued = issued_month(visit.state, which.month, which.version)
        self.statement = self.issued.statement(self.who)
        self.party = self.issued.participants[self.who]
        self.last_version = settled(visit.state, which.month).version

    @property
    def is_explained(self) -> bool:
        """Whether the caller may follow its lines, and have its documents."""
        return self.visit.caller.role in OVERSEERS or self.visit.caller.participant == self.who

    def link(self, text: str, href: str) -> Link | str:
        return Link(text, href) if self.is_explained else text

    @property
    def ref(self) -> str:
        place = self.visit.state.places(StatementIssued, self.issued.month, self.issued.version, self.who)[-1]
        return f"{place.stream}#{place.seq}"

    def explain(self, concept: str | None = None) -> list[Explanation]:
        check_explanation(self.visit.caller, self.who)
        return self.visit.market.explain(self.issued.month, self.who, concept, self.issued.version)

    def trace(self, concept: str | None = None, hour: int | None = None) -> list[Explanation]:
        """The explanation, with the causes of its shared charges."""
        visit, issued = self.visit, self.issued
        check_explanation(visit.caller, self.who)
        sees = Permissions(visit.state, visit.caller).sees
        return traced(visit.market, issued.month, self.who, concept, issued.version, sees, hour)

    def url(self, path: str, **query: object) -> str:
        which = {"participant": self.who, "month": self.issued.month, "version": self.issued.version}
        return self.visit.url(path, **which | query)

    def hour_url(self, index: int) -> str:
        return self.url("/hour", date=days_of(self.issued.month)[index // 24], hour=index % 24 + 1)

    @property
    def dates(self) -> list[tuple[str, dt.date]]:
        issued, net = self.issued, self.statement.net_cents
        dates = [(_("Issued"), issued.issue.date), (_("Claims until"), issued.claims_until)]
        if net and issued.issue.payable and (calendar := CALENDAR.index(self.visit.state).get(issued.month)):
            dates.append((_("Due"), calendar.due) if net < 0 else (_("Paid out"), calendar.payout))
        return dates

    @property
    def payment(self) -> Badge | None:
        """Of the note in force, for whoever may see the account."""
        net, today = self.statement.net_cents, running_day(self.visit)
        notes = self.visit.state.subjects(NotesIssued, self.issued.month)
        if not (net and self.is_explained and max((int(n) for _, n in notes), default=0) == self.issued.version):
            return None
        own = [row for row in reported(self.visit, "balances", today, self.who) if row.month == self.issued.month]
        if net > 0:
            left = sum(row.to_receive for row in own)
            return Badge(_("To receive: {usd:,}", usd=left), "plain") if left else Badge(_("Received"), "good")
        if any(
            (row.participant, row.month) == (self.who, self.issued.month) for row in WRITE_OFFS.rows(self.visit.state)
        ):
            return Badge(_("Written off"), "plain")
        if not (left := sum(row.to_pay + row.refill for row in own)):
            return Badge(_("Paid"), "good")
        is_late = own[0].due and own[0].due < today
        return (
            Badge(_("Overdue: {usd:,}", usd=left), "bad") if is_late else Badge(_("To pay: {usd:,}", usd=left), "warn")
        )

    def claim_url(self, concept: str) -> str | None:
        """The form of a claim against that line; None for whoever cannot file it.

        The operator can at any time, since it records claims that reached it by other means.
        """
        caller, month = self.visit.caller, self.issued.month
        own = caller.participant == self.who and running_day(self.visit) <= self.issued.claims_until
        if self.visit.at or not (own or caller.role == "operator"):
            return None
        return self.visit.url("/claim/new", month=month, participant=self.who, concept=concept)
