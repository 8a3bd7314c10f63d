"""Each unit's programme for the day ahead (RC 9.5.2.2)."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from istmo_eventlog.messages import Model
from istmo_eventlog.state import State
from istmo_exact.calendar import Date, Hour
from istmo_exact.quantities import fixed
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword
from istmo_market.dispatch_price.predispatch import (
    predispatch,
)


class ProgrammeHour(Model):
    """Each unit's programme for a day, and the demand that each consumer must be ready to withdraw (RC 9.5.2.2)."""

    date: Date
    hour: Hour
    kind: Keyword
    participant: str
    unit: str
    mw: Decimal
    cost: Decimal | None


def programme(state: State, period: str) -> Iterator[ProgrammeHour]:
    day, units = predispatch(state, dt.date.fromisoformat(period))
    for at in range(24):
        when: dict[str, Any] = {"date": day.date, "hour": at + 1}
        for unit in units:
            mw, cost = fixed(int(unit.output_w[at]), 6), fixed(int(unit.cost_e4[at]), 4)
            yield ProgrammeHour(
                **when, kind="generation", participant=unit.participant, unit=unit.unit, mw=mw, cost=cost
            )
        for call in day.calls:
            if mw := fixed(int(call.called_w[at]), 6):
                yield ProgrammeHour(
                    **when, kind="interruption", participant=call.participant, unit="", mw=mw, cost=None
                )


REPORTS: list[Report[Any]] = [Report("programme", ProgrammeHour, "date", programme)]
