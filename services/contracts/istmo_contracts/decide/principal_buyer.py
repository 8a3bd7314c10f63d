"""Turns each of the principal buyer's awards into a supply contract for each distributor (RC 6.6.1.11 to 6.6.1.14)."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from istmo_contracts.decide.authorization import authorize
from istmo_contracts.rules.limits import Steps, levels, mega, when
from istmo_contracts.rules.notice import notice_by
from istmo_contracts.state import Book, validated
from istmo_eventlog.messages import Event, Flagged, Refusal
from istmo_eventlog.state import State
from istmo_exact.apportion import apportion
from istmo_exact.quantities import fixed, micro
from istmo_language.phrases import Phrase
from istmo_market.contracts.changes import AWARDS_AS_ASKED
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
    check_open(state, row.tender)


def check_open(state: State, tender: str) -> None:
    """Its awards were split by its requests, so those stay as they are."""
    if any(award.tender == tender for award in PRINCIPAL_CONTRACTS.rows(state)):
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


def beyond_requests(awards: Iterable[PrincipalContract], requests: Sequence[PurchaseRequest]) -> Iterator[Phrase]:
    """Where one tender's awards together pass what was asked for (RC 6.6.1.1). Exactly all of it is not beyond.

    Requests give their energy over a whole term, so that of an award with an open end is not counted.
    """
    awarded_w, awarded_wh = Steps(), 0
    for award in awards:
        awarded_w.add(award, micro(award.capacity_mw or Decimal(0)))
        if award.energy_value and award.from_ and award.to:
            awarded_wh += micro(award.energy_value) * 24 * ((award.to - award.from_).days + 1)
    asked_w, asked_wh = sum(micro(r.capacity_mw) for r in requests), sum(micro(r.energy_mwh) for r in requests)
    for day, (watts,) in levels(awarded_w):
        if watts > asked_w:
            yield Phrase("contracts.more_mw_than_asked", mw=mega(watts), when=when(day), asked_mw=mega(asked_w))
            break
    if awarded_wh > asked_wh:
        yield Phrase("contracts.more_mwh_than_asked", mwh=mega(awarded_wh), asked_mwh=mega(asked_wh))


def review(state: State, awards: list[PrincipalContract]) -> Iterator[PrincipalContract | Event]:
    """An award's contracts stand or fall together."""
    book, requests, known = Book(state), PURCHASE_REQUESTS.rows(state), PRINCIPAL_CONTRACTS.index(state)
    taken: dict[str, PrincipalContract] = {}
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
            taken[award.contract] = award
            yield award
            yield from (*CONTRACTS.record(rows), *events)
    for tender in sorted({award.tender for award in taken.values()}) if AWARDS_AS_ASKED.applies(state) else ():
        standing = (award for award in (known | taken).values() if award.tender == tender)
        for reason in beyond_requests(standing, [request for request in requests if request.tender == tender]):
            what = Phrase("contracts.tender", tender=tender)
            yield Flagged(topic="contracts", what=what, reason=reason, article=AWARDS_AS_ASKED.article)


HANDLERS = [takes(PURCHASE_REQUESTS, each(PURCHASE_REQUESTS, check_request)), takes(PRINCIPAL_CONTRACTS, review)]
