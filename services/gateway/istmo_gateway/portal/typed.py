"""Forms of many figures: what was typed in each cell, which cells are wrong, and the rows that they make."""

import datetime as dt
import re
import secrets
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from starlette.responses import Response

from istmo_eventlog.state import State
from istmo_exact.quantities import MAX_READING_WH, fixed, plain, scaled
from istmo_gateway.intake.submissions import Rows
from istmo_gateway.portal.grid import Link
from istmo_gateway.portal.sending import Setback, record
from istmo_gateway.portal.visit import Visit
from istmo_gateway.problems import Declined, problem_of
from istmo_language.phrases import Phrase

_NUMBER = re.compile(r"[0-9]{1,12}(\.[0-9]{1,12})?")


class Typed:
    """With no form, a blank one that has not been sent."""

    def __init__(self, form: Mapping[str, Any] | None = None) -> None:
        self._form, self.key = form or {}, secrets.token_urlsafe(16)
        self.wrong: dict[str, Phrase] = {}
        self.setback: Setback | None = None

    @classmethod
    def blank(cls) -> "Typed":
        """For the page's other forms."""
        return cls()

    def __contains__(self, name: str) -> bool:
        return name in self._form

    def text(self, name: str, otherwise: object = "") -> str:
        value = self._form.get(name)
        return value.strip() if isinstance(value, str) else str(otherwise)

    def count(self, name: str, places: int, most: int = MAX_READING_WH) -> int | None:
        """In units of that decimal place; None if it is blank or wrong. A comma is wrong, since it has two readings."""
        if not (text := self.text(name)):
            return None
        if not _NUMBER.fullmatch(text):
            self.wrong[name] = Phrase("A number such as 1234.56")
        elif len(text.partition(".")[2].rstrip("0")) > places:
            self.wrong[name] = Phrase("At most {count} decimals", count=places)
        elif Decimal(text) > fixed(most, places):
            self.wrong[name] = Phrase("At most {most:,}", most=most // 10**places)
        return None if name in self.wrong else scaled(Decimal(text), places)

    def check(self) -> None:
        if self.wrong:
            raise Declined(422, Phrase("Put right the values that are marked: {count}.", count=len(self.wrong)))


def written(count: int, places: int) -> str:
    """As it would be typed."""
    return plain(fixed(int(count), places))


def reading_row(meter: str, source: str, day: dt.date, minutes: int, end: int, wh: int) -> dict[str, str]:
    """Of an interval that ends so many minutes into the day."""
    moment = dt.datetime.combine(day, dt.time()) + dt.timedelta(minutes=end)
    key = {"meter": meter, "end": f"{moment:%Y-%m-%d %H:%M}", "source": source}
    return key | {"minutes": str(minutes), "kwh": written(wh, 3)}


async def record_typed(
    visit: Visit,
    typed: Typed,
    rows_of: Callable[[State], tuple[str, Rows]],
    form: Callable[[], Response],
    back: Link,
    withdraw: bool = False,
) -> Response:
    """`rows_of` gives a table and its rows. If it declines, or the market does, `form` is shown as it was typed."""

    def again(setback: Setback) -> Response:
        typed.setback = setback
        return form()

    try:
        table, rows = await visit.gateway.work(lambda market: rows_of(market.state()))
    except Declined as declined:
        typed.setback = Setback(declined.status_code, problem_of(declined))
        response = await visit.in_lane(form)
        response.status_code = declined.status_code
        return response
    return await record(visit, table, rows, reason=typed.text("reason"), withdraw=withdraw, back=back, again=again)
