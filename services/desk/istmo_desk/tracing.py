"""A statement's lines with their causes, who sent the rows behind those, and why they are not last month's."""

from functools import partial

from istmo_desk.market import Market
from istmo_desk.submissions.register import of_command
from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_market.contracts.access import AccessGranted
from istmo_market.settlement.explanation import Bridge, Explanation, Sent
from istmo_market.settlement.statements import MonthSettled, StatementIssued
from istmo_settlement.reports.bridge import Side, bridge
from istmo_settlement.reports.causes import Sees, Tracer


def traced(
    market: Market,
    month: str,
    participant: str,
    concept: str | None = None,
    version: int | None = None,
    sees: Sees = lambda table, row: True,
    hour: int | None = None,
) -> list[Explanation]:
    """With `hour`, counted from 0, the causes are those of that hour alone."""
    settled, known = market.settled_month(month, version), dict[str, Sent]()
    look_up = partial(_sent, settled.month.state)

    def sender(entry: Entry) -> Sent:
        return known.get(entry.ref) or known.setdefault(entry.ref, look_up(entry))

    return settled.explain(participant, concept, Tracer(settled.month, sender, sees, hour))


def bridged(
    market: Market, month: str, participant: str, version: int | None = None, against: str | None = None
) -> Bridge:
    """Against the latest version of another month: by default the last one settled before it."""
    state = market.state()

    def side(name: str, number: int | None, is_needed: bool) -> Side:
        settled = market.settled_month(name, number)
        has_lines = is_needed or state.places(StatementIssued, name, settled.version, participant)
        lines = traced(market, name, participant, None, settled.version, lambda *_: False) if has_lines else []
        return Side(settled.month, settled.version, lines)

    after = side(month, version, is_needed=True)
    against = against or max((name for name, _ in state.subjects(MonthSettled) if name < month), default=None)
    if against is None:
        raise Refusal("bridge.first_month", month=month)
    return bridge(participant, side(against, None, is_needed=False), after)


def _sent(state: State, entry: Entry) -> Sent:
    head = entry.attributes
    role, _, name = head["actor"].partition(":")
    granted = state.latest(AccessGranted, name) if role == "participant" else None
    submission = of_command(state, head["cause"])
    return Sent(
        actor=head["actor"],
        participant=granted.grant.caller.participant if granted else None,
        time=head["time"],
        submission=submission.number if submission else None,
    )
