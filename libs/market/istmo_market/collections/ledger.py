"""The collection account's double-entry books, kept by statement month (RC 14.9.1.4), and late interest."""

import datetime as dt
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, cast

from pydantic import Field

from istmo_eventlog.messages import Event, Model
from istmo_eventlog.state import Fold, State
from istmo_eventlog.store import Place
from istmo_exact.calendar import DAY, Date, Month, last_day
from istmo_market.declaring.changes import Change
from istmo_market.settlement.versions import VERSIONS

Account = Literal["bank", "market", "receivable", "payable", "credit", "interest", "refill", "guarantee"]
Kind = Literal[
    "debit_note",
    "credit_note",
    "payment",
    "released",
    "set_off",
    "moved_out",
    "moved_in",
    "applied",
    "default",
    "draw",
    "withheld",
    "refill",
    "payout",
    "refund",
    "written_off",
    "refill_written_off",
    "forgone",
]

LEGS: dict[Kind, tuple[tuple[Account, Account], ...]] = {
    "debit_note": (("receivable", "market"),),
    "credit_note": (("market", "payable"),),
    "payment": (("bank", "credit"),),
    "released": (("interest", "credit"),),
    "set_off": (("payable", "credit"),),
    "moved_out": (("credit", "bank"),),
    "moved_in": (("bank", "credit"),),
    "applied": (("credit", "receivable"),),
    "default": (),
    "draw": (("bank", "receivable"), ("refill", "guarantee")),
    "withheld": (("credit", "interest"),),
    "refill": (("credit", "refill"), ("guarantee", "bank")),
    "payout": (("payable", "bank"),),
    "refund": (("credit", "bank"),),
    "written_off": (("market", "receivable"),),
    "refill_written_off": (("guarantee", "refill"),),
    "forgone": (("payable", "market"),),
}
"""The account debited and the account credited by each kind of posting. A notice of default moves nothing."""


class Posting(Model):
    """`ref` is the payment, the instrument, or the other month, as the kind needs."""

    participant: str
    ref: str = ""
    cents: int


class Posted(Event):
    """Postings of one kind and day. What is learnt late is posted as a difference, under the day that it corrects."""

    service = "collections"
    month: Month
    date: Date = Field(description="from which it counts")
    booked: Date = Field(description="on which it was entered, and the bank instructed")
    kind: Kind
    rows: tuple[Posting, ...]

    def subject(self) -> tuple[object, ...]:
        return (self.month, self.date, self.kind, self.booked)


class Brought(Posting):
    date: Date
    kind: Kind


class BroughtForward(Event):
    """A month's postings through its payout date, less those of the debtors that were clear by then.

    It spares reading them all while a few debts keep the month open. A later posting for those days voids it.
    """

    service = "collections"
    month: Month
    through: Date
    rows: tuple[Brought, ...]

    def subject(self) -> tuple[object, ...]:
        return (self.month,)


class BooksReopened(Event):
    """Something was learnt about a day that the books had closed, so they are run again from it."""

    service = "collections"
    since: Date


class BooksKept(Event):
    """Closes a run of the books: everything that falls on or before `through` is posted."""

    service = "collections"
    through: Date | None = None
    advanced: bool = Field(default=False, description="whether this run closed new days")
    open: tuple[Month, ...] = Field(default=(), description="months in which anything is owed or held")
    drawn: tuple[Month, ...] = Field(default=(), description="months whose draws this run changed")


class InterestCharged(Event):
    """The interest on a month's debts that were paid off in the month before `statement` (MGP.12.1.6, 12.1.7).

    It comes in as many parts as it needs, and sums to zero. A higher version replaces it whole.
    """

    service = "collections"
    statement: Month
    month: Month
    version: int
    cents: dict[str, int]

    def subject(self) -> tuple[object, ...]:
        return (self.month, self.statement, self.version)


def interest_cents(state: State, month: str, statement: str, version: int) -> dict[str, int]:
    parts = state.events(InterestCharged, month, statement, version)
    return {who: cents for part in parts for who, cents in part.cents.items()}


class Entry(NamedTuple):
    date: dt.date
    kind: Kind
    participant: str
    ref: str


def _post(entries: Counter[Entry], event: Posted) -> Counter[Entry]:
    for row in event.rows:
        entries[Entry(event.date, event.kind, row.participant, row.ref)] += row.cents
    return entries


_ENTRIES: Fold[Counter[Entry]] = Fold((Posted,), Counter, _post)


def entries(state: State, month: str, through: dt.date = dt.date.max) -> Iterator[tuple[Entry, int]]:
    """A month's postings with their corrections, in cents."""
    return ((entry, cents) for entry, cents in state.fold(_ENTRIES, month).items() if cents and entry.date <= through)


def _date_of(place: Place) -> dt.date:
    return dt.date.fromisoformat(place.subject.split("/")[2])


