"""What the header of a column of values says of it."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Literal, NamedTuple

from istmo_market.metering.meters import Source
from istmo_tables.options import Options, Values
from istmo_tables.spanish import READING_WORDS
from istmo_tables.vocabulary import UNITS
from istmo_tables.words import words

POWER = ("kw", "mw", "power")
"""The last stands for a header that says only that."""

_MEANINGS = {word: meaning for meaning, some in READING_WORDS.items() for word in some.split()}
_FLOWS, _VALUES, _SOURCES = {"delivered", "received"}, {"interval", "register", "samples"}, {"smec", "backup", "scada"}


class Channel(NamedTuple):
    unit: str | None = None
    values: Values | None = None
    flow: Literal["delivered", "received"] | None = None
    source: Source | None = None
    declared: bool = False
    """Whether the header is the table's own, such as `kwh`, which means each interval's value."""

    @property
    def is_instant(self) -> bool:
        return self.values in ("register", "samples")


def _said(text: str) -> tuple[set[str], set[str | None]]:
    """Its units, and the meanings of its other words."""
    said = words(re.sub(r"(?i)\b([km]w)[ -]h\b", r"\1h", text[:200]))
    return {word for word in said if word in UNITS}, {_MEANINGS.get(word) for word in said if word not in UNITS}


@lru_cache(maxsize=1 << 12)
def channel_of(text: str) -> Channel | None:
    """None unless every word is understood."""
    units, meanings = _said(text)
    parts = [units or {"power"} & meanings, *(kind & meanings for kind in (_VALUES, _FLOWS, _SOURCES))]
    if not (units or meanings) or meanings & {None, "other", "electrical", "phase"} or max(map(len, parts)) > 1:
        return None
    return Channel(*(next(iter(some), None) for some in parts))  # type: ignore[arg-type]


def is_of_another_kind(text: str) -> bool:
    """Reactive or apparent energy, volts and the like."""
    return "other" in _said(text)[1]


def is_extra(text: str) -> bool:
    """What a meter logs beside its energy: a current, a peak, one phase, or the net of its two channels."""
    units, meanings = _said(text)
    is_understood = None not in meanings or all(word.isdigit() or word in (*_MEANINGS, *UNITS) for word in words(text))
    is_a_part = "phase" in meanings and bool(units or meanings - {"phase", None})
    return "other" in meanings or (is_understood and ("electrical" in meanings or is_a_part or meanings >= _FLOWS))


def meter_and_rest(text: str, meters: Collection[str], options: Options) -> tuple[str | None, str]:
    """A header may say more than its meter: `M-1 (MWh)`, `kWh M-1`."""
    cuts = list(re.finditer(r"[ _:.(\[)\]-]+", text))[:12]
    ways = [(text, ""), *((text[: c.start()], text[c.end() :]) for c in reversed(cuts))]
    for id_, said in (*ways, *((text[c.end() :], text[: c.start()]) for c in cuts)):
        if (meter := options.ids.get(id_, id_)) in meters and (
            not words(said) or is_of_another_kind(said) or channel_of(said)
        ):
            return meter, said
    return None, text
