"""Prices, demand and generation of a month or a day, and the merit order of an hour (RC 9.5, 15.1.1.2)."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate
from typing import Annotated

from fastapi import Query
from starlette.responses import Response

from istmo_exact.calendar import Date, Month, days_of, hours_of, month_of
from istmo_exact.quantities import fixed, rounded
from istmo_gateway.portal import charts
from istmo_gateway.portal.charts import Block, Chart, Series
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import Badge, Grid, Link, paged
from istmo_gateway.portal.months import Supply, supply, versions
from istmo_gateway.portal.rendering import figure
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _, label
from istmo_market.catalogue import TABLES
from istmo_market.dispatch_price.setters import setter_name
from istmo_market.settlement.statements import MonthSettled, settled

pages = Pages()


def _mega(micro: int, places: int = 1) -> Decimal:
    return rounded(Fraction(micro, 10**6), places)


def _price(e4: int | Fraction) -> Decimal:
    return rounded(Fraction(e4, 10**4), 2)


def _mean_e4(prices: Sequence[int], demand: Sequence[int]) -> Fraction:
    """Weighted by demand."""
    return Fraction(sum(price * wh for price, wh in zip(prices, demand, strict=True)), sum(demand) or 1)


@pages.page("/market")
def market(visit: TheVisit, month: Month | None = None, date: Date | None = None) -> Response:
    months = list(versions(visit.state))
    if not months:
        return visit.show("unsettled", title=_("Market"))
    month = month_of(date) if date else month or months[-1]
    closing, month_supply = settled(visit.state, month), supply(visit.state, month)
    span = hours_of(date) if date else slice(None)
    prices, demand = closing.price_e4[span].tolist(), month_supply.demand_wh[span]
    table = _hours(visit, closing, month_supply, span) if date else _days(visit, closing, month_supply)
    links = [(figure(row[0].text), row[0].href) for row in table.rows if isinstance(row[0], Link)]
    generation = {name: wh[span] for name, wh in month_supply.generation_wh.items()}
    shares = ", ".join(f"{label(name)} {figure(_mega(sum(wh), 0))} MWh" for name, wh in generation.items())
    piled = [
        Series(label(name), name, wh if date else [sum(wh[at : at + 24]) for at in range(0, len(wh), 24)])
        for name, wh in generation.items()
    ]
    price_range = _("From {low} to {high}", low=_price(min(prices)), high=_price(max(prices)))
    demand_range = _("From {low} to {high}", low=figure(_mega(min(demand))), high=figure(_mega(max(demand))))
    drawn = [
        charts.stacked(Chart(_("Spot price"), "USD/MWh", price_range), [Series("", "price", prices)], 4),
        charts.stacked(Chart(_("Demand"), "MW", demand_range), [Series("", "demand", demand)], 6),
        charts.stacked(Chart(_("Generation by technology"), "MWh", shares), piled, 6),
    ]
    return visit.show(
        "market",
        months=months,
        closing=closing,
        date=date,
        figures=[
            (_("Mean price, by demand"), _price(_mean_e4(prices, demand)), "USD/MWh"),
            (_("Highest price"), _price(max(prices)), "USD/MWh"),
            (_("Energy"), _mega(sum(demand), 0), "MWh"),
            (_("Peak demand"), _mega(max(demand)), "MW"),
        ],
        charts=[charts.over(chart, links) for chart in drawn],
        table=table,
    )


def _days(visit: Visit, closing: MonthSettled, month: Supply) -> Grid:
    rows = []
    for day in days_of(closing.month):
        span = hours_of(day)
        prices, demand = closing.price_e4[span].tolist(), month.demand_wh[span]
        figures = [_price(_mean_e4(prices, demand)), _price(max(prices)), _mega(max(demand))]
        generated = [_mega(sum(wh[span])) for wh in month.generation_wh.values()]
        rows.append([Link(day, visit.url("/market", date=day)), *figures, *generated])
    header = [_("Day"), _("Mean price"), _("Highest price"), _("Peak, MW")]
    return Grid(_("Day by day"), header + [f"{label(name)}, MWh" for name in month.generation_wh], rows)


def _hours(visit: Visit, closing: MonthSettled, month: Supply, span: slice) -> Grid:
    day = days_of(closing.month)[span.start // 24]
    rows = [
        [
            Link(_("Hour {hour}", hour=hour), visit.url("/merit-order", date=day, hour=hour)),
            fixed(int(closing.price_e4[at]), 4),
            setter_name(closing.set_by[at]),
            *(_mega(wh[at]) for wh in (month.demand_wh, *month.generation_wh.values())),
        ]
        for hour, at in enumerate(range(span.start, span.stop), 1)
    ]
    header = [_("Merit order"), "USD/MWh", _("Set by"), _("Demand, MW")]
    return Grid(_("Hour by hour"), header + [f"{label(name)}, MWh" for name in month.generation_wh], rows)


@pages.page("/merit-order")
def merit_order(
    visit: TheVisit, date: Date, hour: Annotated[int, Query(ge=1, le=24)], version: int | None = None
) -> Response:
    month = month_of(date)
    version = settled(visit.state, month, version).version
    order = visit.market.merit_order(month, hours_of(date, hour).start, version)
    technology_of = {name: u.technology for name, u in supply(visit.state, month, version).units.all_on(date).items()}
    rows, blocks = [], []
    for offer, reach_w in zip(order.offers, accumulate(o.available_w for o in order.offers), strict=True):
        kind = technology_of.get(offer.name, "failure" if offer.name.startswith("failure_") else "imports")
        needed_w = order.requirement_w - (reach_w - offer.available_w)
        if kind == "failure" and needed_w <= 0:
            continue
        width_w = min(offer.available_w, needed_w) if kind == "failure" else offer.available_w
        name, cost = setter_name(offer.name), fixed(offer.cost_e4, 4)
        taken = Badge(_("Accepted"), "plain") if needed_w > 0 else None
        standing = Badge(_("Sets the price"), "good") if offer.name == order.set_by else taken
        rows.append([name, label(kind), cost, _mega(offer.available_w), _mega(reach_w), standing])
        blocks.append(Block(f"{name}: {cost} USD/MWh", kind, width_w, offer.cost_e4))
    summary = _("{unit} sets the price.", unit=setter_name(order.set_by))
    chart = Chart(_("Offers, cheapest first"), _("USD/MWh against MW"), summary)
    chart.legend = [(label(kind), kind) for kind in dict.fromkeys(block.style for block in blocks)]
    some, paging = paged(visit, rows, 100)
    header = [_("Unit"), _("Technology"), _("Cost, USD/MWh"), _("Available, MW"), _("Running total, MW"), _("Result")]
    return visit.show(
        "merit_order",
        date=date,
        hour=hour,
        in_parts=any((row.date, row.hour) == (date, hour) for row in TABLES["sub_hours"].rows(visit.state, month)),
        figures=[
            (_("Spot price"), fixed(order.price_e4, 4), "USD/MWh"),
            (_("Set by"), setter_name(order.set_by), ""),
            (_("Demand"), _mega(order.demand_w), "MW"),
            (_("Demand plus reserve"), _mega(order.requirement_w), "MW"),
        ],
        chart=charts.supply_curve(chart, blocks, order.requirement_w, order.price_e4),
        table=Grid(_("Offers"), header, some, paging=paging),
    )
