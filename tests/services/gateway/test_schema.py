"""Schemathesis, from the gateway's own OpenAPI document, on a market that it may do anything to."""

import json
import os
import subprocess
import sys

from istmo_desk.wiring import REPORTS
from istmo_market.catalogue import CALCULATIONS
from tests.services.gateway.site import open_site

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
REGISTERED = {
    "participants": ["AGUA", "FUEGO", "LUZ", "MINA"],
    "units": ["RIO", "GAS"],
    "meters": ["rio", "luz"],
    "contracts": ["K"],
    "auctions": ["K"],
}
LIKELY = {
    "2025-06-01 01:00": ["2025-06-01 01:00", "2025-07-01T00:00:00Z", "2999-12-31 23:00"],
    '"format": "date"': ["2025-06-01", "2025-06-30", "2025-07-15", "1900-01-01", "2999-12-31"],
    "(0[1-9]|1[0-2])$": ["2025-06", "2025-07", "1900-01", "2999-12"],
    "[0-9]{2}$": ["2025", "2026", "1900", "2999"],
    "^-?[0-9]+": ["0", "1", "99.99", "100000"],
    '"type": "integer"': [1, 24],
}
"""By a piece of a value's schema."""


def with_likely_values(schema, name=""):
    """Random ids and dates are turned away at the door. These get through to the rules; it also sends wrong ones."""
    if isinstance(schema, list):
        return [with_likely_values(item) for item in schema]
    if not isinstance(schema, dict) or name == "responses":
        return schema
    if schema.get("type") in ("string", "integer", ["string", "null"], ["integer", "null"], ["string", "number"]):
        known = REGISTERED.get(schema.get("x-refers-to", f"{name}s"))
        values = known or next((v for piece, v in LIKELY.items() if piece in json.dumps(schema)), None)
        return schema | {"enum": values} if values and "enum" not in schema else schema
    inner = {
        key: with_likely_values(v, schema["name"] if key == "schema" and "in" in schema else key)
        for key, v in schema.items()
    }
    return inner | {"minItems": 1, "maxItems": 2} if name == "rows" and "items" in schema else inner


def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_schema(backend, tmp_path, monkeypatch):
    """ISTMO_TEST_EXAMPLES=50 makes it a long search, and ISTMO_TEST_CALLER=AGUA a participant's.

    The clock is left alone: a jump of centuries takes minutes.
    """
    examples = os.environ.get("ISTMO_TEST_EXAMPLES", "1" if backend else "2")
    who = os.environ.get("ISTMO_TEST_CALLER", "operator")
    monkeypatch.setenv("ISTMO_SIGNING_KEY", str(tmp_path / "key.pem"))
    with open_site(backend, tmp_path) as site:
        site.desk.run("key")
        site.submit(
            "operator", "auctions", {"auction": "K", "date": "2025-06-01", "from": "2025-07-01", "to": "2025-07-31"}
        )
        terms = {"contract": "K", "kind": "supply", "seller": "AGUA", "buyer": "LUZ", "energy_rule": "schedule"}
        site.submit("operator", "contracts", terms | {"from": "2025-06-01", "to": "2025-07-31"})
        document = site.get(None, "/openapi.json").json()
        document["paths"] = with_likely_values(document["paths"])
        document["paths"]["/api/v1/clock/{date}"]["post"]["parameters"][0]["schema"]["enum"] = ["2025-07-01"]
        (tmp_path / "openapi.json").write_text(json.dumps(document))
        before = site.position()

        command = [sys.executable, "-m", "schemathesis.cli", "run", "openapi.json", f"--url={site.served.url}"]
        command += [f"--checks={CHECKS}", "--phases=fuzzing", f"--max-examples={examples}", "--seed=1", "--no-color"]
        command += ["--suppress-health-check=all", "--generation-database=none", "--request-timeout=120"]
        command += ["--exclude-path=/api/v1/events/live", f"--header=Authorization: Bearer {site.tokens[who]}"]
        direct = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
        run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=direct)
        assert run.returncode == 0, run.stdout.partition("= WARNINGS =")[0][-20000:] + run.stderr[-2000:]

        types = {event["type"] for event in site.events("auditor", after=before)}
        assert len(types) > (50 if who == "operator" else 0) and "istmo.SetAside.v1" not in types
        site.rows("operator", "refusals")  # nothing that it sent has stopped the projection
        site.desk.run("audit")


def test_no_report_or_calculation_fails_at_either_end_of_the_calendar(tmp_path):
    ends = {
        "year": ["1900", "2999"],
        "month": ["1900-01", "2999-12"],
        "date": ["1900-01-01", "2999-12-31"],
        "id": ["x"],
    }
    with open_site(None, tmp_path) as site:
        calls = [("POST", f"calculations/{n}/{period}") for n, c in CALCULATIONS.items() for period in ends[c.period]]
        calls += [("POST", f"settlements/{month}") for month in ends["month"]]
        calls += [("GET", f"reports/{n}/{period}") for n, report in REPORTS.items() for period in ends[report.period]]
        assert [call for call in calls if site.call("operator", *call).status_code >= 500] == []
