"""What changes when a text is read on a page: it names no shell command, and its figures are no longer than needed."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal

from istmo_language.catalogue import FOR_PAGES, declared, entries, template

LARGE = 10_000

_is_on_page = ContextVar("is_on_page", default=False)
_COMMANDS = {
    "commands.report": r"report (?P<name>\S+) (?P<period>\S+)",
    "commands.report_named": r"report (?P<name>\S+)",
    "commands.calculation": r"calculate (?P<name>\S+) (?P<period>\S+)",
    "commands.calculations": r"calculate",
    "commands.trial": r"settle (?P<period>\S+) --check",
    "commands.close": r"settle (?P<period>\S+)",
    "commands.versions": r"diff (?P<period>\S+) .*",
    "commands.submissions": r"submissions",
    "commands.approvals": r"approvals.*",
}


@contextmanager
def on_a_page() -> Iterator[None]:
    before = _is_on_page.set(True)
    try:
        yield
    finally:
        _is_on_page.reset(before)


def reworded(key: str, language: str) -> str | None:
    entry = entries(FOR_PAGES).get(key) if _is_on_page.get() else None
    return entry and (entry.es if language == "es" else entry.en)[0]


def without_commands(text: str, language: str) -> str:
    """Of a template, before any value is in it, so that what a user wrote is left alone."""

    def page_of(command: re.Match[str]) -> str:
        for code, pattern in _COMMANDS.items():
            if found := re.fullmatch(pattern, command[1]):
                name = found.groupdict().get("name", "")
                name = name.replace("}", ":name}") if "{" in name else declared(name, language)
                return str(template(code, language)).format(**found.groupdict() | {"name": name})
        return command[0]

    return re.sub("`istmo ([^`]+)`", page_of, text) if _is_on_page.get() else text


def sensible(figure: Decimal) -> Decimal:
    return Decimal(f"{figure:.{places_for([figure])}f}") if _is_on_page.get() else figure


def places_for(figures: Iterable[Decimal]) -> int:
    """Zeros past the second decimal go. A large energy is shown to the kWh, and a large sum to the cent."""

    def needed(figure: Decimal) -> int:
        given, used = (len(f"{one:f}".partition(".")[2]) for one in (figure, figure.normalize()))
        most = given if abs(figure) < LARGE else 3 if given > 4 else 2
        return max(min(given, 2), min(used, most))

    return max(map(needed, figures), default=0)
