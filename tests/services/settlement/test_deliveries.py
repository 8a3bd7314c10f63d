"""The energy that contracts move, and their money. June 2025 has 720 hours: 21 business days and 9 of rest.

RIO (150 MW) makes 130 MWh an hour and GAS (100 MW) 70; LUZ takes 147 and MINA 49. The price is 100 USD/MWh.
"""

from decimal import Decimal

from tests.markets.day_ahead import contracts, on_day, said, table
from tests.support import daily, paper_market

MONTH = "2025-06"
AMOUNTS = ("mwh", "energy_amount", "capacity_amount", "option_amount")


def annex(desk):
    return {
        (row["contract"], row["buyer"]): tuple(Decimal(row[n]) for n in AMOUNTS) for row in desk.result("contracts")
    }


def spot_mwh(lines):
    return {who: amount / 100 for (who, concept), amount in lines.items() if concept == "spot"}


def test_each_energy_rule_moves_its_energy_and_its_money_stays_out_of_the_pool(desk):
    desk.load(
        **paper_market(),
        contracts=contracts(
            "capacity_mw,capacity_price,energy_rule,energy_value,energy_price,unit",
            "FIXED,supply,AGUA,LUZ,,,,,fixed,10,60,",
            "SHARE,supply,AGUA,MINA,2025-06-11,2025-06-20,,,share,50,70,",
            "HOURS,supply,AGUA,LUZ,,,,,schedule,,80,",
            "PPA,supply,FUEGO,LUZ,,,20,0,ppa,,90,GAS",
            "FLEET,reserve,FUEGO,AGUA,,,30,5,,,50,",
            "MW,supply,AGUA,LUZ,2025-06-16,,40,9,,,,",
        ),
        contract_hours=on_day("hour,contract,mwh", ",HOURS,5", "19,HOURS,25"),
    )
    lines = desk.settle(MONTH)
    assert annex(desk) == {
        ("FIXED", "LUZ"): (10 * 720, 7200 * 60, 0, 0),
        ("SHARE", "MINA"): (49 * 240 // 2, 5880 * 70, 0, 0),
        ("HOURS", "LUZ"): (23 * 5 + 25, 140 * 80, 0, 0),
        ("PPA", "LUZ"): (14 * 720, 10_080 * 90, 0, 0),  # 70 × 20 / 100
        ("FLEET", "AGUA"): (14 * 720, 10_080 * 50, 30_000 * 5, 0),  # 70 × 30 / (100 + 50)
        ("MW", "LUZ"): (0, 0, 40_000 * 9 * 15 // 30, 0),
    }
    assert spot_mwh(lines) == {
        "AGUA": 130 * 720 - 7200 - 5880 - 140 + 10_080,
        "FUEGO": 70 * 720 - 10_080 - 10_080,
        "LUZ": -147 * 720 + 7200 + 140 + 10_080,
        "MINA": -49 * 720 + 5880,
    }


def test_several_buyers_take_their_percentages_and_each_hour_is_rounded_to_the_wh(desk):
    desk.load(
        **paper_market(),
        contracts=contracts(
            "capacity_mw,capacity_price,energy_rule,energy_value,buyer_percent",
            "JOINT,supply,AGUA,LUZ,,,40,8,fixed,10.000002,75",
            "JOINT,supply,AGUA,MINA,,,40,8,fixed,10.000002,25",
        ),
    )
    desk.settle(MONTH)
    assert annex(desk) == {  # 7.5000015 and 2.5000005 MWh both round up
        ("JOINT", "LUZ"): (Decimal("7.500002") * 720, 0, 30_000 * 8, 0),
        ("JOINT", "MINA"): (Decimal("2.500001") * 720, 0, 10_000 * 8, 0),
    }


def test_the_price_option_pays_only_above_its_strike_and_within_the_term(desk):
    desk.load(
        **paper_market(),
        contracts=contracts(
            "capacity_mw,strike",
            "LOW,supply,AGUA,LUZ,,,10,90",
            "AT,supply,AGUA,LUZ,,,10,100",
            "LATE,supply,AGUA,LUZ,2025-06-30,,10,90",
        ),
    )
    desk.load(system=on_day("hour,reserve_mw", "19,60"))  # 260 MW need OIL, at 180
    desk.settle(MONTH)
    options = {name: amounts[3] for (name, _), amounts in annex(desk).items()}
    assert options == {"LOW": 10 * (719 * 10 + 90), "AT": 10 * 80, "LATE": 10 * 24 * 10}


def test_an_amendment_and_a_termination_change_only_their_days_and_explain_names_them(desk):
    desk.load(
        **paper_market(),
        contracts=contracts(
            "capacity_mw,capacity_price,energy_rule,energy_value,energy_price", "C,supply,AGUA,LUZ,,,30,6,fixed,10,60"
        ),
        contract_amendments="contract,from,energy_value,capacity_price\nC,2025-06-11,20,9",
        contract_terminations="contract,to\nC,2025-06-25",
    )
    lines = desk.settle(MONTH)
    mwh = 10 * 240 + 20 * 360
    assert annex(desk) == {("C", "LUZ"): (mwh, mwh * 60, 30_000 * (6 * 10 + 9 * 15) // 30, 0)}
    assert spot_mwh(lines)["LUZ"] == -147 * 720 + mwh
    explained = said(desk.run("explain", MONTH, "LUZ", "spot"))
    assert "ContractsAmended" in explained and "ContractsTerminated" in explained


def test_quantities_and_prices_vary_by_season_kind_of_day_and_hour(desk):
    desk.load(
        **paper_market(),
        contracts=contracts(
            "capacity_mw,capacity_price,energy_rule,energy_value,energy_price",
            "PEAK,supply,AGUA,LUZ,,,,,fixed,10,60",
            "NIGHT,supply,AGUA,MINA,,,,,share,100,60",
            "SEASON,supply,FUEGO,LUZ,,,30,6,,,",
        ),
        contract_periods=table(
            "contract,period,from,to,first_month,last_month,days,first_hour,last_hour,"
            "capacity_mw,capacity_price,energy_value,energy_price",
            "PEAK,day,,,,,business,10,17,,,25,90",
            "PEAK,dry,,,12,4,,,,,,99,999",
            "NIGHT,night,,,,,,23,2,,,50,",
            "SEASON,rest,2025-01-01,2025-12-31,5,11,rest,,,10,,,",
            "SEASON,evening,,,,,,19,24,,12,,",
        ),
        holidays="date,name\n2025-06-02,Día de duelo",
    )
    desk.settle(MONTH)
    peak = 20 * 8  # the holiday leaves 20 business days, and 10 of rest
    assert annex(desk) == {
        ("PEAK", "LUZ"): (25 * peak + 10 * (720 - peak), 25 * peak * 90 + 10 * (720 - peak) * 60, 0, 0),
        ("NIGHT", "MINA"): (49 * 30 * (20 + 4 // 2), 32_340 * 60, 0, 0),
        ("SEASON", "LUZ"): (0, 0, (30_000 * 20 + 10_000 * 10) * (18 * 6 + 6 * 12) // 720, 0),
    }


def test_an_indexed_price_needs_the_months_fuel_price_and_adds_it(desk):
    desk.load(
        **paper_market(),
        contracts=contracts(
            "energy_rule,energy_value,energy_price,fuel,bbl_per_kwh", "C,supply,FUEGO,LUZ,,,fixed,10,12,bunker,0.0015"
        ),
        fuel_prices="month,fuel,price\n2025-05,bunker,1",
    )
    assert "no price for bunker in 2025-06" in said(desk.run("settle", MONTH, status=1))
    desk.load(fuel_prices="month,fuel,price\n2025-06,bunker,70")
    desk.settle(MONTH)
    assert annex(desk)["C", "LUZ"][1] == 7200 * (12 + 105)  # 1,000 × 0.0015 × 70 USD/MWh of fuel


def test_capacity_is_paid_as_available_up_to_the_target_less_the_penalty(desk):
    desk.load(
        **paper_market(),
        contracts=contracts(
            "capacity_mw,capacity_price,unit,availability_percent,penalty_price",
            "A,supply,AGUA,LUZ,,,90,7.2,RIO,90,3.6",
            "B,supply,AGUA,MINA,,,30,7.2,RIO,,",
        ),
    )
    desk.load(declarations=on_day("unit,available_mw,cost", "RIO,60,30"))
    desk.settle(MONTH)
    # The target is 81 MW. On the 10th A has 90 / 120 of RIO's 60 MW, which is 45, and lacks 36.
    # A MW for an hour costs 1,000 × 7.2 / 720 = 10 USD, and its penalty 5.
    assert annex(desk)["A", "LUZ"][2] == (81 * 696 + 45 * 24) * 10 - 36 * 24 * 5
    assert annex(desk)["B", "MINA"][2] == 30 * 720 * 10
    (row,) = desk.run("report", "contract-availability", MONTH).rows
    means = [Decimal(row[f"{name}_mw"]) for name in ("contracted", "target", "available", "paid", "short")]
    assert means == [90, 81, Decimal("88.5"), Decimal("79.8"), Decimal("1.2")]


def test_a_failed_test_lowers_availability_until_the_next_and_reserve_bought_makes_up(desk):
    desk.load(
        **paper_market(),
        contracts=contracts(
            "capacity_mw,capacity_price,availability_percent",
            "A,supply,AGUA,LUZ,,,140,7.2,100",
            "R,reserve,FUEGO,AGUA,2025-06-04,,15,,",
        ),
        capacity_tests=table(
            "date,unit,mw,passed", "2025-05-20,RIO,100,no", "2025-06-06,RIO,120,no", "2025-06-11,RIO,140,yes"
        ),
    )
    desk.settle(MONTH)
    assert annex(desk)["A", "LUZ"][2] == (3 * 100 + 2 * 115 + 5 * 135 + 20 * 140) * 24 * 10


def test_the_target_can_vary_by_hour_and_a_good_hour_does_not_make_up_for_a_bad_one(desk):
    market = paper_market()
    market["declarations"] += "\n" + daily(MONTH, "", "SOL,30,0,0").partition("\n")[2]
    market["units"] += "\nSOL,AGUA,solar,40"
    desk.load(
        **market,
        contracts=contracts(
            "capacity_mw,capacity_price,unit,availability_percent", "A,supply,AGUA,LUZ,,,40,7.2,SOL,50"
        ),
        contract_periods="contract,period,first_hour,last_hour,availability_percent\nA,noon,10,15,100",
    )
    desk.settle(MONTH)
    assert annex(desk)["A", "LUZ"][2] == (18 * 20 + 6 * 30) * 30 * 10


def test_each_distributor_pays_its_part_of_the_principal_buyers_contract(desk):
    market = paper_market()
    market["participants"] += "\nNORTE,Luz del Norte,distributor"
    desk.load(
        **market,
        purchase_requests=table("tender,distributor,capacity_mw,energy_mwh", "T,LUZ,60,1000", "T,NORTE,20,1000"),
        principal_contracts=table(
            "contract,tender,seller,capacity_mw,capacity_price,energy_value,energy_price", "P,T,AGUA,40,8,10,60"
        ),
    )
    lines = desk.settle(MONTH)
    assert annex(desk) == {
        ("P-LUZ", "LUZ"): (5 * 720, 3600 * 60, 30_000 * 8, 0),
        ("P-NORTE", "NORTE"): (5 * 720, 3600 * 60, 10_000 * 8, 0),
    }
    assert spot_mwh(lines)["NORTE"] == 3600  # it consumes nothing, so it sells all that it bought
