"""What the pages of proposals, claims and contracts share: lists that fit a phone, threads, and whose turn it is."""

import datetime as dt
import secrets
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple, TypeVar

from istmo_desk.inbox.item import Reader
from istmo_desk.market import Market
from istmo_exact.calendar import DAY
from istmo_gateway.intake.submissions import market_now, now
from istmo_gateway.portal.grid import Badge, Link
from istmo_gateway.portal.reporting import running_day
from istmo_gateway.portal.visit import Visit
from istmo_gateway.portal.words import _
from istmo_language.common import in_full

T = TypeVar("T")


class Item(NamedTuple):
    """A line of a list."""

    title: object
    href: str
    detail: object = ""
    badge: Badge | None = None
    amount: Decimal | None = None
    button: Link | None = None
    article: str = ""


class Post(NamedTuple):
    """One thing said in a thread."""

    heading: str
    text: object = ""
    when: dt.date | None = None
    tone: str = "plain"
    note: str = ""


class Button(NamedTuple):
    value: str
    text: str
    needs_reason: bool = False


def reader_of(visit: Visit) -> Reader:
    """Nothing is anyone's turn in a look at the past."""
    return Reader(visit.state, "auditor" if visit.at else visit.caller.role, visit.caller.participant)


def deadline(visit: Visit, due: dt.date | None) -> Badge | None:
    if due is None:
        return None
    today, day = running_day(visit), in_full(due)
    if due < today:
        return Badge(_("Was due on {day}", day=day), "bad")
    if due <= today + DAY:
        return Badge(_("Due today") if due == today else _("Due tomorrow"), "warn")
    return Badge(_("By {day}", day=day), "plain")


def typed(visit: Visit, name: str) -> str:
    value = visit.form.get(name, "")
    return value.strip().replace("\r\n", "\n") if isinstance(value, str) else ""


def form_key() -> str:
    return secrets.token_urlsafe(16)


def stamp(visit: Visit) -> str:
    """An answer given on a page is given now, so its deadline is judged as a participant's is."""
    return str(market_now(visit.state) if visit.gateway.settings.market_time else now())


async def looked_up(visit: Visit, read: Callable[[], T]) -> T:
    """What a form's rows need from the market. The visit keeps no state, which belongs to the lane's thread."""

    def run(market: Market) -> T:
        visit.market = market
        try:
            return read()
        finally:
            for kept in ("state", "permissions"):
                vars(visit).pop(kept, None)

    return await visit.gateway.read(run)
