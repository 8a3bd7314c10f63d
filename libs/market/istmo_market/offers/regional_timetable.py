"""The timetable of a day's regional trade (MHI.2.3.2, 2.4, 3.3.1). Its hours are those of the day before."""

import datetime as dt
from decimal import Decimal
from typing import NamedTuple

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_market.declaring.parameters import Parameter

NOTICE_DAYS = Parameter("regional_notice_days", "days", "MHI.2.3.2", "notice of a contract's programme", 2, 60, 0)


class Deadline(NamedTuple):
    parameter: Parameter
    who: str
    what: str

    def on(self, state: State, day: dt.date) -> dt.datetime:
        """For trade on `day`. The notice runs through the end of its last day."""
        value = self.parameter.on(state, day)
        if self.parameter is NOTICE_DAYS:
            return dt.datetime.combine(day - int(value) * DAY, dt.time.max)
        return dt.datetime.combine(day - DAY, dt.time()) + dt.timedelta(minutes=round(value * 60))

    def missed(self, state: State, day: dt.date, received: dt.datetime | None) -> str | None:
        """Why it is late, if it is. The very moment of the deadline is in time, and so is no time at all."""
        if received is None or received <= (due := self.on(state, day)):
            return None
        return (
            f"it was received {received:%Y-%m-%d %H:%M:%S}, and the deadline for {self.what} was {due:%Y-%m-%d %H:%M}"
        )

    def check(self, state: State, day: dt.date, received: dt.datetime | None) -> None:
        if reason := self.missed(state, day, received):
            raise Refusal(reason, self.parameter.article)


def _at(name: str, hour: str, article: str, who: str, what: str) -> Deadline:
    meaning = f"deadline on the day before for {what}; 8.25 is 08:15"
    return Deadline(Parameter(f"regional_{name}_hour", "hours", article, meaning, Decimal(hour), 24), who, what)


NOTICE = Deadline(NOTICE_DAYS, "agent", "new programmes")
CHANGES = _at("changes", "8.25", "MHI.2.4.2", "agent", "changes to programmes")
DETAILS = _at("details", "10", "MHI.2.4.1.2", "agent", "programmes' details")
INCONSISTENT = _at("inconsistencies", "11.5", "MHI.2.4.1.1", "regional operator", "inconsistencies")
CORRECTIONS = _at("corrections", "12", "MHI.2.4.1.1", "agent", "corrections")
OFFERS = _at("offers", "12.5", "MHI.3.3.1", "agent", "opportunity offers")
PRELIMINARY = _at("preliminary", "15.5", "MHI.3.3.1", "regional operator", "the preliminary result")
OBJECTION = _at("objection", "17.25", "MHI.3.3.1", "market operator", "objections")
FINAL = _at("final", "18", "MHI.3.3.1", "regional operator", "the final result")

TIMETABLE = (
    NOTICE,
    CHANGES,
    _at("nodes", "9", "MHI.2.4.1.2", "market operator", "telling agents their nodes and MW"),
    DETAILS,
    _at("programs_sent", "11", "MHI.2.4.1.1", "market operator", "sending the programmes"),
    INCONSISTENT,
    CORRECTIONS,
    _at("room", "12", "MHI.3.3.1", "market operator", "publishing the remaining room"),
    _at("corrections_sent", "12.5", "MHI.2.4.1.1", "market operator", "sending the corrections"),
    OFFERS,
    _at("file", "14", "MHI.3.3.1", "market operator", "sending the whole file"),
    PRELIMINARY,
    OBJECTION,
    FINAL,
    _at("transactions", "19", "MHI.3.3.1", "market operator", "telling participants the transactions"),
)
