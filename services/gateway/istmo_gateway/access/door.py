"""Who is calling: by token, by sign-in or by key, and how often."""

import asyncio
import time
from contextlib import suppress

from cryptography.fernet import Fernet, InvalidToken

from istmo_gateway.access.tokens import digest
from istmo_gateway.problems import Slower
from istmo_gateway.running.lanes import Lane
from istmo_gateway.running.shared import Shared
from istmo_gateway.settings import Settings
from istmo_market.contracts.access import Caller, Grant, grants

FRESH_S = 0.5
"""How long the log's grants are trusted without looking again, and so how long a revoked token may last."""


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
        """A new session's id, or None for a wrong token. Raises `Slower`.

        The store holds the token encrypted with that id, so whoever reads or writes the store gains nothing.
        """
        await self.limit(f"sign-in:{address}", self._settings.sign_ins_per_minute)
        if await self.caller(token) is None:
            return None
        key = Fernet.generate_key()
        session, seconds = key.decode().rstrip("="), self._settings.sign_in_hours * 3600
        await self._shared.put(f"session:{digest(session)}", Fernet(key).encrypt(token.encode()), seconds)
        return session

    async def signed_in(self, session: str) -> Caller | None:
        if sealed := await self._shared.get(f"session:{digest(session)}"):
            with suppress(InvalidToken, ValueError):
                return await self.caller(Fernet(session + "=").decrypt(sealed).decode())
        return None

    async def sign_out(self, session: str) -> None:
        await self._shared.drop(f"session:{digest(session)}")

    async def limit(self, who: str, per_minute: int) -> None:
        """Counts a request, and raises `Slower` for one too many."""
        count, left_s = await self._shared.count(f"rate:{who}", 60)
        if count > per_minute:
            raise Slower(per_minute, left_s)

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
