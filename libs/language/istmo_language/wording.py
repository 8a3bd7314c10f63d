"""Gives a phrase its words. Both languages write numbers as Panama does: 1,234.56.

| in the catalogue | gives |
| --- | --- |
| `{x}` | the value; a list with commas between its items |
| `{x:,}`, `{x:+,}` | a number with thousands separators, and with its sign |
| `{x:name}` | a declared name or choice, such as a table or a kind of participant, in the language |
| `{x:clauses}`, `{x:spaced}` | a list with semicolons, or spaces, between its items |
| `{x:long}` | a date, or a month such as 2025-04, with the month's name |
| `{x:minute}`, `{x:second}` | a time, to the minute or to the second |
"""

import datetime as dt
from decimal import Decimal
from string import Formatter
from typing import Any

from istmo_language.catalogue import declared, template
from istmo_language.pages import reworded, sensible, without_commands
from istmo_language.phrases import Phrase

_BETWEEN = {"clauses": "; ", "spaced": " "}
_DAY = {"es": "d 'de' MMMM 'de' y", "en": "d MMMM y"}
_MONTH = {"es": "MMMM 'de' y", "en": "MMMM y"}
_TIME = {"minute": "%Y-%m-%d %H:%M", "second": "%Y-%m-%d %H:%M:%S"}


def worded(phrase: Phrase, language: str) -> str:
    """A code that the catalogue lacks, or that came with other values, is shown with them."""
    text = reworded(phrase.code, language) or template(phrase.code, language, phrase.values.get("count", 1))
    text = text and without_commands(text, language)
    if text is not None and not phrase.values:
        return text
    parts = list(Formatter().parse(text or ""))
    if text is None or any(name is not None and name not in phrase.values for _, name, _, _ in parts):
        values = (f"{name}={_shown(value, '', language)}" for name, value in phrase.values.items())
        return " ".join([phrase.code, *values])
    return "".join(
        fixed + ("" if name is None else _shown(phrase.values[name], form or "", language))
        for fixed, name, form, _ in parts
    )


def _shown(value: Any, form: str, language: str) -> str:
    if isinstance(value, Phrase):
        return worded(value, language)
    if isinstance(value, tuple):
        return _BETWEEN.get(form, ", ").join(_shown(item, form, language) for item in value)
    if isinstance(value, Decimal | int):
        return f"{sensible(Decimal(value)):{form if form in (',', '+,') else ''}f}"
    if isinstance(value, dt.datetime) and form in _TIME:
        return f"{value:{_TIME[form]}}"
    if form == "long":
        from babel.dates import format_date

        day, pattern = (dt.date.fromisoformat(f"{value}-01"), _MONTH) if isinstance(value, str) else (value, _DAY)
        return format_date(day, pattern[language], locale=language)
    return declared(value, language) if form == "name" and isinstance(value, str) else str(value)
