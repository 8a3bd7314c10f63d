"""Shows in Spanish what format 1 recorded as English sentences: refusals, flags, and a few events' prose.

The sentences are read by the frozen patterns beside this file. Nothing else in Istmo guesses at English.
"""

import re
import tomllib
from functools import cache, lru_cache
from importlib.resources import files

from istmo_language.catalogue import DECLARED, declared, entries
from istmo_language.phrases import SPANISH_NAMES, Phrase, language

_DEPTH = 3
_BETWEEN_FIGURES = {"hour": "hora", "to": "a", "and": "y"}
_JOINED_FIGURES = re.compile(rf"(?<=\d )({'|'.join(_BETWEEN_FIGURES)})(?= \d)")


def recorded(text: Phrase | str) -> Phrase | str:
    """A text that only a service writes, so that a plain one is format 1's. What no pattern reads stays English."""
    return _in_spanish(text)[1] if isinstance(text, str) and language() == "es" else text


def what_and_reason(what: Phrase | str, reason: Phrase | str, is_flag: bool) -> tuple[Phrase | str, Phrase | str]:
    """Of a refusal or a flag. Since format 2 at least one of them is a phrase, and the other an id or a user's words.

    Format 1 flagged an observation or an objection in its sender's own words.
    """
    if isinstance(what, Phrase) or isinstance(reason, Phrase):
        return what, reason
    quotes = is_flag and what.startswith(("observations ", "objections ")) and not reason.startswith("referred to")
    return recorded(what), reason if quotes else recorded(reason)


@cache
def _sentences() -> dict[str, str]:
    return tomllib.loads(files(__package__).joinpath("format_1.toml").read_text("utf-8"))


@cache
def _patterns() -> list[tuple[list[str], list[str], str]]:
    """Each one's fixed pieces, the marks between them, and its Spanish."""
    split = ((re.split(r"(\{\*?\})", english), spanish) for english, spanish in _sentences().items())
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
    if known := _sentences().get(text) or (depth < _DEPTH and text in entries(DECLARED) and declared(text, "es")):
        return 0, known
    readings = [(len(text), _JOINED_FIGURES.sub(lambda word: _BETWEEN_FIGURES[word[0]], text))]
    if "; " in text:
        items = [_in_spanish(item, depth) for item in text.split("; ")]
        readings.append((sum(left for left, _ in items), "; ".join(item for _, item in items)))
    table, space, key = text.partition(" ")
    if space and table in SPANISH_NAMES:
        readings.append((len(key), SPANISH_NAMES[table] + space + key))
    for fixed, marks, spanish in _patterns() if depth else []:
        if (parts := _varying_parts(text, fixed)) is not None:
            read = [_in_spanish(p, depth - 1) if "*" in m else (len(p), p) for p, m in zip(parts, marks, strict=True)]
            readings.append((sum(left for left, _ in read), spanish.format(*(part for _, part in read))))
    return min(readings, key=lambda reading: reading[0])
