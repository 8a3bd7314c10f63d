"""Takes in the calendar, payments, reversals, refunds and the regulator's orders."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

from istmo_collections.decide.books import reopen
from istmo_collections.rules.days import notes_day
from istmo_collections.state import deposits
from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.quantities import cents
from istmo_language.phrases import Phrase
from istmo_market.collections.ledger import has_defaulted
from istmo_market.collections.payments import (
    CALENDAR,
    CONTRACT_SUSPENSIONS,
    PAYMENTS,
    REFUNDS,
    REVERSALS,
    ContractSuspension,
    Deposit,
    Payment,
    PaymentDates,
    PaymentsFiled,
    Refund,
    Reversal,
)
from istmo_market.contracts.registry import PARTICIPANTS, PRODUCERS
from istmo_market.declaring.intake import each, refuse, takes
from istmo_market.declaring.tables import in_blocks, json_size


def _recorded(state: State, payment: str) -> Payment | None:
    return PAYMENTS.index(state, payment).get(payment)


def _file(state: State, struck: Iterable[Payment], paid: Iterable[Payment] = ()) -> Iterator[Event]:
    days: dict[tuple[str, dt.date], dict[str, Deposit]] = defaultdict(dict)
    for row, amount in [*((row, 0) for row in struck), *((row, cents(row.amount)) for row in paid)]:
        days[row.month, row.date][row.payment] = Deposit(payment=row.payment, participant=row.participant, cents=amount)
    for (month, day), rows in sorted(days.items()):
        for part in in_blocks(rows.values(), json_size):
            yield PaymentsFiled(month=month, date=day, rows=tuple(part))
    yield from reopen(state, (day for _, day in days))


def take_payments(state: State, rows: list[Payment]) -> Iterator[Payment | Event]:
    """A known reference is the same payment: sent again it changes nothing, and with new values it is corrected."""
    live = [row for row in rows if not state.places(REVERSALS.event, row.payment)]
    yield from rows
    yield from _file(state, (old for row in live if (old := _recorded(state, row.payment))), live)
    yield from _lookalikes(state, live)


def _lookalikes(state: State, rows: list[Payment]) -> Iterator[Flagged]:
    """A bank may repeat a payment under a new reference. Both count, until one is reversed."""
    fresh = {row.payment for row in rows}

    @cache
    def seen(month: str, day: dt.date) -> dict[tuple[str, int], str]:
        return {(d.participant, d.cents): d.payment for d in deposits(state, month, day) if d.payment not in fresh}

    for row in rows:
        first = seen(row.month, row.date).setdefault((row.participant, cents(row.amount)), row.payment)
        if first != row.payment:
            reason = Phrase("collections.repeated_payment", payment=first)
            what = PAYMENTS.label(row)
            yield Flagged(topic="payments", what=what, reason=reason, article="RC 14.9.1.4", party=row.participant)


def take_reversals(state: State, rows: list[Reversal]) -> Iterator[Reversal | Event]:
    struck = []
    for row in rows:
        if payment := _recorded(state, row.payment):
            struck.append(payment)
            yield row
        else:
            yield refuse(REVERSALS, row, Refusal("collections.no_payment", "RC 14.9.1.4"))
    yield from _file(state, struck)


def take_calendar(state: State, rows: list[PaymentDates]) -> list[PaymentDates | Event]:
    return [*rows, *reopen(state, (notes_day(row.month) for row in rows))]


def take_refunds(state: State, rows: list[Refund]) -> list[Refund | Event]:
    return [*rows, *reopen(state, (row.date for row in rows))]


def check_suspension(state: State, row: ContractSuspension) -> Iterator[Event]:
    """The default may be older than this log, so an order with none behind it is flagged and stands."""
    if PARTICIPANTS.keyed(state)[(row.participant,)][0].kind not in (*PRODUCERS, "foreign"):
        raise Refusal("collections.not_producer", "RC 14.10.1.6", participant=row.participant)
    if not has_defaulted(state, row.participant):
        what, reason = CONTRACT_SUSPENSIONS.label(row), Phrase("collections.no_default", participant=row.participant)
        yield Flagged(topic="arrears", what=what, reason=reason, article="RC 14.10.1.6", party=row.participant)


HANDLERS = [
    takes(CALENDAR, take_calendar),
    takes(PAYMENTS, take_payments),
    takes(REVERSALS, take_reversals),
    takes(REFUNDS, take_refunds),
    takes(CONTRACT_SUSPENSIONS, each(CONTRACT_SUSPENSIONS, check_suspension)),
]
