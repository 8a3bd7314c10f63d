"""Takes in payments and their reversals, and takes them back (RC 14.9.1.4)."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from istmo_collections.decide.reruns import reopen
from istmo_collections.decide.slips import check_reference, doubts, lookalikes, stays_reversed
from istmo_collections.state import is_reversed, recorded_payment
from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.service import Handler
from istmo_eventlog.state import State
from istmo_exact.quantities import cents
from istmo_market.collections.changes import PAYMENT_GUARDS
from istmo_market.collections.payments import PAYMENTS, REVERSALS, Deposit, Payment, PaymentsFiled, Reversal
from istmo_market.declaring.intake import each, refuse, takes
from istmo_market.declaring.tables import in_blocks, json_size
from istmo_market.declaring.taking_back import Shift, takes_back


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
    guarded = PAYMENT_GUARDS.applies(state)
    judged: list[Payment | Event] = list(each(PAYMENTS, check_reference)(state, rows) if guarded else rows)
    live = [row for row in judged if isinstance(row, Payment) and not is_reversed(state, row.payment)]
    yield from judged
    yield from _file(state, (old for row in live if (old := recorded_payment(state, row.payment))), live)
    yield from lookalikes(state, live)
    yield from doubts(state, live) if guarded else ()


def take_back_payments(state: State, shifts: list[Shift[Payment]]) -> Iterator[Shift[Payment] | Event]:
    live = []
    for shift in shifts:
        if not is_reversed(state, shift.rows[0].payment):
            live.append(shift)
            yield shift
        elif shift.after:
            yield shift
        else:
            yield refuse(PAYMENTS, shift.rows[0], Refusal("collections.has_reversal", "RC 14.9.1.4"))
    yield from _file(state, (row for s in live for row in s.before), (row for s in live for row in s.after))


def take_reversals(state: State, rows: list[Reversal]) -> Iterator[Reversal | Event]:
    struck = []
    for row in rows:
        if payment := recorded_payment(state, row.payment):
            struck.append(payment)
            yield row
        else:
            yield refuse(REVERSALS, row, Refusal("collections.no_payment", "RC 14.9.1.4"))
    yield from _file(state, struck)


def take_back_reversals(state: State, shifts: list[Shift[Reversal]]) -> Iterator[Shift[Reversal] | Event]:
    """A payment whose reversal is withdrawn counts again from its own date."""
    payments = [(shift, row) for shift in shifts if (row := recorded_payment(state, shift.rows[0].payment))]
    yield from shifts
    yield from _file(state, (row for s, row in payments if s.after), (row for s, row in payments if not s.after))


def _sent_again(state: State, command: Any) -> Iterator[Event]:
    """It sees the rows that bring nothing new too."""
    return stays_reversed(state, command.rows if PAYMENT_GUARDS.applies(state) else ())


HANDLERS = [
    takes(PAYMENTS, take_payments),
    Handler(PAYMENTS.command_name, _sent_again),
    takes_back(PAYMENTS, take_back_payments),
    takes(REVERSALS, take_reversals),
    takes_back(REVERSALS, take_back_reversals),
]
