"""What is wrong with a file, and where."""

from collections.abc import Sequence
from typing import NamedTuple

FAULTS_KEPT = 200
"""In the text of a `BadInput`."""


class Fault(NamedTuple):
    file: str
    row: int | None
    """As a spreadsheet numbers it."""
    column: str | None
    cause: str

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        return f"{', '.join(part for part in place if part)}: {self.cause}"


class BadInput(Exception):
    """Nothing was recorded."""

    def __init__(self, faults: list[Fault], accounts: Sequence[str] = ()) -> None:
        super().__init__("\n".join(map(str, faults[:FAULTS_KEPT])))
        self.faults, self.accounts = faults, accounts


class Stop(Exception):
    """A file cannot be read any further. Each fault is a row, a column and a cause."""

    def __init__(self, *faults: tuple[int | None, str | None, str]) -> None:
        self.faults = faults


def stop(cause: str, row: int | None = None, column: str | None = None) -> Stop:
    return Stop((None if row is None else int(row), column, cause))


def quoted(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
