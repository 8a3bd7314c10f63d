"""A partition's month as its decisions need it: every reading, and what has come since it was last restated."""

from collections.abc import Sequence
from typing import Self

from istmo_market.metering.book import Book, book_fold
from istmo_market.metering.intervals import IntervalsRecorded, IntervalsRestated
from istmo_market.metering.meters import SOURCES


class OpenBook(Book):
    def __init__(self) -> None:
        super().__init__(SOURCES)
        self.was_restated = False
        self.unrestated: list[tuple[Sequence[str], slice]] = []
        """The meters and hours of each block."""

    def record(self, event: IntervalsRecorded) -> Self:
        self.unrestated += [(block.meters, block.hours) for block in event.blocks]
        return super().record(event)

    def restate(self, event: IntervalsRestated) -> Self:
        self.was_restated, self.unrestated = True, []
        return super().restate(event)


BOOKS = book_fold(OpenBook, months=2)
