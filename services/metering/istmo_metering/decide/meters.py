"""Registers meters (RC 14.2.1.1)."""

from collections.abc import Iterator

from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.state import State
from istmo_market.contracts.registry import UNITS, Unit
from istmo_market.declaring.intake import refuse
from istmo_market.metering.meters import METERS, Meter


def review_meters(state: State, rows: list[Meter]) -> Iterator[Meter | Event]:
    """A refused meter may be another's parent, so the rest are judged again without it."""
    units, old, new = UNITS.index(state), METERS.index(state), {row.meter: row for row in rows}
    while True:
        meters, count = old | new, len(new)
        parents = {meter.behind for meter in meters.values()}
        for row in list(new.values()):
            try:
                _check_meter(row, meters, units, row.meter in parents)
            except Refusal as refusal:
                del new[row.meter]
                yield refuse(METERS, row, refusal)
        if len(new) == count:
            yield from new.values()
            return


def _check_meter(meter: Meter, meters: dict[str, Meter], units: dict[str, Unit], is_parent: bool) -> None:
    if meter.direction == "injection" and meter.unit and units[meter.unit].participant != meter.participant:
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
