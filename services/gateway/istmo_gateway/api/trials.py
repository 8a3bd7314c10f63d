"""A month as it would be issued, or as it was, and what moving the clock would set off. Nothing is recorded."""

from decimal import Decimal
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated
from zipfile import ZIP_DEFLATED, ZipFile

from fastapi import APIRouter, Query
from pydantic import Field
from starlette.responses import Response

from istmo_desk.clock import Consequence, consequences
from istmo_desk.closing.findings import Finding
from istmo_desk.closing.trial import Compared, try_month
from istmo_desk.market import Market
from istmo_desk.result_files import write_results
from istmo_eventlog.messages import Model
from istmo_exact.calendar import Date
from istmo_exact.quantities import fixed
from istmo_gateway.api.actions import moved
from istmo_gateway.api.answers import answer
from istmo_gateway.api.requests import Future, InMonth, Operator, Overseer, Reader, Version
from istmo_gateway.intake.submissions import Receipt
from istmo_gateway.problems import Declined
from istmo_gateway.running.gateway import TheGateway
from istmo_language.phrases import Phrase, speaking
from istmo_market.settlement.drafts import Draft

router = APIRouter(tags=["trials"])

AllDebts = Annotated[bool, Query(description="Whether to write debts.csv however long it is.")]


class Trial(Model):
    """A month as settling would issue it now."""

    month: str
    stopped: bool = Field(description="whether settling would be refused")
    version: int | None = Field(description="null if the month cannot be worked out")
    digest: str | None = Field(description="give it as `trial` to issue exactly this; null if nothing would be issued")
    readiness: list[Finding]
    prices: list[Decimal] = Field(description="USD/MWh, hour by hour")
    lines: list[Compared] = Field(description="by participant; the concept `net` is the sum of those in the pool")


class ClockTrial(Receipt):
    """What moving the clock would come to."""

    consequences: list[Consequence] = Field(default=[], description="in order of date")


@router.get("/trials/{month}", response_model=Trial)
async def trial(month: InMonth, _: Overseer, gateway: TheGateway) -> Response:
    """The whole result, with its differences from the last version and from the month before."""

    def run(market: Market) -> Response:
        tried = try_month(market.state(), month)
        found = Trial(
            month=month,
            stopped=tried.is_stopped,
            version=tried.draft.closing.version if tried.draft else None,
            digest=tried.digest,
            readiness=tried.findings,
            prices=[fixed(price, 4) for price in tried.draft.closing.price_e4.tolist()] if tried.draft else [],
            lines=list(tried.compared()),
        )
        return Response(found.model_dump_json(), media_type="application/json")

    return await gateway.work(run)


@router.get("/trials/{month}/files")
async def trial_files(month: InMonth, _: Overseer, gateway: TheGateway, debts: AllDebts = False) -> Response:
    """A zip of the result files that settling would write."""

    def run(market: Market) -> Response:
        tried = try_month(market.state(), month)
        if tried.draft is None:
            raise Declined(409, Phrase("gateway.no_trial", month=month, cause=tried.findings[0].detail))
        return _zipped(tried.draft, f"{month}-trial", debts)

    return await gateway.work(run)


@router.get("/settlements/{month}/files")
async def files(
    month: InMonth, _: Reader, gateway: TheGateway, version: Version = None, debts: AllDebts = False
) -> Response:
    """A zip of an issued version's result files."""

    def run(market: Market) -> Response:
        draft = Draft.as_issued(market.state(), month, version)
        return _zipped(draft, f"{month}-v{draft.closing.version}", debts)

    return await gateway.work(run)


@router.get("/clock/{date}", response_model=ClockTrial)
async def clock(date: Date, caller: Operator, gateway: TheGateway, future: Future = False) -> Response:
    """The defaults, draws and payouts that would follow from moving the clock to the end of a day."""

    def run(market: Market) -> ClockTrial:
        with market.scratch() as scratch:
            before = scratch.state().cut
            receipt = moved(scratch, date, caller, future, gateway)
            return ClockTrial(**dict(receipt), consequences=consequences(scratch.state(), before))

    return answer(await gateway.work(run))


def _zipped(draft: Draft, name: str, all_debts: bool) -> Response:
    content = BytesIO()
    with (
        TemporaryDirectory() as folder,
        ZipFile(content, "w", ZIP_DEFLATED, compresslevel=1) as archive,
        speaking("en"),
    ):
        write_results(Path(folder), draft.closing, draft.statements, all_debts)
        for path in sorted(Path(folder).iterdir()):
            archive.write(path, path.name)
    headers = {"Content-Disposition": f'attachment; filename="{name}.zip"'}
    return Response(content.getvalue(), media_type="application/zip", headers=headers)
