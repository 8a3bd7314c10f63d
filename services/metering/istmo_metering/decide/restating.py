"""Restates a month that comes in many small parts, so that reading it costs what one imported whole does."""

from collections.abc import Iterator

from istmo_exact.arrays import MISSING
from istmo_market.declaring.tables import in_blocks
from istmo_market.metering.intervals import Hours, IntervalsRestated
from istmo_market.metering.meters import Intervals
from istmo_metering.state import OpenBook

AFTER_BLOCKS = 1000
"""Recorded decisions depend on this figure: another one is a change of result."""


def restate(book: OpenBook) -> Iterator[IntervalsRestated]:
    """Each meter from the first through the last hour in which anything was recorded since the last time."""
    if book.blocks_since < AFTER_BLOCKS:
        return
    spans: dict[str, tuple[int, int]] = {}
    for named, some in book.hours_since.items():
        first, last = min(hours.start for hours in some), max(hours.stop for hours in some)
        for meter in named:
            start, stop = spans.get(meter) or (first, last)
            spans[meter] = (first if first < start else start, last if last > stop else stop)
    alike: dict[tuple[int, int], list[str]] = {}
    for meter, span in sorted(spans.items()):
        alike.setdefault(span, []).append(meter)
    for (start, stop), meters in sorted(alike.items()):
        yield from _restated(book, meters, slice(start, stop))


def _restated(book: OpenBook, meters: list[str], span: slice) -> Iterator[IntervalsRestated]:
    count: int = span.stop - span.start
    sizes = dict.fromkeys(meters, 400 + 22 * count)
    for (_, minutes), grid in book.channels.items():
        for meter in sizes.keys() & grid.row.keys():
            sizes[meter] += 400 + 11 * count * 60 // minutes
    for some in in_blocks(meters, sizes.__getitem__):
        blocks = []
        for (source, minutes), wh in sorted(book.channels.of(some, span).items()):
            if rows := (wh != MISSING).any(axis=1).nonzero()[0].tolist():
                named, first = [some[at] for at in rows], span.start * 60 // minutes
                blocks.append(Intervals.of(named, wh[rows], source=source, minutes=minutes, first=first))
        wh, sources = (grid.read(some, span).ravel() for grid in (book.wh, book.sources))
        hours = Hours(meters=tuple(some), first=span.start, wh=wh, sources=sources)
        yield IntervalsRestated(month=book.month, hours=hours, blocks=tuple(blocks))
