"""The pages' words, in the language of the request."""

import re

from istmo_language.catalogue import declared
from istmo_language.phrases import Phrase, Value, language

_SPELLINGS = {name.lower(): name for name in ("MW", "MWh", "kW", "kWh", "Wh", "MER", "SMEC", "SCADA", "PPA", "USD")}
_IDENTIFIER = re.compile(r"[a-z0-9_-]+")


def _(english: str, /, **values: Value) -> str:
    """What a page itself says. The English, a literal at the call, is its key in the catalogue."""
    return str(Phrase(english, **values))


def word(name: str, model: str = "") -> str:
    """A declared name or choice, as prose writes it."""
    text = declared(name, language(), model)
    parts = re.split("[_-]", text) if _IDENTIFIER.fullmatch(text) else text.split(" ")
    return " ".join(_SPELLINGS.get(part, part) for part in parts)


def label(name: str, model: str = "") -> str:
    """The heading of a column, table or report."""
    text = word(name, model)
    return text if text.startswith("kW") else text[:1].upper() + text[1:]
