"""June is the paper market. In July, which has 24 hours more, LUZ takes 10 MWh more an hour and has a contract."""

import json
from decimal import Decimal

import pytest

from tests.support import Desk, paper_market


def in_july(usual, in_one_hour):
    return lambda day, hour: in_one_hour if (day.day, hour) == (10, 19) else usual


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """OIL, at 180, is forced to make 30 MWh in one hour of July. In another RIO is out, and OIL sets the price."""
    desk = Desk(tmp_path_factory.mktemp("bridge"))
    desk.load(**paper_market())
    july = paper_market("2025-07", luz=157, gas=in_july(80, 50), oil=in_july(0, 30))
    desk.load(**{name: july[name] for name in ("declarations", "system", "readings")})
    desk.load(
        declarations="date,hour,unit,available_mw,cost\n2025-07-20,12,RIO,100,30",
        contracts="""contract,kind,seller,buyer,from,to,energy_rule,energy_value,energy_price,node
            K-1,supply,AGUA,LUZ,2025-07-01,2025-07-31,fixed,57,80,CITY""",
    )
    desk.settle("2025-06")
    desk.settle("2025-07")
    return desk


def bridge(desk, *args):
    found = json.loads(desk.run("bridge", *args, "--json").out)
    return found, {(step["group"], step["concept"]): step for step in found["steps"]}


@pytest.mark.parametrize("who", ["AGUA", "FUEGO", "LUZ", "MINA"])
def test_the_steps_lead_from_one_net_result_to_the_other_to_the_cent(desk, who):
    found, steps = bridge(desk, "2025-07", who)
    june, july = (
        sum(usd for (whose, _), usd in desk.settle(month).items() if whose == who) for month in ("2025-06", "2025-07")
    )
    assert (Decimal(found["before"]), Decimal(found["after"])) == (june, july)
    assert june + sum(Decimal(step["amount"]) for step in steps.values()) == july


def test_volume_and_contracts_are_valued_at_last_months_price_and_the_rest_is_price(desk):
    _, steps = bridge(desk, "2025-07", "LUZ")
    assert Decimal(steps["volume", "spot"]["amount"]) == -(157 * 744 - 147 * 720) * 100
    assert Decimal(steps["contracts", "spot"]["amount"]) == 57 * 744 * 100
    assert Decimal(steps["price", "spot"]["amount"]) == -(157 - 57) * (180 - 100)
    assert [steps[group, "spot"]["drivers"][0]["what"] for group in ("price", "volume", "contracts")] == [
        "hours priced by OIL",
        "meter luz",
        "contract K-1",
    ]
    assert [hour["what"] for hour in steps["price", "spot"]["hours"]] == ["2025-07-20 hour 12"]


def test_a_shared_charge_names_the_unit_and_the_hour_behind_its_jump(desk):
    forced = bridge(desk, "2025-07", "LUZ")[1]["shared", "forced"]
    assert Decimal(forced["amount"]) == round(Decimal(-30 * 80 * 157) / (157 + 49), 2)
    assert "OIL" in forced["drivers"][0]["what"]
    assert [hour["what"] for hour in forced["hours"]] == ["2025-07-10 hour 19"]


def test_any_settled_month_can_be_the_other_end_and_the_first_has_none(desk):
    assert "Net result of 2025-07" in desk.run("bridge", "2025-06", "LUZ", "--against", "2025-07").out
    assert "no month before 2025-06" in desk.run("bridge", "2025-06", "LUZ", status=1).err
    assert "NOBODY" in desk.run("bridge", "2025-07", "NOBODY", status=1).err
