"""An auction, from its call to the regulator's review."""

import hashlib
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from istmo_guarantees.rules.amounts import award_guarantee_usd
from istmo_offers.rules.auction import lottery

SECRET = "a-secret-of-the-regulator"
CALLS = "auction,date,from,to,closes,commitment"
DEMAND = "auction,participant,mwh,withdrawn,received"
OFFERS = "auction,offer,participant,mwh,price,received"
INDEXED = "auction,offer,participant,mwh,price,unit,fixed_price,om_cost,bbl_per_kwh,fuel"
NO_OBJECTION = "auction,decision\nS,no_objection"


def sha256(text):
    return hashlib.sha256(text.encode()).hexdigest()


def table(header, *rows):
    return "\n".join([header, *(f"S,{row}" for row in rows)])


def said(run):
    return " ".join(run.err.split())


def award(desk, verb="calculate"):
    return {r["participant"]: (Decimal(r["mwh"]), Decimal(r["price"])) for r in desk.run(verb, "auction", "S").rows}


def status(desk):
    return next(r["note"] for r in desk.run("report", "auction-minutes", "S").rows if r["item"] == "status")


@pytest.fixture
def desk(desk):
    """Held on Friday 31 October 2025. 3, 4, 5 and 10 November are not business days, so clients may withdraw
    through Friday the 7th and claim through Thursday the 13th."""
    desk.load(
        participants="\n".join(
            ["participant,name,kind", "LUZ,Luz,distributor"]
            + [f"{who},{who},generator" for who in ("AGUA", "FUEGO", "SOL")]
            + [f"C{n},Cliente {n},large_client" for n in range(1, 5)]
        ),
        units="unit,participant,technology,effective_mw\nRIO,AGUA,hydro,1\nGAS,FUEGO,thermal,1",
        holidays="date,holiday\n2025-11-03,yes\n2025-11-04,yes\n2025-11-05,yes\n2025-11-06,no\n2025-11-10,yes",
        auctions=table(CALLS, "2025-10-31,2025-12-01,2026-01-31,,"),
        auction_demand=table(DEMAND, "C1,600,,", "C2,400,,"),
    )
    return desk


@pytest.fixture
def offered(desk):
    desk.load(auction_offers=table(OFFERS, "O1,AGUA,600,50,", "O2,FUEGO,900,80,", "O3,SOL,300,80,"))
    return desk


@pytest.fixture
def live(desk):
    """Run on the platform, with a secret seed. 1,000 MWh are offered."""
    desk.load(
        auctions=table(CALLS, f"2025-10-31,2025-12-01,2026-01-31,2025-10-30 15:00,{sha256(SECRET)}"),
        auction_offers=table(OFFERS, "O1,AGUA,600,51.37,", "O2,FUEGO,400,80,"),
    )
    return desk


def test_producers_get_their_own_price_and_clients_pay_the_weighted_mean(offered):
    # 600 at 50, and 400 at 80 shared 3 to 1: (30,000 + 32,000) / 1,000.
    assert award(offered) == {"C1": (600, 62), "C2": (400, 62), "AGUA": (600, 50), "FUEGO": (300, 80), "SOL": (100, 80)}


def test_a_producer_with_several_offers_has_one_row_at_their_mean(desk):
    desk.load(auction_offers=table(OFFERS, "O1,AGUA,750,40,", "O2,AGUA,750,60,"))
    assert award(desk)["AGUA"] == (1000, 45)


def test_the_minutes_name_each_buyers_and_sellers_part_and_the_reference_prices(offered):
    header = "auction,distributor,energy_price,full_price"
    assert "not a distributor" in said(offered.load(reference_prices=table(header, "C1,90,120"), status=1))
    offered.load(reference_prices=table(header, "LUZ,90,120"))
    award(offered)
    rows = {(r["item"], r["participant"]): r for r in offered.run("report", "auction-minutes", "S").rows}
    parts = {key: Decimal(row["percent"]) for key, row in rows.items() if row["percent"]}
    assert parts == {
        ("buy", "C1"): 60,
        ("buy", "C2"): 40,
        ("sell", "AGUA"): 60,
        ("sell", "FUEGO"): 30,
        ("sell", "SOL"): 10,
    }
    assert rows["reference", "LUZ"]["price"] == "90"


