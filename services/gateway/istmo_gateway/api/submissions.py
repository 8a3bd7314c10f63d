"""Submissions and inputs read back, and rows taken back."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from tempfile import TemporaryFile
from typing import IO, Annotated, TypeVar
from zipfile import ZIP_DEFLATED, ZipFile

from fastapi import APIRouter, Path, Query, Request
from starlette.responses import Response, StreamingResponse

from istmo_desk.export import as_settled, exported
from istmo_desk.market import Market
from istmo_desk.submissions import listing, register
from istmo_desk.submissions.changes import Changes
from istmo_eventlog.messages import Model, Refusal
from istmo_exact.calendar import Month
from istmo_gateway.access.permissions import Permissions, check_taker
from istmo_gateway.api import answers
from istmo_gateway.api.requests import MAY_WAIT, PAGE, Anyone, Check, Format, Limit, NeededReason
from istmo_gateway.api.tables import body_of
from istmo_gateway.intake import taking_back
from istmo_gateway.intake.submissions import Receipt, sees
from istmo_gateway.problems import Declined
from istmo_gateway.running.gateway import Gateway, TheGateway
from istmo_gateway.running.lanes import Lane, on_trial
from istmo_language.phrases import Phrase
from istmo_market.catalogue import TABLES
from istmo_tables.batch import READINGS

router = APIRouter(tags=["submissions"])

M = TypeVar("M", bound=Model)

CSV_ROWS = 200_000

Number = Annotated[int, Path(ge=1, le=10**15, examples=[1])]
After = Annotated[int, Query(ge=0, le=10**15, description="The `next` of the page before.")]
Only = Annotated[str | None, Query(max_length=64, description="Only this table.")]


@router.get("/submissions")
async def list_submissions(
    caller: Anyone,
    gateway: TheGateway,
    table: Only = None,
    limit: Limit = PAGE,
    after: After = 0,
    format: Format = "json",
) -> Response:
    """Oldest first. A participant or a feed gets those that it sent."""

    def found(market: Market) -> list[listing.Listed]:
        state = market.state()
        own = (one for one in register.submissions(state, after) if taking_back.may_see(caller, one))
        return _some(listing.listed(state, own, _known(table)), limit, format)

    rows = await gateway.work(found)
    return _answer(listing.Listed, rows, limit, format, rows[:limit][-1].submission if rows else 0)


@router.get("/submissions/{number}")
async def read_submission(
    number: Number,
    caller: Anyone,
    gateway: TheGateway,
    table: Only = None,
    limit: Limit = PAGE,
    after: After = 0,
    format: Format = "json",
) -> Response:
    """Each value that it changed, of the rows that the caller may see."""

    def found(market: Market) -> list[listing.ValueChange]:
        state = market.state()
        changes = Changes(state, taking_back.numbered(state, caller, number))
        values = listing.changed_values(changes, _known(table), partial(sees, Permissions(state, caller)))
        return _some(islice(values, after, None), limit, format)

    return _answer(listing.ValueChange, await gateway.work(found), limit, format, after + limit)


@router.post("/submissions/{number}/undo", response_model=Receipt, responses=MAY_WAIT)
async def undo(
    number: Number,
    caller: Anyone,
    gateway: TheGateway,
    reason: NeededReason,
    keep_later: Annotated[bool, Query(description="Leave the rows that were changed again since.")] = False,
    check: Check = False,
) -> Response:
    """Puts back what it changed, as a new submission: all of it, or with a 409 nothing."""
    return await _done(
        gateway, gateway.write, lambda market: taking_back.undo(market, caller, number, reason, keep_later), check
    )


@router.post("/withdrawals/{table}", response_model=Receipt, responses=MAY_WAIT)
async def withdraw(
    table: str, request: Request, caller: Anyone, gateway: TheGateway, reason: NeededReason, check: Check = False
) -> Response:
    """Takes rows back: all of them, or with a 409 none. The body is a submission's, and needs only the key."""
    check_taker(caller, table)
    given = await body_of(request, table)
    return await _done(
        gateway,
        gateway.writing(table),
        lambda market: taking_back.withdraw(market, caller, table, given, reason),
        check,
    )


@router.get("/export", response_class=StreamingResponse)
async def export(
    caller: Anyone,
    gateway: TheGateway,
    month: Annotated[Month | None, Query(description="Leave out other months' readings and hours.")] = None,
    version: Annotated[int | None, Query(ge=1, le=10**9, description="What that version was settled on.")] = None,
    table: Only = None,
) -> Response:
    """A zip of the input tables in force, as far as the caller may see them, in the form that an import reads."""
    if version and not month:
        raise Declined(422, Phrase("gateway.version_needs_month"))

    def zipped(market: Market) -> IO[bytes]:
        now, meters = market.state(), caller.meters if caller.role == "feed" else None
        try:
            state = as_settled(now, month, version) if month and version else now
        except Refusal as refusal:
            raise Declined(404, refusal.reason) from None
        file = TemporaryFile()  # noqa: SIM115 (the answer closes it)
        with ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as archive:
            for name, rows, write in exported(state, month, _known(table), Permissions(now, caller).sees, meters):
                if rows or table:
                    with archive.open(f"{name}.csv", "w", force_zip64=True) as part:
                        write(part)
        return file

    def parts(file: IO[bytes]) -> Iterator[bytes]:
        with file:
            file.seek(0)
            yield from iter(partial(file.read, 1 << 20), b"")

    headers = {"Content-Disposition": 'attachment; filename="tables.zip"'}
    return StreamingResponse(parts(await gateway.replay(zipped)), media_type="application/zip", headers=headers)


def _known(table: str | None) -> str | None:
    if table not in (None, READINGS, *TABLES):
        raise Declined(404, Phrase("gateway.no_table", name=table))
    return table


def _some(rows: Iterable[M], limit: int, format: str) -> list[M]:
    """One more than a page, to tell whether another follows."""
    some = list(islice(rows, (CSV_ROWS if format == "csv" else limit) + 1))
    if len(some) > CSV_ROWS:
        raise Declined(422, Phrase("gateway.too_long_for_csv", rows=CSV_ROWS))
    return some


def _answer(model: type[M], rows: list[M], limit: int, format: str, following: int) -> Response:
    if format == "csv":
        return answers.csv_file("submissions", list(model.model_fields), map(vars, rows))
    return answers.page(map(vars, rows[:limit]), str(following) if len(rows) > limit else None)


async def _done(gateway: Gateway, lane: Lane, job: Callable[[Market], Receipt], check: bool) -> Response:
    done = await (gateway.work(on_trial(job)) if check else lane(job))
    await gateway.news.announce()
    return answers.answer(done)
