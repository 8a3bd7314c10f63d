"""For those who oversee the market: its replay, and the whole log to replay elsewhere (RC 15.1.1.1)."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Annotated, BinaryIO

from fastapi import APIRouter, Query
from pydantic import Field
from starlette.responses import Response, StreamingResponse

from istmo_desk.market import Market
from istmo_eventlog import archive
from istmo_eventlog.messages import Model
from istmo_eventlog.sqlite import SqliteStore
from istmo_eventlog.store import Overlay
from istmo_exact.calendar import Month
from istmo_gateway.access.permissions import Permissions
from istmo_gateway.api.requests import Overseer
from istmo_gateway.problems import Declined
from istmo_gateway.running.gateway import TheGateway
from istmo_language.phrases import Phrase

router = APIRouter(tags=["history"])
_ONLY = Query(description="Check only the decisions about this month.")


class Replay(Model):
    passed: bool
    fault: str | None = Field(description="the first event that is not as it should be")
    events: int
    decisions: int
    position: dict[str, int]
    hashes: dict[str, str] = Field(description="of the last event of each stream")


@router.get("/audit")
async def audit(_: Overseer, gateway: TheGateway, month: Annotated[Month | None, _ONLY] = None) -> Replay:
    """Checks the hash chains, takes every decision again, and compares. It records nothing."""
    verdict = await gateway.replay(lambda market: market.audit(spans=market.decisions_of(month) if month else None))
    return Replay(
        passed=verdict.fault is None,
        fault=verdict.fault,
        events=verdict.events,
        decisions=verdict.decisions,
        position={stream: head.seq for stream, head in verdict.heads.items()},
        hashes={stream: head.hash for stream, head in verdict.heads.items()},
    )


@router.get("/archive", response_class=StreamingResponse)
async def whole_log(caller: Overseer, gateway: TheGateway) -> Response:
    """The file that `istmo audit --archive` checks. It cannot leave anything out, so it waits for sealed offers."""

    def write(market: Market) -> BinaryIO:
        with closing(SqliteStore()) as nothing, tempfile.TemporaryDirectory() as folder:
            pinned = Overlay(market.state().store, nothing)
            if Permissions(market.state(), caller).anything_sealed():
                raise Declined(409, Phrase("gateway.archive_sealed"))
            path = Path(folder, "istmo.jsonl.gz")
            archive.write(pinned, path)
            return path.open("rb")  # it outlives its name

    def parts(file: BinaryIO) -> Iterator[bytes]:
        with file:
            yield from iter(lambda: file.read(1 << 20), b"")

    file = await gateway.replay(write)
    headers = {
        "Content-Disposition": 'attachment; filename="istmo.jsonl.gz"',
        "Content-Length": str(os.fstat(file.fileno()).st_size),
    }
    return StreamingResponse(parts(file), media_type="application/gzip", headers=headers)
