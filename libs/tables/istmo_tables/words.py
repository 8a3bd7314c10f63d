"""Matching names however they are spelled: in either language, any case, with or without accents."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cache, lru_cache
from itertools import product

from istmo_language.phrases import Phrase
from istmo_tables.spanish import SPANISH

Key = tuple[str, ...]

_FILLERS = {"de", "del", "la", "el", "los", "las", "en", "y", "por", "a", "of", "the", "in", "per", "and"}
_SYMBOLS = {"%": " percent ", "b/.": " usd ", "us$": " usd ", "$": " usd "}
_WORD = re.compile(r"[^\W\d_]+|\d+")


def fold(text: str) -> str:
    """Lower case, without accents."""
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)).casefold()


def words(text: str) -> list[str]:
    """`EffectiveMW` is two words, and `kWh` is one."""
    text = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))
    for symbol, word in _SYMBOLS.items():
        text = text.replace(symbol, word)
    return _WORD.findall(text)


@lru_cache(maxsize=1 << 14)
def key(text: str) -> Key:
    """Equal for names that differ only in word order, small words, number or gender."""
    every = words(text)
    kept = [word for word in every if word not in _FILLERS] or every
    return tuple(sorted(re.sub("(?<=[a-z]{3})[aeo]?s?$", "", word) for word in kept))


@cache
def spellings(name: str) -> frozenset[Key]:
    """A declared name, such as `capacity_price`, translated whole and word by word."""
    parts = [[part, *others(part)] for part in name.split("_")]
    return frozenset(map(key, [*others(name), name.replace("_", ""), *map(" ".join, product(*parts))]))


def others(name: str) -> list[str]:
    return SPANISH[name].split(", ") if name in SPANISH else []


class Names:
    """Finds which of some declared names a text means. `also` gives further spellings of each."""

    def __init__(self, names: Iterable[str], also: Mapping[str, Iterable[Key]] | None = None) -> None:
        self.names = list(names)
        self.meanings: dict[Key, set[str]] = {}
        for name in self.names:
            for spelling in (*spellings(name), *(also or {}).get(name, ())):
                self.meanings.setdefault(spelling, set()).add(name)
        self.meanings |= {key(name): {name} for name in self.names}

    def find(self, text: str) -> str | None:
        """None also where the text could mean two of them."""
        return text if text in self.names else self.of_key(key(text))

    def of_key(self, spelling: Key) -> str | None:
        found = self.meanings.get(spelling, ())
        return next(iter(found)) if len(found) == 1 else None

    def nearest(self, text: str) -> str:
        spelled = {" ".join(spelling): min(names) for spelling, names in self.meanings.items()}
        spelled |= {name: name for name in self.names}
        return spelled[get_close_matches(" ".join(key(text[:100])), spelled, 1, 0)[0]]


def the_nearest(name: str) -> Phrase:
    return Phrase("the nearest is {name}", name=name)


def nearest_id(text: str, known: Iterable[str]) -> Phrase | None:
    ids = {fold(id_): id_ for id_ in sorted(known)}
    if padded := next((id_ for id_ in ids.values() if id_.lstrip("0") == text), None):
        return Phrase(
            "the nearest is {name} (a spreadsheet drops leading zeros unless the column is text)", name=padded
        )
    close = get_close_matches(fold(text[:100]), ids, 1, 0.7)
    return the_nearest(ids[close[0]]) if close else None
