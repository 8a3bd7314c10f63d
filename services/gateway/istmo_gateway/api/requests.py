"""What many routes take from a request."""

from typing import Annotated, Any, Literal

from fastapi import Depends, Path, Query, Request

from istmo_exact.calendar import Month
from istmo_gateway.access.permissions import OVERSEERS, READERS, require
from istmo_gateway.intake.submissions import Receipt
from istmo_gateway.problems import Declined
from istmo_language.phrases import Invalid
from istmo_market.contracts.access import Caller
from istmo_market.declaring.results import Period, checked_period
from istmo_market.declaring.tables import Role

PAGE, LONGEST_PAGE = 1000, 10_000


class _InRole:
    """The caller that the guard let in. Its role is judged before the request's form is."""

    def __init__(self, *roles: Role) -> None:
        self._roles = roles

    async def __call__(self, request: Request) -> Caller:
        caller: Caller = request.state.caller
        require(caller, *self._roles)
        return caller


Anyone = Annotated[Caller, Depends(_InRole(*READERS, "feed"))]
Reader = Annotated[Caller, Depends(_InRole(*READERS))]
Overseer = Annotated[Caller, Depends(_InRole(*OVERSEERS))]
Taker = Annotated[Caller, Depends(_InRole("operator", "regulator"))]
Operator = Annotated[Caller, Depends(_InRole("operator"))]

InMonth = Annotated[Month, Path(examples=["2025-06"])]
Version = Annotated[int | None, Query(ge=1, le=10**9, description="By default, the latest.")]
Digest = Annotated[str | None, Query(pattern="^[0-9a-f]{64}$", description="Of a trial: that is done, or nothing.")]
Future = Annotated[bool, Query(description="Whether a day far past today is meant.")]
Limit = Annotated[int, Query(ge=1, le=LONGEST_PAGE)]
After = Annotated[str, Query(max_length=4000, description="The `next` of the page before.")]
_REASON = Query(max_length=2000, pattern=r"^[^\x00]*[^\x00\s][^\x00]*$", description="Why, for the record.")
Reason = Annotated[str | None, _REASON]
NeededReason = Annotated[str, _REASON]
Check = Annotated[bool, Query(description="Give the receipt, and record nothing.")]
Format = Annotated[Literal["json", "csv"], Query(description="CSV is every row, in one answer.")]

MAY_WAIT: dict[int | str, dict[str, Any]] = {
    202: {"model": Receipt, "description": "Nothing is done until a second operator approves its `request`."}
}


def period_of(kind: Period, text: str) -> str:
    try:
        return checked_period(kind, text)
    except Invalid as error:
        raise Declined(422, error.phrase) from None
