"""Who is calling: by token, as a person, or by key, and how often."""

import asyncio
import time
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from cryptography.fernet import Fernet, InvalidToken

from istmo_gateway.access.tokens import digest, spelled
from istmo_gateway.problems import Declined, Denied, Slower
from istmo_gateway.running.lanes import Lane
from istmo_gateway.running.shared import Shared
from istmo_gateway.settings import Settings
from istmo_language.phrases import Phrase
from istmo_market.contracts.access import Caller, Grant, grant_of, grants

if TYPE_CHECKING:
    from istmo_gateway.access.provider import Provider

FRESH_S = 0.5
"""How long the log's grants are trusted without looking again, and so how long a revoked token may last."""


def new_session() -> str:
    return Fernet.generate_key().decode().rstrip("=")


class Door:
    def __init__(self, settings: Settings, lane: Lane, shared: Shared) -> None:
        self._settings, self._lane, self._shared = settings, lane, shared
        self._grants: dict[str, Grant] = {}
        self._by_token: dict[str, Caller] = {}
        self._looked, self._looking = float("-inf"), asyncio.Lock()

    async def caller(self, token: str) -> Caller | None:
        """A token that was made a moment ago works at once."""
        hashed = digest(token)
        await self._look(FRESH_S if hashed in self._by_token else 0)
        return self._by_token.get(hashed)

    async def grant(self, name: str) -> Grant | None:
        await self._look(FRESH_S if name in self._grants else 0)
        return self._grants.get(name)

    async def sign_in(self, token: str, address: str) -> str | None:
        """A new session's id, or None for a wrong token. Raises `Slower`."""
        await self.limit_sign_ins(address)
        return await self._remember(new_session(), token) if await self.caller(token) else None

    async def sign_in_person(self, session: str, back: str, state: str, code: str) -> None:
        """On the way back from the provider. Raises `Denied`."""
        id_token = await self.provider.id_token(session, back, state, code)
        person = await self.provider.person(session, id_token)
        if (grant := await self._grant_of(person)) is None:
            raise Denied(Phrase("gateway.person_has_no_role", person=person))
        await self._remember(session, f"{grant.token_sha256} {id_token}")

    async def signed_in(self, session: str) -> Caller | None:
        """A person's sign-in ends with the grant that it began under."""
        if sealed := await self._shared.get(f"session:{digest(session)}"):
            with suppress(InvalidToken, ValueError, Declined):
                first, _, id_token = Fernet(session + "=").decrypt(sealed).decode().partition(" ")
                if not id_token:
                    return await self.caller(first)
                grant = await self._grant_of(await self.provider.person(session, id_token))
                return grant.caller if grant and grant.token_sha256 == first else None
        return None

    @cached_property
    def provider(self) -> "Provider":
        from istmo_gateway.access.provider import Provider

        if not self._settings.oidc_issuer:
            raise Declined(404, Phrase("gateway.no_provider"))
        return Provider(self._settings)

    async def limit_sign_ins(self, address: str) -> None:
        await self.limit(f"sign-in:{address}", self._settings.sign_ins_per_minute)

    async def sign_out(self, session: str) -> None:
        await self._shared.drop(f"session:{digest(session)}")

    async def limit(self, who: str, per_minute: int) -> None:
        """Counts a request, and raises `Slower` for one too many."""
        count, left_s = await self._shared.count(f"rate:{who}", 60)
        if count > per_minute:
            raise Slower(per_minute, left_s)

    async def _grant_of(self, person: str) -> Grant | None:
        await self._look(FRESH_S if grant_of(self._grants, spelled(person)) else 0)
        return grant_of(self._grants, spelled(person))

    async def _remember(self, session: str, proof: str) -> str:
        """The proof is encrypted with that id and checked at each use, so access to the store lets nobody in."""
        sealed = Fernet(session + "=").encrypt(proof.encode())
        await self._shared.put(f"session:{digest(session)}", sealed, self._settings.sign_in_hours * 3600)
        return session

    async def _look(self, max_age_s: float) -> None:
        """Requests that wait together share one look. If the log is out of reach, nobody is let in."""
        since = time.monotonic() - max_age_s
        if self._looked < since:
            async with self._looking:
                if self._looked < since:
                    began = time.monotonic()
                    self._grants = await self._lane(lambda market: dict(grants(market.state())))
                    self._by_token = {grant.token_sha256: grant.caller for grant in self._grants.values()}
                    self._looked = began
