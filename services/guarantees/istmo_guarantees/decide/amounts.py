"""Works out a year's guarantees, and notifies them (MGP.5, 9.1)."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from istmo_eventlog.messages import Event, Flagged
from istmo_eventlog.service import on
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, months_of
from istmo_exact.quantities import cents
from istmo_guarantees.rules.amounts import CONSUMER, article_for, award_guarantee_usd, mer_share, terms
from istmo_guarantees.rules.outlook import YearOutlook
from istmo_guarantees.state import (
    TERMS,
    Outlook,
    Past,
    forecast_prices,
    history_months,
    last_notice,
    mean_price,
    notices,
    outlooks,
    pasts,
)
from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_terms import contracts_between
from istmo_market.contracts.forecasts import FORECASTS, PRICE_FORECAST
from istmo_market.contracts.registry import CONSUMERS, PARTICIPANTS, participant_register, today
from istmo_market.declaring.intake import takes
from istmo_market.declaring.outdating import outdates
from istmo_market.declaring.results import Calculate, asked_period
from istmo_market.declaring.tables import in_blocks, json_size
from istmo_market.guarantees.amounts import (
    GUARANTEES,
    HISTORY,
    POSTING_DAYS,
    Cause,
    Guarantee,
    GuaranteesNotified,
    GuaranteesWorked,
    GuaranteeTerms,
    NoticeWithdrawn,
    Requirement,
)
from istmo_market.guarantees.changes import STANDING_AMOUNTS
from istmo_market.offers.long_term_reserve import LONG_TERM_RESERVE

NAMED = 10


def calculate(state: State, command: Calculate) -> Iterator[Event]:
    """Only a participant whose amounts change is notified again. One whose amounts stand gets a review instead."""
    year = asked_period("year", command.period)
    forecast, history = outlooks(state, year), pasts(state, year)
    rows, earlier = list(_terms(state, year, forecast, history)), dict(state.fold(TERMS, year))
    totals = [Guarantee(participant=row.participant, local=row.local, mer=row.mer) for row in rows]
    events = list(GUARANTEES.publish(state, year, totals))
    for part in in_blocks((row for row in rows if row != earlier.get(row.participant)), json_size):
        events.append(GuaranteesWorked(year=year, rows=tuple(part)))
    if not events:
        return
    yield from events
    before = {who: (row.local, row.mer) for who, row in earlier.items()}
    standing = {who for who, notice in notices(state, year).items() if notice.cause != "calculation"}
    changed = [row for row in rows if (row.local, row.mer) != before.get(row.participant)]
    if STANDING_AMOUNTS.applies(state):
        changed = [row for row in changed if row.participant not in standing]
    yield from _notify_calculated(state, year, changed)
    yield from _gaps(state, year, rows, forecast, history)


def _notify_calculated(state: State, year: str, rows: list[GuaranteeTerms]) -> Iterator[Event]:
    day, starts, outlook = notice_day(state, year), _starts(state, year), YearOutlook(state, year)
    required = (
        Requirement(
            participant=row.participant,
            local_cents=cents(row.local),
            mer_cents=cents(row.mer),
            post_by=max(starts[row.participant] - POSTING_DAYS * DAY, day + POSTING_DAYS * DAY),
            basis=outlook.calculated_basis(row),
        )
        for row in rows
    )
    return notify(year, day, "calculation", required)


def catch_up(state: State, withdrawn: NoticeWithdrawn) -> Iterator[Event]:
    """A calculation that the withdrawn notice kept out is notified."""
    year, who = withdrawn.year, withdrawn.participant
    notice, worked = last_notice(state, year, who), state.fold(TERMS, year)[who]
    if notice.cause == "calculation" and (notice.worked.local, notice.worked.mer) != (worked.local, worked.mer):
        yield from _notify_calculated(state, year, [worked])


def _terms(state: State, year: str, forecast: dict[str, Outlook], history: dict[str, Past]) -> Iterator[GuaranteeTerms]:
    price, participants = mean_price(state, year), participant_register(state).all_on(dt.date(int(year), 1, 1))
    joint = mer_share(history[who] for who, row in participants.items() if row.kind in CONSUMERS) or Fraction()
    exchange, reserve = award_guarantee_usd(state, year), defaultdict[str, Fraction](Fraction)
    for month in LONG_TERM_RESERVE.rows(state, year) or ():
        reserve[month.participant] += Fraction(month.bought_mw) * 1000 * Fraction(month.price)
    for who, row in participants.items():
        if (row.from_ is None or row.from_.year <= int(year)) and (row.to is None or int(year) <= row.to.year):
            yield terms(
                who,
                article_for(row.kind, forecast[who], history[who].months > 0),
                forecast[who],
                history[who],
                price=price,
                consumers_share=joint,
                reserve_usd=reserve[who],
                exchange_usd=exchange.get(who, Fraction()),
            )


def _starts(state: State, year: str) -> dict[str, dt.date]:
    """The new year (MGP.8.2); for a newcomer its first month, or its first supply contract if sooner (MGP.7.7)."""
    new_year = dt.date(int(year), 1, 1)
    starts = {row.participant: (row.from_ or new_year).replace(day=1) for row in PARTICIPANTS.rows(state)}
    for contract in contracts_between(state, new_year, new_year.replace(month=12, day=31)):
        if contract.kind == "supply":
            starts[contract.seller] = min(starts[contract.seller], contract.from_ or new_year)
    return {who: max(start, new_year) for who, start in starts.items()}


def _gaps(
    state: State, year: str, rows: list[GuaranteeTerms], forecast: dict[str, Outlook], history: dict[str, Past]
) -> Iterator[Flagged]:
    def flag(missing: Phrase, reason: Phrase, article: str = "MGP.5") -> Flagged:
        what = Phrase("guarantees.input_for_year", input=missing, year=year)
        return Flagged(topic="guarantees", what=what, reason=reason, article=article)

    first, *_, last = history_months(year)
    if short := _short_of_a_year(rows, history):
        reason = Phrase("guarantees.short_history", first=first, last=last, participants=short)
        yield flag(Phrase("log.name", name=HISTORY.name), reason)
    if short := _short_of_a_year(rows, forecast):
        reason = Phrase("guarantees.short_forecasts", year=year, participants=short)
        yield flag(Phrase("log.name", name=FORECASTS.name), reason)
    if (count := len(forecast_prices(state, months_of(year)))) < 12:
        yield flag(Phrase("log.name", name=PRICE_FORECAST.name), Phrase("guarantees.short_price_forecast", count=count))
    if not LONG_TERM_RESERVE.version(state, year) and any(row.article == CONSUMER for row in rows):
        reason = Phrase("guarantees.reserve_not_assigned", year=year)
        yield flag(Phrase("guarantees.long_term_reserve"), reason, "MGP.5.1.2.4.2")


def _short_of_a_year(rows: list[GuaranteeTerms], sums: Mapping[str, Outlook | Past]) -> Phrase | list[Phrase]:
    short = [
        Phrase("guarantees.months_given", participant=row.participant, months=months)
        for row in rows
        if (months := sums[row.participant].months) < 12
    ]
    return Phrase("declaring.and_more", items=short[:NAMED], count=len(short) - NAMED) if len(short) > NAMED else short


def notice_day(state: State, year: str) -> dt.date:
    """The day that is running; with no clock yet, the first of the December before (MGP.5)."""
    ended = today(state)
    return ended + DAY if ended else dt.date(int(year) - 1, 12, 1)


def notify(year: str, day: dt.date, cause: Cause, rows: Iterable[Requirement]) -> Iterator[Event]:
    for part in in_blocks(rows, json_size):
        yield GuaranteesNotified(year=year, date=day, cause=cause, rows=tuple(part))


HANDLERS = [
    takes(HISTORY),
    outdates(HISTORY, GUARANTEES, lambda row, year: row.month in history_months(year)),
    on(GUARANTEES.command, calculate),
    on(NoticeWithdrawn, catch_up),
]
