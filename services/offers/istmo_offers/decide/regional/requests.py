"""Takes in programmes, their details and opportunity offers, each by its deadline (MHI.2.3.2, 2.4.2, 3.3.1)."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.service import Handler
from istmo_eventlog.state import State
from istmo_exact.calendar import month_of
from istmo_language.phrases import Phrase
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.tables import Table
from istmo_market.offers.regional import (
    EXPORT_OFFERS,
    EXPORT_PROGRAMS,
    IMPORT_CAPACITY,
    IMPORT_OFFERS,
    IMPORT_PROGRAMS,
    PROGRAM_DETAILS,
    REGIONAL_AGENTS,
    REGIONAL_NODES,
    SUPPLY_OUTLOOK,
    Direction,
    ImportCapacity,
    Program,
    ProgramDetails,
    RegionalOffer,
    SupplyOutlook,
    by_hour,
)
from istmo_market.offers.regional_operator import INCONSISTENCIES
from istmo_market.offers.regional_timetable import CHANGES, CORRECTIONS, DETAILS, NOTICE, OFFERS
from istmo_offers.state import TradingDay


def check_programmed(state: State, day: dt.date, contract: str, who: str) -> None:
    tables: list[Table[Any]] = [IMPORT_PROGRAMS, EXPORT_PROGRAMS]
    if not any(key[1:3] == (contract, who) for table in tables for key in table.keyed(state, month_of(day), day)):
        raise Refusal("offers.no_programme", "MHI.2.3.2", participant=who, contract=contract, day=day)


def _inconsistent(state: State, row: Program | ProgramDetails) -> bool:
    return (row.date, row.contract, row.participant) in INCONSISTENCIES.keyed(state, month_of(row.date), row.date)


def check_change(state: State, row: Program, standing: Sequence[Program], sent: Sequence[Program]) -> Phrase | None:
    """`standing` and `sent` are the rows of its contract and day: those recorded, and those that came with it.

    Within the notice a row is a new programme, and may be higher. One with no time of receipt is within it, but
    if it is higher, this says how.
    """
    if row.received and not NOTICE.missed(state, row.date, row.received):
        return None
    hourly = {other.hour for other in (*standing, *sent) if other.node == row.node}
    before = by_hour(standing, "node")
    hours = [row.hour] if row.hour else [hour for hour in before if hour not in hourly]
    if not any(before[hour] for hour in hours or before):
        NOTICE.check(state, row.date, row.received)
        return None
    (CORRECTIONS if _inconsistent(state, row) else CHANGES).check(state, row.date, row.received)
    for hour in hours:
        was = sum(old.mw for old in before[hour] if (old.node, old.firm) == (row.node, row.firm))
        if row.mw > was:
            if row.received:
                raise Refusal("offers.programme_raised", "MHI.2.4.2", hour=hour, old_mw=was, new_mw=row.mw)
            return Phrase("offers.counts_as_new", hour=hour, old_mw=was, new_mw=row.mw)
    return None


def programs(table: Table[Any], direction: Direction) -> Handler:
    def review(state: State, rows: list[Program]) -> Iterator[Program | Event]:
        trading, standing, sent = cache(partial(TradingDay, state)), defaultdict(list), defaultdict(list)
        for old in (old for day in {row.date for row in rows} for old in trading(day).rows(table)):
            standing[old.date, old.contract, old.participant].append(old)
        for new in rows:
            sent[new.date, new.contract, new.participant].append(new)

        def check(_: State, row: Program) -> Iterator[Flagged]:
            key = (row.date, row.contract, row.participant)
            if row.mw or not standing[key]:  # whatever else has changed, it may be brought down to nothing
                trading(row.date).check(row, direction)
            if rise := check_change(state, row, standing[key], sent[key]):
                yield Flagged(topic="regional", what=table.label(row), reason=rise, article="MHI.2.4.2")

        yield from each(table, check)(state, rows)

    return takes(table, review)


def offers(table: Table[RegionalOffer], direction: Direction) -> Handler:
    """An offer above its node's maximum price is taken here, and dropped when the day is allocated."""

    def review(state: State, rows: list[RegionalOffer]) -> Iterator[RegionalOffer | Event]:
        trading = cache(partial(TradingDay, state))

        def check(_: State, row: RegionalOffer) -> None:
            trading(row.date).check(row, direction)
            OFFERS.check(state, row.date, row.received)

        yield from each(table, check)(state, rows)

    return takes(table, review)


def check_details(state: State, row: ProgramDetails) -> None:
    check_programmed(state, row.date, row.contract, row.participant)
    if row.corrected and not _inconsistent(state, row):
        raise Refusal("offers.no_inconsistency", "MHI.2.4.1.1")
    (CORRECTIONS if row.corrected else DETAILS).check(state, row.date, row.received)


def check_capacity(state: State, row: ImportCapacity) -> None:
    TradingDay(state, row.date).check_node(row.node)


def announce(state: State, row: SupplyOutlook) -> Iterator[Flagged]:
    day = TradingDay(state, row.date)
    day.outlook = row
    if day.suspension:
        yield Flagged(topic="regional", what=SUPPLY_OUTLOOK.label(row), reason=day.suspension.reason, article="MHI.4.2")


HANDLERS = [
    takes(REGIONAL_AGENTS),
    takes(REGIONAL_NODES),
    takes(SUPPLY_OUTLOOK, each(SUPPLY_OUTLOOK, announce)),
    takes(IMPORT_CAPACITY, each(IMPORT_CAPACITY, check_capacity)),
    programs(IMPORT_PROGRAMS, "import"),
    programs(EXPORT_PROGRAMS, "export"),
    offers(IMPORT_OFFERS, "import"),
    offers(EXPORT_OFFERS, "export"),
    takes(PROGRAM_DETAILS, each(PROGRAM_DETAILS, check_details)),
]
