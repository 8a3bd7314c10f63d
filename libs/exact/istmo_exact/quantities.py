"""Exact quantities. Tables hold decimals as users write them; arithmetic holds integers or fractions.

| quantity | in tables | in arithmetic |
| energy | MWh | `_wh` |
| power | MW | `_w` |
| price | USD/MWh, USD/kW-month | `_e4`: ten-thousandths |
| money | USD | `_cents`, or a `Fraction` of a dollar until it is rounded |
"""

from dataclasses import dataclass
from decimal import ROUND_HALF_EVEN, ROUND_HALF_UP, Context, Decimal
from fractions import Fraction
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer

from istmo_language.phrases import Invalid, Phrase

DECIMALS = Context(28, ROUND_HALF_EVEN)
"""A message is read and written the same whatever the thread has set."""

MAX_READING_WH = 10**11
"""100 GWh in one interval, and 100 GW: fifty times the country's peak, and far from overflowing a sum."""

USD_PER_WH_E4 = Fraction(1, 10**10)
"""Wh × (USD/MWh in ten-thousandths) × this = USD."""

USD_PER_W_E4 = Fraction(1, 10**7)
"""W × (USD/kW in ten-thousandths) × this = USD."""


@dataclass(frozen=True)
class Measure:
    """Marks a decimal column with its unit and the places that are kept."""

    unit: str
    places: int
    rounds: bool = False
    """Whether further places are rounded half up, as for energy and power, or are an error."""

    def __call__(self, value: Decimal) -> Decimal:
        kept = value.quantize(Decimal(1).scaleb(-self.places), ROUND_HALF_UP, DECIMALS)
        if kept != value and not self.rounds:
            raise Invalid(Phrase("has more than {places} decimals", places=self.places))
        return shortest(kept)


def plain(value: Decimal) -> str:
    """The shortest spelling with no exponent, so that equal values are equal bytes."""
    return f"{value.normalize(DECIMALS):f}" if value else "0"


def shortest(value: Decimal) -> Decimal:
    """With no trailing zeros."""
    return Decimal(plain(value))


def _no_float(value: object) -> object:
    if isinstance(value, float):
        raise Invalid(Phrase("must be written as a string or a whole number, not as a binary float"))
    return value


def _exact(measure: Measure) -> Any:
    text = PlainSerializer(plain, return_type=str, when_used="json")
    return BeforeValidator(_no_float), AfterValidator(measure), text, measure


Mw = Annotated[Decimal, Field(ge=0, le=10**5), *_exact(Measure("MW", 6, rounds=True))]
HourlyMwh = Annotated[Decimal, Field(ge=0, le=10**5), *_exact(Measure("MWh", 6, rounds=True))]
Mwh = Annotated[Decimal, Field(ge=0, le=10**10), *_exact(Measure("MWh", 6, rounds=True))]
SignedMwh = Annotated[Decimal, Field(ge=-(10**10), le=10**10), *_exact(Measure("MWh", 6, rounds=True))]
EnergyPrice = Annotated[Decimal, Field(ge=0, le=10**6), *_exact(Measure("USD/MWh", 4))]
CapacityPrice = Annotated[Decimal, Field(ge=0, le=10**6), *_exact(Measure("USD/kW-month", 4))]
Usd = Annotated[Decimal, Field(ge=0, le=10**13), *_exact(Measure("USD", 2))]
SignedUsd = Annotated[Decimal, Field(ge=-(10**13), le=10**13), *_exact(Measure("USD", 2))]
Percent = Annotated[Decimal, Field(ge=0, le=100), *_exact(Measure("%", 6))]
Number = Annotated[Decimal, Field(ge=0, le=10**9), *_exact(Measure("", 12))]


def scaled(value: Decimal, places: int) -> int:
    shifted = value.scaleb(places, DECIMALS)
    whole = int(shifted)
    return whole if whole == shifted else half_up(Fraction(value) * 10**places)


def micro(mw_or_mwh: Decimal) -> int:
    """MW to W, MWh to Wh."""
    return scaled(mw_or_mwh, 6)


def e4(price: Decimal) -> int:
    return scaled(price, 4)


def cents(usd: Decimal) -> int:
    return scaled(usd, 2)


def share(percent: Decimal) -> Fraction:
    return Fraction(percent) / 100


def half_up(value: Fraction | int) -> int:
    """The nearest integer; a half goes away from zero."""
    size = (2 * abs(value.numerator) + value.denominator) // (2 * value.denominator)
    return size if value >= 0 else -size


def fixed(count: int, places: int) -> Decimal:
    """An integer count of small units as a decimal that shows all its places: `fixed(150, 2)` is 1.50."""
    return Decimal(f"{count}e-{places}")


def rounded(value: Fraction | int, places: int) -> Decimal:
    return fixed(half_up(value * 10**places), places)
