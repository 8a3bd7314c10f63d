"""A month priced and settled from an excerpt of its market, with no log."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from istmo_desk.excerpt import Exact, Excerpt
from istmo_desk.market import Market
from istmo_desk.wiring import SERVICES
from istmo_dispatch_price.decide.prices import price_month
from istmo_eventlog.embedded import EmbeddedLog
from istmo_eventlog.envelope import Origin, stream_name
from istmo_eventlog.messages import Event
from istmo_eventlog.runtime import seal
from istmo_eventlog.state import State
from istmo_eventlog.store import Head, Overlay, Store
from istmo_eventlog.submissions import TrackingStore
from istmo_language.phrases import Phrase
from istmo_market.catalogue import TABLES
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.prices import MonthPriced, PriceMonth
from istmo_market.metering.meters import reading_commands
from istmo_market.settlement.statements import StatementIssued
from istmo_settlement.decide.statements import digest_of, issue
from istmo_settlement.rules.charges import all_terms
from istmo_settlement.rules.terms import Term, lump_sums
from istmo_settlement.state import MarketMonth
from istmo_tables.batch import Batch, BlockRows

NOBODY = ""
"""Holds the whole cents that closed rows move among others, so that each concept still closes."""

_ORIGIN = Origin("pack", "1970-01-01T00:00:00Z", "pack")
_NOT_ANSWERING = [replace(s, handlers=[h for h in s.handlers if not h.answers_event]) for s in SERVICES]
"""What once followed from these rows is among the excerpt's results, or has no bearing on the month."""


class Recomputed(NamedTuple):
    priced: MonthPriced
    statements: list[StatementIssued]
    digest: str


def blank() -> Market:
    return Market(EmbeddedLog.scratch(_NOT_ANSWERING))


def reopened(excerpt: Excerpt) -> Market:
    """What `fill` would make of the excerpt's pack, read from the log in place."""
    return Market(EmbeddedLog.scratch(_NOT_ANSWERING, excerpt.store, excerpt.then.cut))


def fill(market: Market, batch: Batch, results: Iterable[Event]) -> None:
    """Rows are put in force as they stood. Judged again, on another day and all at once, some would be refused."""
    _append(market.state().store, [*_facts(batch), *results])
    market.send(reading_commands(batch.readings))


def recompute(state: State, month: str, version: int, rules: int, on_trust: Exact) -> Recomputed:
    """Raises `Refusal` where the month cannot be settled."""
    scratch = TrackingStore()
    try:
        store = Overlay(state.store, scratch)
        _append(store, price_month(replace(state, rules=rules), PriceMonth(month=month)))
        cut = state.cut | {stream: head.seq for stream, head in store.heads().items()}
        settling = MarketMonth(MonthEnergy(State(store, cut, rules, state.memo), month))
        statements = list(issue(settling, version, [*all_terms(settling), *_given(month, on_trust)]))
        return Recomputed(settling.priced, statements, digest_of(settling, statements))
    finally:
        state.memo.clear()  # it holds the prices, which are about to be forgotten
        scratch.close()


def as_seen_by(holder: str, effect: Exact) -> Exact:
    """Its own amounts, and of each rival's only the part of a cent, which decides who gets the odd cents."""
    seen = {key: usd if key[0] == holder else usd % Fraction(1, 100) for key, usd in effect.items()}
    for (who, concept), usd in effect.items():
        seen[NOBODY, concept] = seen.get((NOBODY, concept), Fraction()) + usd - seen[who, concept]
    return {key: usd for key, usd in sorted(seen.items()) if usd}


def _given(month: str, amounts: Exact) -> Iterator[Term]:
    for (who, concept), usd in amounts.items():
        yield replace(lump_sums(concept, Phrase("packs.on_trust"), "RC 15.1.1.1", month, {who: 1}), rates=[usd * 10**6])


def _facts(batch: Batch) -> Iterator[Event]:
    for name, rows in batch.rows.items():
        if isinstance(rows, BlockRows):
            yield from (rows.table.event.model_construct(block=block) for block in rows.blocks)
        else:
            yield from TABLES[name].record(rows)


def _append(store: Store, events: Iterable[Event]) -> None:
    for service, some in groupby(list(events), lambda event: event.service):
        stream, messages = stream_name(service), list(some)
        store.append(seal(stream, store.heads().get(stream, Head()), _ORIGIN, "pack", messages))
