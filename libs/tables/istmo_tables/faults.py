"""What is wrong with a file, and where."""

from typing import NamedTuple

FAULTS_KEPT = 200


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

    def __init__(self, faults: list[Fault]) -> None:
        super().__init__("\n".join(map(str, faults[:FAULTS_KEPT])))
        self.faults = faults
