"""What holds for any sequence of payments, reversals and moves of the clock."""

import datetime as dt
from collections import Counter
from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from istmo_desk.market import Market
from istmo_desk.wiring import SERVICES
from istmo_eventlog.embedded import EmbeddedLog
from istmo_eventlog.service import on
from istmo_eventlog.sqlite import SqliteStore
from istmo_eventlog.submissions import TrackingStore
from istmo_exact.calendar import add_months, last_day
from istmo_market.collections.ledger import LEGS, Posted, entries, live_entries
from istmo_market.collections.payments import CALENDAR, PAYMENTS, REVERSALS
from istmo_market.contracts.registry import PARTICIPANTS
from istmo_market.declaring.parameters import PARAMETER_VALUES
from istmo_market.guarantees.instruments import GUARANTORS, INSTRUMENTS
from istmo_market.settlement.statements import SettleMonth
from istmo_market.settlement.versions import LinesStated, VersionIssued
from tests.markets.money import DEC, MONTHS, NETS, NOV

START, DAYS = dt.date(2025, 12, 5), 70
END = START + dt.timedelta(DAYS)
BILLED = (NOV, DEC)

payment = st.tuples(
    st.integers(0, DAYS),
    st.sampled_from(["FUEGO", "LUZ", "MINA", "SOL"]),
    st.sampled_from(MONTHS[:3]),
    st.sampled_from([7_200_000, 14_400_000, 29_760_000]) | st.integers(1, 30_000_000),
)
guarantee = st.dictionaries(st.sampled_from(["FUEGO", "LUZ", "MINA"]), st.integers(1, 200_000))
step = st.one_of(
    st.tuples(st.just("pay"), st.integers(0, 7), payment),
    st.tuples(st.just("pay"), st.integers(0, 7), payment),
    st.tuples(st.just("advance"), st.integers(1, 25)),
    st.tuples(st.just("reverse"), st.integers(0, 7)),
)


@pytest.fixture(scope="module")
def base(november):
    with november.open() as market, market.scratch() as both:
        both.settle(DEC)
        yield both


def submit(market, table, rows):
    return market.send(table.commands(table.row.model_validate(row) for row in rows))


def pay(market, known):
    rows = [
        {"payment": f"B{ref}", "date": START + dt.timedelta(day), "participant": who, "month": month}
        | {"amount": Decimal(cents) / 100}
        for ref, (day, who, month, cents) in known.items()
    ]
    return submit(market, PAYMENTS, rows)


def guaranteed(base, amounts):
    market = base.scratch()
    cash = {"kind": "cash", "market": "local"}
    submit(market, INSTRUMENTS, [cash | {"instrument": w, "participant": w, "amount": a} for w, a in amounts.items()])
    submit(market, GUARANTORS, [{"participant": "MINA", "guarantor": "LUZ"}])
    return market


def read(market, name, period):
    return list(market.reports[name].read(market.state(), str(period)))


def books(market):
    return {month: dict(entries(market.state(), month)) for month in MONTHS}


def check_money(market, standing, amounts, today):
    """What came in is taken from the test's own list, and the rest from the reports that users read."""
    paid_in = Decimal(sum(cents for day, _, _, cents in standing.values() if START + dt.timedelta(day) <= today)) / 100
    drawn = sum(row.amount for month in BILLED for row in read(market, "executions", month))
    days = {str(event.booked) for event in market.state().events(Posted) if event.kind in ("payout", "refill")}
    orders = [order for day in days for order in read(market, "bank-orders", day)]
    paid_out = sum(order.amount if order.order == "pay" else -order.amount for order in orders)
    balances = read(market, "balances", today)
    held = sum(row.held + row.to_receive - row.to_pay for row in balances)
    assert paid_in + drawn == paid_out + held
    for month in BILLED:
        assert sum(row.to_receive - row.to_pay for row in balances if row.month == month) >= 0
        received = Counter()
        for row in read(market, "payouts", month):
            assert row.amount > 0
            received[row.participant] += row.amount
        assert all(amount <= NETS[month][who] for who, amount in received.items())
    assert sum(row.refill for row in balances) <= sum(amounts.values())


def check_ledger(market):
    """After each event, debits equal credits by construction; so check that no account is on its wrong side."""
    for month, posted in books(market).items():
        accounts = Counter()
        for entry, cents in posted.items():
            for debit, credit in LEGS[entry.kind]:
                for account, signed in ((debit, cents), (credit, -cents)):
                    accounts[account, "" if account in ("bank", "market") else entry.participant] += signed
        assert accounts["market", ""] == 0, month
        for (account, who), cents in accounts.items():
            assert cents >= 0 if account in ("bank", "receivable", "refill") else cents <= 0, (month, account, who)


