"""Commands that show what waits for an answer, and give it."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from istmo.options import DEFAULT_LOG, LogOption

app = typer.Typer()


class Verdict(StrEnum):
    authorize = "authorize"
    clarify = "clarify"
    reject = "reject"


@app.command()
def inbox(
    participant: Annotated[str | None, typer.Option(metavar="ID", help="That participant's instead.")] = None,
    regulator: Annotated[bool, typer.Option("--regulator", help="The regulator's instead.")] = False,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """List what waits for the operator, soonest first, and then the flags that it has not seen, as CSV."""
    from istmo_desk.inbox import waiting_for
    from istmo_desk.market import Market
    from istmo_eventlog.messages import Refusal
    from istmo_language.phrases import Phrase
    from istmo_market.contracts.registry import PARTICIPANTS
    from istmo_tables.writing import write_csv

    if participant and regulator:
        raise typer.BadParameter(str(Phrase("does not go with --participant")), param_hint="--regulator")
    with Market.open(log) as market:
        state = market.state()
        if participant and (participant,) not in PARTICIPANTS.keyed(state):
            raise Refusal("declaring.not_in_table", id=participant, table=PARTICIPANTS.name)
        items = waiting_for(
            state, "participant" if participant else "regulator" if regulator else "operator", participant
        )
    header = ["kind", "id", "title", "task", "sent_by", "due", "overdue", "table", "amount", "detail"]
    write_csv(sys.stdout, header, ([getattr(item, name) for name in header] for item in items))


@app.command()
def proposal(
    name: Annotated[str, typer.Argument(metavar="NAME", help="As `istmo inbox` gives it.")],
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Print a proposal's terms against the rows in force, as CSV, and say how it stands."""
    from istmo.receipts import say_proposal
    from istmo.terminal import say
    from istmo_desk import proposals
    from istmo_desk.market import Market
    from istmo_language.phrases import Phrase
    from istmo_tables.writing import write_models

    with Market.open(log) as market:
        shown = proposals.shown(proposals.found(market.state(), name))
    write_models(sys.stdout, proposals.Term, shown.terms)
    say_proposal(shown)
    for entry in shown.thread:
        by = entry.by or Phrase("log.name", name="operator")
        say(Phrase("{by}: {said:name} {reason}", by=by, said=entry.said, reason=entry.reason))


@app.command()
def answer(
    name: Annotated[str, typer.Argument(metavar="NAME", help="As `istmo inbox` gives it.")],
    verdict: Annotated[Verdict, typer.Argument(metavar="authorize|clarify|reject")],
    reason: Annotated[str | None, typer.Option(help="Needed, except to authorize what nobody objects to.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Print the receipt, and record nothing.")] = False,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """Answer a proposal, as the operator."""
    from contextlib import nullcontext

    from istmo.receipts import say_proposal, say_receipt, system_user
    from istmo.terminal import conclude, show
    from istmo_desk import proposals
    from istmo_desk.market import Market
    from istmo_desk.submissions.submitting import submit
    from istmo_language.phrases import Phrase
    from istmo_tables.importing import read_records

    with Market.open(log) as market, market.scratch() if check else nullcontext(market) as target:
        found = proposals.found(state := target.state(), name)
        row = {found.forum.about: found.id, "notice": found.number, "answer": verdict.value, "reason": reason}
        receipt = submit(target, read_records(found.forum.answers.name, [row], state), system_user(), reason)
        after = proposals.summary(proposals.found(target.state(), name))
    say_receipt(receipt, check)
    show(Phrase("Nothing was recorded.")) if check else say_proposal(after)
    conclude(receipt.outcomes)
