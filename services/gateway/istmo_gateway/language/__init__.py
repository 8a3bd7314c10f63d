"""Spanish and English for pages and documents. The English text is the key of the catalogue beside this file.

`pages.toml` holds what the pages say, `declared.toml` what the tables and reports declare, and `recorded.toml` what
the services write in the log.
"""

import datetime as dt
import re
import tomllib
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

from istmo_eventlog.messages import Flagged, Refused
from istmo_language.catalogue import entries
from istmo_language.phrases import Phrase
from istmo_language.wording import worded
from istmo_market.catalogue import TABLES
from istmo_market.settlement.concepts import CONCEPTS

_MONTHS = {
    "es": "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "en": "January February March April May June July August September October November December",
}
_DEPTH = 3
_BETWEEN_FIGURES = {"hour": "hora", "to": "a", "and": "y"}
_JOINED_FIGURES = re.compile(rf"(?<=\d )({'|'.join(_BETWEEN_FIGURES)})(?= \d)")


@cache
def catalogue(part: str) -> dict[str, str]:
    if part != "recorded":
        return {key: entry.es[0] for key, entry in entries(part).items()}
    return tomllib.loads(files(__package__).joinpath(f"{part}.toml").read_text("utf-8"))


@cache
def _patterns() -> list[tuple[list[str], list[str], str]]:
    """Each one's fixed pieces, the marks between them, and its Spanish."""
    split = ((re.split(r"(\{\*?\})", english), spanish) for english, spanish in catalogue("recorded").items())
    return [(pieces[::2], pieces[1::2], spanish) for pieces, spanish in split if len(pieces) > 1]


def _varying_parts(text: str, fixed: list[str]) -> list[str] | None:
    """What stands between the fixed pieces, found in one pass, so that no text can make it slow."""
    first, *middle, last = fixed
    if not (text.startswith(first) and text[len(first) :].endswith(last)):
        return None
    rest, parts = text[len(first) : len(text) - len(last)], []
    for piece in middle:
        part, found, rest = rest.partition(piece)
        if not found:
            return None
        parts.append(part)
    return [*parts, rest]


@lru_cache(maxsize=4096)
def _in_spanish(text: str, depth: int = _DEPTH) -> tuple[int, str]:
    """Of all the ways to read it, the one that leaves the fewest characters as they were; and how many those are."""
    if known := catalogue("recorded").get(text) or (depth < _DEPTH and catalogue("declared").get(text)):
        return 0, known
    readings = [(len(text), _JOINED_FIGURES.sub(lambda word: _BETWEEN_FIGURES[word[0]], text))]
    if "; " in text:
        items = [_in_spanish(item, depth) for item in text.split("; ")]
        readings.append((sum(left for left, _ in items), "; ".join(item for _, item in items)))
    table, space, key = text.partition(" ")
    if space and table in TABLES:
        readings.append((len(key), TABLES[table].spanish + space + key))
    for fixed, marks, spanish in _patterns() if depth else []:
        if (parts := _varying_parts(text, fixed)) is not None:
            read = [_in_spanish(p, depth - 1) if "*" in m else (len(p), p) for p, m in zip(parts, marks, strict=True)]
            readings.append((sum(left for left, _ in read), spanish.format(*(part for _, part in read))))
    return min(readings, key=lambda reading: reading[0])


@dataclass(frozen=True)
class Language:
    """Both write numbers as Panama does: 1,234.56."""

    code: str

    def __call__(self, english: str, /, **values: object) -> str:
        text = catalogue("pages").get(english, english) if self.code == "es" else english
        return text.format(**values) if values else text

    def declared(self, english: str, model: str = "") -> str:
        """A name, choice or description from a declaration. `Model.name` is a name's sense in that model alone."""
        english, spanish = " ".join(english.split()), catalogue("declared") if self.code == "es" else {}
        return spanish.get(f"{model}.{english}") or spanish.get(english, english)

    def recorded(self, english: Phrase | str) -> str:
        """A service's own words. What the catalogue lacks stays in English, as the log has it."""
        if isinstance(english, Phrase):
            return worded(english, self.code)
        return _in_spanish(english)[1] if self.code == "es" else english

    def reason(self, notice: Refused | Flagged) -> str:
        """An observation or objection is flagged in its sender's own words."""
        if isinstance(notice.reason, Phrase) or isinstance(notice.what, Phrase):
            return self.recorded(notice.reason)
        quotes = isinstance(notice, Flagged) and notice.what.startswith(("observations ", "objections "))
        return notice.reason if quotes and not notice.reason.startswith("referred to") else self.recorded(notice.reason)

    def concept(self, name: str) -> str:
        return CONCEPTS[name].spanish if self.code == "es" else CONCEPTS[name].english

    def month(self, month: str) -> str:
        name = _MONTHS[self.code].split()[int(month[5:7]) - 1]
        return f"{name} de {month[:4]}" if self.code == "es" else f"{name} {month[:4]}"

    def date(self, day: dt.date) -> str:
        return f"{day.day} {'de ' * (self.code == 'es')}{self.month(day.isoformat())}"


SPANISH, ENGLISH = Language("es"), Language("en")
LANGUAGES = {"es": SPANISH, "en": ENGLISH}
