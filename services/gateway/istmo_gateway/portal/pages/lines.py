"""From a line of a statement down to its formula, its hours, and the event that carried each reading."""

import datetime as dt
from collections.abc import Sequence
from typing import Annotated, Literal

from fastapi import Query
from starlette.responses import Response

from istmo_eventlog.messages import Refusal
from istmo_exact.arrays import MISSING
from istmo_exact.calendar import PANAMA, Date, days_of, hour_count, hour_label, hours_of, month_of
from istmo_exact.quantities import USD_PER_WH_E4, fixed, rounded
from istmo_gateway.documents.annexes import energies_wh
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import Grid, Link, paged
from istmo_gateway.portal.months import as_issued
from istmo_gateway.portal.pages.statements import TheStatement
from istmo_gateway.portal.sheet import Sheet
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _, label, word
from istmo_language.phrases import Phrase
from istmo_market.dispatch_price.prices import SUB_HOURS
from istmo_market.metering.meters import SOURCES
from istmo_market.metering.readings import accepted, carrier
from istmo_market.metering.register import meter_register
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.explanation import LineCause, Part, Step

pages = Pages()

STEPS_SHOWN = 6


@pages.page("/line")
def line(
    visit: TheVisit,
    which: TheStatement,
    concept: str,
    part: Annotated[int | None, Query(ge=0)] = None,
    date: Date | None = None,
    order: Literal["time", "weight"] = "time",
) -> Response:
    """Each term with the steps that weigh most; with `part`, one term with all of its steps."""
    sheet = Sheet(visit, which)
    (explained,) = sheet.trace(concept)
    month = sheet.issued.month
    hours: dict[object, int] = {hour_label(month, index): index for index in range(hour_count(month))}

    def grid(term: Part, steps: list[Step]) -> Grid:
        whens = [
            Link(str(s.label), sheet.hour_url(hours[s.label])) if s.label in hours else str(s.label) for s in steps
        ]
        rows = [[when, s.quantity, s.rate, s.amount] for when, s in zip(whens, steps, strict=True)]
        return Grid(str(term.title), [_("When"), term.quantity_unit, term.rate_unit, "USD"], rows)

    terms = []
    for number, term in enumerate(explained.parts):
        heaviest = sorted(term.steps, key=lambda step: -abs(step.amount))
        if part is None:
            terms.append((number, term, grid(term, heaviest[:STEPS_SHOWN]), _causes(visit, term.causes[:STEPS_SHOWN])))
        elif part == number:
            steps = heaviest if order == "weight" else term.steps
            some, paging = paged(visit, [step for step in steps if str(step.label).startswith(str(date or ""))], 48)
            terms.append((number, term, table := grid(term, list(some)), _causes(visit, term.causes)))
            table.paging = paging
    some_events, paging = paged(visit, explained.events if part is None else ())
    events = [[Link(e.ref, visit.url("/event", ref=e.ref)), e.name, e.subject] for e in some_events]
    return visit.show(
        "line",
        sheet=sheet,
        line=explained,
        article=CONCEPTS[concept].article,
        terms=terms,
        whole=part is None,
        order=order,
        events=Grid(_("Source events"), [_("Position"), _("Event"), _("Subject")], events, paging=paging),
    )


@pages.page("/hour")
def one_hour(visit: TheVisit, which: TheStatement, date: Date, hour: Annotated[int, Query(ge=1, le=24)]) -> Response:
    sheet = Sheet(visit, which)
    closing, at = sheet.issued.closing, hours_of(date, hour).start
    if month_of(date) != closing.month:
        raise Refusal(Phrase("That day is not in this month."))
    energies, price_e4 = [series[at] for series in energies_wh(sheet.statement)], int(closing.price_e4[at])
    when, then = hour_label(closing.month, at), as_issued(visit.state, closing.month, sheet.issued.version)
    parts = [(line, term) for line in sheet.trace(hour=at) for term in line.parts]
    amounts = [
        [
            Link(str(term.title), sheet.url("/line", concept=line.concept)),
            step.amount,
            step.quantity,
            term.quantity_unit,
            step.rate,
            term.rate_unit,
        ]
        for line, term in parts
        for step in term.steps
        if step.label == when
    ]
    return visit.show(
        "hour",
        sheet=sheet,
        date=date,
        hour=hour,
        energies=[fixed(wh, 6) for wh in energies],
        price=fixed(price_e4, 4),
        amount=rounded(energies[-1] * price_e4 * USD_PER_WH_E4, 4),
        set_by=closing.set_by[at],
        in_parts=any((row.date, row.hour) == (date, hour) for row in SUB_HOURS.rows(then, closing.month)),
        earlier=at > 0 and sheet.hour_url(at - 1),
        later=at + 1 < hour_count(closing.month) and sheet.hour_url(at + 1),
        tables=[
            _readings(sheet, at),
            Grid(
                _("All that this hour adds"),
                [_("Term"), "USD", _("Quantity"), _("Unit of quantity"), _("Rate"), _("Unit of rate")],
                amounts,
            ),
            *_causes(visit, [cause for _line, term in parts for cause in term.causes]),
        ],
    )


def _causes(visit: Visit, causes: Sequence[LineCause]) -> list[Grid]:
    """What a shared charge passes on, and the rows behind that. Of many rows, the latest are shown."""
    amounts = [
        [
            cause.unit and Link(cause.unit, visit.url("/unit", id=cause.unit)),
            cause.participant or "",
            cause.amount,
            cause.total,
            str(cause.title),
        ]
        for cause in causes
    ]
    inputs = {(given.ref, str(given.says)): given for cause in causes for given in cause.inputs[-STEPS_SHOWN:]}
    rows = [
        [
            label(given.table),
            says,
            given.sent.by,
            dt.datetime.fromisoformat(given.sent.time).astimezone(PANAMA),
            Link(_("See it"), visit.url("/event", ref=ref)),
        ]
        for (ref, says), given in inputs.items()
    ]
    return [
        Grid(
            _("Where it comes from"),
            [label("unit"), _("Participant"), _("This share, USD"), _("In all, USD"), _("Term")],
            amounts,
        ),
        Grid(_("Who sent the data"), [_("Table"), _("Values"), _("Sent by"), _("When"), _("Source event")], rows),
    ]


def _readings(sheet: Sheet, at: int) -> Grid:
    """The participant's meters and those netted out of them, as they stood when the version was issued."""
    visit, month = sheet.visit, sheet.issued.month
    state = as_issued(visit.state, month, sheet.issued.version)
    meters = meter_register(state).all_on(days_of(month)[at // 24])
    own = [meter for meter in meters.values() if meter.participant == sheet.who]
    behind = [meter for meter in meters.values() if meter.behind and meters[meter.behind].participant == sheet.who]
    some, paging = paged(visit, [*((meter, False) for meter in own), *((meter, True) for meter in behind)])
    rows = []
    for meter, netted in some:
        hours = accepted(state, month, [meter.meter]).get(meter.meter)
        if hours and hours.sources[at] != MISSING:
            source = SOURCES[hours.sources[at]]
            ref = carrier(state, month, meter.meter, source, at).ref
            role = word(meter.direction) + (", " + _("netted out of {meter}", meter=meter.behind) if netted else "")
            event = Link(_("See it"), visit.url("/event", ref=ref))
            page = Link(meter.meter, visit.url("/meter", id=meter.meter, date=days_of(month)[at // 24]))
            rows.append([page, fixed(int(hours.wh[at]), 6), event, word(source), role])
    header = [_("Meter"), "MWh", _("Source event"), _("Source"), _("Counts as")]
    return Grid(_("Readings"), header, rows, paging=paging)
