"""Withdraws rows, and undoes a submission. Each is rehearsed first, and done whole or not at all."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import islice, takewhile
from typing import Any

import numpy as np

from istmo_contracts.decide.taking_back import left_unsound
from istmo_desk.closing import requests
from istmo_desk.market import Market
from istmo_desk.submissions import intervals
from istmo_desk.submissions.changes import Changes, history
from istmo_desk.submissions.intervals import AS_TABLE
from istmo_desk.submissions.receipt import Receipt, label
from istmo_desk.submissions.references import still_referred_to
from istmo_desk.submissions.register import numbered, of_command, origin
from istmo_desk.submissions.submitting import Sender, send
from istmo_desk.submissions.weighing import rows_to_ask, weighed
from istmo_eventlog.messages import Command, Refusal, Refused
from istmo_eventlog.runtime import Outcome
from istmo_eventlog.state import State
from istmo_exact.arrays import MISSING
from istmo_language.phrases import Phrase
from istmo_market.catalogue import TABLES
from istmo_market.contracts import four_eyes
from istmo_market.contracts.submissions import Docket, OpenSubmission
from istmo_market.declaring.intake import same_rows
from istmo_market.declaring.tables import Key, Table
from istmo_market.declaring.taking_back import Shift
from istmo_market.metering.meters import Readings, reading_commands, withdrawal_commands
from istmo_tables.batch import READINGS, READINGS_STAGE, Batch

NAMED = 20
"""Obstacles, at most."""


@dataclass
class Plan:
    shifts: dict[Table[Any], list[Shift[Any]]] = field(default_factory=dict)
    withdrawn: list[Readings] = field(default_factory=list)
    restored: list[Readings] = field(default_factory=list)
    obstacles: list[Refused] = field(default_factory=list)
    keeps_later: bool = False

    def refuse(self, table: Table[Any], row: Any, reason: Phrase) -> None:
        self.obstacles.append(Refusal(reason).event(label(table, row)))

    def commands(self) -> Iterator[Command]:
        """Rows come back in an import's order and go in the reverse, so none ever refers to one that is not there.

        Rows of one id, such as a contract's buyers, change together.
        """
        back: list[tuple[int, str, Iterator[Command]]] = []
        away: list[tuple[int, str, Iterator[Command]]] = []
        for table, shifts in self.shifts.items():
            restored = [row for shift in shifts for row in shift.after]
            ids, gone = {table.key_of(row)[0] for row in restored}, [r for s in shifts if not s.after for r in s.before]
            beside, alone = ([row for row in gone if (table.key_of(row)[0] in ids) is kept] for kept in (True, False))
            back.append((table.stage, table.name, table.take_backs(beside, restored)))
            away.append((table.stage, table.name, table.take_backs(alone)))
        back.append((READINGS_STAGE, "", withdrawal_commands(self.withdrawn)))
        back.append((READINGS_STAGE, READINGS, reading_commands(self.restored)))
        for _, _, commands in (*sorted(back, key=_rank), *sorted(away, key=_rank, reverse=True)):
            yield from commands


def _rank(stage: tuple[int, str, object]) -> tuple[int, str]:
    return stage[:2]


def withdraw(market: Market, keys: Batch, sender: Sender, reason: str) -> Receipt:
    """`keys` need have no other column. A key that was withdrawn before is passed over, and an unknown one refused."""
    state, plan = market.state(), Plan(withdrawn=keys.readings)
    for name, rows in keys.rows.items():
        table, absent = TABLES[name], []
        for key, (row, *_) in table.grouped(rows).items():
            if table.final:
                plan.refuse(table, row, Phrase("declaring.final"))
            elif held := _held(state, table, key, row):
                plan.shifts.setdefault(table, []).append(Shift(held, ()))
            else:
                absent.append(row)
        past = history(state, table, absent)
        for row in absent:
            if not past[table.key_of(row)]:
                plan.refuse(table, row, Phrase("there is no such row; its key is {key:name}", key=_key_columns(table)))
    for meter_and_end in islice(intervals.never_given(state, keys.readings), NAMED + 1):
        plan.refuse(AS_TABLE, meter_and_end, Phrase("there is no such reading"))
    return _carry_out(market, plan, sender.docket(reason, keys, kind="withdrawal"), sender)


def undo(market: Market, number: int, sender: Sender, reason: str, keep_later: bool = False) -> Receipt:
    """A row that was changed again since refuses it all, or with `keep_later` stays as it is."""
    state = market.state()
    changes, plan, later = Changes(state, numbered(state, number)), Plan(keeps_later=keep_later), Plan()
    for table in (TABLES[name] for name in changes.tables if name != READINGS):
        net: dict[Key, Shift[Any]] = {}
        for shift in changes.shifts(table):
            key = table.key_of(shift.rows[0])
            net[key] = Shift(net.get(key, shift).before, shift.after)
        changed_again = []
        for key, shift in net.items():
            held = _held(state, table, key, shift.rows[0]) if shift.rows else ()
            if table.final:
                plan.obstacles.append(Refusal("declaring.final").event(Phrase("log.name", name=table.name)))
                break
            if same_rows(held, shift.before):
                continue
            if same_rows(held, shift.after):
                plan.shifts.setdefault(table, []).append(Shift(held, shift.before))
            else:
                changed_again.append(shift.rows[0])
        past = history(state, table, changed_again := changed_again[: NAMED + 1])
        for row in changed_again:
            later.refuse(table, row, _changed_again(origin(state, past[table.key_of(row)][-1][0])))
    _undo_readings(changes, plan, later)
    if not keep_later:
        plan.obstacles += later.obstacles
    receipt = _carry_out(market, plan, sender.docket(reason, kind="undo", undoes=number), sender)
    if keep_later:
        receipt.warnings += [Phrase("{row}: kept as a later submission left it", row=o.what) for o in later.obstacles]
    return receipt


def _undo_readings(changes: Changes, plan: Plan, later: Plan) -> None:
    state = changes.state
    all_shifts = list(changes.intervals())
    for some in all_shifts:
        held = some.standing(state)
        pending = some.moved & (held != some.before)
        again = pending & ((held != some.after) | some.overlapped(state, all_shifts))
        plan.withdrawn += some.blocks(some.after, pending & ~again & (some.before == MISSING))
        plan.restored += some.blocks(some.before, pending & ~again & (some.before != MISSING))
        for at in islice(zip(*np.nonzero(again), strict=True), max(NAMED + 1 - len(later.obstacles), 0)):
            (where := np.zeros_like(again))[at] = True
            (shift,), (*_, (entry, _)) = some.only(where).rows(), some.only(where).history(state)
            later.refuse(AS_TABLE, shift.rows[0], _changed_again(origin(state, entry)))


def _changed_again(by: Phrase) -> Phrase:
    return Phrase("{origin} changed it again; undo that one first, or leave it as it is with --keep-later", origin=by)


def _held(state: State, table: Table[Any], key: Key, row: Any) -> tuple[Any, ...]:
    return table.keyed(state, *table.scope_of(row)).get(key, ())


def _key_columns(table: Table[Any]) -> list[str]:
    return [name for name, column in table.columns.items() if column.field in table.key]


def _carry_out(market: Market, plan: Plan, docket: Docket, sender: Sender) -> Receipt:
    state, commands = market.state(), list(plan.commands())
    obstacles = plan.obstacles or [
        *_the_regulators(state, plan.shifts, sender),
        *still_referred_to(state, plan.shifts, plan.withdrawn, sender.sees),
    ]
    if obstacles := obstacles or (_rehearsed(market, docket, commands, sender) if commands else []):
        more = [Refusal(Phrase("not all are listed")).event("…")] * (len(obstacles) > NAMED)
        return Receipt([Outcome(0, obstacles[:NAMED] + more, [])])
    if not (commands and four_eyes.is_on(state)):
        return send(market, docket, commands, sender, {})
    with nullcontext(market) if market.is_scratch else market.scratch() as copy:
        tried = send(copy, docket, commands, sender, {})
        matter = tried.matter = weighed(copy.state(), state.cut, tried, commands)
    if market.is_scratch or tried.submission is None:
        return tried
    if (approved := sender.approval) and not (matter and matter.trial == approved.matter.trial):
        refusal = Refusal("four_eyes.not_as_asked", number=approved.number)
        return Receipt([Outcome(0, [refusal.event(requests.what(approved.matter))], [])])
    if matter and not approved:
        return _asked(market, plan, matter, sender)
    return send(market, docket, [four_eyes.ClearTakeBack(approval=docket.approval), *commands], sender, {})


def _asked(market: Market, plan: Plan, matter: four_eyes.Matter, sender: Sender) -> Receipt:
    """The request keeps what it takes to plan the same again: an undoing's number, or a withdrawal's rows."""
    rows = {table.name: [shift.rows[0] for shift in own] for table, own in plan.shifts.items()}
    kept = {} if matter.docket and matter.docket.undoes else rows_to_ask({**rows, READINGS: plan.withdrawn})
    matter = matter.model_copy(update={"rows": kept, "keep_later": plan.keeps_later})
    outcome, number = requests.ask(market, matter, sender.actor)
    return Receipt([outcome], request=number)


def _rehearsed(market: Market, docket: Docket, commands: Sequence[Command], sender: Sender) -> list[Refused]:
    """What the services would refuse, what refers to rows that they take away of their own accord, and overselling."""
    with market.scratch() as trial:
        opening, *outcomes = trial.send([OpenSubmission(docket=docket), *commands], sender.actor)
        if refusals := [refusal for outcome in outcomes for refusal in outcome.refusals]:
            return refusals
        state = trial.state()
        if (submission := of_command(state, opening.command)) is None:
            return []
        changes = Changes(state, submission)
        referred = {column.refers_to for table in TABLES.values() for column in table.columns.values()}
        shifts = {TABLES[name]: list(changes.shifts(TABLES[name])) for name in changes.tables if name in referred}
        return [*still_referred_to(state, shifts, [], sender.sees)] or [*left_unsound(market.state(), state)]


def _the_regulators(state: State, shifts: Mapping[Table[Any], list[Shift[Any]]], sender: Sender) -> Iterator[Refused]:
    """What the regulator itself sent, only it takes back. What the operator entered for it, either may.

    The operator may undo its own correction of the regulator's row, but that does not make the row its to withdraw.
    """
    for table, own in shifts.items():
        if "regulator" in table.submitters and not sender.actor.startswith("regulator:"):
            past = history(state, table, (shift.rows[0] for shift in own))
            for shift in own:
                latest_first = past[table.key_of(shift.rows[0])][::-1]
                undone = latest_first[:1] if shift.after else takewhile(lambda step: step[1], latest_first)
                if any(entry.attributes["actor"].startswith("regulator:") for entry, _ in undone):
                    reason = Phrase("the regulator sent it, so only a regulator's token can take it back")
                    yield Refusal(reason).event(label(table, shift.rows[0]))
