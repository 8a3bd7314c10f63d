"""The readings that are well formed but unlikely, as far as the meters alone can show (RC 14.2.1.2)."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np

from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING, Array, Mask, portion, zeros
from istmo_exact.calendar import add_months, first_day, hour_count
from istmo_exact.quantities import fixed, micro, plain, share
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import participant_register, unit_register
from istmo_market.declaring.parameters import Parameter
from istmo_market.metering import meters as metering
from istmo_market.metering.book import FOR_SETTLING
from istmo_market.metering.meters import SOURCES, Source
from istmo_market.metering.readings import accepted, books
from istmo_market.metering.register import meter_register
from istmo_metering.rules.fallback import accepted_hours
from istmo_metering.rules.plausibility import at_its_limit, far_apart, stuck, usual_wh

Check = Literal[
    "above_capacity", "far_above_usual", "far_below_usual", "stuck", "far_from_backup", "far_from_scada", "losses"
]


class Doubt(NamedTuple):
    check: Check
    meter: str | None
    hours: Mask
    detail: Callable[[int], Phrase]
    """Of an hour, counted from 0."""


def meter_doubts(
    state: State, month: str, only: Collection[str] | None, limits_w: Callable[[list[str]], Array]
) -> Iterator[Doubt]:
    """With `only`, it reads those meters alone. `limits_w` gives the most that units could make in each hour."""
    meters, kinds = meter_register(state).all_on(first_day(month)), participant_register(state).all_on(first_day(month))
    ids, wh, sources = _accepted(state, month, only)
    usual = usual_wh(wh)

    def setting(parameter: Parameter) -> Fraction:
        return Fraction(parameter.on(state, first_day(month)))

    def found(check: Check, where: Mask, code: str, **others: Array) -> Iterator[Doubt]:
        for at in np.flatnonzero(where.any(axis=1)).tolist():
            own = {name: other[at] for name, other in others.items()}
            yield Doubt(check, ids[at], where[at], partial(detail, code, {"mwh": wh[at], **own}))

    plants: dict[str, list[int]] = {}
    for at, meter in enumerate(meters[id_] for id_ in ids):
        if meter.direction == "injection" and meter.unit:
            plants.setdefault(meter.unit, []).append(at)
    margin = 1 + setting(metering.CAPACITY_MARGIN) / 100
    rated_w: dict[str, Array] = defaultdict(lambda: zeros(2, hour_count(month)))
    for _, hours, facts in unit_register(state).spans(month):
        rated_w[facts.unit][:, hours] = [[micro(facts.effective_mw)], [int(micro(facts.effective_mw) * margin)]]
    for unit, rows in plants.items():
        output, (capacity, most) = np.maximum(wh[rows], 0).sum(axis=0), rated_w[unit]
        if (above := output > most).any():
            words = partial(detail, "metering.above_capacity", {"mwh": output, "capacity_mw": capacity})
            for at in (at for at in rows if (above & (wh[at] > 0)).any()):
                yield Doubt("above_capacity", ids[at], above & (wh[at] > 0), words)

    factor = setting(metering.USUAL_FACTOR)
    earlier_ids, earlier_wh, _ = _accepted(state, add_months(month, -1), only)
    earlier = dict(zip(earlier_ids, usual_wh(earlier_wh).tolist(), strict=True))
    before = np.array([earlier.get(id_, 0) for id_ in ids], np.int64)
    low, high = np.where(before > 0, np.minimum(usual, before), usual), np.maximum(usual, before)
    loads = np.array([meters[id_].direction == "withdrawal" and not meters[id_].shared for id_ in ids], bool)
    steady = np.array([kinds[meters[id_].participant].kind in ("distributor", "large_client") for id_ in ids], bool)
    code = "metering.far_from_usual"
    yield from found("far_above_usual", loads[:, None] & (wh > portion(low, factor)[:, None]), code, usual_mwh=low)
    below = (wh != MISSING) & (wh < portion(high, 1 / max(factor, Fraction(1)))[:, None])
    yield from found("far_below_usual", (loads & steady)[:, None] & below, code, usual_mwh=high)

    measured = np.where(sources < SOURCES.index("manual"), wh, MISSING)
    flat = stuck(measured, int(setting(metering.STUCK_HOURS)))
    if steady_units := [unit for unit, rows in plants.items() if flat[rows].any()]:
        for unit, limit_w in zip(steady_units, limits_w(steady_units), strict=True):
            flat[plants[unit]] &= ~at_its_limit(np.maximum(wh[plants[unit]], 0).sum(axis=0), limit_w)
    yield from found("stuck", flat, "metering.stuck")
    yield from _against_other_sources(state, month, ids, wh, sources, usual)


def _accepted(state: State, month: str, only: Collection[str] | None) -> tuple[list[str], Array, Array]:
    """The meters that have readings, with each hour's Wh and source."""
    hours = accepted(state, month, only)
    ids = sorted(hours.keys() & meter_register(state).rows)  # less those that were withdrawn
    shape = len(ids), hour_count(month)
    wh, sources = np.array([hours[id_].wh for id_ in ids], np.int64), np.array([hours[id_].sources for id_ in ids])
    return ids, wh.reshape(shape), sources.reshape(shape)


def _against_other_sources(
    state: State, month: str, ids: list[str], wh: Array, sources: Array, usual: Array
) -> Iterator[Doubt]:
    """Only a meter with some hour that a better source gave, and that this one begins, can differ from it."""
    checks: tuple[tuple[Check, Source, Parameter], ...] = (
        ("far_from_backup", "backup", metering.BACKUP_GAP),
        ("far_from_scada", "scada", metering.SCADA_GAP),
    )
    found, place = [], {meter: at for at, meter in enumerate(ids)}
    for book in books(state, FOR_SETTLING, month, ids):
        for check, source, tolerance in checks:
            twice: set[int] = set()
            for (its_source, minutes), grid in (held := book.channels_for(ids)).items():
                if its_source == source and (some := [place[meter] for meter in grid.row if meter in place]):
                    begun = grid.read([ids[at] for at in some], slice(None, None, 60 // minutes)) != MISSING
                    twice.update(compress(some, (begun & (sources[some] < SOURCES.index(source))).any(axis=1)))
            if rows := sorted(twice):
                channels = held.of([ids[at] for at in rows], held.hours)
                own = {channel: values for channel, values in channels.items() if channel[0] == source}
                other, _ = accepted_hours(own, (len(rows), wh.shape[1]))
                apart = far_apart(wh[rows], other, share(tolerance.on(state, first_day(month))), usual[rows, None])
                for n in np.flatnonzero(apart.any(axis=1)).tolist():
                    figures = {"mwh": wh[rows[n]], "other_mwh": other[n]}
                    words = partial(detail, "metering.far_from_source", figures, source=source)
                    found.append(Doubt(check, ids[rows[n]], apart[n], words))
    yield from sorted(found, key=lambda doubt: doubt.meter or "")


def detail(code: str, millionths: Mapping[str, Array | np.int64], hour: int, **names: str) -> Phrase:
    """Each figure is given for every hour, or once for all of them."""
    figures = {name: int(each[hour] if isinstance(each, np.ndarray) else each) for name, each in millionths.items()}
    return Phrase(code, **names, **{name: Decimal(plain(fixed(figure, 6))) for name, figure in figures.items()})
