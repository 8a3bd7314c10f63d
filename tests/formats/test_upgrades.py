"""A replay survives what an upgrade may bring: other words, other rules, and an older release that comes back."""

import decimal
from dataclasses import replace
from pathlib import Path

import pytest

from istmo_desk.market import Market
from istmo_desk.wiring import SERVICES
from istmo_eventlog.embedded import EmbeddedLog
from istmo_eventlog.log import Unavailable
from istmo_eventlog.runtime import Runtime
from istmo_eventlog.store import Head
from istmo_language import catalogue
from istmo_market.contracts.registry import AdvanceClock
from istmo_market.declaring.changes import CHANGES
from tests.formats.stored import ARCHIVES, of_format_1
from tests.support import Desk, istmo, paper_market

OVERSOLD = """contract,kind,seller,buyer,from,to,capacity_mw,capacity_price
    BIG,supply,AGUA,LUZ,2025-06-01,2025-06-30,151,5
    OK,supply,FUEGO,LUZ,2025-06-01,2025-06-30,10,5"""


@pytest.fixture
def market(tmp_path):
    """With a refusal and a flag on record."""
    desk = Desk(tmp_path)
    desk.load(**paper_market(), contracts=OVERSOLD, status=1)
    desk.settle("2025-06")
    return desk


def reword_everything(monkeypatch):
    def reworded(subject, entries=catalogue.entries):
        return {
            key: catalogue.Entry(
                *(tuple(f"« {form.swapcase() if '{' not in form else form} »" for form in forms) for forms in entry)
            )
            for key, entry in entries(subject).items()
        }

    monkeypatch.setattr(catalogue, "entries", reworded)


def test_the_log_holds_a_reason_as_a_code_with_values_and_no_words(market, tmp_path):
    market.run("archive", tmp_path / "log.jsonl")
    (refused,) = (line for line in (tmp_path / "log.jsonl").read_text("utf-8").splitlines() if "istmo.Refused" in line)
    assert '"code":"contracts.' in refused and '{"decimal":"151"}' in refused and '"article":"RC 4.1.3.1"' in refused
    assert "would have sold" not in refused
    assert "AGUA would have sold 151 MW" in market.run("flags", "--refusals").rows[0]["reason"]


def test_rewording_every_message_changes_what_is_shown_and_no_audit(market, monkeypatch):
    reword_everything(monkeypatch)
    assert market.run("flags", "--refusals").rows[0]["reason"].startswith("« AGUA")
    assert "Audit passed" in market.run("audit").out
    for path in ARCHIVES[::4]:
        with Market.from_archive(path) as stored:
            assert stored.audit().fault is None, path


def test_a_decision_ignores_the_decimal_context_that_it_runs_in():
    with Market.from_archive(of_format_1("archive")) as stored, decimal.localcontext(prec=3, rounding=decimal.ROUND_UP):
        assert stored.audit().fault is None


def test_an_older_release_refuses_to_write_where_a_later_one_has_decided(market):
    older = EmbeddedLog.open(Path(market.log), [replace(service, rules=1) for service in SERVICES])
    before = older.state().cut
    with pytest.raises(Unavailable, match="Upgrade Istmo"):
        older.send([AdvanceClock(date="2025-07-01")])
    assert older.state().cut == before


def test_the_audit_fails_where_a_streams_rules_version_falls(market, monkeypatch):
    """As the first release would write on Kafka: it never looked at a stream's version."""
    monkeypatch.setattr(Runtime, "head_to_follow", lambda self, stream: self.store.heads().get(stream, Head()))
    older = EmbeddedLog.open(Path(market.log), [replace(service, rules=1) for service in SERVICES])
    older.send([AdvanceClock(date="2025-07-01")])
    assert "falls from rules version 2 to 1" in market.run("audit", status=1).err


@pytest.mark.parametrize(("case", "what"), [("command", "a command"), ("event", "an event of the log")])
def test_the_audit_names_each_message_that_was_set_aside(case, what):
    assert f"set aside {what}" in istmo("audit", "--archive", of_format_1(f"cases/set-aside-{case}")).err


def test_diff_names_the_rule_change_when_a_month_of_format_1_is_settled_again(tmp_path):
    desk = Desk(tmp_path)
    desk.run("restore", of_format_1("cases/border-forced-money-goes-abroad"))
    assert "version 2" in desk.run("settle", "2025-06").out
    shown = desk.run("diff", "2025-06", 1, 2).out
    assert [name for name in CHANGES if f"{name} (" in shown] == ["forced-stays-home"]
    changed = {(r["participant"], r["concept"]): r["after"] for r in desk.run("diff", "2025-06", 1, 2, "--csv").rows}
    assert changed == {("SUR", "forced"): "0.00", ("FUEGO", "forced"): "345600.00"}  # 6 × (180 − 100) × 720
    desk.run("audit")


def test_an_empty_market_fails_its_audit(tmp_path):
    Market.open(str(tmp_path / "log"), create=True).close()
    assert "holds no event" in Desk(tmp_path).run("audit", status=1).err
