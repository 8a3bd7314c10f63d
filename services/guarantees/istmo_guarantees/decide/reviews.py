"""Reviews within the year: raised by the platform and adopted by the operator, or ordered (MGP.9.2 to 9.4)."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, add_months
from istmo_exact.quantities import fixed, half_up, rounded, share
from istmo_guarantees.decide.amounts import notify
from istmo_guarantees.rules.amounts import CONSUMER, NEW_PRODUCER, PRODUCER, energy_mwh
from istmo_guarantees.rules.reviews import change_usd, contracted_since, price_rise, triggers
from istmo_guarantees.state import (
    CONTRACTS_STREAM,
    TERMS,
    last_notice,
    mean_price,
    notices,
    notified_years,
    outlooks,
    waiting_review,
)
from istmo_language.phrases import Phrase
from istmo_market.collections.ledger import has_defaulted
from istmo_market.contracts.contracts import CONTRACTS
from istmo_market.contracts.forecasts import FORECASTS
from istmo_market.contracts.registry import today
from istmo_market.declaring.intake import each, takes
from istmo_market.guarantees.amounts import (
    ADOPTED_REVIEWS,
    GUARANTEE_ORDERS,
    POSTING_DAYS,
    AdoptedReview,
    Basis,
    GuaranteeOrder,
    Requirement,
    ReviewDropped,
    ReviewRaised,
)
from istmo_market.settlement.versions import VersionIssued


def review(state: State, year: str, parties: set[str] | None, price: Fraction | None = None) -> Iterator[Event]:
    """Compares each amount's basis with today's. A changed forecast of contracts is taken to include the new ones."""
    ended = today(state)
    if year not in notified_years(state) or (ended and ended.year > int(year)):
        return
    forecast, worked = outlooks(state, year), state.fold(TERMS, year)
    since = cache(partial(contracted_since, state, year))
    for who, notice in sorted(notices(state, year).items()):
        if parties is not None and who not in parties:
            continue
        required, article = notice.requirement, worked[who].article
        raised = waiting_review(state, year, required)
        pending = raised.basis if raised else required.basis
        contracted_mwh = fixed(forecast[who].contracted_wh, 6)
        seq = pending.contracts_seq if contracted_mwh == pending.contracted_mwh else state.cut[CONTRACTS_STREAM]
        added_wh = since(seq)[who] * (1 if article == CONSUMER else -1)
        outlook = replace(forecast[who], contracted_wh=forecast[who].contracted_wh + added_wh)
        now = Basis(
            energy_mwh=rounded(
                energy_mwh(PRODUCER if article == NEW_PRODUCER and outlook.contracted_wh else article, outlook), 6
            ),
            price=pending.price if price is None else rounded(price, 6),
            contracted_mwh=contracted_mwh,
            contracts_seq=seq,
            added_mwh=fixed(added_wh, 6),
        )
        if now != pending and (found := list(triggers(required, now))):
            yield from _raise(year, required, now, share(worked[who].mer_percent), found)
        elif now != pending and raised:
            yield ReviewDropped(year=year, participant=who)


def _raise(
    year: str, old: Requirement, now: Basis, regional: Fraction, found: list[tuple[str, Phrase]]
) -> Iterator[Event]:
    """Only the energy term moves, and it is split between the two markets as before."""
    change_cents, who = 100 * change_usd(old.basis, now), old.participant
    raised = ReviewRaised(
        year=year,
        participant=who,
        article=", ".join(article for article, _ in found),
        reason=Phrase("guarantees.triggers", triggers=(reason for _, reason in found)),
        local_cents=max(old.local_cents + half_up(change_cents * (1 - regional)), 0),
        mer_cents=max(old.mer_cents + half_up(change_cents * regional), 0),
        against=old.basis,
        basis=now,
    )
    yield raised
    local, mer = fixed(raised.local_cents, 2), fixed(raised.mer_cents, 2)
    reason = Phrase("guarantees.review_raised", reason=raised.reason, local=local, mer=mer)
    what = Phrase("guarantees.review", year=year, participant=who)
    yield Flagged(topic="guarantees", what=what, reason=reason, article=raised.article, party=who)


def _on_forecasts(state: State, event: Any) -> Iterator[Event]:
    return review(state, event.rows[0].month[:4], {row.participant for row in event.rows})


def _on_contracts(state: State, event: Any) -> Iterator[Event]:
    parties = {who for row in event.rows for who in (row.seller, row.buyer)}
    return (raised for year in notified_years(state) for raised in review(state, year, parties))


def _on_version(state: State, issued: VersionIssued) -> Iterator[Event]:
    """The year under review is that of the month that follows."""
    year = add_months(issued.month, 1)[:4]
    if year in notified_years(state) and (rise := price_rise(state, issued.month)):
        yield from review(state, year, None, mean_price(state, year) * rise)


def adopt(state: State, row: AdoptedReview) -> Iterator[Event]:
    """The participant has 15 calendar days from that date to post the new amounts (MGP.9.4)."""
    raised = waiting_review(state, row.year, last_notice(state, row.year, row.participant).requirement)
    if raised is None:
        raise Refusal("guarantees.no_review", "MGP.9.2", participant=row.participant)
    required = Requirement(
        participant=row.participant,
        local_cents=raised.local_cents,
        mer_cents=raised.mer_cents,
        post_by=row.date + POSTING_DAYS * DAY,
        basis=raised.basis,
    )
    return notify(row.year, row.date, "review", [required])


def check_order(state: State, row: GuaranteeOrder) -> Iterator[Event]:
    """The default may be older than this log, so an order with none behind it is flagged and stands."""
    if not has_defaulted(state, row.participant):
        what, reason = GUARANTEE_ORDERS.label(row), Phrase("guarantees.no_default", participant=row.participant)
        yield Flagged(topic="guarantees", what=what, reason=reason, article="MGP.9.3", party=row.participant)


HANDLERS = [
    on(FORECASTS.event, _on_forecasts),
    on(CONTRACTS.event, _on_contracts),
    on(VersionIssued, _on_version),
    takes(ADOPTED_REVIEWS, each(ADOPTED_REVIEWS, adopt)),
    takes(GUARANTEE_ORDERS, each(GUARANTEE_ORDERS, check_order)),
]
