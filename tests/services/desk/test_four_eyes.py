"""Four eyes on the command line, and at the services themselves. MINA takes 49 MWh an hour at 100 USD/MWh."""

import os
from unittest.mock import patch

import pytest

from istmo_desk.closing import approving
from istmo_desk.closing.trial import try_month
from istmo_desk.inbox import waiting_for
from istmo_gateway.access import tokens
from istmo_market.catalogue import TABLES
from istmo_market.contracts.access import Caller
from istmo_market.contracts.four_eyes import AnswerApproval, ClearTakeBack
from istmo_market.metering.meters import withdrawal_commands
from istmo_tables.importing import read_records
from tests.support import paper_market, write_tables

JUNE = "2025-06"
ON = "name,value\nfour_eyes,1"
CORRECTION = "meter,end,kwh\nmina,2025-06-10 01:00,50000"


class Operators:
    """Two, each let in from the command line."""

    def __init__(self, desk):
        self.desk = desk
        self.tokens = {n: desk.run("token", "create", n, "--role", "operator").out.strip() for n in ("ana", "beto")}

    def __call__(self, name, *args, status=0):
        with patch.dict(os.environ, ISTMO_TOKEN=self.tokens[name]):
            return self.desk.run(*args, status=status)

    def withdraw(self, name, status, *options, **tables):
        folder = write_tables(self.desk.folder / "-".join(tables), tables)
        return self(name, "withdraw", folder, "--reason", "a slip", *options, status=status)

    def issue(self):
        self("ana", "settle", JUNE, status=1)
        self("beto", "approve", len(self.statuses))

    @property
    def statuses(self):
        return [row["status"] for row in self.desk.run("approvals").rows]


@pytest.fixture
def as_(desk):
    desk.load(**paper_market())
    desk.load(parameters=ON)
    return Operators(desk)


def mina(desk, version):
    desk.run("settle", JUNE, "--version", version, "--out", desk.folder / "out")
    return next(r["amount"] for r in desk.result("lines") if (r["participant"], r["concept"]) == ("MINA", "spot"))


def codes(outcomes):
    return [refusal.code for outcome in outcomes for refusal in outcome.refusals]


def test_a_month_is_issued_only_when_another_operator_approves(desk, as_):
    assert "ISTMO_TOKEN" in desk.run("settle", JUNE, status=1).err
    assert "Request 1 waits for a second operator" in as_("ana", "settle", JUNE, status=1).out
    assert "Request 1 waits" in as_("beto", "settle", JUNE, status=1).out
    assert "ana cannot approve what ana asked for" in as_("ana", "approve", 1, status=1).err
    desk.run("approve", 1, status=1)
    desk.run("settle", JUNE, "--version", 1, status=1)
    with desk.open() as market:
        tasks = {n: waiting_for(market.state(), "operator", actor=f"operator:{n}")[0].task for n in as_.tokens}
    assert tasks == {"ana": "follow", "beto": "approve"}
    assert "istmo approve 1" in desk.run("approvals", 1).out
    as_("beto", "approve", 1)
    assert mina(desk, 1) == f"{-49 * 720 * 100}.00"
    assert "Nothing has changed" in desk.run("settle", JUNE).err


def test_what_changed_after_it_was_asked_for_is_not_approved(desk, as_):
    as_("ana", "settle", JUNE, status=1)
    desk.load(readings=CORRECTION)
    assert "no longer do what its asker saw" in as_("beto", "approve", 1, status=1).err
    desk.run("approvals", 1, status=1)
    as_("beto", "settle", JUNE, status=1)
    as_("ana", "decline", 2, "--reason", "that reading is wrong")
    as_("ana", "approve", 2, status=1)
    as_.issue()
    assert as_.statuses == ["replaced", "declined", "done"]
    assert mina(desk, 1) == f"{-(49 * 720 + 1) * 100}.00"


def test_only_a_taking_back_that_touches_an_issued_month_waits(desk, as_):
    desk.load(readings="meter,end,kwh,source\nmina,2025-06-10 01:00,50000,scada\nmina,2025-07-01 01:00,1,smec")
    desk.load(declarations="date,hour,unit,available_mw,cost\n2025-06-03,4,OIL,40,180")
    as_.issue()
    desk.withdraw(readings="meter,end\nmina,2025-07-01 01:00")
    keys = {"readings": "meter,end\nmina,2025-06-10 01:00", "declarations": "date,hour,unit\n2025-06-03,4,OIL"}
    assert "A second operator must approve it" in as_.withdraw("ana", 0, "--check", **keys).err
    desk.withdraw(status=1, **keys)
    as_.withdraw("ana", 1, **keys)
    as_.withdraw("ana", 1, parameters="name\nreliability_reserve_percent")  # no date, but the month rests on it
    assert as_.statuses == ["done", "waiting", "waiting"]
    assert "mina 2025-06-10 01:00 smec: withdrawn" in desk.run("approvals", 2).err
    assert "Stale: 2025-06" in as_("beto", "approve", 2).err
    last = desk.run("submissions").rows[-1]
    assert (last["actor"], last["reason"], last["tables"]) == ("ana", "a slip", "declarations readings")
    as_.issue()
    assert mina(desk, 2) == f"{-(49 * 720 + 1) * 100}.00"

    as_("beto", "undo", last["submission"], "--reason", "it was right", status=1)
    as_("ana", "approve", 5)
    as_.issue()
    assert mina(desk, 3) == mina(desk, 1)


