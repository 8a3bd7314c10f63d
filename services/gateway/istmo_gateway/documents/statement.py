"""The Documento de Transacciones Económicas (RC 14.7.1.1): a month's result, its debts, and what supports them."""

from collections.abc import Sequence
from functools import cached_property

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, last_day
from istmo_exact.debts import debts
from istmo_exact.quantities import fixed
from istmo_gateway.documents import annexes
from istmo_gateway.documents.paper import Cell, Paper, Section, recorded_at
from istmo_gateway.documents.paying import issuer_facts
from istmo_gateway.documents.seal import Signer, heads_behind
from istmo_language.common import in_full
from istmo_language.phrases import Phrase
from istmo_market.collections.issuer import issuer_on
from istmo_market.collections.payments import CALENDAR
from istmo_market.contracts.registry import participant_register
from istmo_market.settlement.claims import CLAIM_DAYS
from istmo_market.settlement.concepts import CONCEPTS
from istmo_market.settlement.explanation import Explanation
from istmo_market.settlement.statements import ContractLine, MonthSettled, StatementIssued, settled, statements
from istmo_market.settlement.versions import VERSIONS

_NOTICES = (
    Phrase("documents.claims_notice"),
    Phrase("documents.sources_notice"),
)
_REPLACES = Phrase("documents.replaces")
_ADJUSTS = Phrase("documents.adjusts")


class IssuedMonth:
    """One version of a month, with what its participants' documents share. Names are those of its last day."""

    def __init__(self, state: State, month: str, version: int | None = None) -> None:
        self.closing = settled(state, month, version)
        self.month, self.version = month, self.closing.version
        self.statements = {statement.participant: statement for statement in statements(state, month, self.version)}
        self.heads = heads_behind(state, state.places(MonthSettled, month, self.version)[-1])
        then = state.at(dict.fromkeys(state.cut, 0) | self.cut)
        self.participants, self._calendar = (
            participant_register(then).all_on(last_day(month)),
            CALENDAR.index(then).get(month),
        )
        self.issue = state.fold(VERSIONS)[month][self.version - 1]
        self._issuer = issuer_on(then, self.issue.date)
        self.claims_until = self.issue.date + CLAIM_DAYS * DAY

    @property
    def cut(self) -> dict[str, int]:
        return {stream: head.seq for stream, head in self.heads.items()}

    def statement(self, who: str) -> StatementIssued:
        if who not in self.statements:
            raise Refusal("settlement.no_statement", participant=who, month=self.month)
        return self.statements[who]

    @cached_property
    def debts(self) -> dict[str, list[tuple[str, int]]]:
        """For each participant, its counterparts and the cents that it owes them, or they owe it."""
        owed: dict[str, list[tuple[str, int]]] = {who: [] for who in self.statements}
        for debtor, creditor, cents in debts({who: s.net_cents for who, s in self.statements.items()}):
            owed[debtor].append((creditor, cents))
            owed[creditor].append((debtor, cents))
        return owed

    @cached_property
    def contracts(self) -> dict[str, list[tuple[str, ContractLine]]]:
        """For each participant, the contracts that it buys or sells under, each with its buyer."""
        found: dict[str, list[tuple[str, ContractLine]]] = {}
        for buyer, statement in self.statements.items():
            for line in statement.contracts:
                for party in (buyer, line.seller):
                    found.setdefault(party, []).append((buyer, line))
        return found

    def reference(self, who: str) -> Phrase:
        return Phrase("documents.reference", participant=who, month=self.month, version=self.version)

    def paper(self, state: State, who: str, lines: Sequence[Explanation], key: Ed25519PrivateKey, hours: bool) -> Paper:
        """With `hours`, for the workbook, it has every hour, step and source event."""
        statement, party = self.statement(who), self.participants[who]
        entry = state.entry(state.places(StatementIssued, self.month, self.version, who)[-1])
        net = statement.net_cents
        standing = (
            Phrase("documents.credit_balance")
            if net > 0
            else Phrase("documents.debit_balance")
            if net
            else Phrase("documents.no_balance")
        )
        sections = [_lines(statement), self.debts_section(who), annexes.contracts(self.contracts.get(who, []))]
        if hours:
            sections[1:1] = [annexes.hours(statement, self.closing), annexes.terms(lines), annexes.steps(lines)]
            sections += [annexes.substituted_hours(statement), annexes.events(lines)]
        else:
            sections += [annexes.workings(lines), annexes.days(statement, self.closing), annexes.substitutes(statement)]
        return Paper(
            title=Phrase("documents.statement"),
            reference=self.reference(who),
            facts=[
                *issuer_facts(self._issuer),
                (Phrase("documents.participant"), party.name),
                (Phrase("documents.id"), Phrase("documents.id_and_kind", participant=who, kind=party.kind)),
                (Phrase("documents.month"), in_full(self.month)),
                (
                    Phrase("documents.version"),
                    Phrase("documents.version_issued", version=self.version, day=self.issue.date),
                ),
                (Phrase("documents.claims_until"), in_full(self.claims_until)),
                *self._payment(net),
            ],
            result=(standing, fixed(abs(net), 2)),
            sections=sections,
            notices=_NOTICES,
            warning="" if self.version == 1 else _REPLACES if self.issue.payable else _ADJUSTS,
            recorded=recorded_at(entry),
            signer=Signer.of(entry, self.heads, key),
        )

    def _payment(self, net_cents: int) -> list[tuple[Phrase, Phrase]]:
        dates = self._calendar
        if not (dates and net_cents and self.issue.payable):
            return []
        name, day = (
            (Phrase("documents.due"), dates.due) if net_cents < 0 else (Phrase("documents.payout"), dates.payout)
        )
        return [(name, in_full(day))]

    def debts_section(self, who: str) -> Section:
        debtor, owed = self.statements[who].net_cents < 0, self.debts[who]
        return Section(
            Phrase("documents.debts") if debtor else Phrase("documents.credits"),
            [Phrase("documents.creditor") if debtor else Phrase("documents.debtor"), Phrase("documents.name"), "USD"],
            [(other, self.participants[other].name, fixed(cents, 2)) for other, cents in owed],
            (Phrase("documents.total"), None, fixed(sum(cents for _, cents in owed), 2)),
            Phrase("documents.debts_note"),
            wide=1,
        )


def _lines(statement: StatementIssued) -> Section:
    rows: list[Sequence[Cell]] = []
    for name, cents in statement.lines_cents.items():
        concept, amount = CONCEPTS[name], fixed(cents, 2)
        amounts = (amount, None) if concept.closes_with else (None, amount)
        rows.append((concept.title, concept.article, *amounts))
    outside = sum(statement.lines_cents.values()) - statement.net_cents
    return Section(
        Phrase("documents.result"),
        [
            Phrase("documents.concept"),
            Phrase("documents.article"),
            Phrase("documents.in_pool"),
            Phrase("documents.paid_directly"),
        ],
        rows or [(Phrase("documents.no_lines"), None, fixed(0, 2), fixed(0, 2))],
        (Phrase("documents.net"), None, fixed(statement.net_cents, 2), fixed(outside, 2)),
        Phrase("documents.result_note"),
    )
