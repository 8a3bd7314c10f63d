"""An award's month on the statement. In the paper market MINA takes 49 MW, and the price is 100 USD/MWh."""

import datetime as dt
from decimal import Decimal

from istmo_exact.calendar import hours_of
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.settlement.statements import statements
from istmo_settlement.state import MarketMonth
from tests.support import hourly_readings, paper_market

JUNE = "2025-06"
OFFERS = "auction,offer,participant,mwh,price,unit,fixed_price,om_cost,bbl_per_kwh,fuel"
GAS_AT_70 = "S,O2,FUEGO,20000,70,GAS,12,4.5,0.0015,bunker"


def awarded(desk, mwh, *offers, term="2025-06-01,2025-06-30,", **tables):
    auction = {
        "auctions": f"auction,date,from,to,closes\nS,2025-05-05,{term}",
        "auction_demand": f"auction,participant,mwh\nS,MINA,{mwh}",
        "auction_offers": "\n".join([OFFERS, *offers]),
    }
    desk.load(**paper_market() | auction | tables)
    desk.run("advance", "2025-05-30")
    desk.run("calculate", "auction", "S")


def exchange(lines):
    return {who: amount for (who, concept), amount in lines.items() if concept == "exchange"}


def contracted_mwh(desk):
    with desk.open() as market:
        issued = statements(market.state(), JUNE)
    return {s.participant: s.hourly_wh["contracted"] for s in issued if "contracted" in s.hourly_wh}


def test_a_client_is_followed_hour_by_hour_until_its_award_is_used_up_and_buys_the_rest_spot(desk):
    awarded(desk, 1000, "S,O1,AGUA,700,60,,,,,", "S,O2,FUEGO,900,70,,,,,")
    lines = desk.settle(JUNE)
    assert exchange(lines) == {"MINA": -63_000, "AGUA": 42_000, "FUEGO": 21_000}
    assert (lines["MINA", "spot"], lines["AGUA", "spot"]) == ((1000 - 49 * 720) * 100, (130 * 720 - 700) * 100)
    hours = contracted_mwh(desk)
    assert hours["MINA"].tolist() == [49_000_000] * 20 + [20_000_000] + [0] * 699
    assert (hours["AGUA"][0], hours["FUEGO"][0]) == (-34_300_000, -14_700_000)
    assert not sum(hours.values()).any()


def test_offers_are_ranked_again_at_the_months_fuel_price_and_what_is_not_needed_lapses(desk):
    awarded(desk, 40000, "S,O1,AGUA,20000,80,,,,,", GAS_AT_70)
    assert "no bunker for 2025-06" in " ".join(desk.run("settle", JUNE, status=1).err.split())
    # 35,280 MWh are needed. At 30 USD/bbl the thermal price is 16.5 + 45 = 61.5, and it sells its whole award.
    desk.load(fuel_prices="month,fuel,price\n2025-06,bunker,30")
    assert exchange(desk.settle(JUNE)) == {"FUEGO": 1_230_000, "AGUA": 15_280 * 80, "MINA": -2_452_400}
    # At 50.01 it is 91.515, and it goes last.
    desk.load(fuel_prices="month,fuel,price\n2025-06,bunker,50.01")
    assert exchange(desk.settle(JUNE)) == {
        "AGUA": 1_600_000,
        "FUEGO": Decimal("1398349.20"),
        "MINA": Decimal("-2998349.20"),
    }


def test_a_month_has_its_days_part_of_the_award_and_none_before_the_term(desk):
    awarded(desk, 41_000, "S,O1,AGUA,50000,60,,,,,", term="2025-06-21,2025-07-31,")  # 10 of its 41 days
    assert exchange(desk.settle(JUNE)) == {"MINA": -600_000, "AGUA": 600_000}
    assert contracted_mwh(desk)["MINA"].nonzero()[0][0] == 20 * 24


def test_awards_cover_what_contracts_leave_oldest_first(desk):
    awarded(
        desk,
        5000,
        "S,O1,AGUA,5000,60,,,,,",
        contracts="""contract,kind,seller,buyer,from,to,energy_rule,energy_value,node
            C,supply,FUEGO,MINA,2025-06-01,2025-06-30,fixed,39,HILLS""",
    )
    desk.load(
        auctions="auction,date,from,to\nA,2025-05-20,2025-06-01,2025-06-30",
        auction_demand="auction,participant,mwh\nA,MINA,5000",
        auction_offers="auction,offer,participant,mwh,price\nA,O1,FUEGO,5000,50",
    )
    desk.run("calculate", "auction", "A")
    lines = desk.settle(JUNE)
    assert exchange(lines) == {"AGUA": 300_000, "FUEGO": (7200 - 5000) * 50, "MINA": -410_000}
    assert ("MINA", "spot") not in lines


def test_all_clients_pay_one_price_and_none_takes_what_another_leaves(desk):
    paper = paper_market()
    awarded(
        desk,
        "1000\nS,PAN,1000",
        "S,O1,AGUA,860,50,,,,,",
        "S,O2,FUEGO,2000,70,,,,,",
        participants=paper["participants"] + "\nPAN,Panificadora,large_client",
        meters=paper["meters"] + "\npan,PAN,CITY,withdrawal,",
        readings=paper["readings"] + hourly_readings(JUNE, {"pan": 1}).removeprefix("meter,end,kwh"),
    )
    # PAN needs 720 of its 1,000. The 1,720 MWh are half at 50 and half at 70.
    assert exchange(desk.settle(JUNE)) == {"MINA": -60_000, "PAN": -43_200, "AGUA": 43_000, "FUEGO": 60_200}


def test_an_auction_run_here_delivers_nothing_until_the_regulator_has_no_objection(desk):
    awarded(desk, 1000, "S,O1,AGUA,1000,60,,,,,", term="2025-06-01,2025-06-30,2025-05-04 12:00")
    assert "awaits the regulator" in " ".join(desk.run("settle", JUNE).err.split())
    assert exchange(desk.settle(JUNE)) == {}
    desk.load(auction_reviews="auction,decision\nS,no_objection")
    assert exchange(desk.settle(JUNE)) == {"MINA": -60_000, "AGUA": 60_000}


def test_a_days_estimate_has_a_days_part_of_the_award_and_needs_no_fuel_price(desk):
    awarded(desk, 15_000, GAS_AT_70)
    with desk.open() as market:
        day = MarketMonth(MonthEnergy(market.state(), JUNE, hours_of(dt.date(2025, 6, 9))))
        assert day.contracted_wh[day.energy.participant_row["MINA"]].sum() == 500_000_000
