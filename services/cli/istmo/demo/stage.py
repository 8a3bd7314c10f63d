"""What the demo's chapters are written with."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from istmo.sample.world import World
from istmo_desk.clock import DEMO_ACTOR
from istmo_desk.market import Market
from istmo_eventlog.messages import Command, Refusal
from istmo_eventlog.runtime import Outcome
from istmo_eventlog.state import State
from istmo_language.phrases import Phrase
from istmo_market.declaring.tables import R, Table

ACTOR = DEMO_ACTOR

MONTHS = ("2025-10", "2025-11", "2025-12", "2026-01")
"""Each has its tables and readings loaded on the last day before it, and is settled on the 5th after it."""
FIRST_DAY, LAST_DAY = dt.date(2025, 9, 1), dt.date(2026, 2, 19)
"""The demo ends while the last month can still be disputed."""


@dataclass(frozen=True)
class Stage:
    """Whatever is refused stops the demo, unless the step expects it."""

    market: Market
    world: World

    @property
    def state(self) -> State:
        return self.market.state()

    def submit(self, table: Table[R], rows: Iterable[R | Mapping[str, Any]], refused: bool = False) -> None:
        self.send(table.commands(table.row.model_validate(row) for row in rows), refused)

    def send(self, commands: Iterable[Command], refused: bool = False) -> None:
        _check(self.market.send(commands, ACTOR), refused)

    def advance(self, day: dt.date) -> None:
        _check(self.market.advance(day, ACTOR, rehearsal=True))

    def settle(self, month: str) -> None:
        _check(self.market.settle(month, ACTOR))

    def calculate(self, name: str, period: str) -> None:
        _check(self.market.calculate(name, period, ACTOR))


class Step(NamedTuple):
    """It runs during `day`, when the clock is at the end of the day before. Run twice, it must change nothing more."""

    day: dt.date
    title: Phrase
    run: Callable[[Stage], None]


def _check(outcomes: list[Outcome], refused: bool = False) -> None:
    refusals = [refusal for outcome in outcomes for refusal in outcome.refusals]
    if bool(refusals) != refused:
        cause = str(refusals[0]) if refusals else Phrase("a refusal was expected")
        raise Refusal("the demo did not go as written: {cause}", cause=cause)
