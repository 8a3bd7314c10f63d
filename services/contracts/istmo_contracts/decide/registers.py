"""Dated changes of units and participants. Each is a fact, so the contracts that it upsets are only flagged."""

import datetime as dt
from collections.abc import Iterator, Sequence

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
    participant_register,
    unit_register,
)
from istmo_market.declaring.intake import each, takes
from istmo_market.declaring.registers import Register, check_in_time
from istmo_market.declaring.taking_back import Shift, takes_back


def check_unit_change(state: State, change: UnitChange) -> None:
    check_in_time(change, unit_register(state).rows[change.unit])
    if (who := change.participant) and not participant_register(state).rows[who].holds_on(change.from_):
        raise Refusal("registers.owner_not_in_market", "RC 3.2", participant=who, day=change.from_)


def review_unit_changes(state: State, rows: list[UnitChange]) -> Iterator[UnitChange | Event]:
    judged = list(each(UNIT_CHANGES, check_unit_change)(state, rows))
    yield from judged
    yield from _after(state, [Shift((), (row,)) for row in judged if isinstance(row, UnitChange)])


def reconsider_unit_changes(state: State, shifts: list[Shift[UnitChange]]) -> Iterator[Shift[UnitChange] | Event]:
    yield from shifts
    yield from _after(state, shifts)


def _after(state: State, shifts: Sequence[Shift[UnitChange]]) -> Iterator[Event]:
    if touched := [shift.rows[0] for shift in shifts]:
        keyed = UNIT_CHANGES.keyed(state) | {UNIT_CHANGES.key_of(shift.rows[0]): shift.after for shift in shifts}
        units = Register(UNITS.index(state), (row for rows in keyed.values() for row in rows))
        yield from left_unbacked(state, units, (row.unit for row in touched), min(row.from_ for row in touched))


def check_participant_change(state: State, change: ParticipantChange) -> None:
    registered = participant_register(state).rows[change.participant]
    check_in_time(change, registered)
    if change.kind and registered.kind == "foreign":
        raise Refusal("registers.stays_foreign", "RC 13.2.1.3", participant=change.participant)


def review_participant_changes(state: State, rows: list[ParticipantChange]) -> Iterator[ParticipantChange | Event]:
    judged = list(each(PARTICIPANT_CHANGES, check_participant_change)(state, rows))
    yield from judged
    taken = [row for row in judged if isinstance(row, ParticipantChange)]
    if not (changed := {row.participant for row in taken if row.kind}):
        return
    book, changes = Book(state), PARTICIPANT_CHANGES.index(state) | {(r.participant, r.from_): r for r in taken}
    book.participants = Register(PARTICIPANTS.index(state), changes.values())
    since: dt.date = min(row.from_ for row in taken)
    for name, agreement in book.agreements.items():
        terms = (row for row in agreement.terms(state, since) if changed & {row.seller, row.buyer})
        if wrong := next((refusal for row in terms for refusal in book.wrong_parties(row)), None):
            reason = Phrase("registers.contract_outlives_kind", fault=wrong.reason)
            yield flag(name, reason, wrong.article, agreement.contracts[0].seller)


HANDLERS = [
    takes(UNIT_CHANGES, review_unit_changes),
    takes_back(UNIT_CHANGES, reconsider_unit_changes),
    takes(PARTICIPANT_CHANGES, review_participant_changes),
]
