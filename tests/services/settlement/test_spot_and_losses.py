"""The paper market loses 4 MWh an hour at 100 USD/MWh: 288,000 USD in June's 720 hours."""

from decimal import Decimal

from tests.support import hourly_readings, paper_market

MONTH = "2025-06"


def of(lines, concept):
    return {who: amount for (who, name), amount in lines.items() if name == concept}


def test_each_position_is_valued_at_the_hours_price(desk):
    desk.load(
        **paper_market(),
        contracts="""contract,kind,seller,buyer,from,to,energy_rule,energy_value,node
        K,supply,AGUA,LUZ,2025-01-01,2025-12-31,fixed,100,CITY""",
    )
    positions = {"AGUA": 130 - 100, "FUEGO": 70, "LUZ": 100 - 147, "MINA": -49}
    assert of(desk.settle(MONTH), "spot") == {who: mwh * 100 * 720 for who, mwh in positions.items()}


def test_with_no_factors_losses_go_by_the_months_consumption(desk):
    desk.load(**paper_market())
    assert of(desk.settle(MONTH), "losses") == {"LUZ": -216000, "MINA": -72000}


def test_station_use_lowers_a_generators_position_and_bears_no_other_charge(desk):
    desk.load(**paper_market())
    desk.load(
        meters="meter,participant,node,direction\naux,FUEGO,EAST,withdrawal",
        readings=hourly_readings(MONTH, {"aux": 2}),
    )
    lines = desk.settle(MONTH)
    assert lines["FUEGO", "spot"] == 68 * 100 * 720
    assert of(lines, "losses") == {"LUZ": -108000, "MINA": -36000}


def test_each_period_is_split_by_the_factors_of_the_nodes_that_consumed(desk):
    """Hours 1 to 6 cost 72,000, split 1:1. The rest cost 216,000, split 2:1; WEST consumes nothing."""
    desk.load(
        **paper_market(),
        loss_factors="""node,factor,first_hour,last_hour
        CITY,0.3,1,6
        HILLS,0.3,1,6
        CITY,0.4,7,24
        HILLS,0.2,7,24
        WEST,0.4,7,24""",
    )
    assert of(desk.settle(MONTH), "losses") == {"LUZ": -36000 - 144000, "MINA": -36000 - 72000}
    prices = {row["participant"]: row["price"] for row in desk.run("report", "losses", MONTH).rows}
    assert prices == {"LUZ": "1.7007", "MINA": "3.0612"}  # over 105,840 and 35,280 MWh


def test_consumers_at_one_node_split_its_share_by_their_energy(desk):
    desk.load(**paper_market(), loss_factors="node,factor\nCITY,0.02")
    desk.load(meters="meter,participant,node,direction\nmina,MINA,CITY,withdrawal")
    assert of(desk.settle(MONTH), "losses") == {"LUZ": -216000, "MINA": -72000}


def test_a_consuming_node_or_an_hour_without_a_factor_stops_the_month(desk):
    desk.load(**paper_market(), loss_factors="node,factor,first_hour,last_hour\nCITY,1,1,23")
    assert "2025-06-01 hour 24" in desk.run("settle", MONTH, status=1).err
    desk.load(loss_factors="node,factor,first_hour,last_hour\nCITY,1,24,24")
    assert "node HILLS" in desk.run("settle", MONTH, status=1).err


def test_a_charge_per_mwh_far_from_the_others_is_flagged(desk):
    """Equal factors put 144,000 USD on the mine's 720 MWh, and as much on LUZ's 140,400."""
    desk.load(**paper_market(mina=1, luz=195), loss_factors="node,factor\nCITY,0.03\nHILLS,0.03")
    assert "RC 11.2.1.3" in desk.run("settle", MONTH).err
    assert of(desk.settle(MONTH), "losses") == {"LUZ": -144000, "MINA": -144000}


def test_fees_are_on_the_statement_and_outside_the_pool(desk):
    desk.load(**paper_market())
    desk.settle(MONTH)
    debts = desk.result("debts")
    desk.load(fees="month,participant,service,amount\n2025-06,LUZ,dispatch,1200.10\n2025-06,LUZ,transmission,5000")
    assert of(desk.settle(MONTH), "fees") == {"LUZ": Decimal("-6200.10")}
    assert desk.result("debts") == debts


def test_an_idle_nodes_factor_divides_no_period(desk):
    """Losses are 4 MWh an hour, then 13; the mine takes 49, then 40. One period: 612,000 USD on 137,880 MWh."""
    market = paper_market(mina=lambda day, hour: 49 if day.day <= 15 else 40)
    market["meters"] = market["meters"].replace("HILLS", "CITY")
    desk.load(**market, loss_factors="node,factor,from\nCITY,1,\nIDLE,1,2025-06-16")
    assert desk.settle(MONTH)["MINA", "losses"] == -round(Decimal(612_000 * 89 * 360) / 137_880, 2)
