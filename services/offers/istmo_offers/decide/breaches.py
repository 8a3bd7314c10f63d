"""Records breaches of committed capacity (RC 5.3.1.6, 5.5.5)."""

from collections.abc import Iterator

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import month_of
from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_terms import contracts_on
from istmo_market.contracts.registry import unit_register
from istmo_market.contracts.yearly_results import month_rows
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.taking_back import Shift, takes_back
from istmo_market.offers.firm_capacity import CAPACITY_BREACHES, CapacityBreach, breaches_in
from istmo_market.offers.long_term_reserve import LONG_TERM_RESERVE, repeated


def check_breach(state: State, row: CapacityBreach) -> None:
    """Only what was committed can be breached. A breach can always be taken back."""
    who, month = row.participant, month_of(row.date)
    if not row.mw:
        return
    if row.unit and unit_register(state).on(row.unit, row.date).participant != who:
        raise Refusal("offers.not_its_unit", "RC 5.3.1.6", unit=row.unit, participant=who)
    if row.commitment == "contract":
        if not any(c.seller == who and c.capacity_mw for c in contracts_on(state, row.date)):
            raise Refusal("offers.no_capacity_sold", "RC 5.3.1.6", participant=who, day=row.date)
    elif not any(r.participant == who and r.sold_mw for r in month_rows(LONG_TERM_RESERVE, state, month)):
        raise Refusal("offers.no_reserve_provided", "RC 5.5.5.1", participant=who, month=month)


def review(state: State, rows: list[CapacityBreach]) -> Iterator[CapacityBreach | Event]:
    """Flags a provider whose breaches, with these, become repeated (RC 5.5.5.2)."""
    judged = list(each(CAPACITY_BREACHES, check_breach)(state, rows))
    yield from judged
    accepted = {CAPACITY_BREACHES.key_of(row): row for row in judged if isinstance(row, CapacityBreach)}
    for year in sorted({row.date.year for row in accepted.values()}):
        before = {CAPACITY_BREACHES.key_of(row): row for row in breaches_in(state, year)}
        was, now = (
            repeated(state, (r for r in some.values() if r.date.year == year)) for some in (before, before | accepted)
        )
        for who in sorted(now.keys() - was.keys()):
            reason = Phrase("offers.becomes_disqualified", month=now[who], year=year + 1)
            what = Phrase("offers.reserve_provider", year=year, participant=who)
            yield Flagged(topic="long-term-reserve", what=what, reason=reason, article="RC 5.5.5.2", party=who)


def reconsider(state: State, shifts: list[Shift[CapacityBreach]]) -> Iterator[Shift[CapacityBreach] | Event]:
    """Flags a provider whose bar is lifted, since the reserve may have been assigned without it."""
    yield from shifts
    for year in sorted({shift.rows[0].date.year for shift in shifts}):
        before = set(breaches_in(state, year))
        after = before.difference(*(s.before for s in shifts)).union(*(s.after for s in shifts))
        now = repeated(state, (row for row in after if row.date.year == year))
        for who in sorted(repeated(state, before).keys() - now.keys()):
            what, reason = Phrase("offers.reserve_provider", year=year, participant=who), Phrase("offers.bar_lifted")
            yield Flagged(topic="long-term-reserve", what=what, reason=reason, article="RC 5.5.5.2", party=who)


HANDLERS = [takes(CAPACITY_BREACHES, review), takes_back(CAPACITY_BREACHES, reconsider)]
