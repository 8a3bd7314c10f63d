"""The book of contracts, in which a change is tried against each producer's limit before it is made."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from operator import attrgetter
from typing import Any

from pydantic import ValidationError

from istmo_contracts.rules.committed_reserve import resold
from istmo_contracts.rules.limits import (
    Position,
    Steps,
    added,
    check_parties,
    check_shares,
    effective_w,
    hourly_wh,
    levels,
    marks,
    mega,
    oversold,
    sells_energy,
    share_e6,
    when,
)
from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import Fold, State
from istmo_exact.quantities import micro
from istmo_language.phrases import Invalid, Phrase
from istmo_market.contracts.changes import BACKED_ENERGY, NAMED_UNITS
from istmo_market.contracts.contract_notices import ContractStatusChanged
from istmo_market.contracts.contract_terms import Agreement, agreements
from istmo_market.contracts.contracts import Contract
from istmo_market.contracts.fleets import Fleets
from istmo_market.contracts.registry import Unit, foreigners, participant_register, unit_register
from istmo_market.declaring.registers import Register
from istmo_market.declaring.tables import Table


def _evolve(provisional: set[str], event: ContractStatusChanged) -> set[str]:
    return provisional | {event.contract} if event.provisional else provisional - {event.contract}


PROVISIONAL: Fold[set[str]] = Fold((ContractStatusChanged,), set, _evolve)


def with_rows(agreement: Agreement, table: Table[Any], rows: Iterable[Any]) -> Agreement:
    """The agreement once these rows have been added to it, or have corrected those of their keys."""
    keyed = {table.key_of(row): row for row in (*getattr(agreement, table.name), *rows)}
    ranked = tuple(group[0] for group in table.grouped(keyed.values()).values())
    return agreement._replace(**{table.name: ranked})


def parties(agreement: Agreement) -> list[str]:
    return agreement.parties


class Book:
    """The contracts as they stand, with those accepted earlier in the same command."""

    def __init__(self, state: State, units: Register[Unit] | None = None) -> None:
        self.state, self.participants, self.units = state, participant_register(state), units or unit_register(state)
        self.agreements, self.provisional = agreements(state), set(state.fold(PROVISIONAL))
        self.foreign = foreigners(self.participants)
        self.fleets: dict[str, list[Unit]] = defaultdict(list)
        """By owner, a row for each run of days on which it has a unit of one size."""
        for run in (run for name in self.units.rows for run in self.units.runs(name)):
            self.fleets[run.participant].append(run)
        self.positions: dict[str, Position] = defaultdict(Position)
        for agreement in self.agreements.values():
            self._count(agreement, 1)

    def get(self, name: str) -> Agreement:
        return self.agreements.get(name, Agreement())

    def put(self, name: str, agreement: Agreement) -> None:
        self._count(self.get(name), -1)
        self._count(agreement, 1)
        self.agreements[name] = agreement

    def _count(self, agreement: Agreement, sign: int) -> None:
        """Energy that varies by period is left to settlement, which sees each hour."""
        even = all(period.energy_value is None for period in agreement.contract_periods)
        for row in agreement.terms(self.state):
            seller, buyer, watts = self.positions[row.seller], self.positions[row.buyer], sign * row.capacity_w
            seller.sold_w.add(row, watts)
            buyer.bought_w.add(row, watts * (row.kind == "reserve"))
            if row.unit:
                seller.named_w[row.unit].add(row, watts)
            if even:
                seller.sold_wh.add(row, sign * hourly_wh(row))
                buyer.shares_e6.add(row, sign * share_e6(row))

    def change(self, name: str, new: Agreement) -> None:
        """Refuses, and changes nothing, unless the agreement keeps every rule. Only what it adds meets the limits."""
        old, rows = self.get(name), list(new.terms(self.state))
        self._check(new, rows, old)
        self.put(name, new)
        refusal = self.lacking(name, beyond=old) or next(self.without_source(name, beyond=old), None)
        if refusal := refusal or self._resold(name, old):
            self.put(name, old)
            raise refusal

    def _terms(self, name: str, beyond: Agreement | None) -> tuple[str, list[Contract], list[Contract]]:
        """Its seller, its rows, and those of an earlier agreement that were the same seller's and of its kind."""
        first = self.agreements[name].contracts[0]
        old = [
            r for r in (beyond.terms(self.state) if beyond else ()) if (r.seller, r.kind) == (first.seller, first.kind)
        ]
        return first.seller, list(self.agreements[name].terms(self.state)), old

    def lacking(
        self, name: str, built_by: dt.date = dt.date.max, since: dt.date = dt.date.min, beyond: Agreement | None = None
    ) -> Refusal | None:
        """Why the units in service by a day do not back a contract, or what it sells beyond an earlier agreement."""
        seller, rows, old = self._terms(name, beyond)
        added_w = added(rows, old, lambda row: row.capacity_w)
        if not added_w or seller in self.foreign:
            return None
        built = [unit for unit in self.fleets[seller] if self.is_built(unit.unit, built_by)]
        return oversold(seller, built, self.positions[seller], self.agreements[name].contracts[0].kind, added_w, since)

    def _resold(self, name: str, beyond: Agreement) -> Refusal | None:
        seller, rows, old = self._terms(name, beyond)
        return resold(
            self.state, seller, self.units, self.positions[seller], added(rows, old, attrgetter("capacity_w"))
        )

    def is_built(self, unit: str, day: dt.date) -> bool:
        return (self.units.rows[unit].from_ or day) <= day

    def awaits_unit(
        self, name: str, day: dt.date, since: dt.date = dt.date.min, beyond: Agreement | None = None
    ) -> bool:
        """Whether it names a unit that is not in service by a day, or those that are do not back it (RC 4.1.3.4)."""
        named = (row.unit for row in self.agreements[name].terms(self.state, since) if row.unit)
        return not all(self.is_built(unit, day) for unit in named) or bool(self.lacking(name, day, since, beyond))

    def unbacked(self, seller: str, since: dt.date) -> Refusal | None:
        """Why a producer's sales no longer fit, as after it has lost a unit or a reserve contract."""
        position, foreign = self.positions[seller], seller in self.foreign
        return None if foreign else oversold(seller, self.fleets[seller], position, "supply", position.sold_w, since)

    def fleet_steps(self, seller: str) -> Steps:
        """The effective W of its own units and of the reserve that it has bought."""
        steps = effective_w(self.fleets[seller])
        steps.update(self.positions[seller].bought_w)
        return steps

    def without_source(
        self, name: str, since: dt.date = dt.date.min, beyond: Agreement | None = None
    ) -> Iterator[Refusal]:
        """Where a contract names MW that are not its seller's to sell, or sells energy with no fleet on any day.

        RC 4.1.1.4. A fleet that is only too small, or that serves for part of the term, is left to be flagged.
        """
        seller, rows, old = self._terms(name, beyond)
        for unit in sorted({row.unit for row in rows if row.unit}) if NAMED_UNITS.applies(self.state) else ():
            new_rows, old_rows = ([row for row in some if row.unit == unit] for some in (rows, old))
            more = added(new_rows, old_rows, lambda row: row.capacity_w + 1)  # one with no capacity counts too
            if refusal := self._overnamed(seller, unit, more, since):
                yield refusal
        if seller not in self.foreign and BACKED_ENERGY.applies(self.state):
            days = levels(added(rows, old, sells_energy), self.fleet_steps(seller), since=since)
            fleet_w = {day: watts for day, (more_rows, watts) in days if more_rows > 0}
            if fleet_w and not any(fleet_w.values()):
                yield Refusal("contracts.no_fleet", "RC 4.1.1.4", seller=seller, when=when(min(fleet_w)))

    def _overnamed(self, seller: str, unit: str, more: Steps, since: dt.date) -> Refusal | None:
        """Exactly all that the seller has of the unit is allowed."""
        days, reserve = marks(self.units.days(unit)), list[Contract]()
        if any(facts.participant != seller for _, facts in self.units.history(unit)):
            selling = (a for a in self.agreements.values() if a.contracts and a.contracts[0].kind == "reserve")
            reserve = [row for agreement in selling for row in agreement.terms(self.state)]
            for row in (*reserve, *(run for fleet in self.fleets.values() for run in fleet)):
                days.add(row, 1)
        for day, (adds, named_w, _) in levels(more, self.positions[seller].named_w[unit], days, since=since):
            if adds <= 0:
                continue
            if (held_w := self._held_w(seller, unit, day, reserve)) is None:
                return Refusal("contracts.unit_not_held", "RC 4.1.1.4", unit=unit, seller=seller, when=when(day))
            if named_w > held_w:
                sold, held = mega(named_w), mega(held_w)
                return Refusal(
                    "contracts.unit_oversold",
                    "RC 4.1.1.4",
                    unit=unit,
                    seller=seller,
                    sold_mw=sold,
                    held_mw=held,
                    when=when(day),
                )
        return None

    def _held_w(self, seller: str, unit: str, day: dt.date, reserve: Sequence[Contract]) -> Fraction | int | None:
        if (facts := self.units.on(unit, day)).participant == seller:
            return micro(facts.effective_mw)
        serving = (row for row in self.units.all_on(day).values() if row.holds_on(day) or row.unit == unit)
        in_force = dict(enumerate(row for row in reserve if row.holds_on(day)))
        return Fleets(serving, in_force, self.foreign).held_w[seller].get(unit)

    def wrong_parties(self, row: Contract, beyond: Agreement | None = None) -> Iterator[Refusal]:
        """By the kinds that they have on each day. Days that an earlier agreement had are not judged again."""
        days = [row.from_ or dt.date.min]
        if changes := [day for who in (row.seller, row.buyer) for day in self.participants.days(who)]:
            parties = attrgetter("kind", "seller", "buyer")
            old = (r for r in (beyond.terms(self.state) if beyond else ()) if parties(r) == parties(row))
            days = [day for day, (new, _) in levels(added([row], old, bool), marks(changes)) if new > 0]
        for day in days:
            try:
                check_parties(row, self.participants.on(row.seller, day), self.participants.on(row.buyer, day))
            except Refusal as refusal:
                yield refusal

    def _check(self, agreement: Agreement, rows: Sequence[Contract], old: Agreement) -> None:
        if len({(row.kind, row.seller) for row in agreement.contracts}) > 1:
            raise Refusal("contracts.rows_differ", "RC 4.2.1.1")
        if len(agreement.contracts) > 1:
            check_shares(rows)
        for row in rows:
            if refusal := next(self.wrong_parties(row, old), None):
                raise refusal
            if row.unit and not NAMED_UNITS.applies(self.state) and self.units.rows[row.unit].participant != row.seller:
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
