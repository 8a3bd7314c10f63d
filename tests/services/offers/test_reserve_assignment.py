"""Long-term reserve: requirements, valid offers and their clearing (RC 5.5.1 to 5.5.3)."""

import random
from collections import Counter
from fractions import Fraction

import pytest

from istmo_exact.calendar import months_of
from tests.markets.yearly import CONTRACT, MONTH, offers, prepared, shown

CHOICE = "year,participant,choice,max_price\n2026,MINA,"


@pytest.fixture
def market(desk):
    desk.load(**prepared())
    return desk


def assigned(desk):
    return shown(desk.run("calculate", "long-term-reserve", "2026"), "participant bought_mw sold_mw price")


def required(desk, who):
    (row,) = shown(desk.run("report", "reserve-requirements", "2026"), "required_mw", participant=who)
    return row


def add_seller(desk, *blocks):
    desk.load(
        participants="participant,name,kind\nBRISA,Brisas del Norte,generator",
        units="unit,participant,technology,effective_mw\nAIRE,BRISA,wind,100",
        firm_capacity=f"month,unit,mw\n{MONTH},AIRE,60",
        reserve_offers=offers(*blocks),
    )


def test_what_is_uncovered_is_bought_at_the_last_accepted_price(market):
    assert assigned(market) == ["AGUA 20 0 6", "FUEGO 0 108.8 6", "LUZ 31.6 0 6", "MINA 57.2 0 6"]


def test_equal_prices_share_in_proportion_to_their_blocks(market):
    add_seller(market, "BRISA,30,6")
    # 48.8 MW remain after FUEGO's 60 at 4. BRISA has 30% of the step at 6.
    assert assigned(market)[1:3] == ["BRISA 0 14.64 6", "FUEGO 0 94.16 6"]


def test_a_requirement_exactly_on_a_step_takes_the_cheaper_price(market):
    add_seller(market, "BRISA,48.8,5")
    assert assigned(market)[1:3] == ["BRISA 0 48.8 5", "FUEGO 0 60 5"]


def test_scarce_offers_are_all_accepted_and_shared_by_requirement(market):
    market.load(reserve_offers=offers("FUEGO,54.4,4"))  # half of 108.8
    run = market.run("calculate", "long-term-reserve", "2026")
    assert shown(run, "participant bought_mw sold_mw") == ["AGUA 10 0", "FUEGO 0 54.4", "LUZ 15.8 0", "MINA 28.6 0"]
    assert "leave 54.4 MW of the requirement uncovered" in run.err


def test_only_uncommitted_firm_capacity_up_to_the_maximum_price_is_valid(market):
    add_seller(market, "BRISA,50,9", "BRISA,20,3", "FUEGO,10,9.0001", "AGUA,5,1", "MINA,5,1")
    run = market.run("report", "reserve-offer-checks", "2026")
    assert shown(run, "participant price offered_mw valid_mw article") == [
        "AGUA 1 5 0 RC 5.5.2.2",
        "BRISA 3 20 20 -",
        "BRISA 9 50 40 RC 5.5.2.2",
        "FUEGO 9.0001 10 0 RC 5.5.2.5",
        "MINA 1 5 0 RC 5.5.2.3",
    ]
    assert [row for row in assigned(market) if row.startswith(("BRISA", "FUEGO"))] == ["BRISA 0 60 9"]


def test_contracts_and_the_maximum_price_are_those_of_the_months_first_day(desk):
    tables = prepared()
    tables["parameters"] = tables["parameters"].replace("max_capacity_price,9", "")
    tables["contracts"] = f"""{CONTRACT}
        C1,supply,AGUA,LUZ,2026-01-01,2026-06-01,140,5,,,,yes
        C2,supply,FUEGO,LUZ,2026-06-02,2026-12-31,100,7,,,,yes"""
    desk.load(**tables)
    # C1 caps offers at 5, which leaves FUEGO's 60 MW at 4. AGUA gets 20 / 108.8 of them.
    assert assigned(desk)[:2] == ["AGUA 11.029412 0 4", "FUEGO 0 60 4"]


def test_an_offer_is_due_before_its_year(market):
    header = "month,participant,mw,price,received\n"
    market.load(reserve_offers=f"{header}{MONTH},FUEGO,120,5,2025-12-31 23:59")
    assert "RC 5.5.2.1" in market.load(status=1, reserve_offers=f"{header}{MONTH},FUEGO,120,7,2026-01-01 00:00").err
    assert "FUEGO 0 108.8 5" in assigned(market)


