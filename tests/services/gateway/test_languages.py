"""The API speaks English, or Spanish when asked. Codes, the log and the database are the same in both."""

import asyncio
import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from examples.signing import signed
from istmo_desk.market import Market
from istmo_eventlog.messages import Refused
from istmo_gateway.intake.signed import take
from istmo_gateway.running.gateway import Gateway
from istmo_gateway.settings import Settings
from istmo_language.phrases import speaking
from tests.services.gateway.portal.visiting import Visitor
from tests.services.gateway.serving import serving
from tests.services.gateway.site import open_site
from tests.support import ROOT, Desk

SPANISH = {"Accept-Language": "es-PA"}
UNKNOWN_CLAIM = {"month": "2025-06", "participant": "LUZ", "claim": "X", "outcome": "upheld", "reason": "so"}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with open_site(None, tmp_path_factory.mktemp("languages")) as site:
        yield site
        site.desk.run("audit")


@pytest.mark.parametrize(
    ("wish", "is_spanish"),
    [
        ("", False),
        ("*", False),
        ("fr, est", False),
        ("ES-pa", True),
        ("fr, es;q=0.1", True),
        ("en;q=0.5, es; q=0.8", True),
        ("en-GB, es", False),
        ("es;q=0", False),
        ("es;q=much", False),
    ],
)
def test_the_language_is_the_one_that_the_request_prefers(site, wish, is_spanish):
    answer = site.call("operator", "GET", "statements/2031-01/LUZ", headers={"Accept-Language": wish})
    assert answer.json()["detail"] == ("2031-01 no se ha liquidado" if is_spanish else "2031-01 has not been settled")
    assert (answer.json()["code"], answer.headers["Vary"]) == ("months.not_settled", "Accept-Language")


@pytest.mark.parametrize(
    ("who", "path", "code", "spanish"),
    [
        (None, "me", "gateway.token_missing", "envíe una credencial"),
        ("AGUA", "audit", "gateway.wrong_role", "rol operador o regulador o auditor, y AGUA tiene el rol participante"),
        ("AGUA", "explanations/2025-06/LUZ", "gateway.workings_private", "el detalle de la liquidación de LUZ"),
        ("AGUA", "tables/nothing", "gateway.no_table", "'nothing' no es una tabla"),
        ("AGUA", "tables/units?limit=0", "gateway.bad_parameters", "limit: no es un valor válido"),
        ("AGUA", "reports/losses/soon", "declaring.not_a_period", "no es un mes"),
        ("AGUA", "nowhere", "gateway.no_route", "no existe esa dirección"),
    ],
)
def test_the_gateways_own_refusals_have_codes_and_spanish(site, who, path, code, spanish):
    english, translated = (site.call(who, "GET", path, headers=headers).json() for headers in ({}, SPANISH))
    assert (english["code"], translated["code"]) == (code, code)
    assert spanish in translated["detail"] and spanish not in english["detail"]


def test_a_refusal_has_one_code_in_its_receipt_its_event_and_its_table(site):
    before = site.position()
    receipt = site.post("operator", "tables/claim_answers", 409, json={"rows": [UNKNOWN_CLAIM]}, headers=SPANISH)
    english, spanish, code = "no such claim has been filed", "no se ha presentado ese reclamo", "settlement.no_claim"
    assert (receipt["code"], receipt["refusals"][0]["code"], receipt["refusals"][0]["reason"]) == (code, code, spanish)
    for headers, reason in (({}, english), (SPANISH, spanish)):
        answer = site.call("auditor", "GET", "events", headers=headers, params={"after": before, "type": "Refused"})
        assert [(e["data"]["code"], e["data"]["reason"]) for e in answer.json()["events"]] == [(code, reason)]
        answer = site.call("auditor", "GET", "tables/refusals", headers=headers, params={"code": code})
        assert [row["reason"] for row in answer.json()["rows"]] == [english]


def test_requests_that_share_a_lane_each_get_their_own_language(site):
    def term(language):
        answer = site.call(
            "LUZ", "GET", "explanations/2025-06/LUZ?concept=losses", headers={"Accept-Language": language}
        )
        part = answer.json()[0]["parts"][0]
        detail = site.call("operator", "GET", "reports/yearly-cycle/2026", headers={"Accept-Language": language})
        return part["code"], part["title"], next(iter(part["values"])), detail.json()["rows"][0]["step"]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(term, ["es", "en"] * 4)) == 4 * [
            ("terms.losses", "Pérdidas", "costo de las pérdidas", "proyecciones de los participantes"),
            ("terms.losses", "Losses", "cost of losses", "participants' projections"),
        ]


def test_a_signed_messages_refusal_is_recorded_as_data_however_much_it_quotes(site, tmp_path):
    key, key_file = Ed25519PrivateKey.generate(), tmp_path / "key.pem"
    key_file.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    site.served.token("feed", meters=("rio",), name="signer", public_key=key.public_key().public_bytes_raw())
    log = str(site.desk.log)
    gateway = Gateway(Settings(log=log, postgres=None, redis=None), lambda: Market.open(log))
    reading = {"meter": "rio", "end": "2037-01-01 01:00", "kwh": 1}
    sent = [("readings", reading | {"meter": "gas"}), ("x" * 2_000_000, {}), ("readings", reading | {"kwh": "much"})]

    async def publish():
        async with gateway.running():
            for at, (table, row) in enumerate(sent):
                message = signed(key_file, gateway.settings.market_name, "signer", f"m-{at}", table, [row])
                assert (await take(gateway, *message, f"inbox/0/{at}", None)).status == "refused"

    with speaking("es"):
        asyncio.run(publish())
    with site.desk.open() as market:
        refusals = [r for r in market.state().events(Refused) if r.code.startswith("gateway.")]
    assert [r.code for r in refusals] == ["gateway.not_own_meter", "gateway.no_input_table", "gateway.malformed"]
    assert str(refusals[0]) == "message m-0: meter gas is not one of signer's"
    assert "is not a number" in str(refusals[2])
    assert max(len(r.to_json()) for r in refusals) < 1000


@pytest.fixture
def of_format_1(tmp_path):
    desk = Desk(tmp_path)
    desk.run("restore", ROOT / "tests/formats/1/cases/refusals-settlement.jsonl.gz")
    return desk


def test_a_database_from_before_codes_upgrades_by_itself_and_stays_english(of_format_1):
    of_format_1.run("database")
    with closing(sqlite3.connect(f"{of_format_1.log}/commercial.sqlite", isolation_level=None)) as old:
        old.executescript("ALTER TABLE refusals DROP code; UPDATE positions SET schema_digest = 'earlier'")
    with speaking("es"), serving(of_format_1.log) as served:
        headers = {"Authorization": f"Bearer {served.token('operator')}"} | SPANISH
        served.http.post(
            "/api/v1/tables/claim_answers", headers=headers, json=[UNKNOWN_CLAIM | {"participant": "AGUA"}]
        )
        rows = served.http.get("/api/v1/tables/refusals", headers=headers).json()["rows"]
    assert {row["code"] for row in rows} == {"", "settlement.no_claim"}
    assert json.dumps(rows, ensure_ascii=False).isascii()


def test_the_portal_shows_format_1s_refusals_in_spanish(of_format_1):
    with serving(of_format_1.log) as served:
        english, spanish = (Visitor(served, "operator", language=code).text("/notices") for code in ("en", "es"))
    assert "closed by agreement" in english
    assert "se cerró por acuerdo el 2025-07-04" in spanish and "closed by agreement" not in spanish
