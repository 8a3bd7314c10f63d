"""A market in which participants send their own rows, through the gateway's intake and with no server."""

import datetime as dt
from decimal import Decimal

from istmo_desk.inbox import waiting_for
from istmo_desk.proposals import found, shown
from istmo_eventlog.messages import digest
from istmo_gateway.intake.submissions import market_now, submit
from istmo_market.catalogue import TABLES
from istmo_market.contracts.access import Caller, Grant, GrantAccess, grants
from istmo_market.settlement.statements import statements


class Parties:
    """Rows are received on the morning after the clock's last day, unless `at` says otherwise."""

    def __init__(self, market):
        self.market = market

    def caller(self, who):
        role = who if who in ("operator", "regulator") else "participant"
        caller = Caller(name=who, role=role, participant=who if role == "participant" else None)
        if who not in grants(self.market.state()):
            self.market.send([GrantAccess(grant=Grant(caller=caller, token_sha256=digest(who)))])
        return caller

    def send(self, who, table, *rows, at=None):
        return submit(self.market, self.caller(who), table, rows, "", at and dt.datetime.fromisoformat(at))

    def past_the_gateway(self, who, table, row):
        """Straight to the service, with no check but its own."""
        stamped = TABLES[table].row.model_validate(row | {"received": market_now(self.market.state())})
        return self.market.send(TABLES[table].commands([stamped]), self.caller(who).actor)[0]

    def must(self, who, table, *rows, at=None):
        receipt = self.send(who, table, *rows, at=at)
        assert receipt.accepted, [str(refusal) for refusal in receipt.refusals]
        return receipt

    def refused(self, who, table, *rows, at=None):
        return "\n".join(map(str, self.send(who, table, *rows, at=at).refusals))

    def advance(self, day):
        return self.market.advance(dt.date.fromisoformat(day))

    def rows(self, table, *scope):
        return TABLES[table].rows(self.market.state(), *scope)

    def shown(self, name):
        return shown(found(self.market.state(), name))

    def inbox(self, who, *kinds):
        caller = self.caller(who)
        items = waiting_for(self.market.state(), caller.role, caller.participant)
        return [item for item in items if item.kind in (kinds or ("proposal", "claim"))]

    def tasks(self, who, *kinds):
        return [(item.id, item.task, item.due and str(item.due)) for item in self.inbox(who, *kinds)]

    def settle(self, month):
        """The month's lines in USD, by participant and concept."""
        assert not [refusal for outcome in self.market.settle(month) for refusal in outcome.refusals]
        issued = statements(self.market.state(), month)
        return {(s.participant, name): Decimal(cents) / 100 for s in issued for name, cents in s.lines_cents.items()}