def test_an_authorised_consumer_offers_to_withdraw_demand(market):
    header = "participant,mw,method\n"
    assert "RC 5.5.2.3" in market.load(status=1, reserve_providers=f"{header}AGUA,10,Stops its pumps").err
    market.load(reserve_providers=f"{header}MINA,10,Stops a mill", reserve_offers=offers("MINA,25,2"))
    assert assigned(market)[1::2] == ["FUEGO 0 98.8 6", "MINA 57.2 10 6"]


@pytest.mark.parametrize(
    ("choice", "result"),
    [
        ("none,", ["FUEGO 0 51.6 4"]),  # AGUA and LUZ need 20 + 31.6
        ("any_price,", ["FUEGO 0 108.8 6", "MINA 57.2 0 6"]),
        ("up_to_price,6", ["FUEGO 0 108.8 6", "MINA 57.2 0 6"]),
        ("up_to_price,5", ["FUEGO 0 60 4", "MINA 8.4 0 4"]),  # what the others leave of the 60 MW at 4
        ("up_to_price,3", ["FUEGO 0 51.6 4"]),
    ],
)
def test_a_large_client_goes_without_or_buys_up_to_a_price_or_at_any(market, choice, result):
    market.load(reserve_choices=CHOICE + choice)
    assert assigned(market)[1::2] == result


def test_only_a_large_client_with_24_months_in_the_market_may_choose(market):
    client = "participant,name,kind,from\nMINA,Minera,large_client,"
    market.load(participants=client + "2024-01-02")
    assert "24 months" in market.load(status=1, reserve_choices=CHOICE + "none,").err
    assert "24 months" in market.load(status=1, reserve_choices="year,participant,choice\n2026,LUZ,none").err
    assert required(market, "MINA") == "57.2"
    market.load(participants=client + "2024-01-01", reserve_choices=CHOICE + "none,")
    assert required(market, "MINA") == "0"


def test_a_contract_made_in_december_does_not_lower_a_consumers_requirement(market):
    market.load(
        contracts="""contract,kind,seller,buyer,from,capacity_mw,received
            C2,supply,FUEGO,MINA,2026-06-01,7,2025-11-30 23:59
            C3,supply,FUEGO,MINA,2026-06-01,10,2025-12-01 00:00"""
    )
    assert required(market, "MINA") == "50.2"
    market.load(parameters="name,value\nreserve_lead_days,15")
    assert required(market, "MINA") == "40.2"


def test_a_late_amendment_or_correction_is_late_only_for_the_mw_that_it_adds(market):
    market.load(
        contracts=f"""{CONTRACT},received
            C1,supply,AGUA,LUZ,2026-01-01,2026-12-31,141,8,fixed,100,70,yes,2025-12-02 09:00"""
    )
    assert required(market, "LUZ") == "31.6"
    market.load(
        contract_amendments="""contract,from,capacity_mw,received
            C1,2026-03-01,145,2025-11-20 09:00
            C1,2026-05-01,150,2026-02-10 09:00"""
    )
    assert required(market, "LUZ") == "26.6"  # 171.6 − 145


def test_a_distributors_own_firm_capacity_covers_it_as_far_as_it_commits_it(market):
    market.load(
        units="unit,participant,technology,effective_mw\nDIESEL,LUZ,thermal,30",
        firm_capacity=f"month,unit,mw\n{MONTH},DIESEL,25",
    )
    assert required(market, "LUZ") == "6.6"
    market.load(forecasts=f"month,participant,peak_mw,own_firm_mw\n{MONTH},LUZ,150,10")
    assert required(market, "LUZ") == "21.6"


def test_calculating_again_changes_a_month_until_it_has_begun(market):
    assigned(market)
    for day, offered, kept in (("2026-05-31", 5, False), ("2026-06-01", 7, True)):
        market.run("advance", day)
        market.load(reserve_offers=offers(f"FUEGO,130,{offered}"))
        run = market.run("calculate", "long-term-reserve", "2026")
        assert {row["price"] for row in run.rows} == {"5.0000"}
        assert ("months that have begun keep their assignment" in run.err) == kept


def test_withdrawing_an_offer_asks_for_the_year_to_be_calculated_again(market):
    assigned(market)
    run = market.withdraw(reserve_offers=f"month,participant\n{MONTH},FUEGO")
    assert "calculate long-term-reserve 2026" in run.err
    assert market.run("calculate", "long-term-reserve", "2026").rows == []


