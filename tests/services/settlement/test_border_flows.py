"""What flowed at a border against what was scheduled, and what an export bears (RC 9.5.1.3, 13.2, 13.3)."""

from decimal import Decimal

import pytest

from tests.markets.april import APRIL, RESULT, annex, at_noon, concept, contracts, market, noon_trade
from tests.support import daily

NOON = 9 * 24 + 11


def daily_export(trade="FUEGO,export,opportunity,X,10,100"):
    return daily(APRIL, RESULT, f"final,,A,{trade}")


@pytest.mark.parametrize(
    ("trade", "mwh"),
    [
        ("FUEGO,export,opportunity,X,30,100", {"outward": at_noon(10), "gas": at_noon(40, 30)}),  # 135 + 10 <= 150
        ("FUEGO,import,opportunity,X,30,120", {}),
    ],
)
def test_scheduled_energy_that_did_not_flow_moves_no_price(desk, trade, mwh):
    desk.load(**market(**mwh), regional_results=noon_trade(trade))
    desk.settle(APRIL)
    noon = desk.result("prices")[NOON]
    assert (Decimal(noon["price"]), noon["set_by"]) == (80, "GAS")


def test_an_export_that_never_left_makes_no_peak_and_bears_no_charge(desk):
    desk.load(**market())
    before = desk.settle(APRIL)
    desk.load(regional_results=noon_trade("FUEGO,export,opportunity,X,30,100"))
    after = desk.settle(APRIL)
    for name in ("losses", "capacity", "forced", "ancillary"):
        assert concept(after, name) == concept(before, name)


def test_an_export_bears_a_large_clients_charges(desk):
    desk.load(**market(outward=10, gas=41), regional_results=daily_export())
    lines = desk.settle(APRIL)
    assert lines["FUEGO", "losses"] == Decimal("-26584.61")  # 6 × 80 × 720 × 10 / 130; the odd cents go to others
    assert lines["FUEGO", "forced"] == 252_000 - Decimal("19384.61")
    # The ceiling is 1% of 130 × 80 × 720 = 74,880. System services earn 190 / 200 of one half, and reserve the other:
    # 73,008 in all. FUEGO earns 90 / 200 of 37,440, and pays 10 / 130 of the whole.
    assert lines["FUEGO", "ancillary"] == 16_848 - 5_616
    balances = {row["participant"]: row for row in desk.run("report", "capacity", "2025-04-10").rows}
    assert balances["FUEGO"]["required_mw"] == "11.298462"  # 136 × 10 / 130 × 1.08


def test_energy_that_left_beyond_the_schedule_bears_no_charge(desk):
    desk.load(**market(outward=13, gas=44), regional_results=daily_export())
    lines = desk.settle(APRIL)
    assert lines["FUEGO", "losses"] == Decimal("-26584.61")
    assert {name for who, name in lines if who == "EOR"} == {"spot", "regional"}


def test_a_border_node_with_no_factor_bears_losses_by_its_share_of_consumption_and_is_flagged(desk):
    desk.load(**market(outward=10, gas=41), regional_results=daily_export(), loss_factors="node,factor\nCITY,0.5")
    assert "has no loss factor" in desk.run("settle", APRIL).err
    assert desk.settle(APRIL)["FUEGO", "losses"] == Decimal("-26584.61")
    desk.load(loss_factors="node,factor\nA,0.3")
    assert desk.settle(APRIL)["FUEGO", "losses"] == -129_600  # 345,600 × 0.3 / 0.8


def test_a_foreign_companys_own_withdrawal_bears_a_large_clients_charges(desk):
    tables = market(sur=10, gas=41)
    tables["meters"] += "\nsur,SUR,B,withdrawal,,,"
    desk.load(**tables)
    lines = desk.settle(APRIL)
    assert {name: amount for (who, name), amount in lines.items() if who == "SUR"} == {
        "spot": -576_000,
        "losses": Decimal("-26584.61"),
        "forced": Decimal("-19384.61"),
        "ancillary": -5_616,
        "capacity": Decimal("-67790.77"),  # 11.298462 MW at 6
    }


def test_an_export_contracts_capacity_covers_that_exports_own_requirement(desk):
    desk.load(**market(outward=10, gas=41))
    desk.load(
        contracts=contracts("X,supply,FUEGO,SUR,20,5,,,,"), regional_results=daily_export("FUEGO,export,firm,X,10,")
    )
    balances = {row["participant"]: row for row in desk.run("report", "capacity", "2025-04-10").rows}
    assert Decimal(balances["FUEGO"]["balance_mw"]) == 90 - 20


def test_an_export_contract_hands_no_forced_money_to_its_foreign_buyer(desk):
    desk.load(**market())
    desk.load(contracts=contracts("X,supply,FUEGO,SUR,20,5,ppa,,100,OIL"))
    assert concept(desk.settle(APRIL), "forced") == {"FUEGO": 252_000, "LUZ": -201_600, "MINA": -50_400}


def test_an_opportunity_import_that_is_dearer_than_the_price_earns_forced_generation(desk):
    tables = market(inward=at_noon(10), gas=at_noon(20, 30))
    desk.load(**tables, regional_results=noon_trade("NUEVA,import,opportunity,X,10,120"))
    lines = desk.settle(APRIL)
    assert {name: amount for (who, name), amount in lines.items() if who == "NUEVA"} == {
        "spot": 800,
        "regional": -1200,
        "forced": 400,
    }
    assert lines["MINA", "forced"] == -50_400 - 80


def test_an_export_is_no_consumption_under_a_share_contract(desk):
    tables = market(outward=at_noon(10), gas=at_noon(40, 30))
    desk.load(**tables, regional_results=noon_trade("LUZ,export,opportunity,X,10,100"))
    desk.settle(APRIL)
    assert annex(desk, "mwh") == {"BASE": 51_840}  # 96 × 75% × 720


def test_an_export_is_no_consumption_under_an_exchange_award(desk):
    desk.load(
        **market(outward=at_noon(10), gas=at_noon(40, 30)),
        regional_results=noon_trade("MINA,export,opportunity,X,10,100"),
        auctions="auction,date,from,to\nS,2025-03-20,2025-04-01,2025-04-30",
        auction_demand="auction,participant,mwh\nS,MINA,30000",
        auction_offers="auction,offer,participant,mwh,price\nS,O,FUEGO,30000,60",
    )
    desk.run("calculate", "auction", "S")
    assert desk.settle(APRIL)["MINA", "exchange"] == -17_280 * 60
