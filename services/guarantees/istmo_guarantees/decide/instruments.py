"""Instruments: their custody, renewal and execution (MGP.7, 8, 11.3)."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_guarantees.rules.amounts import NEW_PRODUCER
from istmo_guarantees.rules.regional import regional_draws
from istmo_guarantees.state import TERMS
from istmo_market.collections.ledger import BooksKept, entries
from istmo_market.contracts.registry import PARTICIPANTS
from istmo_market.declaring.intake import each, takes
from istmo_market.guarantees.amounts import POSTING_DAYS
from istmo_market.guarantees.instruments import (
    GUARANTORS,
    INSTRUMENTS,
    REGIONAL_DEFAULTS,
    RELEASES,
    Instrument,
    InstrumentExecuted,
    InstrumentKind,
    RegionalDefault,
)

EXECUTION: dict[InstrumentKind, tuple[str, str]] = {
    "cash": ("MGP.11.3 a", "instruct the collection bank to transfer the deposit"),
    "letter_of_credit": ("MGP.11.3 b", "send the issuing bank a memorandum to execute the letter"),
    "escrow": (
        "MGP.11.3 c",
        "send the debtor an Aviso de Saldo Impago, and the depositary bank its copy and a Carta de Ejecución",
    ),
}
REGIONAL_CASH = ("MGP.11.3 a", "transfer the deposit to the regional operator's collection account")


def last_draw(state: State, instrument: str) -> dt.date | None:
    """The last day on which a draw on it stands."""
    drawn: Counter[dt.date] = Counter()
    for executed in state.events(InstrumentExecuted, instrument):
        drawn[executed.date] += executed.cents
    regional = [draw.date for draw in regional_draws(state) if draw.instrument.instrument == instrument]
    return max([*+drawn, *regional], default=None)


def check_instrument(state: State, row: Instrument) -> Iterator[Event]:
    """A late instrument is better than none, so it is flagged and taken."""
    old = next(iter(INSTRUMENTS.keyed(state).get((row.instrument,), ())), None)
    if (row.instrument,) in RELEASES.keyed(state):
        raise Refusal("it has been released; post a new instrument", "MGP.13.1")
    if old and (drawn := last_draw(state, row.instrument)):
        renewal = row.model_copy(update={"to": old.to, "received": old.received}) == old
        if not renewal or not row.holds_on(drawn):
            raise Refusal(f"it was drawn on {drawn}, so only its `to` can change; post another one", "MGP.11.4")
    for reason, article in _lapses(state, row, old):
        what = INSTRUMENTS.label(row)
        yield Flagged(topic="guarantees", what=what, reason=reason, article=article, party=row.participant)


def _lapses(state: State, row: Instrument, old: Instrument | None) -> Iterator[tuple[str, str]]:
    joins = PARTICIPANTS.keyed(state)[(row.participant,)][0].from_
    received, notice = row.received.date() if row.received else dt.date.min, POSTING_DAYS * DAY
    if old and old.to and (row.to or dt.date.max) > old.to and received > (last := old.to + DAY - notice):
        yield f"its renewal was due by {last}", "MGP.8.2"
    if joins and not old and row.holds_on(joins) and received > (last := joins.replace(day=1) - notice):
        yield f"a new participant's guarantee was due by {last}", "MGP.7.7"
    if row.to and (row.to.month, row.to.day) != (12, 31):
        worked = state.fold(TERMS, row.to.year).get(row.participant)
        if worked and worked.article == NEW_PRODUCER:
            yield f"a new producer's guarantee must last to the end of {row.to.year}", NEW_PRODUCER


def execute(state: State, kept: BooksKept) -> Iterator[InstrumentExecuted]:
    """Issues the documents of each draw in the books that does not have them yet."""
    for month in kept.drawn:
        due = Counter({(e.date, e.ref, e.participant): cents for e, cents in entries(state, month) if e.kind == "draw"})
        for done in executions(state, month):
            due[done.date, done.instrument, done.participant] -= done.cents
        for (day, instrument, debtor), cents in sorted(item for item in due.items() if item[1]):
            article, action = EXECUTION[INSTRUMENTS.keyed(state)[(instrument,)][0].kind]
            yield InstrumentExecuted(
                month=month,
                date=day,
                instrument=instrument,
                participant=debtor,
                cents=cents,
                article=article,
                action=action if cents > 0 else "tell the bank that this much of the draw is withdrawn",
            )


def executions(state: State, month: str) -> list[InstrumentExecuted]:
    drawn = [instrument for instrument, drawn_for in state.subjects(InstrumentExecuted) if drawn_for == month]
    return [executed for instrument in drawn for executed in state.events(InstrumentExecuted, instrument, month)]


def give_regional_notice(state: State, row: RegionalDefault) -> Iterator[Flagged]:
    if not row.repaid:
        what = REGIONAL_DEFAULTS.label(row)
        reason = f"{row.amount:,.2f} USD was unpaid on {row.due}; the guarantee is drawn on the next business day"
        yield Flagged(topic="arrears", what=what, reason=reason, article="MGP.11.1 b", party=row.participant)


HANDLERS = [
    takes(INSTRUMENTS, each(INSTRUMENTS, check_instrument)),
    takes(GUARANTORS),
    takes(REGIONAL_DEFAULTS, each(REGIONAL_DEFAULTS, give_regional_notice)),
    on(BooksKept, execute),
]
