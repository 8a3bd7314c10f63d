"""Old messages and old rules keep their meaning."""

from dataclasses import replace
from unittest.mock import patch

import pytest

from istmo_eventlog.audit import audit
from istmo_eventlog.embedded import EmbeddedLog
from istmo_eventlog.messages import CATALOGUE, Command, Event, Unreadable, decode
from istmo_eventlog.service import Service, on


@pytest.fixture(autouse=True)
def own_catalogue():
    with patch.dict(CATALOGUE.makers), patch.dict(CATALOGUE.made):
        yield


def first_release():
    class Weigh(Command):
        service = "scales"
        grams: int

    class Weighed(Event):
        service = "scales"
        kilos: int

    return Weigh, Service("scales", [], [on(Weigh, lambda state, c: [Weighed(kilos=c.grams // 1000)])])


def second_release(weigh):
    """It renames a field, and rounds where the first one cut."""
    del CATALOGUE.makers["Weighed"]
    CATALOGUE.made.pop("Weighed", None)

    class Weighed(Event):
        service = "scales"
        type_version = 2
        upcasters = {1: lambda old: {"mass_kg": old["kilos"]}}  # noqa: RUF012
        mass_kg: int

    def decide(state, command):
        return [Weighed(mass_kg=(command.grams + (500 if state.rules >= 2 else 0)) // 1000)]

    return Weighed, Service("scales", [], [on(weigh, decide)], rules=2)


def test_a_log_of_an_earlier_release_is_read_through_upcasters_and_replays_under_its_own_rules(tmp_path):
    weigh, old = first_release()
    EmbeddedLog.open(tmp_path, [old]).send([weigh(grams=1700)])
    weighed, new = second_release(weigh)
    log = EmbeddedLog.open(tmp_path, [new])
    log.send([weigh(grams=1700)])

    assert [event.mass_kg for event in log.state().events(weighed)] == [1, 2]
    assert audit(log.state().store, [new]).fault is None
    assert "rules version 2" in audit(log.state().store, [replace(new, rules=1)]).fault


def test_changing_a_rule_without_a_new_version_fails_the_audit(tmp_path):
    weigh, old = first_release()
    log = EmbeddedLog.open(tmp_path, [old])
    log.send([weigh(grams=1700)])
    careless = replace(old, handlers=[on(weigh, lambda state, command: [CATALOGUE["Weighed"](kilos=2)])])
    assert "data.kilos: the log has 1, the replay gives 2" in audit(log.state().store, [careless]).fault


def test_a_message_of_a_later_release_is_unreadable_not_misread():
    first_release()
    with pytest.raises(Unreadable, match="does not know that version"):
        decode("istmo.Weighed.v2", b'{"kilos":1}')
