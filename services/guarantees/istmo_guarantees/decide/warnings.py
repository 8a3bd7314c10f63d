"""The constant watch over guarantees (MGP.8.1): each warning is given once."""

import datetime as dt
from collections.abc import Iterator

from istmo_eventlog.messages import Flagged
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, month_of
from istmo_guarantees.rules.cover import covers, held
from istmo_guarantees.rules.exposure import exposures
from istmo_guarantees.state import notified_years
from istmo_language.phrases import Phrase
from istmo_market.collections.ledger import BooksKept, kept_through, open_books
from istmo_market.guarantees.amounts import EXPIRY_WARNING, POSTING_DAYS
from istmo_market.guarantees.instruments import INSTRUMENTS
from istmo_market.settlement.claims import EstimateSent


def watch(state: State) -> Iterator[Flagged]:
    """It follows the books and not the clock, so that it never sees a day before its payments."""
    day = kept_through(state)
    if day and (INSTRUMENTS.keyed(state) or notified_years(state)):
        yield from (flag for flag in _warnings(state, day) if not state.places(Flagged, *flag.subject()))


def _warnings(state: State, day: dt.date) -> Iterator[Flagged]:
    """Each `key` is the subject under which format 1 recorded the warning, so it must never be reworded."""
    books, month = open_books(state, day), month_of(day)
    for row in covers(state, day, books):
        if row.post_by and row.post_by <= day and row.required > row.posted:
            yield Flagged(
                topic="cover",
                key=f"{row.market} guarantee of {row.participant}, due by {row.post_by}",
                what=Phrase("guarantees.due", market=row.market, participant=row.participant, due=row.post_by),
                reason=Phrase("guarantees.not_posted", required=row.required, posted=row.posted),
                article="MGP.11.1",
                party=row.participant,
            )
    for risk in exposures(state, day, books):
        if risk.warning == "short":
            relation, what = "exceeds", Phrase("guarantees.exceeds_cover", participant=risk.participant, month=month)
        elif risk.warning == "near":
            relation, what = "nears", Phrase("guarantees.nears_cover", participant=risk.participant, month=month)
        else:
            continue
        yield Flagged(
            topic="cover",
            key=f"exposure of {risk.participant} {relation} its cover in {month}",
            what=what,
            reason=Phrase("guarantees.exposure", exposure=risk.exposure, cover=risk.cover, day=day),
            article="MGP.4.4",
            party=risk.participant,
        )
    horizon = day + int(EXPIRY_WARNING.on(state, day)) * DAY
    for instrument in (instrument for own in held(state, day).values() for instrument in own):
        if instrument.to and instrument.to < horizon:
            yield Flagged(
                topic="cover",
                key=f"instrument {instrument.instrument} ends on {instrument.to}",
                what=Phrase("guarantees.instrument_ends", instrument=instrument.instrument, day=instrument.to),
                reason=Phrase("guarantees.renew", due=instrument.to + DAY - POSTING_DAYS * DAY),
                article="MGP.8.2",
                party=instrument.participant,
            )


HANDLERS = [
    on(BooksKept, lambda state, kept: watch(state) if kept.advanced else ()),
    on(EstimateSent, lambda state, _: watch(state)),
]
