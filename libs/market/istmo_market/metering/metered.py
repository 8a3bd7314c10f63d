"""A month's accepted energy by meter, netted (RC 14.2, 14.3)."""

from functools import cached_property

import numpy as np

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING, Array, Mask, zeros
from istmo_exact.calendar import DAY, first_day, hour_count, hour_spans
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import (
    in_service,
    participant_register,
    positions,
    unit_register,
)
from istmo_market.declaring.registers import Span
from istmo_market.metering.meters import Meter
from istmo_market.metering.readings import accepted
from istmo_market.metering.register import meter_register

METERS_NAMED = 20


class Metered:
    """Arrays have a row for each meter, in id order, and a column for each hour. Pricing and settling share them.

    Only the hours from `start` to `stop` must be covered, and all the others count as nothing.
    """

    def __init__(self, state: State, month: str, start: int, stop: int) -> None:
        self.state, self.month, self.span = state, month, slice(start, stop)
        self.participants, self.units = participant_register(state).rows, unit_register(state)
        self.meters, self.spans = meter_register(state).rows, meter_register(state).spans(month)
        self.row = positions(self.meters)

    @cached_property
    def sources(self) -> Array:
        """Each meter-hour's place in `SOURCES`; `MISSING` with no reading, or while the meter is out of service."""
        sources: Array = np.full((len(self.meters), hour_count(self.month)), MISSING, np.int8)
        for meter, hours in accepted(self.state, self.month, self.meters).items():
            sources[self.row[meter], self.span] = hours.sources[self.span]
        sources[~in_service(self.month, list(self.meters.values()))] = MISSING
        return sources

    @cached_property
    def uncovered(self) -> Mask:
        """Meter-hours that lack a reading while the meter, its participant and its unit are all in service."""
        meters = list(self.meters.values())
        needed = in_service(self.month, meters)
        for at, hours, meter in self.spans:
            if (owner := self.participants[meter.participant]).from_ or owner.to:
                needed[at, hours] &= in_service(self.month, [owner])[0, hours]
        needed &= in_service(self.month, [self.units.rows[meter.unit] if meter.unit else meter for meter in meters])
        needed[:, : self.span.start] = needed[:, self.span.stop :] = False
        needed &= self.sources == MISSING
        return needed

    @cached_property
    def wh(self) -> Array:
        """Each meter's energy, with the meters behind it netted out. Refuses if an hour is uncovered."""
        if self.uncovered.any():
            raise Refusal("metered.uncovered", "RC 14.3.1.1", meters=self._name(self.uncovered))
        if (self.sources == MISSING).all():
            raise Refusal("metered.no_readings", "RC 14.2.1.1", month=self.month)
        net, hours = zeros(*self.sources.shape), accepted(self.state, self.month)
        for at, span, meter in self.placings:
            if meter.meter in hours:
                gross = hours[meter.meter].wh[span] * (self.sources[at, span] != MISSING)
                self._check_placed(meter, span, gross)
                net[at, span] += gross
                if meter.behind:
                    net[self.row[meter.behind], span] += gross if meter.direction == "injection" else -gross
        if (net < 0).any():
            raise Refusal("metered.negative_net", "RC 14.2.1.1", meters=self._name(net < 0))
        net.flags.writeable = False
        return net

    @cached_property
    def placings(self) -> list[Span[Meter]]:
        """The spans, but that a meter which moves behind one on its first day does so at that one's first hour."""
        spans = []
        for at, hours, meter in self.spans:
            parent = self.meters[meter.behind] if meter.behind else None
            if parent and parent.from_ and parent.from_hour:
                start = parent.hours_in(self.month).start
                if hours.start <= start - start % 24 < start < hours.stop:
                    before = meter_register(self.state).on(meter.meter, parent.from_ - DAY).behind
                    spans.append(Span(at, slice(hours.start, start), meter.model_copy(update={"behind": before})))
                    hours = slice(start, hours.stop)
            spans.append(Span(at, hours, meter))
        return spans

    def _check_placed(self, meter: Meter, span: slice, wh: Array) -> None:
        """Registrations that were each right can disagree after a correction, or once one of them has ended."""
        if meter.unit and meter.direction == "injection":
            owner = self.units.on(meter.unit, first_day(self.month) + span.start // 24 * DAY).participant
            if owner != meter.participant and wh.any():
                reason = Phrase(
                    "metered.unit_of_another",
                    meter=meter.meter,
                    participant=meter.participant,
                    unit=meter.unit,
                    owner=owner,
                )
                raise Refusal(reason, "RC 14.2.1.1")
        if meter.behind:
            unseen = (self.sources[self.row[meter.behind], span] == MISSING) & (wh > 0)
            if unseen.any():
                hours = hour_spans(self.month, (np.flatnonzero(unseen) + span.start).tolist())
                reason = Phrase("metered.behind_ended_meter", meter=meter.meter, behind=meter.behind, hours=hours)
                raise Refusal(reason, "RC 14.2.1.1")

    def _name(self, where: Mask) -> Phrase:
        meters, rows = list(self.meters), np.flatnonzero(where.any(axis=1))
        named = [
            Phrase(
                "metered.meter_in", meter=meters[at], hours=hour_spans(self.month, np.flatnonzero(where[at]).tolist())
            )
            for at in rows[:METERS_NAMED]
        ]
        if more := len(rows) - len(named):
            return Phrase("metered.more_meters", meters=named, count=more)
        return Phrase("metered.meters", meters=named)
