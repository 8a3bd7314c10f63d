"""Four eyes through the API, on either log."""

from tests.services.gateway.site import open_site

READING = {"meter": "mina", "end": "2025-06-10 01:00"}


def test_a_withdrawal_and_the_next_version_each_wait_for_another_operator(backend, tmp_path):
    with open_site(backend, tmp_path) as site:
        site.tokens["second"] = site.served.token("operator", name="second")
        site.submit("operator", "readings", READING | {"kwh": "50000", "source": "scada"})
        site.submit("operator", "parameters", {"name": "four_eyes", "value": "1"})
        site.submit("operator", "parameters", {"name": "four_eyes", "value": "0"}, status=409)

        withdrawal = "withdrawals/readings?reason=stuck"
        assert site.post("operator", f"{withdrawal}&check=true", json=[READING])["needs_approval"]
        assert site.post("operator", withdrawal, 202, json=[READING])["request"] == 1
        asked = site.get("second", "approvals/1").json()
        assert (asked["as_asked"], asked["approvers"], asked["receipt"]["stale"]) == (True, ["second"], ["2025-06"])
        assert site.get("second", "inbox").json()[0]["task"] == "approve"
        assert site.post("operator", "approvals/1/approve", 409)["code"] == "four_eyes.same_eyes"
        assert site.post("second", "approvals/1/approve")["tables"][0]["withdrawn"] == 1

        assert site.post("second", "settlements/2025-06", 202)["request"] == 2
        assert (
            site.get("auditor", "approvals/2").json()["trial"] == site.get("auditor", "trials/2025-06").json()["digest"]
        )
        site.post("regulator", "approvals/2/decline?reason=no", 409)
        site.post("operator", "approvals/2/approve")
        assert [one["status"] for one in site.get("auditor", "approvals").json()] == ["done", "done"]
        assert not [event for event in site.events("LUZ") if "Approval" in event["type"]]
        assert site.desk.settle("2025-06")["MINA", "spot"] == -(49 * 720 + 1) * 100
        site.desk.run("audit")
