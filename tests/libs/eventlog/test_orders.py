"""Logs that were left half done, as an archive from Kafka can bring them to the embedded log."""

from contextlib import closing
from dataclasses import replace

import pytest

from istmo_eventlog.archive import entries_of
from istmo_eventlog.audit import audit
from istmo_eventlog.embedded import EmbeddedLog
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import SetAside
from istmo_eventlog.orders import AnswerEvent, owed_answer
from istmo_eventlog.requests import requests
from istmo_eventlog.runtime import Runtime, origin_of
from istmo_eventlog.sqlite import SqliteStore
from istmo_eventlog.submissions import manifest_of
from tests.libs.eventlog import toy
from tests.libs.eventlog.toy import ECHO, SERVICES, WITNESS, Add, Echoed, Look, Ring, Seen

THREE = [Add(amount=1), Add(amount=2, box=1), Add(amount=4, box=1)]


@pytest.fixture
def source():
    with toy.in_catalogue(), closing(SqliteStore()) as store:
        yield Runtime(store, SERVICES)


def submit(source, commands, decided):
    sent = list(requests(commands, "ana"))
    for request in sent[:decided]:
        source.store.append(source.decide(replace(request, submission=manifest_of(sent, 0))))


def restored(source):
    log = EmbeddedLog.scratch(SERVICES)
    log.restore(entries_of(source.store, source.store.heads()))
    return log


def test_nothing_is_worked_out_on_half_a_submission_until_the_rest_is_given_up(source):
    submit(source, THREE, decided=2)
    log = restored(source)
    (half,) = log.unfinished()
    assert (half.origin.actor, half.missing) == ("ana", ["tally.1"])
    assert log.send([Add(amount=10)])[0].changes == 1
    with pytest.raises(Unavailable, match=f"submission {half.name}, sent by ana .* unfinished in tally.1"):
        log.send([Look()])
    with pytest.raises(Unavailable, match="does not keep the rest"):
        log.finish(half)
    log.send([*half.drop(), Look()])
    assert (log.unfinished(), log.state().latest(Seen).total) == ([], 1 + 2 + 10)
    assert audit(log.state().store, SERVICES).fault is None


@pytest.mark.parametrize(("again", "left"), [(THREE, 0), ([*THREE, Add(amount=8)], 1)])
def test_only_the_same_commands_take_the_place_of_a_submission_that_was_cut_short(source, again, left):
    submit(source, THREE, decided=1)
    submit(source, again, decided=len(again))
    assert len(restored(source).unfinished()) == left


def test_an_event_that_was_set_aside_is_answered_on_request_and_only_once(source):
    submit(source, [Ring()], decided=1)
    rang, notice = source.next_trigger(ECHO), SetAside(place="tally.0#2", reason="a bug", excerpt="")
    source.store.append(source.set_aside("echo.0", notice, origin_of(rang), rang.ref, rang))
    source.store.append(source.answer(WITNESS, rang))
    log = restored(source)
    (place,) = log.state().places(SetAside)
    order = owed_answer(log.state(), place)
    outcomes = log.send([order, order, AnswerEvent(stream="witness.0", event=("tally.0", 2))])
    assert [[refusal.code for refusal in o.refusals] for o in outcomes] == [[], *[["log.not_set_aside"]] * 2]
    assert (len(log.state().places(Echoed)), owed_answer(log.state(), place)) == (1, None)
    assert audit(log.state().store, SERVICES).fault is None
