"""What every log promises, tested on both."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from istmo_eventlog.archive import entries_of
from istmo_eventlog.audit import audit
from istmo_eventlog.embedded import EmbeddedLog
from istmo_eventlog.log import Unavailable
from istmo_eventlog.runtime import TooLarge
from tests.libs.eventlog import toy
from tests.libs.eventlog.toy import SERVICES, Add, Added, Look, Peal, Rang, Ring, Seen, Winced, total
from tests.servers import new_market


@pytest.fixture(params=["embedded", "kafka"])
def new_log(request, tmp_path):
    """Each call makes an empty log, and returns the function that opens it. Every one must replay at the end."""
    made, numbers = [], itertools.count()

    def new_log():
        if request.param == "kafka":
            address = new_market(request.getfixturevalue("stack"))
            held.enter_context(toy.working(address, *SERVICES))
        folder = tmp_path / str(next(numbers))

        def open_log():
            log = toy.open_kafka(address) if request.param == "kafka" else EmbeddedLog.open(folder, SERVICES)
            return held.enter_context(closing(log))

        made.append(open_log)
        return open_log

    with toy.in_catalogue(), ExitStack() as held:
        yield new_log
        for open_log in made:
            assert audit(open_log().state().store, SERVICES).fault is None


@pytest.fixture
def log(new_log):
    return new_log()()


def everything(log):
    store = log.state().store
    return list(entries_of(store, store.heads()))


def test_outcomes_come_in_the_order_of_the_commands_with_their_refusals_and_flags(log):
    outcomes = log.send([Add(amount=2), Add(amount=-1, box=1), Add(amount=500)])
    assert [(o.changes, len(o.refusals), len(o.flags)) for o in outcomes] == [(1, 0, 0), (0, 1, 0), (1, 0, 1)]
    assert (str(outcomes[1].refusals[0].reason), outcomes[1].refusals[0].article) == ("a tally only grows", "rule 1")
    assert total(log.state()) == 502
    assert log.send([]) == []


def test_a_partition_keeps_the_order_sent_and_numbers_its_entries_without_gaps(log):
    log.send([Add(amount=1, box=n % 2) for n in range(300)], actor="ana")
    assert [event.total for event in log.state().events(Added, 1)] == list(range(1, 151))
    entries = [entry for entry in everything(log) if entry.stream == "tally.1"]
    assert [entry.seq for entry in entries] == list(range(1, 451))
    assert [entry.attributes["prevhash"] for entry in entries[1:]] == [entry.hash for entry in entries[:-1]]
    assert {entry.attributes["actor"] for entry in entries} == {"ana"}


def test_a_command_sees_what_was_sent_before_it_to_every_partition_of_another_service(log):
    log.send([Add(amount=1), Add(amount=2, box=1), Look(), Add(amount=4, box=1), Look()])
    assert [seen.total for seen in log.state().events(Seen)] == [3, 7]


def test_send_returns_once_all_that_follows_is_answered_and_services_answer_in_their_order(log):
    log.send([Ring(), Ring(), Ring()])
    state = log.state()
    assert [rang.echoes_heard for rang in state.events(Rang)] == [0, 1, 2]
    assert [seen.echoes for seen in state.events(Seen)] == [1, 2, 3]
    assert len({entry.attributes["correlationid"] for entry in everything(log)}) == 1


def test_an_earlier_service_answers_a_later_one_before_that_goes_on(log):
    log.send([Peal()])
    assert [winced.echoes for winced in log.state().events(Winced)] == [0, 1]


def test_commands_sent_again_under_their_key_get_their_first_outcomes_and_no_new_effect(new_log):
    open_log, commands = new_log(), [Add(amount=5), Add(amount=-1)]
    first = open_log().send(commands, "ana", key="k")
    log = open_log()
    assert log.send(commands, "ana", key="k") == first
    assert total(log.state()) == 5
    log.send(commands, "beto", key="k")
    assert total(log.state()) == 10


def test_a_state_stays_at_its_cut_while_the_log_moves_on(log):
    log.send([Add(amount=1)])
    before = log.state()
    log.send([Add(amount=2)])
    assert (total(before), total(log.state())) == (1, 3)


def test_senders_side_by_side_lose_nothing(new_log):
    open_log = new_log()
    logs = [open_log() for _ in range(3)]
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda log: [log.send([Add(amount=1)]) for _ in range(5)], logs))
    assert [event.total for event in logs[0].state().events(Added)] == list(range(1, 16))


def test_a_message_just_under_the_limit_is_taken_and_one_over_it_is_not(log):
    assert log.send([Add(amount=1, note="x" * 999_000)])[0].changes == 1
    with pytest.raises(TooLarge):
        log.send([Add(amount=1, note="x" * 1_000_000)])
    assert total(log.state()) == 1


def test_a_restored_log_has_the_same_bytes_answers_nothing_twice_and_goes_on(log, new_log):
    log.send([Add(amount=7, box=1), Ring(), Ring()], key="k")
    restored = new_log()()
    restored.restore(everything(log))
    restored.send([Add(amount=7, box=1)], key="k")
    assert everything(restored) == everything(log)
    restored.send([Add(amount=1, box=1), Ring()])
    assert [(seen.total, seen.echoes) for seen in restored.state().events(Seen)] == [(7, 1), (7, 2), (8, 3)]
    with pytest.raises(Unavailable, match="not empty"):
        restored.restore(everything(log))


def test_a_restore_that_fails_midway_leaves_the_log_empty(log, new_log):
    log.send([Add(amount=1)] * 100)

    def cut_short():
        yield from everything(log)[:250]
        raise OSError("the disk is gone")

    other = new_log()()
    with pytest.raises(OSError, match="disk"):
        other.restore(cut_short())
    assert everything(other) == []
    other.restore(everything(log))
    assert total(other.state()) == 100
