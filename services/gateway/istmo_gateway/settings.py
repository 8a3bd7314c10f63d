"""A gateway's settings. Each is read from the environment as ISTMO_ and its name in capitals."""

from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from istmo_language.phrases import Invalid, Phrase

_LOOPBACK = [("http", host) for host in ("127.0.0.1", "::1", "localhost")]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="ISTMO_", env_ignore_empty=True, frozen=True)

    log: str = Field(description="the log's address, as --log gives it")
    postgres: str | None = Field(default=None, description="where a market on Kafka keeps its commercial database")
    redis: str | None = Field(default=None, description="where the gateways of a market on Kafka share sign-ins")
    max_body_bytes: int = Field(default=32 << 20, gt=0)
    requests_per_minute: int = Field(default=6000, gt=0, description="for each token")
    anonymous_per_minute: int = Field(default=1200, gt=0, description="for each address, with no valid token")
    sign_ins_per_minute: int = Field(default=20, gt=0, description="for each address")
    sign_in_hours: int = Field(default=8, gt=0)
    oidc_issuer: str | None = Field(default=None, description="the OpenID Connect provider, for people")
    oidc_client_id: str = "istmo"
    oidc_client_secret: SecretStr | None = None
    oidc_claim: str = Field(default="email", description="the claim of an ID token that names the person")
    health_port: int | None = Field(default=None, ge=0, le=65535, description="for Prometheus metrics")
    health_host: str = "127.0.0.1"
    market_time: bool = Field(default=False, description="stamp submissions by the market's clock, for a rehearsal")

    @field_validator("oidc_issuer")
    @classmethod
    def _out_of_others_reach(cls, issuer: str | None) -> str | None:
        address = urlsplit(issuer or "https:")
        if address.scheme != "https" and (address.scheme, address.hostname) not in _LOOPBACK:
            raise Invalid(Phrase("gateway.issuer_not_https"))
        return issuer

    @property
    def on_kafka(self) -> bool:
        return self.log.startswith("kafka://")

    @property
    def market_name(self) -> str:
        return self.log.rstrip("/").rpartition("/")[2]
