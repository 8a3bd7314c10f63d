"""Long-term reserve in the month: commitments, breaches and money (RC 5.5.4, 5.5.5, 10.6)."""

import pytest

from tests.markets.yearly import MONTH, offers, operated, shown
from tests.support import daily

BREACHES = "date,participant,commitment,unit,mw\n"
DECLARED = "date,hour,unit,available_mw,cost\n"


@pytest.fixture
def market(desk):
    """FUEGO sells 108.8 MW at 6 USD/kW: 20 to AGUA, 31.6 to LUZ and 57.2 to MINA."""
    desk.load(**operated())
    desk.run("calculate", "long-term-reserve", "2026")
    return desk


def settled(desk, concept="long_term_reserve"):
    lines = desk.settle(MONTH)
    assert sum(lines.values()) == 0
    return {who: amount for (who, name), amount in lines.items() if name == concept}


def test_buyers_pay_the_providers_by_the_mw_that_they_bought(market):
    assert settled(market) == {"FUEGO": 652_800, "AGUA": -120_000, "LUZ": -189_600, "MINA": -343_200}
    explained = market.run("explain", MONTH, "LUZ", "long_term_reserve").out
    assert "RC 10.6.1.3" in explained and "652,800.0000 USD" in explained


def test_reserve_moves_capacity_in_the_daily_balance(desk):
    desk.load(**operated())
    # Each day LUZ needs 147 × 200 / 196 × 1.1 = 165 MW and has 140; MINA needs 55. Surplus stands at 9.
    assert "has offers of long-term reserve and no assignment" in desk.run("settle", MONTH).err
    assert settled(desk, "capacity") == {"LUZ": -225_000, "MINA": -495_000, "AGUA": 45_000, "FUEGO": 675_000}
    desk.run("calculate", "long-term-reserve", "2026")
    balances = shown(desk.run("report", "capacity", "2026-06-15"), "participant balance_mw")
    assert balances == ["AGUA 30", "FUEGO 41.2", "LUZ 6.6", "MINA 2.2"]
    assert settled(desk, "capacity") == {}


def test_committed_reserve_cannot_be_sold_again(market):
    contract = "contract,kind,seller,buyer,capacity_price,capacity_mw,from\n"
    market.load(contracts=contract + "C2,supply,FUEGO,MINA,7,21.2,")  # 130 − 108.8
    for tables in (
        {"contracts": contract + "C3,supply,FUEGO,LUZ,7,0.001,2026-06-30"},
        {"contracts": contract + "R1,reserve,FUEGO,AGUA,7,1,"},
        {"contract_amendments": "contract,from,capacity_mw\nC2,2026-06-10,22"},
    ):
        assert "committed 108.8 MW of its 130 firm MW" in market.load(**tables, status=1).err
    market.load(contracts=contract + "C3,supply,FUEGO,LUZ,7,100,2026-07-01")
    assert "RC 5.5.4.1" not in market.run("settle", MONTH).err


def test_a_month_that_was_settled_keeps_its_reserve_when_the_year_is_calculated_again(market):
    before = settled(market)
    market.load(firm_capacity=f"month,unit,mw\n{MONTH},GAS,5")
    assert "keep their assignment" in market.run("calculate", "long-term-reserve", "2026").err
    assert settled(market) == before


def test_a_provider_whose_firm_capacity_falls_under_its_reserve_is_flagged(market):
    market.load(firm_capacity=f"month,unit,mw\n{MONTH},GAS,5")
    assert "FUEGO provides 108.8 MW, and its contracts leave it 45 MW" in market.run("settle", MONTH).err  # OIL has 40


def test_a_producer_pays_back_the_prices_excess_over_the_first_failure_unit(market):
    # 220 MW are required. With 210 available the first failure unit sets 500; with 200, the second sets 800.
    market.load(declarations=f"{DECLARED}2026-06-10,18,GAS,10,100\n2026-06-10,19,GAS,0,100")
    # 108.8 MW × 300 = 32,640 is 5% of 652,800.
    assert settled(market) == {"FUEGO": 620_160, "AGUA": -114_000, "LUZ": -180_120, "MINA": -326_040}


def test_a_consumer_that_provides_reserve_pays_no_compensation(market):
    market.load(
        reserve_providers="participant,mw,method\nMINA,10,Stops a mill",
        reserve_offers=offers("MINA,10,2"),
        declarations=f"{DECLARED}2026-06-10,19,GAS,0,100",
    )
    market.run("calculate", "long-term-reserve", "2026")
    assert settled(market)["FUEGO"] == 563_160  # 98.8 × (6,000 − 300)
    # The cost is 563,160 + 60,000. MINA gets 60,000 and pays 57.2 / 108.8 of the cost, 327,617.21.
    assert abs(settled(market)["MINA"] * 100 + 26_761_721) <= 1