def test_what_an_assignment_lacks_is_refused_or_flagged(desk):
    tables = prepared()
    desk.load(**{name: tables[name] for name in ("participants", "units", "parameters")})
    assert "RC 5.5.1.2" in desk.run("calculate", "long-term-reserve", "2026", status=1).err
    desk.load(forecasts=f"month,participant,peak_mw\n{MONTH},LUZ,150", firm_capacity=f"month,unit,mw\n{MONTH},GAS,90")
    run = desk.run("calculate", "long-term-reserve", "2026")
    assert "no requirement there, for MINA" in run.err and "none counted there, for OIL, RIO" in run.err
    assert run.rows == []


@pytest.mark.parametrize("seed", range(4))
def test_a_generated_year_clears_as_it_does_longhand(desk, seed):
    rng, months = random.Random(seed), months_of(2026)
    sellers, buyers = ["G1", "G2", "G3", "G4"], {"D1": "distributor", "D2": "distributor", "L1": "large_client"}
    firm = {(m, g): rng.randint(30, 140) for m in months for g in sellers}
    peak = {(m, c): Fraction(rng.randint(100, 1100), 10) for m in months for c in buyers}
    blocks = [(m, g, rng.randint(0, 50), rng.choice([3, 5, 8, 11])) for m in months for g in sellers for _ in "ab"]
    contracts = [
        (kind, seller, buyer, f"{first}-{rng.choice(['01', '15'])}", f"{last}-28", rng.randint(5, 60))
        for kind, parties in (("supply", buyers), ("supply", buyers), ("reserve", sellers))
        for seller in sellers
        for buyer in [rng.choice([who for who in parties if who != seller])]
        for first, last in [sorted(rng.sample(months, 2))]
    ]

    def table(header, rows):
        return "\n".join([header, *(",".join(map(str, row)) for row in rows)])

    kinds = dict.fromkeys(sellers, "generator") | buyers
    desk.load(
        participants=table("participant,name,kind", ((who, who, kind) for who, kind in kinds.items())),
        units=table("unit,participant,technology,effective_mw", ((g, g, "hydro", 200) for g in sellers)),
        parameters="name,value\npeak_loss_percent,2.5\nreliability_reserve_percent,7.3\nmax_capacity_price,9",
        firm_capacity=table("month,unit,mw", ((*key, mw) for key, mw in firm.items())),
        forecasts=table("month,participant,peak_mw", ((*key, float(mw)) for key, mw in peak.items())),
        reserve_offers=table("month,participant,mw,price", blocks),
        contracts=table(
            "contract,kind,seller,buyer,from,to,capacity_mw", ((f"C{n}", *c) for n, c in enumerate(contracts))
        ),
    )
    found = desk.run("calculate", "long-term-reserve", "2026").rows
    assert len({row["price"] for row in found}) > 1
    for month in months:
        spare = Counter({g: firm[month, g] for g in sellers})
        spare.update({c: -peak[month, c] * Fraction("1.025") * Fraction("1.073") for c in buyers})
        for _, seller, buyer, first, last, mw in contracts:
            if first <= f"{month}-01" <= last:
                spare.update({seller: -mw, buyer: mw})
        needs, sold, price = -spare, Counter(), None
        for step in (3, 5, 8):
            offered = {g: sum(b[2] for b in blocks if b[:2] == (month, g) and b[3] == step) for g in sellers}
            valid = +Counter({g: min(mw, spare[g] - sold[g]) for g, mw in offered.items()})
            if taken := min(valid.total(), needs.total() - sold.total()):
                sold.update({g: Fraction(mw * taken, valid.total()) for g, mw in valid.items()})
                price = step
        bought = +Counter({who: Fraction(mw * sold.total(), needs.total()) for who, mw in needs.items()})
        rows = {row["participant"]: row for row in found if row["month"] == month}
        assert rows.keys() == bought.keys() | sold.keys()
        for who, row in rows.items():
            assert abs(Fraction(row["bought_mw"]) - bought[who]) <= Fraction(2, 10**6)
            assert abs(Fraction(row["sold_mw"]) - sold[who]) <= Fraction(2, 10**6)
            assert Fraction(row["price"]) == price
        assert sum(Fraction(row["bought_mw"]) - Fraction(row["sold_mw"]) for row in rows.values()) == 0
