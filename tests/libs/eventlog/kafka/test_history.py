"""Kafka loses something, or a disk does. No copy of history is ever destroyed."""

import os
import threading
from contextlib import closing
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from istmo_eventlog import archive
from istmo_eventlog.archive import Damaged
from istmo_eventlog.kafka.follower import Follower
from istmo_eventlog.kafka.group import Progress
from istmo_eventlog.kafka.link import Link
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.worker import Worker
from istmo_eventlog.kafka.writer import Writer
from istmo_eventlog.log import Unavailable
from istmo_eventlog.requests import requests
from istmo_eventlog.salvage import rebuild, salvage
from istmo_eventlog.sqlite import SqliteStore
from tests.libs.eventlog import toy
from tests.libs.eventlog.kafka import raw
from tests.libs.eventlog.toy import ECHO, SERVICES, TALLY, WITNESS, Add, Ring, total
from tests.servers import market_running, services
from tests.support import Desk, istmo, paper_market


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("istmo_eventlog.kafka.topics.SPREAD_S", 1)


def add(address, *amounts, running=(TALLY,), **settings):
    with toy.working(address, *running, **settings), closing(toy.open_kafka(address, **settings)) as log:
        for amount in amounts:
            log.send([Add(amount=amount) if amount else Ring()])
        return total(log.state())


def run_alone(service, address, **settings):
    Worker(service, SERVICES, Address.parse(address), Settings(**settings)).run()


def read(address, create=False, **settings):
    with closing(toy.open_kafka(address, create, **settings)) as log:
        return log.state().cut


def copies(address):
    return Settings().folder(Address.parse(address))


def held(address):
    found = {}
    for path in copies(address).glob("*.sqlite"):
        with closing(SqliteStore(path)) as store:
            found[path.name] = store.heads()
    return found


def test_when_every_topic_is_lost_the_copies_are_kept_and_bring_the_market_back(stack, tmp_path):
    with market_running(stack, tmp_path) as address:
        desk = Desk(tmp_path, address)
        desk.load(**paper_market())
        lines = desk.settle("2025-06")
        desk.run("archive", tmp_path / "before.jsonl")
    raw.delete_market(address)
    before = held(address)
    for words in ("status", "audit"):
        assert "history is lost" in desk.run(words, status=1).err
    with services(address, tmp_path / "lost.log", "settlement", ISTMO_LANG="es") as settlement:
        assert settlement.wait(120) == 1 and "history is lost" in (tmp_path / "lost.log").read_text()
    assert (held(address), raw.topics(address)) == (before, [])

    (copies(address) / "client.sqlite").rename(tmp_path / "not needed")
    desk.run("salvage", tmp_path / "salvaged.jsonl")
    assert (tmp_path / "salvaged.jsonl").read_bytes() == (tmp_path / "before.jsonl").read_bytes()
    desk.run("restore", tmp_path / "salvaged.jsonl")
    with services(address, tmp_path / "back.log", "all"):
        assert desk.settle("2025-06") == lines
        desk.load(readings=paper_market(mina=50)["readings"])
        assert desk.settle("2025-06")["MINA", "spot"] == -50 * 720 * 100
    assert "Audit passed" in desk.run("audit").out
    assert "no copy of" in istmo("salvage", tmp_path / "none", "--log", f"{address}-other", status=1).err


def test_a_lost_topic_of_events_is_not_begun_again_even_by_one_who_has_no_copy(address, tmp_path, monkeypatch):
    add(address, 5, 0, running=SERVICES)
    raw.delete_topics(address, "echo.events")
    before = held(address)
    for start in (
        lambda: run_alone(WITNESS, address),
        lambda: run_alone(ECHO, address, cache=tmp_path),
        lambda: read(address, create=True, cache=tmp_path),
    ):
        with pytest.raises(Damaged, match=r"history is lost: the topic \S+echo.events is gone"):
            start()
    assert held(address) == before and raw.topic_of(address, "echo.events") not in raw.topics(address)

    raw.make_topic(address, "echo.events")
    with pytest.raises(Damaged, match=r"witness-0.sqlite holds echo.0#2, and Kafka does not"):
        run_alone(WITNESS, address)
    monkeypatch.setattr("istmo_eventlog.kafka.follower.CALL_PATIENCE_S", 1)
    with pytest.raises(Damaged, match=r"witness.0#2 was decided on events that Kafka does not hold"):
        read(address, cache=tmp_path / "empty")
    assert held(address) == before


def test_a_service_with_no_copy_learns_from_its_group_that_its_events_are_gone(address, tmp_path):
    add(address, 5, 2)
    raw.delete_topics(address, "tally.events")
    raw.make_topic(address, "tally.events", partitions=2)
    with pytest.raises(Damaged, match=r"the group \S+ has committed tally.0#6, which is not there"):
        run_alone(TALLY, address, cache=tmp_path)


