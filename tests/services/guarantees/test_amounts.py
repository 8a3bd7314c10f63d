"""The amount of a guarantee, objections to it, and its reviews (MGP.5, 6, 9)."""

import pytest

from istmo_exact.calendar import months_of
from tests.markets.money import DEC, FEB, JAN, NOV, PARTICIPANTS, flags, instruments, report, table
from tests.support import daily

YEAR = months_of(2026)


def forecasts(*rows, months=YEAR):
    header = "month,participant,consumption_mwh,contracted_mwh,generation_mwh,import_mwh,station_mwh"
    return table(header, *(f"{month},{row}" for month in months for row in rows))


def prices(*usd):
    """They take turns through the year."""
    return table("month,price", *(f"{month},{usd[at % len(usd)]}" for at, month in enumerate(YEAR)))


def history(*rows):
    return table("month,participant,concept,amount", *rows)


def amounts(desk):
    return {r["participant"]: f"{r['local']},{r['mer']}" for r in desk.run("calculate", "guarantees", 2026).rows}


def standing(desk, columns, who="LUZ"):
    return report(desk, "guarantee-notices", 2026, columns, participant=who)[0]


@pytest.fixture
def notified(desk):
    """On 1 December LUZ, which buys 1,000 MWh a month at 100 USD, is told to post 100,000."""
    desk.load(participants=PARTICIPANTS, price_forecast=prices(100), forecasts=forecasts("LUZ,5000,4000,,,"))
    desk.run("advance", "2025-11-30")
    assert amounts(desk)["LUZ"] == "100000.00,0.00"
    return desk


def test_a_consumer_posts_a_month_of_spot_energy_and_of_what_it_paid(desk):
    """1,000 MWh × the mean of 80 and 120, a quarter of it regional. Credits, and months outside the twelve, are 0."""
    paid = {"spot": 9000, "mer": 3000, "ancillary": 12, "forced": 24, "capacity": 36, "demand_following": 48}
    paid |= {"losses": 60, "crie": 72, "eor": 84, "station_use": 96, "fees": 108}
    desk.load(
        participants=PARTICIPANTS,
        price_forecast=prices(80, 120),
        forecasts=forecasts("LUZ,5000,4000,,,"),
        history=history(
            *(f"2024-12,LUZ,{concept},-{usd}" for concept, usd in paid.items()),
            *("2025-11,LUZ,forced,-120", "2025-03,LUZ,forced,500", "2025-04,LUZ,spot,7000"),
            *("2024-11,LUZ,forced,-999", "2025-12,LUZ,forced,-999"),
        ),
    )
    assert amounts(desk)["LUZ"] == "75025.00,25013.00"
    terms = "energy_mwh,price,mer_percent,energy_local,ancillary,forced,capacity,demand_following,losses,crie,eor"
    assert report(desk, "guarantee-terms", 2026, terms, participant="LUZ") == [
        "1000.000000,100.000000,25.000000,75000.0000,1.0000,12.0000,3.0000,4.0000,5.0000,6.0000,7.0000"
    ]
    gaps = "\n".join(flags(desk, "guarantees"))
    assert "from 2024-12 to 2025-11" in gaps and "LUZ (4)" in gaps and "until 2026 has been assigned" in gaps


def test_a_years_surpluses_offset_its_shortfalls_and_a_producer_posts_only_when_short(desk):
    """FUEGO: 900 + 10 − 500 − 200 = 210 MWh, and 50 USD of station use. MINA: (600 − 300) / 12 = 25 MWh."""
    desk.load(
        participants=PARTICIPANTS,
        price_forecast=prices(100),
        forecasts=forecasts("FUEGO,,900,500,200,10", "AGUA,,900,2000,,10", "LUZ,100,200,,,")
        + "\n2026-01,MINA,600,0,,,\n2026-02,MINA,0,300,,,",
        history=history("2025-05,FUEGO,station_use,-600", "2025-05,AGUA,capacity,-120"),
    )
    assert amounts(desk) == {
        "AGUA": "10.00,0.00",
        "FUEGO": "21050.00,0.00",
        "LUZ": "0.00,0.00",
        "MINA": "2500.00,0.00",
        "SOL": "0.00,0.00",
    }


