"""Gives an instrument back, only when nothing is owed (MGP.13)."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator

from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, month_of
from istmo_exact.quantities import cents, fixed
from istmo_guarantees.decide.instruments import last_draw
from istmo_guarantees.rules.cover import held, open_books, required
from istmo_market.contracts.registry import PARTICIPANTS, today
from istmo_market.declaring.intake import refuse, takes
from istmo_market.guarantees.instruments import (
    INSTRUMENTS,
    REGIONAL_DEFAULTS,
    RELEASES,
    Instrument,
    InstrumentKind,
    InstrumentReleased,
    Release,
    guarantors_on,
)
from istmo_market.settlement.carries import carried_cents, uncarried
from istmo_market.settlement.versions import VERSIONS

RETURN: dict[InstrumentKind, tuple[str, str]] = {
    "cash": ("MGP.13.3", "transfer the deposit to {bank}"),
    "letter_of_credit": ("MGP.13.4", "hand the letter back to the participant"),
    "escrow": ("MGP.13.5", "end the escrow contract, then transfer its balance to {bank}"),
}


def take_releases(state: State, rows: list[Release]) -> Iterator[Release | Event]:
    """Rows are judged in turn, so that two instruments cannot each replace the other."""
    owed, gone = _owed(state), set[str]()
    for row in rows:
        (instrument,) = INSTRUMENTS.keyed(state)[(row.instrument,)]
        try:
            _check_date(state, row)
            _check_nothing_owed(state, row, instrument.participant, owed)
            _check_reason(state, row, instrument, gone | {row.instrument})
        except Refusal as refusal:
            yield refuse(RELEASES, row, refusal)
            continue
        gone.add(row.instrument)
        article, action = RETURN[instrument.kind]
        yield row
        yield InstrumentReleased(
            instrument=row.instrument,
            participant=instrument.participant,
            date=row.date,
            cents=cents(instrument.amount),
            article=article,
            action=action.format(bank=row.bank or "the bank that the participant names"),
        )


def _owed(state: State) -> Counter[str]:
    """Notes, due or not; refills; regional defaults; and interest and adjustments that no statement has carried."""
    owed: Counter[str] = Counter()
    for default in REGIONAL_DEFAULTS.rows(state):
        owed[default.participant] += 0 if default.repaid else cents(default.amount)
    for book in open_books(state, dt.date.max):
        owed.update(book.of["receivable"])
        owed.update(book.of["refill"])
    for carry in uncarried(state):
        owed.update(-carried_cents(state, carry))
    return owed


def _check_date(state: State, row: Release) -> None:
    if earlier := RELEASES.keyed(state).get((row.instrument,)):
        raise Refusal(f"it was released on {earlier[0].date}", "MGP.13.1")
    if (ended := today(state)) and row.date > ended + DAY:
        raise Refusal(f"what will be owed on {row.date} is not known yet; release it on that day", "MGP.13.2")
    if (drawn := last_draw(state, row.instrument)) and row.date <= drawn:
        raise Refusal(f"it was still drawn on {drawn}", "MGP.13.2")


def _check_nothing_owed(state: State, row: Release, owner: str, owed: Counter[str]) -> None:
    for who in (owner, *(who for who, guarantor in guarantors_on(state, row.date).items() if guarantor == owner)):
        if owed[who]:
            raise Refusal(f"{who} still owes {fixed(owed[who], 2):,} USD", "MGP.13.2")


def _check_reason(state: State, row: Release, instrument: Instrument, gone: set[str]) -> None:
    """With no amount notified, a replacement must be as large as what it replaces."""
    holder = (instrument.participant, instrument.market)
    if row.reason == "replaced":
        left = sum(cents(other.amount) for other in held(state, row.date)[holder] if other.instrument not in gone)
        amounts, _ = required(state, row.date, dt.date.max)
        needed = amounts[holder] if amounts else cents(instrument.amount)
        if left < needed:
            raise Refusal(f"its other instruments cover {fixed(left, 2):,} of {fixed(needed, 2):,} USD", "MGP.13.1 b")
        return
    (participant,) = PARTICIPANTS.keyed(state)[(instrument.participant,)]
    if participant.to is None or participant.to >= row.date:
        raise Refusal(f"{holder[0]} is still in the market: its `to` in participants must have passed", "MGP.13.1")
    if month_of(participant.to) not in state.fold(VERSIONS):
        raise Refusal(f"its last month, {month_of(participant.to)}, has not been settled", "MGP.13.2")


HANDLERS = [takes(RELEASES, take_releases)]
