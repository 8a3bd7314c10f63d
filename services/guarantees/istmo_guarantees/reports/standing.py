"""What the service shows: amounts and their terms, cover, exposure, reviews and executions."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Date, month_of
from istmo_exact.quantities import fixed
from istmo_guarantees.decide.instruments import executions, way_to_execute
from istmo_guarantees.rules.cover import Cover, covers
from istmo_guarantees.rules.exposure import Exposure, exposures
from istmo_guarantees.state import TERMS, notices, waiting_review
from istmo_language.format_1 import recorded
from istmo_language.phrases import Wording
from istmo_market.collections.ledger import open_books
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword
from istmo_market.guarantees.amounts import GUARANTEES, GuaranteeTerms, ObjectionMoved
from istmo_market.guarantees.instruments import EVERY_INSTRUMENT, InstrumentExecuted, InstrumentReleased
from istmo_market.guarantees.regional import regional_draws


def terms(state: State, year: str) -> list[GuaranteeTerms]:
    return [state.fold(TERMS, year)[row.participant] for row in GUARANTEES.report.read(state, year)]


class Standing(Model):
    """Each participant's last notice for a year, its objection, and any review that awaits the operator (MGP.6, 9)."""

    participant: str
    date: Date
    cause: Keyword
    local: Decimal
    mer: Decimal
    post_by: Date
    objection: Keyword | None
    review: str | None
    review_local: Decimal | None
    review_mer: Decimal | None


def standings(state: State, year: str) -> Iterator[Standing]:
    for who, (date, cause, required, _) in sorted(notices(state, year).items()):
        moved, waiting = state.latest(ObjectionMoved, year, who), waiting_review(state, year, required)
        yield Standing(
            participant=who,
            date=date,
            cause=cause,
            local=fixed(required.local_cents, 2),
            mer=fixed(required.mer_cents, 2),
            post_by=required.post_by,
            objection=moved.status if moved and moved.status != "withdrawn" else None,
            review=waiting.article if waiting else None,
            review_local=fixed(waiting.local_cents, 2) if waiting else None,
            review_mer=fixed(waiting.mer_cents, 2) if waiting else None,
        )


class Execution(Model):
    """What must be sent to execute the draws on a month's debts (MGP.11.3), and that month's releases (MGP.13)."""

    date: Date
    instrument: str
    kind: Keyword
    owner: str
    participant: str
    amount: Decimal
    article: str
    action: Wording


def orders(state: State, month: str) -> list[Execution]:
    instruments = state.fold(EVERY_INSTRUMENT)
    releases = [event for event in state.events(InstrumentReleased) if month_of(event.date) == month]
    events: list[InstrumentExecuted | InstrumentReleased] = [*executions(state, month), *releases]
    for default, day, drawn, cents in regional_draws(state):
        if default.month == month:
            article, action = way_to_execute(drawn)
            events.append(
                InstrumentExecuted(
                    month=month,
                    date=day,
                    instrument=drawn.instrument,
                    participant=default.participant,
                    cents=cents,
                    article=article,
                    action=action,
                )
            )
    rows = [
        Execution(
            date=event.date,
            instrument=event.instrument,
            kind=instruments[event.instrument].kind,
            owner=instruments[event.instrument].participant,
            participant=event.participant,
            amount=fixed(event.cents, 2),
            article=event.article,
            action=recorded(event.action),
        )
        for event in events
    ]
    return sorted(rows, key=lambda row: (row.date, row.instrument))


def cover(state: State, period: str) -> list[Cover]:
    day = dt.date.fromisoformat(period)
    return sorted(covers(state, day, open_books(state, day)), key=lambda row: (row.participant, row.market, row.year))


def exposure(state: State, period: str) -> Iterator[Exposure]:
    day = dt.date.fromisoformat(period)
    return exposures(state, day, open_books(state, day))


_OWN = ("participant",)
REPORTS: list[Report[Any]] = [
    Report("guarantee-terms", GuaranteeTerms, "year", terms, _OWN),
    Report("guarantee-notices", Standing, "year", standings, _OWN),
    Report("executions", Execution, "month", orders, ("participant", "owner")),
    Report("cover", Cover, "date", cover, _OWN),
    Report("exposure", Exposure, "date", exposure, ("participant", "guarantor")),
]
