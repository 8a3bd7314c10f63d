"""Dated changes of units and participants. Each is a fact, so the contracts that it upsets are only flagged."""

from collections.abc import Iterator

from istmo_contracts.decide.authorization import flag, left_unbacked
from istmo_contracts.state import Book
from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.contracts.registry import (
    PARTICIPANT_CHANGES,
    PARTICIPANTS,
    UNIT_CHANGES,
    UNITS,
    ParticipantChange,
    UnitChange,
    check_owner,
    participant_register,
    unit_register,
)
from istmo_market.declaring.registers import Register, check_in_time
from istmo_market.declaring.taking_back import Shift, shifted, takes_changes


def check_unit_change(state: State, change: UnitChange) -> None:
    check_in_time(change, unit_register(state).rows[change.unit])
    check_owner(state, change.participant, change.from_)


def reconsider_unit_changes(state: State, shifts: list[Shift[UnitChange]]) -> Iterator[Shift[UnitChange] | Event]:
    yield from shifts
    units = Register(UNITS.index(state), shifted(state, UNIT_CHANGES, shifts))
    touched = [shift.rows[0] for shift in shifts]
    yield from left_unbacked(state, units, (row.unit for row in touched), min(row.from_ for row in touched))


def check_participant_change(state: State, change: ParticipantChange) -> None:
    registered = participant_register(state).rows[change.participant]
    check_in_time(change, registered)
    if change.kind and registered.kind == "foreign":
        raise Refusal("registers.stays_foreign", "RC 13.2.1.3", participant=change.participant)


def reconsider_participant_changes(
    state: State, shifts: list[Shift[ParticipantChange]]
) -> Iterator[Shift[ParticipantChange] | Event]:
    yield from shifts
    book, changed = Book(state), {shift.rows[0].participant for shift in shifts}
    book.participants = Register(PARTICIPANTS.index(state), shifted(state, PARTICIPANT_CHANGES, shifts))
    since = min(shift.rows[0].from_ for shift in shifts)
    for name, agreement in book.agreements.items():
        terms = (row for row in agreement.terms(state, since) if changed & {row.seller, row.buyer})
        if wrong := next((refusal for row in terms for refusal in book.wrong_parties(row)), None):
            reason = Phrase("registers.contract_outlives_kind", fault=wrong.reason)
            yield flag(name, reason, wrong.article, agreement.contracts[0].seller)


HANDLERS = [
    *takes_changes(UNIT_CHANGES, check_unit_change, reconsider_unit_changes),
    *takes_changes(PARTICIPANT_CHANGES, check_participant_change, reconsider_participant_changes),
]
