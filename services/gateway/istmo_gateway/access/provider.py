"""People, as an OpenID Connect provider vouches for them: the code flow, with PKCE.

A sign-in's state, nonce and verifier all derive from its session's id, which only that browser holds. So nothing is
stored until the person is back, and an ID token is of no use to any other session.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import httpx2
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.starlette_client import OAuth
from authlib.oidc.core import CodeIDToken
from joserfc.errors import JoseError

from istmo_gateway.access.tokens import digest
from istmo_gateway.problems import Declined, Denied
from istmo_gateway.settings import Settings
from istmo_language.phrases import Phrase

_ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512"]
"""Whatever else the provider offers, such as `none`."""
_CLOCKS_DIFFER_S = 120


class Provider:
    """Each method raises `Declined`, for what the provider does not vouch for or if it is out of reach."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._client = OAuth().register(
            "provider",
            client_id=settings.oidc_client_id,
            client_secret=settings.oidc_client_secret and settings.oidc_client_secret.get_secret_value(),
            server_metadata_url=f"{str(settings.oidc_issuer).rstrip('/')}/.well-known/openid-configuration",
            client_kwargs={"scope": "openid email", "code_challenge_method": "S256", "timeout": 10},
        )

    async def address(self, session: str, back: str, language: str) -> str:
        """It asks for the person's credentials each time, so that signing out of a shared computer holds."""
        secrets = {name: _of(session, name) for name in ("state", "nonce", "code_verifier")}
        with _answered():
            asked = await self._client.create_authorization_url(back, prompt="login", ui_locales=language, **secrets)
        return str(asked["url"])

    async def id_token(self, session: str, back: str, state: str, code: str) -> str:
        if not code or state != _of(session, "state"):
            raise Denied(Phrase("gateway.sign_in_unfinished"))
        with _answered():
            tokens = await self._client.fetch_access_token(back, code=code, code_verifier=_of(session, "code_verifier"))
            return str(tokens["id_token"])

    async def person(self, session: str, id_token: str) -> str:
        """An ID token holds for the length of a sign-in, from when it was issued."""
        settings, lasts_s = self._settings, self._settings.sign_in_hours * 3600
        wanted = {"iss": settings.oidc_issuer, "aud": settings.oidc_client_id, "nonce": _of(session, "nonce")}
        options = {name: {"essential": True, "values": [value]} for name, value in wanted.items()}
        with _answered():
            (await self._client.load_server_metadata())["id_token_signing_alg_values_supported"] = _ALGORITHMS
            claims: dict[str, Any] = await self._client.parse_id_token(
                {"id_token": id_token}, wanted["nonce"], options, CodeIDToken, leeway=lasts_s
            )
        if not -_CLOCKS_DIFFER_S <= time.time() - claims["iat"] <= lasts_s:
            raise Denied(Phrase("gateway.sign_in_unfinished"))
        person = claims.get(settings.oidc_claim)
        if not isinstance(person, str) or (settings.oidc_claim == "email" and claims.get("email_verified") is not True):
            raise Denied(Phrase("gateway.person_unverified", claim=settings.oidc_claim))
        return person


def _of(session: str, use: str) -> str:
    return digest(f"{use} {session}")


@contextmanager
def _answered() -> Iterator[None]:
    try:
        yield
    except (AuthlibBaseError, JoseError, KeyError) as error:
        raise Denied(Phrase("gateway.sign_in_unfinished")) from error
    except (httpx2.HTTPError, ValueError) as error:
        raise Declined(503, Phrase("gateway.provider_away")) from error
