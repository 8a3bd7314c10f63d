"""What each entry of the log does to the tables, other than metering's days. Rows travel as columns."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import CATALOGUE, Event, Flagged, Message, Refused
from istmo_exact.arrays import Array, zeros
from istmo_exact.calendar import days_of, first_day, hour_count, last_day
from istmo_gateway.database import metering, schema
from istmo_gateway.database.relations import Relation, listed
from istmo_gateway.database.sql import Change, Columns, Delete, Insert, Test, equal
from istmo_language.phrases import speaking
from istmo_market.catalogue import CALCULATIONS, TABLES
from istmo_market.declaring.results import Published
from istmo_market.declaring.rows import columns_of
from istmo_market.declaring.tables import Table
from istmo_market.dispatch_price.prices import GenerationForced
from istmo_market.metering.intervals import IntervalsRestated
from istmo_market.settlement.statements import MonthSettled, StatementIssued

_TABLE_OF: dict[type[Message], Table[Any]] = {table.event: table for table in TABLES.values()}
_RESULT_OF = {calculation.event: schema.OF_CALCULATION[name] for name, calculation in CALCULATIONS.items()}
_HELD_BY_DAY = metering.NAMES | {IntervalsRestated.__name__}


@speaking("en")  # whichever process fills the tables, they hold the same
def changes_of(entries: Sequence[Entry]) -> list[Change]:
    changes: list[Change] = []
    events = []
    for entry in entries:
        head, data = entry.attributes, None
        cause = {name: head[name] for name in ("time", "actor", "cause")}
        if entry.name == "Decided":
            data = entry.data.decode()
        elif entry.name not in _HELD_BY_DAY and entry.name in CATALOGUE and issubclass(CATALOGUE[entry.name], Event):
            own = list(_changes(entry, entry.message(), cause))
            changes += own
            data = None if own else entry.data.decode()
        events.append(entry._asdict() | cause | {"data": data})
    return [*changes, _insert(schema.EVENTS, events)]


def _changes(entry: Entry, event: Message, cause: dict[str, str]) -> Iterator[Change]:
    if type(event) in _TABLE_OF:
        yield from _table_rows(_TABLE_OF[type(event)], event, entry.ref)
    elif isinstance(event, Published):
        relation = _RESULT_OF[type(event)]
        place = {"log_period": event.period, "log_version": event.version, "log_seq": entry.seq}
        yield Delete(relation, [*equal(log_period=event.period), Test("log_version", "<", event.version)])
        yield _insert(relation, [_named(row) | place | {"log_line": n} for n, row in enumerate(event.rows, start=1)])
    elif isinstance(event, GenerationForced):
        days = [Test("date", ">=", first_day(event.month)), Test("date", "<=", last_day(event.month))]
        figures = {"mwh": event.energy_wh.tolist(), "excess": event.excess_e4.tolist()}
        yield Delete(schema.FORCED_GENERATION, [*equal(unit=event.unit), *days])
        yield Insert(schema.FORCED_GENERATION, {"unit": event.unit}, _hours(event.month, event.hours) | figures)
    elif isinstance(event, StatementIssued):
        yield from _statement(event, entry.ref)
    elif isinstance(event, MonthSettled):
        prices: Columns = {"price": event.price_e4.tolist(), "set_by": list(event.set_by)}
        yield _insert(schema.SETTLEMENTS, [vars(event) | cause | {"log_event": entry.ref}])
        yield Insert(schema.PRICES, {"month": event.month, "version": event.version}, _hours(event.month) | prices)
    elif isinstance(event, Refused | Flagged):
        relation = schema.REFUSALS if isinstance(event, Refused) else schema.FLAGS
        yield _insert(relation, [vars(event) | cause | {"stream": entry.stream, "seq": entry.seq, "code": event.code}])


def _table_rows(table: Table[Any], event: Message, ref: str) -> Iterator[Change]:
    relation, groups = schema.OF_TABLE[table.name], table.grouped(table.rows_in(event))
    key = [relation.field[name] for name in relation.key[: len(table.key)]]
    keys = [*groups, *table.grouped(table.withdrawn_in(event))]
    for blanks in sorted({tuple(part is None for part in parts) for parts in keys}):  # NULL equals nothing
        alike = [parts for parts in keys if tuple(part is None for part in parts) == blanks]
        among = {f.name: [f.stored(parts[at]) for parts in alike] for at, f in enumerate(key) if not blanks[at]}
        yield Delete(relation, [Test(f.name, "=", None) for f in key if f.name not in among], among)
    numbered = ((n, row) for group in groups.values() for n, row in enumerate(group, start=1))
    yield _insert(relation, [_named(row) | {"log_block": n, "log_event": ref} for n, row in numbered])


def _statement(issued: StatementIssued, ref: str) -> Iterator[Change]:
    version: dict[str, Any] = {"month": issued.month, "version": issued.version}
    whose, lines = version | {"participant": issued.participant}, issued.lines_cents
    yield Insert(schema.STATEMENTS, whose, {"net": [issued.net_cents], "log_event": [ref]})
    yield Insert(schema.STATEMENT_LINES, whose, {"concept": list(lines), "amount": list(lines.values())})
    yield Delete(schema.STATEMENT_DAYS, equal(month=issued.month, participant=issued.participant))
    days: Columns = {"date": list(days_of(issued.month))}
    for name in ("injection", "withdrawal", "contracted"):
        days[f"{name}_mwh"] = listed(issued.hourly_wh.get(name, zeros(hour_count(issued.month))).reshape(-1, 24))
    yield Insert(schema.STATEMENT_DAYS, whose, days)
    held = {"contract": "contract", "seller": "seller", "mwh": "energy_wh"}
    held |= {f"{name}_amount": f"{name}_cents" for name in ("energy", "capacity", "option")}
    contracts = {column: [getattr(line, field) for line in issued.contracts] for column, field in held.items()}
    yield Insert(schema.STATEMENT_CONTRACTS, version | {"buyer": issued.participant}, contracts)
    for other in issued.substitutions:
        where = whose | {"meter": other.meter, "source": other.source}
        yield Insert(schema.SUBSTITUTIONS, where, _hours(issued.month, other.hours))


def _named(row: Any) -> dict[str, Any]:
    return {name: getattr(row, column.field) for name, column in columns_of(row.__class__).items()}


def _insert(relation: Relation, rows: list[dict[str, Any]]) -> Insert:
    return Insert(relation, {}, {f.name: [f.stored(row[f.name]) for row in rows] for f in relation.fields})


def _hours(month: str, indexes: Array | None = None) -> Columns:
    at = np.arange(hour_count(month)) if indexes is None else indexes
    return {"date": _days(month)[at // 24].tolist(), "hour": (at % 24 + 1).tolist()}


@lru_cache(64)
def _days(month: str) -> Any:
    return np.array(days_of(month), object)
