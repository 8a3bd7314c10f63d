"""A clumsy operator tells a world's story with slips, and takes each back sooner or later. Nobody's total may move."""

import datetime as dt
from collections import Counter
from typing import NamedTuple

from istmo_desk.export import exported
from istmo_desk.market import Market
from istmo_desk.stale import stale_months
from istmo_desk.submissions.submitting import Sender, submit
from istmo_desk.submissions.taking_back import undo, withdraw
from istmo_desk.wiring import SERVICES
from istmo_eventlog.embedded import EmbeddedLog
from istmo_market.catalogue import TABLES
from istmo_market.settlement.versions import VERSIONS, payable_version, stated_lines
from istmo_tables.batch import READINGS, Batch
from tests.simulation.slips import SLIPS, Gone
from tests.simulation.story import END, Stopped, Story, batch
from tests.simulation.worlds import MONTHS, Dice, world

OPERATOR = Sender()
FAR_AHEAD = dt.date(2252, 5, 21)
OF_CLAIMS = {"claims", "claim_answers", "claim_decisions"}
CASH = {"payments", "regional_defaults"}
"""Debtors pay what they are billed, so these differ with the slips."""


class Slip(NamedTuple):
    name: str
    submission: int
    tables: set
    right: Batch
    """The rows that it overwrote or withdrew."""
    stray: Batch
    """Those that it added."""


class Clumsy(Story):
    """Before each step the operator may slip, or put right some earlier slips. `diary` says what it did."""

    def __init__(self, market, tables, seed, chance):
        super().__init__(market, tables, seed)
        self.seed, self.chance, self.hand = seed, chance, Dice(-seed)
        self.standing, self.diary = [], []

    def load(self, **tables):
        """A table is put right before the story adds to it, or the slip would be the story's."""
        related = (tables.keys() | (OF_CLAIMS if tables.keys() & OF_CLAIMS else set())) - {"payments"}
        if any(slip.tables & related for slip in self.standing):
            self.mend_all()
        return super().load(**tables)

    def correction(self):
        """The same in both runs, however many dice the payments took."""
        self.dice = Dice(self.seed)
        return super().correction()

    def advance(self, day):
        self.fumble()
        self.diary.append(f"advance {day}")
        if self.hand.random() < self.chance / 4 and not self.market.advance(FAR_AHEAD)[0].refusals:
            raise Stopped("a_mistyped_year_is_refused", str(FAR_AHEAD))
        super().advance(day)

    def settle(self, month):
        self.fumble()
        self.diary.append(f"settle {month}")
        try:
            super().settle(month)
        except Stopped:
            self.mend_all()
            super().settle(month)

    def pay_up(self, day):
        self.mend_all()
        for month, _ in stale_months(self.market.state()):  # a month that it overlooks keeps its slip
            self.diary.append(f"settle {month}, which is stale")
            super().settle(month)
        self.chance = 0
        super().pay_up(day)

    def fumble(self):
        for slip in [slip for slip in self.standing if self.hand.random() < 0.3]:
            self.mend(slip)
        while self.hand.random() < self.chance:
            self.slip(self.hand.choice(SLIPS))

    def slip(self, make):
        """No two that stand share a table, so that each can be put right alone."""
        made = make(self, self.hand)
        rows = made.rows if isinstance(made, Gone) else batch(**made)
        tables = {*rows.rows, *[READINGS] * bool(rows.readings)}
        if not tables or any(tables & slip.tables for slip in self.standing):
            return
        right, stray = self._as_it_stands(rows)
        if isinstance(made, Gone):
            receipt = withdraw(self.market, rows, OPERATOR, make.__name__)
        else:
            receipt = submit(self.market, rows, OPERATOR, make.__name__)
        changed = any(counted.new or counted.changed or counted.withdrawn for counted in receipt.tables)
        self.diary.append(f"{make.__name__} in {sorted(tables)}: {receipt.submission if changed else 'refused'}")
        if changed:
            self.standing.append(Slip(make.__name__, receipt.submission, tables, right, self._held(stray)))

    def _as_it_stands(self, rows):
        right, stray = Batch({}, []), Batch({}, [])
        for name, some in rows.rows.items():
            table = TABLES[name]
            for key, group in table.grouped(some).items():
                held = table.keyed(self.market.state(), *table.scope_of(group[0])).get(key)
                (right if held else stray).rows.setdefault(name, []).extend(held or group)
        return right, stray

    def _held(self, rows):
        return self._as_it_stands(rows)[0]

    def mend(self, slip):
        """By hand or by undoing. Gives the refusals that leave it standing."""
        by_hand = READINGS not in slip.tables and self.hand.random() < 0.5
        self.diary.append(f"{'correct' if by_hand else 'undo'} {slip.submission}")
        refusals = by_hand and _refusals(
            submit(self.market, slip.right, OPERATOR, "the right rows"),
            withdraw(self.market, slip.stray, OPERATOR, "a slip"),
        )
        if refusals or not by_hand:
            refusals = _refusals(undo(self.market, slip.submission, OPERATOR, "a slip"))
        if not refusals:
            self.standing.remove(slip)
        return refusals

    def mend_all(self):
        for slip in self.standing[::-1]:
            if refusals := self.mend(slip):
                raise Stopped("each_slip_can_be_taken_back", f"{slip.name}: {refusals[0]}")

    def totals(self):
        """By participant, the cents of all its payable statements and of what awaits the next, less interest."""
        state, cents = self.market.state(), Counter()
        for month in MONTHS:
            for who, lines in stated_lines(state, month, payable_version(state.fold(VERSIONS)[month])).items():
                cents[who] += sum(amount for concept, amount in lines.items() if concept not in ("interest", "fees"))
        for row in self.report("balances", END):
            cents[row.participant] += int(row.pending * 100)
        return cents

    def inputs(self):
        state = self.market.state()
        counts = {table: rows for table, rows, _ in exported(state, only=READINGS)}
        return counts | {name: table.rows(state) for name, table in TABLES.items() if name not in CASH}


