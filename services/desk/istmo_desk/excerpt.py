"""What one version of a month rested on, as far as every participant may see it.

The month is worked out again while the log notes what is read, so a rule's new input comes along by itself.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from istmo_desk.export import as_settled
from istmo_dispatch_price.decide.prices import price_month
from istmo_eventlog.envelope import Entry, service_of, wrap
from istmo_eventlog.messages import Message
from istmo_eventlog.state import Memo, State
from istmo_eventlog.store import Head, Place, Span
from istmo_market.catalogue import TABLES
from istmo_market.declaring.tables import Table
from istmo_market.dispatch_price.energy import MonthEnergy
from istmo_market.dispatch_price.prices import GenerationForced, MonthPriced, PriceMonth
from istmo_settlement.decide.statements import issue
from istmo_settlement.rules.charges import all_terms
from istmo_settlement.rules.terms import exact_lines
from istmo_settlement.state import MarketMonth

Exact = dict[tuple[str, str], Fraction]
"""Dollars by participant and concept."""

_TABLE_OF = {table.fact: table for table in TABLES.values()}
_RECOMPUTED = (MonthPriced.__name__, GenerationForced.__name__)


class _OpenStore:
    """A log less what is closed, which remembers the tables and results that were asked for."""

    def __init__(
        self, state: State, is_open: Callable[[Table[Any]], bool], shown: Callable[[Entry], Message | None]
    ) -> None:
        self._state, self._is_open, self._shown = state, is_open, shown
        self.scopes: dict[str, set[str]] = {}
        self.results: dict[tuple[str, int], Message | None] = {}
        self.has_closed = False

    def heads(self) -> dict[str, Head]:
        return self._state.store.heads()

    def find(self, names: Sequence[str], subject: str, within: Span | None = None) -> list[Place]:
        return sorted(place for name in names for place in self._find(name, subject, within))

    def read(self, stream: str, first: int, last: int) -> Iterator[Entry]:
        for entry in self._state.store.read(stream, first, last):
            shown = self.results.get((stream, entry.seq))
            yield entry._replace(body=wrap(entry.attributes, shown.to_json())) if shown else entry

    def append(self, entries: Iterable[Entry]) -> None:
        raise NotImplementedError("the past is only read")

    def _find(self, name: str, subject: str, within: Span | None) -> list[Place]:
        cut, table = self._state.cut, _TABLE_OF.get(name)
        found = [at for at in self._state.store.find([name], subject, within) if at.seq <= cut.get(at.stream, 0)]
        if table and not self._is_open(table):
            self.has_closed |= bool(found)
            return []
        if table:
            self.scopes.setdefault(table.name, set()).update(place.subject for place in found)
        if table or name in _RECOMPUTED:
            return found
        return [place for place in found if service_of(place.stream) == "metering" or self._result(place)]

    def _result(self, place: Place) -> Message | None:
        if (at := (place.stream, place.seq)) not in self.results:
            entry = self._state.entry(place)
            shown = self.results[at] = self._shown(entry)
            self.has_closed |= shown is None or shown.to_json() != entry.message().to_json()
        return self.results[at]


class Excerpt:
    def __init__(
        self,
        state: State,
        month: str,
        version: int,
        is_open: Callable[[Table[Any]], bool],
        shown: Callable[[Entry], Message | None],
    ) -> None:
        """`shown` gives what is open of an event that is no table's."""
        self.month, self.then = month, as_settled(state, month, version)
        self.store = _OpenStore(self.then, is_open, shown)
        seen = replace(self.then, store=self.store, memo=Memo())
        list(price_month(seen, PriceMonth(month=month)))
        settling = MarketMonth(MonthEnergy(seen, month))
        list(issue(settling, version, terms := all_terms(settling)))
        self._open_lines = exact_lines(terms)

    @cached_property
    def scopes(self) -> dict[str, set[str]]:
        """By table, the subjects that were read. A table to which those rows refer is there whole."""
        scopes, waiting = dict(self.store.scopes), [name for name, read in self.store.scopes.items() if read]
        for name in waiting:
            for other in {column.refers_to for column in TABLES[name].columns.values() if column.refers_to}:
                scopes[other] = {place.subject for place in self.then.places(TABLES[other].event)}
                waiting += [] if other in waiting else [other]
        return {name: read for name, read in sorted(scopes.items()) if read}

    @property
    def results(self) -> list[Message]:
        """Earlier decisions that the month took as given, such as an auction's awards, in the log's order."""
        return [message for _, message in sorted(self.store.results.items()) if message]

    @cached_property
    def closed_effect(self) -> Exact:
        """What the closed rows add to each line."""
        if not self.store.has_closed:
            return {}
        whole, seen = exact_lines(all_terms(MarketMonth(MonthEnergy(self.then, self.month)))), self._open_lines
        added = {key: whole.get(key, Fraction()) - seen.get(key, Fraction()) for key in sorted(whole | seen)}
        return {key: usd for key, usd in added.items() if usd}
