"""What a participant sees of the market, and of other participants."""

import json
import re

import pytest

from istmo_desk.wiring import REPORTS
from istmo_gateway.access import disclosure
from istmo_market.catalogue import MESSAGES, TABLES
from tests.services.gateway.serving import serving
from tests.services.gateway.site import Site
from tests.support import paper_market


def test_market_results_are_open_to_every_participant(site):
    """RC 15.1.1.2. LUZ takes 147 MWh in each of 720 hours at 100 USD/MWh."""
    lines = site.rows("AGUA", "statement_lines", month="2025-06", version=1, participant="LUZ")
    assert {"spot", "capacity", "ancillary"} <= {line["concept"] for line in lines}
    assert site.get("AGUA", "statements/2025-06/LUZ", version=1).json()["lines"]["spot"] == "-10584000.00"
    assert len(site.events("AGUA", type="StatementIssued")) >= 4


def test_every_participant_is_told_of_a_debt_that_is_written_off(site):
    """RC 14.9.1.5. It leaves `arrears` that day, so nothing else would tell them."""
    order = {"participant": "MINA", "month": "2031-01", "date": "2031-06-01", "resolution": "AN-1"}
    site.submit("regulator", "write_offs", order)
    assert [row["resolution"] for row in site.rows("LUZ", "write_offs", month="2031-01")] == ["AN-1"]


def test_guarantees_are_hidden_from_other_participants(site):
    posted = {"kind": "cash", "market": "local", "from": "2031-01-01", "to": "2031-12-31"}
    rows = [posted | {"instrument": f"I-{who}", "participant": who, "amount": 777001} for who in ("AGUA", "FUEGO")]
    before = site.position()
    site.submit("operator", "instruments", *rows)

    def holders(who):
        return [row["participant"] for row in site.rows(who, "instruments", to="2031-12-31")]

    assert (holders("AGUA"), holders("LUZ"), holders("regulator")) == (["AGUA"], [], ["AGUA", "FUEGO"])
    assert "I-FUEGO" not in site.get("AGUA", "tables/instruments", format="csv").text
    assert site.get("AGUA", "tables/instruments", limit=1).json()["next"] is None
    seen = site.events("AGUA", after=before)
    assert "I-AGUA" in json.dumps(seen) and "I-FUEGO" not in json.dumps(seen)
    (shared,) = (event for event in seen if event.get("redacted"))
    assert site.events("LUZ", after=before) == []
    site.get("LUZ", "events/" + shared["id"].replace("#", "/"), status=404)


def test_claims_and_refusals_are_hidden_from_other_participants(site):
    claim = {"month": "2025-06", "participant": "LUZ", "claim": "C-1", "concept": "spot", "reason": "meter drift"}
    before = site.position()
    site.submit("operator", "claims", claim)
    site.submit("LUZ", "claims", claim | {"month": "2031-04"}, status=409)

    assert [row["reason"] for row in site.rows("LUZ", "claims")] == ["meter drift"]
    assert site.rows("AGUA", "claims") == site.events("AGUA", after=before) == []
    assert site.rows("LUZ", "refusals", actor="participant:LUZ")
    assert site.rows("AGUA", "refusals", actor="participant:LUZ") == site.rows("feed", "refusals", party="LUZ") == []


def test_a_sealed_offer_is_seen_by_its_owner_alone_until_the_opening(site):
    site.submit(
        "operator", "auctions", {"auction": "A-31", "date": "2031-05-02", "from": "2031-06-01", "to": "2031-06-30"}
    )
    site.submit("operator", "auction_demand", {"auction": "A-31", "participant": "MINA", "mwh": 100})
    offer = {"auction": "A-31", "offer": "O-1", "participant": "AGUA", "mwh": 100, "price": "61.2345"}
    before = site.position()
    site.submit("AGUA", "auction_offers", offer)

    def sees_the_price(who):
        table = site.get(who, "tables/auction_offers", auction="A-31", format="csv").text
        return "61.2345" in table, "61.2345" in json.dumps(site.events(who, after=before))

    assert sees_the_price("AGUA") == (True, True)
    for who in ("FUEGO", "operator", "regulator", "auditor", "LUZ"):
        assert sees_the_price(who) == (False, False), who
    site.get("auditor", "archive", status=409)
    site.submit("FUEGO", "auction_offers", offer | {"participant": "FUEGO"}, status=403)

    assert site.get("FUEGO", "reports/auction-offers/A-31").json()["rows"] == []
    assert site.sql("SELECT offer FROM auction_offers", analyst=True) == ([] if site.stack else [("O-1",)])

    site.post("operator", "calculations/auction/A-31")
    assert sees_the_price("auditor") == (True, True)
    assert site.sql("SELECT offer FROM auction_offers", analyst=True) == [("O-1",)]
    site.get("auditor", "archive")


