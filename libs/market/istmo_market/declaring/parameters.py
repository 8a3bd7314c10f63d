"""Dated parameters. Each is declared once, with its unit, range and article, beside the messages it serves."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from difflib import get_close_matches
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import Date
from istmo_exact.quantities import Number, fixed, scaled
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.rows import Id, Row
from istmo_market.declaring.tables import Table

PARAMETERS: dict[str, "Parameter"] = {}


@dataclass(frozen=True)
class Parameter:
    name: str
    unit: str
    article: str
    meaning: Phrase | str
    default: Decimal | int | None = None
    most: int = 10**6
    places: int = 4
    is_dated: bool = True
    """If not, it holds from when it is recorded."""

    def __post_init__(self) -> None:
        if PARAMETERS.setdefault(self.name, self) is not self:
            raise TypeError(f"two parameters are named {self.name}")

    def find(self, state: State, day: dt.date) -> Decimal | None:
        """The latest value whose `from` is not after the day, else the default, else None."""
        dated = {
            start or dt.date.min: rows[0].value
            for (name, start), rows in PARAMETER_VALUES.keyed(state).items()
            if name == self.name and (start is None or start <= day)
        }
        return dated[max(dated)] if dated else None if self.default is None else Decimal(self.default)

    def on(self, state: State, day: dt.date) -> Decimal:
        value = self.find(state, day)
        if value is None:
            raise missing([self], day)
        return value


def missing(parameters: list[Parameter], day: dt.date) -> Refusal:
    return Refusal("declaring.no_parameter", parameters[0].article, names=[p.name for p in parameters], day=day)


def require(state: State, day: dt.date, *parameters: Parameter) -> None:
    """Refuses, naming at once all of them that have no value."""
    if absent := [parameter for parameter in parameters if parameter.find(state, day) is None]:
        raise missing(absent, day)


class ParameterValue(Row):
    """A parameter's value from a day on. Monthly figures use the value on the first of the month."""

    name: Id
    value: Number
    from_: Annotated[Date | None, Field(alias="from")] = None

    @field_validator("name")
    @classmethod
    def _declared(cls, name: str) -> str:
        if name not in PARAMETERS:
            if nearest := get_close_matches(name, PARAMETERS, n=1):
                raise Invalid(Phrase("is not a parameter; the nearest is {name}", name=nearest[0]))
            raise Invalid(Phrase("is not a parameter"))
        return name

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        declared = PARAMETERS[self.name]
        if self.from_ and not declared.is_dated:
            raise Invalid(Phrase("{name} takes no `from`: it holds from when it is recorded", name=self.name))
        if self.value > declared.most or fixed(scaled(self.value, declared.places), declared.places) != self.value:
            raise Invalid(
                Phrase(
                    "`value` of {name} is at most {most}, with {places} decimals",
                    name=self.name,
                    most=declared.most,
                    places=declared.places,
                )
            )
        return self


PARAMETER_VALUES = Table(
    "parameters",
    ParameterValue,
    "contracts",
    "ParametersSet",
    key=("name", "from_"),
    spanish="parámetros",
    stage=5,
)
