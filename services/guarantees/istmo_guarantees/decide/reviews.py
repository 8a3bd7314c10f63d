"""Reviews within the year: raised by the platform and adopted by the operator, or ordered (MGP.9.2 to 9.4)."""

from collections.abc import Iterator
from typing import Any

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, add_months
from istmo_exact.quantities import cents, fixed, micro, rounded, share
from istmo_guarantees.decide.amounts import notify
from istmo_guarantees.rules.outlook import YearOutlook
from istmo_guarantees.rules.reviews import moved, price_rise, triggers
from istmo_guarantees.state import (
    CONTRACTS_STREAM,
    TERMS,
    Notice,
    last_notice,
    mean_price,
    notices,
    notified_years,
    waiting_review,
)
from istmo_language.phrases import Phrase
from istmo_market.collections.ledger import has_defaulted
from istmo_market.collections.payments import CONTRACT_SUSPENSIONS
from istmo_market.contracts.contract_terms import TERMS as CONTRACT_TERMS
from istmo_market.contracts.contracts import CONTRACTS
from istmo_market.contracts.forecasts import FORECASTS, PRICE_FORECAST
from istmo_market.contracts.registry import today
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.tables import Table
from istmo_market.declaring.taking_back import Shift, each_shift, takes_back
from istmo_market.guarantees.amounts import (
    ADOPTED_REVIEWS,
    GUARANTEE_ORDERS,
    POSTING_DAYS,
    AdoptedReview,
    Basis,
    GuaranteeOrder,
    GuaranteesNotified,
    GuaranteesWorked,
    NoticeWithdrawn,
    Requirement,
    ReviewDropped,
    ReviewRaised,
)
from istmo_market.guarantees.changes import STANDING_AMOUNTS, WHOLE_REVIEWS
from istmo_market.offers.exchange import AUCTION_REVIEWS, AWARDS
from istmo_market.settlement.versions import VersionIssued


def _open_years(state: State) -> list[str]:
    ended = today(state)
    return [year for year in notified_years(state) if not ended or ended.year <= int(year)]


def review(state: State, event: Any) -> Iterator[Event]:
    """A review waits exactly while today's facts call for one, whichever of them has changed."""
    if not WHOLE_REVIEWS.applies(state):
        yield from _review_parties(state, event)
        return
    for year in _open_years(state):
        outlook = YearOutlook(state, year)
        for who, notice in sorted(notices(state, year).items()):
            due, waiting = _due(outlook, notice), waiting_review(state, year, notice.requirement)
            if due and not (waiting and _figures(due) == _figures(waiting)):
                yield from (due, _flag(due))
            elif waiting and not due:
                yield ReviewDropped(year=year, participant=who)


def _figures(raised: ReviewRaised) -> tuple[int, int, Basis]:
    return raised.local_cents, raised.mer_cents, raised.basis


def _due(outlook: YearOutlook, notice: Notice) -> ReviewRaised | None:
    """Where a new calculation differs from amounts that stand, it is proposed, with the changes that it leaves out."""
    required = notice.requirement
    worked, standing = outlook.state.fold(TERMS, outlook.year)[required.participant], _cents(required)
    old = required.basis
    if old.exchange is None:
        old = old.model_copy(update={"exchange": notice.worked.exchange})
    now, calculated = outlook.basis(worked, old), (cents(worked.local), cents(worked.mer))
    found, amounts = list(triggers(required, old, now)), standing
    if notice.cause != "calculation" and calculated not in (
        standing,
        (cents(notice.worked.local), cents(notice.worked.mer)),
    ):
        found.append(("MGP.9.2", Phrase("guarantees.calculated_again", local=worked.local, mer=worked.mer)))
        amounts = calculated
        old = old.model_copy(
            update={"energy_mwh": worked.energy_mwh, "price": worked.price, "exchange": worked.exchange}
        )
    proposed = moved(*amounts, old, now, share(worked.mer_percent))
    return _raised(outlook.year, required, now, proposed, found) if found and proposed != standing else None


def _cents(required: Requirement) -> tuple[int, int]:
    return required.local_cents, required.mer_cents


def _raised(
    year: str, old: Requirement, now: Basis, amounts: tuple[int, int], found: list[tuple[str, Phrase]]
) -> ReviewRaised:
    return ReviewRaised(
        year=year,
        participant=old.participant,
        article=", ".join(article for article, _ in found),
        reason=Phrase("guarantees.triggers", triggers=(reason for _, reason in found)),
        local_cents=amounts[0],
        mer_cents=amounts[1],
        against=old.basis,
        basis=now,
    )


