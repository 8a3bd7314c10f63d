"""A broker that wants TLS, a client's certificate and a password."""

import datetime as dt
import ipaddress
from contextlib import closing

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from deploy.servers import HOST, Kafka, stop_all
from istmo_eventlog.log import Unavailable
from tests.libs.eventlog import toy
from tests.libs.eventlog.toy import TALLY, Add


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


@pytest.mark.usefixtures("stack")  # where Kafka cannot be had, it says so
def test_a_market_works_over_tls_with_sasl_and_a_wrong_password_or_certificate_is_named(tmp_path):
    pem, stranger = self_signed(tmp_path / "ours.pem"), self_signed(tmp_path / "stranger.pem")
    accounts = 'username="ana" password="sesame" user_ana="sesame"'
    properties = {
        "listener.security.protocol.map": "CLIENT:SASL_SSL,CONTROLLER:PLAINTEXT",
        "sasl.enabled.mechanisms": "PLAIN",
        "sasl.mechanism.inter.broker.protocol": "PLAIN",
        "listener.name.client.plain.sasl.jaas.config": (
            f"org.apache.kafka.common.security.plain.PlainLoginModule required {accounts};"
        ),
        "listener.name.client.ssl.client.auth": "required",
    }
    for store in ("keystore", "truststore"):
        properties |= {f"ssl.{store}.type": "PEM", f"ssl.{store}.location": pem}
    right = {"kafka_ca_file": pem, "kafka_cert_file": pem}
    right |= {"kafka_sasl": "PLAIN", "kafka_username": "ana", "kafka_password": "sesame"}
    kafka = Kafka(tmp_path, extra=properties)
    address = f"kafka://{kafka.address}/guarded"
    try:
        kafka.brokers[0].start()
        kafka.brokers[0].wait()
        with toy.in_catalogue(), toy.working(address, TALLY, **right), closing(toy.open_kafka(address, **right)) as log:
            assert log.send([Add(amount=1)])[0].changes == 1
        for wrong, said in (
            ({"kafka_password": "barley"}, "Invalid username"),
            ({"kafka_ca_file": stranger}, "verify"),
        ):
            with pytest.raises(Unavailable, match=said):
                toy.open_kafka(address, **right | wrong, patience_s=0.2)
    finally:
        stop_all(tmp_path)
