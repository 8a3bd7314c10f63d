"""Reads any table of the commercial database, and submits to any input table."""

import json
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from decimal import Decimal
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Header, Request
from starlette.datastructures import UploadFile
from starlette.responses import Response

from istmo_desk.market import Market
from istmo_eventlog.messages import Model
from istmo_gateway.access.permissions import READERS, Permissions, check_submitter, may_submit, require, sees_all_of
from istmo_gateway.api import answers
from istmo_gateway.api.filters import cursor_of, key_after, tests_of
from istmo_gateway.api.requests import LONGEST_PAGE, PAGE, After, Anyone, Check, Format, Limit, Reason
from istmo_gateway.database import schema
from istmo_gateway.database.relations import Relation
from istmo_gateway.database.sql import Columns, Test
from istmo_gateway.intake.submissions import Rows, Upload, rows_of
from istmo_gateway.problems import Declined
from istmo_gateway.running.gateway import Gateway, TheGateway
from istmo_language.phrases import Phrase
from istmo_market.catalogue import TABLES
from istmo_market.contracts.access import Caller
from istmo_tables.options import options_from

router = APIRouter(tags=["tables"])

_NOTICES = (schema.REFUSALS, schema.FLAGS)
_OF_A_FEED = (
    schema.READINGS,
    schema.METER_HOURS,
    schema.OF_TABLE["meters"],
    schema.OF_TABLE["meter_changes"],
    *_NOTICES,
)

Key = Annotated[
    str,
    Header(alias="Idempotency-Key", max_length=200, description="Sent again with it, a request has no new effect."),
]


class Listed(Model):
    table: str
    description: str
    columns: list[str]
    key: list[str]
    may_read: bool
    may_submit: bool


@router.get("/tables")
async def list_tables(caller: Anyone) -> list[Listed]:
    """Every table, and what the caller may do with it."""
    return [
        Listed(
            table=name,
            description=relation.note,
            columns=list(relation.field),
            key=list(relation.key),
            may_read=caller.role in READERS or relation in _OF_A_FEED,
            may_submit=may_submit(caller, name),
        )
        for name, relation in sorted(schema.SERVED.items())
    ]


@router.get("/tables/{table}")
async def read_table(
    table: str,
    request: Request,
    caller: Anyone,
    gateway: TheGateway,
    limit: Limit = PAGE,
    after: After = "",
    format: Format = "json",
) -> Response:
    if (relation := schema.SERVED.get(table)) is None:
        raise Declined(404, Phrase("gateway.no_table", name=table))
    if relation not in _OF_A_FEED:
        require(caller, *READERS)
    asked = [item for item in request.query_params.multi_items() if item[0] not in ("limit", "after", "format")]
    tests, start = tests_of(relation, dict(asked).items()), key_after(relation, after)
    position = await gateway.database.wait_for(relation, await gateway.read(lambda market: market.state().cut))
    pages = partial(_visible_pages, gateway, caller, relation, tests, start)
    if format == "csv":
        header = [name for name in relation.field if not name.startswith("log_")]
        return answers.csv_stream(relation.name, header, pages(LONGEST_PAGE // 4))
    rows: list[dict[str, Any]] = []
    async with aclosing(pages(limit + 1)) as following:
        async for more in following:
            rows += more
            if len(rows) > limit:
                return answers.page(rows[:limit], cursor_of(relation, rows[limit - 1]), position=position)
    return answers.page(rows, None, position=position)


@router.post("/tables/{table}")
async def submit(
    table: str,
    request: Request,
    caller: Anyone,
    gateway: TheGateway,
    key: Key = "",
    reason: Reason = None,
    check: Check = False,
) -> Response:
    check_submitter(caller, table)
    given = await body_of(request, table)
    return answers.answer(await gateway.submit(caller, table, given, key, reason=reason, check=check))


async def body_of(request: Request, table: str) -> Rows | Upload:
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if kind == "application/json":
        try:
            return rows_of(json.loads(await request.body(), parse_float=Decimal))
        except (ValueError, ArithmeticError, RecursionError) as error:
            raise Declined(422, Phrase("gateway.not_json", why=str(error))) from None
    if kind == "text/csv":
        return Upload(
            f"{table}.csv",
            await request.body(),
            options_from({k: v for k, v in request.query_params.items() if k not in ("reason", "check")}),
        )
    if kind != "multipart/form-data":
        raise Declined(415, Phrase("gateway.bad_media_type"))
    async with request.form(max_files=2, max_fields=30) as form:
        file, mapping = form.get("file"), form.get("mapping", "")
        if not isinstance(file, UploadFile):
            raise Declined(422, Phrase("gateway.no_file"))
        fields = {name: value for name, value in form.items() if name not in ("file", "mapping")}
        options = options_from(fields, mapping if isinstance(mapping, str) else await mapping.read())
        return Upload(file.filename or table, await file.read(), options)


async def _visible_pages(
    gateway: Gateway, caller: Caller, relation: Relation, tests: list[Test], after: Sequence[Any], size: int
) -> AsyncGenerator[list[dict[str, Any]], None]:
    """A feed's rows are chosen in SQL, since readings are many. Others are judged one by one, if need be."""
    table, is_fed = TABLES.get(relation.name), caller.role == "feed" and relation not in _NOTICES
    among: Columns | None = {"meter": list(caller.meters)} if is_fed else None
    is_judged = relation in _NOTICES or (table is not None and not sees_all_of(caller, table))
    size = max(size, PAGE) if is_judged else size
    while rows := await gateway.database.page(relation, tests, among, after, size):
        yield await gateway.read(partial(_judged, caller, relation, rows)) if is_judged else rows
        if len(rows) < size:
            return
        after = [relation.field[name].stored(rows[-1][name]) for name in relation.key]


def _judged(caller: Caller, relation: Relation, rows: list[dict[str, Any]], market: Market) -> list[dict[str, Any]]:
    permissions = Permissions(market.state(), caller)
    if relation in _NOTICES:
        is_refusal = relation is schema.REFUSALS
        return [row for row in rows if permissions.notice(row["party"], row["actor"], row["cause"], is_refusal)]
    table = TABLES[relation.name]
    return [row for row in rows if permissions.rows(table, [table.row.model_construct(None, **row)])]
