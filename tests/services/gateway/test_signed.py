"""Publishing straight to Kafka, through the examples."""

import asyncio
import os
import subprocess
import sys

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat

from examples.signing import market_of, publish, signed
from tests.services.gateway.serving import eventually
from tests.support import ROOT

pytestmark = pytest.mark.parametrize("backend", ["kafka"], indirect=True, scope="session")


class Signer:
    """It has a new key, registered from the command line unless it is given no role."""

    def __init__(self, site, folder, name, *role):
        self.site, self.name, self.key_file, key = site, name, folder / f"{name}.pem", Ed25519PrivateKey.generate()
        self.key_file.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
        (folder / "public.pem").write_bytes(
            key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
        )
        if role:
            run = site.desk.run("token", "create", name, "--role", *role, "--public-key", folder / "public.pem")
            site.tokens[name] = run.out.strip()
        eventually(lambda: site.get(None, "/healthz").json()["parts"]["inbox"])

    def sign(self, id_, table, *rows, market=None, name=None):
        return signed(self.key_file, market or market_of(self.site.desk.log), name or self.name, id_, table, rows)

    def publish(self, message):
        return asyncio.run(publish(self.site.desk.log, self.name, *message))

    def run(self, example, *arguments):
        command = [sys.executable, ROOT / "examples" / example, self.site.desk.log, *arguments]
        own = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
        return subprocess.run(
            command, capture_output=True, text=True, env=own | {"ISTMO_TOKEN": self.site.tokens[self.name]}
        )


def reading(month, kwh, meter="rio"):
    return {"meter": meter, "end": f"{month}-01 01:00", "kwh": kwh}


def test_the_example_feed_s_readings_are_recorded_as_the_feed_s(site, tmp_path):
    feed, before = Signer(site, tmp_path, "smec-west", "feed", "--meter", "rio"), site.position()
    (tmp_path / "day.csv").write_text("meter,end,kwh\nrio,2037-01-01 01:00,5\nrio,2037-01-01 02:00,6.5\n")
    run = feed.run("feed.py", feed.name, feed.key_file, tmp_path / "day.csv")
    assert (run.returncode, run.stdout.split(": ")[-1]) == (0, "2 readings accepted\n"), run.stderr
    assert [row["kwh"] for row in site.rows("operator", "readings", month="2037-01")] == ["5.000", "6.500"]
    assert [event["actor"] for event in site.events("auditor", after=before, type="ReadingsRecorded")] == [
        "feed:smec-west"
    ]


def test_the_example_portal_s_offer_stands_and_a_late_one_is_refused_with_its_article(site, tmp_path):
    portal = Signer(site, tmp_path, "fuego-portal", "participant", "--participant", "FUEGO")
    run = portal.run("portal.py", site.served.url, portal.key_file, "2037-02-10", "12", "4.5")
    assert "Standing from 2037-02-10: 12.000000 MW at 4.5000, received 20" in run.stdout, run.stderr
    late = portal.run("portal.py", site.served.url, portal.key_file, "2025-07-20", "12", "4.5")
    assert (late.returncode, "RC 7.6" in late.stdout) == (1, True), late.stderr


def test_a_forged_message_is_refused_visibly_and_blocks_nothing(site, tmp_path):
    feed, stranger = Signer(site, tmp_path, "smec-east", "feed", "--meter", "rio"), Signer(site, tmp_path, "stranger")
    body, signature = feed.sign("a", "readings", reading("2037-03", 1))
    forged = [
        (body.replace(b'"kwh": 1', b'"kwh": 9'), signature),
        (body, b""),
        stranger.sign("b", "readings", reading("2037-03", 9), name="smec-east"),
        stranger.sign("c", "readings", reading("2037-03", 9), name="operator"),
        feed.sign("d", "readings", reading("2037-03", 9), market="another"),
        (b"\xff not JSON", signature),
    ]
    before = len(site.rows("operator", "refusals", actor="gateway"))
    assert [feed.publish(message) for message in forged] == 5 * ["forged"] + ["unreadable"]
    assert len(site.rows("operator", "refusals", actor="gateway")) == before + 6
    assert site.rows("operator", "readings", month="2037-03") == []
    assert feed.publish((body, signature)) == "accepted"

    site.desk.run("token", "revoke", feed.name)
    eventually(lambda: site.call(feed.name, "GET", "me").status_code == 401)
    assert feed.publish(feed.sign("e", "readings", reading("2037-03", 9))) == "forged"


def test_a_repeated_message_is_refused_and_cannot_undo_a_correction(site, tmp_path):
    feed = Signer(site, tmp_path, "smec-north", "feed", "--meter", "rio")
    first, second = (feed.sign(f"n-{kwh}", "readings", reading("2037-04", kwh)) for kwh in (1, 2))
    assert [feed.publish(message) for message in (first, second, first)] == ["accepted", "accepted", "repeated"]
    assert [row["kwh"] for row in site.rows(feed.name, "readings", month="2037-04")] == ["2.000"]
    assert [row["what"] for row in site.rows(feed.name, "refusals")] == ["message n-1"]


def test_a_signer_has_only_its_role_s_permissions_and_a_refused_message_stays_refused(site, tmp_path):
    portal = Signer(site, tmp_path, "agua-portal", "participant", "--participant", "AGUA")
    declared = portal.sign("p-1", "declarations", {"date": "2037-05-01", "unit": "NEW", "available_mw": 1, "cost": 1})
    theirs = portal.sign("p-2", "capacity_offers", {"date": "2037-05-01", "participant": "FUEGO", "mw": 1, "price": 1})
    others = [portal.sign("p-3", "readings", reading("2037-05", 1)), portal.sign("p-4", "no such table", {})]
    assert [portal.publish(message) for message in (declared, theirs, *others)] == 4 * ["refused"]
    assert "is not AGUA's" in site.rows(portal.name, "refusals", what="message p-2")[0]["reason"]

    unit = {"unit": "NEW", "participant": "AGUA", "technology": "solar", "effective_mw": 1, "from": "2037-01-01"}
    site.submit("operator", "units", unit)
    assert portal.publish(declared) == "repeated"
    assert site.rows("AGUA", "declarations", unit="NEW") == []
