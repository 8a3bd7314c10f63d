"""Records readings, and accepts each hour's energy."""

from collections.abc import Iterator

import numpy as np

from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING, Array, Mask
from istmo_exact.calendar import hour_count, hour_spans, hours_within
from istmo_language.phrases import Phrase
from istmo_market.metering.meters import METERS, HoursAccepted, Meter, Readings, ReadingsRecorded, SubmitReadings
from istmo_metering.rules.fallback import accepted_hours
from istmo_metering.state import CHANNELS, Channels, with_readings


def record_readings(state: State, command: SubmitReadings) -> Iterator[Event]:
    meters = METERS.keyed(state)
    months: dict[tuple[str, str], list[Readings]] = {}
    for block in command.blocks:
        months.setdefault((block.meter, block.month), []).append(block)
    for (meter, month), blocks in months.items():
        if (meter,) in meters:
            yield from _record_month(state.fold(CHANNELS, month, meter), meters[meter,][0], blocks)
        else:
            yield Refusal("metering.not_registered", "RC 14.2.1.2").event(Phrase("metering.readings", meter=meter))


def _record_month(before: Channels, meter: Meter, blocks: list[Readings]) -> Iterator[Event]:
    month, after = blocks[0].month, before
    for block in blocks:
        wanted = block.wh != MISSING
        if meter.from_ or meter.to:
            hours = (block.first + np.arange(len(block.wh))) * block.minutes // 60
            service = hours_within(month, meter.from_, meter.to)
            outside = wanted & ((hours < service.start) | (hours >= service.stop))
            if outside.any():
                spans = hour_spans(month, np.unique(hours[outside]).tolist())
                refusal = Refusal("metering.not_in_service", "RC 14.2.1.2", hours=spans)
                yield refusal.event(Phrase("metering.readings", meter=meter.meter), meter.participant)
                wanted &= ~outside
        if (known := after.get((block.source, block.minutes))) is not None:
            wanted &= block.wh != known[block.first : block.first + len(block.wh)]
        if span := _span(wanted):
            news: Array = np.where(wanted, block.wh, MISSING)[span]
            changed = block.model_copy(update={"first": block.first + span.start, "wh": news})
            after = with_readings(after, changed)
            yield ReadingsRecorded(readings=changed)
    if after is not before:
        (old_wh, old_sources), (wh, sources) = (accepted_hours(c, hour_count(month)) for c in (before, after))
        if span := _span((wh != old_wh) | (sources != old_sources)):
            yield HoursAccepted(meter=meter.meter, month=month, first=span.start, wh=wh[span], sources=sources[span])


def _span(where: Mask) -> slice | None:
    """From the first true place through the last."""
    return slice(int(where.argmax()), len(where) - int(where[::-1].argmax())) if where.any() else None
