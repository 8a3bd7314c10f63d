"""What goes with a contract or an award that is taken back, and whether the book that is left keeps the rules."""

import datetime as dt
from collections.abc import Iterator

from istmo_contracts.decide.authorization import current_day, unbacked_sales
from istmo_contracts.decide.principal_buyer import check_open, split
from istmo_contracts.state import Book
from istmo_eventlog.messages import Event, Refusal, Refused
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.contracts.contract_terms import Agreement, agreements
from istmo_market.contracts.contracts import CONTRACTS, Contract
from istmo_market.contracts.principal_buyer import PRINCIPAL_CONTRACTS, PURCHASE_REQUESTS, PrincipalContract
from istmo_market.declaring.taking_back import Shift, each_shift, takes_back


def reconsider_contracts(state: State, shifts: list[Shift[Contract]]) -> Iterator[Shift[Contract] | Event]:
    """Whoever loses reserve may have sold it on. As when a unit shrinks, those sales are only flagged."""
    yield from shifts
    if not (buyers := {row.buyer for shift in shifts for row in shift.before if row.kind == "reserve"}):
        return
    book = Book(state)
    for shift in shifts:
        old = book.get(name := shift.rows[0].contract)
        rows = [*(row for row in old.contracts if row.buyer != shift.rows[0].buyer), *shift.after]
        book.put(name, old._replace(contracts=tuple(sorted(rows, key=CONTRACTS.key_of))))
    for buyer in sorted(buyers):
        yield from unbacked_sales(book, buyer, current_day(state) or dt.date.min)


def reconsider_awards(
    state: State, shifts: list[Shift[PrincipalContract]]
) -> Iterator[Shift[PrincipalContract] | Event]:
    """An award takes its distributors' contracts with it. An undoing brings them back as rows of their own."""
    yield from shifts
    requests, held = PURCHASE_REQUESTS.rows(state), CONTRACTS.keyed(state)
    for award in (shift.before[0] for shift in shifts if not shift.after):
        made = split(award, [request for request in requests if request.tender == award.tender])
        yield from CONTRACTS.record((row for one in made for row in held.get(CONTRACTS.key_of(one), ())), True)


def left_unsound(before: State, after: State) -> Iterator[Refused]:
    """Terms that come back meet the limits as new ones do, since what they sold may have been sold again.

    Only the whole of a take-back can be judged: halfway through, a contract may stand without its amendment.
    """
    old, new = agreements(before), agreements(after)
    if not (changed := [name for name in new if new[name] != old.get(name)]):
        return
    book = Book(after)
    for name in changed:
        book.put(name, old.get(name, Agreement()))
        try:
            book.change(name, new[name])
        except Refusal as refusal:
            yield refusal.event(Phrase("contracts.contract", contract=name))


HANDLERS = [
    takes_back(CONTRACTS, reconsider_contracts),
    takes_back(PRINCIPAL_CONTRACTS, reconsider_awards),
    takes_back(PURCHASE_REQUESTS, each_shift(PURCHASE_REQUESTS, lambda s, shift: check_open(s, shift.rows[0].tender))),
]