def test_the_reserve_that_a_consumer_provides_leaves_it_no_shorter_of_capacity(market):
    market.load(reserve_providers="participant,mw,method\nMINA,10,Stops a mill", reserve_offers=offers("MINA,10,2"))
    market.run("calculate", "long-term-reserve", "2026")
    assert settled(market, "capacity") == {}


def test_a_breach_forfeits_the_month_and_pays_for_its_worst_day_to_the_buyers(market):
    market.load(
        capacity_breaches=f"""{BREACHES}2026-06-03,FUEGO,long_term_reserve,GAS,20
            2026-06-04,FUEGO,long_term_reserve,GAS,17.2
            2026-06-04,FUEGO,long_term_reserve,OIL,10"""
    )
    # 27.2 MW × 6,000 = 163,200, which is 1,500 for each MW bought.
    assert settled(market) == {"FUEGO": -163_200, "AGUA": 30_000, "LUZ": 47_400, "MINA": 85_800}


def test_a_breach_is_of_what_was_committed_and_can_be_taken_back(market):
    for row, reason in {
        "AGUA,long_term_reserve,,5": "provides no long-term reserve",
        "FUEGO,contract,,5": "has sold no capacity by contract",
        "FUEGO,long_term_reserve,RIO,5": "does not belong to FUEGO",
    }.items():
        assert reason in market.load(status=1, capacity_breaches=f"{BREACHES}2026-06-03,{row}").err
    market.load(capacity_breaches=f"{BREACHES}2026-06-03,FUEGO,long_term_reserve,,500")
    assert settled(market)["FUEGO"] == -652_800  # no more than the 108.8 MW that it sold
    market.load(capacity_breaches=f"{BREACHES}2026-06-03,FUEGO,long_term_reserve,,0")
    assert settled(market)["FUEGO"] == 652_800


def test_the_days_on_which_a_commitment_was_not_backed_are_listed(market):
    market.load(
        reserve_providers="participant,mw,method\nMINA,10,Stops a mill",
        reserve_offers=offers("MINA,10,2"),
        interruptible_consumers="participant,mw,method\nMINA,10,Stops a mill",
        interruptible_offers=daily(MONTH, "participant,mw,price", "MINA,10,500").replace("07,MINA,10", "07,MINA,4"),
        declarations=f"{DECLARED}2026-06-03,1,GAS,20,100\n2026-06-04,1,RIO,100,30",
    )
    market.run("calculate", "long-term-reserve", "2026")
    market.load(capacity_breaches=f"{BREACHES}2026-06-03,FUEGO,long_term_reserve,GAS,25")
    assert shown(
        market.run("report", "commitment-shortfalls", MONTH), "date participant commitment short_mw recorded_mw"
    ) == [
        "2026-06-03 FUEGO long_term_reserve 28.8 25",  # it sold 98.8 MW and had 70
        "2026-06-04 AGUA contract 20 0",  # it sold 140 MW, bought 20 and had 100
        "2026-06-07 MINA long_term_reserve 6 0",
    ]
    flags = market.run("settle", MONTH).err
    assert "MINA did not back its reserve every day" in flags and "FUEGO did not" not in flags


def test_a_third_month_of_breach_bars_a_provider_through_the_next_year(desk):
    months = ["2026-03", "2026-04", "2026-05", MONTH, "2027-12", "2028-01"]
    tables = operated()
    for name in ("forecasts", "firm_capacity", "reserve_offers"):
        header, body = tables[name].split("\n", 1)
        tables[name] = "\n".join([header, *(body.replace(MONTH, month) for month in months)])
    desk.load(**tables)

    def provided(year):
        return shown(desk.run("calculate", "long-term-reserve", year), "month", participant="FUEGO")

    def breach(*days):
        return desk.load(capacity_breaches=BREACHES + "\n".join(f"{d},FUEGO,long_term_reserve,,5" for d in days)).err

    assert provided(2026) == months[:4]
    assert "disqualified" not in breach("2026-03-02", "2026-04-02", "2026-04-03")
    assert "disqualified after 2026-05 through 2027" in breach("2026-05-02")
    assert "istmo calculate long-term-reserve 2026" in desk.run("settle", MONTH, status=1).err
    assert [provided(year) for year in (2026, 2027, 2028)] == [months[:3], [], ["2028-01"]]
    assert settled(desk) == {}
    breaches = shown(desk.run("report", "market", MONTH), "figure participant", section="breaches")
    assert breaches == ["barred from long-term reserve FUEGO"]
