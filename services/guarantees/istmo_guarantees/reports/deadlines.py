"""The coming deadlines of estimates, claims, payments and guarantees, in one list."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Literal

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, Date
from istmo_exact.quantities import cents, fixed
from istmo_guarantees.rules.cover import covers
from istmo_guarantees.state import notices, notified_years
from istmo_market.collections.ledger import balances, open_books
from istmo_market.collections.payments import payment_dates
from istmo_market.contracts.business_days import business_day_after
from istmo_market.contracts.contract_notices import CONTRACT_NOTICES
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword
from istmo_market.guarantees.amounts import OBJECTION_DAYS, POSTING_DAYS
from istmo_market.guarantees.instruments import instruments_in_force
from istmo_market.offers.proposals import DECLARATION_NOTICES
from istmo_market.settlement.claims import CLAIM_DAYS, EstimateSent, open_offers, unanswered_claims
from istmo_market.settlement.versions import VERSIONS

Actor = Literal["participant", "operator"]
DUTIES: dict[str, tuple[Actor, str]] = {
    "send_estimate": ("operator", "RC 14.4.1.3"),
    "observe": ("participant", "RC 14.4.1.3"),
    "claim": ("participant", "RC 14.8.1.1"),
    "answer_claim": ("operator", "RC 14.8.1.3"),
    "reply_to_award": ("participant", "RC 14.8.1.3"),
    "answer_notice": ("operator", "MHI.2.3.1"),
    "answer_declaration": ("operator", "RC 9.2.1.1"),
    "pay": ("participant", "RC 14.9.1.4"),
    "payout": ("operator", "RC 14.9.1.4"),
    "object": ("participant", "MGP.6"),
    "post_guarantee": ("participant", "MGP.9.4"),
    "renew": ("participant", "MGP.8.2"),
    "expiry": ("participant", "MGP.8.1"),
}
RECENT = 14 * DAY


class Deadline(Model):
    """The deadlines that fall on or after a day, soonest first. One with no participant is everyone's."""

    date: Date
    participant: str | None
    actor: Actor
    deadline: Keyword
    about: str
    amount: Decimal | None
    article: str


def _due(day: dt.date, duty: str, about: object, who: str | None = None, amount_cents: int | None = None) -> Deadline:
    actor, article = DUTIES[duty]
    amount = None if amount_cents is None else fixed(amount_cents, 2)
    return Deadline(
        date=day, participant=who, actor=actor, deadline=duty, about=str(about), amount=amount, article=article
    )


def _statements(state: State, day: dt.date) -> Iterator[Deadline]:
    sent = {date for (date,) in state.subjects(EstimateSent)}
    next_sending = business_day_after(state, day - DAY)
    estimated = business_day_after(state, next_sending, -1)
    while estimated < next_sending:
        if str(estimated) not in sent:
            yield _due(next_sending, "send_estimate", estimated)
        estimated += DAY
    for date in sorted(sent):
        if date >= str(day - RECENT) and (last := state.latest(EstimateSent, date)):
            yield _due(last.observations_until.date(), "observe", date)
    for month, versions in state.fold(VERSIONS).items():
        yield from (_due(last_day, "claim", month) for last_day in {v.date + CLAIM_DAYS * DAY for v in versions})
    for filed in unanswered_claims(state):
        yield _due(filed.answer_by, "answer_claim", f"{filed.month} {filed.claim}", filed.participant)
    for offer in open_offers(state):
        yield _due(
            offer.reply_by, "reply_to_award", f"{offer.month} {offer.claim}", offer.participant, offer.award_cents
        )


def _proposals(state: State, day: dt.date) -> Iterator[Deadline]:
    for forum, duty in ((CONTRACT_NOTICES, "answer_notice"), (DECLARATION_NOTICES, "answer_declaration")):
        for one in forum.open(state):
            if one.notice.answer_by:
                yield _due(one.notice.answer_by, duty, one.name, one.sender)


def _payments(state: State, day: dt.date) -> Iterator[Deadline]:
    for dates in (dates for dates in payment_dates(state).values() if dates.payout >= day):
        if dates.month not in state.fold(VERSIONS):
            yield from (_due(dates.due, "pay", dates.month), _due(dates.payout, "payout", dates.month))
        accounts = balances(state, dates.month).of
        yield from (_due(dates.due, "pay", dates.month, *owed) for owed in (+accounts["receivable"]).items())
        yield from (_due(dates.payout, "payout", dates.month, *owed) for owed in (-accounts["payable"]).items())


def _guarantees(state: State, day: dt.date) -> Iterator[Deadline]:
    for year in (year for year in notified_years(state) if int(year) >= day.year):
        for who, notice in notices(state, year).items():
            if notice.cause in ("calculation", "review"):
                yield _due(notice.date + OBJECTION_DAYS * DAY, "object", year, who)
    for row in covers(state, day, open_books(state, day)):
        if row.short and row.post_by:
            yield _due(row.post_by, "post_guarantee", f"{row.year} {row.market}", row.participant, cents(row.short))
    for held in instruments_in_force(state, day):
        if held.to:
            for last, duty in ((held.to + DAY - POSTING_DAYS * DAY, "renew"), (held.to, "expiry")):
                yield _due(last, duty, held.instrument, held.participant, cents(held.amount))


def deadlines(state: State, period: str) -> list[Deadline]:
    day = dt.date.fromisoformat(period)
    rows = [
        row
        for source in (_statements, _proposals, _payments, _guarantees)
        for row in source(state, day)
        if row.date >= day
    ]
    return sorted(rows, key=lambda row: (row.date, row.participant or "", row.deadline, row.about))


REPORTS = [Report("deadlines", Deadline, "date", deadlines, private_to=("participant",))]
