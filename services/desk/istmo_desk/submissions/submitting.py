"""Sends a submission under the next number, and makes its receipt."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, cast

from istmo_desk.flags import mark_of
from istmo_desk.market import Market
from istmo_desk.proposals import holding, summary
from istmo_desk.submissions.changes import Changes
from istmo_desk.submissions.intervals import counted
from istmo_desk.submissions.listing import Sees, sees_all
from istmo_desk.submissions.receipt import Receipt
from istmo_desk.submissions.register import of_command
from istmo_desk.submissions.slips import slips
from istmo_eventlog.messages import Command, Cut, Flagged
from istmo_eventlog.runtime import Outcome
from istmo_eventlog.state import State
from istmo_market.catalogue import TABLES
from istmo_market.contracts.four_eyes import Request
from istmo_market.contracts.submissions import FILES_NAMED, Docket, OpenSubmission, SourceFile
from istmo_tables.batch import READINGS, Batch


@dataclass(frozen=True)
class Sender:
    """Who sends a submission, and how much its receipt may tell."""

    actor: str = "operator"
    user: str = ""
    key: str = ""
    """As in `Log.send`."""
    sees: Sees = sees_all
    oversees: bool = True
    """Whether it is told of stale months and of others' money."""
    participant: str | None = None
    approval: Request | None = None
    """The request that it carries out, whose docket it keeps."""

    def docket(self, reason: str | None, batch: Batch | None = None, **more: Any) -> Docket:
        if self.approval and self.approval.docket:
            return self.approval.docket
        files = [SourceFile(name=name[-255:], sha256=digest) for name, digest in batch.files] if batch else []
        return Docket(reason=reason or None, user=self.user, files=tuple(files[:FILES_NAMED]), **more)


def submit(
    market: Market, batch: Batch, sender: Sender, reason: str | None = None, commands: Iterable[Command] | None = None
) -> Receipt:
    """`commands` are the batch's, for a caller that has made them already."""
    sent = {
        name: len(TABLES[name].grouped(rows) if TABLES[name].blocks else rows)
        for name, rows in batch.rows.items()
        if rows
    }
    if batch.readings:
        sent[READINGS] = sum(map(counted, batch.readings))
    docket, slipped = sender.docket(reason, batch), slips(market.state(), batch)
    receipt = send(market, docket, batch.commands() if commands is None else commands, sender, sent)
    receipt.warnings[:0] = slipped if receipt.submission else ()
    receipt.pending = list(map(summary, holding(market.state(), batch.rows, sender.participant)))
    return receipt


def send(
    market: Market, docket: Docket, commands: Iterable[Command], sender: Sender, sent: Mapping[str, int]
) -> Receipt:
    """`sent` counts each table's rows, so that those which changed nothing can be told."""
    if (first := next(rest := iter(commands), None)) is None:
        return Receipt([])
    before = market.state().cut if sender.oversees else None
    opening, *outcomes = market.send(chain([OpenSubmission(docket=docket), first], rest), sender.actor, sender.key)
    state = market.state()
    submission = of_command(state, opening.command)
    receipt = Receipt(outcomes, submission.number if submission else None)
    changes = Changes(state, submission) if submission else None
    receipt.count(changes, sent)
    if submission and before:
        followed = _followed(state, before, submission.correlation, outcomes)
        outcomes[-1] = outcomes[-1]._replace(flags=[*outcomes[-1].flags, *followed])
    if changes and changes.tables:
        receipt.spell_out(changes, docket.kind == "import", sender.sees)
        if before:
            receipt.follow(state, before)
    return receipt


def _followed(state: State, before: Cut, correlation: str, outcomes: list[Outcome]) -> Iterator[Flagged]:
    """The flags that other services raised in answer to these commands, each once."""
    told = {mark_of(flag) for outcome in outcomes for flag in outcome.flags}
    for entry in map(state.entry, state.places_after(before, Flagged)):
        flag = cast(Flagged, entry.message())
        if entry.attributes["correlationid"] == correlation and (mark := mark_of(flag)) not in told:
            told.add(mark)
            yield flag