def test_a_withdrawal_within_two_business_days_clears_the_auction_again(offered):
    award(offered)
    offered.load(auction_demand=table(DEMAND, "C2,400,2025-11-07,"))
    assert award(offered, "report") == {"C1": (600, 50), "AGUA": (600, 50)}
    assert "opened" in said(offered.load(auction_demand=table(DEMAND, "C2,400,,"), status=1))


@pytest.mark.parametrize("row", ["C2,400,2025-11-08,", "C2,400,2025-11-07,2025-11-08 00:01"])
def test_a_late_withdrawal_is_refused(offered, row):
    before = award(offered)
    assert "through 2025-11-07 (BE 3.4.8)" in said(offered.load(auction_demand=table(DEMAND, row), status=1))
    assert award(offered) == before


def test_a_late_withdrawal_loaded_with_its_demand_leaves_the_demand_standing(offered):
    rows = table(DEMAND, "C3,100,2025-11-11,", "C4,100,2025-11-06,2025-11-06 09:00")
    assert "its demand stands" in said(offered.load(auction_demand=rows))
    assert [who for who in award(offered) if who.startswith("C")] == ["C1", "C2", "C3"]


def test_offers_are_numbered_and_timed_and_nothing_tells_their_contents_before_the_opening(live):
    rows = table(OFFERS, "B,SOL,777,43.21,2025-10-30 09:00", "A,SOL,777,43.21,2025-10-30 15:00")
    runs = [
        live.load(auction_offers=rows),
        live.load(auction_offers=table(OFFERS, "Z,SOL,777,43.21,2025-10-30 15:01"), status=1),
        live.load(auction_offers=table(OFFERS, "O1,AGUA,777,43.21,"), status=1),
        live.run("calculate", "auction", "S", status=1),
        live.run("report", "auction", "S", status=1),
        live.run("report", "auction-minutes", "S"),
        register := live.run("report", "auction-offers", "S"),
    ]
    assert [(r["number"], r["status"], r["offer"], r["participant"]) for r in register.rows] == [
        (number, "sealed", "", "") for number in "1234"
    ]
    assert register.rows[2]["received"].startswith("2025-10-30")
    assert "closed 2025-10-30 15:00" in said(runs[1])
    assert "cannot be changed or taken back (BE 3.4.2)" in said(runs[2])
    assert "sealed until" in said(runs[3])
    assert not any(secret in run.out + run.err for run in runs for secret in ("43.21", "51.37"))
    live.run("advance", "2025-10-30")
    award(live)
    assert [(r["number"], r["offer"], r["price"]) for r in live.run("report", "auction-offers", "S").rows] == [
        ("1", "O1", "51.3700"),
        ("2", "O2", "80.0000"),
        ("3", "B", "43.2100"),
        ("4", "A", "43.2100"),
    ]
    assert "opened" in said(live.load(auction_offers=table(OFFERS, "Y,SOL,1,1,"), status=1))


@pytest.mark.parametrize(
    ("tables", "refusal"),
    [
        ({"auctions": f"{CALLS}\nT,2025-10-31,2026-01-01,2028-01-01,,"}, "longer than two years"),
        ({"auctions": f"{CALLS}\nT,2025-10-31,2026-01-01,2027-12-31,,"}, None),
        ({"auctions": table(CALLS, f"2025-10-31,2025-12-01,2026-01-31,,{'0' * 64}")}, "cannot change"),
        ({"auction_demand": table(DEMAND, "LUZ,5,,")}, "not a large client"),
        ({"auction_demand": table(DEMAND, "C3,5,,2025-11-01 08:00")}, "closed"),
        ({"auction_offers": table(OFFERS, "O9,C1,5,5,")}, "not a producer"),
        ({"auction_offers": table(INDEXED, "O9,AGUA,5,5,RIO,1,1,0.001,bunker")}, "BE 3.3"),
        ({"auction_offers": table(INDEXED, "O9,FUEGO,5,5,GAS,1,1,,bunker")}, "bbl_per_kwh"),
        ({"auction_offers": table(INDEXED, "O9,FUEGO,5,5,UNLISTED,1,1,0.001,bunker")}, None),
        ({"struck_offers": "auction,offer,reason\nS,O1,none"}, "not opened yet"),
    ],
)
def test_an_auction_takes_only_what_its_rules_allow(offered, tables, refusal):
    assert (refusal or "") in said(offered.load(**tables, status=int(bool(refusal))))