def _refusals(*receipts):
    return [refusal for receipt in receipts for outcome in receipt.outcomes for refusal in outcome.refusals]


def _differences(careful, clumsy):
    right, found = careful.totals(), clumsy.totals()
    for who in sorted(right.keys() | found.keys()):
        if right[who] != found[who]:
            yield "totals_are_those_with_no_slips", f"{who} has {found[who]} cents for {right[who]}"
    right, found = careful.lines(), clumsy.lines()
    for key in sorted(right.keys() | found.keys()):
        if key[2] not in ("adjustment", "interest") and right.get(key, 0) != found.get(key, 0):
            yield "last_lines_are_those_with_no_slips", f"{key} is {found.get(key)} cents for {right.get(key)}"
    right, found = careful.inputs(), clumsy.inputs()
    yield from (("inputs_are_those_with_no_slips", name) for name in right if right[name] != found[name])
    for row in clumsy.report("balances", END):
        if row.to_pay or row.to_receive or row.refill:
            yield "all_is_paid_in_the_end", str(row)
    if fault := clumsy.market.audit().fault:
        yield "the_audit_passes", fault


def broken(seed, diary=None):
    with Market(EmbeddedLog.scratch(SERVICES)) as one, Market(EmbeddedLog.scratch(SERVICES)) as other:
        careful, clumsy, found = Clumsy(one, world(seed), seed, 0), Clumsy(other, world(seed), seed, 0.7), {}
        clumsy.diary = [] if diary is None else diary
        try:
            careful.tell()
            clumsy.tell()
        except Stopped as stop:
            return {stop.args[0]: stop.args[1]}
        for law, how in _differences(careful, clumsy):
            found.setdefault(law, how)
        return found


if __name__ == "__main__":  # python -m tests.simulation.clumsy SEED tells one story, step by step
    import sys

    steps = []
    try:
        steps.append(broken(int(sys.argv[1]), steps))
    finally:
        print(*steps, sep="\n")
