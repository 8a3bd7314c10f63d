"""The constant watch over guarantees (MGP.8.1): each warning is given once."""

import datetime as dt
from collections.abc import Iterator

from istmo_eventlog.messages import Flagged
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, month_of
from istmo_guarantees.rules.cover import covers, held, open_books
from istmo_guarantees.rules.exposure import exposures
from istmo_guarantees.state import notified_years
from istmo_market.collections.ledger import BooksKept, kept_through
from istmo_market.guarantees.amounts import EXPIRY_WARNING, POSTING_DAYS
from istmo_market.guarantees.instruments import INSTRUMENTS
from istmo_market.settlement.claims import EstimateSent


def watch(state: State) -> Iterator[Flagged]:
    """It follows the books and not the clock, so that it never sees a day before its payments."""
    day = kept_through(state)
    if day and (INSTRUMENTS.keyed(state) or notified_years(state)):
        for who, what, reason, article in _warnings(state, day):
            if not state.places(Flagged, "cover", what):
                yield Flagged(topic="cover", what=what, reason=reason, article=article, party=who)


def _warnings(state: State, day: dt.date) -> Iterator[tuple[str, str, str, str]]:
    books = open_books(state, day)
    for row in covers(state, day, books):
        if row.post_by and row.post_by <= day and row.required > row.posted:
            what = f"{row.market} guarantee of {row.participant}, due by {row.post_by}"
            yield row.participant, what, f"{row.required:,} USD is required and {row.posted:,} posted", "MGP.11.1"
    for risk in exposures(state, day, books):
        if risk.warning in ("short", "near"):
            relation = "exceeds" if risk.warning == "short" else "nears"
            what = f"exposure of {risk.participant} {relation} its cover in {month_of(day)}"
            yield risk.participant, what, f"{risk.exposure:,} USD against {risk.cover:,} on {day}", "MGP.4.4"
    horizon = day + int(EXPIRY_WARNING.on(state, day)) * DAY
    for instrument in (instrument for own in held(state, day).values() for instrument in own):
        if instrument.to and instrument.to < horizon:
            reason = f"renew or replace it by {instrument.to + DAY - POSTING_DAYS * DAY}"
            yield (
                instrument.participant,
                f"instrument {instrument.instrument} ends on {instrument.to}",
                reason,
                "MGP.8.2",
            )


HANDLERS = [
    on(BooksKept, lambda state, kept: watch(state) if kept.advanced else ()),
    on(EstimateSent, lambda state, _: watch(state)),
]
