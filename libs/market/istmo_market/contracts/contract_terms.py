"""The contracts in force, as every service reads them: amended, terminated, and varied by period."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from istmo_eventlog.state import State
from istmo_exact.arrays import Array
from istmo_exact.calendar import DAY
from istmo_exact.quantities import e4, fixed, scaled
from istmo_market.contracts.business_days import is_business_day
from istmo_market.contracts.changes import DISTRIBUTORS_SET_CAP
from istmo_market.contracts.contract_changes import (
    CONTRACT_AMENDMENTS,
    CONTRACT_PERIODS,
    CONTRACT_TERMINATIONS,
    Amendment,
    ContractPeriod,
    Termination,
)
from istmo_market.contracts.contracts import CONTRACTS, Contract
from istmo_market.contracts.market_parameters import MAX_CAPACITY_PRICE
from istmo_market.contracts.registry import participant_on
from istmo_market.declaring.tables import Table

TERMS: list[Table[Any]] = [CONTRACTS, CONTRACT_AMENDMENTS, CONTRACT_TERMINATIONS, CONTRACT_PERIODS]
"""The tables that say what a contract is."""


class OfContract(Protocol):
    @property
    def contract(self) -> str: ...


C = TypeVar("C", bound=OfContract)


def by_contract(rows: Iterable[C]) -> dict[str, tuple[C, ...]]:
    """Of rows that are sorted by key."""
    return {name: tuple(group) for name, group in groupby(rows, key=lambda row: row.contract)}


class Agreement(NamedTuple):
    """All that has been authorised about one contract. Each field is its rows of that table, sorted by key."""

    contracts: tuple[Contract, ...] = ()
    contract_amendments: tuple[Amendment, ...] = ()
    contract_terminations: tuple[Termination, ...] = ()
    contract_periods: tuple[ContractPeriod, ...] = ()

    @property
    def parties(self) -> list[str]:
        return sorted({party for row in self.contracts for party in (row.seller, row.buyer)})

    def terms(self, state: State, first: dt.date = dt.date.min, last: dt.date = dt.date.max) -> Iterator[Contract]:
        """A row for each buyer and run of days with the same terms, of those that touch the span."""
        seasons = [period for period in self.contract_periods if period.capacity_mw is not None]
        for row in self.contracts:
            for run in self._amended(row) if self.contract_amendments or self.contract_terminations else [row]:
                if (run.from_ or first) <= last and first <= (run.to or last):
                    yield from _seasonal(state, run, seasons, first, last) if seasons else [run]

    def _amended(self, row: Contract) -> Iterator[Contract]:
        """Of two amendments from one day, that for this buyer alone counts last. No amendment undoes a termination."""
        runs = [row]
        for amendment in self.contract_amendments:
            if amendment.buyer in (None, row.buyer):
                start = max(amendment.from_, row.from_ or dt.date.min)
                amended = runs[-1].model_copy(update=amendment.terms | {"from_": start})
                runs[-1:] = [_until(runs[-1], start - DAY), amended]
        for termination in self.contract_terminations:
            if termination.buyer in (None, row.buyer):
                runs = [_until(run, termination.to) for run in runs]
        return (run for run in runs if not (run.from_ and run.to and run.to < run.from_))


def _until(row: Contract, last: dt.date) -> Contract:
    return row if row.to and row.to <= last else row.model_copy(update={"to": last})


def _seasonal(
    state: State, row: Contract, seasons: Sequence[ContractPeriod], first: dt.date, last: dt.date
) -> Iterator[Contract]:
    """The row cut wherever its periods change its capacity, within the span."""
    first, last = max(first, row.from_ or first), min(last, row.to or last)
    changes: dict[dt.date, Decimal | None] = {first: row.capacity_mw}
    varied: dict[dt.date, Decimal | None] = {}
    for season in seasons:
        start, stop = max(first, season.from_ or first), min(last, season.to or last)
        days = (start + offset * DAY for offset in range((stop - start).days + 1))
        varied |= {day: season.capacity_mw for day in days if covers(state, season, day)}
    changes |= {day + DAY: row.capacity_mw for day in varied if day < last} | varied
    starts = [next(days) for _, days in groupby(sorted(changes), key=changes.__getitem__)]
    for start, stop in zip(starts, [*(day - DAY for day in starts[1:]), last], strict=True):
        ends = {"from_": None if start == dt.date.min else start, "to": None if stop == dt.date.max else stop}
        yield row.model_copy(update=ends | {"capacity_mw": changes[start]})


def covers(state: State, period: ContractPeriod, day: dt.date) -> bool:
    in_season = (day.month - period.first_month) % 12 <= (period.last_month - period.first_month) % 12
    if not (in_season and period.holds_on(day)):
        return False
    return period.days == "all" or is_business_day(state, day) == (period.days == "business")


def hourly_term(
    state: State, contract: Contract, periods: Sequence[ContractPeriod], days: Sequence[dt.date], term: str, places: int
) -> Array:
    """One of the contract's figures in each hour of those days, as a whole number of its last place."""
    values = np.full((len(days), 24), scaled(getattr(contract, term) or Decimal(0), places))
    for period in periods:
        if (value := getattr(period, term)) is not None:
            hours = (np.arange(1, 25) - period.first_hour) % 24 <= (period.last_hour - period.first_hour) % 24
            values[np.outer([covers(state, period, day) for day in days], hours)] = scaled(value, places)
    return values.ravel()


def agreements(state: State) -> dict[str, Agreement]:
    amended, ended = by_contract(CONTRACT_AMENDMENTS.rows(state)), by_contract(CONTRACT_TERMINATIONS.rows(state))
    periods = by_contract(CONTRACT_PERIODS.rows(state))
    return {
        name: Agreement(rows, amended.get(name, ()), ended.get(name, ()), periods.get(name, ()))
        for name, rows in by_contract(CONTRACTS.rows(state)).items()
    }


def contracts_between(state: State, first: dt.date, last: dt.date) -> list[Contract]:
    """The rows that hold on some day of the span. A contract whose terms change may have several."""
    return [row for agreement in agreements(state).values() for row in agreement.terms(state, first, last)]


def contracts_on(state: State, day: dt.date) -> list[Contract]:
    return contracts_between(state, day, day)


def max_capacity_price(state: State, day: dt.date, contracts: Iterable[Contract]) -> tuple[Decimal, str] | None:
    """The regulator's cap, else a distributor's dearest pass-through contract with capacity (RC 5.4.1.2, 5.4.1.3).

    A price that varies by hour counts at the day's highest. Of equal prices, the first id is named.
    """
    if (cap := MAX_CAPACITY_PRICE.find(state, day)) is not None:
        return cap, MAX_CAPACITY_PRICE.name
    periods = by_contract(p for p in CONTRACT_PERIODS.rows(state) if p.capacity_price is not None)
    prices = []
    for c in contracts:
        if c.pass_through and c.kind == "supply" and c.capacity_mw and c.holds_on(day):
            if DISTRIBUTORS_SET_CAP.applies(state) and participant_on(state, c.buyer, day).kind != "distributor":
                continue
            if own := [period for period in periods.get(c.contract, ()) if covers(state, period, day)]:
                prices.append((fixed(int(hourly_term(state, c, own, [day], "capacity_price", 4).max()), 4), c.contract))
            elif c.capacity_price is not None:
                prices.append((c.capacity_price, c.contract))
    return max(prices, key=lambda priced: priced[0], default=None)


def max_capacity_price_e4(state: State, day: dt.date, contracts: Iterable[Contract]) -> int | None:
    found = max_capacity_price(state, day, contracts)
    return e4(found[0]) if found else None
