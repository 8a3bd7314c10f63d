"""The log itself, as far as the caller may see it: by page, one event, or live."""

import re
from collections.abc import AsyncIterator, Sequence
from functools import partial
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Header, Path, Query, Request
from pydantic_core import to_json
from starlette.responses import Response, StreamingResponse

from istmo_desk.market import Market
from istmo_eventlog.envelope import Entry, service_of, wrap
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import EVERY_SERVICE, Event, Worded, subject_path
from istmo_gateway.access.permissions import Permissions, row_count
from istmo_gateway.api.requests import PAGE, Anyone, Limit
from istmo_gateway.problems import Declined
from istmo_gateway.running.gateway import TheGateway
from istmo_gateway.running.news import within
from istmo_language.phrases import Phrase
from istmo_market.catalogue import MESSAGES
from istmo_market.contracts.access import Caller

router = APIRouter(tags=["events"])

READ_BYTES = 4 << 20
"""A page ends once it has looked through this much of the log, so it may be short, or empty, and not the last."""
QUIET_S = 15
FEEDS_FOR_EACH_TOKEN = 10

_PLACE = r"[a-z-]{1,30}\.[0-9]{1,3}:[0-9]{1,15}(\.[0-9]{1,7})?"
Places = dict[str, tuple[int, int]]
"""In each stream, the last whole entry, and how many parts of the next one have been given."""
_POSITION = f"^(start|{_PLACE}(,{_PLACE}){{0,99}})?$"
Position = Annotated[str, Query(pattern=_POSITION, description="`start`, or a `next` or event id given earlier.")]
Types = Annotated[list[str], Query(alias="type", default_factory=list, description="Such as MonthSettled.")]


class Found(NamedTuple):
    events: list[tuple[str, bytes]]
    """Each with the position just past it."""
    reached: Places
    more: bool


@router.get("/events")
async def events(
    caller: Anyone, gateway: TheGateway, types: Types, after: Position = "start", limit: Limit = PAGE
) -> Response:
    """CloudEvents, stream by stream, each stream in order. Ask again with `next` while `more` is true."""
    found = await gateway.read(partial(_find, caller, _places(after), _known(types), limit))
    tail = to_json({"next": _position(found.reached), "more": found.more})
    body = b'{"events":[' + b",".join(event for _, event in found.events) + b"]," + tail[1:]
    return Response(body, media_type="application/json")


@router.get("/events/live", response_class=StreamingResponse)
async def live(
    request: Request,
    caller: Anyone,
    gateway: TheGateway,
    types: Types,
    after: Position = "",
    resume: Annotated[str, Header(alias="Last-Event-ID", pattern=_POSITION)] = "",
) -> Response:
    """Server-sent events from now, or from a position. Resumed by its last id, on any gateway, it misses none."""
    news, wanted = gateway.news, _known(types)
    if news.listeners[caller.name] >= FEEDS_FOR_EACH_TOKEN:
        raise Declined(429, Phrase("gateway.too_many_feeds", most=FEEDS_FOR_EACH_TOKEN), {"Retry-After": "5"})
    start = _places(resume or after) if resume or after else await gateway.read(_now)

    async def feed() -> AsyncIterator[bytes]:
        reached = start
        news.listeners[caller.name] += 1
        try:
            yield f"retry: 1000\nid: {_position(reached)}\n\n".encode()
            while not news.has_ended and await gateway.door.caller(request.state.token):
                grown = news.next
                found, reached, more = await gateway.read(partial(_find, caller, reached, wanted, PAGE))
                if found:
                    yield b"".join(b"id: %b\ndata: %b\n\n" % (place.encode(), event) for place, event in found)
                if not more and not await within(QUIET_S, grown):
                    yield f"id: {_position(reached)}\n\n".encode()
        except Unavailable:
            yield b": the log is out of reach; connect again\n\n"
        finally:
            news.listeners[caller.name] -= 1

    return StreamingResponse(feed(), media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})