@settings(max_examples=40)
@given(guarantee, st.lists(step, min_size=4, max_size=12))
def test_money_in_and_drawn_is_money_out_and_held_and_no_creditor_gets_more_than_it_is_owed(base, amounts, steps):
    """And the books end as they would have, had the payments that stand been known from the start."""
    known, reversed_, today = {}, set(), START - dt.timedelta(1)
    with guaranteed(base, amounts) as market, guaranteed(base, amounts) as foreseen:
        for kind, number, *new in [*steps, ("advance", DAYS + 1)]:
            if kind == "pay":
                refused = {r.reason.code for outcome in pay(market, {number: new[0]}) for r in outcome.refusals}
                assert refused <= {"collections.reference_reused"}
                known[number] = known[number] if refused else new[0]
            elif kind == "advance":
                today = min(today + dt.timedelta(number), END)
                market.advance(today)
            elif number in known:
                reversed_.add(number)
                submit(market, REVERSALS, [{"payment": f"B{number}"}])
            standing = {ref: row for ref, row in known.items() if ref not in reversed_}
            check_money(market, standing, amounts, today)
            check_ledger(market)
        pay(foreseen, standing)
        foreseen.advance(END)
        assert books(market) == books(foreseen)
        assert read(market, "arrears", END) == read(foreseen, "arrears", END)


@settings(max_examples=3)
@given(guarantee, st.dictionaries(st.integers(0, 7), payment, min_size=4))
def test_one_jump_of_the_clock_equals_day_by_day(base, amounts, known):
    with guaranteed(base, amounts) as jumping, guaranteed(base, amounts) as walking:
        pay(jumping, known)
        pay(walking, known)
        jumping.advance(END)
        seen = {}
        for day in (START + dt.timedelta(offset) for offset in range(DAYS + 1)):
            walking.advance(day)
            seen[day] = read(walking, "arrears", day)
        assert seen == {day: read(jumping, "arrears", day) for day in seen}
        for name in ("ledger", "executions", "interest"):
            for month in BILLED:
                assert Counter(read(walking, name, month)) == Counter(read(jumping, name, month))
        for market in (jumping, walking):
            market.settle(MONTHS[3])
        assert read(walking, "notes", MONTHS[3]) == read(jumping, "notes", MONTHS[3])


def test_a_month_that_one_debt_keeps_open_is_read_without_those_that_paid(base):
    with guaranteed(base, {}) as market:
        pay(market, {1: (0, "LUZ", NOV, 14_400_000), 2: (0, "FUEGO", NOV, 7_200_000)})
        market.advance(dt.date(2025, 12, 31))

        def live():
            return {entry.participant for entry, _ in live_entries(market.state(), NOV, END)}

        assert live() == {"AGUA", "SOL", "MINA"}
        submit(market, REVERSALS, [{"payment": "B1"}])
        assert live() == {"AGUA", "SOL", "MINA", "LUZ"}


def test_the_24th_month_reads_no_more_events_than_the_sixth(monkeypatch):
    """Each month has a late payer. Its statements are stood in for by their lines, so as to need no readings."""

    def issue(state, command):
        day = last_day(command.month) + dt.timedelta(5)
        yield LinesStated(month=command.month, version=1, lines_cents={"A": {"spot": 100}, "B": {"spot": -100}})
        yield VersionIssued(month=command.month, version=1, date=day, payable=True)

    services = [replace(s, handlers=[on(SettleMonth, issue)]) if s.name == "settlement" else s for s in SERVICES]
    read_events, whole = Counter(), SqliteStore.read

    def counted(store, stream, first, last):
        for entry in whole(store, stream, first, last):
            read_events[month] += entry.name not in ("VersionIssued", "CalendarSet")  # one small event a month
            yield entry

    store = TrackingStore()
    market = Market(EmbeddedLog(store, services))
    submit(market, PARTICIPANTS, [{"participant": who, "name": who, "kind": "generator"} for who in "AB"])
    submit(market, PARAMETER_VALUES, [{"name": "reference_rate_percent", "value": 7}])
    submit(
        market, INSTRUMENTS, [{"instrument": "G", "participant": "B", "kind": "cash", "market": "local", "amount": 1}]
    )
    monkeypatch.setattr(SqliteStore, "read", counted)
    for month in (add_months("2024-01", count) for count in range(24)):
        market, after = Market(EmbeddedLog(store, services)), add_months(month, 1)  # with nothing in memory
        submit(market, CALENDAR, [{"month": month, "due": f"{after}-10", "payout": f"{after}-20"}])
        market.send([SettleMonth(month=month)])
        submit(
            market,
            PAYMENTS,
            [{"payment": month, "date": f"{after}-25", "participant": "B", "month": month, "amount": 1}],
        )
        market.advance(last_day(after))
    assert 0 < read_events["2025-12"] <= read_events["2024-06"]
