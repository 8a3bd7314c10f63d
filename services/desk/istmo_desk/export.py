"""The input tables in force, as files that an import into an empty market reads."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from istmo_contracts.decide.principal_buyer import split
from istmo_desk.submissions.intervals import counted
from istmo_desk.submissions.listing import Sees, sees_all
from istmo_eventlog.envelope import stream_name
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING
from istmo_exact.calendar import first_day, month_of
from istmo_market.catalogue import CALCULATIONS, TABLES
from istmo_market.contracts.contract_notices import CONTRACT_ANSWERS
from istmo_market.contracts.contracts import CONTRACTS
from istmo_market.contracts.principal_buyer import PRINCIPAL_CONTRACTS, PURCHASE_REQUESTS
from istmo_market.declaring.intake import same_rows
from istmo_market.declaring.series import SeriesTable
from istmo_market.declaring.tables import Table
from istmo_market.metering.meters import Readings
from istmo_market.metering.readings import months_with_readings, readings_in_force
from istmo_market.settlement.statements import MonthSettled, settled
from istmo_tables.batch import READINGS
from istmo_tables.writing import cell, csv_bytes

_METERS_AT_ONCE = 200


class Exported(NamedTuple):
    table: str
    rows: int
    write: Callable[[IO[bytes]], None]


def as_settled(state: State, month: str, version: int) -> State:
    """The market that a version was settled on."""
    return state.behind(state.places(MonthSettled, month, settled(state, month, version).version)[-1])


def exported(
    state: State,
    month: str | None = None,
    only: str | None = None,
    sees: Sees = sees_all,
    meters: Sequence[str] | None = None,
    unused_columns: bool = True,
) -> Iterator[Exported]:
    """Each table, empty or not. `month` leaves out other months' readings and hours, and later days' rows.

    Unless one table is asked for, rows that an import would make again, or could not answer, are left out.
    Without its unused columns a table is the same bytes in a release that has added one.
    """
    left_out = set() if only else _not_to_import(state)
    for name, table in sorted(TABLES.items()):
        if only in (None, name) and stream_name(table.service) in state.cut:
            rows = [r for r in _rows(state, table, month) if sees(table, r) and not (left_out and r in left_out)]
            yield Exported(name, len(rows), partial(_write_rows, table, rows, unused_columns))
    if only in (None, READINGS):
        months = [month] if month else months_with_readings(state)
        blocks = [block for each in months for block in readings_in_force(state, each, meters)]
        yield Exported(READINGS, sum(map(counted, blocks)), partial(_write_readings, blocks))


def results_beside(state: State, month: str | None) -> dict[str, list[str]]:
    """By calculation, the periods of the recorded results that a month may be settled on. They are not inputs."""
    found = {
        name: [p for p in one.periods(state) if not month or one.period == "id" or month.startswith(p[:7])]
        for name, one in sorted(CALCULATIONS.items())
        if one.service in ("contracts", "offers", "dispatch-price")
    }
    return {name: periods for name, periods in found.items() if periods}


def _rows(state: State, table: Table[Any], month: str | None) -> list[Any]:
    if month and isinstance(table, SeriesTable):
        return table.rows(state, month)
    is_daily = month and table.by[:1] == ("month",) and "date" in table.key
    return [row for row in table.rows(state) if not (is_daily and month_of(row.date) > str(month))]


def _not_to_import(state: State) -> set[Any]:
    """An award makes its contracts again. Where one of them was corrected since, they stand for the award."""
    left_out: set[Any] = set(CONTRACT_ANSWERS.rows(state))
    requests, contracts = PURCHASE_REQUESTS.rows(state), CONTRACTS.keyed(state)
    for award in PRINCIPAL_CONTRACTS.rows(state):
        made = tuple(split(award, [request for request in requests if request.tender == award.tender]))
        held = tuple(row for one in made for row in contracts.get(CONTRACTS.key_of(one), ()))
        left_out.update(held if same_rows(made, held) else [award])
    return left_out


def _write_rows(table: Table[Any], rows: Sequence[Any], unused_columns: bool, file: IO[bytes]) -> None:
    """With `sent_by`, a row that is in force would be imported as a party's notice."""

    def is_wanted(field: str) -> bool:
        default = table.row.model_fields[field].default
        return (unused_columns and field != "received") or any(getattr(row, field) != default for row in rows)

    columns = {name: c.field for name, c in table.columns.items() if name != "sent_by" and is_wanted(c.field)}
    file.write(csv_bytes(list(columns), ([getattr(row, field) for field in columns.values()] for row in rows)))


def _write_readings(blocks: Sequence[Readings], file: IO[bytes]) -> None:
    import polars as pl

    file.write(b"meter,end,kwh,source,minutes\n")
    for at in range(0, len(blocks), _METERS_AT_ONCE):
        some = blocks[at : at + _METERS_AT_ONCE]
        places = [np.flatnonzero(block.wh != MISSING) for block in some]
        owner = np.repeat(np.arange(len(some)), [len(own) for own in places])
        ends = [
            np.datetime64(first_day(block.month), "ms") + np.timedelta64(block.minutes, "m") * (block.first + own + 1)
            for block, own in zip(some, places, strict=True)
        ]
        wh = pl.lit(pl.Series(np.concatenate([block.wh[own] for block, own in zip(some, places, strict=True)])))
        decimals = (wh % 1000).cast(pl.String).str.zfill(3)
        pl.select(
            meter=pl.Series([cell(block.meter) for block in some]).gather(owner),
            end=pl.Series(np.concatenate(ends)),
            kwh=pl.format("{}.{}", wh // 1000, decimals).str.strip_chars_end("0").str.strip_chars_end("."),
            source=pl.Series([block.source for block in some]).gather(owner),
            minutes=pl.Series([block.minutes for block in some]).gather(owner),
        ).write_csv(file, include_header=False, datetime_format="%Y-%m-%d %H:%M")
