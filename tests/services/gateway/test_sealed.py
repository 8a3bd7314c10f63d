"""Nobody but its owner learns what an offer holds before the opening, by any way that the gateway offers."""

import re

import httpx

from tests.services.gateway.serving import serving
from tests.support import paper_market

OFFER = {"auction": "S", "offer": "QUIET-7", "participant": "AGUA", "mwh": "7654.321", "price": "61.2345"}
FIGURES = ("654.321", "61.2345")
API = [
    "tables/auction_offers",
    "tables/auction_offers?format=csv",
    "tables/auction_offers?limit=1&participant=AGUA",
    "tables/refusals",
    "tables/flags",
    "tables/events",
    "events",
    "archive",
    *(f"reports/{name}/S" for name in ("auction", "auction-offers", "auction-minutes", "auction-lottery")),
]
PAGES = [
    "/table?name=auction_offers",
    "/table?name=auction_offers&csv=1",
    "/report?name=auction-offers&period=S",
    "/report?name=auction-minutes&period=S",
    "/events",
    "/notices",
]


def live_feed(served, headers):
    """Up to the event that follows the offers in their stream."""
    text = ""
    with served.http.stream("GET", "/api/v1/events/live?after=start", headers=headers) as response:
        for line in response.iter_lines():
            text += line
            if "FuelPricesPublished" in line:
                return text
    raise AssertionError("the feed ended early")


def telling(served, token, entries, secrets=FIGURES):
    """The ways in which the holder of a token learns something of the offer."""
    headers = {"Authorization": f"Bearer {token}"}
    paths = [*API, *(f"events/offers.0/{seq}" for seq in entries)]
    answers = {path: served.http.get(f"/api/v1/{path}", headers=headers) for path in paths}
    with httpx.Client(base_url=served.url, trust_env=False, headers={"Origin": served.url}) as browser:
        form = browser.get("/sign-in")
        hidden = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', form.text))
        assert browser.post("/sign-in", data=hidden | {"token": token}).status_code == 303
        answers |= {path: browser.get(path) for path in [*PAGES, *(f"/event?ref=offers.0%23{n}" for n in entries)]}
    assert all(answer.status_code < 500 for answer in answers.values())
    texts = {path: answer.text for path, answer in answers.items()} | {"live": live_feed(served, headers)}
    return {path.rstrip("0123456789") for path, text in texts.items() if any(secret in text for secret in secrets)}


def test_an_offer_is_its_owners_secret_until_the_opening_and_public_afterwards(desk):
    desk.load(
        participants=paper_market()["participants"],
        auctions="auction,date,from,to,closes\nS,2090-05-05,2090-06-01,2090-06-30,2090-05-05 12:00",
        auction_demand="auction,participant,mwh\nS,MINA,100",
    )
    with serving(desk.log) as served:
        tokens = {who: served.token("participant", who) for who in ("AGUA", "FUEGO", "MINA")}
        tokens |= {role: served.token(role) for role in ("operator", "regulator", "auditor")}

        def post(who, path, *rows):
            headers = {"Authorization": f"Bearer {tokens[who]}"}
            return served.http.post(f"/api/v1/{path}", headers=headers, json={"rows": rows}).status_code

        def last_entry():
            with desk.open() as market:
                return market.state().cut["offers.0"]

        first = last_entry() + 1
        assert post("AGUA", "tables/auction_offers", OFFER, OFFER | {"offer": "QUIET-77"}) == 200
        assert post("AGUA", "tables/auction_offers", OFFER | {"price": "61.23"}) == 409
        entries = range(first, last_entry() + 1)
        assert post("operator", "calculations/auction/S") == 409
        assert post("operator", "tables/fuel_prices", {"month": "2090-06", "fuel": "bunker", "price": 1}) == 200

        ways = {"tables/auction_offers", "events", "events/offers.0/", "live", "/table?name=auction_offers"}
        assert telling(served, tokens["AGUA"], entries) >= ways
        for who in ("FUEGO", "MINA"):
            assert telling(served, tokens[who], entries, (*FIGURES, "QUIET-7")) == set(), who
        for who in ("operator", "regulator", "auditor"):  # they see the refusal, which names the offer
            assert telling(served, tokens[who], entries) == set(), who

        assert post("operator", "clock/2090-05-05?future=true") == post("operator", "calculations/auction/S") == 200
        assert telling(served, tokens["FUEGO"], entries) >= ways | {"reports/auction-offers/S"}
