"""A generator's units by hour, for one day (RC 9.2, 9.5.2.1). The operator declares for any generator."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from starlette.responses import Response

from istmo_desk.unit_day import Figures, UnitDay, table_for, usual
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, Date, month_of
from istmo_exact.quantities import shortest
from istmo_gateway.access.permissions import require
from istmo_gateway.intake.submissions import Rows
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import Badge, Grid, Link, paged, searched
from istmo_gateway.portal.hourly import Period, present_day
from istmo_gateway.portal.typed import Typed, record_typed, written
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _
from istmo_gateway.problems import Declined
from istmo_language.common import in_full
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import Unit, participant_on, unit_register
from istmo_market.declaring.tables import Role
from istmo_market.offers.proposals import COST_TOLERANCE
from istmo_market.settlement.statements import MonthSettled

pages = Pages()

DECLARERS: tuple[Role, ...] = ("operator", "participant")
UNITS_SHOWN = 12
"""Each has up to 75 fields, and a form at most 1,000."""
_USUAL_HOURS = 8
"""A value that fewer hours share is not shown as the whole day's."""
_MOST = {"available_mw": 10**11, "cost": 10**10, "reserve_mw": 10**11}


class Line(NamedTuple):
    """One figure of one unit: the whole day's, and a blank or another value for each hour."""

    name: str
    title: str
    unit: str
    whole: str
    hours: list[str]
    hint: str


@pages.page("/declare", DECLARERS)
def grid(visit: TheVisit, date: Date | None = None, participant: str = "", unit: str = "") -> Response:
    return _show(visit, date or present_day(visit, visit.state) + DAY, participant, unit, Typed())


@pages.post("/declare")
async def declare(visit: TheVisit, date: Date, participant: str = "", unit: str = "") -> Response:
    require(visit.caller, *DECLARERS)
    typed = Typed(visit.form)

    def rows_of(state: State) -> tuple[str, Rows]:
        table = table_for(date, present_day(visit, state))
        if typed.text("table", table.name) != table.name:
            raise Declined(422, Phrase("That day has begun since the form was opened. Check it, and send it again."))
        own = (one for one in _units(visit, state, date, participant, unit) if f"cost.0.{one.unit}" in typed)
        days = [UnitDay(state, table, one, date, visit.caller.participant) for one in own]
        rows = [row for day in days if (hours := _typed_hours(day, typed)) for row in day.rows(hours)]
        typed.check()
        return table.name, rows

    back = Link(_("Back to the declaration"), visit.here())
    return await record_typed(visit, typed, rows_of, lambda: _show(visit, date, participant, unit, typed), back)


def _units(visit: Visit, state: State, day: dt.date, participant: str, unit: str) -> list[Unit]:
    """Those in service. A participant has only those that are its own on that day."""
    owner = visit.caller.participant or participant
    serving = (one for one in unit_register(state).all_on(day).values() if one.holds_on(day))
    return [one for one in serving if owner in ("", one.participant) and unit in ("", one.unit)]


def _typed_hours(day: UnitDay, typed: Typed) -> list[Figures]:
    """None for a unit that was left blank, or has a fault."""
    by_column, faults = {}, len(typed.wrong)
    for column, places in day.table.places.items():
        whole, *hours = (typed.count(f"{column}.{n}.{day.unit.unit}", places, _MOST[column]) for n in range(25))
        by_column[column] = [whole if own is None else own for own in hours]
    if len(typed.wrong) > faults or all(value is None for values in by_column.values() for value in values):
        return []
    for column in ("available_mw", "cost"):
        if None in by_column[column]:
            typed.wrong[f"{column}.0.{day.unit.unit}"] = Phrase("Give the whole day's value, or all 24 hours")
    return list(zip(*([value or 0 for value in values] for values in by_column.values()), strict=True))


