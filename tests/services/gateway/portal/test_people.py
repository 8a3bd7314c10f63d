"""Signing in through a real Keycloak, and granting access in the browser."""

import json
import os
import time

import httpx
import pytest
from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP
from playwright.sync_api import expect

from deploy import programs
from deploy.servers import Server, free_ports
from tests.services.gateway.portal.visiting import Visitor, words
from tests.services.gateway.serving import eventually, serving
from tests.support import Desk, istmo, paper_market, unavailable

OTP_SECRET = "twenty-bytes-of-key!"


class Keycloak(Server):
    ready = "Listening on"

    def __init__(self, folder):
        (port,) = free_ports(1)
        self.url = f"http://127.0.0.1:{port}"
        options = ["--optimized", "--http-enabled=true", "--http-host=127.0.0.1", f"--http-port={port}"]
        options += [f"--hostname={self.url}", "--cache=local"]
        admin = {"KC_BOOTSTRAP_ADMIN_USERNAME": "admin", "KC_BOOTSTRAP_ADMIN_PASSWORD": "admin"}
        command = [programs.keycloak() / "bin/kc.sh", "start", *options]
        super().__init__(folder, command, env=os.environ | programs.keycloak_java() | admin)

    def add_realm(self, realm):
        with httpx.Client(base_url=self.url, trust_env=False, timeout=300) as http:
            admin = {"grant_type": "password", "client_id": "admin-cli", "username": "admin", "password": "admin"}
            token = eventually(
                lambda: http.post("/realms/master/protocol/openid-connect/token", data=admin).json().get("access_token")
            )
            http.post("/admin/realms", json=realm, headers={"Authorization": f"Bearer {token}"}).raise_for_status()


def account(name, is_verified=True, has_otp=False):
    otp = {"type": "otp", "secretData": json.dumps({"value": OTP_SECRET})}
    otp["credentialData"] = json.dumps({"subType": "totp", "digits": 6, "period": 30, "algorithm": "HmacSHA1"})
    credentials = [{"type": "password", "value": "password"}, *([otp] if has_otp else [])]
    known = {"username": name, "firstName": name, "lastName": name, "email": f"{name}@example.test"}
    return known | {"enabled": True, "emailVerified": is_verified, "credentials": credentials}


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("people"))
    desk.load(**{name: rows for name, rows in paper_market().items() if name in ("participants", "units", "meters")})
    return desk


def enter(browser, served, name, onward="/"):
    page = browser.new_context(locale="en", base_url=served.url).new_page()
    page.goto(onward)
    page.get_by_role("link", name="Sign in with your organisation").click()
    page.locator("#username").fill(name)
    page.locator("#password").fill("password")
    page.keyboard.press("Enter")
    return page


def grant(page, name, person, role, participant=""):
    page.goto("/access")
    page.get_by_label("Name", exact=True).fill(name)
    page.get_by_label("Account in their organisation").fill(person)
    page.get_by_label("Role").select_option(role)
    page.get_by_label("A participant acts for").select_option(participant)
    page.get_by_role("button", name="Grant access").click()
    expect(page.get_by_role("status")).to_contain_text(f"{name} can sign in as")


