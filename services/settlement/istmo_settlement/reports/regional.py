"""The month's net balance with the regional operator, and the flows behind it (RC 13.3.1.5, MHI.3.1.6)."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from istmo_eventlog.messages import Model, Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import zeros
from istmo_exact.calendar import DAY, first_day
from istmo_exact.quantities import USD_PER_WH_E4, fixed, rounded
from istmo_language.phrases import Phrase, Wording
from istmo_market.declaring.results import Report
from istmo_market.settlement.concepts import CONCEPTS, ConceptKey
from istmo_market.settlement.statements import StatementIssued
from istmo_settlement.reports.explain import SettledMonth

_TOTAL = Phrase("settlement.total")


class BalanceItem(Model):
    """A settled month's balance with the regional operator, which receives what is positive (RC 13.3.1.5)."""

    participant: str
    concept: ConceptKey
    item: Wording
    amount: Decimal


class BorderHour(Model):
    """A settled month's flows across the border, positive inward, in the hours that had any (RC 13.4.1.1)."""

    date: dt.date
    hour: int
    metered_mwh: Decimal
    scheduled_mwh: Decimal
    inadvertent_mwh: Decimal
    price: Decimal
    spot_value: Decimal
    """Of the inadvertent energy."""


def _settled(state: State, month: str) -> tuple[SettledMonth, str]:
    settled = SettledMonth(state, month)
    if (operator := settled.month.energy.border.operator) is None:
        raise Refusal("settlement.settled_without_border", "MHI.2.1.7", month=month)
    return settled, operator


def balance(state: State, month: str) -> Iterator[BalanceItem]:
    """Each line of its statement follows the unrounded parts that it is made of."""
    settled, who = _settled(state, month)
    statement = state.latest(StatementIssued, month, settled.version, who)
    for line in settled.explain(who) if statement else ():
        if CONCEPTS[line.concept].closes_with:
            for part in line.parts:
                yield BalanceItem(participant=who, concept=line.concept, item=part.title, amount=part.amount)
            yield BalanceItem(participant=who, concept=line.concept, item=_TOTAL, amount=line.amount)
    yield BalanceItem(
        participant=who, concept="net", item=_TOTAL, amount=fixed(statement.net_cents if statement else 0, 2)
    )


def flows(state: State, month: str) -> Iterator[BorderHour]:
    market = _settled(state, month)[0].month
    inadvertent_wh, scheduled_wh = market.energy.inadvertent_wh, zeros(market.energy.hours)
    for trade in market.energy.border.trades:
        scheduled_wh[trade.hour] += trade.inward_wh
    for at in np.flatnonzero(inadvertent_wh | scheduled_wh).tolist():
        scheduled, inadvertent = int(scheduled_wh[at]), int(inadvertent_wh[at])
        yield BorderHour(
            date=first_day(month) + at // 24 * DAY,
            hour=at % 24 + 1,
            metered_mwh=fixed(scheduled + inadvertent, 6),
            scheduled_mwh=fixed(scheduled, 6),
            inadvertent_mwh=fixed(inadvertent, 6),
            price=fixed(market.price_e4[at], 4),
            spot_value=rounded(inadvertent * market.price_e4[at] * USD_PER_WH_E4, 4),
        )


REPORTS: list[Report[Any]] = [
    Report("regional-balance", BalanceItem, "month", balance, ("participant",)),
    Report("regional-flows", BorderHour, "month", flows),
]
