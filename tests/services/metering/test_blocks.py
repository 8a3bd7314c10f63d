"""Readings of many meters, given, corrected and withdrawn in any order, against a list kept one reading at a time."""

import datetime as dt
import random
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from istmo_eventlog.state import State
from istmo_market.metering.intervals import IntervalsRecorded, IntervalsRestated
from istmo_market.metering.meters import (
    SOURCES,
    Readings,
    SubmitIntervals,
    SubmitReadings,
    partition_of,
    reading_commands,
    withdrawal_commands,
)
from istmo_market.metering.readings import accepted, carrier, hours_changed_since, readings_in_force
from istmo_metering.decide import restating
from tests.support import paper_market

MONTH = "2025-06"
METERS = [f"m{number}" for number in range(12)]
HOURS = 6


@pytest.fixture
def market(desk):
    desk.load(
        participants="participant,name,kind\nLUZ,Luz,distributor",
        meters="meter,participant,node,direction\n" + "\n".join(f"{meter},LUZ,CITY,withdrawal" for meter in METERS),
    )
    with desk.open() as opened:
        yield opened


def block(meter, wh, source="smec", minutes=60, first=0):
    return Readings(meter=meter, month=MONTH, source=source, minutes=minutes, first=first, wh=np.array(wh))


def singly(blocks):
    """By meter, source, and first and last minute."""
    return {
        (one.meter, one.source, at * one.minutes, (at + 1) * one.minutes): wh
        for one in blocks
        for at, wh in enumerate(one.wh.tolist(), start=one.first)
        if wh != -1
    }


def apply(held, blocks, withdraws):
    for one in blocks:
        for (meter, source, start, end), wh in singly([one]).items():
            for key in [key for key in held if key[:2] == (meter, source) and key[2] < end and start < key[3]]:
                del held[key]
            if not withdraws:
                held[meter, source, start, end] = wh


