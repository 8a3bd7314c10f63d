"""Who may call what, and whose rows each may send and see."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from istmo_market.catalogue import TABLES
from tests.services.gateway.site import ROLES

EVERYONE = set(ROLES)
READERS = EVERYONE - {"feed"}
OVERSEERS = READERS - {"participant"}
OF_PARTICIPANTS = """
    auction_claims auction_demand auction_offers capacity_offers claims committed_availability contracts
    contract_amendments contract_hours contract_periods contract_terminations declarations energy_limits
    expected_declarations export_offers export_programs import_offers import_programs interruptible_offers load_curves
    objections observations program_details projections purchase_requests reserve_choices reserve_offers unit_limits
    yearly_requests contract_replies declaration_replies claim_replies flags_seen
""".split()  # noqa: SIM905
OF_THE_REGULATOR = """
    auction_reviews auction_seeds claim_decisions contract_suspensions cost_approvals demand_approvals guarantee_orders
    objection_decisions obligation_rulings reference_prices sanctions write_offs
""".split()  # noqa: SIM905
ALLOWED = [
    ("GET", "/healthz|/api/v1/public/.*", EVERYONE | {None}),
    ("GET", "/api/v1/(me|tables|events.*|tables/(readings|meter_hours|meter_changes|meters|refusals|flags))", EVERYONE),
    ("GET", "/api/v1/(submissions.*|export)", EVERYONE),
    (
        "GET",
        "/api/v1/(tables|statements|explanations|bridges|packs|debts|reports|settlements|inbox|proposals)(/.*)?",
        READERS,
    ),
    ("GET", "/api/v1/(audit|archive|trials/.*|approvals.*)", OVERSEERS),
    ("GET", "/api/v1/clock/.*", {"operator"}),
    ("POST", "/api/v1/(settlements|calculations|clock)/.*", {"operator"}),
    ("POST", "/api/v1/approvals/.*/approve", {"operator"}),
    ("POST", "/api/v1/approvals/.*/decline", {"operator", "regulator"}),
    ("POST", "/api/v1/tables/readings", {"operator", "feed"}),
    ("POST", f"/api/v1/tables/({'|'.join(OF_PARTICIPANTS)})", {"operator", "participant"}),
    ("POST", f"/api/v1/tables/({'|'.join(OF_THE_REGULATOR)})", {"operator", "regulator"}),
    ("POST", "/api/v1/tables/.*", {"operator"}),
    ("POST", "/api/v1/(submissions/.*/undo|withdrawals/.*)", {"operator", "regulator"}),
]
"""The first line that matches a route says who may call it. A route that none matches fails the test."""


def test_every_route_admits_its_roles_and_no_other(site):
    """Requests name no real period and carry no row, so that those admitted record nothing."""
    paths, before = site.get(None, "/openapi.json").json()["paths"], site.position()
    routes = [(method.upper(), path) for path, operations in paths.items() for method in operations]

    def try_every_role(route):
        method, path = route
        allowed = next(who for verb, pattern, who in ALLOWED if verb == method and re.fullmatch(pattern, path))
        url = re.sub(r"\{\w+\}", "%01", path.replace("{participant}", "AGUA").replace("{number}", "999999"))
        url = url.replace("withdrawals/%01", "withdrawals/cost_approvals")
        url += "?after=nowhere" if path.endswith("/live") else "?limit=1"
        url += "&reason=why" * path.endswith(("/undo", "withdrawals/{table}")) + "&version=1" * path.endswith("/export")
        for role in (None, *ROLES):
            answer = site.call(ROLES.get(role), method, url, json={"rows": []} if method == "POST" else None)
            expected = (200, 404, 409, 422) if role in allowed else (403,) if role else (401,)
            assert answer.status_code in expected, f"{role}: {method} {path}: {answer.text}"

    with ThreadPoolExecutor(4) as threads:
        assert len(list(threads.map(try_every_role, routes))) > 2 * len(TABLES)
    assert site.position() == before


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer istmo_guess", "Basic b3BlcmF0b3I6b3BlcmF0b3I="])
def test_without_a_right_token_even_an_unknown_route_answers_401(site, header):
    for path in ("/api/v1/me", "/api/v1/nothing", "/api/v1", "/api/v1/publicity"):
        answer = site.call(None, "GET", path, headers={"Authorization": header})
        assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert answer.headers["Content-Type"] == "application/problem+json"


def test_a_participant_submits_only_as_itself(site):
    own = {"date": "2031-01-05", "participant": "AGUA", "mw": 5, "price": 3}
    before = site.position()
    problem = site.submit("AGUA", "capacity_offers", own, own | {"participant": "FUEGO"}, status=403)
    assert "FUEGO 2031-01-05 is not AGUA's" in problem["detail"]
    assert site.position() == before
    assert site.submit("AGUA", "capacity_offers", own)["accepted"]


def test_a_participant_declares_only_for_its_own_units(site):
    declared = {"date": "2031-01-06", "available_mw": 10, "cost": 40}
    site.submit("AGUA", "declarations", declared | {"unit": "GAS"}, status=403)
    assert site.submit("FUEGO", "declarations", declared | {"unit": "GAS"})["accepted"]


def test_a_participant_cannot_rewrite_the_hours_of_a_settled_month(site):
    declared = {"date": "2025-06-03", "unit": "GAS", "available_mw": 100, "cost": 400}
    assert "RC 14.8" in site.submit("FUEGO", "declarations", declared, status=403)["detail"]


def test_a_contract_is_touched_only_by_its_parties(site):
    terms = {"contract": "K-31", "kind": "supply", "from": "2031-02-01", "to": "2031-02-28", "node": "CITY"}
    terms |= {"energy_rule": "schedule", "energy_price": 50}
    site.submit("operator", "contracts", terms | {"seller": "AGUA", "buyer": "LUZ"})
    hour = {"date": "2031-02-03", "contract": "K-31", "mwh": 4}

    site.submit("FUEGO", "contract_hours", hour, status=403)
    site.submit("FUEGO", "contracts", terms | {"seller": "FUEGO", "buyer": "LUZ"}, status=403)
    site.submit("FUEGO", "contracts", terms | {"seller": "FUEGO", "buyer": "MINA"}, status=403)

    assert site.submit("AGUA", "contract_hours", hour)["accepted"]
    assert [(row["seller"], row["buyer"]) for row in site.rows("FUEGO", "contracts", contract="K-31")] == [
        ("AGUA", "LUZ")
    ]


def test_a_feed_sends_and_sees_only_its_meters(site):
    reading = {"end": "2031-03-01 01:00", "kwh": 1}
    site.submit("feed", "readings", reading | {"meter": "rio"}, reading | {"meter": "luz"}, status=403)
    assert site.rows("operator", "readings", month="2031-03") == []
    for table in ("readings", "meter_hours", "meters"):
        assert {row["meter"] for row in site.rows("feed", table, limit=10000)} == {"rio", "gas"}
    assert site.rows("feed", "readings", meter="luz") == []
    subjects = [event["subject"] for event in site.events("feed") if "Refused" not in event["type"]]
    assert {subject.split("/")[2] for subject in subjects if subject.startswith("/2025-06/")} == {"rio", "gas"}
