"""Issues a month: as it was tried, if that is asked for, and while its debtors can still pay in time."""

from collections import Counter
from collections.abc import Mapping

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import last_day
from istmo_exact.quantities import cents
from istmo_language.phrases import Phrase
from istmo_market.collections.payments import CALENDAR, PAYMENTS, REVERSALS
from istmo_market.contracts import four_eyes
from istmo_market.contracts.real_time import real_day
from istmo_market.contracts.registry import today
from istmo_market.settlement.changes import EARLY_ISSUE, NO_DEFAULT_AT_ISSUE
from istmo_market.settlement.drafts import Draft
from istmo_market.settlement.statements import SettleMonth
from istmo_market.settlement.versions import VERSIONS
from istmo_settlement.decide.statements import draft


def settle(state: State, command: SettleMonth) -> list[Event]:
    month, events = command.month, list(draft(state, command))
    if (new := Draft.among(events)) is None:
        return events
    if refusal := too_late(state, month, new.nets_cents):
        raise refusal
    if command.trial is not None and command.trial != new.digest:
        raise Refusal("issuing.not_as_tried", month=month)
    if four_eyes.is_on(state) and not four_eyes.is_approved(state, new.digest):
        raise Refusal("four_eyes.issue", month=month)
    if reason := too_early(state, month):
        return [Flagged(topic=month, what=month, reason=reason, article=EARLY_ISSUE.article), *events]
    return events


def too_early(state: State, month: str) -> Phrase | None:
    """By the market's clock, once it has been set, or by today's date (RC 14.6.1.1)."""
    if EARLY_ISSUE.applies(state):
        if (real := real_day(state)) and real <= last_day(month):
            return Phrase("issuing.before_end_today", month=month, today=real)
        if (ended := today(state)) and ended < last_day(month):
            return Phrase("issuing.before_end_on_clock", month=month, ended=ended)
    return None


def too_late(state: State, month: str, nets_cents: Mapping[str, int] | None) -> Refusal | None:
    """A first version after the due date would put its debtors in default on notes that they never had.

    History may be loaded in any order, so it is in time if they had all paid. With no nets yet, any payment may do.
    """
    dates, ended = CALENDAR.index(state).get(month), today(state)
    if not (dates and ended and ended >= dates.due and NO_DEFAULT_AT_ISSUE.applies(state)):
        return None
    if month in state.fold(VERSIONS):
        return None
    paid, reversed_ = Counter[str](), REVERSALS.index(state)
    for row in PAYMENTS.rows(state):
        if row.month == month and row.date <= dates.due and row.payment not in reversed_:
            paid[row.participant] += cents(row.amount)
    if bool(paid) if nets_cents is None else all(paid[who] + net >= 0 for who, net in nets_cents.items()):
        return None
    return Refusal("issuing.past_due", NO_DEFAULT_AT_ISSUE.article, month=month, due=dates.due, ended=ended)


HANDLERS = [on(SettleMonth, settle)]
ON_TRIAL = on(SettleMonth, draft)
"""Takes its place in a scratch copy, where a version binds nobody."""
