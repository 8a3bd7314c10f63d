"""A query's filters and its place among the pages, read from text by the table's own columns."""

import base64
import datetime as dt
import json
from collections.abc import Iterable
from decimal import Decimal
from functools import cache
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from istmo_exact.calendar import DAY, Date, Moment, Month, first_day, last_day
from istmo_gateway.database.relations import Relation
from istmo_gateway.database.sql import Test
from istmo_gateway.problems import Declined, cause_of
from istmo_language.phrases import Phrase

_TYPES: dict[type, Any] = {
    str: Annotated[str, Field(pattern=r"^[^\x00]*$")],
    int: Annotated[int, Field(ge=-(2**53), le=2**53)],
    dt.date: Date,
    dt.datetime: Moment,
}


def filters_of(relation: Relation) -> dict[str, Any]:
    """The type of each filter: any column but a quantity, and a span of days where the rows have a time."""
    fields = [f for f in relation.fields if f.type is not Decimal and not f.name.startswith("log_")]
    spans = {"month": Month, "since": Date, "until": Date} if _time_field(relation) else {}
    return spans | {field.name: _TYPES.get(field.type, field.type) for field in fields}


def tests_of(relation: Relation, given: Iterable[tuple[str, str]]) -> list[Test]:
    known, tests = filters_of(relation), list[Test]()
    for name, text in given:
        if name not in known:
            raise Declined(422, Phrase("gateway.no_filter", name=name, table=relation.name, filters=list(known)))
        try:
            value = adapter(known[name]).validate_python(text)
        except ValidationError as error:
            raise Declined(422, Phrase("gateway.bad_filter", name=name, cause=cause_of(error.errors()[0]))) from None
        if name in relation.field:
            tests.append(Test(name, "=", value))
            continue
        if name != "until":
            tests.append(_since(relation, first_day(value) if name == "month" else value))
        if name != "since":
            tests.append(_until(relation, last_day(value) if name == "month" else value))
    return tests


def cursor_of(relation: Relation, row: dict[str, Any]) -> str:
    key = json.dumps([row[name] for name in relation.key], default=str)
    return base64.urlsafe_b64encode(key.encode()).decode().rstrip("=")


def key_after(relation: Relation, cursor: str) -> list[Any]:
    if not cursor:
        return []
    try:
        parts = zip(relation.key, json.loads(base64.urlsafe_b64decode(cursor + "==")), strict=True)
        typed = ((relation.field[name], value) for name, value in parts)
        return [
            None if value is None else field.stored(adapter(_TYPES.get(field.type, field.type)).validate_python(value))
            for field, value in typed
        ]
    except (ValueError, TypeError, ArithmeticError, RecursionError):
        raise Declined(422, Phrase("gateway.bad_cursor", table=relation.name)) from None


@cache
def adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


def _time_field(relation: Relation) -> str | None:
    return next((name for name in ("date", "end") if name in relation.field), None)


def _since(relation: Relation, day: dt.date) -> Test:
    """An interval that ends at midnight belongs to the day before."""
    if _time_field(relation) == "date":
        return Test("date", ">=", day)
    return Test("end", ">", dt.datetime.combine(day, dt.time()))


def _until(relation: Relation, day: dt.date) -> Test:
    if _time_field(relation) == "date":
        return Test("date", "<=", day)
    return Test("end", "<=", dt.datetime.combine(min(day, dt.date.max - DAY) + DAY, dt.time()))
