"""The timetable of a day's regional trade (MHI.2.3.2, 2.4, 3.3.1). Its hours are those of the day before."""

import datetime as dt
from decimal import Decimal
from typing import NamedTuple

from istmo_eventlog.messages import Refusal
from istmo_eventlog.state import State
from istmo_exact.calendar import DAY
from istmo_language.phrases import Phrase
from istmo_market.declaring.parameters import Parameter

NOTICE_DAYS = Parameter("regional_notice_days", "days", "MHI.2.3.2", "notice of a contract's programme", 2, 60, 0)


class Deadline(NamedTuple):
    parameter: Parameter
    who: Phrase
    what: Phrase

    def on(self, state: State, day: dt.date) -> dt.datetime:
        """For trade on `day`. The notice runs through the end of its last day."""
        value = self.parameter.on(state, day)
        if self.parameter is NOTICE_DAYS:
            return dt.datetime.combine(day - int(value) * DAY, dt.time.max)
        return dt.datetime.combine(day - DAY, dt.time()) + dt.timedelta(minutes=round(value * 60))

    def missed(self, state: State, day: dt.date, received: dt.datetime | None) -> Phrase | None:
        """Why it is late, if it is. The very moment of the deadline is in time, and so is no time at all."""
        if received is None or received <= (due := self.on(state, day)):
            return None
        return Phrase("timetable.missed", received=received, step=self.what, due=due)

    def check(self, state: State, day: dt.date, received: dt.datetime | None) -> None:
        if reason := self.missed(state, day, received):
            raise Refusal(reason, self.parameter.article)


def _at(name: str, hour: str, article: str, who: Phrase, what: Phrase) -> Deadline:
    meaning = Phrase("timetable.deadline", step=what)
    return Deadline(Parameter(f"regional_{name}_hour", "hours", article, meaning, Decimal(hour), 24), who, what)


_AGENT = Phrase("timetable.agent")
_MARKET_OPERATOR = Phrase("timetable.market_operator")
_REGIONAL_OPERATOR = Phrase("timetable.regional_operator")

NOTICE = Deadline(NOTICE_DAYS, _AGENT, Phrase("timetable.new_programs"))
CHANGES = _at("changes", "8.25", "MHI.2.4.2", _AGENT, Phrase("timetable.changes"))
DETAILS = _at("details", "10", "MHI.2.4.1.2", _AGENT, Phrase("timetable.details"))
INCONSISTENT = _at("inconsistencies", "11.5", "MHI.2.4.1.1", _REGIONAL_OPERATOR, Phrase("timetable.inconsistencies"))
CORRECTIONS = _at("corrections", "12", "MHI.2.4.1.1", _AGENT, Phrase("timetable.corrections"))
OFFERS = _at("offers", "12.5", "MHI.3.3.1", _AGENT, Phrase("timetable.offers"))
PRELIMINARY = _at("preliminary", "15.5", "MHI.3.3.1", _REGIONAL_OPERATOR, Phrase("timetable.preliminary"))
OBJECTION = _at("objection", "17.25", "MHI.3.3.1", _MARKET_OPERATOR, Phrase("timetable.objection"))
FINAL = _at("final", "18", "MHI.3.3.1", _REGIONAL_OPERATOR, Phrase("timetable.final"))

TIMETABLE = (
    NOTICE,
    CHANGES,
    _at("nodes", "9", "MHI.2.4.1.2", _MARKET_OPERATOR, Phrase("timetable.nodes")),
    DETAILS,
    _at("programs_sent", "11", "MHI.2.4.1.1", _MARKET_OPERATOR, Phrase("timetable.programs_sent")),
    INCONSISTENT,
    CORRECTIONS,
    _at("room", "12", "MHI.3.3.1", _MARKET_OPERATOR, Phrase("timetable.room")),
    _at("corrections_sent", "12.5", "MHI.2.4.1.1", _MARKET_OPERATOR, Phrase("timetable.corrections_sent")),
    OFFERS,
    _at("file", "14", "MHI.3.3.1", _MARKET_OPERATOR, Phrase("timetable.file")),
    PRELIMINARY,
    OBJECTION,
    FINAL,
    _at("transactions", "19", "MHI.3.3.1", _MARKET_OPERATOR, Phrase("timetable.transactions")),
)
