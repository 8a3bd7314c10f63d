"""A lane for slow work that any participant may ask for, in which nobody can crowd the others out."""

from collections.abc import Callable
from typing import TypeVar

from istmo_desk.market import Market
from istmo_gateway.problems import Declined
from istmo_gateway.running.lanes import Lane
from istmo_language.phrases import Phrase

T = TypeVar("T")

MOST_WAITING = 8
_SOON = {"Retry-After": "5"}


class Turns(Lane):
    """One job runs at a time, in order of arrival. A party has one place in the queue, however many its tokens."""

    def __init__(self, name: str, open_market: Callable[[], Market]) -> None:
        super().__init__(name, open_market)
        self._parties: set[str] = set()

    async def in_turn(self, party: str, work: Callable[[Market], T]) -> T:
        if party in self._parties:
            raise Declined(429, Phrase("own_trial.one_at_a_time"), _SOON)
        if len(self._parties) >= MOST_WAITING:
            raise Declined(503, Phrase("own_trial.queue_full"), _SOON)
        self._parties.add(party)
        try:
            return await self(work)
        finally:
            self._parties.remove(party)
