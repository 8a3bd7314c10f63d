"""The greedy participant: it sends any row that its role allows, about any past day, and no cent moves for it.

A market in which everyone does so after every chapter must end with the same money as one in which nobody does.
"""

import datetime as dt
from collections import Counter
from contextlib import suppress
from decimal import Decimal

from pydantic import ValidationError

from istmo_desk import proposals
from istmo_eventlog.messages import Refusal
from istmo_gateway.access.permissions import submitters
from istmo_gateway.problems import Denied
from istmo_market.catalogue import TABLES
from istmo_market.contracts.registry import today
from istmo_tables.faults import BadInput
from tests.markets.parties import Parties
from tests.simulation.story import END, opened
from tests.simulation.worlds import CONSUMERS, DAYS, MONTHS, OWNERS, PRODUCERS, Dice, world

OPEN_TO_IT = [table for name, table in sorted(TABLES.items()) if "participant" in submitters(name)]
TRIES = 2
"""For each table, after each chapter."""
MONEY = {"balances": [END], "arrears": [END], "payouts": MONTHS, "guarantees": ["2025"]}
AGAIN = [("auction", "B1"), ("long-term-reserve", "2025"), ("guarantees", "2025"), ("predispatch", DAYS[0])]
"""What an operator may calculate again in good faith, having accepted nothing."""


class Greedy:
    """It knows the tables only by their declarations, so a new table is tried with no change here."""

    def __init__(self, seed):
        self.dice, self.tally = Dice(seed), Counter()

    def __call__(self, story):
        parties = Parties(story.market)
        for table in OPEN_TO_IT:
            for _ in range(TRIES):
                state = story.market.state()
                who, row = self.row(state, table)
                with suppress(BadInput, Denied, ValidationError):
                    self.tally[table.name, "sent"] += 1
                    self.send(parties, who, table, row)

    def send(self, parties, who, table, row):
        """Through the gateway, or past it. Either way the time of receipt is the platform's."""
        self.dice.choice([parties.send, parties.past_the_gateway])(who, table.name, row)
        self.tally[table.name, "heard"] += 1

    def row(self, state, table):
        """One of the table's rows with some values changed, or a new one; and who has most to do with it."""
        dice, held = self.dice, table.rows(state)
        base = dice.choice(held).model_dump(exclude_none=True) if held and dice.random() < 0.7 else {}
        row = {name: str(value) for name, value in base.items()}
        for name, column in table.columns.items():
            is_kept = base and (column.field in table.key or column.refers_to or dice.random() < 0.5)
            if not is_kept and (column.required or name in ("from", "reason") or dice.random() < 0.25):
                row[name] = str(self.value(state, column))
        contracts = [c for c in TABLES["contracts"].rows(state) if c.contract == row.get("contract")]
        named = [row[name] for name in ("participant", "distributor", "seller", "buyer") if name in row]
        named = named or [who for c in contracts for who in (c.seller, c.buyer)] or [OWNERS.get(row.get("unit"), "G1")]
        return dice.choice(named), row

    def value(self, state, column):
        dice, ended = self.dice, today(state)
        known = {"auction": ["B1"], "claim": ["R-1", "R-2"], "node": "AB", "year": ["2025"], "unit": list(OWNERS)}
        known |= {"contract": [row.contract for row in TABLES["contracts"].rows(state)], "hour": range(1, 25)}
        if column.refers_to == "participants":
            return dice.choice([*PRODUCERS, *CONSUMERS])
        if choices := column.choices or known.get(column.name) or (column.is_month and MONTHS):
            return dice.choice(choices)
        if column.type in (dt.date, dt.datetime):
            day = dice.choice([*DAYS, DAYS[0] - dt.timedelta(30), ended, ended + dt.timedelta(1)])
            return day if column.type is dt.date else f"{DAYS[0] - dt.timedelta(60)} 08:00"
        if column.type is Decimal:
            return dice.choice([0, 1, dice.randint(2, 99), 5000])
        return dice.choice({bool: ["yes", "no"], int: [1, 2], str: ["X", "Y"]}[column.type])


def money(story):
    """Every line and balance, as they stand and once all has been worked out again."""
    found = {}
    for stage in ("as told", "worked again"):
        for name, period in AGAIN if stage == "worked again" else ():
            story.market.calculate(name, str(period))
        for month in MONTHS:
            story.settle(month)
        found |= {(stage, *key): cents for key, cents in story.lines().items()}
        for name, periods in MONEY.items():
            with suppress(Refusal):
                found |= {(stage, name, period): story.report(name, period) for period in periods}
    return found


def accept_all(story):
    for one in proposals.waiting(story.market.state()):
        row = {one.forum.about: one.id, "notice": one.number, "answer": "authorize", "reason": "Seen"}
        story.load(**{one.forum.answers.name: [row]})


def played(seed):
    """By law, how it is broken; the greedy one's tally; and whether accepting its proposals then moved money."""
    tables, greedy, broken = world(seed), Greedy(seed), {}
    with opened(tables, seed) as story:
        story.tell()
        honest = money(story)
    with opened(tables, seed, greedy) as story:
        story.tell()
        tried = money(story)
        if moved := sorted((key for key in honest | tried if honest.get(key) != tried.get(key)), key=str):
            broken["no_cent_moves_unaccepted"] = f"{moved[0]}: {honest.get(moved[0])} became {tried.get(moved[0])}"
        lines = story.lines()
        accept_all(story)
        for month in MONTHS:
            story.market.settle(month)
        if fault := story.market.audit().fault:
            broken["greed_replays"] = fault
        return broken, greedy.tally, story.lines() != lines


def greedy(seed):
    return played(seed)[0]
