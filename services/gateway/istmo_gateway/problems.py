"""What the gateway turns down, and how it says so (RFC 9457)."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.responses import Response

from istmo_eventlog.envelope import MAX_MESSAGE_BYTES
from istmo_eventlog.log import Absent, Unavailable
from istmo_eventlog.messages import Refusal
from istmo_eventlog.runtime import TooLarge
from istmo_language.phrases import CODE, Invalid, Phrase
from istmo_tables.faults import FAULTS_KEPT, BadInput, Fault

MEDIA_TYPE = "application/problem+json"
EXPECTED = (HTTPException, RequestValidationError, BadInput, Refusal, TooLarge, Unavailable)
"""The errors that are not the gateway's fault."""
_OF_ROUTING = {404: Phrase("gateway.no_route"), 405: Phrase("gateway.no_method")}


class Declined(HTTPException):
    """The gateway's own refusal. Its reason has a code, since one that answers a message from Kafka is recorded."""

    def __init__(self, status: int, reason: Phrase, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(status, reason.code, headers)
        self.reason = reason


class Denied(Declined):
    """The caller is known, and may not."""

    def __init__(self, reason: Phrase) -> None:
        super().__init__(403, reason)


class Slower(Declined):
    def __init__(self, limit: int, wait_s: int) -> None:
        super().__init__(429, Phrase("gateway.too_often", limit=limit, seconds=wait_s), {"Retry-After": str(wait_s)})


class Way(BaseModel):
    """An option of an upload that would settle a fault."""

    option: str
    value: str = Field(description="empty where only the sender knows it")
    item: str | None = Field(default=None, description="the header or sheet, for an option that has a value for each")
    meaning: str | None = Field(default=None, description="when it is the right one")


class Mistake(BaseModel):
    row: int | None = Field(default=None, description="of a file as a spreadsheet numbers it; of JSON, from 1")
    column: str | None = None
    cause: str
    plain: str | None = Field(default=None, description="where there are remedies: the cause without them")
    remedies: list[Way] | None = None


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="in English, or in Spanish if `Accept-Language` prefers it")
    code: str | None = Field(default=None, description="of the reason; unlike its words, it never changes")
    article: str | None = Field(default=None, description="of the rule that refused")
    faults: list[Mistake] | None = Field(default=None, description="what is malformed; nothing was recorded")

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        return Response(self.model_dump_json(exclude_none=True), self.status, headers, MEDIA_TYPE)


def problem_of(error: Exception) -> Problem:
    """In the language being spoken."""
    status, reason = reason_of(error)
    return Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=encodable(reason),
        code=reason.code if isinstance(reason, Phrase) and CODE.fullmatch(reason.code) else None,
        article=(error.article or None) if isinstance(error, Refusal) else None,
        faults=list(map(_mistake, _faults(error))) or None,
    )


def reason_of(error: Exception) -> tuple[int, Phrase | str]:
    """With its status. A bare `Refusal` comes from reading: it says that there is no such result yet."""
    if isinstance(error, Declined):
        return error.status_code, error.reason
    if isinstance(error, HTTPException):
        return error.status_code, _OF_ROUTING.get(error.status_code) or Phrase(
            "gateway.unreadable_request", why=error.detail
        )
    if isinstance(error, RequestValidationError):
        causes = (Phrase("gateway.about", name=fault.column, cause=fault.cause) for fault in _faults(error))
        return 422, Phrase("gateway.bad_parameters", causes=causes)
    if isinstance(error, BadInput):
        return 422, Phrase("gateway.malformed", fault=str(error.faults[0]))
    if isinstance(error, Refusal):
        return 404, error.reason
    if isinstance(error, TooLarge):
        return 413, Phrase("gateway.message_too_large", bytes=MAX_MESSAGE_BYTES)
    if isinstance(error, Absent):
        return 503, Phrase("gateway.service_away", services=error.services)
    if isinstance(error, Unavailable):
        return 503, Phrase("gateway.unavailable")
    return 500, Phrase("gateway.failed")


def cause_of(error: Mapping[str, Any]) -> Phrase:
    """Of one of pydantic's errors, whose own words are English."""
    if isinstance(own := error.get("ctx", {}).get("error"), Invalid):
        return own.phrase
    if error["type"] == "missing":
        return Phrase("gateway.missing")
    return Phrase("gateway.invalid", why=error["msg"])


def _faults(error: Exception) -> list[Fault]:
    if isinstance(error, RequestValidationError):
        return [Fault("", None, str(fault["loc"][-1]), cause_of(fault)) for fault in error.errors()]
    return error.faults[:FAULTS_KEPT] if isinstance(error, BadInput) else []


def _mistake(fault: Fault) -> Mistake:
    ways = [
        Way(option=option, value=encodable(value), item=encodable(item) or None, meaning=str(meaning or "") or None)
        for option, value, meaning, item in fault.remedies
    ]
    return Mistake(
        row=fault.row,
        column=fault.column and encodable(fault.column),
        cause=encodable(fault.advice),
        plain=encodable(fault.cause) if ways else None,
        remedies=ways or None,
    )


def encodable(text: Phrase | str) -> str:
    """JSON can spell half a surrogate pair, which UTF-8 cannot."""
    return str(text).encode(errors="backslashreplace").decode()