def _flag(raised: ReviewRaised) -> Flagged:
    local, mer, who = fixed(raised.local_cents, 2), fixed(raised.mer_cents, 2), raised.participant
    reason = Phrase("guarantees.review_raised", reason=raised.reason, local=local, mer=mer)
    what = Phrase("guarantees.review", year=raised.year, participant=who)
    return Flagged(topic="guarantees", what=what, reason=reason, article=raised.article, party=who)


def _review_parties(state: State, event: Any) -> Iterator[Event]:
    """Before `whole-reviews`: three kinds of event, each for its own parties, and a price that stayed risen."""
    for year in _open_years(state):
        parties, price = set[str](), None
        if isinstance(event, FORECASTS.event):
            parties = {row.participant for row in FORECASTS.rows_in(event) if row.month[:4] == year}
        elif isinstance(event, CONTRACTS.event):
            parties = {who for row in CONTRACTS.rows_in(event) for who in (row.seller, row.buyer)}
        elif isinstance(event, VersionIssued) and add_months(event.month, 1)[:4] == year:
            rise = price_rise(state, event.month)
            if rise:
                parties, price = set(notices(state, year)), rounded(mean_price(state, year) * rise, 6)
        outlook = YearOutlook(state, year)
        for who in sorted(parties & notices(state, year).keys()):
            required, worked = last_notice(state, year, who).requirement, state.fold(TERMS, year)[who]
            waiting = waiting_review(state, year, required)
            pending = waiting.basis if waiting else required.basis
            same = outlook.forecast[who].contracted_wh == micro(pending.contracted_mwh)
            seq = pending.contracts_seq if same else state.cut[CONTRACTS_STREAM]
            now = outlook.with_contracts(worked, seq, pending.price if price is None else price)
            if now != pending and (found := list(triggers(required, required.basis, now))):
                amounts = moved(*_cents(required), required.basis, now, share(worked.mer_percent))
                yield from (raised := _raised(year, required, now, amounts, found), _flag(raised))
            elif now != pending and waiting:
                yield ReviewDropped(year=year, participant=who)


def adopt(state: State, row: AdoptedReview) -> Iterator[Event]:
    """The participant has 15 calendar days from that date to post the new amounts (MGP.9.4)."""
    notice = last_notice(state, row.year, row.participant)
    raised = waiting_review(state, row.year, notice.requirement)
    if raised is None:
        raise Refusal("guarantees.no_review", "MGP.9.2", participant=row.participant)
    if notice.cause == "regulator" and STANDING_AMOUNTS.applies(state):
        raise Refusal("guarantees.regulator_decided", "MGP.6", day=notice.date)
    required = Requirement(
        participant=row.participant,
        local_cents=raised.local_cents,
        mer_cents=raised.mer_cents,
        post_by=row.date + POSTING_DAYS * DAY,
        basis=raised.basis,
    )
    return notify(row.year, row.date, "review", [required])


def reconsider_adoption(state: State, shift: Shift[AdoptedReview]) -> Iterator[Event]:
    """The amounts before it stand again, and the review waits again if its cause is still there."""
    row = shift.rows[0]
    if shift.after:
        yield from adopt(state, row)
        return
    notice = last_notice(state, row.year, row.participant)
    if (notice.cause, notice.date) == ("review", row.date):
        yield NoticeWithdrawn(year=row.year, participant=row.participant)
    elif notice.cause != "calculation":
        raise Refusal("guarantees.notice_followed", "MGP.9.2", day=notice.date)


def check_order(state: State, row: GuaranteeOrder) -> Iterator[Event]:
    """The default may be older than this log, so an order with none behind it is flagged and stands."""
    if not has_defaulted(state, row.participant):
        what, reason = GUARANTEE_ORDERS.label(row), Phrase("guarantees.no_default", participant=row.participant)
        yield Flagged(topic="guarantees", what=what, reason=reason, article="MGP.9.3", party=row.participant)


_TABLES: list[Table[Any]] = [*CONTRACT_TERMS, FORECASTS, PRICE_FORECAST, CONTRACT_SUSPENSIONS, AUCTION_REVIEWS]
_RESULTS: list[type[Event]] = [AWARDS.event, VersionIssued, GuaranteesWorked, GuaranteesNotified, NoticeWithdrawn]
HANDLERS = [
    *(on(table.event, review) for table in _TABLES),
    *(on(event, review) for event in _RESULTS),
    takes_back(ADOPTED_REVIEWS, each_shift(ADOPTED_REVIEWS, reconsider_adoption)),
    takes(ADOPTED_REVIEWS, each(ADOPTED_REVIEWS, adopt)),
    takes(GUARANTEE_ORDERS, each(GUARANTEE_ORDERS, check_order)),
]
