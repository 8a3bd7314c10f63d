"""What is wrong with a file, where, and which option would settle it.

No cause or note spells an option. Its remedies are data, which a command words as options and a page as choices.
"""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from istmo_language.phrases import Phrase

Label = str | Phrase
"""Of a file or a sheet."""

FAULTS_KEPT = 200
"""In the text of a `BadInput`."""

_FLAGS = {"columns": "--column", "sheets": "--sheet"}
_BLANKS = {"meter": "ID", "utc_offset": "+HH:MM", "encoding": "NAME", "table": "NAME", "columns": "NAME"}
_BLANKS |= {"source": "NAME", "sheets": "TABLE", "unit": "UNIT"}


def flag(option: str) -> str:
    return _FLAGS.get(option) or "--" + option.replace("_", "-")


class Remedy(NamedTuple):
    """An answer that the sender may give: a field of `Options`, and its value."""

    option: str
    value: str = ""
    """Blank where only the sender knows it."""
    meaning: Phrase | None = None
    """When it is the right one."""
    item: str = ""
    """The header or the sheet, for an option that has a value for each."""

    @property
    def typed(self) -> Phrase | str:
        """As it is given to a command."""
        value = self.value or _BLANKS.get(self.option, "N")
        text = f"{flag(self.option)} " + (f'"{self.item}={value}"' if self.item else value)
        return Phrase("{option} {meaning}", option=text, meaning=self.meaning) if self.meaning else text


class Fault(NamedTuple):
    file: Label
    row: int | None
    """As a spreadsheet numbers it."""
    column: str | None
    cause: Phrase
    remedies: tuple[Remedy, ...] = ()

    @property
    def advice(self) -> Phrase:
        """The cause, with its remedies as a command's options."""
        if not self.remedies:
            return self.cause
        return Phrase("{cause}: use {options}", cause=self.cause, options=_either(self.remedies))

    @property
    def place(self) -> list[Label]:
        row = self.row and Phrase("row {row}", row=self.row)
        column = self.column and Phrase("column {column}", column=self.column)
        return [part for part in (self.file, row, column) if part]

    def __str__(self) -> str:
        return str(about(self.place, self.advice))


class Note(NamedTuple):
    """What was inferred or passed over. Its remedies would have it read otherwise."""

    files: tuple[Label, ...]
    text: Phrase
    remedies: tuple[Remedy, ...] = ()

    @property
    def plain(self) -> Phrase:
        return about(some_of(self.files, 2), self.text) if self.files else self.text

    @property
    def phrase(self) -> Phrase:
        """With its remedies as a command's options."""
        if not self.remedies:
            return self.plain
        return Phrase("{note} (otherwise, use {options})", note=self.plain, options=_either(self.remedies))


def _either(remedies: Sequence[Remedy]) -> Phrase | str:
    ways = remedies[0].typed
    for before, remedy in pairwise(remedies):
        is_long = before.meaning or remedy.meaning
        ways = Phrase("{one}, or {other}" if is_long else "{one} or {other}", one=ways, other=remedy.typed)
    return ways


def about(place: Label | Sequence[Label | int], text: Phrase) -> Phrase:
    return Phrase("{place}: {text}", place=place, text=text)


class BadInput(Exception):
    """Nothing was recorded."""

    def __init__(self, faults: list[Fault], accounts: Sequence[Phrase] = ()) -> None:
        super().__init__(faults, accounts)
        self.faults, self.accounts = faults, accounts

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults[:FAULTS_KEPT]))


class Stop(Exception):
    """A file cannot be read any further. Whoever catches it names the file in each fault."""

    def __init__(self, *faults: Fault) -> None:
        self.faults = faults


def stop(cause: Phrase, *remedies: Remedy, row: int | None = None, column: str | None = None) -> Stop:
    return Stop(Fault("", None if row is None else int(row), column, cause, remedies))


class Unreadable(ValueError):
    """A cell's fault. The text follows the cell: `'x' is not a number`."""

    def __init__(self, cause: Phrase, *remedies: Remedy) -> None:
        self.cause, self.remedies = cause, remedies


def quoted(cell: object) -> str:
    """A workbook's marked number is kept as `925e-1%`, so that it has no decimal mark, and is shown as 92.5%."""
    text = re.sub(r"^-?[0-9]{1,40}e-[0-9]{1,2}(?=[^0-9]+$)", lambda found: f"{Decimal(found[0]):f}", str(cell))
    return repr(text if len(text) <= 60 else text[:57] + "...")


def hinted(cause: Phrase, hint: Phrase | None) -> Phrase:
    return Phrase("{cause}; {hint}", cause=cause, hint=hint) if hint else cause


def some_of(items: Sequence[str | int | Phrase], most: int = 5) -> Phrase | Sequence[str | int | Phrase]:
    return Phrase("declaring.and_more", items=items[:most], count=len(items) - most) if len(items) > most else items
