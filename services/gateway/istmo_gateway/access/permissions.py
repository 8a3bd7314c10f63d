"""What a caller may submit and see. Every route and page asks here."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial, reduce
from typing import Any, TypeVar

from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import CATALOGUE, Command, Event, Flagged, Message, Model, Refused
from istmo_eventlog.state import State
from istmo_exact.calendar import first_day
from istmo_gateway.access import disclosure
from istmo_gateway.problems import Declined, Denied
from istmo_language.common import named
from istmo_language.phrases import Phrase
from istmo_market.catalogue import CALCULATIONS, TABLES
from istmo_market.contracts.access import Caller
from istmo_market.contracts.registry import PARTICIPANTS, today, unit_register
from istmo_market.declaring.proposals import Proposed
from istmo_market.declaring.results import Published, Report
from istmo_market.declaring.rows import Row
from istmo_market.declaring.series import BlockRecorded, SeriesTable
from istmo_market.declaring.tables import Key, Recorded, Role, Submit, Table, TakeBack
from istmo_market.metering.intervals import IntervalsRecorded
from istmo_market.metering.meters import HoursAccepted, ReadingsRecorded
from istmo_market.offers.exchange import SEALED
from istmo_tables.batch import READINGS

M = TypeVar("M", bound=Model)

OVERSEERS: tuple[Role, ...] = ("operator", "regulator", "auditor")
"""They see everything that is not sealed (RC 15.1.1.1, 15.2.1.4)."""
READERS: tuple[Role, ...] = (*OVERSEERS, "participant")
"""The market's results are open to them (RC 14.5.1.1). A feed sees only its meters."""

_TABLE_OF = {
    name: table for table in TABLES.values() for name in (table.fact, table.command_name, table.take_back_name)
}
_OF_ROWS = ("rows", "withdrawn", "restored")
"""The fields in which a message may carry a table's rows."""
_REPORT_OF = {calculation.event: calculation.report for calculation in CALCULATIONS.values()}


def submitters(table: str) -> tuple[Role, ...]:
    """An auditor never submits, nor a participant where nothing says whose a row is."""
    if table == READINGS:
        return ("operator", "feed")
    barred = ("auditor", "feed") if TABLES[table].owners else ("auditor", "feed", "participant")
    return tuple(role for role in TABLES[table].submitters if role not in barred)


def may_submit(caller: Caller, table: str) -> bool:
    return (table == READINGS or table in TABLES) and caller.role in submitters(table)


def check_submitter(caller: Caller, table: str) -> None:
    if table != READINGS and table not in TABLES:
        raise Declined(404, Phrase("gateway.no_input_table", name=table))
    require(caller, *submitters(table))


def check_taker(caller: Caller, table: str) -> None:
    """The operator takes back any table's rows, and the regulator those of the tables that it submits."""
    require(caller, "operator", "regulator")
    if caller.role == "regulator" or (table != READINGS and table not in TABLES):
        check_submitter(caller, table)


def sees_all_of(caller: Caller, table: Table[Any]) -> bool:
    """Whether there is no need to look at the rows."""
    is_open = disclosure.is_open(table) and table.name not in disclosure.OFFERS_FOR_A_DAY
    return table.name not in SEALED and (caller.role in OVERSEERS or (caller.role == "participant" and is_open))


def check_explanation(caller: Caller, participant: str) -> None:
    """A statement's amounts are open. Its workings are not, since they show claims and other private inputs."""
    if caller.role not in OVERSEERS and caller.participant != participant:
        raise Denied(Phrase("gateway.workings_private", participant=participant))


def _either(one: Phrase, other: Phrase) -> Phrase:
    return Phrase("gateway.either", one=one, other=other)


def require(caller: Caller, *roles: Role) -> None:
    if caller.role not in roles:
        allowed = reduce(_either, map(named, roles))
        raise Denied(Phrase("gateway.wrong_role", allowed=allowed, caller=caller.name, role=caller.role))


