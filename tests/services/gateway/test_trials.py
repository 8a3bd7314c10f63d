"""The API shows a month, and a move of the clock, before either is recorded."""

from io import BytesIO
from zipfile import ZipFile

import pytest

from tests.markets.money import DEC, NOV
from tests.services.gateway.serving import serving


@pytest.fixture
def api(billed):
    with serving(billed.log) as served:
        served.http.base_url = f"{served.url}/api/v1"
        served.http.headers["Authorization"] = f"Bearer {served.token('operator')}"
        yield served.http


def unzipped(answer):
    with ZipFile(BytesIO(answer.content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_month_is_tried_and_then_issued_exactly_so(api):
    trial, files = api.get(f"/trials/{DEC}").json(), unzipped(api.get(f"/trials/{DEC}/files"))
    net = {"participant": "SOL", "concept": "net", "amount": "74400.00"}
    assert net | {"last_version": None, "month_before": "72000.00"} in trial["lines"]
    assert (trial["version"], trial["stopped"], set(trial["prices"])) == (1, False, {"100.0000"})
    assert trial["readiness"] == api.get(f"/reports/readiness/{DEC}").json()["rows"] != []
    assert api.get(f"/settlements/{DEC}/files").status_code == 404
    assert api.post(f"/settlements/{DEC}?trial={'0' * 64}").json()["code"] == "issuing.not_as_tried"
    assert api.post(f"/settlements/{DEC}?trial={trial['digest']}").json()["readiness"] == trial["readiness"]
    assert unzipped(api.get(f"/settlements/{DEC}/files?version=1")) == files
    assert b"SOL,spot,74400.00" in files["lines.csv"]
    assert api.get(f"/trials/{DEC}").json()["digest"] is None


def test_a_month_that_is_stopped_says_why_on_every_route(api):
    trial, refused = api.get("/trials/2026-03").json(), api.post("/settlements/2026-03")
    assert trial["stopped"] and trial["lines"] == [] and trial["readiness"][0]["check"] == "readings"
    assert refused.status_code == 409 and refused.json()["readiness"] == trial["readiness"]
    assert "no meter has readings" in api.get("/trials/2026-03/files").json()["detail"]


def test_the_clock_is_tried_and_does_not_leap_by_one_call(api):
    default = {"date": "2025-12-17", "kind": "default", "month": NOV, "participant": "LUZ", "amount": "144000.00"}
    assert default in api.get("/clock/2025-12-17").json()["consequences"]
    assert api.post("/clock/2062-01-01").json()["code"] == "contracts.clock_leap"
    assert api.post("/clock/2025-12-05").status_code == 200
    assert "contracts.clock_ahead" in [
        flag["code"] for flag in api.post("/clock/2062-01-01?future=true").json()["flags"]
    ]
