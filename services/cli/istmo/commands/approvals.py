"""Commands for the second operator, where the parameter `four_eyes` asks for one."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from istmo.options import DEFAULT_LOG, LogOption, NeededReasonOption

if TYPE_CHECKING:
    from istmo_desk.market import Market
    from istmo_market.contracts.four_eyes import Request

app = typer.Typer()

Number = Annotated[int, typer.Argument(metavar="N", min=1, help="As `istmo approvals` gives it.")]


@app.command()
def approvals(
    number: Annotated[int | None, typer.Argument(metavar="[N]", min=1, help="Show what this one would do.")] = None,
    log: LogOption = DEFAULT_LOG,
) -> None:
    """List, as CSV, the requests for a second operator's approval."""
    from istmo_desk.closing import requests
    from istmo_desk.market import Market
    from istmo_market.contracts.four_eyes import REQUESTS
    from istmo_tables.writing import write_csv

    with Market.open(log) as market:
        state = market.state()
        if number:
            return _show(market, requests.numbered(state, number))
        listed = [vars(requests.described(state, one)) for one in state.fold(REQUESTS).values()]
    rows = ([" ".join(value) if isinstance(value, list) else value for value in one.values()] for one in listed)
    return write_csv(sys.stdout, list(requests.Asked.model_fields), rows)


def _show(market: "Market", request: "Request") -> None:
    from istmo import settling
    from istmo.receipts import say_receipt
    from istmo.terminal import conclude, show
    from istmo_desk.closing import approving, requests
    from istmo_desk.closing.trial import TrialRun
    from istmo_language.phrases import Phrase

    asked = requests.described(market.state(), request)
    show(Phrase("Request {request}, of {asked_by}: {what}", **dict(asked)))
    if asked.reason:
        show(Phrase("Reason: {reason}", reason=asked.reason))
    if asked.status not in ("waiting", "approved"):
        return show(Phrase("four_eyes.answered", number=request.number))
    if isinstance(tried := approving.tried_again(market, request), TrialRun):
        settling.show_trial(tried, every=False)
    else:
        say_receipt(tried, is_trial=True)
        conclude(tried.outcomes)
    if not approving.is_as_asked(request, tried):
        show(Phrase("four_eyes.not_as_asked", number=request.number))
        raise typer.Exit(1)
    show(Phrase("Nothing was recorded. To approve exactly this:"))
    return show(f"istmo approve {request.number}")


@app.command()
def approve(number: Number, log: LogOption = DEFAULT_LOG) -> None:
    """Approve another operator's request, and do it. ISTMO_TOKEN says who you are."""
    from istmo.receipts import named_user, say_receipt
    from istmo.terminal import conclude, show
    from istmo_desk.closing import approving, requests
    from istmo_desk.market import Market
    from istmo_language.phrases import Phrase

    with Market.open(log) as market:
        receipt = approving.approve(market, number, named_user(market).actor)
        what = requests.what(requests.numbered(market.state(), number).matter)
    say_receipt(receipt, is_trial=False)
    conclude(receipt.outcomes)
    show(Phrase("Approved and done: {what}", what=what))


@app.command()
def decline(number: Number, reason: NeededReasonOption, log: LogOption = DEFAULT_LOG) -> None:
    """Decline a request, or give up your own."""
    from istmo.receipts import named_user
    from istmo.terminal import conclude, show
    from istmo_desk.closing import approving
    from istmo_desk.market import Market
    from istmo_language.phrases import Phrase

    with Market.open(log) as market:
        conclude(approving.decline(market, number, named_user(market).actor, reason).outcomes)
    show(Phrase("Request {number} is declined.", number=number))
