"""Where a market is, what its topics are called, and the settings that come from the environment."""

import os
import re
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from aiokafka import TopicPartition
from pydantic import Field, SecretStr, ValidationError, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from istmo_eventlog.envelope import service_of
from istmo_eventlog.log import Unavailable
from istmo_language.phrases import Phrase

_SERVER = r"(?:[\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}"
_ADDRESS = re.compile(rf"kafka://({_SERVER}(?:,{_SERVER})*)/([A-Za-z0-9_][\w.-]{{0,199}})/?", re.ASCII)


@dataclass(frozen=True)
class Address:
    servers: str
    """HOST:PORT, or several with commas between."""
    market: str

    @classmethod
    def parse(cls, text: str) -> Self:
        found = _ADDRESS.fullmatch(text)
        if not found or any(int(server.rpartition(":")[2]) > 65535 for server in found[1].split(",")):
            shown = re.sub(r"//.*@", "//...@", text)
            raise Unavailable(Phrase("kafka.bad_address", given=shown))
        return cls(found[1], found[2])

    def topic(self, service: str, kind: str) -> str:
        return f"{self.market}.{service}.{kind}"

    def partition(self, stream: str, kind: str = "events") -> TopicPartition:
        return TopicPartition(self.topic(service_of(stream), kind), int(stream.rpartition(".")[2]))

    def group(self, service: str) -> str:
        return f"{self.market}.{service}"

    @property
    def submissions(self) -> TopicPartition:
        return TopicPartition(f"{self.market}.submissions", 0)


def _user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "istmo")  # noqa: PTH111 (no home)


class Settings(BaseSettings):
    """Each is the environment variable of its name in capitals, after ISTMO_."""

    model_config = SettingsConfigDict(env_prefix="ISTMO_", env_ignore_empty=True, frozen=True)

    kafka_replication: int | None = Field(default=None, ge=1, le=100)
    kafka_tls: bool = False
    kafka_ca_file: Path | None = None
    kafka_cert_file: Path | None = None
    kafka_key_file: Path | None = None
    kafka_sasl: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    kafka_username: str = ""
    kafka_password: SecretStr = SecretStr("")
    cache: Path = Field(default_factory=_user_cache)
    patience_s: float = Field(default=30, gt=0)
    stall_s: float = Field(default=300, gt=0)
    session_s: float = Field(default=6, ge=1)
    health_host: str = "127.0.0.1"
    health_port: int | None = Field(default=None, ge=0, le=65535)

    @classmethod
    def load(cls) -> Self:
        try:
            return cls()
        except ValidationError as error:
            wrong = error.errors()[0]
            name = "".join(f"ISTMO_{part}: ".upper() for part in wrong["loc"][:1])
            raise Unavailable(name + wrong["msg"].removeprefix("Value error, ")) from None

    @model_validator(mode="after")
    def _whole_account(self) -> Self:
        if len({bool(self.kafka_sasl), bool(self.kafka_username), bool(self.kafka_password)}) > 1:
            raise ValueError(Phrase("kafka.half_an_account"))
        return self

    def folder(self, address: Address) -> Path:
        """Of that market's local copies."""
        return self.cache / f"{address.market}@{re.sub(r'[^A-Za-z0-9.-]', '_', address.servers)[:50]}"

    def tls(self) -> ssl.SSLContext | None:
        """Naming a certificate turns TLS on. The broker's certificate and host name are always checked."""
        if not (self.kafka_tls or self.kafka_ca_file or self.kafka_cert_file):
            return None
        try:
            context = ssl.create_default_context(cafile=self.kafka_ca_file)
            if self.kafka_cert_file:
                context.load_cert_chain(self.kafka_cert_file, self.kafka_key_file)
        except OSError as error:
            raise Unavailable(Phrase("kafka.bad_certificate", cause=str(error))) from error
        return context

    def client_options(self, address: Address) -> dict[str, Any]:
        """Keyword arguments for any aiokafka client."""
        tls = self.tls()
        protocol = ("SASL_" if self.kafka_sasl else "") + ("SSL" if tls else "PLAINTEXT")
        options = {"bootstrap_servers": address.servers.split(","), "security_protocol": protocol, "ssl_context": tls}
        if self.kafka_sasl:
            options["sasl_mechanism"] = self.kafka_sasl
            options["sasl_plain_username"] = self.kafka_username
            options["sasl_plain_password"] = self.kafka_password.get_secret_value()
        return options
