"""Takes in refunds, and the regulator's orders on a defaulter (RC 14.9.1.2, 14.10.1.4, 14.10.1.6)."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator

from istmo_collections.decide.reruns import reopen
from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import Handler
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_language.phrases import Phrase
from istmo_market.collections.ledger import balances, has_defaulted
from istmo_market.collections.payments import (
    CONTRACT_SUSPENSIONS,
    REFUNDS,
    SANCTIONS,
    WRITE_OFFS,
    ContractSuspension,
    Sanction,
    WriteOff,
    payment_dates,
)
from istmo_market.contracts.business_days import business_day_after
from istmo_market.contracts.registry import PARTICIPANTS, PRODUCERS, participant_on
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.tables import R, Table
from istmo_market.declaring.taking_back import Shift, takes_back


def _reopens(
    table: Table[R], day: Callable[[R], dt.date], check: Callable[[State, R], Iterable[Event]] = lambda *_: ()
) -> list[Handler]:
    """For a table whose rows bear on the books from a day on, as do the rows that they replace."""

    def review(state: State, rows: list[R]) -> list[R | Event]:
        replaced = [old for row in rows for old in table.keyed(state, *table.scope_of(row)).get(table.key_of(row), ())]
        return [*each(table, check)(state, rows), *reopen(state, map(day, [*rows, *replaced]))]

    def reconsider(state: State, shifts: list[Shift[R]]) -> list[Shift[R] | Event]:
        return [*shifts, *reopen(state, (day(row) for shift in shifts for row in shift.rows))]

    return [takes(table, review), takes_back(table, reconsider)]


def _flag(table: Table[R], row: R, who: str, reason: Phrase, article: str) -> Flagged:
    return Flagged(topic="arrears", what=table.label(row), reason=reason, article=article, party=who)


def _without_default(state: State, table: Table[R], row: R, who: str, article: str) -> Iterator[Flagged]:
    """The default may be older than this log, so an order with none behind it is flagged and stands."""
    if not has_defaulted(state, who):
        yield _flag(table, row, who, Phrase("collections.no_default", participant=who), article)


def check_suspension(state: State, row: ContractSuspension) -> Iterator[Event]:
    if participant_on(state, row.participant, row.from_).kind not in (*PRODUCERS, "foreign"):
        raise Refusal("collections.not_producer", "RC 14.10.1.6", participant=row.participant)
    return _without_default(state, CONTRACT_SUSPENSIONS, row, row.participant, "RC 14.10.1.6")


def check_write_off(state: State, row: WriteOff) -> Iterator[Event]:
    """It stands either way, since it may be loaded ahead of its month's statements."""
    who, dates = row.participant, payment_dates(state).get(row.month)
    accounts = balances(state, row.month, row.date - DAY).of
    if not accounts["receivable"][who] and not accounts["refill"][who]:
        reason = Phrase("collections.nothing_to_write_off", participant=who, month=row.month, day=row.date)
        yield _flag(WRITE_OFFS, row, who, reason, "RC 14.9.1.2")
    elif dates and row.date < (drawn := business_day_after(state, dates.due)):
        yield _flag(WRITE_OFFS, row, who, Phrase("collections.written_off_before_draw", day=drawn), "MGP.10.1")


def check_sanction(state: State, row: Sanction) -> Iterator[Event]:
    """Cutting a supply and ending a membership are done elsewhere, so the operator is told what is left to do."""
    who, article = row.participant, "RC 14.10.1.4"
    yield from _without_default(state, SANCTIONS, row, who, article)
    if row.sanction == "interruption":
        yield _flag(SANCTIONS, row, who, Phrase("collections.interrupt", participant=who, day=row.from_), article)
    if row.sanction == "expulsion" and (PARTICIPANTS.keyed(state)[who,][0].to or dt.date.max) >= row.from_:
        yield _flag(SANCTIONS, row, who, Phrase("collections.expel", participant=who, day=row.from_ - DAY), article)


HANDLERS = [
    *_reopens(REFUNDS, lambda row: row.date),
    *_reopens(WRITE_OFFS, lambda row: row.date, check_write_off),
    *_reopens(SANCTIONS, lambda row: row.from_, check_sanction),
    takes(CONTRACT_SUSPENSIONS, each(CONTRACT_SUSPENSIONS, check_suspension)),
]
