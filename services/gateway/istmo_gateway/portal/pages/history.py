"""The log itself: its events, its refusals and flags, the market at any point of it, and its replay."""

import datetime as dt
import heapq
import json
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, Literal, cast
from urllib.parse import unquote

from starlette.responses import RedirectResponse, Response

from istmo_eventlog.audit import Verdict
from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import Flagged, Refused
from istmo_eventlog.state import State
from istmo_eventlog.store import Head, Place
from istmo_exact.calendar import DAY, Date
from istmo_gateway.access.permissions import OVERSEERS, require
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.grid import PAGE, Grid, Link, Paging, page_asked, paged
from istmo_gateway.portal.past import cut_at, end_of, entry_at
from istmo_gateway.portal.visit import TheVisit, Visit
from istmo_gateway.portal.words import _
from istmo_gateway.problems import Denied
from istmo_language.format_1 import what_and_reason
from istmo_language.phrases import Phrase
from istmo_market.catalogue import MESSAGES

pages = Pages()

ENTRIES_SEARCHED = 20_000
"""For an actor, which the log does not index."""


def _when(entry: Entry) -> str:
    return str(entry.attributes["time"]).replace("T", " ").removesuffix("Z")


def _newest_first(state: State, places: Sequence[Place]) -> Iterator[Entry]:
    """Each stream in its own order, and the streams by their senders' clocks."""
    streams: dict[str, list[Place]] = {}
    for place in reversed(places):
        streams.setdefault(place.stream, []).append(place)
    return heapq.merge(*(map(state.entry, some) for some in streams.values()), key=_when, reverse=True)


@pages.page("/events", OVERSEERS)
def events(visit: TheVisit, stream: str = "", name: str = "", subject: str = "", actor: str = "") -> Response:
    state, page = visit.state, page_asked(visit)
    names = [name] if name in MESSAGES else [known for known in MESSAGES if known != "Decided"]
    places = [
        place
        for place in state.store.find(names, "/")
        if place.seq <= state.cut.get(place.stream, 0)
        and stream in ("", place.stream)
        and (not subject or subject.strip().casefold() in unquote(place.subject).casefold())
    ]
    entries = _newest_first(state, places)
    if actor:
        entries = (entry for entry in islice(entries, ENTRIES_SEARCHED) if actor.strip() in entry.attributes["actor"])
    some = list(islice(entries, (page - 1) * PAGE, page * PAGE + 1))
    rows = [
        [Link(e.ref, visit.url("/event", ref=e.ref)), e.name, _subject(e), e.attributes["actor"], _when(e)]
        for e in some[:PAGE]
    ]
    first = (page - 1) * PAGE + 1
    paging = Paging(page, first, first + len(rows) - 1, None if actor else len(places), len(some) > PAGE)
    header = [_("Position"), _("Event"), _("Subject"), _("Caused by"), _("Time, UTC")]
    return visit.show(
        "events",
        table=Grid(_("Events"), header, rows, paging=paging),
        streams=sorted(state.cut),
        names=sorted(MESSAGES),
        searched=ENTRIES_SEARCHED if actor and len(places) > ENTRIES_SEARCHED else 0,
    )


def _subject(entry: Entry) -> str:
    return unquote(entry.subject.strip("/"))


@pages.page("/event")
def event(visit: TheVisit, ref: str) -> Response:
    entry = entry_at(visit.state, ref)
    message = visit.permissions.message(entry)
    if message is None:
        raise Denied(Phrase("This event is private to another participant, or still sealed."))
    beside = [seq if 1 <= seq <= visit.state.cut[entry.stream] else None for seq in (entry.seq - 1, entry.seq + 1)]
    return visit.show(
        "event",
        entry=entry,
        subject=_subject(entry),
        when=_when(entry),
        data=_laid_out(message.model_dump(exclude_none=True)),
        beside=[seq and f"{entry.stream}#{seq}" for seq in beside],
        oversees=visit.caller.role in OVERSEERS,
    )


def _laid_out(value: Any, indent: str = "") -> str:
    """JSON with a line for each field and each row, and with arrays unpacked."""
    inner = indent + "  "
    if isinstance(value, dict):
        lines = [f"{inner}{_one_line(name)}: {_laid_out(item, inner)}" for name, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, tuple | list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + _one_line(row) for row in value) + f"\n{indent}]"
    return _one_line(value)


def _one_line(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x))


def notices_since(visit: Visit, kind: str, day: dt.date | None = None) -> list[Entry]:
    """Refusals or flags, newest first: those recorded once the market's clock had reached that day."""
    state = visit.state
    began = day and end_of(state, day - DAY)
    before = cut_at(state, began) if began else {}
    places = state.places(Refused if kind == "refusals" else Flagged)
    return list(_newest_first(state, [place for place in places if place.seq > before.get(place.stream, 0)]))


def notices_grid(visit: Visit, title: str, entries: Sequence[Entry]) -> Grid:
    rows = []
    for entry in entries:
        notice = cast(Refused | Flagged, entry.message())
        link = Link(entry.ref, visit.url("/event", ref=entry.ref))
        rows.append([*what_and_reason(notice.what, notice.reason, isinstance(notice, Flagged)), notice.article, link])
    return Grid(title, [_("What"), _("Reason"), _("Article"), _("Position")], rows)


@pages.page("/notices")
def notices(visit: TheVisit, kind: Literal["refusals", "flags"] = "refusals") -> Response:
    """What one decision says to each of several parties is shown once."""
    seen = ((entry, visit.permissions.message(entry)) for entry in notices_since(visit, kind))
    once = {(entry.attributes["cause"], str(notice)): entry for entry, notice in seen if notice}
    some, paging = paged(visit, list(once.values()))
    table = notices_grid(visit, _("Refusals") if kind == "refusals" else _("Flags"), some)
    table.paging = paging
    return visit.show("notices", kind=kind, table=table)


@pages.page("/past", OVERSEERS)
def past(visit: TheVisit, day: Date) -> Response:
    return RedirectResponse(visit.url("/statements", at=end_of(visit.market.state(), day)), 303)


@pages.page("/replay", OVERSEERS)
def before_replay(visit: TheVisit) -> Response:
    return _replay(visit, visit.market.state().store.heads(), None)


@pages.post("/replay")
async def replay(visit: TheVisit) -> Response:
    def run() -> Response:
        verdict = visit.market.audit()
        return _replay(visit, verdict.heads, verdict)

    require(visit.caller, *OVERSEERS)
    return await visit.in_lane(run, visit.gateway.replay)


def _replay(visit: Visit, heads: dict[str, Head], verdict: Verdict | None) -> Response:
    rows = [[Link(name, visit.url("/events", stream=name)), head.seq, head.hash] for name, head in heads.items()]
    table = Grid(_("Streams"), [_("Stream"), _("Events"), _("Hash of the last")], rows)
    return visit.show("replay", verdict=verdict, table=table)
