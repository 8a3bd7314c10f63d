"""Instruments: their custody, renewal and execution (MGP.7, 8, 11.3)."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_exact.quantities import cents, fixed
from istmo_guarantees.rules.amounts import NEW_PRODUCER
from istmo_guarantees.state import TERMS
from istmo_language.phrases import Phrase
from istmo_market.collections.ledger import BooksKept, entries, kept_through
from istmo_market.contracts.registry import PARTICIPANTS
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.taking_back import Shift, each_shift, takes_back
from istmo_market.guarantees.amounts import POSTING_DAYS
from istmo_market.guarantees.changes import DRAWN_INSTRUMENTS
from istmo_market.guarantees.instruments import (
    EVERY_INSTRUMENT,
    GUARANTORS,
    INSTRUMENTS,
    REGIONAL_DEFAULTS,
    RELEASES,
    Instrument,
    InstrumentExecuted,
    InstrumentKind,
    RegionalDefault,
)
from istmo_market.guarantees.regional import regional_draws

EXECUTION: dict[InstrumentKind, tuple[str, Phrase]] = {
    "cash": ("MGP.11.3 a", Phrase("guarantees.execute_cash")),
    "letter_of_credit": ("MGP.11.3 b", Phrase("guarantees.execute_letter")),
    "escrow": (
        "MGP.11.3 c",
        Phrase("guarantees.execute_escrow"),
    ),
}
REGIONAL_CASH = ("MGP.11.3 a", Phrase("guarantees.execute_regional_cash"))


def way_to_execute(instrument: Instrument) -> tuple[str, Phrase]:
    """Article and action, outside the books. A draw in them goes to the collection bank, whose payouts send it on."""
    return REGIONAL_CASH if (instrument.kind, instrument.market) == ("cash", "mer") else EXECUTION[instrument.kind]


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
        raise Refusal("guarantees.instrument_released", "MGP.13.1")
    if old and (drawn := last_draw(state, row.instrument)):
        renewal = row.model_copy(update={"to": old.to, "received": old.received}) == old
        if not renewal or not row.holds_on(drawn):
            _check_correction(state, row, old, drawn)
            yield _flag(row, Phrase("guarantees.draws_redone", day=drawn), "MGP.11.3")
    yield from (_flag(row, reason, article) for reason, article in _lapses(state, row, old))


def _check_correction(state: State, row: Instrument, old: Instrument, drawn: dt.date) -> None:
    """A bank may not honour a draw, but cash was in the operator's hands. A higher amount may be a later top-up."""
    if not DRAWN_INSTRUMENTS.applies(state):
        raise Refusal("guarantees.instrument_drawn", "MGP.11.4", day=drawn)
    if old.kind == "cash" or row.amount > old.amount:
        raise Refusal("guarantees.draw_stands", "MGP.11.4", day=drawn)


def reconsider_instrument(state: State, shift: Shift[Instrument]) -> Iterator[Event]:
    """Collections hears of it, runs the books again, and so takes its draws back."""
    row = shift.rows[0]
    if (row.instrument,) in RELEASES.keyed(state):
        raise Refusal("guarantees.instrument_released", "MGP.13.1")
    if drawn := last_draw(state, row.instrument):
        yield _flag(row, Phrase("guarantees.draws_redone", day=drawn), "MGP.11.3")


def _flag(row: Instrument, reason: Phrase, article: str) -> Flagged:
    what = INSTRUMENTS.label(row)
    return Flagged(topic="guarantees", what=what, reason=reason, article=article, party=row.participant)


def _lapses(state: State, row: Instrument, old: Instrument | None) -> Iterator[tuple[Phrase, str]]:
    joins = PARTICIPANTS.keyed(state)[(row.participant,)][0].from_
    received, notice = row.received.date() if row.received else dt.date.min, POSTING_DAYS * DAY
    if old and old.to and (row.to or dt.date.max) > old.to and received > (last := old.to + DAY - notice):
        yield Phrase("guarantees.late_renewal", due=last), "MGP.8.2"
    if joins and not old and row.holds_on(joins) and received > (last := joins.replace(day=1) - notice):
        yield Phrase("guarantees.late_first_guarantee", due=last), "MGP.7.7"
    if row.to and (row.to.month, row.to.day) != (12, 31):
        worked = state.fold(TERMS, row.to.year).get(row.participant)
        if worked and worked.article == NEW_PRODUCER:
            yield Phrase("guarantees.ends_within_year", year=row.to.year), NEW_PRODUCER


def execute(state: State, kept: BooksKept) -> Iterator[InstrumentExecuted]:
    """Issues the documents of each draw in the books that does not have them yet."""
    for month in kept.drawn:
        due = Counter({(e.date, e.ref, e.participant): drawn for e, drawn in entries(state, month) if e.kind == "draw"})
        for done in executions(state, month):
            due[done.date, done.instrument, done.participant] -= done.cents
        for (day, instrument, debtor), amount_cents in sorted(item for item in due.items() if item[1]):
            article, action = EXECUTION[state.fold(EVERY_INSTRUMENT)[instrument].kind]
            yield InstrumentExecuted(
                month=month,
                date=day,
                instrument=instrument,
                participant=debtor,
                cents=amount_cents,
                article=article,
                action=action if amount_cents > 0 else Phrase("guarantees.withdraw_draw"),
            )


def executions(state: State, month: str) -> list[InstrumentExecuted]:
    drawn = [instrument for instrument, drawn_for in state.subjects(InstrumentExecuted) if drawn_for == month]
    return [executed for instrument in drawn for executed in state.events(InstrumentExecuted, instrument, month)]


def give_regional_notice(state: State, row: RegionalDefault) -> Iterator[Flagged]:
    if not row.repaid:
        what = REGIONAL_DEFAULTS.label(row)
        reason = Phrase("guarantees.regional_unpaid", usd=fixed(cents(row.amount), 2), due=row.due)
        yield Flagged(topic="arrears", what=what, reason=reason, article="MGP.11.1 b", party=row.participant)


def reconsider_regional_default(state: State, shift: Shift[RegionalDefault]) -> Iterator[Flagged]:
    """What was drawn outside the books has no bank order to reverse it, so the operator is told."""
    through = kept_through(state) or dt.date.min
    for row in shift.before:
        if sent := sum(draw.cents for draw in regional_draws(state) if draw.default == row and draw.date <= through):
            what = REGIONAL_DEFAULTS.label(row)
            reason = Phrase("guarantees.regional_draw_withdrawn", usd=fixed(sent, 2), month=row.month)
            yield Flagged(topic="arrears", what=what, reason=reason, article="MGP.11.3 a", party=row.participant)
    for row in shift.after:
        yield from give_regional_notice(state, row)


HANDLERS = [
    takes(INSTRUMENTS, each(INSTRUMENTS, check_instrument)),
    takes_back(INSTRUMENTS, each_shift(INSTRUMENTS, reconsider_instrument)),
    takes(GUARANTORS),
    takes(REGIONAL_DEFAULTS, each(REGIONAL_DEFAULTS, give_regional_notice)),
    takes_back(REGIONAL_DEFAULTS, each_shift(REGIONAL_DEFAULTS, reconsider_regional_default)),
    on(BooksKept, execute),
]
