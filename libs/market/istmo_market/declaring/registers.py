"""A register with a history: rows as they were first entered, and the changes that hold from a day on."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Generic, NamedTuple, Self, TypeVar

from pydantic import Field, model_validator

from istmo_eventlog.messages import Refusal
from istmo_exact.calendar import DAY, Date, first_day, hour_count, hours_within, last_day
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.rows import Dated, Row

D = TypeVar("D", bound=Dated)


class RegisterChange(Row):
    """Its first own field is the id. Each other one replaces the register's field of that name, unless it is blank."""

    from_: Annotated[Date, Field(alias="from")]

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.facts:
            raise Invalid(Phrase("registers.changes_nothing"))
        return self

    @property
    def _own(self) -> list[str]:
        return [name for name in type(self).model_fields if name not in RegisterChange.model_fields]

    @property
    def id(self) -> str:
        return str(getattr(self, self._own[0]))

    @property
    def facts(self) -> dict[str, Any]:
        return {name: value for name in self._own[1:] if (value := getattr(self, name)) is not None}


def check_in_time(change: RegisterChange, row: Dated) -> None:
    """One dated after the row's last day could change nothing, so its date is a slip."""
    if row.to and row.to < change.from_:
        raise Refusal("registers.already_ended", id=change.id, last=row.to)


class Span(NamedTuple, Generic[D]):
    """Hours of a month in which one row's facts stay the same."""

    at: int
    """Its place in the register, which is its row in an array."""
    hours: slice
    facts: D


class Register(Generic[D]):
    """A change alters facts, never a row's own `from` and `to`. A row with no change costs one look-up."""

    def __init__(self, rows: Mapping[str, D], changes: Iterable[RegisterChange]) -> None:
        self.rows = rows
        self._later: dict[str, dict[dt.date, D]] = {}
        for change in sorted(changes, key=lambda change: change.from_):
            if change.id in rows:
                self.change(change.id, change.from_, change.facts)

    def change(self, id_: str, day: dt.date, facts: Mapping[str, Any]) -> None:
        """While the register is being built, in order of day."""
        changed = self.on(id_, day).model_copy(update=facts)
        self._later.setdefault(id_, {})[day] = changed

    def on(self, id_: str, day: dt.date) -> D:
        days = self.days(id_)
        passed = bisect_right(days, day)
        return self._later[id_][days[passed - 1]] if passed else self.rows[id_]

    def all_on(self, day: dt.date) -> dict[str, D]:
        """Every row with that day's facts, whether or not it is in service."""
        return {**self.rows, **{id_: self.on(id_, day) for id_ in self._later}}

    def days(self, id_: str | None = None) -> list[dt.date]:
        """On which that row changes, or any."""
        return list(self._later.get(id_, ())) if id_ else sorted({day for days in self._later.values() for day in days})

    def history(self, id_: str, first: dt.date = dt.date.min, last: dt.date = dt.date.max) -> list[tuple[dt.date, D]]:
        """Its facts on `first`, and on each later day through `last` on which they change."""
        later = self._later.get(id_, {})
        return [(first, self.on(id_, first)), *((day, row) for day, row in later.items() if first < day <= last)]

    def runs(self, id_: str) -> Iterator[D]:
        """Its life cut at each change: a row for each run of days, with that run's `from` and `to`."""
        row = self.rows[id_]
        if id_ not in self._later:
            yield row
            return
        history = self.history(id_, row.from_ or dt.date.min, row.to or dt.date.max)
        starts = [day for day, _ in history[1:]]
        for (_, facts), first, last in zip(
            history, [row.from_, *starts], [*(day - DAY for day in starts), row.to], strict=True
        ):
            yield facts.model_copy(update={"from_": first, "to": last})

    def spans(self, month: str) -> list[Span[D]]:
        """Each row's spans cover the whole month, in service or not."""
        whole, spans = slice(0, hour_count(month)), []
        for at, (id_, row) in enumerate(self.rows.items()):
            if id_ not in self._later:
                spans.append(Span(at, whole, row))
                continue
            history = self.history(id_, first_day(month), last_day(month))
            lasts = [*(day - DAY for day, _ in history[1:]), None]
            for (first, facts), last in zip(history, lasts, strict=True):
                spans.append(Span(at, hours_within(month, first, last), facts))
        return spans
