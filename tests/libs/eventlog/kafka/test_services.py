"""A service on Kafka, among senders that it does not control and instances that come and go."""

import json
from contextlib import closing
from dataclasses import replace

import pytest
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.admin.records_to_delete import RecordsToDelete
from aiokafka.structs import TopicPartition

from istmo_eventlog.archive import Damaged
from istmo_eventlog.audit import audit
from istmo_eventlog.envelope import Entry
from istmo_eventlog.kafka.link import Link, Lost
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.worker import Worker
from istmo_eventlog.kafka.writer import Writer
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import SetAside
from istmo_eventlog.requests import requests
from tests.libs.eventlog import toy
from tests.libs.eventlog.kafka import raw
from tests.libs.eventlog.toy import ECHO, FAULTY_AMOUNT, SERVICES, TALLY, WITNESS, Add, Look, Ring, Seen, total


def sent(command, **changes):
    (request,) = requests([command], "ana")
    return replace(request, **changes).to_bytes()


def run_alone(service, address):
    Worker(service, SERVICES, Address.parse(address), Settings()).run()


def test_a_command_in_any_json_layout_is_decided_once_however_often_it_comes(address):
    by_hand = {"data": {"amount": 4}, "id": "mine", "actor": "ana", "time": "", "type": "istmo.Add.v1"}
    body = json.dumps(by_hand | {"specversion": "1.0", "source": "elsewhere"}, indent=2).encode()
    with closing(toy.open_kafka(address)) as log:
        raw.publish(address, "tally.commands", body, body, compression_type="gzip", headers=[("x", b"\xff")])
        with toy.working(address, TALLY):
            log.send([Add(amount=1)])
        raw.publish(address, "tally.commands", body)
        with toy.working(address, TALLY):
            log.send([Add(amount=2)])
        assert total(log.state()) == 4 + 1 + 2


def test_what_cannot_be_read_or_decided_is_set_aside_once_and_blocks_nothing(address, monkeypatch):
    monkeypatch.setattr("istmo_eventlog.kafka.deciding.CUT_PATIENCE_S", 0.1)
    faulty = {
        b"\xff\x00": "not a CloudEvents command",
        None: "not a CloudEvents command",
        sent(Add(amount=1)).replace(b"Add.v1", b"Add.v9"): "Add.v9",
        sent(Add(amount=1)).replace(b'"amount":1', b'"amount":"much"'): "amount",
        sent(Add(amount=1, box=1)): "belongs to tally.1",
        sent(Look()): "belongs to witness.0",
        sent(Add(amount=FAULTY_AMOUNT)): "a bug in a rule",
        sent(Add(amount=1), after={"echo.0": 99}): "events that the log does not hold",
    }
    with closing(toy.open_kafka(address)) as log:
        raw.publish(address, "tally.commands", *faulty)
        for _ in range(2):
            with toy.working(address, TALLY):
                log.send([Add(amount=2)])
        state = log.state()
        for notice, (offset, reason) in zip(state.events(SetAside), enumerate(faulty.values()), strict=True):
            assert reason in notice.reason and notice.place.endswith(f"tally.commands/0@{offset}")
        assert total(state) == 4
        assert audit(state.store, SERVICES).fault is None


def test_the_sender_of_a_command_that_breaks_a_rule_s_code_is_told(address):
    with toy.working(address, TALLY), closing(toy.open_kafka(address)) as log:
        (outcome,) = log.send([Add(amount=FAULTY_AMOUNT)])
    assert "a bug in a rule" in outcome.refusals[0].reason


def test_instances_share_the_partitions_and_one_takes_all_when_the_other_stops(address):
    both = [Add(amount=1, box=box) for box in (0, 1)]

    def shares(*workers):
        return sorted(list(beat.streams) for worker in workers if (beat := worker.health()).state == "running")

    with toy.working(address, TALLY) as (first,), closing(toy.open_kafka(address)) as log:
        log.send(both)
        with toy.working(address, TALLY) as (second,):
            log.send(both)
            raw.until(lambda: shares(first, second) == [["tally.0"], ["tally.1"]])
            log.send(both)
        log.send(both)
        raw.until(lambda: shares(first) == [["tally.0", "tally.1"]])
        assert (total(log.state(), 0), total(log.state(), 1)) == (4, 4)


