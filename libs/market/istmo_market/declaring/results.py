"""Calculations, whose results are recorded, and reports, which only read: both give rows for a period."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar, cast

from pydantic import TypeAdapter, ValidationError

from istmo_eventlog.messages import CATALOGUE, Command, Event, Model, Refusal, made
from istmo_eventlog.service import Handler
from istmo_eventlog.state import State
from istmo_exact.calendar import Date, Month, Year
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.rows import Id
from istmo_market.declaring.tables import in_blocks, json_size, message_of_rows

R = TypeVar("R", bound=Model)

Period = Literal["year", "month", "date", "id"]
_PERIODS: dict[Period, tuple[Any, Phrase]] = {
    "year": (Year, Phrase("declaring.a_year")),
    "month": (Month, Phrase("declaring.a_month")),
    "date": (Date, Phrase("declaring.a_date")),
    "id": (Id, Phrase("declaring.an_id")),
}

CALCULATIONS: dict[str, "Calculation[Any]"] = {}


def checked_period(kind: Period, text: str) -> str:
    """The period in its one spelling; raises `Invalid` if it is not of that kind."""
    annotation, example = _PERIODS[kind]
    try:
        return str(TypeAdapter(annotation).validate_python(text))
    except ValidationError:
        raise Invalid(Phrase("declaring.not_a_period", text=text, expected=example)) from None


def asked_period(kind: Period, text: str) -> str:
    """As `checked_period`, for a decision: it refuses."""
    try:
        return checked_period(kind, text)
    except Invalid as error:
        raise Refusal(error.phrase) from error


@dataclass(frozen=True)
class Report(Generic[R]):
    """Rows read from the state. `read` raises `Refusal` when there is nothing to report yet."""

    name: str
    row: type[R]
    """Its docstring describes the report. Its decimals are printed as they are, so give them their places."""
    period: Period
    read: Callable[[State, str], Iterable[R]]
    private_to: tuple[str, ...] | None = None
    """If set, a participant sees only the rows that name it in one of these fields."""


class Calculate(Command):
    on_whole = True
    period: Id


class Published(Event):
    """A result comes in as many parts as it needs. A higher version replaces it whole."""

    period: str
    version: int
    rows: tuple[Any, ...]

    def subject(self) -> tuple[object, ...]:
        return (self.period, self.version)


@dataclass(eq=False)
class Calculation(Generic[R]):
    name: str
    row: type[R]
    period: Period
    service: str
    fact: str
    private_to: tuple[str, ...] | None = None
    needs: tuple["Calculation[Any]", ...] = ()
    """Calculations that are run first, for the same period."""

    def __post_init__(self) -> None:
        if CALCULATIONS.setdefault(self.name, self) is not self:
            raise TypeError(f"two calculations are named {self.name}")
        doc = self.row.__doc__ or ""
        self._verb = verb = "Calculate" + self.name.title().replace("-", "")
        CATALOGUE.declare(verb, lambda: made(verb, Calculate, self.service, doc))
        CATALOGUE.declare(self.fact, lambda: message_of_rows(self.fact, Published, self.service, self.row, doc))

    @property
    def command(self) -> type[Calculate]:
        return cast(type[Calculate], CATALOGUE[self._verb])

    @property
    def event(self) -> type[Published]:
        return cast(type[Published], CATALOGUE[self.fact])

    def version(self, state: State, period: str) -> int:
        return max((int(version) for _, version in state.subjects(self.event, period)), default=0)

    def periods(self, state: State) -> list[str]:
        return sorted({period for period, _ in state.subjects(self.event)})

    def rows(self, state: State, period: str) -> list[R] | None:
        """The latest result, or None if it was never calculated."""
        version = self.version(state, period)
        return [row for part in state.events(self.event, period, version) for row in part.rows] if version else None

    def publish(self, state: State, period: str, rows: Iterable[R]) -> Iterator[Event]:
        """The events of the next version; none if the result is unchanged."""
        result = list(rows)
        if result != self.rows(state, period):
            version = self.version(state, period) + 1
            for part in list(in_blocks(result, json_size)) or [[]]:
                yield self.event.model_construct(period=period, version=version, rows=tuple(part))

    def handler(self, calculate: Callable[[State, str], Iterable[R | Event]]) -> Handler:
        """`calculate` yields the result's rows, and any events that go with a new version of it."""

        def decide(state: State, command: Calculate) -> list[Event]:
            period = asked_period(self.period, command.period)
            items = list(calculate(state, period))
            events = list(self.publish(state, period, (item for item in items if not isinstance(item, Event))))
            return events and events + [item for item in items if isinstance(item, Event)]

        return Handler(self._verb, decide)

    @property
    def report(self) -> Report[R]:
        def read(state: State, period: str) -> list[R]:
            rows = self.rows(state, period)
            if rows is None:
                raise Refusal("declaring.not_calculated", calculation=self.name, period=period)
            return rows

        return Report(self.name, self.row, self.period, read, self.private_to)
