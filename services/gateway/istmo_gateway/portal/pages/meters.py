"""The meters, and one of them by month, day and hour. A day's gaps are filled here, and a value put right (RC 14.3)."""

import datetime as dt
from collections.abc import Iterator
from typing import Annotated

from fastapi import Query
from starlette.responses import Response

from istmo_desk.meter_month import Coverage, MeterMonth
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING
from istmo_exact.calendar import Date, Month, hours_of, last_day, month_of
from istmo_gateway.access.permissions import Permissions, check_submitter, check_taker
from istmo_gateway.intake.submissions import Rows
from istmo_gateway.portal.frame import EVERYONE, Pages
from istmo_gateway.portal.grid import Badge, Grid, Link, paged, searched
from istmo_gateway.portal.hourly import NO_VALUE, Period, mega, present_day
from istmo_gateway.portal.meter_view import MeterView, registered
from istmo_gateway.portal.sending import checked_reason
from istmo_gateway.portal.typed import Typed, reading_row, record_typed
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _, label
from istmo_gateway.problems import Declined
from istmo_language.phrases import Phrase
from istmo_market.metering.meters import METERS
from istmo_market.metering.register import meter_register
from istmo_tables.batch import READINGS

pages = Pages()

AnHour = Annotated[int | None, Query(ge=1, le=24)]


@pages.page("/meters", EVERYONE)
def meters(visit: TheVisit, month: Month | None = None) -> Response:
    """The visitor's own come first, and then those that lack most."""
    period, state = Period.asked(visit, month), visit.state
    coverage = Coverage(state, period.month, present_day(visit, state))
    counts = (coverage.missing, coverage.sources > 0, coverage.sources != MISSING, coverage.awaited)
    missing, substituted, read, awaited = (dict(zip(coverage.row, m.sum(axis=1).tolist(), strict=True)) for m in counts)
    seen = visit.permissions.rows(METERS, meter_register(state).all_on(last_day(period.month)).values())
    seen.sort(key=lambda m: (m.participant != visit.caller.participant, -missing[m.meter], -substituted[m.meter]))
    some, paging = paged(visit, searched(visit, seen, lambda m: f"{m.meter} {m.participant} {m.node} {m.unit or ''}"))

    def standing(id_: str) -> Badge:
        if missing[id_]:
            return Badge(_("Missing: {count:,} h", count=missing[id_]), "bad")
        if substituted[id_]:
            return Badge(_("Substituted: {count:,} h", count=substituted[id_]), "warn")
        if read[id_]:
            return Badge(_("No gaps"), "good")
        return Badge(_("Not due yet") if awaited[id_] else _("Out of service"), "plain")

    rows = [
        [
            Link(meter.meter, visit.url("/meter", id=meter.meter, month=period.month)),
            standing(meter.meter),
            mega(coverage.wh(meter.meter).clip(0).sum()) if read[meter.meter] else NO_VALUE,
            meter.participant,
            label(meter.direction),
            meter.node,
            meter.unit,
        ]
        for meter in some
    ]
    header = [_("Meter"), _("Readings"), "MWh", _("Participant"), label("direction"), label("node"), _("Unit")]
    return visit.show("meters", period=period, table=Grid(_("Meters"), header, rows, paging=paging))


@pages.page("/meter", EVERYONE)
def meter(
    visit: TheVisit, id: str, month: Month | None = None, date: Date | None = None, hour: AnHour = None
) -> Response:
    return _show(visit, id, Period.asked(visit, month, date), hour, Typed())


def _show(visit: Visit, id_: str, period: Period, hour: int | None, typed: Typed) -> Response:
    view = MeterView(visit, id_, period)
    template = "meter" if period.date is None else "meter_hour" if hour else "meter_day"
    return visit.show(template, view=view, period=period, hour=hour, typed=typed)


@pages.post("/meter")
async def amend(visit: TheVisit, id: str, date: Date, hour: AnHour = None) -> Response:
    """Gives or withdraws one source's readings of that day. Either needs a reason."""
    typed, period = Typed(visit.form), Period(month_of(date), date)
    withdraw, source = typed.text("do") == "withdraw", typed.text("source")
    (check_taker if withdraw else check_submitter)(visit.caller, READINGS)

    def rows_of(state: State) -> tuple[str, Rows]:
        registered(Permissions(state, visit.caller), id)
        month = MeterMonth(Coverage(state, period.month, date), id)
        found = list(_in_force(month, date, source, typed) if withdraw else _given(typed))
        typed.check()
        if not found:
            raise Declined(422, Phrase("That source has no reading there.") if withdraw else Phrase("Type a value."))
        checked_reason(typed.text("reason"), is_needed=True)
        return READINGS, [reading_row(id, source, date, *interval) for interval in found]

    back = Link(_("Back to the meter"), visit.url("/meter", id=id, date=date))
    return await record_typed(visit, typed, rows_of, lambda: _show(visit, id, period, hour, typed), back, withdraw)


def _given(typed: Typed) -> Iterator[tuple[int, int, int]]:
    """Each interval's length, end and Wh."""
    for minutes in (5, 15, 30, 60):
        for end in range(minutes, 24 * 60 + 1, minutes):
            if (wh := typed.count(f"kwh-{minutes}-{end}", 3)) is not None:
                yield minutes, end, wh


def _in_force(month: MeterMonth, day: dt.date, source: str, typed: Typed) -> Iterator[tuple[int, int, int]]:
    first, last = sorted(typed.count(name, 0, 24) or 0 for name in ("first", "last"))
    for hour in range(first, last + 1) if first else ():
        for own, intervals in month.intervals(hours_of(day, hour).start).items():
            yield from ((one.minutes, one.end, one.wh) for one in intervals if own == source)