def test_newcomers_take_the_consumers_joint_share_or_post_their_station_use(desk):
    """The consumers bought 1,000 of 10,000 regionally; AGUA's purchases are no consumer's."""
    desk.load(
        participants="""participant,name,kind,from,to
            LUZ,Luz,distributor,,
            MINA,Mina,large_client,,
            AGUA,Agua,generator,,
            GONE,Gone,large_client,,2025-12-31
            LATER,Later,large_client,2027-01-01,
            HOTEL,Hotel,large_client,2026-07-10,
            EOLO,Eolo,generator,2026-07-10,
            SOL,Sol,generator,2026-07-10,""",
        price_forecast=prices(100),
        forecasts=forecasts("HOTEL,200,,,,", "EOLO,,500,100,,", "SOL,,0,900,,6", months=YEAR[6:]),
        history=history("2025-01,LUZ,spot,-9000", "2025-01,MINA,mer,-1000", "2025-01,AGUA,mer,-5000"),
    )
    found = amounts(desk)
    assert found.keys() == {"LUZ", "MINA", "AGUA", "HOTEL", "EOLO", "SOL"}
    assert [found[who] for who in ("HOTEL", "EOLO", "SOL")] == ["9000.00,1000.00", "18000.00,2000.00", "300.00,0.00"]
    assert standing(desk, "post_by", "HOTEL") == "2026-06-16"
    late = desk.load(
        instruments="""instrument,participant,kind,market,amount,from,to,received
            H,HOTEL,cash,local,9000,2026-07-01,,2026-06-17 09:00
            S,SOL,cash,local,300,2026-07-01,2026-11-30,2026-06-16 09:00"""
    )
    assert "due by 2026-06-16 (MGP.7.7)" in late.err and late.err.count("MGP.7.7") == 1
    assert "last to the end of 2026 (MGP.5.3.3)" in late.err


def test_the_platforms_own_statements_are_history_too(billed):
    """November's statement has MINA's 72,000 of spot, in place of the table's figure; 24,000 / 96,000 is regional."""
    billed.load(
        price_forecast=prices(100),
        forecasts=forecasts("MINA,100,,,,"),
        history=history(f"{NOV},MINA,spot,-1", f"{NOV},MINA,mer,-24000"),
    )
    assert amounts(billed)["MINA"] == "7500.00,2500.00"


def test_a_consumer_posts_a_twelfth_of_its_long_term_reserve(desk):
    """10 MW × 1,000 × 3 USD in each month."""
    desk.load(
        participants=PARTICIPANTS,
        units="unit,participant,technology,effective_mw\nRIO,AGUA,hydro,50",
        parameters="name,value\npeak_loss_percent,0\nreliability_reserve_percent,0\nmax_capacity_price,9",
        price_forecast=prices(100),
        forecasts=table(
            "month,participant,peak_mw", *(f"{month},{row}" for month in YEAR for row in ("LUZ,10", "MINA,0"))
        ),
        firm_capacity=table("month,unit,mw", *(f"{month},RIO,50" for month in YEAR)),
        reserve_offers=table("month,participant,mw,price", *(f"{month},AGUA,50,3" for month in YEAR)),
    )
    assert amounts(desk)["LUZ"] == "0.00,0.00"
    desk.run("calculate", "long-term-reserve", 2026)
    assert amounts(desk)["LUZ"] == "30000.00,0.00"


def test_guarantees_are_refused_with_no_price_forecast(desk):
    desk.load(participants=PARTICIPANTS)
    assert "price_forecast has no month of 2026" in desk.run("calculate", "guarantees", 2026, status=1).err


def objection(received):
    return f"year,participant,reason,local,received\n2026,LUZ,A new contract,60000,{received}"


def test_an_objection_is_in_time_through_the_fifth_day_and_an_agreed_amount_stands(notified):
    assert "end of 2025-12-06 (MGP.6)" in notified.load(objections=objection("2025-12-07 00:00"), status=1).err
    agreed = "year,participant,outcome,reason\n2026,LUZ,agreed,It is signed"
    assert "no objection to answer" in notified.load(objection_answers=agreed, status=1).err
    notified.load(objections=objection("2025-12-06 23:59"), objection_answers=agreed)
    amounts(notified)
    assert standing(notified, "local,post_by,objection") == "60000.00,2025-12-17,agreed"


def test_the_notice_stands_until_the_regulator_decides_a_referred_objection(notified):
    decision = "year,participant,local,mer\n2026,LUZ,120000,5"
    notified.load(objections=objection(""))
    assert "before the regulator (MGP.6)" in notified.load(objection_decisions=decision, status=1).err
    notified.load(objection_answers="year,participant,outcome,reason\n2026,LUZ,referred,It is not signed")
    assert standing(notified, "local,objection") == "100000.00,referred"
    notified.run("advance", "2026-01-09")
    notified.load(objection_decisions=decision)
    assert standing(notified, "local,mer,post_by,objection") == "120000.00,5.00,2026-01-25,decided"


