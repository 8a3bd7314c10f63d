"""A broker that wants TLS, a client's certificate and a password, and grants the manual's rights and no others."""

import datetime as dt
import ipaddress
import json
import re
from contextlib import ExitStack

import pytest
from aiokafka import TopicPartition
from aiokafka.protocol.admin import CreateAclsRequest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from deploy.servers import HOST, Kafka, stop_all
from istmo_desk.wiring import SERVICES
from istmo_eventlog.kafka.link import Link
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.kafka.writer import Writer
from istmo_eventlog.log import Unavailable
from tests.libs.eventlog.kafka import raw
from tests.libs.eventlog.kafka.forked import Forked
from tests.libs.eventlog.kafka.test_submissions import dying_at
from tests.support import ROOT, Desk, paper_market

READS = {service.name: service.reads for service in SERVICES}
MECHANISMS = dict.fromkeys(["admin", "operator", "gateway", *READS], "SCRAM-SHA-512")
MECHANISMS |= {"auditor": "SCRAM-SHA-256", "publisher": "PLAIN"}
CODES = {"topic": 2, "group": 3, "transactional id": 5, "Read": 3, "Write": 4, "Describe": 8, "DescribeConfigs": 10}
LITERAL, PREFIXED, ALLOW = 3, 4, 3


def self_signed(path):
    """A key and its certificate, in one file."""
    key, now = ec.generate_private_key(ec.SECP256R1()), dt.datetime.now(dt.UTC)
    name, day = x509.Name.from_rfc4514_string(f"CN={path.stem}"), dt.timedelta(days=1)
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    draft = draft.add_extension(x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(HOST))]), False)
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(private + draft.sign(key, hashes.SHA256()).public_bytes(pem))
    return path


def rights_in_the_manual(market):
    manual = (ROOT / "docs" / "operations.md").read_text()
    for accounts, kind, names, rights in re.findall(
        r"^\| (.*) \| (topic|group|transactional id) (`.*) \| (.*) \|$", manual, re.M
    ):
        for account in READS if accounts == "SERVICE" else accounts.split(", "):
            for name in re.findall("`(.*?)`", names.replace("MARKET", market).replace("SERVICE", account)):
                for other in READS if "ANY" in name else READS[account] if "READ" in name else [""]:
                    place = (
                        CODES[kind],
                        re.sub("ANY|READ", other, name).rstrip("*"),
                        PREFIXED if "*" in name else LITERAL,
                    )
                    for right in rights.split(", "):
                        yield CreateAclsRequest(*place, f"User:{account}", "*", CODES[right], ALLOW)


def secured(folder, pem):
    login = "org.apache.kafka.common.security.{}LoginModule required {};"
    properties = {
        "listener.security.protocol.map": "CLIENT:SASL_SSL,CONTROLLER:PLAINTEXT",
        "listener.name.client.ssl.client.auth": "required",
        "listener.name.client.plain.sasl.jaas.config": login.format("plain.Plain", 'user_publisher="publisher-word"'),
        "sasl.enabled.mechanisms": ",".join(set(MECHANISMS.values())),
        "sasl.mechanism.inter.broker.protocol": "SCRAM-SHA-512",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:admin;User:ANONYMOUS",  # which only the controller's own listener has
    }
    for bits in (256, 512):
        own = login.format("scram.Scram", 'username="admin" password="admin-word"')
        properties[f"listener.name.client.scram-sha-{bits}.sasl.jaas.config"] = own
    for store in ("keystore", "truststore"):
        properties |= {f"ssl.{store}.type": "PEM", f"ssl.{store}.location": pem}
    users = [f"{how}=[name={name},password={name}-word]" for name, how in MECHANISMS.items() if how != "PLAIN"]
    return Kafka(folder, extra=properties, users=users)


@pytest.mark.timeout(900)
@pytest.mark.usefixtures("stack")  # where Kafka cannot be had, it says so
def test_a_market_runs_on_the_rights_that_the_manual_lists_and_an_auditor_cannot_write(tmp_path, monkeypatch):
    pem = self_signed(tmp_path / "ours.pem")
    kafka = secured(tmp_path, pem)
    desk = Desk(tmp_path, f"kafka://{kafka.address}/guarded")

    def become(name, **wrong):
        own = {"KAFKA_SASL": MECHANISMS[name], "KAFKA_USERNAME": name, "KAFKA_PASSWORD": f"{name}-word"}
        own |= {"KAFKA_CA_FILE": pem, "KAFKA_CERT_FILE": pem, "CACHE": tmp_path / name}
        for setting, value in (own | wrong).items():
            monkeypatch.setenv(f"ISTMO_{setting}", str(value))

    def link_of(name):
        become(name)
        return Link(Address.parse(desk.log), Settings())

    def publish(link, topic):
        link.call(link.call(link.producer()).send_and_wait(f"guarded.{topic}", b"{}", partition=0), 120)

    with ExitStack() as held:
        held.callback(stop_all, tmp_path)
        kafka.brokers[0].start()
        kafka.brokers[0].wait()
        become("admin")
        raw.until(lambda: desk.run("topics", status=None).status == 0)
        with link_of("admin") as link:
            for grant in rights_in_the_manual("guarded"):
                assert link.call(link.admin._send_request(grant), 120).creation_responses[0][0] == 0
        for name in [*READS, "gateway"]:
            become(name)
            held.callback(Forked(["run", name, "--port", "0", "--log", desk.log], tmp_path / "services.log", {}).kill)
        held.callback(lambda: print((tmp_path / "services.log").read_text()[-4000:]))

        become("operator")
        with dying_at("SubmitDeclarations"):
            desk.load(**paper_market())
        desk.run("finish")
        assert desk.settle("2025-06")["MINA", "spot"] == -49 * 720 * 100
        with link_of("publisher") as link:
            publish(link, "gateway.inbox")
            receipt = raw.until(lambda: next(link.records({TopicPartition("guarded.gateway.receipts", 0): 0}), None))
        assert json.loads(receipt.value)["status"] == "unreadable"

        become("auditor")
        assert "Audit passed" in desk.run("audit").out and desk.run("status").out.count(" running ") == 10
        assert "does not give this account the right" in desk.run("advance", "2025-06-30", status=1).err
        for name, topic in (
            ("auditor", "offers.commands"),
            ("operator", "offers.events"),
            ("metering", "contracts.events"),
            ("publisher", "offers.commands"),
        ):
            with link_of(name) as link, pytest.raises(Unavailable, match="TopicAuthorizationFailed"):
                publish(link, topic)
        with link_of("metering") as link, pytest.raises(Unavailable, match="TransactionalIdAuthorizationFailed"):
            Writer(link, "settlement.0")

        stranger = self_signed(tmp_path / "stranger.pem")
        for wrong, said in (
            ({"KAFKA_PASSWORD": "barley"}, "invalid credentials"),
            ({"KAFKA_CA_FILE": stranger}, "verify"),
        ):
            become("operator", PATIENCE_S=0.2, **wrong)
            assert said in desk.run("status", status=1).err
