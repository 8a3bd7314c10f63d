"""Rows and their columns: the declarations from which files, messages, routes and the manual all come."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import Field, model_validator
from pydantic.fields import FieldInfo

from istmo_eventlog.messages import Model
from istmo_exact.calendar import Date, Moment, Month, hours_within
from istmo_exact.quantities import Measure
from istmo_language.phrases import Invalid, Phrase

Id = Annotated[
    str, Field(min_length=1, max_length=64, pattern=r"^[^\x00-\x20\x7f]([^\x00-\x1f\x7f]*[^\x00-\x20\x7f])?$")
]
Text = Annotated[str, Field(min_length=1, max_length=2000, pattern=r"^[^\x00]*$")]


@dataclass(frozen=True)
class Ref:
    """Marks a column whose value must be in the first key column of that table."""

    table: str


ParticipantId = Annotated[Id, Ref("participants")]
UnitId = Annotated[Id, Ref("units")]
MeterId = Annotated[Id, Ref("meters")]
ContractId = Annotated[Id, Ref("contracts")]


@dataclass(frozen=True)
class ShownAs:
    """Marks a column whose values programs read as they are, and a page shows in other words."""

    words: Callable[[str], Phrase | str]


_KEYWORD = object()
Keyword = Annotated[str, _KEYWORD]
"""One of the market's own words, which a page translates as it does a declared choice."""


class Row(Model):
    """A row that someone submits."""

    received: Moment | None = None


class Dated(Row):
    """A row that holds from one day through another; a blank end is open."""

    from_: Annotated[Date | None, Field(alias="from")] = None
    to: Date | None = None

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.from_ and self.to and self.to < self.from_:
            raise Invalid(Phrase("rows.ends_before_start"))
        return self

    def holds_on(self, day: dt.date) -> bool:
        return (self.from_ is None or self.from_ <= day) and (self.to is None or day <= self.to)

    def hours_in(self, month: str) -> slice:
        return hours_within(month, self.from_, self.to)


@dataclass(frozen=True)
class Column:
    name: str
    field: str
    required: bool
    type: type
    """str, int, bool, Decimal, date or datetime."""
    choices: tuple[Any, ...]
    is_month: bool
    measure: Measure | None
    refers_to: str | None
    description: str
    is_keyword: bool
    shown_as: Callable[[str], Phrase | str] | None


@cache
def columns_of(model: type[Model]) -> dict[str, Column]:
    """By column name: the row's own columns, then those that it inherits."""
    own = model.__annotations__
    fields = sorted(model.model_fields.items(), key=lambda item: (item[0] == "received", item[0] not in own))
    return {info.alias or name: _column(name, info) for name, info in fields}


def _column(name: str, info: FieldInfo) -> Column:
    kind: Any = info.annotation
    marks = list(info.metadata)
    if get_origin(kind) in (Union, UnionType):
        (kind,) = (option for option in get_args(kind) if option not in (NoneType, Phrase))
    if get_origin(kind) is Annotated:
        kind, *more = get_args(kind)
        marks += [m for mark in more for m in (mark.metadata if isinstance(mark, FieldInfo) else [mark])]
    choices = get_args(kind) if get_origin(kind) is Literal else ()
    month_pattern = get_args(Month)[1].metadata[0].pattern
    return Column(
        name=info.alias or name,
        field=name,
        required=info.is_required(),
        type=type(choices[0]) if choices else kind,
        choices=choices,
        is_month=any(getattr(mark, "pattern", None) == month_pattern for mark in marks),
        measure=next((mark for mark in marks if isinstance(mark, Measure)), None),
        refers_to=next((mark.table for mark in marks if isinstance(mark, Ref)), None),
        description=info.description or "",
        is_keyword=any(mark is _KEYWORD for mark in marks),
        shown_as=next((mark.words for mark in marks if isinstance(mark, ShownAs)), None),
    )
