"""The tables of the database: one for each input table and calculation, and those of readings and statements."""

import datetime as dt
from decimal import Decimal
from inspect import cleandoc
from types import NoneType
from typing import Any, get_args

from istmo_eventlog.messages import EVERY_SERVICE, Model
from istmo_gateway.database.relations import Field, Relation
from istmo_gateway.database.sql import Dialect, definition
from istmo_market.catalogue import CALCULATIONS, TABLES
from istmo_market.declaring.results import Calculation
from istmo_market.declaring.rows import columns_of
from istmo_market.declaring.tables import Table


def _usd(name: str, note: str) -> Field:
    return Field(name, Decimal, f"USD; {note}", 2, f"{name}_cents")


def _mwh(name: str, note: str = "") -> Field:
    return Field(f"{name}mwh", Decimal, note, 6, f"{name}wh")


def _texts(*names: str) -> tuple[Field, ...]:
    return tuple(Field(name, str) for name in names)


EVENT = Field("log_event", str, "the event that recorded the row, as stream#sequence")
BLOCK = Field("log_block", int, "counts from 1 the rows that share a key")
_HOUR = (Field("date", dt.date), Field("hour", int, "1 to 24, named by its end"))
_VERSION = (Field("month", str), Field("version", int))
_STATEMENT = (*_VERSION, Field("participant", str))
_OF_STATEMENT = ("month", "version", "participant")
_PLACE = (Field("stream", str), Field("seq", int))
_CAUSE = (
    Field("time", str, "UTC, when it was asked for"),
    Field("actor", str, "who caused it"),
    Field("cause", str, "the id of the command that it answers, or the stream#sequence of the event"),
)
_NOTICE = (
    Field("what", str),
    Field("reason", str, "in English"),
    *_texts("article", "party"),
    Field("code", str, "the reason's, which never changes; blank in format 1 and in a sender's own words"),
)


def _days(name: str, of: str, service: str, key: tuple[Field, ...], **lists: str) -> Relation:
    note = f"What `{of}` shows, by the day. Its layout is not public."
    fields = (*key, *(Field(field, str, stored_as=column) for field, column in lists.items()))
    return Relation(name, note, service, tuple(field.name for field in key), fields)


_METER, _SOURCE = _texts("meter", "source")
READING_DAYS = _days(
    "reading_days", "readings", "metering", (_METER, _SOURCE, _HOUR[0], Field("minutes", int)), kwh="wh"
)
METER_DAYS = _days("meter_days", "meter_hours", "metering", (_METER, _HOUR[0], _SOURCE), mwh="wh")
STATEMENT_DAYS = _days(
    "statement_days",
    "statement_hours",
    "settlement",
    (_VERSION[0], Field("participant", str), _HOUR[0], _VERSION[1]),
    **{f"{name}_mwh": f"{name}_wh" for name in ("injection", "withdrawal", "contracted")},
)
READINGS = Relation(
    "readings",
    "Each interval's current reading from each source (RC 14.2).",
    "metering",
    ("meter", "source", "end"),
    (
        *_texts("meter", "source"),
        Field("end", dt.datetime, "Panama's time"),
        Field("minutes", int),
        Field("kwh", Decimal, "", 3, "wh"),
    ),
    READING_DAYS,
)
METER_HOURS = Relation(
    "meter_hours",
    "Each meter's accepted energy, before netting. An hour that no source covers has no row (RC 14.3.1.1).",
    "metering",
    ("meter", "date", "hour"),
    (Field("meter", str), *_HOUR, _mwh(""), Field("source", str)),
    METER_DAYS,
)
FORCED_GENERATION = Relation(
    "forced_generation",
    "Energy from units that cost more than the hour's price, as last priced (RC 9.6.1.3).",
    "dispatch-price",
    ("unit", "date", "hour"),
    (Field("unit", str), *_HOUR, _mwh(""), Field("excess", Decimal, "USD/MWh; cost less price", 4)),
)
SETTLEMENTS = Relation(
    "settlements",
    "Each version of each settled month.",
    "settlement",
    ("month", "version"),
    (*_VERSION, Field("statements", int), Field("digest", str), *_CAUSE, EVENT),
)
PRICES = Relation(
    "prices",
    "The hourly price of each version (RC 9.5.1.4).",
    "settlement",
    ("month", "version", "date", "hour"),
    (*_VERSION, *_HOUR, Field("price", Decimal, "USD/MWh", 4), Field("set_by", str)),
)
STATEMENTS = Relation(
    "statements",
    "Each participant's result in the pool (RC 14.6.1.3).",
    "settlement",
    _OF_STATEMENT,
    (*_STATEMENT, _usd("net", "a creditor's is positive"), EVENT),
)
STATEMENT_LINES = Relation(
    "statement_lines",
    "Spot energy, capacity, ancillary services and every other concept, by statement (RC 15.1.1.2).",
    "settlement",
    (*_OF_STATEMENT, "concept"),
    (*_STATEMENT, Field("concept", str), _usd("amount", "positive where the participant receives it")),
)
STATEMENT_HOURS = Relation(
    "statement_hours",
    "The hourly energy behind the latest version of each statement (RC 14.7.1.1).",
    "settlement",
    ("month", "participant", "date", "hour"),
    (*_STATEMENT, *_HOUR, _mwh("injection_"), _mwh("withdrawal_"), _mwh("contracted_", "bought less sold")),
    STATEMENT_DAYS,
)
STATEMENT_CONTRACTS = Relation(
    "statement_contracts",
    "Each buyer's month under each contract. This money is bilateral (RC 14.6.1.2).",
    "settlement",
    ("month", "version", "buyer", "contract"),
    (
        *_VERSION,
        *_texts("buyer", "contract", "seller"),
        _mwh(""),
        _usd("energy_amount", "paid by the buyer"),
        _usd("capacity_amount", "paid by the buyer"),
        _usd("option_amount", "paid by the seller"),
    ),
)
SUBSTITUTIONS = Relation(
    "substitutions",
    "The hours of a statement that did not come from SMEC (RC 14.4.1.2).",
    "settlement",
    (*_OF_STATEMENT, "meter", "date", "hour"),
    (*_STATEMENT, Field("meter", str), *_HOUR, Field("source", str)),
)
REFUSALS = Relation(
    "refusals",
    "What was turned down, and by which article.",
    EVERY_SERVICE,
    ("stream", "seq"),
    (*_PLACE, *_CAUSE, *_NOTICE),
)
FLAGS = Relation(
    "flags",
    "What was accepted, and needs a look.",
    EVERY_SERVICE,
    ("stream", "seq"),
    (*_PLACE, *_CAUSE, Field("topic", str), *_NOTICE),
)
EVENTS = Relation(
    "events",
    "Every entry of the log.",
    EVERY_SERVICE,
    ("stream", "seq"),
    (
        *_PLACE,
        *_CAUSE,
        *_texts("name", "subject", "hash"),
        Field("data", str, "JSON, for an event that no other table holds", optional=True),
    ),
)
POSITIONS = Relation(
    "positions",
    "How far into each stream the tables reach. It commits with them.",
    EVERY_SERVICE,
    ("stream",),
    (*_PLACE, Field("hash", str), Field("schema_digest", str)),
)