def hours_of(held):
    found = {}
    for meter in METERS:
        for hour in range(HOURS):
            for source in reversed(SOURCES):
                parts = {key: wh for key, wh in held.items() if key[:2] == (meter, source) and key[2] // 60 == hour}
                if sum(end - start for _, _, start, end in parts) == 60:
                    found[meter, hour] = (sum(parts.values()), source)
    return found


def accepted_in(state):
    return {
        (meter, hour): (int(hours.wh[hour]), SOURCES[hours.sources[hour]])
        for meter, hours in accepted(state, MONTH).items()
        for hour in np.flatnonzero(hours.wh != -1).tolist()
    }


def some_blocks(draw):
    blocks = []
    for _ in range(draw.randint(1, 3)):
        source, minutes = draw.choice(SOURCES[:3]), draw.choice([5, 15, 15, 30, 60, 60])
        first = draw.randrange(HOURS * 60 // minutes)
        count = draw.randint(1, HOURS * 60 // minutes - first)
        values = draw.choice([[0, 1, 2], [-1, 1, 2, 3, 10**10], [-1, -1, -1, 4]])
        for meter in draw.sample(METERS, draw.choice([1, 1, 5, 12])):
            blocks.append(block(meter, draw.choices(values, k=count), source, minutes, first))
    return blocks


@pytest.mark.parametrize("seed", range(3))
def test_every_reader_holds_what_a_list_of_single_readings_does(monkeypatch, desk, market, seed):
    monkeypatch.setattr(restating, "AFTER_BLOCKS", 15)
    draw, held, past = random.Random(seed), {}, []
    for _ in range(40):
        blocks, way = some_blocks(draw), draw.choice(["give", "give", "as format 1", "withdraw"])
        if way == "as format 1":
            shares = ([one for one in blocks if partition_of(one.meter) == n] for n in range(4))
            market.send(SubmitReadings(blocks=share) for share in shares if share)
        else:
            market.send((withdrawal_commands if way == "withdraw" else reading_commands)(blocks))
        apply(held, blocks, way == "withdraw")
        state = market.state()
        assert singly(readings_in_force(state, MONTH)) == held
        if draw.random() < 0.1:
            desk.run("database")
        past.append((state.cut, dict(held)))
    assert state.places(IntervalsRestated) and market.audit().fault is None
    for cut, then in past[::3]:
        assert singly(readings_in_force(state.at(cut), MONTH)) == then
        assert accepted_in(state.at(cut)) == hours_of(then)

    desk.run("database")
    with closing(sqlite3.connect(f"{desk.log}/commercial.sqlite")) as db:
        rows = db.execute("SELECT meter, source, end_time, minutes, wh FROM readings").fetchall()
        hours = db.execute("SELECT meter, hour, wh, source FROM meter_hours").fetchall()
    ends = [(dt.datetime.fromisoformat(row[2]) - dt.datetime(2025, 6, 1)).seconds // 60 for row in rows]
    assert {(m, s, end - minutes, end): wh for (m, s, _, minutes, wh), end in zip(rows, ends, strict=True)} == held
    assert {(meter, hour - 1): (wh, source) for meter, hour, wh, source in hours} == hours_of(held)


def test_an_hour_of_many_meters_is_one_event_in_each_partition_and_says_nothing_twice(market):
    hour = [block(meter, [1, 2, 3, 4], minutes=15) for meter in METERS]
    assert [outcome.changes for outcome in market.send(reading_commands(hour))] == [1, 1, 1, 1]
    assert [outcome.changes for outcome in market.send(reading_commands(hour))] == [0, 0, 0, 0]
    nothing = [block(meter, [0], first=1) for meter in METERS]
    assert [outcome.changes for outcome in market.send(withdrawal_commands(nothing))] == [0, 0, 0, 0]


def test_a_reading_leads_to_its_event_and_sender_after_the_month_is_restated(monkeypatch, market):
    monkeypatch.setattr(restating, "AFTER_BLOCKS", 2)
    for hour in range(HOURS):
        market.send(reading_commands(block(meter, [7], first=hour) for meter in METERS), actor=f"feed-{hour}")
    state = market.state()
    assert len(state.places(IntervalsRestated)) == 2 * 4
    senders = [carrier(state, MONTH, "m3", "smec", hour).attributes["actor"] for hour in range(HOURS)]
    assert senders == [f"feed-{hour}" for hour in range(HOURS)]


def test_a_reader_passes_over_what_has_been_restated(monkeypatch, market):
    monkeypatch.setattr(restating, "AFTER_BLOCKS", 10)
    for hour in range(32):
        market.send(reading_commands(block(meter, [7], first=hour) for meter in METERS))
    state, read, entry = market.state(), [], State.entry
    monkeypatch.setattr(State, "entry", lambda self, at: read.append(at) or entry(self, at))
    assert accepted(state.at(state.cut), MONTH)["m0"].wh[:33].tolist() == [7] * 32 + [-1]
    assert len(read) == 4 * (3 + 2) and len(state.places(IntervalsRecorded)) == 4 * 32


def test_a_backup_reading_under_a_main_one_changes_no_hour(market):
    market.send(reading_commands(block(meter, [7]) for meter in METERS))
    cut = market.state().cut
    market.send(reading_commands(block(meter, [8], "backup") for meter in METERS))
    assert not hours_changed_since(market.state(), MONTH, cut)
    market.send(withdrawal_commands([block("m0", [0])]))
    assert hours_changed_since(market.state(), MONTH, cut)


def test_a_month_of_hourly_meters_with_huge_readings_is_recorded_in_parts_that_fit(desk):
    meters = [meter for meter in (f"n{number}" for number in range(400)) if partition_of(meter) == 0]
    desk.load(
        participants="participant,name,kind\nLUZ,Luz,distributor",
        meters="meter,participant,node,direction\n" + "\n".join(f"{meter},LUZ,CITY,withdrawal" for meter in meters),
    )
    with desk.open() as market:
        outcomes = market.send(reading_commands(block(meter, [10**11] * 720) for meter in meters))
        assert not any(outcome.refusals for outcome in outcomes)
        assert sum(int(hours.wh.sum()) for hours in accepted(market.state(), MONTH).values()) == len(meters) * 720e11
        assert len(market.state().places(IntervalsRecorded)) > len(outcomes)


def test_a_refused_meter_does_not_stop_the_others_of_its_block(desk, market):
    desk.load(meters="meter,participant,node,direction,to\nm0,LUZ,CITY,withdrawal,2025-06-01")
    blocks = [block(meter, [5, 6], first=23) for meter in [*METERS, "stranger"]]
    refusals = [str(refusal) for outcome in market.send(reading_commands(blocks)) for refusal in outcome.refusals]
    assert len(refusals) == 2 and "not registered" in str(refusals) and "2025-06-02 hour 1" in str(refusals)
    kept = {one.meter: one.wh.tolist() for one in readings_in_force(market.state(), MONTH)}
    assert kept == {meter: [5, 6] for meter in METERS} | {"m0": [5]}


@pytest.mark.parametrize(
    "wrong",
    [
        {"meters": ["m0", "m0"], "count": 1},
        {"meters": METERS[:6], "wh": [1] * 12},
        {"wh": []},
        {"wh": [1, -3]},
        {"first": 719},
        {"cells": [0, 2]},
        {"cells": [1, 1]},
    ],
)
def test_a_block_that_is_not_well_formed_is_no_command(wrong):
    good = {"meters": ["m0"], "minutes": 60, "first": 0, "count": 2, "cells": None, "wh": [1, 2]}
    SubmitIntervals(month=MONTH, blocks=[good])
    with pytest.raises(ValueError, match="Value error"):
        SubmitIntervals(month=MONTH, blocks=[good | wrong])


def test_once_a_bad_main_reading_is_withdrawn_the_next_source_stands_and_then_none(desk):
    desk.load(**paper_market())
    desk.load(readings="meter,end,kwh,source\nmina,2025-06-01 01:00,50000,backup")
    assert desk.settle(MONTH)["MINA", "spot"] == -49 * 100 * 720
    with desk.open() as market:
        market.send(withdrawal_commands([block("mina", [0])]))
        assert desk.settle(MONTH)["MINA", "spot"] == -49 * 100 * 720 - 100
        assert desk.result("substitutions") == [
            {"meter": "mina", "date": "2025-06-01", "hour": "1", "source": "backup"}
        ]
        assert "49.000000 MWh → 50.000000 MWh from backup" in desk.run("diff", MONTH, 1, 2).out
        market.send(withdrawal_commands([block("mina", [0], "backup")]))
    assert "meter mina in 2025-06-01 hour 1" in desk.run("settle", MONTH, status=1).err
