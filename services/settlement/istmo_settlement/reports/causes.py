"""From a share of a charge back to the amounts that it passes on, and to the rows that gave rise to those."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from istmo_eventlog.envelope import Entry
from istmo_exact.arrays import Mask, dot
from istmo_exact.calendar import days_of, hours_of
from istmo_exact.quantities import fixed, rounded, shortest
from istmo_language.phrases import Phrase, Wording
from istmo_market.declaring.rows import Row
from istmo_market.declaring.tables import Key, Table
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.settlement.explanation import Input, LineCause, Sent
from istmo_settlement.rules.terms import Outlay, Term
from istmo_settlement.state import MarketMonth

Sender = Callable[[Entry], Sent]
Sees = Callable[[Table[Any], Any], bool]


class Tracer:
    """For one reader, who is shown only the rows that `sees` allows. With `hour`, only that hour counts."""

    def __init__(self, month: MarketMonth, sender: Sender, sees: Sees, hour: int | None = None) -> None:
        self.month, self._sender, self._sees, self._hour = month, sender, sees, hour
        self._hours: dict[Wording, int] = {label: at for at, label in enumerate(month.hour_labels)}
        self._carriers: dict[tuple[str, tuple[str, ...]], dict[Key, Entry]] = {}

    def causes(self, term: Term, who: str) -> list[LineCause]:
        """The largest first. Their amounts add up to the participant's in that term."""
        outlays, own = list(term.passes_on()), term.participants.index(who)
        if not outlays:
            return []
        if term.steps[0] in self._hours:
            figures = zip(term.steps, term.quantities[own].tolist(), term.quantities.sum(axis=0).tolist(), strict=True)
            shares = {step: -Fraction(part, whole) for step, part, whole in figures if part}
            if self._hour is not None:
                shares = {step: share for step, share in shares.items() if self._hours[step] == self._hour}
        elif self._hour is None and (cost := sum(usd for outlay in outlays for _, usd in outlay.term.amounts())):
            share = int(term.quantities[own, 0]) * term.rates[0] * term.units.usd / cost
            shares = {step: share for outlay in outlays for step in outlay.term.steps}
        else:
            return []
        found = [cause for outlay in outlays for cause in self._of(outlay, shares)]
        return sorted(found, key=lambda cause: -abs(cause.amount))

    def _of(self, outlay: Outlay, shares: Mapping[Wording, Fraction]) -> Iterator[LineCause]:
        term = outlay.term
        counted = [at for at, step in enumerate(term.steps) if step in shares and term.rates[at]]
        steps, rates = [term.steps[at] for at in counted], [term.rates[at] * term.units.usd for at in counted]
        rows = np.flatnonzero(term.quantities[:, counted].any(axis=1))
        quantities = term.quantities[rows][:, counted]
        borne = dot(quantities, [rate * shares[step] for rate, step in zip(rates, steps, strict=True)])
        hours = np.array([self._hours.get(step, -1) for step in steps])
        for row, own, total, amount in zip(rows.tolist(), quantities, dot(quantities, rates), borne, strict=True):
            who, unit = term.participants[row] or None, outlay.units[row] if outlay.units else None
            when = np.isin(np.arange(self.month.energy.hours), hours[own != 0]) | (hours[0] < 0)
            yield LineCause(
                code=term.title.code,
                title=term.title,
                article=term.article,
                participant=who,
                unit=unit,
                quantity=fixed(int(own.sum()), term.units.places),
                quantity_unit=term.units.quantity,
                total=rounded(total, 4),
                amount=rounded(amount, 4),
                inputs=(*self._declarations(term, who, unit, when), *self._rows(outlay, who, unit, when)),
            )

    def _declarations(self, term: Term, who: str | None, unit: str | None, when: Mask) -> Iterator[Input]:
        """Those that held in these hours, of the unit or else of all the participant's."""
        energy, days = self.month.energy, days_of(self.month.name)
        for at, span, facts in energy.unit_spans if DECLARATIONS in term.tables else ():
            if facts.unit == unit or (unit is None and facts.participant == who):
                for entry, its_hours in DECLARATIONS.carriers(energy.state, energy.month, facts.unit):
                    if (hours := np.flatnonzero((its_hours & when)[span]) + span.start).size:
                        values: dict[str, Sequence[Any]] = {"unit": [facts.unit]}
                        values["date"] = [days[hours[0] // 24], days[hours[-1] // 24]]
                        for name, places in DECLARATIONS.places.items():
                            figures = energy.declared[name][at, hours]
                            values[name] = [fixed(int(figure), places) for figure in (figures.min(), figures.max())]
                        yield self._input(DECLARATIONS, entry, values)

    def _rows(self, outlay: Outlay, who: str | None, unit: str | None, when: Mask) -> Iterator[Input]:
        """A row that names another participant or unit, or other hours, is left out."""
        for table, rows in outlay.rows:
            together: dict[str, list[Row]] = defaultdict(list)
            for row in rows:
                fields = vars(row)
                is_own = fields.get("participant") in (None, who) and (not unit or fields.get("unit") in (None, unit))
                is_then = "hour" not in fields or when[hours_of(fields["date"], fields["hour"])].any()
                if is_own and is_then and self._sees(table, row):
                    together[self._carrier(table, row).ref].append(row)
            for some in together.values():
                columns = (column for column in table.columns.values() if column.name != "received")
                values = {column.name: [getattr(row, column.field) for row in some] for column in columns}
                yield self._input(table, self._carrier(table, some[0]), values)

    def _carrier(self, table: Table[Any], row: Row) -> Entry:
        """The event that put a row in force."""
        state, scope = self.month.state, table.scope_of(row)
        if (table.name, scope) not in self._carriers:
            entries = map(state.entry, state.places(table.event, *scope))
            self._carriers[table.name, scope] = {
                table.key_of(given): entry for entry in entries for given in table.rows_in(entry.message())
            }
        return self._carriers[table.name, scope][table.key_of(row)]

    def _input(self, table: Table[Any], entry: Entry, values: Mapping[str, Sequence[Any]]) -> Input:
        given = {name: sorted({value for value in some if value is not None}) for name, some in values.items()}
        says = Phrase("log.list", items=[_range(name, some) for name, some in given.items() if any(some)])
        return Input(table=table.name, ref=entry.ref, says=says, sent=self._sender(entry))


def _range(column: str, values: Sequence[Any]) -> Phrase:
    """Of sorted values: figures and days from the least to the greatest, and words one by one."""
    if isinstance(values[0], bool):
        return Phrase("log.name", name=column)
    shown = [shortest(value) if isinstance(value, Decimal) else value for value in values]
    if len(shown) == 1 or isinstance(shown[0], str):
        return Phrase("settlement.value_given", column=column, values=shown)
    return Phrase("settlement.values_between", column=column, least=shown[0], most=shown[-1])
