"""Implausible readings: metering's own doubts, and those that need declarations and the border's schedule."""

import datetime as dt
from collections.abc import Collection, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial

import numpy as np
from pydantic import Field

from istmo_eventlog.messages import Model, Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import Array
from istmo_exact.calendar import days_of, first_day, hour_spans
from istmo_exact.quantities import share
from istmo_language.phrases import Phrase, Wording
from istmo_market.declaring.results import Report
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.metering.meters import MAX_LOSSES, METERS
from istmo_market.metering.readings import accepted
from istmo_market.metering.register import meter_register
from istmo_market.offers.daily import DECLARATIONS
from istmo_metering.reports.implausible import Check, Doubt, detail, meter_doubts
from istmo_metering.rules.plausibility import losses_out_of_range

__all__ = ["REPORTS", "Doubt", "doubts", "told"]


class Implausible(Model):
    """Readings that are well formed but unlikely, by meter and day. They are settled as they stand."""

    meter: str | None = Field(description="blank for the system's losses")
    participant: str | None
    check: Check
    date: dt.date
    hour: int = Field(description="the first of that day")
    hours: int = Field(description="how many of that day")
    detail: Wording


def doubts(state: State, month: str, only: Collection[str] | None = None) -> Iterator[Doubt]:
    """With `only`, it reads those meters alone, and leaves out the losses."""

    def limits_w(units: list[str]) -> Array:
        declared = DECLARATIONS.hourly(state, month, units)
        return declared["available_mw"] - declared["reserve_mw"]

    yield from meter_doubts(state, month, only, limits_w)
    if only is None:
        read, meters = accepted(state, month), METERS.rows(state)
        if any(meter.direction == "injection" and meter.unit and meter.meter in read for meter in meters):
            yield from _losses(state, month, share(MAX_LOSSES.on(state, first_day(month))))


def told(month: str, doubt: Doubt) -> Phrase:
    hours = np.flatnonzero(doubt.hours).tolist()
    what = Phrase("meter {meter}", meter=doubt.meter) if doubt.meter else Phrase("the system")
    why, when = doubt.detail(hours[0]), hour_spans(month, hours, 2)
    return Phrase("{what}, {check:name}: {why}, in {when}", what=what, check=doubt.check, why=why, when=when)


def _losses(state: State, month: str, most: Fraction) -> Iterator[Doubt]:
    """As far as every meter has readings."""
    energy = MonthEnergy(state, month)
    if (gaps := np.asarray(energy.metered.uncovered.any(axis=0)))[0]:
        return
    if gaps.any():
        energy = MonthEnergy(state, month, slice(0, int(gaps.argmax())))
    with suppress(Refusal):  # settling says what is wrong
        injected, withdrawn = energy.supplied_wh, energy.taken_wh
        out = losses_out_of_range(injected, withdrawn, most)
        out[energy.span.stop :] = False
        if out.any():
            figures = {"injected_mwh": injected, "withdrawn_mwh": withdrawn}
            yield Doubt("losses", None, out, partial(detail, "metering.losses_out_of_range", figures))


def _rows(state: State, month: str) -> Iterator[Implausible]:
    meters = meter_register(state)
    for doubt in sorted(doubts(state, month), key=lambda doubt: (doubt.meter or "", doubt.check)):
        for day, hours in zip(days_of(month), doubt.hours.reshape(-1, 24), strict=True):
            if hours.any():
                yield Implausible(
                    meter=doubt.meter,
                    participant=meters.on(doubt.meter, day).participant if doubt.meter else None,
                    check=doubt.check,
                    date=day,
                    hour=int(hours.argmax()) + 1,
                    hours=int(hours.sum()),
                    detail=doubt.detail((day.day - 1) * 24 + int(hours.argmax())),
                )


REPORTS = [Report("implausible", Implausible, "month", _rows, private_to=("participant",))]
