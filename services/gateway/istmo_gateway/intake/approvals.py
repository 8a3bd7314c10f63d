"""A second operator's answer, as a caller."""

from istmo_desk.closing import approving, requests
from istmo_gateway.intake.submissions import Receipt
from istmo_gateway.running.gateway import Gateway
from istmo_market.contracts.access import Caller


async def approve(gateway: Gateway, caller: Caller, number: int) -> Receipt:
    """An issue takes seconds, and no submission waits for it."""
    is_issue = await gateway.read(lambda market: requests.numbered(market.state(), number).matter.docket is None)
    lane = gateway.work if is_issue else gateway.write
    done = await lane(lambda market: approving.approve(market, number, caller.actor))
    await gateway.news.announce()
    return Receipt.of_submission(done)


async def decline(gateway: Gateway, caller: Caller, number: int, reason: str) -> Receipt:
    done = await gateway.write(lambda market: approving.decline(market, number, caller.actor, reason))
    await gateway.news.announce()
    return Receipt.of_submission(done)