def fields_of(row: type[Model]) -> tuple[Field, ...]:
    blank = {name for name, info in row.model_fields.items() if NoneType in get_args(info.annotation)}
    return tuple(Field.of(column, column.field in blank) for column in columns_of(row).values())


def _of_table(table: Table[Any]) -> Relation:
    names = {column.field: column.name for column in table.columns.values()}
    block = (BLOCK,) if table.blocks else ()
    key = (*(names[field] for field in table.key), *(field.name for field in block))
    fields = (*fields_of(table.row), *block, EVENT)
    return Relation(table.name, cleandoc(table.row.__doc__ or ""), table.service, key, fields)


def _of_calculation(calculation: Calculation[Any]) -> Relation:
    place = (
        Field("log_period", str, f"the {calculation.period} that was calculated"),
        Field("log_version", int, "only the latest is kept"),
        Field("log_seq", int, f"of the event in {calculation.service}.0"),
        Field("log_line", int),
    )
    name, note = "result_" + calculation.name.replace("-", "_"), cleandoc(calculation.row.__doc__ or "")
    key = tuple(field.name for field in place)
    return Relation(name, note, calculation.service, key, (*fields_of(calculation.row), *place))


OF_TABLE = {name: _of_table(table) for name, table in sorted(TABLES.items())}
OF_CALCULATION = {name: _of_calculation(calculation) for name, calculation in sorted(CALCULATIONS.items())}
_RESULTS = (
    *(READINGS, METER_HOURS, FORCED_GENERATION, SETTLEMENTS, PRICES, STATEMENTS, STATEMENT_LINES, STATEMENT_HOURS),
    *(STATEMENT_CONTRACTS, SUBSTITUTIONS, REFUSALS, FLAGS),
)
SERVED = OF_TABLE | {relation.name: relation for relation in _RESULTS}
"""Those that the API pages through. Calculations and events have routes of their own."""
_DAYS = (READING_DAYS, METER_DAYS, STATEMENT_DAYS)
RELATIONS = (*OF_TABLE.values(), *_DAYS, *_RESULTS, *OF_CALCULATION.values(), EVENTS, POSITIONS)
assert len({relation.name for relation in RELATIONS}) == len(RELATIONS), "two tables of the database share a name"

_SEAL = (
    'ALTER TABLE "auction_offers" ENABLE ROW LEVEL SECURITY',
    'CREATE POLICY "opened" ON "auction_offers" FOR SELECT '
    'USING ("auction" IN (SELECT "log_period" FROM "result_auction"))',
)
"""Any role but the tables' owner sees an offer only once its auction has an award (BE 3.4.3)."""


def definitions(dialect: Dialect) -> list[str]:
    tables = [sql for relation in RELATIONS for sql in definition(relation, dialect)]
    return [*tables, *_SEAL] if dialect == "postgres" else tables
