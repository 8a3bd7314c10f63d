"""A month's energy by unit and participant, with what crossed the border and what was declared."""

import hashlib
import json
from functools import cached_property

import numpy as np

from istmo_eventlog.state import State
from istmo_exact.arrays import Array, Mask, zeros
from istmo_exact.calendar import days_of, hour_count
from istmo_market.contracts.registry import PARTICIPANTS, UNITS, in_service, positions
from istmo_market.declaring.series import Hourly
from istmo_market.dispatch_price.border import Border
from istmo_market.dispatch_price.prices import SYSTEM
from istmo_market.metering.metered import Metered
from istmo_market.offers.daily import DECLARATIONS


class MonthEnergy:
    """Arrays have a row for each unit or participant, in id order, and a column for each hour.

    With `hours`, only those must be covered, and all the others count as nothing.
    """

    def __init__(self, state: State, month: str, hours: slice | None = None) -> None:
        self.state, self.month, self.hours = state, month, hour_count(month)
        self.span = hours or slice(0, self.hours)
        self.days = days_of(month)[self.span.start // 24 : -(-self.span.stop // 24)]
        self.metered = state.derived(Metered, ("contracts", "metering"), month, self.span.start, self.span.stop)
        self.participants, self.units, self.meters = self.metered.participants, self.metered.units, self.metered.meters
        self.participant_row, self.unit_row = positions(self.participants), positions(self.units)
        self.border = Border(state, self.days, self.participants, self.meters)

    def _total(self, direction: str, field: str, rows: dict[str, int]) -> Array:
        metered, total = self.metered.wh, zeros(len(rows), self.hours)
        for at, meter in enumerate(self.meters.values()):
            if meter.direction == direction and not meter.shared:
                total[rows[getattr(meter, field)]] += metered[at]
        return total

    @cached_property
    def generation_wh(self) -> Array:
        return self._total("injection", "unit", self.unit_row)

    @cached_property
    def injection_wh(self) -> Array:
        """With imports."""
        return self._with_border(self._total("injection", "participant", self.participant_row), 1)

    @cached_property
    def withdrawal_wh(self) -> Array:
        """With exports."""
        return self._with_border(self._total("withdrawal", "participant", self.participant_row), -1)

    @cached_property
    def inadvertent_wh(self) -> Array:
        """The shared meters' flow less the scheduled flow, over all nodes; positive where it came in (RC 13.4.1.1)."""
        net = zeros(self.hours)
        for meter in self.border.shared:
            net += self.metered.wh[self.metered.row[meter.meter]] * (1 if meter.direction == "injection" else -1)
        for trade in self.border.trades if self.border.shared else ():
            net[trade.hour] -= trade.inward_wh
        return net

    def _with_border(self, total: Array, inward: int) -> Array:
        """An agent has what was scheduled for it (RC 13.2.1.5), and the regional operator all the rest."""
        operator = self.border.operator
        for trade in self.border.trades:
            if trade.inward_wh * inward > 0 and (who := trade.participant or operator):
                total[self.participant_row[who], trade.hour] += trade.wh
        if operator:
            total[self.participant_row[operator]] += np.maximum(self.inadvertent_wh * inward, 0)
        return total

    @cached_property
    def units_in_service(self) -> Mask:
        return _units_in_service(self.state, self.month)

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
        return digest.hexdigest()


def _units_in_service(state: State, month: str) -> Mask:
    """While its owner is in the market too."""
    units, participants = UNITS.rows(state), PARTICIPANTS.keyed(state)
    return in_service(month, units) & in_service(month, [participants[unit.participant,][0] for unit in units])


def _declared(state: State, month: str) -> Hourly:
    """By unit. A unit out of service has declared nothing."""
    rows, serving = DECLARATIONS.hourly(state, month, list(UNITS.index(state))), _units_in_service(state, month)
    for values in rows.values.values():
        values *= serving
        values.flags.writeable = False
    return Hourly(rows.given & serving, rows.values)
