"""What an operator sees when things are amiss."""

import json
import re
import threading
from contextlib import closing
from dataclasses import replace

import httpx
import pytest
from aiokafka.client import AIOKafkaClient

from deploy.servers import free_ports
from istmo_eventlog.kafka.link import Link, Lost
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.requests import requests
from istmo_eventlog.service import on
from tests.libs.eventlog import toy
from tests.libs.eventlog.kafka import raw
from tests.libs.eventlog.toy import WITNESS, Look, Seen
from tests.servers import new_market, services
from tests.support import Desk, istmo, paper_market


@pytest.mark.parametrize("name", ["offers", "gateway"])
def test_without_kafka_a_service_is_unhealthy_tries_ever_less_often_and_still_stops_cleanly(name, tmp_path):
    (nowhere, port), output = free_ports(2), tmp_path / "log"
    with services(
        f"kafka://127.0.0.1:{nowhere}/m", output, name, ISTMO_HEALTH_PORT=str(port), ISTMO_LANG="es"
    ) as process:
        raw.until(lambda: output.read_text().count("reconnecting") >= 3)
        if name != "gateway":  # which has not opened its port yet
            assert httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False).status_code == 503
        process.terminate()
        assert process.wait(60) == 0
    said = [json.loads(line) for line in output.read_text().splitlines()]
    assert [line["retry_in_s"] for line in said if line["event"] == "reconnecting"][:3] == [0.1, 0.2, 0.4]


def test_a_cluster_that_lists_no_broker_loses_the_link_and_does_not_end_the_process():
    """As it does for a moment when its controller has heard from none of them."""

    async def ask():
        await AIOKafkaClient(**link.options).coordinator_lookup(1, "a writer")

    with Link(Address(f"127.0.0.1:{free_ports(1)[0]}", "m"), Settings()) as link, pytest.raises(Lost, match="boot"):
        link.call(ask())


def test_an_instance_stuck_in_a_decision_is_unhealthy_and_another_takes_over(address):
    released, begun = threading.Event(), []

    def look(*_):
        begun.append(True)
        return [Seen(total=-1, echoes=released.wait(300))]

    stuck = replace(WITNESS, handlers=[on(Look, look)])
    with toy.working(address, stuck, stall_s=4) as (first,), closing(toy.open_kafka(address)) as log:
        try:
            raw.publish(address, "witness.commands", next(requests([Look()], "ana")).to_bytes())
            raw.until(lambda: begun and first.health().state == "stalled")
            assert not first.health().is_good
            with toy.working(address, WITNESS):
                raw.until(lambda: log.state().latest(Seen))
            released.set()
            log.send([Look()])
            assert [seen.total for seen in log.state().events(Seen)] == [0, -1]
        finally:
            released.set()


def test_a_command_names_the_service_that_is_not_running(stack, tmp_path, monkeypatch):
    monkeypatch.setenv("ISTMO_PATIENCE_S", "1")
    desk = Desk(tmp_path, new_market(stack))
    assert "there is no market" in desk.run("settle", "2025-06", status=1).err
    said = desk.load(participants=paper_market()["participants"], status=1).err
    assert "contracts is not running: start it with `istmo run contracts`" in said
    raw.publish(desk.log, "metering.commands", b"rubbish", partition=2)
    shown = desk.run("status").out
    assert re.search(r"contracts\.0 +not running +0 +2 +0", shown) and "set aside: 0" in shown
    with services(desk.log, tmp_path / "services.log", "all"):
        shown = raw.until(lambda: "set aside: 1" in (out := desk.run("status").out) and "not run" not in out and out)
        assert "metering.commands/2@0: not a CloudEvents command" in shown
        monkeypatch.setenv("ISTMO_PATIENCE_S", "120")
        assert "Nothing new" in desk.load(participants=paper_market()["participants"]).out


@pytest.mark.parametrize(
    ("words", "settings", "status", "said"),
    [
        ("status --log kafka://127.0.0.1:{port}/m", {"ISTMO_PATIENCE_S": "0.2"}, 1, "cannot use Kafka at 127.0.0.1"),
        ("status --log kafka://127.0.0.1/m", {}, 1, "is not kafka://HOST:PORT/MARKET"),
        ("status --log kafka://ana:secret@127.0.0.1:{port}/m", {}, 1, "kafka://...@127.0.0.1"),
        ("status --log kafka://127.0.0.1:{port}/m", {"ISTMO_KAFKA_REPLICATION": "0"}, 1, "ISTMO_KAFKA_REPLICATION"),
        ("status --log kafka://127.0.0.1:{port}/m", {"ISTMO_KAFKA_SASL": "PLAIN"}, 1, "ISTMO_KAFKA_PASSWORD together"),
        ("status --log kafka://127.0.0.1:{port}/m", {"ISTMO_KAFKA_CA_FILE": "none.pem"}, 1, "cannot load"),
        ("run offers --log folder", {}, 1, "runs its services inside each command"),
        ("run bank --log kafka://127.0.0.1:{port}/m", {}, 2, "'bank' is not one of"),
    ],
)
def test_a_mistake_is_named(words, settings, status, said, monkeypatch):
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    assert said in istmo(*words.format(port=free_ports(1)[0]).split(), status=status).err
