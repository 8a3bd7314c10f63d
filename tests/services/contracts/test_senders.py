"""The services hold a participant to its role, whatever a door has let through."""

import datetime as dt

import pytest

from istmo_market.catalogue import TABLES
from istmo_market.contracts.registry import AdvanceClock
from istmo_market.settlement.statements import SettleMonth

NOW = {"received": "2025-07-07 09:00"}
GAS = {"date": "2025-07-08", "unit": "GAS", "available_mw": 1, "cost": 100}


def commands(table, row):
    return list(TABLES[table].commands([TABLES[table].row.model_validate(row)]))


@pytest.mark.parametrize(
    ("sent", "code"),
    [
        ([SettleMonth(month="2025-06")], "proposals.not_for_role"),
        ([AdvanceClock(date=dt.date(2025, 7, 9))], "proposals.not_for_role"),
        (commands("parameters", {"name": "cost_tolerance_percent", "value": 900} | NOW), "proposals.not_for_role"),
        (commands("declaration_answers", {"unit": "GAS", "answer": "authorize"} | NOW), "proposals.not_for_role"),
        (TABLES["declarations"].take_backs(restored=[TABLES["declarations"].row(**GAS)]), "proposals.not_for_role"),
        (commands("declarations", GAS), "proposals.not_stamped"),
        (commands("declarations", GAS | NOW | {"unit": "RIO"}), "proposals.not_own_unit"),
        (commands("contract_hours", {"date": "2025-07-09", "contract": "S", "mwh": 1} | NOW), "contracts.not_a_party"),
        (
            commands("capacity_offers", {"date": "2025-07-09", "participant": "AGUA", "mw": 1, "price": 1} | NOW),
            "proposals.not_own",
        ),
    ],
)
def test_a_participants_command_beyond_its_role_changes_nothing(parties, sent, code):
    (outcome,) = parties.market.send(sent, parties.caller("FUEGO").actor)
    assert (outcome.changes, {refusal.code for refusal in outcome.refusals}) == (0, {code})


@pytest.mark.parametrize("actor", ["feed:smec", "participant:nobody"])
def test_a_feed_or_an_unknown_participant_declares_nothing(parties, actor):
    (outcome,) = parties.market.send(commands("declarations", GAS | NOW), actor)
    assert (outcome.changes, outcome.refusals[0].code) == (0, "proposals.not_for_role")


@pytest.mark.parametrize("named", [None, "LUZ"])
def test_a_party_cannot_pass_its_terms_off_as_the_operators_or_the_other_partys(parties, named):
    row = {"contract": "S", "to": "2025-07-31", "sent_by": named} | NOW
    parties.market.send(commands("contract_terminations", row), parties.caller("AGUA").actor)
    assert (parties.rows("contract_terminations"), parties.shown("contract/S/1").sent_by) == ([], "AGUA")
