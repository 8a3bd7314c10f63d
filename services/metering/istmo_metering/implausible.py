"""The report of implausible readings, which can be read at any time before or after a month is settled."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from istmo_eventlog.messages import Model, Refusal, subject_path
from istmo_eventlog.state import State
from istmo_market.arrays import MISSING, Array, Mask, portion
from istmo_market.calendar import add_months, days_of, first_day, hour_count
from istmo_market.energy import MonthEnergy
from istmo_market.messages import metering
from istmo_market.messages.metering import METERS, SOURCES, ReadingsRecorded
from istmo_market.messages.offers import DECLARATIONS
from istmo_market.messages.registry import PARTICIPANTS, UNITS
from istmo_market.metered import ACCEPTED_HOURS
from istmo_market.parameters import Parameter
from istmo_market.quantities import fixed, micro, plain, share
from istmo_market.results import Report
from istmo_metering.rules.fallback import accepted_hours
from istmo_metering.rules.plausibility import at_its_limit, far_apart, losses_out_of_range, stuck, usual_wh
from istmo_metering.state import CHANNELS

Check = Literal[
    "above_capacity", "far_above_usual", "far_below_usual", "stuck", "far_from_backup", "far_from_scada", "losses"
]


class Implausible(Model):
    """Readings that are well formed but unlikely, by meter and day. They are settled as they stand."""

    meter: str | None = Field(description="blank for the system's losses")
    participant: str | None
    check: Check
    date: dt.date
    hour: int = Field(description="the first of that day")
    hours: int = Field(description="how many of that day")
    detail: str


class Doubt(NamedTuple):
    check: Check
    meter: str | None
    hours: Mask
    detail: Callable[[int], str]
    """Of an hour, counted from 0."""


def doubts(state: State, month: str, only: Collection[str] | None = None) -> Iterator[Doubt]:
    """With `only`, it reads those meters alone, and leaves out the losses."""
    meters, units, kinds = METERS.index(state), UNITS.keyed(state), PARTICIPANTS.keyed(state)
    ids, wh, sources = _accepted(state, month, only)
    usual = usual_wh(wh)

    def setting(parameter: Parameter) -> Fraction:
        return Fraction(parameter.on(state, first_day(month)))

    def found(check: Check, where: Mask, words: str, other: Array) -> Iterator[Doubt]:
        for at in np.flatnonzero(where.any(axis=1)).tolist():
            yield Doubt(check, ids[at], where[at], partial(_detail, words, wh[at], other[at]))

    plants: dict[str, list[int]] = {}
    for at, meter in enumerate(meters[id_] for id_ in ids):
        if meter.direction == "injection" and meter.unit:
            plants.setdefault(meter.unit, []).append(at)
    margin = 1 + setting(metering.CAPACITY_MARGIN) / 100
    for unit, rows in plants.items():
        output, capacity = np.maximum(wh[rows], 0).sum(axis=0), np.int64(micro(units[unit,][0].effective_mw))
        if (above := output > int(int(capacity) * margin)).any():
            words = "{} MWh from a unit of {} MW"
            for at in (at for at in rows if (above & (wh[at] > 0)).any()):
                yield Doubt("above_capacity", ids[at], above & (wh[at] > 0), partial(_detail, words, output, capacity))

    factor = setting(metering.USUAL_FACTOR)
    earlier_ids, earlier_wh, _ = _accepted(state, add_months(month, -1), only)
    earlier = dict(zip(earlier_ids, usual_wh(earlier_wh).tolist(), strict=True))
    before = np.array([earlier.get(id_, 0) for id_ in ids], np.int64)
    low, high = np.where(before > 0, np.minimum(usual, before), usual), np.maximum(usual, before)
    loads = np.array([meters[id_].direction == "withdrawal" and not meters[id_].shared for id_ in ids], bool)
    steady = np.array([kinds[meters[id_].participant,][0].kind in ("distributor", "large_client") for id_ in ids], bool)
    words = "{} MWh, against a usual {}"
    yield from found("far_above_usual", loads[:, None] & (wh > portion(low, factor)[:, None]), words, low)
    below = (wh != MISSING) & (wh < portion(high, 1 / max(factor, Fraction(1)))[:, None])
    yield from found("far_below_usual", (loads & steady)[:, None] & below, words, high)

    measured = np.where(sources < SOURCES.index("manual"), wh, MISSING)
    flat = stuck(measured, int(setting(metering.STUCK_HOURS)))
    if steady_units := [unit for unit, rows in plants.items() if flat[rows].any()]:
        declared = DECLARATIONS.hourly(state, month, steady_units)
        for unit, limit_w in zip(steady_units, declared["available_mw"] - declared["reserve_mw"], strict=True):
            flat[plants[unit]] &= ~at_its_limit(np.maximum(wh[plants[unit]], 0).sum(axis=0), limit_w)
    yield from found("stuck", flat, "{} MWh, hour after hour", usual)
    yield from _against_other_sources(state, month, dict(zip(ids, zip(wh, usual.tolist(), strict=True), strict=True)))
    if only is None and plants:
        yield from _losses(state, month, setting(metering.MAX_LOSSES) / 100)


def _accepted(state: State, month: str, only: Collection[str] | None) -> tuple[list[str], Array, Array]:
    """The meters that have readings, with each hour's Wh and source."""
    subjects = [()] if only is None else [(meter,) for meter in only]
    hours = {id_: one for subject in subjects for id_, one in state.fold(ACCEPTED_HOURS, month, *subject).items()}
    ids, shape = sorted(hours), (len(hours), hour_count(month))
    wh, sources = np.array([hours[id_].wh for id_ in ids], np.int64), np.array([hours[id_].sources for id_ in ids])
    return ids, wh.reshape(shape), sources.reshape(shape)


