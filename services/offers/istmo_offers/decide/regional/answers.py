"""Reads back the regional operator's inconsistencies and results (MHI.2.4.1.1, 3.3.1).

Its messages are facts, so a late one is taken and flagged. The market operator's own late objection is refused.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase, Wording
from istmo_market.declaring.intake import each, refuse, takes
from istmo_market.offers.regional import MARKET_OPERATOR, REGIONAL_FILE, FileLine, by_hour
from istmo_market.offers.regional_operator import (
    INCONSISTENCIES,
    REGIONAL_OBJECTIONS,
    REGIONAL_RESULTS,
    TRADE,
    Inconsistency,
    RegionalObjection,
    RegionalResult,
)
from istmo_market.offers.regional_timetable import FINAL, INCONSISTENT, OBJECTION, PRELIMINARY
from istmo_offers.decide.regional.requests import check_programmed
from istmo_offers.state import TradingDay, results


class HourTrade(NamedTuple):
    hour: int
    node: str
    participant: str
    direction: str
    kind: str
    reference: str


def sent_mw(lines: Iterable[FileLine]) -> dict[HourTrade, Decimal]:
    sent: dict[HourTrade, Decimal] = {}
    for line in lines:
        key = HourTrade(line.hour, line.node, line.participant, line.direction, line.kind, line.reference)
        sent[key] = sent.get(key, Decimal(0)) + line.mw
    return sent


def matched(rows: Iterable[RegionalResult]) -> dict[HourTrade, RegionalResult]:
    return {
        HourTrade(hour, r.node, r.participant or MARKET_OPERATOR, r.direction, r.kind, r.reference or ""): r
        for hour, current in by_hour(rows, *TRADE).items()
        for r in current
        if r.mw
    }


def report_inconsistency(state: State, row: Inconsistency) -> Iterator[Flagged]:
    """The flag is the notice to the agent."""
    check_programmed(state, row.date, row.contract, row.participant)
    late = INCONSISTENT.missed(state, row.date, row.received)
    reason = Phrase("offers.inconsistent", reason=row.reason)
    if late:
        reason = Phrase("offers.and_late", reason=reason, late=late)
    what = INCONSISTENCIES.label(row)
    yield Flagged(topic="regional", what=what, reason=reason, article="MHI.2.4.1.1", party=row.participant)


def review_results(state: State, rows: list[RegionalResult]) -> Iterator[RegionalResult | Event]:
    for group in REGIONAL_RESULTS.grouped(rows).values():
        try:
            doubts = list(_verify(state, group))
        except Refusal as refusal:
            yield refuse(REGIONAL_RESULTS, group[0], refusal)
        else:
            yield from group
            for reason in doubts:
                yield Flagged(
                    topic="regional", what=REGIONAL_RESULTS.label(group[0]), reason=reason, article="MHI.3.3.1"
                )


def _verify(state: State, rows: tuple[RegionalResult, ...]) -> Iterator[Wording]:
    """One day's stage. Emergency energy follows a redispatch, so it is neither late nor unasked (MHI.6.1)."""
    day, stage = rows[0].date, rows[0].stage
    keys: Counter[tuple[Any, ...]] = Counter((row.hour, *(getattr(row, field) for field in TRADE)) for row in rows)
    for key, count in keys.items():
        if count > 1:
            raise Refusal("offers.trade_twice", trade=filter(None, key))
    trading = TradingDay(state, day)
    for node in sorted({row.node for row in rows if row.mw}):
        trading.check_node(node)
    received = max((row.received for row in rows if row.received), default=None)
    late = (FINAL if stage == "final" else PRELIMINARY).missed(state, day, received)
    if late and not results(state, day, stage):
        yield late
    if (file := REGIONAL_FILE.rows(state, str(day))) is not None:
        sent = sent_mw(file)
        over = sorted(
            key for key, row in matched(rows).items() if row.kind != "emergency" and row.mw > sent.get(key, 0)
        )
        if over:
            yield Phrase("offers.over_what_was_sent", count=len(over), day=day)


def check_objection(state: State, row: RegionalObjection) -> None:
    if not results(state, row.date, "preliminary"):
        raise Refusal("offers.no_preliminary_result", "MHI.3.3.1", day=row.date)
    OBJECTION.check(state, row.date, row.received)


HANDLERS = [
    takes(INCONSISTENCIES, each(INCONSISTENCIES, report_inconsistency)),
    takes(REGIONAL_RESULTS, review_results),
    takes(REGIONAL_OBJECTIONS, each(REGIONAL_OBJECTIONS, check_objection)),
]
