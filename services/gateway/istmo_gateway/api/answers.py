"""Rows as JSON or CSV. A decimal is a string in JSON, so that no reader takes it for a float."""

import datetime as dt
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from decimal import Decimal
from io import StringIO
from typing import Any

from starlette.responses import JSONResponse, Response, StreamingResponse

from istmo_gateway.intake.submissions import Receipt
from istmo_language.phrases import Phrase
from istmo_tables.writing import write_csv

Row = Mapping[str, Any]


def page(rows: Iterable[Row], following: str | None, **more: Any) -> Response:
    written = [{name: _written(value) for name, value in row.items()} for row in rows]
    return JSONResponse({"rows": written, "next": following, **more})


def csv_file(name: str, header: Sequence[str], rows: Iterable[Row]) -> Response:
    return Response(_csv(header, rows), media_type="text/csv", headers=_attachment(name))


def csv_stream(name: str, header: Sequence[str], pages: AsyncIterator[list[dict[str, Any]]]) -> Response:
    async def parts() -> AsyncIterator[str]:
        yield _csv(header, [])
        async for rows in pages:
            yield _csv(header, rows).partition("\n")[2]

    return StreamingResponse(parts(), media_type="text/csv", headers=_attachment(name))


def answer(receipt: Receipt) -> Response:
    """A refusal is a problem whose other members are the receipt's, since other rows may have been recorded."""
    body = receipt.model_dump(mode="json", exclude={"flags": {"__all__": {"key"}}})
    if receipt.accepted:
        return JSONResponse(body, 202 if receipt.request else 200)
    first = receipt.refusals[0]
    problem = {"type": "about:blank", "title": "Conflict", "status": 409, "detail": str(first)}
    known = {name: value for name, value in {"code": first.code, "article": first.article}.items() if value}
    return JSONResponse(problem | known | body, 409, media_type="application/problem+json")


def _written(value: Any) -> Any:
    return f"{value:f}" if isinstance(value, Decimal) else str(value) if isinstance(value, dt.date | Phrase) else value


def _csv(header: Sequence[str], rows: Iterable[Row]) -> str:
    text = StringIO()
    write_csv(text, header, ([row[name] for name in header] for row in rows))
    return text.getvalue()


def _attachment(name: str) -> dict[str, str]:
    """The name is a table's or a report's, never a user's."""
    return {"Content-Disposition": f'attachment; filename="{name}.csv"'}
