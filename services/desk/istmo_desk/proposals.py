"""Proposals as people read them: listed, and each with its terms against the rows in force."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from pydantic import Field

from istmo_desk.submissions.listing import key_text, text
from istmo_eventlog.messages import Model, Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import Date, Moment, month_of
from istmo_language.common import in_full
from istmo_language.phrases import Phrase, Wording
from istmo_market.catalogue import FORUMS
from istmo_market.contracts.contract_changes import Amendment, Termination
from istmo_market.contracts.contract_terms import agreements
from istmo_market.contracts.registry import Unit, unit_register
from istmo_market.declaring.proposals import Proposal, Reply, Status
from istmo_market.declaring.results import Report
from istmo_market.declaring.rows import Keyword
from istmo_market.declaring.series import SeriesTable
from istmo_offers.rules.declarations import OperatorCosts

_UNSAID = ("received", "sent_by")


class Summary(Model):
    """A proposal, and how it stands."""

    proposal: str
    table: Keyword
    sent_by: str
    received: Date | None
    answer_by: Date | None
    status: Status
    rows: int
    first_day: Date | None
    last_day: Date | None
    why: Wording | None


class ProposalLine(Summary):
    """The proposals received up to a day, once for each party, and how each stands (RC 4.2.1, 7.3.1.1, 9.2.1.1)."""

    party: str


class Term(Model):
    """One value of a proposal, and the value that holds today."""

    key: str
    column: Keyword
    in_force: str
    proposed: str


class Said(Model):
    by: str = Field(description="a participant, or blank for the operator")
    said: Keyword
    reason: str
    received: Moment | None
    on_paper: bool = Field(default=False, description="whether the operator entered it in the party's name")


class Shown(Summary):
    parties: list[str]
    terms: list[Term] = Field(description="hours that are in force are compared with those that they replaced")
    thread: list[Said]


def waiting(state: State) -> list[Proposal]:
    """Those that the operator has still to answer."""
    return [one for forum in FORUMS.values() for one in forum.open(state)]


def found(state: State, name: str) -> Proposal:
    """By its name, such as `unit/GAS01/2`."""
    about, _, rest = name.partition("/")
    id_, _, number = rest.rpartition("/")
    for proposal in FORUMS[about].all(state, id_, number) if about in FORUMS else ():
        return proposal
    raise Refusal(no_such(name))


def no_such(name: str) -> Phrase:
    return Phrase("there is no proposal {name}; one is named like contract/C-1/2 or unit/GAS01/1", name=name)


def holding(state: State, rows: Mapping[str, Sequence[Any]], sender: str | None) -> list[Proposal]:
    """The proposals in which some of these rows wait. With no sender, the rows name theirs or wait for nothing."""
    held = []
    for forum in FORUMS.values():
        for table in forum.tables:
            if sender or "sent_by" in table.columns:
                sent = {(sender or row.sent_by, table.key_of(row)): row for row in rows.get(table.name, ())}
                for id_ in sorted({getattr(row, forum.about) for (who, _), row in sent.items() if who}):
                    own = (one for one in forum.open(state, id_) if one.table is table)
                    held += [one for one in own if any(_is_among(one, row, sent) for row in one.rows)]
    return held


def _is_among(proposal: Proposal, row: Any, sent: Mapping[Any, Any]) -> bool:
    twin = sent.get((proposal.sender, proposal.table.key_of(row)))
    return twin is not None and all(vars(twin)[name] == vars(row)[name] for name in vars(row).keys() - _UNSAID)


def span(first: dt.date, last: dt.date) -> Phrase:
    if first >= last:
        return in_full(first)
    start = first.day if month_of(first) == month_of(last) else in_full(first)
    return Phrase("{first} to {last:long}", first=start, last=last)


def yardstick(proposal: Proposal) -> tuple[Unit, Decimal | None] | None:
    """What to judge a declaration by: its unit, and the last cost that the operator entered or authorised."""
    if proposal.forum.about != "unit" or not isinstance(proposal.table, SeriesTable):
        return None
    state, row, units = proposal.state, proposal.rows[0], unit_register(proposal.state)
    if row.unit not in units.rows:
        return None
    return units.on(row.unit, row.date), OperatorCosts(state, proposal.table, row.unit).last(row.date, row.hour)


def title(proposal: Proposal) -> Phrase:
    name, days = proposal.id, span(*proposal.days)
    return {
        "contracts": Phrase("Proposed contract {name}", name=name),
        "contract_amendments": Phrase("Amendment to contract {name}", name=name),
        "contract_terminations": Phrase("Termination of contract {name}", name=name),
        "contract_periods": Phrase("Periods of contract {name}", name=name),
        "contract_hours": Phrase("Hours of contract {name}, {days}", name=name, days=days),
        "declarations": Phrase("Declaration of {name}, {days}", name=name, days=days),
        "expected_declarations": Phrase("Expected declaration of {name}, {days}", name=name, days=days),
        "unit_limits": Phrase("Limits of unit {name}", name=name),
        "energy_limits": Phrase("Energy limit of {name}, {days}", name=name, days=days),
    }[proposal.table.name]


def summary(proposal: Proposal) -> Summary:
    notice, (first, last) = proposal.notice, proposal.days
    return Summary(
        proposal=proposal.name,
        table=proposal.table.name,
        sent_by=proposal.sender,
        received=notice.date,
        answer_by=notice.answer_by,
        status=proposal.status,
        rows=len(proposal.rows),
        first_day=None if first == dt.date.min else first,
        last_day=None if last == dt.date.max else last,
        why=notice.why,
    )


def shown(proposal: Proposal) -> Shown:
    parties, said = list(proposal.notice.parties), thread(proposal)
    return Shown(**vars(summary(proposal)), parties=parties, terms=list(terms(proposal)), thread=said)


def thread(proposal: Proposal) -> list[Said]:
    """In the order in which it was said, less the answers that were taken back."""
    state, forum, said = proposal.state, proposal.forum, []
    places = (place for table in (forum.answers, forum.replies) for place in state.places(table.event, proposal.id))
    for entry in map(state.entry, sorted(places)):
        is_own = entry.attributes["actor"].startswith("participant:")
        for row in (row for row in vars(entry.message())["rows"] if row.notice == proposal.number):
            words = {"reason": row.reason or "", "received": row.received}
            if isinstance(row, Reply):
                said.append(Said(by=row.participant, said=row.reply, on_paper=not is_own, **words))
            elif row in proposal.answers:
                said.append(Said(by="", said=row.answer, **words))
    return said


def terms(proposal: Proposal) -> Iterator[Term]:
    """Every value that its rows state, changed or not, and those that they would blank."""
    table = proposal.table
    columns = [c for c in table.columns.values() if c.field not in (*table.key, *_UNSAID)]
    for row, standing in zip(proposal.rows, in_force(proposal), strict=True):
        for column in columns:
            old, new = (text(getattr(one, column.field, None)) for one in (standing, row))
            if new or (old and not isinstance(row, Amendment | Termination)):
                yield Term(key=key_text(table, row), column=column.name, in_force=old, proposed=new)


def in_force(proposal: Proposal) -> Iterator[Any]:
    """For each row, what holds in its place: an hour's whole day, or the terms that a change would change."""
    state, table, before = proposal.state, proposal.table, proposal.notice.before
    held = table.keyed(state, *table.scope_of(proposal.rows[0])) if isinstance(table, SeriesTable) else {}
    if isinstance(table, SeriesTable) and proposal.status == "in_force":
        held = {key: rows for key, rows in held.items() if key not in proposal.keys}
        held |= table.grouped(table.rows_of(before) if before else ())
    for row in proposal.rows:
        key = table.key_of(row)
        if isinstance(table, SeriesTable):
            rows = held.get(key) or held.get((row.date, None, proposal.id), ())
        elif isinstance(row, Amendment | Termination):
            agreement = agreements(state).get(row.contract)
            runs = [run for run in (agreement.terms(state) if agreement else ()) if row.buyer in (None, run.buyer)]
            since = row.from_ if isinstance(row, Amendment) else dt.date.max
            rows = (*(run for run in runs if run.holds_on(since)), *runs[-1:])
        else:
            rows = table.keyed(state, *table.scope_of(row)).get(key, ())
        yield rows[0] if rows else None


def lines(state: State, period: str) -> Iterator[ProposalLine]:
    for forum in FORUMS.values():
        for one in sorted(forum.all(state), key=lambda one: (one.id, one.number)):
            if str(one.notice.date or "") <= period:
                yield from (ProposalLine(**vars(summary(one)), party=party) for party in one.notice.parties)


REPORTS: list[Report[Any]] = [Report("proposals", ProposalLine, "date", lines, private_to=("party",))]