def test_a_purchase_that_moves_over_15_percent_raises_a_review_which_lapses_if_it_moves_back(notified):
    for consumption, review in ((5150, ","), (4849, "MGP.9.2 a,84900.00"), (5000, ","), (5151, "MGP.9.2 a,115100.00")):
        notified.load(forecasts=forecasts(f"LUZ,{consumption},4000,,,"))
        assert standing(notified, "local,review,review_local") == f"100000.00,{review}"
    notified.load(adopted_reviews="year,participant,date\n2026,LUZ,2025-12-10")
    assert standing(notified, "local,post_by,review") == "115100.00,2025-12-25,"
    again = notified.load(adopted_reviews="year,participant,date\n2026,LUZ,2025-12-11", status=1)
    assert "is waiting (MGP.9.2)" in again.err


def test_a_contract_that_moves_the_amount_by_10_percent_raises_a_review(notified):
    """Each percent of LUZ's 5,000 MWh is 5,000 USD of the amount."""
    header = "contract,kind,seller,buyer,from,to,energy_rule,energy_value,energy_price,node"
    notified.load(units="unit,participant,technology,effective_mw\nRIO,AGUA,hydro,50")
    for percent, review in (("1.9", ","), ("2", "MGP.9.2 b,90000.00")):
        notified.load(contracts=table(header, f"C,supply,AGUA,LUZ,2026-01-01,2026-12-31,share,{percent},90,N"))
        assert standing(notified, "review,review_local") == review
    assert standing(notified, "review_local", "AGUA") == "10000.00"  # it has forecast no output for those 100 MWh


@pytest.mark.parametrize(("january", "review"), [(80, "MGP.9.2 c,100000.00"), (91, ",")])
def test_three_months_of_prices_10_percent_above_forecast_raise_a_review(billed, january, review):
    """The real price is 100, against 80; it is not 10% above 91."""
    expected = {NOV: 80, DEC: 80} | dict.fromkeys(YEAR, 80) | {JAN: january}
    billed.load(
        price_forecast=table("month,price", *(f"{month},{usd}" for month, usd in expected.items())),
        forecasts=forecasts("LUZ,1000,,,,"),
    )
    amounts(billed)
    billed.settle(DEC)
    assert standing(billed, "review") == ""
    billed.settle(JAN)
    assert standing(billed, "review,review_local") == review


def test_a_price_review_lapses_when_one_of_its_months_is_settled_again_under_the_threshold(billed):
    billed.load(price_forecast=table("month,price", *(f"{month},80" for month in (NOV, DEC, *YEAR))))
    billed.load(forecasts=forecasts("LUZ,1000,,,,"))
    amounts(billed)
    for month in (DEC, JAN):
        billed.settle(month)
    assert standing(billed, "review") == "MGP.9.2 c"
    billed.load(declarations=daily(DEC, "unit,available_mw,cost", "RIO,10,87"))
    billed.settle(DEC)
    assert standing(billed, "review") == ""
    billed.load(adopted_reviews="year,participant,date\n2026,LUZ,2026-02-10", status=1)


def test_the_regulators_order_multiplies_the_amount_and_gives_15_days(notified):
    notified.load(instruments=instruments("G,LUZ,cash,local,100000,,"))
    order = "participant,from,months\nLUZ,2026-02-01,"
    assert "months" in notified.load(guarantee_orders=order + "1", status=1).err
    assert "no default of LUZ is on record" in notified.load(guarantee_orders=order + "3").err
    assert [
        report(notified, "cover", day, "required,short,status")[0] for day in (f"{JAN}-31", f"{FEB}-15", f"{FEB}-16")
    ] == [
        "100000.00,0.00,covered",
        "300000.00,200000.00,to_post",
        "300000.00,200000.00,in_default",
    ]


def test_a_guarantee_that_is_not_posted_in_time_is_a_default_and_a_guarantor_posts_for_both(notified):
    notified.load(guarantors="participant,guarantor\nLUZ,AGUA", instruments=instruments("G,AGUA,cash,local,99999,,"))
    notified.run("advance", "2025-12-16")
    assert report(notified, "deadlines", "2025-12-16", "date,participant,amount", deadline="post_guarantee") == [
        "2025-12-17,AGUA,1.00"
    ]
    assert flags(notified, "cover") == []
    for day in ("2025-12-17", "2025-12-18"):
        notified.run("advance", day)
    assert flags(notified, "cover") == [
        "local guarantee of AGUA, due by 2025-12-17: 100,000.00 USD is required and 99,999.00 posted (MGP.11.1)"
    ]
