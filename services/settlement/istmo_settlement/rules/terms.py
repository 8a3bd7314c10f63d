"""Every amount on a statement is a sum of quantity × rate, so one shape both computes and explains it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from istmo_exact.apportion import round_to_total
from istmo_exact.arrays import Array, dot, zeros
from istmo_exact.quantities import USD_PER_W_E4, USD_PER_WH_E4, rounded
from istmo_language.phrases import Phrase, Wording
from istmo_market.declaring.rows import Row
from istmo_market.declaring.tables import Table
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.explanation import THE_AMOUNT


class Units(NamedTuple):
    """How a term's integers read: a quantity has `places` decimals, and quantity × rate × `usd` is dollars.

    The units are symbols, the same in every language.
    """

    quantity: str
    places: int
    rate: str
    usd: Fraction


ENERGY = Units("MWh", 6, "USD/MWh", USD_PER_WH_E4)
HOURLY_POWER = Units("MW·h", 6, "USD/MW·h", USD_PER_WH_E4)
CAPACITY = Units("MW", 6, "USD/kW", USD_PER_W_E4)
MONEY = Units("USD", 2, "×", Fraction(1, 10**6))

ALL_CONSUMPTION = Phrase("terms.all_consumption")


@dataclass(frozen=True)
class Term:
    concept: str
    title: Phrase
    article: str
    formula: Phrase
    participants: Sequence[str]
    steps: Sequence[Wording]
    """The label of each hour, day or period."""
    quantities: Array
    """A row for each participant and a column for each step: Wh, W or cents."""
    rates: Sequence[int | Fraction]
    """For each step, in ten-thousandths. Negative where those with a positive quantity pay."""
    units: Units = ENERGY
    values: Mapping[Phrase, Phrase] = field(default_factory=dict)
    """Other figures that a reader needs to check the rates."""
    tables: Sequence[Table[Any]] = ()
    """Its inputs, beyond readings and prices."""
    passes_on: Callable[[], Iterable["Outlay"]] = tuple
    """What a shared charge is made of; only an explanation asks. An hourly one shares each hour's by its quantities."""

    def amounts(self) -> Iterable[tuple[str, Fraction]]:
        """Exact dollars; positive where the participant receives them."""
        rows = np.flatnonzero(self.quantities.any(axis=1))
        sums = dot(self.quantities[rows], [rate * self.units.usd for rate in self.rates])
        return zip((self.participants[row] for row in rows.tolist()), sums, strict=True)


class Outlay(NamedTuple):
    """Amounts that a shared charge passes on. If the term's tables have the declarations, it rests on those too."""

    term: Term
    units: Sequence[str] = ()
    """The unit of each of the term's rows, if they have one."""
    rows: Sequence[tuple[Table[Any], Sequence[Row]]] = ()
    """The inputs among which each participant, unit and hour finds its own."""


def by_unit(energy: MonthEnergy, term: Term, quantities: Array) -> Outlay:
    """An hourly term with a row for each unit and owner. `quantities` has one for each unit."""
    owned: dict[tuple[str, str], Array] = defaultdict(lambda: zeros(energy.hours))
    for at, hours, unit in energy.unit_spans:
        owned[unit.unit, unit.participant][hours] = quantities[at, hours]
    rows = np.array(list(owned.values()), np.int64).reshape(-1, energy.hours)
    return Outlay(replace(term, participants=[who for _, who in owned], quantities=rows), [unit for unit, _ in owned])


def lump_sums(concept: str, title: Phrase, article: str, step: str, cents: Mapping[str, int]) -> Term:
    """A term for amounts that are already money."""
    quantities = np.array(list(cents.values()), np.int64).reshape(-1, 1)
    return Term(concept, title, article, THE_AMOUNT, list(cents), [step], quantities, [10**4], MONEY)


def rate_for(usd: Fraction, quantity: int, units: Units = ENERGY) -> Fraction:
    """The rate at which `quantity` comes to `usd`."""
    return usd / (quantity * units.usd)


def dollars(usd: Fraction) -> Phrase:
    return Phrase("terms.quantity", value=rounded(usd, 4), unit="USD")


def mega(micro_units: int, unit: str) -> Phrase:
    return Phrase("terms.quantity", value=rounded(Fraction(micro_units, 10**6), 6), unit=unit)


def number(value: Decimal | int) -> Phrase:
    return Phrase("terms.number", value=value)


def exact_lines(terms: Iterable[Term]) -> dict[tuple[str, str], Fraction]:
    """Dollars by participant and concept."""
    lines: dict[tuple[str, str], Fraction] = {}
    for term in terms:
        for participant, usd in term.amounts():
            key = (participant, term.concept)
            lines[key] = lines[key] + usd if key in lines else usd
    return lines


def rounded_lines(exact: Mapping[tuple[str, str], Fraction]) -> dict[tuple[str, str], int]:
    """Money is rounded here, once. It raises unless each concept of the pool sums to zero."""
    groups: dict[str | None, dict[tuple[str, str], Fraction]] = {}
    for key, usd in exact.items():
        groups.setdefault(CONCEPTS[key[1]].closes_with, {})[key] = usd * 100
    cents: dict[tuple[str, str], int] = {}
    for pool, group in groups.items():
        cents |= round_to_total(group, 0 if pool else int(sum(group.values())))
    return cents
