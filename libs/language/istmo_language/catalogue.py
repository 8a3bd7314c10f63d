"""The catalogue: gettext files, one for each subject, each read when it is first needed.

An entry has its code as `msgctxt`, its English as `msgid` and its Spanish as `msgstr`. One with no code is found by
its English. Where an entry has a plural, the value named `count` chooses the form.
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

from istmo_language.phrases import CODE, SPANISH_NAMES

FOLDER = files(__package__) / "po"
DECLARED = "declared"
"""The subject that has the names, choices and descriptions of tables and reports."""
FOR_PAGES = "on_pages"
"""No subject: it words again, for a page, the few entries of any subject that name an option or a place in the log."""


class Entry(NamedTuple):
    """Each language's singular and, if it has one, plural."""

    en: tuple[str, ...]
    es: tuple[str, ...]


@cache
def subjects() -> list[str]:
    names = {path.name.removesuffix(".po") for path in FOLDER.iterdir() if path.name.endswith(".po")}
    return sorted(names - {FOR_PAGES})


@cache
def entries(subject: str) -> dict[str, Entry]:
    from babel.messages.pofile import read_po  # English with no code needs none of it

    def forms(text: str | tuple[str, ...] | list[str] | None) -> tuple[str, ...]:
        """Newer releases of Babel pad Spanish with an empty third form, for millions."""
        return (text,) if isinstance(text, str) else tuple(text or ())[:2]

    with (FOLDER / f"{subject}.po").open("rb") as file:
        found = [m for m in read_po(file, abort_invalid=True) if m.id]
    return {m.context or forms(m.id)[0]: Entry(forms(m.id), forms(m.string)) for m in found}


@cache
def _by_english() -> dict[str, Entry]:
    return {key: entry for subject in subjects() if subject != DECLARED for key, entry in entries(subject).items()}


def template(key: str, language: str, count: object = 1) -> str | None:
    """None for a code that this release lacks."""
    if CODE.fullmatch(key):
        subject = key.partition(".")[0]
        entry = entries(subject).get(key) if subject in subjects() else None
    elif language == "en" or (entry := _by_english().get(key)) is None:
        return key
    return entry and (entry.es if language == "es" else entry.en)[0 if count == 1 else -1]


def declared(english: str, language: str, model: str = "") -> str:
    """A name, choice or description from a declaration. `Model.name` is a name's sense in that model alone."""
    english = " ".join(english.split())
    if language == "en":
        return english
    entry = entries(DECLARED).get(f"{model}.{english}") or entries(DECLARED).get(english)
    return entry.es[0] if entry else SPANISH_NAMES.get(english, english)
