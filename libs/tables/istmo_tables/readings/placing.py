"""From a sheet's values to energy on the grid. Plain intervals go straight there; the rest wait for the last page."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from istmo_exact.arrays import Array, Mask, times
from istmo_exact.quantities import MAX_READING_WH
from istmo_language.phrases import Phrase
from istmo_market.metering.meters import Meter
from istmo_tables import dates, limits
from istmo_tables.faults import Remedy, quoted, stop
from istmo_tables.reader import Reader
from istmo_tables.readings.channels import POWER, Channel
from istmo_tables.readings.flows import own_flow
from istmo_tables.readings.grid import Grid, Points, joined, kwh
from istmo_tables.readings.instants import Scale, from_register, from_samples, register_steps, runs
from istmo_tables.readings.layout import ReadingColumns
from istmo_tables.readings.seams import Fringe, Seams, ends_of
from istmo_tables.readings.series import Sureness

IDLE_PERCENT = 5
"""Of a unit's effective power: the most that it is taken to draw while idle."""

_DIGITS = {"wh": 0, "kwh": 3, "mwh": 6, "kw": 3, "mw": 6}
_FINE_PLACES, _FINEST_PLACES = 8, 11

Energy = tuple[Channel, ReadingColumns, Points]


@dataclass
class Shared:
    """Among the sheets of one import."""

    grid: Grid
    seams: Seams = field(default_factory=Seams)
    flows: dict[int, str] = field(default_factory=dict)
    """By meter: the channel that was shown to be its own."""
    serials: dict[object, int] = field(default_factory=dict)


def too_many_held() -> Exception:
    return stop(
        Phrase("has more than {most:,} values of registers, samples or channels; split it", most=limits.HELD_VALUES)
    )