class Permissions:
    """A caller's rights in the market as it stands in `state`. Like the state, it is for one thread."""

    def __init__(self, state: State, caller: Caller) -> None:
        self.state, self.caller = state, caller
        self._own_ids: dict[str, set[str]] = {}

    def owns(self, table: Table[Any], row: Row) -> bool:
        """Whether the row names the caller's participant in an owner's column, itself or through a unit or contract."""
        return any(
            self._has_unit(getattr(row, field), *_days_of(row))
            if (refers_to := _refers_to(table, field)) == "units"
            else getattr(row, field) in self._own(refers_to)
            for field in table.owners
        )

    def _has_unit(self, unit: str, first: dt.date, last: dt.date) -> bool:
        """On all those days."""
        units = unit_register(self.state)
        owners = {facts.participant for _, facts in units.history(unit, first, last)} if unit in units.rows else None
        return owners == {self.caller.participant}

    def check_submission(self, table: Table[Any], rows: Sequence[Row]) -> None:
        """Raises `Denied` unless each row is the caller's, and so is every row that it would replace or join."""
        if self.caller.role != "participant":
            return
        taken: dict[tuple[str, ...], set[Key]] = {}
        for row in rows:
            if not self.owns(table, row):
                raise Denied(Phrase("gateway.not_own_row", row=table.label(row), participant=self.caller.participant))
            if isinstance(table, SeriesTable) and disclosure.is_settled(self.state, row):
                raise Denied(Phrase("gateway.month_settled", row=table.label(row)))
            if not set(table.owners) <= set(table.key):
                scope = table.scope_of(row)
                if scope not in taken:
                    taken[scope] = self._taken(table, scope)
                if _identity(table, row) in taken[scope] or table.key_of(row) in taken[scope]:
                    raise Denied(Phrase("gateway.id_taken", row=table.label(row)))

    def check_meters(self, meters: Iterable[str]) -> None:
        if self.caller.role == "feed" and (others := sorted(set(meters) - self._meters)):
            raise Denied(Phrase("gateway.not_own_meter", meter=others[0], caller=self.caller.name))

    def rows(self, table: Table[Any], rows: Iterable[M]) -> list[M]:
        """Those of a table's rows that the caller may see."""
        return [row for row in rows if self.sees(table, row)]

    def results(self, report: Report[M], rows: Iterable[M]) -> list[M]:
        """Those of a report's or calculation's rows that the caller may see."""
        if self.caller.role != "participant":
            return list(rows) if self.caller.role in OVERSEERS else []
        if report.name in disclosure.OPEN_REPORTS and report.private_to is None:
            return list(rows)
        is_open, own = disclosure.OPEN_ROWS.get(report.name, lambda _: False), self.caller.participant
        fields = ("participant",) if report.private_to is None else report.private_to
        return [row for row in rows if is_open(row) or any(getattr(row, field, None) == own for field in fields)]

    def report(self, report: Report[M], period: str) -> list[M]:
        return self.results(report, report.read(self.state, period))

    def notice(self, party: str, actor: str, cause: str, is_refusal: bool) -> bool:
        """Whether the caller may see a refusal or flag: it is about the caller, or answers the caller's own command.

        What another service makes of that command, such as a review of a counterparty's guarantee, is not an answer.
        """
        if self.caller.role in OVERSEERS or self._is_own(party):
            return True
        is_answer = actor == self.caller.actor and "#" not in cause
        return is_answer and (is_refusal or not party or self.caller.role == "feed")

    def message(self, entry: Entry) -> Message | None:
        """An entry's message, less the rows that the caller may not see; None if nothing is left."""
        overseer = self.caller.role in OVERSEERS
        if not overseer and issubclass(CATALOGUE.get(entry.name, Command), Command):
            return None
        message: Any = entry.message()
        if isinstance(message, Refused | Flagged):
            head, is_refusal = entry.attributes, isinstance(message, Refused)
            return message if self.notice(message.party, head["actor"], head["cause"], is_refusal) else None
        if isinstance(message, Recorded | Submit | TakeBack):
            return _with_rows(message, partial(self.rows, _TABLE_OF[entry.name]))
        return message if overseer else self._event(entry.name, message)

    def by_meter(self, entry: Entry) -> list[tuple[int, Event]]:
        """What an event of many meters says of each one that the caller may see, numbered among all its parts."""
        event = entry.message() if entry.name == IntervalsRecorded.__name__ else None
        parts = event.by_meter() if isinstance(event, IntervalsRecorded) else ()
        return [(number, part) for number, part in enumerate(parts, start=1) if self._event(type(part).__name__, part)]

    def sees_proposal(self, notice: Proposed) -> bool:
        return self.caller.role in OVERSEERS or self.caller.participant in notice.parties

    def anything_sealed(self) -> bool:
        return any(sealed(self.state, row) for name, sealed in SEALED.items() for row in TABLES[name].rows(self.state))

    @cached_property
    def _meters(self) -> set[str]:
        return set(self.caller.meters)

    def sees(self, table: Table[Any], row: Any) -> bool:
        if self.caller.role == "feed":
            return table.name in ("meters", "meter_changes") and row.meter in self._meters
        if table.name in SEALED and SEALED[table.name](self.state, row):
            return self.owns(table, row)
        if self.caller.role in OVERSEERS:
            return True
        is_open = disclosure.is_open(table) and not disclosure.is_withheld(self.state, table, row)
        return is_open or self.owns(table, row)

    def _event(self, name: str, event: Any) -> Message | None:
        """For a feed or a participant."""
        is_seen, own = False, self.caller.participant
        if self.caller.role == "feed":
            about = event.readings if isinstance(event, ReadingsRecorded) else event
            is_seen = isinstance(event, ReadingsRecorded | HoursAccepted) and about.meter in self._meters
        elif isinstance(event, BlockRecorded):
            table = _TABLE_OF[name]
            is_seen = sees_all_of(self.caller, table) or self.owns(
                table, [*table.rows_in(event), *table.withdrawn_in(event)][0]
            )
        elif isinstance(event, Proposed):
            is_seen = self.sees_proposal(event)
        elif isinstance(event, Published):
            return _with_rows(event, partial(self.results, _REPORT_OF[type(event)]))
        elif name in disclosure.OWN_EVENTS and hasattr(event, "rows"):
            return _with_rows(event, lambda rows: [row for row in rows if row.participant == own])
        else:
            is_seen = name in disclosure.OPEN_EVENTS or (name in disclosure.OWN_EVENTS and event.participant == own)
        return event if is_seen else None

    def _is_own(self, party: str) -> bool:
        """A notice names a participant, or else the unit or contract whose row it is about."""
        if self.caller.role != "participant" or not party:
            return False
        if (party,) in PARTICIPANTS.keyed(self.state):
            return party == self.caller.participant
        day = today(self.state) or dt.date.max
        return self._has_unit(party, day, day) or party in self._own("contracts")

    def _own(self, name: str) -> set[str]:
        """The ids in a table's first key column that are the caller's."""
        if name == "participants":
            return {self.caller.participant} if self.caller.participant else set()
        if name not in self._own_ids:
            table = TABLES[name]
            fields = table.owners or [field for field in ("participant",) if field in table.columns]
            self._own_ids[name] = {
                key[0]
                for key, rows in list(table.keyed(self.state).items())
                if any(getattr(row, field) in self._own(_refers_to(table, field)) for row in rows for field in fields)
            }
        return self._own_ids[name]

    def _taken(self, table: Table[Any], scope: tuple[str, ...]) -> set[Key]:
        """The keys of others' rows, and the identities in which the caller has no part."""
        rows = table.rows(self.state, *scope)
        others = [row for row in rows if not self.owns(table, row)]
        own = {_identity(table, row) for row in rows if self.owns(table, row)}
        return {table.key_of(row) for row in others} | ({_identity(table, row) for row in others} - own)


def _refers_to(table: Table[Any], field: str) -> str:
    return table.columns[field].refers_to or "participants"


def _days_of(row: Row) -> tuple[dt.date, dt.date]:
    """The first and the last that a row about a unit bears on. A month's figure goes by its first day."""
    fields = vars(row)
    if day := fields.get("date") or ("month" in fields and first_day(fields["month"])):
        return day, day
    return fields.get("from_") or dt.date.min, fields.get("to") or dt.date.max


def _identity(table: Table[Any], row: Row) -> Key:
    """What a row is about: one hour overrides its whole day, and a second buyer joins a contract."""
    return tuple(getattr(row, field) for field in table.key if field != "hour" and field not in table.owners[1:])


def row_count(message: Message) -> int:
    return sum(len(rows) for field, rows in vars(message).items() if field in _OF_ROWS and isinstance(rows, tuple))


def _with_rows(message: Message, seen: Callable[[Any], list[Any]]) -> Message | None:
    left = message.model_copy(update={f: tuple(seen(rows)) for f, rows in vars(message).items() if f in _OF_ROWS})
    return message if row_count(left) == row_count(message) else left if row_count(left) else None
