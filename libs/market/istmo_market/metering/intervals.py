"""What metering records of many meters at once, and the same facts told meter by meter."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from istmo_eventlog.messages import Event, Model
from istmo_exact.arrays import MISSING, Ints, Mask
from istmo_exact.calendar import Month
from istmo_market.metering.meters import HoursAccepted, Intervals, Readings, ReadingsRecorded, joined


class Hours(Model):
    """Some meters' energy in the same consecutive hours, each from the first source that covers it whole."""

    meters: tuple[str, ...]
    first: int = Field(description="how many hours of the month come before each meter's first value")
    wh: Ints = Field(description="meter after meter; -1 where no source covers the hour")
    sources: Ints = Field(description="0 smec, 1 backup, 2 scada, 3 manual, 4 schedule, -1 none")

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.wh) // len(self.meters))


class IntervalsRecorded(Event):
    """The readings that were new, corrected or withdrawn, and the accepted hours that changed with them."""

    service = "metering"
    month: Month
    blocks: tuple[Intervals, ...] = ()
    hours: tuple[Hours, ...] = ()

    def subject(self) -> tuple[object, ...]:
        return (self.month,)

    @staticmethod
    def of(event: "ReadingsRecorded | HoursAccepted | IntervalsRecorded") -> "IntervalsRecorded":
        """A lone meter's event in the same form."""
        if isinstance(event, ReadingsRecorded):
            return IntervalsRecorded(month=event.readings.month, blocks=(joined([event.readings]),))
        if isinstance(event, HoursAccepted):
            hours = Hours(meters=(event.meter,), first=event.first, wh=event.wh, sources=event.sources)
            return IntervalsRecorded(month=event.month, hours=(hours,))
        return event

    def by_meter(self) -> Iterator[ReadingsRecorded | HoursAccepted]:
        """A withdrawal shows here only in the hours that it changes."""
        for block in self.blocks:
            same = {"month": self.month, "source": block.source, "minutes": block.minutes, "received": block.received}
            for meter, wh in zip(block.meters, block.rows(), strict=True):
                if span := span_of(wh >= 0):
                    own = {"meter": meter, "first": block.first + span.start, "wh": np.maximum(wh[span], MISSING)}
                    yield ReadingsRecorded(readings=Readings.model_validate(same | own))
        for hours in self.hours:
            rows = (values.reshape(len(hours.meters), -1) for values in (hours.wh, hours.sources))
            for meter, wh, sources in zip(hours.meters, *rows, strict=True):
                yield HoursAccepted(meter=meter, month=self.month, first=hours.first, wh=wh, sources=sources)


class IntervalsRestated(Event):
    """All that stands of some meters in some hours. It says nothing new.

    A decision restates whatever its stream recorded of the month since the last such decision, so that a reader of a
    month that came in many small parts needs only these, and the events after the last of them.
    """

    service = "metering"
    month: Month
    hours: Hours
    blocks: tuple[Intervals, ...] = ()

    def subject(self) -> tuple[object, ...]:
        return (self.month,)


def span_of(where: Mask) -> slice | None:
    """From the first true place through the last."""
    return slice(int(where.argmax()), len(where) - int(where[::-1].argmax())) if where.any() else None
