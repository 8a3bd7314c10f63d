"""A partition's month as its decisions need it: every reading, and what has come since it was last restated."""

from collections.abc import Iterable
from typing import Self

from istmo_market.metering.book import Book, book_fold
from istmo_market.metering.intervals import IntervalsRecorded, IntervalsRestated
from istmo_market.metering.meters import SOURCES


class OpenBook(Book):
    def __init__(self) -> None:
        super().__init__(SOURCES)
        self.was_restated = False
        self.blocks_since = 0
        self.hours_since: dict[tuple[str, ...], list[slice]] = {}
        """Those of each block, by its meters."""

    def note(self, blocks: Iterable[tuple[tuple[str, ...], slice]]) -> None:
        for meters, hours in blocks:
            self.hours_since.setdefault(meters, []).append(hours)
            self.blocks_since += 1

    def record(self, event: IntervalsRecorded) -> Self:
        self.note((block.meters, block.hours) for block in event.blocks)
        return super().record(event)

    def restate(self, event: IntervalsRestated) -> Self:
        self.was_restated, self.blocks_since, self.hours_since = True, 0, {}
        return super().restate(event)


BOOKS = book_fold(OpenBook, months=2)
