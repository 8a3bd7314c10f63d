"""What can be done with a market, on either log. The commands and the gateway both act through it."""

import datetime as dt
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Self

from istmo_desk.clock import horizon
from istmo_desk.wiring import REPORTS, SERVICES, TRIAL_SERVICES, open_log
from istmo_dispatch_price.reports.explain import PricedMonth
from istmo_eventlog import archive
from istmo_eventlog.audit import Verdict, audit, spans_about
from istmo_eventlog.embedded import EmbeddedLog
from istmo_eventlog.log import Log
from istmo_eventlog.messages import Command, Refusal
from istmo_eventlog.runtime import Outcome
from istmo_eventlog.state import State
from istmo_eventlog.store import Span
from istmo_language.phrases import Phrase
from istmo_market.catalogue import CALCULATIONS
from istmo_market.contracts.holidays import FORMAT_1_CALENDARS
from istmo_market.contracts.registry import AdvanceClock
from istmo_market.declaring.results import Report
from istmo_market.dispatch_price.prices import MeritOrder, PriceMonth
from istmo_market.settlement.explanation import Explanation
from istmo_market.settlement.statements import MonthSettled, SettleMonth, settled
from istmo_settlement.reports.explain import SettledMonth


class Market:
    """For one thread at a time."""

    def __init__(self, log: Log, is_scratch: bool = False) -> None:
        self.log, self.is_scratch = log, is_scratch
        self._explained: SettledMonth | None = None
        self._priced: dict[tuple[str, int], PricedMonth] = {}

    @classmethod
    def open(cls, address: str, create: bool = False) -> Self:
        return cls(open_log(address, create))

    @classmethod
    def from_archive(cls, path: Path, advance: Callable[[int], None] | None = None) -> Self:
        """A scratch copy of an archive whose chains and seal are whole."""
        log = EmbeddedLog.scratch(SERVICES)
        log.restore(archive.read(path, advance))
        return cls(log)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.log.close()

    @property
    def reports(self) -> dict[str, Report[Any]]:
        return REPORTS

    def state(self) -> State:
        return self.log.state()

    def send(self, commands: Iterable[Command], actor: str = "operator", key: str = "") -> list[Outcome]:
        return self.log.send(commands, actor, key)

    def settle(self, month: str, actor: str = "operator", trial: str | None = None) -> list[Outcome]:
        """With a trial's digest, it issues that or nothing."""
        return self._in_turn([PriceMonth(month=month), SettleMonth(month=month, trial=trial)], actor)

    def calculate(self, name: str, period: str, actor: str = "operator") -> list[Outcome]:
        from istmo_desk.calculations import run_calculation

        return run_calculation(self.log, CALCULATIONS[name], period, actor)

    def advance(
        self, day: dt.date, actor: str = "operator", future: bool = False, rehearsal: bool = False
    ) -> list[Outcome]:
        ahead = None if rehearsal else horizon(self.state(), day)
        return self.send([AdvanceClock(date=day, horizon=ahead, future=future, rehearsal=rehearsal)], actor)

    def explain(
        self, month: str, participant: str, concept: str | None = None, version: int | None = None
    ) -> list[Explanation]:
        return self.settled_month(month, version).explain(participant, concept)

    def settled_month(self, month: str, version: int | None = None) -> SettledMonth:
        """A version never changes, so the last one computed is kept."""
        state, kept = self.state(), self._explained
        version = settled(state, month, version).version
        if kept is None or (kept.month.name, kept.version) != (month, version):
            kept = self._explained = SettledMonth(state, month, version)
        return kept

    def merit_order(self, month: str, hour: int, version: int | None = None) -> MeritOrder:
        """Of an hour counted from 0. The last month asked for is kept."""
        state = self.state()
        closing = settled(state, month, version)
        if (key := (month, closing.version)) not in self._priced:
            then = state.behind(state.places(MonthSettled, *key)[-1])
            self._priced = {key: PricedMonth(then, month, closing.price_e4, closing.set_by)}
        return self._priced[key].merit_order(hour)

    def audit(self, advance: Callable[[int], None] | None = None, spans: list[Span] | None = None) -> Verdict:
        return audit(self.state().store, SERVICES, advance, FORMAT_1_CALENDARS, spans)

    def decisions_of(self, month: str) -> list[Span]:
        """Those that recorded anything of the month or of one of its days. Raises `Refusal` if there is none."""
        if not (spans := spans_about(self.state().store, month)):
            raise Refusal(Phrase("the log holds nothing of {month}", month=month))
        return spans

    def scratch(self) -> "Market":
        """This market as it stands, where anything can be tried and nothing is recorded."""
        return Market(EmbeddedLog.scratch(TRIAL_SERVICES, self.state().store), is_scratch=True)

    def _in_turn(self, commands: Iterable[Command], actor: str) -> list[Outcome]:
        """Stops at the first refusal."""
        outcomes: list[Outcome] = []
        for command in commands:
            outcomes += self.send([command], actor)
            if outcomes[-1].refusals:
                break
        return outcomes
