"""The phrases that every subject needs."""

import datetime as dt

from istmo_language.phrases import Phrase


def named(name: str) -> Phrase:
    """A declared name or choice, such as a table or a kind of participant."""
    return Phrase("log.name", name=name)


def in_full(when: dt.date | str) -> Phrase:
    """A date, or a month such as 2025-04, with the month's name."""
    return Phrase("calendar.long", when=when)