def test_an_offer_without_backing_is_flagged_at_the_opening_and_may_be_struck_out(desk):
    # The term has 1,488 hours, so each MW backs 1,488 MWh. SOL has no unit.
    desk.load(auction_offers=table(OFFERS, "O1,AGUA,1488,60,", "O2,SOL,500,40,", "O3,FUEGO,1489,90,"))
    flags = said(desk.run("calculate", "auction", "S"))
    assert ["O1" in flags, "O2" in flags, "O3" in flags] == [False, True, True]
    assert award(desk)["SOL"] == (500, 40)
    assert "no offer O9" in said(desk.load(struck_offers="auction,offer,reason\nS,O9,none", status=1))
    desk.load(struck_offers="auction,offer,reason\nS,O2,it has no plant")
    assert award(desk, "report") == {"C1": (600, 60), "C2": (400, 60), "AGUA": (1000, 60)}


def test_reserve_bought_from_another_producer_backs_an_offer(desk):
    desk.load(
        contracts="contract,kind,seller,buyer,from,to,capacity_mw,node\nR,reserve,FUEGO,SOL,2025-01-01,2025-12-31,1,N",
        auction_offers=table(OFFERS, "O1,SOL,744,40,", "O2,AGUA,300,50,"),
    )
    assert "BE 2.5" not in said(desk.run("calculate", "auction", "S"))


def by_the_manual(seed, demand, supply):
    drawn = set()
    for client in sorted(demand, key=lambda client: sha256(f"{seed}|{client}")):
        if demand[client] <= supply:
            drawn.add(client)
            supply -= demand[client]
    return drawn


def test_the_lottery_waits_for_the_withdrawals_and_the_committed_seed_and_an_auditor_can_repeat_it(live):
    live.load(auction_demand=table(DEMAND, "C3,500,,", "C4,300,,"))
    live.run("advance", "2025-10-30")
    # Everything offered would sell: (600 × 51.37 + 400 × 80) / 1,000.
    assert award(live)["C1"] == (0, Decimal("62.822"))
    assert status(live).startswith("awaiting the lottery")
    assert "may withdraw through" in said(live.load(auction_seeds=f"auction,seed\nS,{SECRET}", status=1))
    live.load(auction_demand=table(DEMAND, "C2,400,2025-11-06,"))
    live.run("advance", "2025-11-13")
    assert "has not been drawn" in said(live.load(auction_reviews=NO_OBJECTION, status=1))
    assert "not the seed" in said(live.load(auction_seeds="auction,seed\nS,a-luckier-one", status=1))
    live.load(auction_seeds=f"auction,seed\nS,{SECRET}")

    demand = {"C1": 600, "C3": 500, "C4": 300}
    seed = sha256(f"{SECRET}|O1|600.000000|51.3700|O2|400.000000|80.0000")
    drawn, result = by_the_manual(seed, demand, 1000), award(live, "report")
    assert {who: mwh for who, (mwh, _) in result.items() if who in demand} == {who: demand[who] for who in drawn}
    assert sum(mwh for who, (mwh, _) in result.items() if who not in demand) == sum(demand[who] for who in drawn)
    tickets = live.run("report", "auction-lottery", "S").rows
    assert [row["ticket"] for row in tickets] == sorted(sha256(f"{seed}|{who}") for who in demand)
    assert "disclosed" in said(live.load(auction_demand=table(DEMAND, "C4,300,2025-11-06,"), status=1))


def test_a_call_with_no_commitment_has_its_id_for_a_secret(desk):
    desk.load(auction_offers=table(OFFERS, "O1,AGUA,700,50,"))
    (drawn,) = by_the_manual(sha256("S|O1|700.000000|50.0000"), {"C1": 600, "C2": 400}, 700)
    mwh = {"C1": 600, "C2": 400}[drawn]
    assert award(desk) == {drawn: (mwh, 50), "AGUA": (mwh, 50)}


def test_striking_an_offer_out_does_not_change_the_tickets(desk):
    desk.load(auction_offers=table(OFFERS, "O1,AGUA,700,50,", "O2,SOL,100,40,"))
    award(desk)
    before = desk.run("report", "auction-lottery", "S").rows
    desk.load(struck_offers="auction,offer,reason\nS,O2,it has no plant")
    assert desk.run("report", "auction-lottery", "S").rows == before


def test_a_withdrawal_that_ends_the_shortage_ends_the_lottery(desk):
    desk.load(auction_offers=table(OFFERS, "O1,AGUA,500,50,"))
    assert award(desk) == {"C2": (400, 50), "AGUA": (400, 50)}  # C1's 600 do not fit, whatever its ticket
    desk.load(auction_demand=table(DEMAND, "C1,600,2025-11-06,"))
    assert "no lottery" in said(desk.run("report", "auction-lottery", "S", status=1))


