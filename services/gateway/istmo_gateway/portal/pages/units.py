"""The units, and one of them in a month or on a day: its owners and sizes, its declarations, and how it ran."""

import datetime as dt
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from starlette.responses import Response

from istmo_desk.unit_month import UnitMonth, UnitsMonth
from istmo_eventlog.messages import Refusal
from istmo_exact.arrays import MISSING, Array
from istmo_exact.calendar import DAY, Date, Month, hours_of, last_day
from istmo_exact.quantities import micro, rounded, shortest
from istmo_gateway.portal import charts
from istmo_gateway.portal.authors import Author, Authors
from istmo_gateway.portal.charts import Chart, Series
from istmo_gateway.portal.curves import Band, curves
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import Badge, Grid, Link, paged, searched
from istmo_gateway.portal.hourly import NO_VALUE, Period, days_named, evenly, hours_named, mega, present_day
from istmo_gateway.portal.rendering import figure
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _, label
from istmo_language.common import in_full
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import participant_on, unit_register
from istmo_market.declaring.series import SeriesTable
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.offers.day_ahead import EXPECTED_DECLARATIONS
from istmo_market.offers.proposals import DECLARATION_NOTICES

pages = Pages()


@pages.page("/units")
def units(visit: TheVisit, month: Month | None = None) -> Response:
    """The visitor's own come first."""
    period, state = Period.asked(visit, month), visit.state
    running = UnitsMonth(state, period.month, present_day(visit, state))
    known = unit_register(state).all_on(last_day(period.month)).values()
    found = searched(visit, known, lambda one: f"{one.unit} {one.participant} {label(one.technology)}")
    some, paging = paged(visit, sorted(found, key=lambda one: one.participant != visit.caller.participant))
    rows = []
    for one, size_mw in zip(some, evenly((micro(one.effective_mw) for one in some), 6), strict=True):
        output, price_hours, forced_hours, _forced = _totals(ran := UnitMonth(running, one.unit), period.span)
        lacking = _lacking(ran, period.span)
        link = Link(one.unit, visit.url("/unit", id=one.unit, month=period.month))
        rows.append([link, one.participant, output, lacking, price_hours, forced_hours, size_mw, label(one.technology)])
    header = [_("Unit"), _("Owner"), _("Generation, MWh"), _("Readings"), _("Set the price, h"), _("Forced, h")]
    table = _filled(_("Units"), [*header, label("effective_mw"), _("Technology")], rows)
    table.paging = paging
    return visit.show("units", period=period, table=table)


@pages.page("/unit")
def unit(visit: TheVisit, id: str, month: Month | None = None, date: Date | None = None) -> Response:
    state, period = visit.state, Period.asked(visit, month, date)
    if id not in (register := unit_register(state)).rows:
        raise Refusal(Phrase("There is no such unit."))
    present = present_day(visit, state)
    ran, facts = UnitMonth(UnitsMonth(state, period.month, present), id), register.on(id, period.days[-1])
    output, price_hours, forced_hours, forced_mwh = _totals(ran, period.span)
    is_own = register.on(id, date or present + DAY).participant == visit.caller.participant
    return visit.show(
        "unit",
        period=period,
        unit=facts,
        size_mw=shortest(facts.effective_mw),
        owner=participant_on(state, facts.participant, period.days[-1]),
        ran=ran,
        figures=[
            (_("Generation"), output, "MWh"),
            (_("Hours setting the price"), price_hours, ""),
            (_("Hours forced"), forced_hours, ""),
            (_("Forced generation"), forced_mwh, "MWh"),
        ],
        lacking=int(ran.missing[period.span].sum()),
        charts=list(_charts(visit, ran, period)),
        table=_hours(visit, ran, date) if date else _days(visit, ran, period),
        runs=[(run, shortest(run.effective_mw)) for run in reversed(list(register.runs(id)))],
        sendings=_sendings(visit, ran, period),
        waiting=[one for one in DECLARATION_NOTICES.open(state, id) if visit.permissions.sees_proposal(one.notice)],
        may_declare=not visit.at and (visit.caller.role == "operator" or (is_own and not (date and ran.all.version))),
    )


def _totals(ran: UnitMonth, span: slice) -> tuple[object, object, object, object]:
    """MWh generated, hours that it set the price, and hours and MWh forced. What is not known yet is a dash."""
    wh, forced = ran.output_wh[span], ran.forced_wh
    return (
        mega(wh.clip(0).sum()) if (wh != MISSING).any() else NO_VALUE,
        int(ran.sets_price[span].sum()) if (ran.all.price_e4[span] != MISSING).any() else NO_VALUE,
        NO_VALUE if forced is None else int(np.count_nonzero(forced[span])),
        NO_VALUE if forced is None else mega(forced[span].sum()),
    )


def _lacking(ran: UnitMonth, span: slice) -> Badge | None:
    count = int(ran.missing[span].sum())
    return Badge(_("Missing: {count:,} h", count=count), "bad") if count else None