def test_a_private_report_shows_a_participant_its_own_rows(site):
    forecast = [
        {"month": f"2032-{n:02}", "participant": who, "consumption_mwh": 10}
        for n in range(1, 13)
        for who in ("LUZ", "MINA")
    ]
    site.submit("operator", "forecasts", *forecast)
    site.submit("operator", "price_forecast", *({"month": f"2032-{n:02}", "price": 80} for n in range(1, 13)))
    site.post("operator", "calculations/guarantees/2032")

    def named(who):
        return {row["participant"] for row in site.get(who, "reports/guarantees/2032").json()["rows"]}

    assert named("LUZ") == {"LUZ"} and named("regulator") >= {"LUZ", "MINA"}
    assert "MINA" not in json.dumps(site.events("LUZ", type="GuaranteesCalculated"))


def test_a_participant_never_sees_a_grant_or_a_command(site):
    types = {event["type"] for event in site.events("AGUA")}
    assert "istmo.MonthSettled.v1" in types
    assert not [name for name in types if re.match(r"istmo\.(Access|Submit|Grant|Decided)", name)]


def test_a_rival_sees_a_capacity_offer_only_once_its_day_is_over(site):
    before = site.position()
    offer = {"participant": "FUEGO", "mw": 1, "price": "4.3219"}
    site.submit("operator", "capacity_offers", offer | {"date": "2031-07-01"}, offer | {"date": "2025-06-30"})

    def days(who):
        return [row["date"] for row in site.rows(who, "capacity_offers", participant="FUEGO", until="2031-07-01")]

    assert (days("AGUA"), days("FUEGO")) == (["2025-06-30"], ["2025-06-30", "2031-07-01"])
    assert "2031-07-01" not in json.dumps(site.events("AGUA", after=before))


def test_what_is_not_named_as_open_is_closed(site, monkeypatch):
    """As a table, report or event of a later release would be."""
    site.post("operator", "calculations/prices/2025-06-03")

    def seen():
        found = site.rows("LUZ", "units"), site.get("LUZ", "reports/prices/2025-06-03").json()["rows"]
        found += tuple(site.events("LUZ", type=name) for name in ("UnitDeclared", "DayPriced", "StatementIssued"))
        return [bool(some) for some in found]

    assert seen() == 5 * [True]
    for names in ("OPEN_TABLES", "OPEN_REPORTS", "OPEN_EVENTS"):
        monkeypatch.setattr(disclosure, names, frozenset())
    assert seen() == 5 * [False]


def test_all_that_is_named_as_open_exists():
    assert TABLES.keys() >= disclosure.OPEN_TABLES | disclosure.OFFERS_FOR_A_DAY
    assert disclosure.OPEN_REPORTS | disclosure.OPEN_ROWS.keys() <= REPORTS.keys()
    assert set(MESSAGES) >= disclosure.OPEN_EVENTS | disclosure.OWN_EVENTS


PRIVATE = ("MINA's own", "MINA-", "777001", "777,001", "Claim of MINA")
"""MINA's words, its references, and the amount of its guarantee."""