def test_a_withdrawal_is_not_approved_once_its_rows_have_changed(desk, as_):
    as_.issue()
    as_.withdraw("ana", 1, readings="meter,end\nmina,2025-06-10 01:00")
    desk.load(readings=CORRECTION)
    as_("beto", "approve", 2, status=1)
    assert as_.statuses == ["done", "waiting"]


def test_turning_them_off_takes_two(desk, as_):
    assert "only by withdrawing" in desk.load(status=1, parameters="name,value\nfour_eyes,0").err
    assert "takes no `from`" in desk.load(status=None, parameters="name,value,from\nfour_eyes,0,2025-01-01").err
    as_("ana", "undo", 2, "--reason", "too slow", status=1)
    as_.withdraw("ana", 1, parameters="name\nfour_eyes")
    assert [row["what"] for row in desk.run("approvals").rows] == ["Turn four eyes off"] * 2
    desk.run("settle", JUNE, status=1)
    as_("beto", "approve", 2)
    assert desk.settle(JUNE)["MINA", "spot"] == -49 * 720 * 100


def test_whoever_an_operator_lets_in_counts_as_that_operator(desk, as_):
    def let_in(name, by):
        with desk.open() as market:
            tokens.revoke(market, name, f"operator:{by}") if name in as_.tokens else None
            as_.tokens[name] = tokens.issue(market, Caller(name=name, role="operator"), actor=f"operator:{by}")

    let_in("twin", by="ana")
    let_in("third", by="twin")
    let_in("ana", by="third")
    let_in("carla", by="beto")
    let_in("beto", by="ana")
    as_("twin", "settle", JUNE, status=1)
    assert desk.run("approvals").rows[0]["approvers"] == "carla"
    for name in ("ana", "third", "beto"):
        as_(name, "approve", 1, status=1)
    as_("carla", "approve", 1)


def test_the_services_refuse_commands_that_lack_their_approval(desk, as_):
    ana, beto = "operator:ana", "operator:beto"
    with desk.open() as market:
        trial = try_month(market.state(), JUNE).digest
        assert codes(market.settle(JUNE, ana, trial)) == ["four_eyes.issue"]
    as_("ana", "settle", JUNE, status=1)
    with desk.open() as market:
        for actor, digest, code in (
            ("operator", trial, "unnamed"),
            ("operator:nobody", trial, "unnamed"),
            (ana, trial, "same_eyes"),
            (beto, "0" * 64, "not_as_asked"),
        ):
            assert codes(market.send([AnswerApproval(number=1, trial=digest)], actor)) == [f"four_eyes.{code}"]
        market.send([AnswerApproval(number=1, trial=trial)], beto)  # and it is cut short
    assert as_.statuses == ["approved"]
    as_("beto", "approve", 1)
    as_.withdraw("ana", 1, declarations="date,unit\n2025-06-03,OIL")
    with desk.open() as market:
        state, parameters = market.state(), TABLES["parameters"]
        reading = read_records("readings", [{"meter": "mina", "end": "2025-06-10 01:00", "kwh": "1"}], state)
        (readings,) = withdrawal_commands(reading.readings)
        (switch,) = parameters.take_backs(parameters.keyed(state)["four_eyes", None])
        for commands, found in (
            ([readings], ["bare_take_back"]),
            ([switch], ["bare_take_back"]),
            ([ClearTakeBack(), readings, switch], ["touches", "stays_on"]),
            ([ClearTakeBack(approval=1), readings], ["not_approved", "bare_take_back"]),
            ([ClearTakeBack(approval=2), readings], ["not_approved", "bare_take_back"]),
        ):
            assert codes(market.send(commands, ana)) == [f"four_eyes.{code}" for code in found]
        assert approving.approve(market, 2, beto).submission
        assert codes(market.send([ClearTakeBack(approval=2)], ana)) == ["four_eyes.not_approved"]
