"""The audit replays feeds' posts many at a time. It must pass what they recorded one by one, and nothing else."""

import json
import random
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from bench.posting import post
from istmo_desk.wiring import SERVICES
from istmo_eventlog import audit
from istmo_eventlog.envelope import Manifest
from istmo_eventlog.sqlite import SqliteStore
from istmo_market.metering.meters import Readings, partition_of, reading_commands, withdrawal_commands
from istmo_market.metering.readings import readings_in_force
from istmo_metering.decide import restating
from tests.libs.eventlog.test_audit import rehashed, save
from tests.support import Desk, istmo

MONTH = "2025-06"
METERS = [name for name in (f"m{number}" for number in range(60)) if partition_of(name) == 1][:12]
FEEDS = [METERS[0:3], METERS[3:6], METERS[6:9], METERS[9:11], METERS[11:]]
HEADING = "meter,participant,node,direction,to"


def registered(folder):
    desk = Desk(folder)
    rows = "".join(f"\n{meter},LUZ,CITY,withdrawal," for meter in METERS)
    desk.load(participants="participant,name,kind\nLUZ,Luz,distributor", meters=HEADING + rows)
    return desk


def block(meter, first, wh, source="smec", minutes=15):
    return Readings(meter=meter, month=MONTH, source=source, minutes=minutes, first=first, wh=np.array(wh))


@pytest.fixture
def alone(monkeypatch):
    """The streams of the decisions that an audit has replayed one at a time."""
    streams, replay = [], audit._replay

    def noted(runtime, state, decision, closing):
        streams.append(decision.entries[0].stream)
        replay(runtime, state, decision, closing)

    monkeypatch.setattr(audit, "_replay", noted)
    return streams


@pytest.mark.parametrize("seed", range(3))
def test_posts_of_any_source_with_gaps_corrections_and_withdrawals_mostly_replay_together(
    tmp_path, monkeypatch, alone, seed
):
    monkeypatch.setattr(restating, "AFTER_BLOCKS", 40)
    draw, sent = random.Random(seed), 0
    with registered(tmp_path).open() as market:
        for _ in range(25):
            hour, source = draw.randrange(3), draw.choice(["smec", "smec", "backup", "scada"])
            minutes, count = draw.choice([(15, 4), (15, 4), (15, 1), (60, 1), (5, 12)])
            first = hour * 60 // minutes + draw.randrange(60 // minutes - count + 1)
            make = withdrawal_commands if draw.random() < 0.1 else reading_commands
            for number, meters in enumerate(FEEDS):
                values = [-1, 0, 7] if draw.random() < 0.1 else range(draw.choice([100, 10**5, 10**10]))
                blocks = [block(meter, first, draw.choices(values, k=count), source, minutes) for meter in meters]
                blocks += [block(meters[0], hour, [sent], "manual", 60)] * (draw.random() < 0.2)
                sent += sum(outcome.changes > 0 for outcome in market.send(make(blocks), f"feed:{number}"))
        assert market.audit().fault is None
    assert alone.count("metering.1") < sent * 0.6


@pytest.fixture(scope="module")
def lines(tmp_path_factory):
    """Four hours from four feeds. Before the last, a meter of the third is taken out of service."""
    desk = registered(tmp_path_factory.mktemp("posts"))
    for hour in range(4):
        if hour == 3:
            desk.load(meters=f"{HEADING}\n{METERS[6]},LUZ,CITY,withdrawal,2025-05-31")
        with desk.open() as market:
            for number, meters in enumerate(FEEDS[:4]):
                blocks = [block(meter, 4 * hour, [1, 2, 3, 4 + number]) for meter in meters]
                market.send(reading_commands(blocks), f"feed:{number}")
    desk.run("archive", desk.folder / "log.jsonl")
    return (desk.folder / "log.jsonl").read_bytes().splitlines()


def forged(lines, folder, seq, change):
    """The audit's words on a log whose entry of metering.1 was changed, and every hash computed again."""
    entries = [json.loads(line) for line in lines]
    change(*(entry for entry in entries if (entry["source"], entry.get("sequence")) == ("istmo/metering.1", str(seq))))
    path = save(folder / "forged.jsonl", rehashed([json.dumps(entry) for entry in entries]))
    return istmo("audit", "--archive", path, status=1).err


def test_plain_posts_replay_together_but_not_across_a_change_of_the_register(lines, tmp_path, alone):
    assert "Audit passed" in istmo("audit", "--archive", save(tmp_path / "log.jsonl", lines)).out
    assert alone.count("metering.1") == 3  # the month's first, the one with a refusal, and the one left after it


