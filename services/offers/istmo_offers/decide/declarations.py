"""What is declared of a unit. The operator's rows are in force at once, and an owner's only where they are safe."""

import datetime as dt
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import Any

from istmo_eventlog.messages import Event, Refusal
from istmo_eventlog.service import Handler
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY, first_day, last_day
from istmo_exact.quantities import micro
from istmo_language.phrases import Phrase
from istmo_market.contracts.business_days import business_day_after
from istmo_market.contracts.changes import PROPOSALS
from istmo_market.contracts.registry import unit_register
from istmo_market.contracts.senders import last_begun, sender
from istmo_market.declaring.answering import Clerk, Draft, takes_answers, takes_replies
from istmo_market.declaring.intake import takes
from istmo_market.declaring.proposals import Proposal, days_of_row
from istmo_market.declaring.series import BlockRecorded, SeriesTable, SubmitBlocks
from istmo_market.declaring.tables import Submit, Table
from istmo_market.offers.proposals import ANSWER_DAYS, DECLARATION_NOTICES
from istmo_offers.rules.declarations import OperatorCosts, beyond_its_owner, over_size


def takes_declared(table: Table[Any]) -> Handler:
    """`plain` finds what is new or changed, as it would for the operator."""
    plain = table.handler() if isinstance(table, SeriesTable) else takes(table)

    def decide(state: State, command: Any) -> Iterator[Event]:
        if (owner := sender(state)) is None:
            for event in plain.decide(state, command):
                yield from (event, *_impossible(state, table, event))
            return
        clerk = Clerk(state, DECLARATION_NOTICES, owner)
        for part, sent in _by_unit(table, command):
            events = list(plain.decide(state, part))
            yield from (event for event in events if not isinstance(event, table.event))
            fresh = [row for event in events if isinstance(event, table.event) for row in table.rows_in(event)]
            yield from _screen(clerk, table, sent, fresh)

    return Handler(table.command_name, decide)


def _by_unit(table: Table[Any], command: Submit | SubmitBlocks) -> Iterator[tuple[Any, list[Any]]]:
    """A command and its rows for each unit, and in an hourly table for each month: what one proposal may hold."""
    if isinstance(table, SeriesTable) and isinstance(command, SubmitBlocks):
        for block in command.blocks:
            is_whole = block.id and block.values.keys() == table.places.keys()
            yield command.model_copy(update={"blocks": (block,)}), table.rows_of(block) if is_whole else []
    elif isinstance(command, Submit):
        for _, group in groupby(sorted(command.rows, key=attrgetter("unit")), attrgetter("unit")):
            yield command.model_copy(update={"rows": (rows := tuple(group))}), list(rows)


def _screen(clerk: Clerk, table: Table[Any], sent: Sequence[Any], fresh: Sequence[Any]) -> Iterator[Event]:
    if not sent:
        return
    state, name, received = clerk.state, sent[0].unit, sent[0].received
    units, begun = unit_register(state), last_begun(state, received)
    costs = OperatorCosts(state, table, name) if isinstance(table, SeriesTable) else None
    safe, held, reasons, strange = [], [], [], []
    for row in fresh:
        day = days_of_row(row)[0]
        if (unit := units.on(name, day if day > dt.date.min else begun)).participant != clerk.sender:
            strange.append(max(day, units.rows[name].from_ or day))
        elif why := _begun(day, begun) or (costs and beyond_its_owner(state, row, unit, costs)):
            held.append(row)
            reasons.append(why)
        else:
            safe.append(row)
    if strange:
        refusal = Refusal("proposals.not_own_unit", "RC 9.2.1.1", sender=clerk.sender, day=max(strange))
        yield refusal.event(Phrase("log.named", name=table.name, parts=[name]), clerk.sender)
    yield from table.record(safe)
    yield from clerk.replace(name, table, sent, held)
    if held:
        due = _answer_by(state, received.date(), min(days_of_row(row)[0] for row in held))
        yield from clerk.propose(name, Draft(table, held, [clerk.sender], received.date(), due, reasons[0]))


def _begun(day: dt.date, begun: dt.date) -> Phrase | None:
    if day == dt.date.min:
        return Phrase("proposals.no_first_day")
    return Phrase("proposals.day_begun", day=day) if day <= begun else None


def _answer_by(state: State, received: dt.date, first: dt.date) -> dt.date:
    due = business_day_after(state, received, int(ANSWER_DAYS.on(state, received)))
    return min(due, first - DAY) if first > received else due


def _impossible(state: State, table: Table[Any], event: Event) -> Iterator[Event]:
    """Flags the first row above the unit's size. Rows are made only where the block has one that may be."""
    if isinstance(event, BlockRecorded) and PROPOSALS.applies(state) and (name := event.block.id):
        block, units = event.block, unit_register(state)
        least_mw = min(
            unit.effective_mw for _, unit in units.history(name, first_day(block.month), last_day(block.month))
        )
        if any(values.max() > micro(least_mw) for column, values in block.values.items() if column.endswith("_mw")):
            for row in table.rows_in(event):
                if reason := over_size(row, unit := units.on(name, row.date)):
                    yield DECLARATION_NOTICES.flag(name, reason, unit.participant)
                    return


def _enact(state: State, proposal: Proposal) -> Iterator[Event]:
    for event in proposal.table.record(proposal.rows):
        yield from (event, *_impossible(state, proposal.table, event))


HANDLERS = [
    *map(takes_declared, DECLARATION_NOTICES.tables),
    takes_answers(DECLARATION_NOTICES, lambda state: partial(_enact, state)),
    takes_replies(DECLARATION_NOTICES),
]