@pytest.mark.parametrize(
    ("offers", "withdrawn", "expected"),
    [
        (["O1,AGUA,1000,50,", "O2,SOL,9,51,"], "", {"C1": (600, 50), "C2": (400, 50), "AGUA": (1000, 50)}),
        (["O1,AGUA,1000,50,", "O2,SOL,0,1,"], "", {"C1": (600, 50), "C2": (400, 50), "AGUA": (1000, 50)}),
        (["O1,AGUA,399,50,"], "", {}),
        (["O1,AGUA,1000,50,"], "2025-10-31", {}),
    ],
    ids=["demand exactly on a step", "supply exactly enough", "no client fits", "every client withdraws"],
)
def test_an_auction_clears_on_its_boundaries(desk, offers, withdrawn, expected):
    demand = table(DEMAND, f"C1,600,{withdrawn},", f"C2,400,{withdrawn},")
    desk.load(auction_offers=table(OFFERS, *offers), auction_demand=demand)
    assert award(desk) == expected


def test_a_demand_above_the_clients_forecast_is_flagged(desk):
    # January is half the term, so 250 MWh forecast for it stand for 500.
    desk.load(forecasts="month,participant,consumption_mwh\n2026-01,C3,250\n2026-01,C4,250\n2026-02,C4,9000")
    flags = said(desk.load(auction_demand=table(DEMAND, "C3,500,,", "C4,501,,")))
    assert "C4" in flags and "more than the 500.000 MWh" in flags and "C3" not in flags


@given(st.integers().map(str), st.dictionaries(st.sampled_from("ABCDEÑ"), st.integers(1, 50)), st.integers(0, 120))
def test_a_lottery_serves_whole_clients_and_leaves_out_none_that_would_fit(seed, demand, supply):
    drawn = lottery(seed, demand, supply)
    left = supply - sum(drawn.values())
    assert left >= 0
    assert all(drawn[who] == wh if who in drawn else wh > left for who, wh in demand.items())
    assert drawn == lottery(seed, dict(reversed(demand.items())), supply)


def guarantees(desk, year):
    with desk.open() as market:
        return award_guarantee_usd(market.state(), year)


def test_an_award_takes_effect_with_the_no_objection_which_follows_the_claims_and_is_final(live):
    live.run("advance", "2025-10-30")
    award(live)
    claims = "auction,claim,participant,reason,received"
    assert "through 2025-11-13" in said(live.load(auction_reviews=NO_OBJECTION, status=1))
    assert "claims closed" in said(live.load(auction_claims=table(claims, "R0,SOL,late,2025-11-14 08:00"), status=1))
    live.load(auction_claims=table(claims, "R1,SOL,the call was not public,2025-11-13 16:00"))
    live.run("advance", "2025-11-13")
    assert "R1 has no answer" in said(live.load(auction_reviews=NO_OBJECTION, status=1))
    assert status(live).startswith("awaiting the regulator")
    assert guarantees(live, 2025) == {}

    live.load(
        auction_answers="auction,claim,participant,upheld,reason\nS,R1,SOL,no,it was", auction_reviews=NO_OBJECTION
    )
    assert status(live).startswith("in force")
    assert guarantees(live, 2025)["FUEGO"] == 200 * 80
    assert "final" in said(live.load(struck_offers="auction,offer,reason\nS,O1,none", status=1))
    assert "final" in said(live.load(auction_reviews="auction,decision\nS,objection", status=1))


def test_a_running_award_counts_toward_both_sides_guarantees_until_the_regulator_objects(offered):
    award(offered)
    # December and January have half of it each.
    one_month = {"C1": 300 * 62, "C2": 200 * 62, "AGUA": 300 * 50, "FUEGO": 150 * 80, "SOL": 50 * 80}
    assert [guarantees(offered, year) for year in (2025, 2026, 2027)] == [one_month, one_month, {}]
    offered.load(auction_reviews="auction,decision\nS,objection")
    assert guarantees(offered, 2026) == {}


