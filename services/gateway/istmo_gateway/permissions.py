"""What a caller may submit and see. Every route and page asks here."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeVar

from starlette.exceptions import HTTPException

from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import CATALOGUE, Command, Flagged, Message, Model, Refused
from istmo_eventlog.state import State
from istmo_gateway.problems import Denied
from istmo_market.catalogue import CALCULATIONS, TABLES
from istmo_market.messages.access import Caller
from istmo_market.messages.exchange import SEALED
from istmo_market.messages.metering import HoursAccepted, ReadingsRecorded
from istmo_market.messages.prices import GenerationForced, MonthPriced
from istmo_market.messages.registry import ClockAdvanced
from istmo_market.messages.statements import MonthSettled, StatementIssued
from istmo_market.results import Published, Report
from istmo_market.rows import Row
from istmo_market.series import BlockRecorded
from istmo_market.tables import Key, Recorded, Role, Submit, Table
from istmo_tables.batch import READINGS

M = TypeVar("M", bound=Model)

OVERSEERS: tuple[Role, ...] = ("operator", "regulator", "auditor")
"""They see everything that is not sealed (RC 15.1.1.1, 15.2.1.4)."""
READERS: tuple[Role, ...] = (*OVERSEERS, "participant")
"""The market's results are open to them (RC 14.5.1.1). A feed sees only its meters."""

_OPEN = (ClockAdvanced, ReadingsRecorded, HoursAccepted, MonthPriced, GenerationForced, StatementIssued, MonthSettled)
_TABLE_OF: dict[type[Message], Table[Any]] = {
    kind: table for table in TABLES.values() for kind in (table.event, table.command)
}
_PRIVATE_TO = {calculation.event: calculation.private_to for calculation in CALCULATIONS.values()}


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
        raise HTTPException(404, f"{table!r} is not a table that takes submissions")
    require(caller, *submitters(table))


def sees_all_of(caller: Caller, table: Table[Any]) -> bool:
    """Whether there is no need to look at the rows."""
    is_open = caller.role in OVERSEERS or (caller.role == "participant" and not table.private)
    return is_open and table.name not in SEALED


def require(caller: Caller, *roles: Role) -> None:
    if caller.role not in roles:
        raise Denied(f"this is for the role {' or '.join(roles)}, and {caller.name} has the role {caller.role}")


class Permissions:
    """A caller's rights in the market as it stands in `state`. Like the state, it is for one thread."""

    def __init__(self, state: State, caller: Caller) -> None:
        self.state, self.caller = state, caller
        self._own_ids: dict[str, set[str]] = {}

    def owns(self, table: Table[Any], row: Row) -> bool:
        """Whether the row names the caller's participant in an owner's column, itself or through a unit or contract."""
        return any(getattr(row, field) in self._own(_refers_to(table, field)) for field in table.owners)

    def check_submission(self, table: Table[Any], rows: Sequence[Row]) -> None:
        """Raises `Denied` unless each row is the caller's, and so is every row that it would replace or join."""
        if self.caller.role != "participant":
            return
        taken: dict[tuple[str, ...], set[Key]] = {}
        for row in rows:
            if not self.owns(table, row):
                raise Denied(f"{table.label(row)} is not {self.caller.participant}'s to submit")
            if not set(table.owners) <= set(table.key):
                scope = table.scope_of(row)
                if scope not in taken:
                    taken[scope] = self._taken(table, scope)
                if _identity(table, row) in taken[scope] or table.key_of(row) in taken[scope]:
                    raise Denied(f"{table.label(row)} belongs to another participant; choose another id")

    def check_meters(self, meters: Iterable[str]) -> None:
        if self.caller.role == "feed" and (others := sorted(set(meters) - self._meters)):
            raise Denied(f"meter {others[0]} is not one of {self.caller.name}'s")

    def rows(self, table: Table[Any], rows: Iterable[M]) -> list[M]:
        """Those of a table's rows that the caller may see."""
        return [row for row in rows if self._sees(table, row)]

    def results(self, private_to: tuple[str, ...] | None, rows: Iterable[M]) -> list[M]:
        """Those of a report's or calculation's rows that the caller may see. One that names nobody is for all."""
        if self.caller.role == "feed":
            return []
        if private_to is None or self.caller.role in OVERSEERS:
            return list(rows)
        named = ((row, {getattr(row, field) for field in private_to} - {None, ""}) for row in rows)
        return [row for row, parties in named if self.caller.participant in parties or (private_to and not parties)]

    def report(self, report: Report[M], period: str) -> list[M]:
        return self.results(report.private_to, report.read(self.state, period))

    def notice(self, notice: Refused | Flagged, actor: str = "") -> bool:
        """Whether the caller may see a refusal or flag: it names the caller's participant, or the caller caused it."""
        return self.caller.role in OVERSEERS or actor == self.caller.actor or notice.party == self.caller.participant

    def message(self, entry: Entry) -> Message | None:
        """An entry's message, less the rows that the caller may not see; None if nothing is left.

        A kind of event that is not known to be open is shown only to the participant that it names.
        """
        overseer = self.caller.role in OVERSEERS
        if not overseer and issubclass(CATALOGUE.get(entry.name, Command), Command):
            return None
        message = entry.message()
        if isinstance(message, Refused | Flagged):
            return message if self.notice(message, entry.attributes["actor"]) else None
        if isinstance(message, Recorded | Submit):
            return _with_rows(message, self.rows(_TABLE_OF[type(message)], message.rows))
        if overseer:
            return message
        if isinstance(message, BlockRecorded):
            table = _TABLE_OF[type(message)]
            return message if sees_all_of(self.caller, table) or self._sees(table, table.rows_in(message)[0]) else None
        if isinstance(message, Published):
            return _with_rows(message, self.results(_PRIVATE_TO[type(message)], message.rows))
        if self.caller.role == "feed":
            about = message.readings if isinstance(message, ReadingsRecorded) else message
            return message if getattr(about, "meter", None) in self._meters else None
        is_own = getattr(message, "participant", None) == self.caller.participant
        return message if is_own or isinstance(message, _OPEN) else None

    def anything_sealed(self) -> bool:
        return any(sealed(self.state, row) for name, sealed in SEALED.items() for row in TABLES[name].rows(self.state))

    @cached_property
    def _meters(self) -> set[str]:
        return set(self.caller.meters)

    def _sees(self, table: Table[Any], row: Any) -> bool:
        if self.caller.role == "feed":
            return getattr(row, "meter", None) in self._meters
        if table.name in SEALED and SEALED[table.name](self.state, row):
            return self.owns(table, row)
        return self.caller.role in OVERSEERS or not table.private or self.owns(table, row)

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


def _identity(table: Table[Any], row: Row) -> Key:
    """What a row is about: one hour overrides its whole day, and a second buyer joins a contract."""
    return tuple(getattr(row, field) for field in table.key if field != "hour" and field not in table.owners[1:])


def _with_rows(message: Recorded | Submit | Published, rows: list[Any]) -> Message | None:
    if len(rows) == len(message.rows):
        return message
    return message.model_copy(update={"rows": tuple(rows)}) if rows else None
