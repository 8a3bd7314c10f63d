"""Proposes each unit's firm capacity for a year (RC 5.3.1.2 to 5.3.1.9)."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

from istmo_eventlog.messages import Event, Flagged, Model, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import Month, first_day, months_of
from istmo_exact.quantities import fixed, half_up, micro, rounded, share, shortest
from istmo_language.phrases import Phrase, Wording
from istmo_market.contracts.demand import serves_in
from istmo_market.contracts.registry import Unit, unit_register
from istmo_market.contracts.yearly_results import listed
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.outdating import outdates
from istmo_market.offers.firm_capacity import (
    COMMITTED_AVAILABILITY,
    EXCEEDANCE,
    PEAK_OUTPUT,
    PROPOSED_FIRM_CAPACITY,
    CommittedAvailability,
    PeakOutput,
    ProposedFirmCapacity,
)
from istmo_offers.rules.firm_capacity import exceeded_w, repeat_offenders, verified_availability

CAPPED_YEARS = 2


class Basis(Model):
    """How each unit's proposed firm capacity comes about, from today's inputs (RC 5.3.1.2 to 5.3.1.8).

    `mw` is blank where an input is lacking, and `note` names it.
    """

    month: Month
    unit: str
    participant: str
    method: Literal["exceedance", "commitment", "cap"]
    effective_mw: Decimal
    percent: Decimal | None = None
    years: int | None = None
    mw: Decimal | None = None
    note: Wording = ""


def check_output(state: State, row: PeakOutput) -> None:
    if all(unit.technology == "thermal" for _, unit in unit_register(state).history(row.unit)):
        raise Refusal("offers.thermal_peak_output", "RC 5.3.1.5")


def check_commitment(state: State, row: CommittedAvailability) -> None:
    if unit_register(state).on(row.unit, first_day(row.month)).technology != "thermal":
        raise Refusal("offers.commitment_not_thermal", "RC 5.3.1.2")


def _from_series(state: State, unit: Unit, months: list[str]) -> Iterator[dict[str, Any]]:
    """Each calendar month is judged on its own, and never above the effective capacity."""
    series_w: dict[str, list[int]] = defaultdict(list)
    for row in PEAK_OUTPUT.rows(state, unit.unit):
        series_w[row.month[5:]].append(min(micro(row.mw), micro(unit.effective_mw)))
    for month in months:
        percent, years_w = EXCEEDANCE.on(state, first_day(month)), series_w[month[5:]]
        found = {"method": "exceedance", "percent": rounded(Fraction(percent), 4), "years": len(years_w)}
        if not years_w:
            yield found | {"note": Phrase("offers.no_peak_output")}
            continue
        brief = percent < 100 and len(years_w) * (1 - share(percent)) < 1
        note = Phrase("offers.too_few_years", percent=shortest(percent)) if brief else ""
        yield found | {"mw": fixed(exceeded_w(years_w, share(percent)), 6), "note": note}


def _from_commitment(state: State, unit: Unit, months: list[str], breached: list[int]) -> Iterator[dict[str, Any]]:
    """After repeated breaches, the availability verified in their year caps the next two (RC 5.3.1.8)."""
    verified = {year: verified_availability(state, unit, year) for year in breached}
    unknown = [year for year, availability in verified.items() if availability is None]
    cap = min(((part, year) for year, part in verified.items() if part is not None), default=None)
    for month in months:
        committed = COMMITTED_AVAILABILITY.keyed(state, month).get((month, unit.unit))
        if unknown:
            yield {"method": "cap", "note": Phrase("offers.no_availability_declared", year=unknown[0])}
        elif committed is None:
            yield {"method": "commitment", "note": Phrase("offers.no_committed_availability")}
        else:
            part = share(committed[0].percent)
            found: dict[str, Any] = {"method": "commitment"}
            if cap and cap[0] < part:
                part, found = cap[0], {"method": "cap", "note": Phrase("offers.capped_by_breaches", year=cap[1])}
            yield found | {"percent": rounded(part * 100, 4), "mw": fixed(half_up(micro(unit.effective_mw) * part), 6)}


def bases(state: State, year: str) -> list[Basis]:
    """Solar plants, which the text does not name, are treated as wind."""
    offenders = {past: repeat_offenders(state, past) for past in range(int(year) - CAPPED_YEARS, int(year))}
    rows, units, serving = [], unit_register(state), defaultdict[Unit, list[str]](list)
    for month in months_of(year):
        for unit in (unit for unit in units.all_on(first_day(month)).values() if serves_in(unit, month)):
            serving[unit].append(month)
    for unit, months in serving.items():
        if unit.technology == "thermal":
            found = _from_commitment(state, unit, months, [y for y, units in offenders.items() if unit.unit in units])
        else:
            found = _from_series(state, unit, months)
        known = {"unit": unit.unit, "participant": unit.participant, "effective_mw": fixed(micro(unit.effective_mw), 6)}
        rows += [Basis.model_validate(known | {"month": m} | more) for m, more in zip(months, found, strict=True)]
    return sorted(rows, key=lambda row: (row.month, row.unit))


def propose(state: State, year: str) -> Iterator[ProposedFirmCapacity | Event]:
    """A unit that lacks its input gets no figure, and a flag."""
    rows = bases(state, year)
    if all(row.mw is None for row in rows):
        raise Refusal("offers.no_firm_capacity_inputs", "RC 5.3.1.4", year=year)
    yield from (ProposedFirmCapacity(month=row.month, unit=row.unit, mw=row.mw) for row in rows if row.mw is not None)
    notes: dict[tuple[Phrase, str], list[str]] = defaultdict(list)
    for row in rows:
        if isinstance(row.note, Phrase):
            article = {"exceedance": "RC 5.3.1.4", "commitment": "RC 5.3.1.5", "cap": "RC 5.3.1.8"}[row.method]
            notes[row.note, article].append(row.unit)
    for note, article in sorted(notes, key=lambda key: (key[0].code, *key[0].figures())):
        reason = Phrase("offers.units_noted", note=note, units=listed(notes[note, article]))
        what = Phrase("offers.firm_capacity", year=year)
        yield Flagged(topic="firm-capacity", what=what, reason=reason, article=article)


HANDLERS = [
    takes(PEAK_OUTPUT, each(PEAK_OUTPUT, check_output)),
    takes(COMMITTED_AVAILABILITY, each(COMMITTED_AVAILABILITY, check_commitment)),
    outdates(PEAK_OUTPUT, PROPOSED_FIRM_CAPACITY, lambda *_: True),
    outdates(COMMITTED_AVAILABILITY, PROPOSED_FIRM_CAPACITY, lambda row, year: row.month[:4] == year),
    PROPOSED_FIRM_CAPACITY.handler(propose),
]