def _against_other_sources(state: State, month: str, accepted: dict[str, tuple[Array, int]]) -> Iterator[Doubt]:
    """A meter with one block of readings has one source, so the index alone rules it out."""
    scope = list(accepted) if len(accepted) == 1 else []
    blocks = Counter(place.subject for place in state.places(ReadingsRecorded, month, *scope))
    for meter, (wh, usual) in accepted.items():
        if blocks[subject_path((month, meter))] < 2:
            continue
        channels = state.fold(CHANNELS, month, meter)
        checks: tuple[tuple[Check, str, Parameter], ...] = (
            ("far_from_backup", "backup", metering.BACKUP_GAP),
            ("far_from_scada", "scada", metering.SCADA_GAP),
        )
        for check, source, tolerance in checks:
            if own := {key: values for key, values in channels.items() if key[0] == source}:
                other, _ = accepted_hours(own, len(wh))
                if (apart := far_apart(wh, other, share(tolerance.on(state, first_day(month))), usual)).any():
                    yield Doubt(check, meter, apart, partial(_detail, "{} MWh, against {} by " + source, wh, other))


def _losses(state: State, month: str, most: Fraction) -> Iterator[Doubt]:
    """As far as every meter has readings."""
    energy = MonthEnergy(state, month)
    if (gaps := np.asarray(energy.metered.uncovered.any(axis=0)))[0]:
        return
    if gaps.any():
        energy = MonthEnergy(state, month, slice(0, int(gaps.argmax())))
    with suppress(Refusal):  # settling says what is wrong
        injected, withdrawn = energy.injection_wh.sum(axis=0), energy.withdrawal_wh.sum(axis=0)
        out = losses_out_of_range(injected, withdrawn, most)
        out[energy.span.stop :] = False
        if out.any():
            yield Doubt("losses", None, out, partial(_detail, "{} MWh injected and {} withdrawn", injected, withdrawn))


def _detail(words: str, wh: Array, other: Array | np.int64, hour: int) -> str:
    return words.format(*(plain(fixed(int(np.broadcast_to(each, len(wh))[hour]), 6)) for each in (wh, other)))


def _rows(state: State, month: str) -> Iterator[Implausible]:
    meters = METERS.index(state)
    for doubt in sorted(doubts(state, month), key=lambda doubt: (doubt.meter or "", doubt.check)):
        for day, hours in zip(days_of(month), doubt.hours.reshape(-1, 24), strict=True):
            if hours.any():
                yield Implausible(
                    meter=doubt.meter,
                    participant=meters[doubt.meter].participant if doubt.meter else None,
                    check=doubt.check,
                    date=day,
                    hour=int(hours.argmax()) + 1,
                    hours=int(hours.sum()),
                    detail=doubt.detail((day.day - 1) * 24 + int(hours.argmax())),
                )


IMPLAUSIBLE = Report("implausible", Implausible, "month", _rows, private_to=("participant",))
