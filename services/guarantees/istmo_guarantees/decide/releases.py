"""Gives an instrument back, only when nothing is owed (MGP.13)."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator

from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, month_of
from istmo_exact.quantities import cents, fixed
from istmo_guarantees.decide.instruments import last_draw
from istmo_guarantees.rules.cover import held, required
from istmo_language.phrases import Phrase, Wording
from istmo_market.collections.ledger import open_books, written_off_draws
from istmo_market.contracts.registry import PARTICIPANTS, today
from istmo_market.declaring.intake import refuse, takes
from istmo_market.declaring.taking_back import Shift, each_shift, takes_back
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
from istmo_market.guarantees.regional import billed_cents
from istmo_market.settlement.carries import carried_cents, uncarried
from istmo_market.settlement.versions import VERSIONS


def _way_back(kind: InstrumentKind, bank: Wording) -> tuple[str, Phrase]:
    """Article and action."""
    return {
        "cash": ("MGP.13.3", Phrase("guarantees.return_cash", bank=bank)),
        "letter_of_credit": ("MGP.13.4", Phrase("guarantees.return_letter")),
        "escrow": ("MGP.13.5", Phrase("guarantees.return_escrow", bank=bank)),
    }[kind]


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
        yield row
        yield _released(state, row, instrument)


def _released(state: State, row: Release, instrument: Instrument) -> InstrumentReleased:
    """A draw whose refill was written off is not there to give back."""
    article, action = _way_back(instrument.kind, row.bank or Phrase("guarantees.bank_to_be_named"))
    return InstrumentReleased(
        instrument=row.instrument,
        participant=instrument.participant,
        date=row.date,
        cents=cents(instrument.amount) - written_off_draws(state, row.date)[row.instrument],
        article=article,
        action=action,
    )


def reconsider_release(state: State, shift: Shift[Release]) -> Iterator[InstrumentReleased]:
    """A release that is restored is granted again, so nothing may be owed."""
    name = shift.rows[0].instrument
    if shift.before and (made := state.latest(InstrumentReleased, name)):
        yield made.model_copy(update={"cents": -made.cents, "action": Phrase("guarantees.withdraw_release")})
    for row in shift.after:
        (instrument,) = INSTRUMENTS.keyed(state)[name,]
        _check_nothing_owed(state, row, instrument.participant, _owed(state))
        yield _released(state, row, instrument)


def _owed(state: State) -> Counter[str]:
    """Notes, due or not; refills; regional defaults; and interest and adjustments that no statement has carried."""
    owed: Counter[str] = Counter()
    for default in REGIONAL_DEFAULTS.rows(state):
        owed[default.participant] += 0 if default.repaid else cents(default.amount) - billed_cents(state, default)
    for book in open_books(state, dt.date.max):
        owed.update(book.of["receivable"])
        owed.update(book.of["refill"])
    for carry in uncarried(state):
        owed.update(-carried_cents(state, carry))
    return owed


def _check_date(state: State, row: Release) -> None:
    if earlier := RELEASES.keyed(state).get((row.instrument,)):
        raise Refusal("guarantees.already_released", "MGP.13.1", day=earlier[0].date)
    if (ended := today(state)) and row.date > ended + DAY:
        raise Refusal("guarantees.early_release", "MGP.13.2", day=row.date)
    if (drawn := last_draw(state, row.instrument)) and row.date <= drawn:
        raise Refusal("guarantees.drawn_after_release", "MGP.13.2", day=drawn)


def _check_nothing_owed(state: State, row: Release, owner: str, owed: Counter[str]) -> None:
    for who in (owner, *(who for who, guarantor in guarantors_on(state, row.date).items() if guarantor == owner)):
        if owed[who]:
            raise Refusal("guarantees.still_owes", "MGP.13.2", participant=who, usd=fixed(owed[who], 2))


def _check_reason(state: State, row: Release, instrument: Instrument, gone: set[str]) -> None:
    """With no amount notified, a replacement must be as large as what it replaces."""
    holder = (instrument.participant, instrument.market)
    if row.reason == "replaced":
        left = sum(cents(other.amount) for other in held(state, row.date)[holder] if other.instrument not in gone)
        amounts, _ = required(state, row.date, dt.date.max)
        needed = amounts[holder] if amounts else cents(instrument.amount)
        if left < needed:
            raise Refusal("guarantees.not_replaced", "MGP.13.1 b", left=fixed(left, 2), needed=fixed(needed, 2))
        return
    (participant,) = PARTICIPANTS.keyed(state)[(instrument.participant,)]
    if participant.to is None or participant.to >= row.date:
        raise Refusal("guarantees.still_in_market", "MGP.13.1", participant=holder[0])
    if month_of(participant.to) not in state.fold(VERSIONS):
        raise Refusal("guarantees.last_month_not_settled", "MGP.13.2", month=month_of(participant.to))


HANDLERS = [takes(RELEASES, take_releases), takes_back(RELEASES, each_shift(RELEASES, reconsider_release))]
