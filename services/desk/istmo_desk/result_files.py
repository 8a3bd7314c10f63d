"""The files of `settle --out`. They hold no log position, so every log gives the same bytes."""

import datetime as dt
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from istmo_exact.calendar import days_of
from istmo_exact.debts import debts
from istmo_exact.quantities import fixed
from istmo_market.dispatch_price.prices import MonthPriced
from istmo_market.settlement.statements import MonthSettled, StatementIssued
from istmo_tables.writing import Cells, cell, save_csv

Csv = tuple[Sequence[str], Iterable[Iterable[object]]]
"""A header and its rows."""

DEBTS_UNASKED = 250_000
"""Past this many debtor and creditor pairs, `debts.csv` is written only when asked for."""


def write_results(folder: Path, closing: MonthSettled, statements: Sequence[StatementIssued], all_debts: bool) -> bool:
    """Returns whether `debts.csv` is among them."""
    folder.mkdir(parents=True, exist_ok=True)
    hours, issued = _hours(closing.month), sorted(statements, key=lambda statement: statement.participant)
    save_csv(folder / "prices.csv", *price_table(closing))
    save_csv(folder / "lines.csv", *line_table(issued))
    save_csv(
        folder / "contracts.csv",
        ["contract", "buyer", "mwh", "energy_amount", "capacity_amount", "option_amount"],
        sorted(
            (
                c.contract,
                s.participant,
                fixed(c.energy_wh, 6),
                *(fixed(x, 2) for x in (c.energy_cents, c.capacity_cents, c.option_cents)),
            )
            for s in issued
            for c in s.contracts
        ),
    )
    used = sorted((x.meter, at, x.source) for s in issued for x in s.substitutions for at in x.hours.tolist())
    safe = cache(cell)
    substitutions = Cells((safe(meter), safe(hours[at][0]), hours[at][1], source) for meter, at, source in used)
    save_csv(folder / "substitutions.csv", ["meter", "date", "hour", "source"], substitutions)
    nets = {statement.participant: statement.net_cents for statement in issued}
    if not all_debts and sum(n < 0 for n in nets.values()) * sum(n > 0 for n in nets.values()) > DEBTS_UNASKED:
        (folder / "debts.csv").unlink(missing_ok=True)  # an earlier version's would mislead
        return False
    owed = Cells((safe(who), safe(whom), f"{cents // 100}.{cents % 100:02}") for who, whom, cents in debts(nets))
    save_csv(folder / "debts.csv", ["debtor", "creditor", "amount"], owed)
    return True


def price_table(priced: MonthSettled | MonthPriced) -> Csv:
    prices = zip(_hours(priced.month), priced.price_e4.tolist(), priced.set_by, strict=True)
    return ["date", "hour", "price", "set_by"], ((*hour, fixed(price, 4), set_by) for hour, price, set_by in prices)


def line_table(statements: Sequence[StatementIssued]) -> Csv:
    lines = (
        (s.participant, name, fixed(cents, 2)) for s in statements for name, cents in sorted(s.lines_cents.items())
    )
    return ["participant", "concept", "amount"], lines


def _hours(month: str) -> list[tuple[dt.date, int]]:
    return [(day, hour) for day in days_of(month) for hour in range(1, 25)]
