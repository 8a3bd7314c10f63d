"""Releases that differ: the first one's market, an upgrade half done, and code that kills its process."""

import gzip
import json
import os
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from istmo_eventlog.audit import audit
from istmo_eventlog.envelope import Entry
from istmo_eventlog.kafka.link import Link
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.writer import Writer
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import Decided, SetAside, Unreadable
from istmo_eventlog.requests import requests
from istmo_eventlog.runtime import Runtime, origin_of
from istmo_eventlog.service import on
from tests.libs.eventlog import toy
from tests.libs.eventlog.kafka import raw
from tests.libs.eventlog.toy import ECHO, SERVICES, TALLY, WITNESS, Add, Echoed, Look, Rang, Ring, total
from tests.servers import services
from tests.support import ROOT, Desk

RECORDED = Path(__file__).with_name("first_release") / "topics.jsonl.gz"
"""Every record of a market that release 0.1.0 ran. It settled June, but collections had a bug and set the issued
version aside. Offers set a command aside. Then the services stopped, and two holidays and a reading were sent."""


def raising(error):
    def handler(*_):
        raise error

    return handler


def test_a_market_that_the_first_release_left_is_taken_over_with_nothing_lost_or_decided_twice(stack, tmp_path):
    desk, places = Desk(tmp_path, stack.log("first")), {}
    for record in map(json.loads, gzip.decompress(RECORDED.read_bytes()).splitlines()):
        places.setdefault((record["topic"], record["partition"]), []).append(record)
    raw.replay(desk.log, places)
    with services(desk.log, tmp_path / "services.log", "all"):
        shown = raw.until(lambda: (out := desk.run("status").out).count(" 0              0") == 10 and out)
        assert "set aside: 2" in shown and "run `istmo answer collections.0#2`" in shown
        assert desk.run("report", "notes", "2025-06").rows == []
        desk.run("answer", "collections.0#2")
        for ref in ("collections.0#2", "offers.0#6"):
            assert "no event that still has no answer" in desk.run("answer", ref, status=1).err
        assert len(desk.run("report", "notes", "2025-06").rows) == 4
        assert "version 2" in desk.run("settle", "2025-06").out, "the reading that was waiting is a correction"
    for (topic, partition), records in places.items():
        service, _, kind = topic.partition(".")
        now = [Entry.read(body) for body in raw.records(desk.log, f"{service}.events", partition)]
        causes = Counter(entry.attributes["cause"] for entry in now if entry.name == "Decided")
        if kind == "events":
            assert [entry.body.decode() for entry in now[: len(records)]] == [record["value"] for record in records]
        elif kind == "commands":
            assert {causes[json.loads(r["value"])["id"]] for r in records if r["value"] != "rubbish"} == {1}
    assert "set aside: 2" in desk.run("status").out and "Audit passed" in desk.run("audit").out


def test_a_service_takes_over_from_the_first_release_only_once_that_has_fallen_silent(address):
    """Its beat is dated ahead, so that it stays fresh however slow the machine."""
    with closing(toy.open_kafka(address)) as log:
        raw.make_topic(address, "tally.status")
        raw.publish(address, "tally.status", b"{}", timestamp_ms=round(1000 * time.time()) + 3_600_000)
        with toy.working(address, TALLY) as (waiting,):
            raw.until(lambda: "first release" in waiting.health().reason)
            assert (waiting.health().state, log.status()[0].state) == ("starting", "not running")
            raw.delete_topics(address, "tally.status")
            assert log.send([Add(amount=1)])[0].changes == 1


def test_a_service_stops_at_an_event_that_it_cannot_answer_and_a_release_that_can_goes_on(address):
    faulty = replace(ECHO, handlers=[on(Rang, raising(KeyError("DIS")))])
    with (
        toy.working(address, TALLY, WITNESS, faulty, session_s=60) as (*_, old),
        closing(toy.open_kafka(address)) as log,
    ):
        raw.until(lambda: [row.state for row in log.status()] == ["running"] * 4)
        raw.publish(address, "tally.commands", next(requests([Ring()], "ana")).to_bytes())
        raw.until(lambda: old.health().state == "stuck" and log.status()[2].state == "stuck")
        assert "cannot answer tally.0#2" in old.health().reason and not old.health().is_good
        with closing(toy.open_kafka(address, patience_s=1)) as hasty, pytest.raises(Unavailable) as told:
            hasty.send([Ring()])
        assert "echo has stopped, since it cannot answer tally.0#2" in str(told.value) and "DIS" in str(told.value)
        with toy.working(address, ECHO):
            log.send([Look()])
            assert (len(log.state().places(Echoed)), log.state().places(SetAside)) == (2, [])
            assert not log.status()[2].reason