def test_a_copy_of_another_history_stops_its_service_until_a_rebuild_puts_it_aside(address, tmp_path):
    add(address, 5)
    raw.delete_market(address)
    assert add(address, 1, 2, 3, cache=tmp_path) == 6
    for start in (lambda: run_alone(TALLY, address), lambda: read(address)):
        with pytest.raises(Damaged, match=r"holds tally.0#3, and Kafka does not"):
            start()
    with pytest.raises(Damaged, match=r"differ by tally.0#3"):
        salvage(Address.parse(address).market, [Settings().cache, tmp_path], tmp_path / "mixed")
    streams = [stream for service in SERVICES for stream in service.streams]
    for name, kept in (("tally", 1), ("client", 1), ("tally", 0)):
        with Link(Address.parse(address), Settings()) as link:
            events, paths = rebuild(name, copies(address), lambda copy: Follower(link, copy, streams).sync())
        assert (events, len(paths)) == (9, kept)
    assert sorted(heads["tally.0"].seq for heads in held(address).values()) == [3, 3, 9, 9]
    assert add(address, 4) == 10


def test_an_archive_is_not_made_from_copies_that_lack_what_a_decision_was_taken_on(address, tmp_path):
    with toy.working(address, WITNESS, ECHO, cache=tmp_path / "far"):
        with toy.working(address, TALLY), closing(toy.open_kafka(address, cache=tmp_path / "far")) as log:
            log.send([toy.Peal()])
        assert add(address, 1, cache=tmp_path / "near") == 1
    next(Path(tmp_path, "near").glob("*/client.sqlite")).unlink()
    market, file = Address.parse(address).market, tmp_path / "archive"
    with pytest.raises(Damaged, match=r"echo.0#\d+ was decided on witness.0#\d+, which no copy holds"):
        salvage(market, [tmp_path / "near"], file)
    salvage(market, [tmp_path / "near", tmp_path / "far"], file)
    assert {entry.stream for entry in archive.read(file)} == {"tally.0", "echo.0", "witness.0"}


@pytest.mark.parametrize("while_it_runs", [False, True])
def test_commands_in_a_topic_that_was_made_again_are_all_decided(address, while_it_runs):
    def remake():
        raw.delete_topics(address, "tally.commands")
        raw.make_topic(address, "tally.commands", partitions=2)
        raw.publish(address, "tally.commands", *(one.to_bytes() for one in requests([Add(amount=10)] * 6, "ana")))

    with closing(toy.open_kafka(address)) as log:
        with toy.working(address, TALLY):
            log.send([Add(amount=1)] * 5)
            if while_it_runs:
                remake()
                raw.until(lambda: total(log.state()) == 65)
        if not while_it_runs:
            remake()
        with toy.working(address, TALLY):
            log.send([Add(amount=100)])
        assert total(log.state()) == 165


@pytest.mark.parametrize("spared", [0, 8192], ids=["from its start", "behind a sound header"])
def test_a_damaged_copy_is_moved_aside_and_read_again(address, spared):
    add(address, 5)
    for path in copies(address).glob("*.sqlite"):
        path.write_bytes(path.read_bytes()[:spared] + os.urandom(path.stat().st_size - spared))
    assert add(address, 2) == 7
    assert sorted(path.name.partition("-")[0] for path in copies(address).glob("*damaged*.sqlite")) == [
        "client.damaged",
        "tally",
    ]


def test_a_newcomer_whose_disk_is_full_says_so_and_never_displaces_the_writer(address, tmp_path):
    with toy.working(address, TALLY) as (writer,), closing(toy.open_kafka(address)) as log:
        log.send([Add(amount=1, note="x" * 500_000)])
        before = raw.members(address, "tally")
        sick = Worker(TALLY, SERVICES, Address.parse(address), Settings(cache=tmp_path))
        sick._copy._db.execute("PRAGMA max_page_count = 20")
        with pytest.raises(Unavailable, match="cannot be kept up: database or disk is full"):
            sick.run()
        assert (raw.members(address, "tally"), len(writer.health().streams)) == (before, 2)


def test_the_clients_of_one_process_share_one_follower(address):
    def links():
        return {thread for thread in threading.enumerate() if thread.name == "kafka"}

    add(address, 5)
    before, logs = links(), [toy.open_kafka(address) for _ in range(6)]
    assert [total(log.state()) for log in logs] == [5] * 6
    (shared,) = links() - before
    for log in logs:
        assert shared.is_alive()
        log.close()
    raw.until(lambda: not shared.is_alive())


def test_commands_whose_transaction_was_aborted_by_hand_are_decided_again(address):
    """The group's offset was committed, and the events were not."""
    add(address, 5)
    raw.publish(address, "tally.commands", next(requests([Add(amount=2)], "ana")).to_bytes())
    with Link(Address.parse(address), Settings()) as link:
        (writer := Writer(link, "tally.0")).record("tally.0", Progress(offset=2, was=3, seq=6))
        writer.commit()
    assert add(address, 1) == 5 + 2 + 1


def test_too_few_copies_for_the_cluster_are_reported_at_every_start(address):
    """The address names three brokers, and one was up when the topics were made."""
    of_three = address.replace(server := raw.servers_of(address), ",".join([server] * 3))
    for _ in range(2):
        with capture_logs() as said:
            add(of_three, 1)
        (warning,) = (line for line in said if line["event"] == "too few copies")
        assert "tally.events has replication 1 and min.insync.replicas=1, and this cluster calls for 3" in str(warning)
