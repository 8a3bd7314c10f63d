"""The real date, as opposed to the market's clock. It arrives with each command, so a replay has the same."""

import datetime as dt
import re
from contextlib import suppress

from istmo_eventlog.state import State
from istmo_exact.calendar import PANAMA

_TIME = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2})(?:\.[0-9]+)?(Z|[+-][0-9]{2}:[0-9]{2})")


def day_in_panama(time: str) -> dt.date | None:
    """Whoever publishes straight to Kafka writes its own time. Only RFC 3339 counts, whatever Python would read."""
    with suppress(ValueError, OverflowError):
        if found := _TIME.fullmatch(time):
            return dt.datetime.fromisoformat(found[1] + found[2]).astimezone(PANAMA).date()
    return None


def real_day(state: State) -> dt.date | None:
    """The day on which the command being decided was sent."""
    return day_in_panama(state.origin.time) if state.origin else None