def test_people_sign_in_with_their_organisations_second_factor_until_they_are_revoked(browser, desk, tmp_path, request):
    """One test, since Keycloak is slow to start."""
    try:
        keycloak = Keycloak(tmp_path)
    except programs.Missing as missing:
        unavailable(str(missing))
    keycloak.start()
    request.addfinalizer(keycloak.kill)
    keycloak.wait()
    with serving(desk.log, oidc_issuer=f"{keycloak.url}/realms/market", oidc_client_secret="secret") as served:
        client = {"clientId": "istmo", "secret": "secret", "redirectUris": [f"{served.url}/sign-in/back"]}
        client["attributes"] = {"pkce.code.challenge.method": "S256"}
        accounts = [account("desk"), account("trader", has_otp=True), account("stranger"), account("unsure", False)]
        keycloak.add_realm({"realm": "market", "enabled": True, "clients": [client], "users": accounts})

        assert desk.run("token", "create", "desk", "--role", "operator", "--person", "desk@example.test").out == ""
        operator = enter(browser, served, "desk", "/access")
        expect(operator.get_by_role("heading", name="Who is let in")).to_be_visible()
        grant(operator, "trader", "Trader@Example.test", "participant", "LUZ")
        grant(operator, "unsure", "unsure@example.test", "auditor")
        expect(operator.get_by_role("row", name="trader@example.test")).to_contain_text("desk")

        trader = enter(browser, served, "trader", "/account")
        trader.locator("#otp").fill(TOTP(OTP_SECRET.encode(), 6, SHA1(), 30).generate(time.time()).decode())
        trader.keyboard.press("Enter")
        expect(trader.get_by_role("heading", name="Luz del Istmo")).to_be_visible()

        expect(enter(browser, served, "stranger").get_by_text("stranger@example.test has no role")).to_be_visible()
        expect(enter(browser, served, "unsure").get_by_text("has not verified your email")).to_be_visible()

        meddler = Visitor(served)
        assert meddler.get("/sign-in/provider").headers["location"].startswith(keycloak.url)
        assert meddler.get("/sign-in/back?state=another&code=stolen").status_code == 403

        operator.get_by_role("button", name="Revoke trader").click()
        expect(operator.get_by_role("status")).to_contain_text("trader is shut out")
        grant(operator, "trader", "trader@example.test", "participant", "LUZ")
        eventually(lambda: trader.goto("/account").status == 401)


def test_a_token_made_in_the_browser_works_until_it_is_revoked_there(desk, sign_in):
    with serving(desk.log) as served:
        page = sign_in(served, "operator")
        page.get_by_role("link", name="Access").click()
        page.get_by_label("Name", exact=True).fill("scada")
        page.get_by_label("Role").select_option("feed")
        page.get_by_label("A feed's meters").fill("rio, nowhere")
        page.get_by_role("button", name="Grant access").click()
        expect(page.get_by_role("alert")).to_contain_text("nowhere")
        page.get_by_label("A feed's meters").fill("rio, gas")
        page.get_by_role("button", name="Grant access").click()
        bearer = {"Authorization": f"Bearer {page.locator('#new-token').inner_text()}"}
        assert served.http.get("/api/v1/me", headers=bearer).json()["meters"] == ["gas", "rio"]
        page.get_by_role("button", name="Revoke scada").click()
        eventually(lambda: served.http.get("/api/v1/me", headers=bearer).status_code == 401)


def test_only_the_operator_grants_and_nobody_revokes_themselves(desk):
    with serving(desk.log) as served:
        for role, who in (("participant", "LUZ"), ("auditor", None), ("regulator", None)):
            assert Visitor(served, role, who).post("/access/grant", name="boss", role="operator").status_code == 403
        operator = Visitor(served, "operator")
        assert "their own access" in words(operator.post("/access/revoke", name=operator.name))
        assert "up to 64 letters" in words(operator.post("/access/grant", name="two words", role="auditor"))
        assert operator.get("/sign-in/provider").status_code == 404


def test_a_person_has_one_role_and_a_name_never_passes_to_another_person(desk):
    desk.run("token", "create", "first", "--role", "auditor", "--person", "one@example.test")
    second = desk.run("token", "create", "second", "--role", "operator", "--person", "ONE@example.test", status=1)
    assert "already has a role" in second.err
    desk.run("token", "revoke", "first")
    desk.run("token", "create", "first", "--role", "auditor", "--person", "two@example.test", status=1)


def test_a_provider_that_is_away_or_not_encrypted_is_a_clear_fault(desk, monkeypatch):
    with serving(desk.log) as other, serving(desk.log, oidc_issuer=f"{other.url}/nothing") as served:
        answer = Visitor(served).get("/sign-in/provider")
    assert (answer.status_code, "does not answer" in words(answer)) == (503, True)
    monkeypatch.setenv("ISTMO_OIDC_ISSUER", "http://example.test")
    assert "https://" in istmo("database", "--log", desk.log, status=2).err
