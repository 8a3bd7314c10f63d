"""A month's accepted energy, netted and arranged by meter, unit and participant (RC 14.2, 14.3)."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import Fold, State
from istmo_market.arrays import MISSING, Array, Mask, zeros
from istmo_market.border import Border
from istmo_market.calendar import days_of, hour_count, hour_spans, hours_within
from istmo_market.messages.metering import METERS, HoursAccepted, Meter
from istmo_market.messages.offers import DECLARATIONS
from istmo_market.messages.prices import SYSTEM
from istmo_market.messages.registry import PARTICIPANTS, UNITS, Participant, Unit
from istmo_market.rows import Dated
from istmo_market.series import Hourly

METERS_NAMED = 20


@dataclass
class Accepted:
    wh: Array
    sources: Array


def _evolve(meters: dict[str, Accepted], event: HoursAccepted) -> dict[str, Accepted]:
    if event.meter not in meters:
        hours = hour_count(event.month)
        meters[event.meter] = Accepted(np.full(hours, MISSING, np.int64), np.full(hours, MISSING, np.int8))
    span = slice(event.first, event.first + len(event.wh))
    meters[event.meter].wh[span], meters[event.meter].sources[span] = event.wh, event.sources
    return meters


ACCEPTED_HOURS: Fold[dict[str, Accepted]] = Fold((HoursAccepted,), dict, _evolve)
"""By meter. Fold it for one month."""


def in_service(month: str, rows: Sequence[Dated]) -> Mask:
    """For each row and hour of the month, whether the row holds."""
    mask = np.zeros((len(rows), hour_count(month)), bool)
    for at, row in enumerate(rows):
        mask[at, hours_within(month, row.from_, row.to) if row.from_ or row.to else slice(None)] = True
    return mask


def positions(ids: Iterable[str]) -> dict[str, int]:
    return {id_: at for at, id_ in enumerate(ids)}


class MonthEnergy:
    """Arrays have a row for each meter, unit or participant, in id order, and a column for each hour.

    With `hours`, only those must be covered, and all the others count as nothing.
    """

    def __init__(self, state: State, month: str, hours: slice | None = None) -> None:
        self.state, self.month, self.hours = state, month, hour_count(month)
        self.span = hours or slice(0, self.hours)
        self.days = days_of(month)[self.span.start // 24 : -(-self.span.stop // 24)]
        self.participants: dict[str, Participant] = PARTICIPANTS.index(state)
        self.units: dict[str, Unit] = UNITS.index(state)
        self.meters: dict[str, Meter] = METERS.index(state)
        self.participant_row = positions(self.participants)
        self.unit_row = positions(self.units)
        self.meter_row = positions(self.meters)
        self.border = Border(state, self.days, self.participants, self.meters)

    @cached_property
    def _accepted(self) -> Accepted:
        """Zero, and no source, while a meter is out of service."""
        shape = (len(self.meters), self.hours)
        accepted = Accepted(zeros(*shape), np.full(shape, MISSING, np.int8))
        for meter, hours in self.state.fold(ACCEPTED_HOURS, self.month).items():
            at = self.meter_row[meter]
            accepted.wh[at, self.span], accepted.sources[at, self.span] = (
                hours.wh[self.span],
                hours.sources[self.span],
            )
        accepted.sources[~in_service(self.month, list(self.meters.values()))] = MISSING
        accepted.wh[accepted.sources == MISSING] = 0
        return accepted

    @property
    def sources(self) -> Array:
        """Each meter-hour's place in `SOURCES`, or `MISSING`."""
        return self._accepted.sources

    @cached_property
    def uncovered(self) -> Mask:
        """Meter-hours that lack a reading while the meter, its participant and its unit are all in service."""
        meters = list(self.meters.values())
        needed = in_service(self.month, meters)
        needed &= in_service(self.month, [self.participants[meter.participant] for meter in meters])
        needed &= in_service(self.month, [self.units[meter.unit] if meter.unit else meter for meter in meters])
        needed[:, : self.span.start] = needed[:, self.span.stop :] = False
        needed &= self.sources == MISSING
        return needed

    @cached_property
    def metered_wh(self) -> Array:
        """Each meter's energy, with the meters behind it netted out. Refuses if an hour is uncovered."""
        if self.uncovered.any():
            raise Refusal(f"no source covers {self._name(self.uncovered)}", "RC 14.3.1.1")
        if (self.sources == MISSING).all():
            raise Refusal(f"no meter has readings in {self.month}", "RC 14.2.1.1")
        gross = self._accepted.wh
        net = gross.copy()
        for at, meter in enumerate(self.meters.values()):
            self._check_placed(meter, gross[at])
            if meter.behind:
                net[self.meter_row[meter.behind]] += gross[at] if meter.direction == "injection" else -gross[at]
        if (net < 0).any():
            raise Refusal(f"the meters behind it withdraw more than {self._name(net < 0)}", "RC 14.2.1.1")
        return net

    def _check_placed(self, meter: Meter, wh: Array) -> None:
        """Registrations that were each right can disagree after a correction, or once one of them has ended."""
        if meter.unit and meter.direction == "injection":
            owner = self.units[meter.unit].participant
            if owner != meter.participant and wh.any():
                reason = f"the meter {meter.meter} is {meter.participant}'s, and its unit {meter.unit} is {owner}'s"
                raise Refusal(reason, "RC 14.2.1.1")
        if meter.behind:
            unseen = (self.sources[self.meter_row[meter.behind]] == MISSING) & (wh > 0)
            if unseen.any():
                hours = hour_spans(self.month, np.flatnonzero(unseen).tolist())
                reason = f"the meter {meter.meter} is behind {meter.behind}, which is not in service in {hours}"
                raise Refusal(f"{reason}; end it then too, and register another for those hours", "RC 14.2.1.1")

    def _name(self, where: Mask) -> str:
        meters, rows = list(self.meters), np.flatnonzero(where.any(axis=1))
        named = [
            f"meter {meters[at]} in {hour_spans(self.month, np.flatnonzero(where[at]).tolist())}"
            for at in rows[:METERS_NAMED]
        ]
        return "; ".join(named) + (f"; and {len(rows) - len(named)} more meters" if len(rows) > len(named) else "")

    def _total(self, direction: str, field: str, rows: dict[str, int]) -> Array:
        metered, total = self.metered_wh, zeros(len(rows), self.hours)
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
            net += self.metered_wh[self.meter_row[meter.meter]] * (1 if meter.direction == "injection" else -1)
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
        """While its owner is in the market too."""
        units = list(self.units.values())
        return in_service(self.month, units) & in_service(self.month, [self.participants[u.participant] for u in units])

    @cached_property
    def declared(self) -> Hourly:
        """By unit. A unit out of service has declared nothing."""
        rows, serving = DECLARATIONS.hourly(self.state, self.month, list(self.units)), self.units_in_service
        return Hourly(rows.given & serving, {name: values * serving for name, values in rows.values.items()})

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