def _show(visit: Visit, date: dt.date, participant: str, unit: str, typed: Typed) -> Response:
    state, sender = visit.state, visit.caller.participant
    present = present_day(visit, state)
    table, units = table_for(date, present), _units(visit, state, date, participant, unit)
    shared = {"period": Period(month_of(date), date), "is_ahead": date > present, "is_tomorrow": date == present + DAY}
    if not (sender or participant or unit):
        days = [UnitDay(state, table, one, date, None) for one in units]
        return visit.show("declarers", table=_generators(visit, date, days), **shared)
    some, paging = paged(visit, units, UNITS_SHOWN)
    days = [UnitDay(state, table, one, date, sender) for one in some]
    return visit.show(
        "declare",
        typed=typed,
        table=table.name,
        kept={"participant": "" if sender else participant, "unit": unit},
        owner=participant_on(state, units[0].participant, date) if units else None,
        units=[(day, _standing(day), list(_lines(day, typed, bool(sender) and date > present))) for day in days],
        paging=paging,
        is_closed=bool(sender and state.places(MonthSettled, month_of(date))),
        **shared,
    )


def _standing(day: UnitDay) -> Badge:
    if day.waiting:
        return Badge(_("Waits for the CND"), "warn")
    return Badge(_("Declared"), "good") if any(day.in_force) else Badge(_("Not declared"), "plain")


def _lines(day: UnitDay, typed: Typed, with_bounds: bool) -> Iterator[Line]:
    titles = {"available_mw": _("Availability"), "cost": _("Cost"), "reserve_mw": _("Reserve")}
    hints = {"available_mw": _("Up to {mw:,}", mw=shortest(day.unit.effective_mw))}
    hints |= {"cost": _cost_bound(day)} if with_bounds else {}
    for at, (column, places) in enumerate(day.table.places.items()):
        values = [figures[at] for figures in day.start[1]] if day.start else []
        whole = usual(values) if values and values.count(usual(values)) >= _USUAL_HOURS else None
        hours = ["" if value == whole else written(value, places) for value in values] or [""] * 24
        yield Line(
            column,
            titles[column],
            "USD/MWh" if column == "cost" else "MW",
            "" if whole is None else written(whole, places),
            [typed.text(f"{column}.{hour}.{day.unit.unit}", text) for hour, text in enumerate(hours, start=1)],
            hints.get(column, ""),
        )


def _cost_bound(day: UnitDay) -> str:
    if (last := day.operators_cost) is None:
        return _("The CND has no cost yet")
    if day.unit.technology == "hydro":
        return _("The CND's water value: {cost:,}", cost=shortest(last))
    if not last:
        return _("The CND's: {cost:,}", cost=0)
    percent = shortest(COST_TOLERANCE.on(day.state, day.day))
    return _("The CND's: {cost:,} ± {percent}%", cost=shortest(last), percent=percent)


def _generators(visit: Visit, date: dt.date, days: list[UnitDay]) -> Grid:
    """Those that lack most come first."""
    lacking: dict[str, list[str]] = {}
    for day in days:
        lacking.setdefault(day.unit.participant, []).extend([] if any(day.in_force) else [day.unit.unit])
    waiting = {day.unit.participant for day in days if day.waiting}
    owners = [participant_on(visit.state, who, date) for who in sorted(lacking, key=lambda w: (-len(lacking[w]), w))]
    some, paging = paged(visit, searched(visit, owners, lambda one: f"{one.participant} {one.name}"))
    rows = []
    for owner in some:
        who = owner.participant
        standing = Badge(_("Not declared"), "plain") if lacking[who] else Badge(_("Declared"), "good")
        standing = Badge(_("Waits for the CND"), "warn") if who in waiting else standing
        link = Link(who, visit.url("/declare", date=date, participant=who))
        rows.append([link, standing, ", ".join(lacking[who]), owner.name])
    header = [_("Participant"), _("Status"), _("Units with no declaration"), _("Name")]
    return Grid(str(in_full(date)), header, rows, paging=paging)