@router.get("/events/{stream}/{seq}")
async def event(
    stream: Annotated[str, Path(pattern=r"^[a-z-]+\.[0-9]+$", examples=["contracts.0"])],
    seq: Annotated[int, Path(ge=1, le=10**15, examples=[2])],
    caller: Anyone,
    gateway: TheGateway,
    part: Annotated[int | None, Query(ge=1, le=10**7)] = None,
) -> Response:
    """One event. Unless it is marked `redacted`, the SHA-256 of these bytes is the next event's `prevhash`.

    An event whose reason was put into words is so marked, and has that hash in `storedhash`. So is a part of an
    event of many meters, which `part` chooses: the number after the dot in its `id`.
    """

    def read(market: Market) -> bytes | None:
        state = market.state()
        entries = list(state.store.read(stream, seq, min(seq, state.cut.get(stream, 0))))
        permissions = Permissions(state, caller)
        if entries and part:
            return next((_part(entries[0], *one) for one in permissions.by_meter(entries[0]) if one[0] == part), None)
        return _shown(permissions, entries[0]) if entries else None

    if (body := await gateway.read(read)) is None:
        raise Declined(404, Phrase("gateway.no_event", ref=f"{stream}#{seq}", caller=caller.name))
    return Response(body, media_type="application/json")


def _find(caller: Caller, after: Places, types: Sequence[str], limit: int, market: Market) -> Found:
    """An event of many meters comes after its parts, which are the events that one meter alone would have had."""
    state = market.state()
    permissions, services = Permissions(state, caller), {MESSAGES[name].service for name in types}
    reached, found, size = dict(after), list[tuple[str, bytes]](), 0
    wants_parts = not types or not {"ReadingsRecorded", "HoursAccepted"}.isdisjoint(types)
    for stream, last in sorted(state.cut.items()):
        if types and not services & {service_of(stream), EVERY_SERVICE}:
            continue
        seq, given = reached.get(stream, (0, 0))
        for entry in state.store.read(stream, seq + 1, last):
            for number, part in permissions.by_meter(entry) if wants_parts else ():
                if number > given and (not types or type(part).__name__ in types):
                    if len(found) == limit or size > READ_BYTES:
                        return Found(found, reached, True)
                    reached[stream] = (entry.seq - 1, number)
                    found.append((_position(reached), _part(entry, number, part)))
            if len(found) == limit or size > READ_BYTES:
                return Found(found, reached, True)
            reached[stream], size, given = (entry.seq, 0), size + len(entry.body), 0
            if (not types or entry.name in types) and (body := _shown(permissions, entry)):
                found.append((_position(reached), body))
    return Found(found, reached, False)


def _part(entry: Entry, number: int, part: Event) -> bytes:
    own = {"id": f"{entry.ref}.{number}", "type": part.wire_type(), "subject": subject_path(part.subject())}
    return wrap(entry.attributes | own | {"redacted": True, "storedhash": entry.hash}, part.to_json())


def _shown(permissions: Permissions, entry: Entry) -> bytes | None:
    message = permissions.message(entry)
    if message is None:
        return None
    if (count := row_count(message)) and count != row_count(entry.message()):
        return wrap(entry.attributes | {"redacted": True}, message.to_json())
    if isinstance(message, Worded) and entry.attributes["type"] != message.wire_type(1):
        marks = {"type": message.wire_type(1), "redacted": True, "storedhash": entry.hash}
        return wrap(entry.attributes | marks, _in_words(message))
    return entry.body


def _in_words(event: Worded) -> bytes:
    fields = event.model_dump(mode="json", exclude_defaults=True, exclude={"key"})
    if isinstance(reason := getattr(event, "reason", None), Phrase):
        fields["code"] = reason.code
    return to_json(fields)


def _known(types: list[str]) -> list[str]:
    if unknown := [name for name in types if name not in MESSAGES]:
        raise Declined(422, Phrase("gateway.no_event_type", name=unknown[0]))
    return types


def _now(market: Market) -> Places:
    return {stream: (seq, 0) for stream, seq in market.state().cut.items()}


def _places(position: str) -> Places:
    found = re.findall(r"([^,:]+):([0-9]+)\.?([0-9]*)", position)
    return {stream: (int(seq), int(parts or 0)) for stream, seq, parts in found}


def _position(places: Places) -> str:
    begun = ((stream, seq, parts) for stream, (seq, parts) in sorted(places.items()) if seq or parts)
    return ",".join(f"{stream}:{seq}" + (f".{parts}" if parts else "") for stream, seq, parts in begun) or "start"