class Placer:
    def __init__(self, reader: Reader[ReadingColumns], shared: Shared) -> None:
        self.reader, self.options, self.shared, self.grid = reader, reader.options, shared, shared.grid
        self.meters: dict[str, Meter] = {}
        """Those whose values came under a header that names no flow."""
        self._held: dict[Channel, tuple[ReadingColumns, list[Points]]] = {}
        self._count, self._zeroed, self._spanned = 0, 0, 0

    def scale(self, channel: Channel) -> Scale:
        digits, multiplier = _DIGITS[str(channel.unit)], Fraction(self.options.multiplier or 1)
        places = _FINE_PLACES if multiplier != 1 or channel.unit in POWER else digits
        if multiplier > 1:
            places = min(max(places, digits + len(str(int(multiplier)))), _FINEST_PLACES)
        return Scale(places, multiplier * Fraction(10) ** (digits - places))

    def lengths(self, points: Points, by_end: bool = False) -> Array:
        if points.minutes.strides == (0,):
            return points.minutes if points.minutes[:1].all() else self.grid.registered_minutes(points, by_end)
        return np.where(points.minutes, points.minutes, self.grid.registered_minutes(points, by_end))

    def take(self, layout: ReadingColumns, channel: Channel, points: Points) -> None:
        """Times are intervals' starts, or instants."""
        if not channel.is_instant and not channel.flow:
            self._place(layout, channel, joined(list(self._energy(layout, channel, points))))
            return
        self._count += len(points.value)
        if self._count > limits.HELD_VALUES:
            raise too_many_held()
        self._held.setdefault(channel, (layout, []))[1].append(points)

    def finish(self) -> None:
        found: list[Energy] = []
        while self._held:
            layout, parts = self._held.pop(channel := next(iter(self._held)))
            points, parts[:] = joined(parts), []
            for some in self._energy(layout, channel, points):
                if channel.flow:
                    parts.append(some)
                else:
                    self._place(layout, channel, some)
            found += [(channel, layout, joined(parts))] if parts else []
            parts.clear()
        self.place_channels(found)
        if self._zeroed:
            self.reader.notice(
                Phrase("took {count:,} small negative readings as zero, as was asked", count=self._zeroed)
            )

    def place_channels(self, found: Sequence[Energy], are_seams: bool = False) -> None:
        peaks: dict[int, dict[str, int]] = {}
        for channel, _, points in found:
            if channel.flow:
                peak_w = np.full(len(self.grid.meters), -1)
                np.maximum.at(peak_w, points.meter, abs(points.value) * 60 // self.lengths(points))
                for meter in np.flatnonzero(peak_w >= 0).tolist():
                    flows = peaks.setdefault(meter, {})
                    flows[channel.flow] = max(flows.get(channel.flow, 0), int(peak_w[meter]))
        chosen = {meter: self.shared.flows[meter] for meter in peaks if are_seams and meter in self.shared.flows}
        for meter in sorted(peaks.keys() - chosen.keys()):
            chosen[meter], is_sure = own_flow(self.reader, self.grid.meters[meter], peaks[meter], self._idle_w(meter))
            self.shared.flows |= {meter: chosen[meter]} if is_sure else {}
        for channel, layout, points in found:
            if channel.flow:
                kept = np.isin(points.meter, [meter for meter, flow in chosen.items() if flow == channel.flow])
                if left := int(points.value[~kept].sum()):
                    label = layout.label(points.column[~kept][0])
                    text = Phrase(
                        "left out {energy} of {name}, which flows the other way", energy=kwh(left), name=quoted(label)
                    )
                    meaning = Phrase("with `meter:` and the id of a meter of that direction, to record it")
                    self.reader.notice(text, Remedy("columns", "", meaning, label))
                points = points.only(kept)
            self._place(layout, channel, points)

    def _idle_w(self, meter: int) -> int:
        """0 for a meter that is not a unit's output."""
        return self.reader.known.effective_w(self.grid.meters[meter]) * IDLE_PERCENT // 100

    def _not_negative(self, layout: ReadingColumns, points: Points, watts: Callable[[Points], Array]) -> Points:
        if points.value.min(initial=0) >= 0:
            return points
        below = points.only(points.value < 0)
        meters, which = np.unique(below.meter, return_inverse=True)
        small: Mask = -watts(below) <= np.array([self._idle_w(meter) or -1 for meter in meters.tolist()])[which]
        zeroes = self.options.negatives == "zero"
        self._zeroed += int(small.sum()) * zeroes
        idle = Remedy("negatives", "zero", Phrase("to take an idle plant's draw as no output"))
        self._faults(layout, below, small & (not zeroes), Phrase("is negative"), idle)
        large = Phrase(
            "is negative, and not a plant's draw of up to {percent}%; each direction needs its own meter",
            percent=IDLE_PERCENT,
        )
        self._faults(layout, below, ~small, large)
        return points._replace(value=np.maximum(points.value, 0))

    def _faults(self, layout: ReadingColumns, points: Points, wrong: Mask, cause: Phrase, *remedies: Remedy) -> None:
        for at in np.unique(points.column[wrong]).tolist():
            self.reader.faults(points.row[wrong & (points.column == at)], layout.label(at), cause, *remedies)

    def _energy(self, layout: ReadingColumns, channel: Channel, points: Points) -> Iterator[Points]:
        """Intervals with their Wh; of instants, a run at a time."""
        scale = self.scale(channel)
        if not len(points.value):
            yield points
            return
        most = min(int(MAX_READING_WH * (10**6 if channel.values == "register" else 100) / scale.factor), 1 << 62)
        if points.value.max() > most or points.value.min() < -most:
            points = points._replace(value=points.value.clip(-most, most))  # still too large, and cannot overflow
        ratio = scale.factor.as_integer_ratio()
        if channel.values == "samples":
            points = self._not_negative(layout, points, lambda some: times(some.value, *ratio))
        if channel.is_instant:
            convert = self._of_samples if channel.values == "samples" else self._of_a_register
            yield from (convert(layout, channel, run) for run in runs(self.reader, layout, points))
        elif channel.unit in POWER:
            wh, lengths = np.empty_like(points.value), self.lengths(points)
            for minutes in np.unique(lengths).tolist():
                ratio = (scale.factor * minutes / 60).as_integer_ratio()
                wh[lengths == minutes] = times(points.value[lengths == minutes], *ratio)
            yield points._replace(value=wh)
        else:
            yield points if scale.factor == 1 else points._replace(value=times(points.value, *ratio))

    def _of_a_register(self, layout: ReadingColumns, channel: Channel, run: Points) -> Points:
        meter, scale = self.grid.meters[run.meter[0]], self.scale(channel)
        steps = register_steps(self.reader, layout, run, meter, scale)
        found, gaps = from_register(run, steps, scale)
        if len(gaps):
            text = Phrase(
                "the register of {meter} gives no interval after {time}, so that energy is missing",
                meter=meter.meter,
                time=dates.label(gaps[0]),
            )
            self.reader.notice(text)
        at = int((steps // np.diff(run.time)).argmax()) if len(steps) else None
        fastest = None if at is None else int(steps[at]) * 3600 // int(run.time[at + 1] - run.time[at])
        ends = (run.only(np.array([at])) for at in (0, len(steps)))
        self.shared.seams.add(
            Fringe(self.reader, layout, channel, meter, scale, next(ends), next(ends), fastest=fastest)
        )
        return found

    def _of_samples(self, layout: ReadingColumns, channel: Channel, run: Points) -> Points:
        meter, scale, minutes = self.grid.meters[run.meter[0]], self.scale(channel), int(self.lengths(run)[0])
        self._spanned += int(run.time[-1] - run.time[0]) // (minutes * 60)
        if self._spanned > limits.HELD_VALUES:
            cause = Phrase("has samples that span more than {most:,} intervals; split it", most=limits.HELD_VALUES)
            raise stop(cause, row=run.row[0])
        found, gaps = from_samples(run, minutes, self.options.max_gap, scale)
        if len(gaps):
            text = Phrase(
                "the samples of {meter} are more than {minutes} minutes apart around {time}, so intervals are "
                "missing: {count:,}",
                meter=meter.meter,
                minutes=self.options.max_gap,
                time=dates.label(gaps[0]),
                count=len(gaps),
            )
            self.reader.notice(text, Remedy("max_gap", meaning=Phrase("to let a sample hold for longer")))
        self.shared.seams.add(Fringe(self.reader, layout, channel, meter, scale, *ends_of(run, minutes * 60), minutes))
        return found

    def _place(self, layout: ReadingColumns, channel: Channel, points: Points) -> None:
        points = self._not_negative(layout, points, lambda some: some.value * 60 // self.lengths(some))
        if points.value.max(initial=0) > MAX_READING_WH:
            large, cause = (
                points.value > MAX_READING_WH,
                Phrase("is more than {most} in one interval", most=kwh(MAX_READING_WH)),
            )
            register = Remedy("values", "register", Phrase("for a cumulative register"))
            self._faults(layout, points, large, cause, Remedy("unit"), register)
            points = points.only(~large)
        series = self.grid.add(self.reader, layout, points, self.lengths(points), self._sureness(layout, channel))
        self.meters |= {one.meter.meter: one.meter for one in series if not channel.flow}

    def _sureness(self, layout: ReadingColumns, channel: Channel) -> Sureness:
        is_answered = channel.values == self.options.values == "interval"
        if (channel.values and not is_answered) or channel.unit in POWER:
            return "stated"
        if channel.declared:
            return "named" if layout.stamp else "declared"
        return "channel" if channel.flow else "unnamed"
