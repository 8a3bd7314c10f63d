"""Registers meters, and their changes of owner, place and interval (RC 14.2.1.1)."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter

from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import Unit, check_owner, unit_register
from istmo_market.declaring.intake import refuse, takes
from istmo_market.declaring.registers import Register, check_in_time
from istmo_market.declaring.taking_back import Shift, each_shift, shifted, takes_back, takes_changes
from istmo_market.metering.changes import METER_SWAPS
from istmo_market.metering.meters import METERS, Meter
from istmo_market.metering.register import METER_CHANGES, MeterChange, placed


def review_meters(state: State, rows: list[Meter]) -> Iterator[Meter | Event]:
    """A refused meter may be another's parent, so the rest are judged again without it."""
    old, new = METERS.index(state), {row.meter: row for row in rows}
    while faults := _faults(state, old | new, METER_CHANGES.rows(state), new):
        yield from (refuse(METERS, new.pop(name), refusal) for name, refusal in faults.items())
    yield from new.values()
    if METER_SWAPS.applies(state):
        yield from _swaps_counted_twice(old | new, new)


def check_change(state: State, change: MeterChange) -> None:
    meter = METERS.keyed(state)[change.meter,][0]
    check_in_time(change, meter)
    check_owner(state, change.participant, change.from_)
    if meter.shared and (change.facts.get("behind") or change.participant not in (None, meter.participant)):
        raise Refusal("registers.shared_meter_stays", "MHI.2.1.7")


def reconsider_changes(state: State, shifts: list[Shift[MeterChange]]) -> Iterator[Shift[MeterChange] | Event]:
    """One meter's changes stand or fall together, since each builds on those before it."""
    while True:
        names = sorted({shift.rows[0].meter for shift in shifts})
        faults = _faults(state, METERS.index(state), shifted(state, METER_CHANGES, shifts), names)
        if not faults:
            yield from shifts
            return
        for row in (shift.rows[0] for shift in shifts if shift.rows[0].meter in faults):
            yield refuse(METER_CHANGES, row, faults[row.meter])
        shifts = [shift for shift in shifts if shift.rows[0].meter not in faults]


def check_taken_back(state: State, shift: Shift[Meter]) -> None:
    """`behind` may be `none` in a change, so it is no declared reference, and the desk does not see it."""
    if not shift.after:
        name = shift.before[0].meter
        if moved := sorted({change.meter for change in METER_CHANGES.rows(state) if change.behind == name}):
            raise Refusal("registers.meters_behind_it", "RC 14.2.1.1", meters=moved)


def _faults(
    state: State, meters: Mapping[str, Meter], changes: Iterable[MeterChange], names: Iterable[str]
) -> dict[str, Refusal]:
    """Of those meters, on any day on which they serve."""
    units, found = unit_register(state), dict[str, Refusal]()
    register = placed(meters, changes, units)
    days = [dt.date.min, *sorted({*register.days(), *units.days()})]
    for day, later in zip(days, [*days[1:], dt.date.max], strict=True):
        then = register.all_on(day)
        parents = {meter.behind for meter in then.values()}
        for meter in (then[name] for name in names if name not in found):
            if len(days) == 1 or ((meter.from_ or day) < later and day <= (meter.to or day)):
                try:
                    _check_meter(meter, then, units, day, meter.meter in parents)
                except Refusal as refusal:
                    found[meter.meter] = refusal
    return found


def _check_meter(meter: Meter, meters: dict[str, Meter], units: Register[Unit], day: dt.date, is_parent: bool) -> None:
    if meter.direction == "injection" and meter.unit and units.on(meter.unit, day).participant != meter.participant:
        raise Refusal("metering.anothers_unit", "RC 14.2.1.1", unit=meter.unit, participant=meter.participant)
    if meter.direction == "injection" and is_parent:
        raise Refusal("metering.parent_injects", "RC 14.2.1.1")
    seen = {meter.meter}
    while meter.behind:
        if meter.behind not in meters or meters[meter.behind].direction != "withdrawal":
            raise Refusal("metering.behind_no_withdrawal_meter", "RC 14.2.1.1", behind=meter.behind)
        if meter.behind in seen:
            raise Refusal("metering.behind_each_other", "RC 14.2.1.1", meters=sorted(seen))
        seen.add(meter.behind)
        meter = meters[meter.behind]


def _swaps_counted_twice(meters: Mapping[str, Meter], new: Mapping[str, Meter]) -> Iterator[Flagged]:
    """One meter ends, and another of the same flow begins, on one day, and some hours of it have both."""
    flow = attrgetter("participant", "node", "direction", "unit")
    ended = {(meter.to, flow(meter)): meter for meter in meters.values() if meter.to}
    for successor in meters.values():
        old = ended.get((successor.from_, flow(successor))) if successor.from_ else None
        is_swap = old is not successor and (successor.meter in new or (old and old.meter in new))
        if old and is_swap and (successor.from_hour or 1) <= (old.to_hour or 24):
            reason = Phrase("registers.swap_overlaps", old=old.meter, day=old.to)
            what, party = METERS.label(successor), successor.participant
            yield Flagged(topic="meters", what=what, reason=reason, article="RC 14.2.1.1", party=party)


HANDLERS = [
    takes(METERS, review_meters),
    takes_back(METERS, each_shift(METERS, check_taken_back)),
    *takes_changes(METER_CHANGES, check_change, reconsider_changes),
]