def entries_between(state: State, month: str, first: dt.date, last: dt.date = dt.date.max) -> Counter[Entry]:
    """It reads no other day's."""
    found: Counter[Entry] = Counter()
    for place in state.places(Posted, month):
        if first <= _date_of(place) <= last:
            _post(found, cast(Posted, state.entry(place).message()))
    return found


def brought_forward(state: State, month: str) -> BroughtForward | None:
    for last in state.places(BroughtForward, month)[-1:]:
        brought = cast(BroughtForward, state.entry(last).message())
        if all(at.seq < last.seq or _date_of(at) > brought.through for at in state.places(Posted, month)):
            return brought
    return None


def live_entries(state: State, month: str, through: dt.date) -> Iterable[tuple[Entry, int]]:
    """Enough of `entries` to give each participant's balances, and the interest on them."""
    brought = brought_forward(state, month)
    if brought is None or through < brought.through:
        return entries(state, month, through)
    later = entries_between(state, month, brought.through + DAY, through)
    earlier = [(Entry(row.date, row.kind, row.participant, row.ref), row.cents) for row in brought.rows]
    return [*earlier, *(item for item in later.items() if item[1])]


class Balances:
    """One month's accounts, by participant. A debit balance is positive."""

    def __init__(self) -> None:
        self.of: dict[Account, Counter[str]] = defaultdict(Counter)
        self.drawn: dict[str, Counter[str]] = defaultdict(Counter)
        """What each debtor has yet to refill, by instrument."""

    def post(self, entry: Entry, cents: int) -> None:
        for debit, credit in LEGS[entry.kind]:
            self.of[debit][entry.participant] += cents
            self.of[credit][entry.participant] -= cents
        if entry.kind in ("draw", "refill", "refill_written_off"):
            self.drawn[entry.participant][entry.ref] += cents if entry.kind == "draw" else -cents


def balances(state: State, month: str, through: dt.date = dt.date.max) -> Balances:
    result = Balances()
    for entry, cents in live_entries(state, month, through):
        result.post(entry, cents)
    return result


def unrefilled(months: Iterable[Balances]) -> Counter[str]:
    """Cents by instrument."""
    taken: Counter[str] = Counter()
    for drawn in (drawn for month in months for drawn in month.drawn.values()):
        taken.update(drawn)
    return taken


def written_off_draws(state: State, day: dt.date) -> Counter[str]:
    """Cents by instrument that were drawn and will never be refilled, so that it is smaller for good."""
    lost: Counter[str] = Counter()
    for subject in state.subjects(Posted):
        if subject[2] == "refill_written_off" and subject[1] <= day.isoformat():
            for row in (row for part in state.events(Posted, *subject) for row in part.rows):
                lost[row.ref] += row.cents
    return lost


def open_books(state: State, day: dt.date) -> list[Balances]:
    return [balances(state, month, day) for month in open_months(state, day)]


def taken_by_books(state: State, day: dt.date) -> Counter[str]:
    """Cents by instrument that the books' draws have left it without, at the end of that day."""
    return unrefilled(open_books(state, day)) + written_off_draws(state, day)


def open_months(state: State, day: dt.date = dt.date.max) -> list[str]:
    """The months in which anything can have been owed or held at the end of that day."""
    kept = state.latest(BooksKept)
    moved_since = {month for month, date, *_ in state.subjects(Posted) if date > day.isoformat()}
    later = [issued for versions in state.fold(VERSIONS).values() for issued in versions if issued.date > day]
    billed_since = {carry.month for issued in later for carry in issued.carries if carry.statement}
    return sorted(moved_since.union(billed_since, kept.open if kept else ()))


def kept_through(state: State) -> dt.date | None:
    kept = state.latest(BooksKept)
    return kept.through if kept else None


def closed_before(state: State, change: Change) -> dt.date:
    """The last day that the books closed without a change. Those days keep the old rule whenever they are run again."""
    if not change.applies(state):
        return dt.date.max

    def is_under_it(run: Place) -> bool:
        return state.decision(run).rules >= change.version

    runs = state.places(BooksKept)
    if not runs or is_under_it(runs[0]):
        return dt.date.min
    last = runs[bisect_left(runs, True, key=is_under_it) - 1]
    return cast(BooksKept, state.entry(last).message()).through or dt.date.min


def notes_day(month: str) -> dt.date:
    """Notes count from the day after their month, so that a payment made ahead of them is applied on its own day."""
    return last_day(month) + DAY


def has_defaulted(state: State, participant: str) -> bool:
    """Whether a notice of default on it stands in the books, paid since or not."""
    months = sorted({month for month, _, kind, _ in state.subjects(Posted) if kind == "default"}, reverse=True)
    return any(e.kind == "default" and e.participant == participant for m in months for e, _ in entries(state, m))