@pytest.mark.parametrize(
    ("seq", "change", "said"),
    [
        (17, lambda event: event["data"]["hours"][0].update(wh="i1:CwsM"), "#17 (IntervalsRecorded 2025-06) differs"),
        (17, lambda event: event["data"]["hours"][0].update(sources="i1:AAAB"), "at data.hours[0].sources"),
        (17, lambda event: event["data"].pop("hours"), "at data.hours"),
        (17, lambda event: event["data"]["blocks"][0].update(first=8), "at data.blocks[0].first"),
        (17, lambda event: event.update(actor="feed:0"), "at origin.actor"),
        (17, lambda event: event.update(subject="/2025-07/"), "at subject"),
        (16, lambda command: command["data"]["blocks"][0].update(wh="i1:AQ=="), "#16 cannot be replayed"),
        (18, lambda closing: closing["data"].update(first=13), "at data.first"),
        (18, lambda closing: closing.update(cause="another"), "at cause"),
        (18, lambda closing: closing["data"]["cut"].update({"metering.1": 12}), "the whole of its own stream"),
        (18, lambda closing: closing["data"]["cut"].update({"metering.0": 0}), "on less of metering.0"),
        (18, lambda closing: closing["data"].update(rules=1), "falls from rules version"),
        (36, lambda closing: closing["data"]["cut"].update({"metering.0": 10**6}), "which the log does not hold"),
    ],
)
def test_a_forged_post_among_good_ones_is_named(lines, tmp_path, seq, change, said):
    assert said in forged(lines, tmp_path, seq, change)


def test_a_post_is_judged_on_the_register_at_its_own_cut(lines, tmp_path):
    """The third hour's last two posts claim to have seen the meter retired, which would have refused one of them."""
    entries = [json.loads(line) for line in lines]
    latest = sum(entry["source"] == "istmo/metering.0" for entry in entries)
    for entry in entries:
        if entry["source"] == "istmo/metering.1" and entry["sequence"] in ("33", "36"):
            entry["data"]["cut"]["metering.0"] = latest
    path = save(tmp_path / "forged.jsonl", rehashed([json.dumps(entry) for entry in entries]))
    assert (
        "#32: the log has IntervalsRecorded, the replay gives Refused"
        in istmo("audit", "--archive", path, status=1).err
    )


@pytest.mark.parametrize(("feeds", "minutes"), [(4, 60), (12, 15)])
def test_the_log_that_the_benchmark_writes_replays_one_decision_at_a_time(tmp_path, monkeypatch, feeds, minutes):
    monkeypatch.setattr(restating, "AFTER_BLOCKS", 20)
    desk, wh = registered(tmp_path), np.arange(24) * 1000
    given = [block(meter, 0, wh + number) for number, meter in enumerate(METERS[1:])]
    given += [block(METERS[0], 4, wh[4:]), block(METERS[0], 0, [5], "scada", 60)]
    with closing(SqliteStore(tmp_path / "log" / "log.sqlite")) as store:
        with store.transaction():
            post(store, given, feeds, minutes, turns=6 * 60 // minutes)
        assert audit.audit(store, [replace(service, together=None) for service in SERVICES]).fault is None
    with desk.open() as market:
        assert {one.model_dump_json() for one in readings_in_force(market.state(), MONTH)} == {
            one.model_dump_json() for one in given
        }


def test_a_post_with_a_hole_a_manifest_or_an_accented_sender_holds_up_no_others(tmp_path, alone):
    desk = registered(tmp_path)
    with desk.open() as market:
        for hour in range(12):
            for number, meters in enumerate(FEEDS[:4]):
                wh = [1, -1 if (hour, number) == (6, 1) else 2, 3, 4]
                market.send(reading_commands([block(meter, 4 * hour, wh) for meter in meters]), f"feed:Río {number}")
    desk.run("archive", tmp_path / "log.jsonl")
    entries = [json.loads(line) for line in (tmp_path / "log.jsonl").read_bytes().splitlines()]
    for entry in (entry for entry in entries if "SubmitIntervals" in entry["type"]):
        manifest = Manifest(batch=entry["id"][:-2], digest=entry["id"], last={"metering.1": 0}, stored_at=0)
        entry |= {"submission": manifest.model_dump_json()} | {k: entry.pop(k) for k in ("datacontenttype", "data")}
    path = save(tmp_path / "kafka.jsonl", rehashed(map(json.dumps, entries)))
    assert "Audit passed" in istmo("audit", "--archive", path).out
    assert 2 <= alone.count("metering.1") < 20


@pytest.mark.parametrize("seq", [16, 17, 18])
@pytest.mark.parametrize(
    "change",
    ["body = CAST(replace(body, 'feed:1', 'feed:9') AS BLOB)", "hash = ''", "subject = '/x/'", "name = 'Flagged'"],
)
def test_a_post_that_was_changed_in_the_store_is_named(lines, tmp_path, seq, change):
    Desk(tmp_path).run("restore", save(tmp_path / "log.jsonl", lines))
    with closing(sqlite3.connect(tmp_path / "log" / "log.sqlite")) as db, db:
        db.execute(f"UPDATE entries SET {change} WHERE stream = 'metering.1' AND seq = {seq}")
    assert f"metering.1#{seq} was changed" in Desk(tmp_path).run("audit", status=1).err
