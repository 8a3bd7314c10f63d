"""What the gateway turns down, and how it says so (RFC 9457)."""

from collections.abc import Mapping
from http import HTTPStatus

from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.responses import Response

from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import Refusal
from istmo_eventlog.runtime import TooLarge
from istmo_tables.faults import FAULTS_KEPT, BadInput

MEDIA_TYPE = "application/problem+json"
EXPECTED = (HTTPException, RequestValidationError, BadInput, Refusal, TooLarge, Unavailable)
"""The errors that are not the gateway's fault."""


class Denied(HTTPException):
    """The caller is known, and may not."""

    def __init__(self, reason: str) -> None:
        super().__init__(403, reason)


class Slower(HTTPException):
    def __init__(self, limit: int, wait_s: int) -> None:
        super().__init__(429, f"the limit is {limit:,} a minute; try again in {wait_s} s", {"Retry-After": str(wait_s)})


class Mistake(BaseModel):
    row: int | None = Field(default=None, description="of a file as a spreadsheet numbers it; of JSON, from 1")
    column: str | None = None
    cause: str


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    article: str | None = Field(default=None, description="of the rule that refused")
    faults: list[Mistake] | None = Field(default=None, description="what is malformed; nothing was recorded")

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        return Response(self.model_dump_json(exclude_none=True), self.status, headers, MEDIA_TYPE)


def problem(status: int, detail: str, article: str = "", faults: list[Mistake] | None = None) -> Problem:
    title = HTTPStatus(status).phrase
    return Problem(title=title, status=status, detail=_text(detail), article=article or None, faults=faults)


def problem_of(error: Exception) -> Problem:
    """A bare `Refusal` comes from reading: it says that there is no such result yet."""
    if isinstance(error, HTTPException):
        return problem(error.status_code, error.detail)
    if isinstance(error, RequestValidationError):
        faults = [Mistake(column=_text(str(e["loc"][-1])), cause=_text(e["msg"])) for e in error.errors()]
        return problem(422, "; ".join(f"{fault.column}: {fault.cause}" for fault in faults), faults=faults)
    if isinstance(error, BadInput):
        kept = error.faults[:FAULTS_KEPT]
        faults = [Mistake(row=f.row, column=f.column and _text(f.column), cause=_text(f.cause)) for f in kept]
        return problem(422, f"nothing was recorded: {kept[0]}", faults=faults)
    if isinstance(error, Refusal):
        return problem(404, str(error.reason), error.article)
    if isinstance(error, TooLarge):
        return problem(413, str(error))
    if isinstance(error, Unavailable):
        return problem(503, "the log or a store is busy or out of reach; send the same request again")
    return problem(500, "the gateway failed; its log has the cause")


def _text(text: str) -> str:
    """JSON can spell half a surrogate pair, which UTF-8 cannot."""
    return text.encode(errors="backslashreplace").decode()