def test_a_writer_that_was_fenced_in_mid_decision_cannot_commit_and_nobody_reads_what_it_wrote(address):
    with closing(toy.open_kafka(address)) as log, Link(Address.parse(address), Settings()) as link:
        stale = Writer(link, "tally.0")
        stale.write([Entry("tally.0", 1, "Added", "/", "", b"half a decision")])
        with toy.working(address, TALLY):
            log.send([Add(amount=3)])
            with pytest.raises(Lost):
                stale.commit()
        assert [Entry.read(body).name for body in raw.records(address, "tally.events")] == ["Add", "Added", "Decided"]


def test_a_sender_names_the_absent_service_and_what_it_sent_is_decided_when_that_starts(address, monkeypatch):
    monkeypatch.setattr("istmo_eventlog.kafka.waiting.SILENCE_S", 1)
    with toy.working(address, TALLY, WITNESS, session_s=60), closing(toy.open_kafka(address, patience_s=2)) as log:
        raw.until(lambda: sum(row.state == "running" for row in log.status()) == 3)
        with pytest.raises(Unavailable, match="echo is not running: start it with `istmo run echo`"):
            log.send([Ring()])
        assert log.send([Add(amount=1)])[0].changes == 1, "one who asks nothing of it is not held up"
        raw.publish(address, "echo.commands", b"waits")
        assert [(row.stream, row.state, row.commands_waiting, row.events_waiting) for row in log.status()[2:]] == [
            ("echo.0", "not running", 1, 1),
            ("witness.0", "waiting for echo", 0, 1),
        ]
        with toy.working(address, ECHO):
            assert raw.until(lambda: log.state().latest(Seen)).echoes == 1


def test_topics_keep_everything_for_ever(address):
    toy.open_kafka(address).close()
    asked = [
        ConfigResource(ConfigResourceType.TOPIC, raw.topic_of(address, f"tally.{k}")) for k in ("events", "commands")
    ]
    (answer,) = raw.administer(address, lambda admin: admin.describe_configs(asked))
    found = [{entry[0]: entry[1] for entry in resource[-1]} for resource in answer.resources]
    assert [(c["retention.ms"], c["retention.bytes"], c["cleanup.policy"]) for c in found] == [
        ("-1", "-1", "delete")
    ] * 2


@pytest.mark.parametrize(
    ("partitions", "config", "fault"),
    [
        (2, {}, "retention.ms=604800000, and needs -1"),
        (2, {"retention.ms": "-1", "cleanup.policy": "compact"}, "cleanup.policy=compact"),
        (2, {"retention.ms": "-1", "retention.bytes": "9999999"}, "retention.bytes=9999999"),
        (3, {"retention.ms": "-1"}, "3 partitions, and needs 2"),
    ],
)
def test_a_service_will_not_run_on_a_topic_that_could_lose_history(address, partitions, config, fault):
    topic = NewTopic(raw.topic_of(address, "tally.events"), partitions, 1, topic_configs=config)
    raw.administer(address, lambda admin: admin.create_topics([topic]))
    with pytest.raises(Unavailable, match=f"could lose history: .*tally.events has {fault}"):
        run_alone(TALLY, address)


def test_a_topic_whose_beginning_was_deleted_stops_services_and_readers(address):
    with toy.working(address, TALLY), closing(toy.open_kafka(address)) as log:
        log.send([Add(amount=1), Add(amount=2)])
    doomed = {TopicPartition(raw.topic_of(address, "tally.events"), 0): RecordsToDelete(3)}
    raw.administer(address, lambda admin: admin.delete_records(doomed))

    def log_read():
        with closing(toy.open_kafka(address)) as log:
            log.state()

    for start in (lambda: run_alone(TALLY, address), log_read):
        with pytest.raises(Damaged, match="history is lost"):
            start()
