"""Open data, for anyone: the settled months, and their hourly prices, demand and generation."""

from decimal import Decimal
from typing import get_args

from fastapi import APIRouter
from pydantic import Field
from starlette.responses import PlainTextResponse, Response

from istmo_desk.market import Market
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import Model, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import Date, days_of
from istmo_exact.quantities import fixed
from istmo_gateway.api import answers
from istmo_gateway.api.requests import Format, InMonth, Version
from istmo_gateway.documents.keys import public_pems
from istmo_gateway.running.gateway import TheGateway
from istmo_market.contracts.registry import Unit
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.prices import MonthPriced
from istmo_market.settlement.statements import MonthSettled, settled

router = APIRouter(tags=["public"])

VERSIONS_KEPT = 60
TECHNOLOGIES = get_args(Unit.model_fields["technology"].annotation)


class SettledMonth(Model):
    month: str
    version: int
    statements: int
    digest: str = Field(description="SHA-256 of its prices and statements")


class MarketHour(Model):
    date: Date
    hour: int
    price: Decimal = Field(description="USD/MWh")
    demand_mwh: Decimal = Field(description="with losses and estimated rationing")
    thermal_mwh: Decimal
    hydro_mwh: Decimal
    wind_mwh: Decimal
    solar_mwh: Decimal


class MarketHours(Model):
    version: int
    rows: list[MarketHour]
    next: None


@router.get("/months")
async def months(gateway: TheGateway) -> list[SettledMonth]:
    """Every version of every settled month."""
    closings = await gateway.read(lambda market: list(market.state().events(MonthSettled)))
    listed = [
        SettledMonth(month=c.month, version=c.version, statements=c.statements, digest=c.digest) for c in closings
    ]
    return sorted(listed, key=lambda row: (row.month, row.version))


@router.get("/months/{month}", response_model=MarketHours)
async def hours(month: InMonth, gateway: TheGateway, version: Version = None, format: Format = "json") -> Response:
    """Each hour of a settled month."""
    closing = await gateway.read(lambda market: settled(market.state(), month, version))
    kept, which = gateway.open_data, (month, closing.version)

    def compute(market: Market) -> list[answers.Row]:
        """A version never changes, so however many ask, it is worked out once."""
        rows = kept.get(which) or _hours(market.state(), closing)
        if len(kept) >= VERSIONS_KEPT:
            kept.clear()
        return kept.setdefault(which, rows)

    rows = kept.get(which) or await gateway.work(compute)
    if format == "csv":
        return answers.csv_file(month, list(MarketHour.model_fields), rows)
    return answers.page(rows, None, version=closing.version)


@router.get("/keys", response_class=PlainTextResponse)
async def keys(gateway: TheGateway) -> str:
    """In PEM: the key that signs documents and packs, and those that signed before it."""

    def read(_: Market) -> str:
        try:
            return public_pems(gateway.settings.log)
        except Unavailable:
            raise Refusal("documents.nothing_signed") from None

    return await gateway.read(read)


def _hours(state: State, closing: MonthSettled) -> list[answers.Row]:
    then = state.behind(state.places(MonthSettled, closing.month, closing.version)[-1])
    energy, priced = MonthEnergy(then, closing.month), then.latest(MonthPriced, closing.month)
    assert priced is not None
    generated = energy.by_technology(energy.generation_wh)
    wh = {"demand_mwh": priced.demand_wh} | {f"{technology}_mwh": generated[technology] for technology in TECHNOLOGIES}
    labels = [{"date": day, "hour": hour} for day in days_of(closing.month) for hour in range(1, 25)]
    return [
        label | {"price": fixed(closing.price_e4[at], 4)} | {name: fixed(values[at], 6) for name, values in wh.items()}
        for at, label in enumerate(labels)
    ]