def test_a_command_that_needs_an_event_which_the_release_cannot_read_waits_for_one_that_can(address):
    behind = replace(TALLY, handlers=[on(Add, raising(Unreadable("istmo.Added.v2: a later version")))])
    with toy.working(address, behind) as (old,), closing(toy.open_kafka(address)) as log:
        raw.publish(address, "tally.commands", next(requests([Add(amount=3)], "ana")).to_bytes())
        raw.until(lambda: old.health().state == "stuck")
        with toy.working(address, TALLY):
            raw.until(lambda: total(log.state()) == 3)
        assert log.state().places(SetAside) == []


def test_an_older_release_never_decides_under_older_rules(address):
    newer = replace(WITNESS, rules=2)
    with closing(toy.open_kafka(address)) as log:
        with toy.working(address, WITNESS):
            log.send([Look()])
        with toy.working(address, newer):
            log.send([Look()])
        raw.publish(address, "witness.commands", next(requests([Look()], "ana")).to_bytes())
        with toy.working(address, WITNESS) as (old,):
            raw.until(lambda: old.health().state == "stuck")
            assert "rules version 2" in old.health().reason
            with toy.working(address, newer):
                log.send([Look()])
        assert [decided.rules for decided in log.state().events(Decided)].count(1) == 1
        assert audit(log.state().store, [TALLY, ECHO, newer]).decisions == 4


def test_a_sender_is_refused_if_a_service_of_the_first_release_sets_a_consequence_aside(address):
    log, sender = toy.open_kafka(address), toy.open_kafka(address)
    with toy.working(address, TALLY, WITNESS), closing(log), closing(sender), ThreadPoolExecutor() as threads:
        sending = threads.submit(sender.send, [Ring()])
        rang = raw.until(lambda: Runtime(log.state().store, SERVICES).next_trigger(ECHO))
        notice = SetAside(place=rang.ref, reason="this release does not know that version", excerpt="")
        decision = Runtime(log.state().store, SERVICES).set_aside("echo.0", notice, origin_of(rang), rang.ref, rang)
        with Link(Address.parse(address), Settings()) as link:
            (writer := Writer(link, "echo.0")).write(decision)
            writer.commit()
        assert [refusal.reason for refusal in sending.result()[0].refusals] == [notice.reason]


DEADLY = """
import os, signal, sys
from tests.libs.eventlog import toy
toy.FAULTY_AMOUNT, add = None, toy.add
deadly = lambda state, command: os.kill(os.getpid(), signal.SIGKILL) if command.amount == 666 else add(state, command)
with toy.in_catalogue(), toy.working(sys.argv[1], toy.Service("tally", ["echo"], [toy.on(toy.Add, deadly)], 2)):
    sys.stdin.read()
"""


def test_a_command_that_kills_its_process_is_set_aside_after_three_tries_and_its_neighbours_are_decided(address):
    with closing(toy.open_kafka(address)) as log:
        sent = requests([Add(amount=1), Add(amount=666), Add(amount=2)], "ana")
        raw.publish(address, "tally.commands", *(request.to_bytes() for request in sent))
        command, deaths = [sys.executable, "-c", DEADLY, address], 0
        while total(log.state()) < 3:
            environment = os.environ | {"ISTMO_SESSION_S": "2"}
            with subprocess.Popen(command, cwd=ROOT, env=environment, stdin=subprocess.PIPE) as tally:
                raw.until(lambda: tally.poll() or total(log.state()) == 3)
            deaths += tally.returncode == -9
            assert deaths <= 3
        (notice,) = log.state().events(SetAside)
        assert (deaths, notice.reason) == (3, "the process ended 3 times while deciding it")
        assert notice.place.endswith("tally.commands/0@1")
