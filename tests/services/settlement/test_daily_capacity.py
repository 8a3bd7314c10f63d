"""The paper market's peak is 200 MW, so with 10% of reserve LUZ needs 165 MW and MINA 55.

AGUA and FUEGO each have 150 MW, and the maximum price is 9 USD/kW-month.
"""

from decimal import Decimal

from tests.support import daily, paper_market

MONTH = "2025-06"


def capacity(desk):
    return {who: amount for (who, concept), amount in desk.settle(MONTH).items() if concept == "capacity"}


def offers(*rows):
    return "\n".join(["date,participant,mw,price", *rows])


def test_surplus_with_no_offer_stands_at_the_maximum_price_and_shares_in_proportion(desk):
    desk.load(**paper_market())
    assert capacity(desk) == {"AGUA": 110 * 9000, "FUEGO": 110 * 9000, "LUZ": -165 * 9000, "MINA": -55 * 9000}


def test_all_accepted_blocks_get_the_last_accepted_price(desk):
    blocks = offers("2025-01-15,AGUA,400,2", "2025-05-31,FUEGO,70,5", "2025-05-31,FUEGO,80,7")
    desk.load(**paper_market(), capacity_offers=blocks)
    assert capacity(desk) == {"AGUA": 150 * 5000, "FUEGO": 70 * 5000, "LUZ": -165 * 5000, "MINA": -55 * 5000}


def test_blocks_stand_until_the_next_ones_and_count_at_most_the_maximum(desk):
    """For ten days of thirty the price is 3, and for the rest 9."""
    blocks = offers("2025-06-01,AGUA,150,1", "2025-06-01,FUEGO,150,3", "2025-06-11,FUEGO,150,40")
    desk.load(**paper_market(), capacity_offers=blocks)
    assert capacity(desk)["FUEGO"] == 70 * (1000 + 6000)


def test_scarce_surplus_goes_in_proportion_to_the_shortfalls(desk):
    declared = daily(MONTH, "unit,available_mw,cost", "RIO,130,30", "GAS,70,100")
    desk.load(**paper_market() | {"declarations": declared})
    assert capacity(desk) == {"AGUA": 130 * 9000, "FUEGO": 70 * 9000, "LUZ": -150 * 9000, "MINA": -50 * 9000}


def test_the_peak_is_the_earliest_hour_of_highest_injection(desk):
    """Hours 9 and 15 both inject 210 MWh. In hour 9 the mine takes half of all withdrawal."""
    desk.load(
        **paper_market(
            gas=lambda day, hour: 80 if hour in (9, 15) else 70, mina=lambda day, hour: 147 if hour == 9 else 49
        )
    )
    lines = capacity(desk)
    assert lines["MINA"] == lines["LUZ"] == -231 * 9000 // 2


def test_contracts_move_capacity_and_the_dearest_pass_through_one_caps_the_price(desk):
    tables = paper_market()
    tables["parameters"] = tables["parameters"].replace("max_capacity_price,9", "")
    desk.load(**tables)
    assert "max_capacity_price" in desk.run("settle", MONTH, status=1).err
    desk.load(
        contracts="""contract,kind,seller,buyer,from,to,capacity_mw,capacity_price,pass_through,node
        A,supply,AGUA,LUZ,2025-01-01,2025-12-31,150,8,yes,CITY
        B,supply,FUEGO,MINA,2025-01-01,2025-12-31,60,12,no,HILLS"""
    )
    lines = capacity(desk)  # LUZ lacks 15 MW; FUEGO has 90 to spare and MINA 5
    assert lines["LUZ"] == -15 * 8000 and "AGUA" not in lines
    assert [str(lines[who]) for who in ("FUEGO", "MINA")] == ["113684.21", "6315.79"]


def test_a_days_balances_are_published_before_the_month_is_whole(desk):
    """Only 1 June is metered. LUZ has 100 of its 165 MW by contract, so 120 MW are bought."""
    first_day = {"gas": lambda day, hour: None if day.day > 1 else 70}
    desk.load(
        **paper_market(**first_day),
        capacity_offers=offers("2025-06-01,AGUA,150,2", "2025-06-01,FUEGO,150,5"),
        contracts="""contract,kind,seller,buyer,from,to,capacity_mw,node
        A,supply,AGUA,LUZ,2025-01-01,2025-12-31,100,CITY""",
    )
    rows = [list(row.values()) for row in desk.run("report", "capacity", "2025-06-01").rows]
    assert [[who, *map(Decimal, figures)] for _, who, *figures in rows] == [
        ["AGUA", 150, -100, 0, 50, 50, 0, 5],
        ["FUEGO", 150, 0, 0, 150, 70, 0, 5],
        ["LUZ", 0, 100, 165, -65, 0, 65, 5],
        ["MINA", 0, 0, 55, -55, 0, 55, 5],
    ]
    units = desk.run("report", "commercial-capacity", "2025-06-01").rows
    assert {row["unit"]: Decimal(row["mw"]) for row in units} == {"RIO": 150, "GAS": 100, "OIL": 50}
    assert "meter gas in 2025-06-02" in desk.run("report", "capacity", "2025-06-02", status=1).err
