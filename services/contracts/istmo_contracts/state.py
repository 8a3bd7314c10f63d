"""The book of contracts, in which a change is tried against each producer's limit before it is made."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from pydantic import ValidationError

from istmo_contracts.rules.limits import Position, Steps, check_parties, check_shares, oversold
from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import Fold, State
from istmo_language.phrases import Invalid, Phrase
from istmo_market.contracts.contract_notices import ContractStatusChanged
from istmo_market.contracts.contract_terms import Agreement, agreements
from istmo_market.contracts.contracts import Contract
from istmo_market.contracts.registry import PARTICIPANTS, UNITS, Unit
from istmo_market.declaring.tables import Table


def _evolve(provisional: set[str], event: ContractStatusChanged) -> set[str]:
    return provisional | {event.contract} if event.provisional else provisional - {event.contract}


PROVISIONAL: Fold[set[str]] = Fold((ContractStatusChanged,), set, _evolve)


def with_rows(agreement: Agreement, table: Table[Any], rows: Iterable[Any]) -> Agreement:
    """The agreement once these rows have been added to it, or have corrected those of their keys."""
    keyed = {table.key_of(row): row for row in (*getattr(agreement, table.name), *rows)}
    ranked = tuple(group[0] for group in table.grouped(keyed.values()).values())
    return agreement._replace(**{table.name: ranked})


class Book:
    """The contracts as they stand, with those accepted earlier in the same command."""

    def __init__(self, state: State) -> None:
        self.state, self.participants, self.units = state, PARTICIPANTS.index(state), UNITS.index(state)
        self.agreements, self.provisional = agreements(state), set(state.fold(PROVISIONAL))
        self.fleets: dict[str, list[Unit]] = defaultdict(list)
        for unit in self.units.values():
            self.fleets[unit.participant].append(unit)
        self.positions: dict[str, Position] = defaultdict(lambda: Position(Steps(), Steps()))
        for agreement in self.agreements.values():
            self._count(agreement.terms(state), 1)

    def get(self, name: str) -> Agreement:
        return self.agreements.get(name, Agreement())

    def put(self, name: str, agreement: Agreement) -> None:
        self._count(self.get(name).terms(self.state), -1)
        self._count(agreement.terms(self.state), 1)
        self.agreements[name] = agreement

    def _count(self, rows: Iterable[Contract], sign: int) -> None:
        for row in rows:
            if watts := sign * row.capacity_w:
                self.positions[row.seller].sold_w.add(row, watts)
                if row.kind == "reserve":
                    self.positions[row.buyer].bought_w.add(row, watts)

    def change(self, name: str, new: Agreement) -> None:
        """Refuses, and changes nothing, unless the agreement keeps every rule. Only MW that it adds meet the limit."""
        old, rows = self.get(name), list(new.terms(self.state))
        self._check(new, rows)
        self.put(name, new)
        if refusal := self.lacking(name, beyond=old):
            self.put(name, old)
            raise refusal

    def lacking(
        self, name: str, built_by: dt.date = dt.date.max, since: dt.date = dt.date.min, beyond: Agreement | None = None
    ) -> Refusal | None:
        """Why the units in service by a day do not back a contract, or what it sells beyond an earlier agreement."""
        agreement, added_w = self.agreements[name], Steps()
        seller, kind = agreement.contracts[0].seller, agreement.contracts[0].kind
        for row in agreement.terms(self.state):
            added_w.add(row, row.capacity_w)
        for row in beyond.terms(self.state) if beyond else ():
            added_w.add(row, -row.capacity_w * ((row.seller, row.kind) == (seller, kind)))
        if not added_w or self.participants[seller].kind == "foreign":
            return None
        built = [unit for unit in self.fleets[seller] if (unit.from_ or built_by) <= built_by]
        return oversold(seller, built, self.positions[seller], kind, added_w, since)

    def awaits_unit(
        self, name: str, day: dt.date, since: dt.date = dt.date.min, beyond: Agreement | None = None
    ) -> bool:
        """Whether it names a unit that is not in service by a day, or those that are do not back it (RC 4.1.3.4)."""
        named = (self.units[row.unit] for row in self.agreements[name].terms(self.state, since) if row.unit)
        return any((unit.from_ or day) > day for unit in named) or bool(self.lacking(name, day, since, beyond))

    def unbacked(self, seller: str, since: dt.date) -> Refusal | None:
        """Why a producer's sales no longer fit, as after it has lost a unit or a reserve contract."""
        position, foreign = self.positions[seller], self.participants[seller].kind == "foreign"
        return None if foreign else oversold(seller, self.fleets[seller], position, "supply", position.sold_w, since)

    def _check(self, agreement: Agreement, rows: Sequence[Contract]) -> None:
        if len({(row.kind, row.seller) for row in agreement.contracts}) > 1:
            raise Refusal("contracts.rows_differ", "RC 4.2.1.1")
        if len(agreement.contracts) > 1:
            check_shares(rows)
        for row in rows:
            check_parties(row, self.participants[row.seller], self.participants[row.buyer])
            if row.unit and self.units[row.unit].participant != row.seller:
                raise Refusal("contracts.unit_of_another", "RC 4.1.1.4", unit=row.unit, seller=row.seller)
            if agreement.contract_amendments:
                validated(vars(row), Phrase("contracts.as_amended"), "RC 4.2.1.2")
        for period in agreement.contract_periods:
            during = [r for r in rows if (r.from_ or dt.date.min) <= (period.to or dt.date.max)]
            during = [r for r in during if (period.from_ or dt.date.min) <= (r.to or dt.date.max)]
            rules = {row.energy_rule for row in during}
            if period.energy_value is not None and rules and not rules & {"fixed", "share"}:
                raise Refusal("contracts.period_value_without_rule", "RC 4.4.4.2", period=period.period)
            if (period.energy_value or 0) > 100 and "share" in rules:
                raise Refusal("contracts.period_share_over_100", "RC 4.4.4.2", period=period.period)
            if period.availability_percent is not None and all(r.availability_percent is None for r in rows):
                raise Refusal("contracts.period_needs_availability", "RC 6.5.2.3", period=period.period)


def validated(fields: dict[str, Any], which: Phrase, article: str) -> Contract:
    """A contract that the service puts together keeps the rules of one that is imported."""
    try:
        return Contract.model_validate(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        if isinstance(cause := fault.get("ctx", {}).get("error"), Invalid) and not fault["loc"]:
            raise Refusal("contracts.invalid", article, which=which, fault=cause.phrase) from error
        raise Refusal("contracts.out_of_range", article, which=which, column=str(fault["loc"][0])) from error
