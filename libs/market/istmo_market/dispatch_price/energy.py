"""A month's energy by unit and participant, with what crossed the border and what was declared."""

import datetime as dt
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from istmo_eventlog.state import State
from istmo_exact.arrays import Array, Mask, zeros
from istmo_exact.calendar import days_of, hour_count
from istmo_exact.quantities import micro
from istmo_market.contracts.registry import Unit, foreigners, in_service, participant_register, positions, unit_register
from istmo_market.declaring.series import Hourly
from istmo_market.dispatch_price.border import Border, Trade, flowed
from istmo_market.dispatch_price.changes import BORDER_FLOWS, OWN_CONSUMPTION
from istmo_market.dispatch_price.prices import SYSTEM
from istmo_market.metering.metered import Metered
from istmo_market.metering.register import meter_register
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.offers.regional import Direction


class MonthEnergy:
    """Arrays have a row for each unit or participant, in id order, and a column for each hour.

    With `hours`, only those must be covered, and all the others count as nothing. Each hour has its own day's facts.
    `participants`, `units` and `meters` have those of the last day, and serve only to name rows.
    """

    def __init__(self, state: State, month: str, hours: slice | None = None) -> None:
        self.state, self.month, self.hours = state, month, hour_count(month)
        self.span = hours or slice(0, self.hours)
        self.days = days_of(month)[self.span.start // 24 : -(-self.span.stop // 24)]
        self.metered = state.derived(Metered, ("contracts", "metering"), month, self.span.start, self.span.stop)
        participants, self._units, meters = participant_register(state), unit_register(state), meter_register(state)
        self.participants, self.units = participants.all_on(self.days[-1]), self._units.all_on(self.days[-1])
        self.meters = meters.all_on(self.days[-1])
        self.participant_row, self.unit_row = positions(self.participants), positions(self.units)
        self.unit_spans, self.meter_spans = self._units.spans(month), meters.spans(month)
        self._participants, self.foreign = participants, foreigners(participants)
        self.border = Border(state, self.days, self.foreign, self.meter_spans)

    def units_on(self, day: dt.date) -> dict[str, Unit]:
        return self._units.all_on(day)

    def unit_at(self, unit: str, hour: int) -> Unit:
        return self._units.on(unit, self.days[0].replace(day=hour // 24 + 1))

    def is_of_kind(self, *kinds: str) -> Mask:
        """By participant and hour."""
        mask = np.zeros((len(self.participants), self.hours), bool)
        for at, hours, participant in self._participants.spans(self.month):
            if participant.kind in kinds:
                mask[at, hours] = True
        return mask

    def by_owner(self, by_unit: Array) -> Array:
        """Adds up rows of units into rows of participants."""
        total = zeros(len(self.participants), self.hours)
        for at, hours, unit in self.unit_spans:
            total[self.participant_row[unit.participant], hours] += by_unit[at, hours]
        return total

    def by_technology(self, by_unit: Array) -> dict[str, Array]:
        total: dict[str, Array] = defaultdict(lambda: zeros(self.hours))
        for at, hours, unit in self.unit_spans:
            total[unit.technology][hours] += by_unit[at, hours]
        return total

    def _total(self, direction: str, field: str, rows: dict[str, int]) -> Array:
        metered, total = self.metered.wh, zeros(len(rows), self.hours)
        for at, hours, meter in self.meter_spans:
            if meter.direction == direction and not meter.shared:
                total[rows[getattr(meter, field)], hours] += metered[at, hours]
        return total

    @cached_property
    def generation_wh(self) -> Array:
        return self._total("injection", "unit", self.unit_row)

    def made_wh(self, unit: str) -> Array:
        made: Array = self.generation_wh[self.unit_row[unit]]
        return made

    @cached_property
    def own_injection_wh(self) -> Array:
        return self._total("injection", "participant", self.participant_row)

    @cached_property
    def own_withdrawal_wh(self) -> Array:
        return self._total("withdrawal", "participant", self.participant_row)

    @property
    def load_wh(self) -> Array:
        """What a contract or an award may cover, and an order interrupt. Format 1 counted exports in it."""
        return self.own_withdrawal_wh if OWN_CONSUMPTION.applies(self.state) else self.withdrawal_wh

    @cached_property
    def injection_wh(self) -> Array:
        """As it is settled: with imports as they were scheduled."""
        return self._as_settled(self.own_injection_wh, "import", self.inadvertent_wh)

    @cached_property
    def withdrawal_wh(self) -> Array:
        """As it is settled: with exports as they were scheduled."""
        return self._as_settled(self.own_withdrawal_wh, "export", -self.inadvertent_wh)

    def _as_settled(self, own_wh: Array, direction: Direction, inadvertent_wh: Array) -> Array:
        """An agent has what was scheduled for it (RC 13.2.1.5), and the regional operator all the rest."""
        total = self.with_trades(own_wh, (trade for trade in self.border.trades if trade.direction == direction))
        if operator := self.border.operator:
            total[self.participant_row[operator]] += np.maximum(inadvertent_wh, 0)
        return total

    def with_trades(self, by_participant: Array, trades: Iterable[Trade]) -> Array:
        """Each is its agent's. The market operator's own are the regional operator's."""
        operator = self.border.operator
        total = by_participant.copy() if self.border.trades or operator else by_participant
        for trade in trades:
            if who := trade.participant or operator:
                total[self.participant_row[who], trade.hour] += trade.wh
        return total

    @cached_property
    def _crossing_wh(self) -> dict[tuple[Direction, str], Array]:
        """What the shared meters saw, by direction and node."""
        total: dict[tuple[Direction, str], Array] = defaultdict(lambda: zeros(self.hours))
        for at, hours, meter in self.border.shared:
            direction: Direction = "import" if meter.direction == "injection" else "export"
            total[direction, meter.node][hours] += self.metered.wh[at, hours]
        return total

    def _crossed_wh(self, direction: Direction) -> Array:
        return sum((wh for (way, _), wh in self._crossing_wh.items() if way == direction), zeros(self.hours))

    @cached_property
    def inadvertent_wh(self) -> Array:
        """The shared meters' flow less the scheduled flow, over all nodes; positive where it came in (RC 13.4.1.1)."""
        net = self._crossed_wh("import") - self._crossed_wh("export")
        for trade in self.border.trades if self.border.shared else ():
            net[trade.hour] -= trade.inward_wh
        return net

    @cached_property
    def _counts_flows(self) -> bool:
        """With no shared meter the schedule is all that is known. Format 1 always went by it."""
        return bool(self.border.operator) and BORDER_FLOWS.applies(self.state)

    @cached_property
    def flows(self) -> list[Trade]:
        """The trades, as far as they flowed."""
        return flowed(self.border.trades, self._crossing_wh) if self._counts_flows else self.border.trades

    @cached_property
    def supplied_wh(self) -> Array:
        """All metered injection in each hour (RC 7.2.1.1, 9.5.1.3)."""
        return self._metered_wh("import", self.own_injection_wh, self.injection_wh)

    @cached_property
    def taken_wh(self) -> Array:
        """All metered withdrawal in each hour."""
        return self._metered_wh("export", self.own_withdrawal_wh, self.withdrawal_wh)

    def _metered_wh(self, direction: Direction, own_wh: Array, settled_wh: Array) -> Array:
        total: Array = (
            own_wh.sum(axis=0) + self._crossed_wh(direction) if self._counts_flows else settled_wh.sum(axis=0)
        )
        return total

    @cached_property
    def units_in_service(self) -> Mask:
        return _units_in_service(self.state, self.month)

    @cached_property
    def effective_w(self) -> Array:
        """By unit; nothing while it is out of service."""
        rated_w = zeros(len(self.units), self.hours)
        for at, hours, unit in self.unit_spans:
            rated_w[at, hours] = micro(unit.effective_mw)
        return rated_w * self.units_in_service

    @cached_property
    def declared(self) -> Hourly:
        return self.state.derived(_declared, ("contracts", "offers"), self.month)

    @cached_property
    def system(self) -> dict[str, Array]:
        return {name: values[0] for name, values in SYSTEM.hourly(self.state, self.month).values.items()}

    @cached_property
    def basis(self) -> str:
        """Ties a month's prices to the inputs that they came from."""
        digest = hashlib.sha256()
        active = self.generation_wh.any(axis=1) | self.declared.given.any(axis=1)
        for values in (self.generation_wh, *self.declared.values.values()):
            digest.update(values[active].astype("<i8").tobytes())
        for values in self.system.values():
            digest.update(values.astype("<i8").tobytes())
        if self.border.trades or self.border.shared:
            digest.update(json.dumps(self.border.trades).encode() + self.inadvertent_wh.astype("<i8").tobytes())
        if self._counts_flows and (self.supplied_wh != self.injection_wh.sum(axis=0)).any():
            digest.update(json.dumps(self.flows).encode() + self.supplied_wh.astype("<i8").tobytes())
        return digest.hexdigest()


def _units_in_service(state: State, month: str) -> Mask:
    """While its owner is in the market too."""
    units, participants = unit_register(state), participant_register(state).rows
    serving, spans = in_service(month, list(units.rows.values())), units.spans(month)
    for (at, hours, _), trading in zip(
        spans, in_service(month, [participants[s.facts.participant] for s in spans]), strict=True
    ):
        serving[at, hours] &= trading[hours]
    return serving


def _declared(state: State, month: str) -> Hourly:
    """By unit. A unit out of service has declared nothing."""
    rows, serving = DECLARATIONS.hourly(state, month, list(unit_register(state).rows)), _units_in_service(state, month)
    for values in rows.values.values():
        values *= serving
        values.flags.writeable = False
    return Hourly(rows.given & serving, rows.values)
