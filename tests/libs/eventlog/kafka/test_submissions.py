"""A submission counts whole or not at all, wherever its sender stops."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from unittest.mock import patch

import pytest

from istmo_eventlog.audit import audit
from istmo_eventlog.kafka.client import KafkaLog
from istmo_eventlog.kafka.session import Session
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import SetAside
from istmo_eventlog.requests import requests
from istmo_eventlog.runtime import TooLarge
from istmo_eventlog.service import on
from tests.libs.eventlog import toy
from tests.libs.eventlog.kafka import raw
from tests.libs.eventlog.toy import ECHO, SERVICES, TALLY, WITNESS, Add, Look, Ring, Seen, total
from tests.services.desk.test_four_eyes import ON, Operators
from tests.support import Desk, paper_market, write_tables

COMMANDS = [Add(amount=1), Ring(), Add(amount=2, box=1), Add(amount=4)]


class Killed(BaseException):
    pass


@contextmanager
def dying_at(name):
    """The sender ends just before it would send a command of that type."""
    post = Session.post

    def posting(session, request):
        if type(request.command).__name__ == name:
            raise Killed
        post(session, request)

    with patch.object(Session, "post", posting), pytest.raises(Killed):
        yield


@pytest.fixture
def log(address, monkeypatch):
    """With the first of `COMMANDS` decided, and no other."""
    monkeypatch.setattr("istmo_eventlog.kafka.client.STILL_S", 0.3)
    with toy.working(address, *SERVICES, patience_s=0.5), closing(toy.open_kafka(address)) as log:
        with dying_at("Ring"):
            log.send(COMMANDS, "ana")
        yield log
        assert audit(log.state().store, SERVICES).fault is None


def test_one_that_was_cut_short_stops_what_needs_it_whole_until_anyone_finishes_it(log, address):
    (half,) = log.unfinished()
    with pytest.raises(Unavailable, match=f"submission {half.name}, sent by ana .* unfinished in tally.0, tally.1"):
        log.send([Look()])
    raw.publish(address, "witness.commands", next(requests([Look()], "a program")).to_bytes())
    assert half.name in raw.until(lambda: log.state().latest(SetAside)).reason
    assert [outcome.changes for outcome in log.finish(half)] == [1, 1, 1, 1]
    log.send([Look()])
    assert [seen.total for seen in log.state().events(Seen)] == [1, 1 + 2 + 4]


def test_one_that_is_given_up_keeps_what_was_decided_and_stops_nothing(log):
    log.send(log.unfinished()[0].drop())
    log.send([Look()])
    assert (log.unfinished(), log.state().latest(Seen).total) == ([], 1)


def test_sending_the_same_again_ends_it_and_one_with_a_command_too_large_never_begins(log):
    log.send(COMMANDS, "ana")
    with pytest.raises(TooLarge):
        log.send([Add(amount=100), Ring(), Add(amount=1, note="x" * 1_000_000)])
    assert (log.unfinished(), total(log.state())) == ([], 1 + 1 + 2 + 4)


def test_what_needs_it_whole_waits_for_one_that_is_under_way(address, monkeypatch):
    monkeypatch.setattr("istmo_eventlog.kafka.client.STILL_S", 120)
    released = threading.Event()
    slow = replace(TALLY, handlers=[on(Add, toy.add), on(Ring, lambda *_: [toy.Rang(echoes_heard=released.wait(300))])])
    with (
        toy.working(address, slow, ECHO, WITNESS),
        closing(toy.open_kafka(address)) as sender,
        closing(toy.open_kafka(address)) as other,
        ThreadPoolExecutor() as threads,
    ):
        try:
            sending = threads.submit(sender.send, COMMANDS)
            raw.until(other.unfinished)
            raw.publish(address, "witness.commands", next(requests([Look()], "a program")).to_bytes())
            looking = threads.submit(other.send, [Look()])
            with pytest.raises(TimeoutError):
                looking.result(timeout=1.5)
        finally:
            released.set()
        assert sending.result() and looking.result()
        assert [seen.total for seen in other.state().events(Seen)] == [1, 7, 7]


def test_half_an_import_is_not_settled_and_is_finished_without_its_files(kafka_market, tmp_path, monkeypatch):
    monkeypatch.setattr("istmo_eventlog.kafka.client.STILL_S", 0.3)
    desk = Desk(tmp_path, kafka_market)
    with dying_at("SubmitDeclarations"):
        desk.load(**paper_market())
    (name,) = re.findall(r"cut short: the submission (\w+), .* unfinished in .*offers\.0", desk.run("status").out)
    for words in ("settle 2025-06", "advance 2025-06-30", "calculate prices 2025-06-15"):
        assert f"the submission {name}" in desk.run(*words.split(), status=1).err
    assert name in desk.run("report", "readiness", "2025-06").out
    assert "no submission other" in desk.run("finish", "other", status=1).err
    assert f"Finished the submission {name}" in desk.run("finish").out
    assert desk.settle("2025-06")["MINA", "spot"] == -49 * 720 * 100
    with dying_at("SubmitDeclarations"):
        desk.load(**paper_market(mina=50))
    assert "Gave up" in desk.run("finish", "--drop").out
    desk.run("undo", "2", "--reason", "only half of it came")
    assert desk.settle("2025-06")["MINA", "spot"] == -49 * 720 * 100

    again = write_tables(tmp_path / "again", paper_market(mina=51))
    with dying_at("SubmitDeclarations"):
        desk.run("import", again)
    desk.run("import", again, "--reason", "the same rows, under another docket")
    assert "No submission is unfinished" in desk.run("finish").out
    assert "Submission" not in desk.run("import", again).err
    with patch.object(KafkaLog, "_may_be_news", return_value=False):  # as when another writer comes between
        assert "Submission 5" in desk.load(holidays="date\n2025-08-15").err
    assert "Audit passed" in desk.run("audit").out


def test_a_second_operator_s_approval_reaches_the_service_that_needs_it(kafka_market, tmp_path):
    """`contracts` records it; `settlement` issues on it, and `metering` takes back."""
    desk = Desk(tmp_path, kafka_market)
    desk.load(**paper_market())
    desk.load(parameters=ON)
    as_ = Operators(desk)
    as_.issue()
    as_.withdraw("ana", 1, readings="meter,end\nmina,2025-06-10 01:00")
    as_("beto", "decline", 2, "--reason", "the wrong hour")
    as_.withdraw("ana", 1, readings="meter,end\nmina,2025-06-10 02:00")
    assert "1 withdrawn" in as_("beto", "approve", 3).err
    assert as_.statuses == ["done", "declined", "done"]