@pytest.fixture
def troubled(desk):
    """MINA has a guarantee that it objects to and that is drawn on, a claim that is upheld, and a part payment."""
    months = [f"2025-{n:02}" for n in range(1, 13)]
    desk.load(
        **paper_market(),
        calendar="month,due,payout\n2025-06,2025-07-21,2025-07-23",
        forecasts="month,participant,consumption_mwh\n" + "\n".join(f"{m},MINA,10" for m in months),
        price_forecast="month,price\n" + "\n".join(f"{m},80" for m in months),
        instruments="instrument,participant,kind,market,amount,from,to\nMINA-I,MINA,cash,local,777001,2025-01-01,2025-12-31",
    )
    desk.load(parameters="name,value\nreference_rate_percent,7")
    desk.run("advance", "2025-07-03")
    desk.run("calculate", "guarantees", "2025")
    desk.settle("2025-06")
    desk.load(
        objections="year,participant,reason\n2025,MINA,MINA's own view",
        claims="month,participant,claim,concept,reason\n2025-06,MINA,MINA-C,spot,MINA's own grounds",
        claim_answers="month,participant,claim,outcome,reason,amount\n2025-06,MINA,MINA-C,upheld,MINA's own answer,500",
        yearly_requests="request,year,participant,subject,grounds\nMINA-Y,2026,MINA,demand,MINA's own plea",
    )
    desk.settle("2025-06")
    desk.load(payments="payment,date,participant,month,amount\nMINA-P,2025-07-20,MINA,2025-06,1000")
    desk.run("advance", "2025-07-25")
    with serving(desk.log) as served:
        site = Site(desk, None, served)
        site.tokens["MINA"] = served.token("participant", "MINA")
        yield site


def telling(site, who):
    """Of every route that reads, those that tell `who` something private to MINA."""
    periods = {"year": ["2025", "2026"], "month": ["2025-06", "2025-07"], "date": ["2025-07-04", "2025-07-25"]}
    paths = [f"tables/{listed['table']}?limit=50" for listed in site.get(who, "tables").json()]
    paths += [f"reports/{name}/{p}" for name, report in REPORTS.items() for p in periods.get(report.period, ["MINA"])]
    paths += [
        f"{what}/2025-06/{whose}" for what in ("statements", "explanations", "debts") for whose in ("LUZ", "MINA")
    ]
    answers = {path: site.call(who, "GET", path) for path in paths}
    assert all(answer.status_code < 500 for answer in answers.values())
    texts = {path: answer.text for path, answer in answers.items()}
    texts |= {f"{event['type']}/{event['id']}": json.dumps(event) for event in site.events(who)}
    found = [path for path, text in texts.items() if any(secret in text for secret in PRIVATE)]
    return {re.sub(r"[?/][^a-z].*|\?.*|\.v1/.*", "", path) for path in found}


def test_no_route_tells_of_another_s_guarantee_claim_or_payment(troubled):
    own = {"tables/instruments", "tables/objections", "tables/claims", "tables/payments", "tables/yearly_requests"}
    own |= {"reports/claims", "reports/cover", "reports/executions", "istmo.ClaimResolved", "istmo.InstrumentExecuted"}
    assert telling(troubled, "MINA") >= own
    assert telling(troubled, "feed") == set()
    # What MINA must put back into its guarantee is a debt (RC 14.10.1.8), and debts are told to all (MGP.12.2).
    assert telling(troubled, "LUZ") == {"reports/arrears"}

    troubled.get("LUZ", "explanations/2025-06/MINA", status=403)
    (line,) = troubled.get("LUZ", "explanations/2025-06/LUZ", concept="spot").json()
    assert line["parts"][-1]["amount"] == "-500.0000" and "MINA" not in json.dumps(line["parts"][-1])


def test_a_notice_that_a_participant_sets_off_about_another_is_the_other_s(site):
    """A notice of a contract is flagged once to each party, by the sender's own command."""
    terms = {"contract": "K-32", "kind": "supply", "from": "2031-09-01", "to": "2031-09-30", "node": "CITY"}
    terms |= {"seller": "FUEGO", "buyer": "LUZ", "energy_rule": "fixed", "energy_value": 5, "energy_price": 1}
    assert [flag["party"] for flag in site.submit("LUZ", "contracts", terms)["flags"]] == ["LUZ"]
    for who, parties in (("LUZ", ["LUZ"]), ("FUEGO", ["FUEGO"]), ("AGUA", []), ("auditor", ["FUEGO", "LUZ"])):
        assert [row["party"] for row in site.rows(who, "flags") if "K-32" in row["what"]] == parties