def _filled(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> Grid:
    """Less the columns that have nothing."""
    kept = [at for at in range(len(header)) if any(row[at] not in (None, "", NO_VALUE) for row in rows)]
    return Grid(title, [header[at] for at in kept], [[row[at] for at in kept] for row in rows])


def _charts(visit: Visit, ran: UnitMonth, period: Period) -> Iterator[Chart]:
    """Expected figures are drawn only where there are no real ones."""
    span = period.span
    links = [(str(in_full(day)), visit.url("/unit", id=ran.unit, date=day)) for day in period.days]
    links = [(_("Hour {hour}", hour=hour), "") for hour in range(1, 25)] if period.date else links

    def declared(column: str, name: str, expected_name: str) -> list[Series]:
        real = ran.real[column][span]
        expected = np.where(real == MISSING, ran.expected[column][span], MISSING)
        return [Series(name, "declared", real.tolist()), Series(expected_name, "expected", expected.tolist())]

    forced = [] if ran.forced_wh is None else (ran.forced_wh[span] > 0).tolist()
    output = [Series(_("Generation"), "demand", ran.output_wh[span].tolist())]
    output += declared("available_mw", _("Availability"), _("Expected availability"))
    bands = [
        Band(_("Forced generation"), "forced", forced),
        Band(_("Hours missing"), "missing", ran.missing[span].tolist()),
    ]
    chart = Chart(_("Generation and availability"), "MW", _("The table below has the figures."))
    yield charts.over(curves(chart, output, bands, 6), links)
    prices = [Series(_("Price of energy"), "price", ran.all.price_e4[span].tolist())]
    prices += declared("cost", _("Declared cost"), _("Expected cost"))
    chart = Chart(_("Its cost and the price in the spot market"), "USD/MWh", _("The table below has the figures."))
    yield charts.over(
        curves(chart, prices, [Band(_("Sets the price"), "setting", ran.sets_price[span].tolist())], 4), links
    )


def _price(e4: int) -> object:
    return NO_VALUE if e4 == MISSING else rounded(Fraction(int(e4), 10**4), 2)


def _range(values: Array, places: int, shown: int) -> object:
    """The least and the greatest of those that were given."""
    given = values[values != MISSING].tolist()
    ends = dict.fromkeys(rounded(Fraction(end, 10**places), shown) for end in (min(given), max(given))) if given else ()
    return "–".join(map(figure, ends)) if len(ends) > 1 else next(iter(ends), NO_VALUE)


def _senders(visit: Visit, ran: UnitMonth, table: SeriesTable[Any]) -> list[str]:
    """Of each hour of the month."""
    author, names = Authors(visit), np.full(len(ran.sets_price), "", object)
    for entry, hours in ran.carriers(table):
        names[hours] = author(entry).name
    return list(names)


def _days(visit: Visit, ran: UnitMonth, period: Period) -> Grid:
    rows, senders = [], (_senders(visit, ran, DECLARATIONS), _senders(visit, ran, EXPECTED_DECLARATIONS))
    for day in period.days:
        span = hours_of(day)
        is_expected = not any(senders[0][span]) and any(senders[1][span])
        said = ran.expected if is_expected else ran.real
        who = ", ".join(dict.fromkeys(filter(None, senders[is_expected][span])))
        rows.append(
            [
                Link(day, visit.url("/unit", id=ran.unit, date=day)),
                _totals(ran, span)[0],
                _lacking(ran, span),
                _range(said["available_mw"][span], 6, 1),
                _range(said["cost"][span], 4, 2),
                _hours_of(ran.sets_price[span]),
                None if ran.forced_wh is None else _hours_of(ran.forced_wh[span]),
                _("{sender}; expected only", sender=who) if is_expected else who,
            ]
        )
    header = [_("Day"), _("Generation, MWh"), _("Readings"), _("Available, MW"), _("Cost, USD/MWh")]
    return _filled(_("Day by day"), [*header, _("Sets the price"), _("Forced generation"), _("Declared by")], rows)


def _hours_of(where: Any) -> str:
    return hours_named(where) if where.any() else ""


def _hours(visit: Visit, ran: UnitMonth, day: dt.date) -> Grid:
    span, version = hours_of(day), ran.all.version
    senders = [_senders(visit, ran, table)[span] for table in (DECLARATIONS, EXPECTED_DECLARATIONS)]
    hours, roles = [], []
    for hour, at in enumerate(range(span.start, span.stop), start=1):
        name = _("Hour {hour}", hour=hour)
        hours.append(Link(name, visit.url("/merit-order", date=day, hour=hour)) if version else name)
        is_forced = ran.forced_wh is not None and ran.forced_wh[at]
        role = Badge(_("Forced"), "warn") if is_forced else None
        role = Badge(_("Sets the price"), "warn" if is_forced else "good") if ran.sets_price[at] else role
        roles.append(role or (Badge(_("No reading"), "bad") if ran.missing[at] else None))
    columns: dict[str, list[Any]] = {
        _("Hour"): hours,
        _("Generation, MWh"): [NO_VALUE if wh == MISSING else mega(wh) for wh in ran.output_wh[span]],
        _("Status"): roles,
        _("Price, USD/MWh"): list(map(_price, ran.all.price_e4[span])),
        _("Cost, USD/MWh"): evenly(ran.real["cost"][span], 4, 2),
        _("Available, MW"): evenly(ran.real["available_mw"][span], 6),
        _("Reserve, MW"): evenly(ran.real["reserve_mw"][span], 6),
        _("Declared by"): senders[0],
        _("Expected availability") + ", MW": evenly(ran.expected["available_mw"][span], 6),
        _("Expected cost") + ", USD/MWh": evenly(ran.expected["cost"][span], 4, 2),
        _("Expected by"): senders[1],
    }
    return _filled(_("Hour by hour"), list(columns), list(zip(*columns.values(), strict=True)))


def _sendings(visit: Visit, ran: UnitMonth, period: Period) -> list[tuple[Author, str]]:
    """Who sent the declarations that are in force, the latest first."""
    author, found = Authors(visit), []
    for table in (DECLARATIONS, EXPECTED_DECLARATIONS):
        for entry, mask in ran.carriers(table):
            if (hours := mask[period.span]).any():
                when = hours_named(hours) if period.date else days_named(map(any, hours.reshape(-1, 24)))
                found.append((entry.seq, author(entry), f"{label(table.name)}: {when}"))
    return [(by, what) for _seq, by, what in sorted(found, reverse=True)]
