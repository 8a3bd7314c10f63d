"""Explains a statement by computing its terms again, at the cut that its decision recorded."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.state import State
from istmo_eventlog.store import Place
from istmo_exact.quantities import fixed, rounded
from istmo_language.phrases import Phrase
from istmo_market.contracts.holidays import calendars_in_doubt
from istmo_market.declaring.series import SeriesTable
from istmo_market.declaring.tables import Table
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.prices import MonthPriced
from istmo_market.metering.readings import carriers
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.explanation import Evidence, Explanation, Part, Step
from istmo_market.settlement.statements import MonthSettled, StatementIssued, settled, statements
from istmo_settlement.decide.statements import issue
from istmo_settlement.reports.causes import Tracer
from istmo_settlement.rules.charges import all_terms
from istmo_settlement.rules.terms import MONEY, Term, mega
from istmo_settlement.state import MarketMonth


class SettledMonth:
    """One version of a month, by default the latest, as it stood when it was issued."""

    def __init__(self, state: State, month: str, version: int | None = None) -> None:
        self.version, self._now = settled(state, month, version).version, state
        then = state.behind(state.places(MonthSettled, month, self.version)[-1])
        for variant in [then.variant, *calendars_in_doubt(then, month)]:
            self.month = MarketMonth(MonthEnergy(replace(then, variant=variant), month))
            self.terms = all_terms(self.month)
            if not calendars_in_doubt(then, month) or self._is_as_issued():
                break

    def _is_as_issued(self) -> bool:
        """A log of format 1 does not say which calendar it was settled on, but its statements do."""
        stated, again = (
            statements(self._now, self.month.name, self.version),
            issue(self.month, self.version, self.terms),
        )
        return [s.to_json() for s in stated] == [s.to_json() for s in again]

    def explain(self, participant: str, concept: str | None = None, tracer: Tracer | None = None) -> list[Explanation]:
        """Each line of the participant's statement, or the one named. With a tracer, shared charges have causes."""
        statement = self._now.latest(StatementIssued, self.month.name, self.version, participant)
        if statement is None:
            raise Refusal("settlement.no_statement", participant=participant, month=self.month.name)
        if concept is not None and concept not in CONCEPTS:
            raise Refusal("settlement.no_concept", concept=concept, concepts=list(CONCEPTS))
        return [self._line(statement, name, tracer) for name in ([concept] if concept else statement.lines_cents)]

    def _line(self, statement: StatementIssued, concept: str, tracer: Tracer | None) -> Explanation:
        who = statement.participant
        terms = [term for term in self.terms if term.concept == concept and who in term.participants]
        parts = [(term, part) for term in terms if (part := self._part(term, who)).steps]
        if tracer:
            parts = [
                (term, part.model_copy(update={"causes": tuple(tracer.causes(term, who))})) for term, part in parts
            ]
        return Explanation(
            month=statement.month,
            version=self.version,
            participant=who,
            concept=concept,
            amount=fixed(statement.lines_cents.get(concept, 0), 2),
            parts=tuple(part for _, part in parts),
            events=tuple(self._evidence(who, [term for term, _ in parts])),
        )

    def _part(self, term: Term, who: str) -> Part:
        quantities, units = term.quantities[term.participants.index(who)].tolist(), term.units
        steps = [step for step in zip(term.steps, quantities, term.rates, strict=True) if step[1] and step[2]]
        return Part(
            code=term.title.code,
            title=term.title,
            article=term.article,
            formula=term.formula,
            values=dict([*self._own_figures(term.concept, who).items(), *term.values.items()]),
            quantity=fixed(sum(quantity for _, quantity, _ in steps), units.places),
            quantity_unit=units.quantity,
            rate_unit=units.rate,
            amount=rounded(sum(quantity * rate for _, quantity, rate in steps) * units.usd, 4),
            steps=tuple(
                Step(
                    label=label,
                    quantity=fixed(quantity, units.places),
                    rate=rounded(Fraction(rate, 10**4), 6),
                    amount=rounded(quantity * rate * units.usd, 4),
                )
                for label, quantity, rate in steps
            ),
        )

    def _own_figures(self, concept: str, who: str) -> dict[Phrase, Phrase]:
        if concept != "spot":
            return {}
        energy = self.month.energy
        figures = {
            Phrase("terms.injection"): energy.injection_wh,
            Phrase("terms.withdrawal"): energy.withdrawal_wh,
            Phrase("terms.contracted"): self.month.contracted_wh,
        }
        return {name: mega(int(wh[energy.participant_row[who]].sum()), "MWh") for name, wh in figures.items()}

    def _evidence(self, who: str, terms: list[Term]) -> Iterator[Evidence]:
        state, month, energy = self.month.state, self.month.name, self.month.energy
        found: list[tuple[type[Event], Place]] = []
        if any(term.units is not MONEY for term in terms):
            own = {meter.meter for _, _, meter in energy.meter_spans if meter.participant == who}
            netted = own | {meter.meter for _, _, meter in energy.metered.placings if meter.behind in own}
            for entry in carriers(state, month, netted):
                yield Evidence(ref=entry.ref, name=entry.name, subject=entry.subject.strip("/"))
            found.append((MonthPriced, state.places(MonthPriced, month)[-1]))
        for table in dict.fromkeys(table for term in terms for table in term.tables):
            found += [(table.event, at) for at in self._concerning(table, who)]
        found.append((StatementIssued, self._now.places(StatementIssued, month, self.version, who)[-1]))
        for kind, at in found:
            yield Evidence(ref=f"{at.stream}#{at.seq}", name=kind.__name__, subject=at.subject.strip("/"))

    def _concerning(self, table: Table[Any], who: str) -> list[Place]:
        """A table's events for the month; of a table with owners, those that name the participant or its own."""
        state, month = self.month.state, self.month.name
        scope = [month] if table.by[:1] == ("month",) else []
        if not table.owners:
            return state.places(table.event, *scope)
        ids = {who} | {unit.unit for _, _, unit in self.month.energy.unit_spans if unit.participant == who}
        ids |= {d.contract.contract for d in self.month.deliveries if who in (d.contract.seller, d.contract.buyer)}
        if isinstance(table, SeriesTable):
            return [at for id_ in sorted(ids) for at in state.places(table.event, month, id_)]
        return [
            at
            for at in state.places(table.event, *scope)
            if any(getattr(row, f) in ids for row in table.rows_in(state.entry(at).message()) for f in table.owners)
        ]