def test_calculate_guarantees_adds_an_awards_dearest_month_to_the_clients_and_the_producers(offered):
    offered.load(
        price_forecast="month,price\n2026-01,100", forecasts="month,participant,consumption_mwh\n2026-01,C1,12"
    )

    def local():
        return {r["participant"]: Decimal(r["local"]) for r in offered.run("calculate", "guarantees", "2026").rows}

    before = local()
    award(offered)
    added = {who: usd - before[who] for who, usd in local().items() if usd != before[who]}
    assert added == {"C1": 300 * 62, "C2": 200 * 62, "AGUA": 300 * 50, "FUEGO": 150 * 80, "SOL": 50 * 80}


def test_an_auction_that_closes_with_no_offer_awards_nothing(desk):
    desk.load(auctions=table(CALLS, "2025-10-31,2025-12-01,2026-01-31,2025-10-30 15:00,"))
    desk.run("advance", "2025-10-30")
    assert award(desk) == {}


def test_an_unknown_auction_and_one_with_no_offers_are_refused(desk):
    assert "no auction T" in said(desk.run("calculate", "auction", "T", status=1))
    assert "no offers" in said(desk.run("calculate", "auction", "S", status=1))


def indexed(desk, *fuel_prices):
    """FUEGO states 1 USD/MWh for 400 + 5 + 1.5 × the barrel, and only it can serve the last 100 MWh."""
    offers = table(INDEXED, "O1,AGUA,900,60,,,,,", "O2,FUEGO,1000,1,GAS,400,5,0.0015,bunker")
    desk.load(auction_offers=offers, fuel_prices="\n".join(["month,fuel,price", *fuel_prices]))
    return said(desk.run("calculate", "auction", "S"))


@pytest.mark.parametrize(
    ("fuel_prices", "price", "flag"),
    [
        (["2025-08,bunker,10", "2025-09,bunker,50", "2025-12,bunker,90"], 480, "states 1"),
        (["2025-12,bunker,50"], 480, "states 1"),
        (["2025-09,diesel,50"], 405, "no price of bunker is known"),
    ],
)
def test_an_indexed_offer_is_ranked_at_its_formula_on_the_last_fuel_price_known(desk, fuel_prices, price, flag):
    assert flag in indexed(desk, *fuel_prices)
    assert {who: award(desk)[who] for who in ("AGUA", "FUEGO")} == {"AGUA": (900, 60), "FUEGO": (100, price)}
    assert Decimal(desk.run("report", "auction-offers", "S").rows[1]["price"]) == price


def test_a_fuel_price_that_comes_after_the_opening_moves_no_ranking(desk):
    indexed(desk, "2025-09,bunker,50")
    desk.load(fuel_prices="month,fuel,price\n2025-09,bunker,70\n2025-10,bunker,90")
    assert award(desk)["FUEGO"] == (100, 480)


def test_a_producer_with_only_hydro_units_may_index_an_offer_once_it_has_bought_thermal_reserve(desk):
    for unit in ("", "GAS"):
        offer = table(INDEXED, f"O1,AGUA,600,80,{unit},0,5,0.0015,bunker")
        assert "(BE 3.3)" in said(desk.load(auction_offers=offer, status=1))
    desk.load(
        contracts="contract,kind,seller,buyer,capacity_mw,capacity_price,energy_price\nR,reserve,FUEGO,AGUA,1,5,80"
    )
    desk.load(auction_offers=offer)


def test_taking_back_a_demand_or_a_strike_clears_the_auction_again(offered):
    before = award(offered)
    offered.load(struck_offers=table("auction,offer,reason", "O1,No backing"))
    offered.undo()
    assert award(offered, "report") == before
    offered.withdraw(auction_demand=table("auction,participant", "C2"))
    assert award(offered, "report") == {"C1": (600, 50), "AGUA": (600, 50)}
    offered.undo()
    assert award(offered, "report") == before
    offered.load(auction_reviews=NO_OBJECTION)
    assert "(BE 3.5)" in said(offered.withdraw(auction_demand=table("auction,participant", "C2"), status=1))
    offered.run("audit")


def test_offers_their_call_and_a_seed_cannot_be_withdrawn_nor_a_demand_once_the_seed_is_out(live):
    live.run("advance", "2025-11-07")
    before = award(live)
    live.load(auction_seeds=table("auction,seed", SECRET))
    live.undo(status=1)
    live.withdraw(auction_offers=table("auction,offer", "O1"), status=1)
    live.withdraw(auctions="auction\nS", status=1)
    assert "(BE 3.4.9)" in said(live.withdraw(auction_demand=table("auction,participant", "C2"), status=1))
    assert award(live) == before
