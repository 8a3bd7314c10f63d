"""Turns each of the principal buyer's awards into a supply contract for each distributor (RC 6.6.1.11 to 6.6.1.14)."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from istmo_contracts.decide.authorization import authorize
from istmo_contracts.rules.notice import notice_by
from istmo_contracts.state import Book, validated
from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.state import State
from istmo_exact.apportion import apportion
from istmo_exact.quantities import fixed, micro
from istmo_language.phrases import Phrase
from istmo_market.contracts.contracts import CONTRACTS, Contract
from istmo_market.contracts.principal_buyer import (
    PRINCIPAL_CONTRACTS,
    PURCHASE_REQUESTS,
    PrincipalContract,
    PurchaseRequest,
)
from istmo_market.contracts.registry import participant_on
from istmo_market.declaring.intake import each, refuse, takes


def check_request(state: State, row: PurchaseRequest) -> None:
    if (kind := participant_on(state, row.distributor, None).kind) != "distributor":
        raise Refusal("contracts.not_a_distributor", "RC 6.6.1.2", participant=row.distributor, kind=kind)
    if any(award.tender == row.tender for award in PRINCIPAL_CONTRACTS.rows(state)):
        raise Refusal("contracts.tender_awarded", "RC 6.6.1.11")


def _parts(total: Decimal | None, asked: dict[str, int], unasked: Phrase) -> dict[str, Decimal]:
    if total and not any(asked.values()):
        raise Refusal(unasked, "RC 6.6.1.1")
    return {} if total is None else {who: fixed(part, 6) for who, part in apportion(micro(total), asked).items()}


def split(award: PrincipalContract, requests: Sequence[PurchaseRequest]) -> Iterator[Contract]:
    """Capacity and energy each go in proportion to what was asked for, to the W and the Wh (RC 6.6.1.11)."""
    asked_w = {r.distributor: micro(r.capacity_mw) for r in requests}
    asked_wh = {r.distributor: micro(r.energy_mwh) for r in requests}
    capacity = _parts(award.capacity_mw, asked_w, Phrase("contracts.capacity_not_asked_for"))
    energy = _parts(award.energy_value, asked_wh, Phrase("contracts.energy_not_asked_for"))
    shared = {name: value for name, value in vars(award).items() if name != "tender"}
    for who in (request.distributor for request in requests if request.capacity_mw or request.energy_mwh):
        own = {"contract": f"{award.contract}-{who}", "kind": "supply", "buyer": who, "pass_through": True}
        part = {
            "capacity_mw": capacity.get(who),
            "energy_value": energy.get(who),
            "energy_rule": "fixed" if energy else None,
        }
        yield validated(shared | own | part, Phrase("contracts.for_buyer", buyer=who), "RC 6.6.1.13")


def review(state: State, awards: list[PrincipalContract]) -> Iterator[PrincipalContract | Event]:
    """An award's contracts stand or fall together."""
    book, requests, known = Book(state), PURCHASE_REQUESTS.rows(state), PRINCIPAL_CONTRACTS.index(state)
    for award in awards:
        before, provisional, events = {}, set(book.provisional), []
        try:
            if award.received and (not award.from_ or award.received.date() > notice_by(state, award.from_, award.to)):
                raise Refusal("contracts.award_without_notice", "MHI.2.3.1")
            if known.get(award.contract, award).tender != award.tender:
                raise Refusal("contracts.awarded_in_other_tender", "RC 6.6.1.11", tender=known[award.contract].tender)
            rows = list(split(award, [request for request in requests if request.tender == award.tender]))
            for row in rows:
                before[row.contract] = book.get(row.contract)
                if before[row.contract].contracts and award.contract not in known:
                    raise Refusal("contracts.name_taken", "RC 6.6.1.13", contract=row.contract)
                events += authorize(book, row.contract, CONTRACTS, [row])
        except Refusal as refusal:
            book.provisional = provisional
            for name, agreement in before.items():
                book.put(name, agreement)
            yield refuse(PRINCIPAL_CONTRACTS, award, refusal)
        else:
            yield award
            yield from (*CONTRACTS.record(rows), *events)


HANDLERS = [takes(PURCHASE_REQUESTS, each(PURCHASE_REQUESTS, check_request)), takes(PRINCIPAL_CONTRACTS, review)]
