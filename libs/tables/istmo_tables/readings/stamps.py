"""What a sheet's times show, taken together: which edge of its interval each marks, and how far apart they are."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from istmo_exact.arrays import Array
from istmo_language.phrases import Phrase
from istmo_tables import captions, dates
from istmo_tables.dates import DAY_SECONDS
from istmo_tables.evidence import UNOPPOSED, Clue, Weight
from istmo_tables.faults import Remedy, Stop
from istmo_tables.options import Stamp
from istmo_tables.reader import Reader
from istmo_tables.readings.layout import ReadingColumns
from istmo_tables.readings.times import NONE, STEP_SECONDS, Times, on_edges

ROWS_CARRIED = 20_000
"""From one page to the next, so that a day that spans both is seen whole."""

_NO_ORDER = Phrase("its rows are in no order, and 00:00 may close its own date")
_INSTANTS = (
    Remedy("values", "register", Phrase("for a cumulative register")),
    Remedy("values", "samples", Phrase("for samples of power")),
)


class Survey(NamedTuple):
    distinct: Array
    is_in_order: bool
    """Whether most changes of time, from one row to the next, are of an hour at most."""


class Stamps:
    def __init__(self, reader: Reader[ReadingColumns], times: Times) -> None:
        self.reader, self.times = reader, times
        self._span: dict[Stamp, tuple[int, int]] = {}
        self._far = 0
        """Positive if more than a quarter of the changes of time are of over an hour, where dates have a column."""
        self._carried = np.zeros((3, 0), np.int64)

    @cached_property
    def _survey(self) -> Survey:
        """Of the times under headers that say neither start nor end. It takes a pass over the sheet."""
        found, near, changes = np.zeros(0, np.int64), 0, 0
        for layout, page in self.reader.sections():
            if not layout.stamp and len(page := self.reader.data_of(layout, page)):
                seconds = self.times.of(layout, page, quiet=True)[0]
                moves = abs(np.diff(seconds := seconds[seconds >= 0]))
                near, changes = near + int(((moves > 0) & (moves <= 3660)).sum()), changes + int((moves > 0).sum())
                if days := list(self.times.days_across(layout).values()):
                    seconds = np.add.outer(np.unique(seconds), np.array(days) - days[0]).ravel()
                found = np.sort(np.append(found, seconds))
                found = found[np.append(True, found[1:] != found[:-1])[: len(found)]]
        return Survey(found, 4 * near >= 3 * changes)

    @cached_property
    def _edges(self) -> Array:
        return np.unique(on_edges(self._survey.distinct, 60))

    @cached_property
    def spacing(self) -> int:
        """The minutes between times, if there are many and nearly all are that far apart; else 0."""
        apart = np.diff(self._edges)
        regular = len(apart) >= 12 and (apart == apart.min()).sum() * 10 >= len(apart) * 9
        return int(apart.min()) // 60 if regular and apart.min() in STEP_SECONDS else 0

    def of_samples(self, is_scada: bool) -> list[Clue]:
        """Power at uneven times. Times that are only seconds off may as well be intervals whose stamps drifted."""
        if not (self._survey.distinct % 300).any():
            return []
        if is_scada or (self._edges % 300).any() or np.diff(self._edges).min(initial=3600) < 900:
            return [Clue(Weight.SHOWN, "samples", Phrase("it has power at uneven times"))]
        return [Clue(Weight.HINT, "samples", Phrase("its times are a little off the edges of intervals"))]

    def stamp(self, layout: ReadingColumns, row: int) -> Stamp:
        reader = self.reader
        if layout.stamp:
            if not layout.across:
                why = Phrase("its header has {name}", name=repr(layout.time_label))
                reader.settle("stamp", [Clue(Weight.STATED, layout.stamp, why)])
            return layout.stamp
        clues = list(self._clues(layout)) if reader.looks_into("stamp") else []
        is_inferred = [clue.answer for clue in clues] == ["start"] and not reader.options.stamp
        if (
            is_inferred
            and self.times.lowest_number is None
            and _has_two_columns(layout)
            and not self._survey.is_in_order
        ):
            self._ask_of_midnight(Clue(Weight.HINT, "closes", _NO_ORDER, row, layout.time_label))
        if self.times.has_spans:
            return reader.options.stamp or "end"
        try:
            placed = [clue._replace(row=row, column=layout.time_label) for clue in clues]
            is_plain = self.times.has_day_ends and [clue.answer for clue in clues] == ["end"]
            return cast(Stamp, reader.settle("stamp", placed, captions.listening(captions.stamp), not is_plain).answer)
        except Stop as failure:
            raise Stop(*(fault._replace(remedies=(*fault.remedies, *_INSTANTS)) for fault in failure.faults)) from None

    def _clues(self, layout: ReadingColumns) -> Iterator[Clue]:
        if not len(times := self._edges):
            yield Clue(Weight.USUAL, "end", Phrase("nothing in the file says otherwise"))
            return
        first, last, lowest = int(times[0]), int(times[-1]), self.times.lowest_number
        step, span = (
            int(np.diff(times).min(initial=DAY_SECONDS)),
            {"first": dates.label(first), "last": dates.label(last)},
        )
        is_early = first % DAY_SECONDS == 0 if lowest is None else lowest == 0
        is_early &= self.times.has_day_starts or not self.times.has_day_ends or lowest == 0
        whole = Phrase("that makes whole days from {first} to {last}", **span)
        ends = []
        if step <= 3600 and first % DAY_SECONDS == step and last % DAY_SECONDS == 0:
            ends.append(whole)
        if self.times.has_day_ends:
            ends.append(Phrase("it has the end of a day, as 24:00 is"))
        if (self._survey.distinct % 300 >= 240).all() and (self._survey.distinct % 60 % 59 == 0).all():
            ends.append(Phrase("its times end at :59"))
        if any(channel.flow and channel.values == "interval" for channel in layout.channels):
            ends.append(Phrase("a meter's log of intervals has their ends"))
        if step <= 3600 and first % DAY_SECONDS == 0 and (last + step) % DAY_SECONDS == 0:
            yield Clue(
                Weight.SHOWN,
                "start",
                Phrase("its times run from {first} to {last}, as the starts of whole days do", **span),
            )
            yield from (Clue(Weight.SHOWN, "end", why) for why in ends)
        elif ends and not is_early:
            yield Clue(Weight.SHOWN, "end", ends[0])
        elif lowest:
            yield Clue(Weight.USUAL, "end", Phrase("hours are counted by their end"))
        elif is_early and last - first >= DAY_SECONDS:
            why = Phrase(
                "it runs from {first} to {last}, like a source that has moved from one to the other edge", **span
            )
            yield Clue(Weight.HINT, None, why)
        else:
            yield Clue(Weight.HINT, None, Phrase("it runs from {first} to {last}, which is not whole days", **span))

    def watch(
        self, layout: ReadingColumns, rows: Array, seconds: Array, owners: Array | int, stamp: Stamp | None
    ) -> None:
        """Notes the span of the times, and catches a day's last interval that is stamped with its own day's 00:00."""
        if layout.across or not len(sound := seconds if seconds.min() >= 0 else seconds[seconds >= 0]):
            return
        if stamp:
            first, last = self._span.get(stamp, (-NONE, 0))
            self._span[stamp] = min(first, int(sound.min())), max(last, int(sound.max()))
        own = (rows, seconds, np.broadcast_to(owners, len(rows)))
        carried, self._carried = self._carried, np.array([each[-ROWS_CARRIED:] for each in own])
        moves = abs(np.diff(seconds, prepend=carried[1, -1] if carried.size else seconds[0]))
        if self.reader.options.midnight == "closes":
            leaps = (moves > DAY_SECONDS) & (moves <= DAY_SECONDS + 3600) & (seconds % DAY_SECONDS == 0)
            if 0 < 2 * leaps.sum() >= (seconds % DAY_SECONDS == 0).sum():
                why = Phrase("00:00 follows the last times of the date before")
                self._ask_of_midnight(Clue(Weight.SHOWN, "opens", why, int(rows[leaps.argmax()]), layout.time_label))
        if _has_two_columns(layout):
            self._far += 4 * int((moves > 3660).sum()) - int((moves > 0).sum())
        if (moves[moves > DAY_SECONDS - 3700] < DAY_SECONDS).any():
            every = np.hstack([carried, own])
            rows, seconds, owners = every[:, np.argsort(every[2], kind="stable")]
            seconds = on_edges(seconds)
            wrong = [*rows[_goes_back(seconds, owners)], *rows[::-1][_goes_back(seconds[::-1], owners[::-1])]]
            if wrong:
                why = Phrase("goes back to 00:00 of the same date, where a day ends at 24:00 or on the next date")
                self._ask_of_midnight(Clue(Weight.HINT, "closes", why, int(min(wrong)), layout.time_label))

    def _ask_of_midnight(self, clue: Clue) -> None:
        self.reader.settle("midnight", [clue, UNOPPOSED._replace(answer="opens")])

    def finish(self) -> None:
        """A source that has moved from starts to ends, or back, spills one interval into another day."""
        for stamp, (first, last) in self._span.items():
            if stamp == "end" and self._far > 0 and first % DAY_SECONDS == 0 and -last % DAY_SECONDS in STEP_SECONDS:
                self._ask_of_midnight(Clue(Weight.HINT, "closes", _NO_ORDER))
            if stamp == "end" and first % DAY_SECONDS == 0 and last - first >= DAY_SECONDS - 3600:
                text = Phrase(
                    "{time} was read as an interval's end, so that reading falls on the day before the others; "
                    "if the source now stamps each interval's start, its readings are one interval out",
                    time=dates.label(first),
                )
                self.reader.notice(text)
            elif stamp == "start" and last % DAY_SECONDS == 0 and last - first >= DAY_SECONDS - 3600:
                text = Phrase(
                    "{time} was read as an interval's start, so that reading falls on the day after the others; "
                    "if the source now stamps each interval's end, its readings are one interval out",
                    time=dates.label(last),
                )
                self.reader.notice(text)


def _has_two_columns(layout: ReadingColumns) -> bool:
    """One for the date and one for the time of day, which is where a day's 00:00 is apt to keep that day's date."""
    return layout.time not in ("", "date") and bool(layout.days or "date" in layout.at)


def _goes_back(seconds: Array, owners: Array) -> Array:
    """The places where a meter's steady times reach the end of a day, and have the midnight that began it."""
    moves = np.where(owners[1:] == owners[:-1], np.diff(seconds), NONE)
    back = np.flatnonzero((moves > -DAY_SECONDS) & (moves <= 3600 - DAY_SECONDS) & (seconds[1:] % DAY_SECONDS == 0))
    step, padded = moves[back] + DAY_SECONDS, np.concatenate([[NONE] * 3, moves, [NONE]])
    one, two, three, after = (padded[back + 3 + away] for away in (-1, -2, -3, 1))
    is_steady = (one == step) & ((two == NONE) | ((two == step) & ((three == NONE) | (three == step))))
    starts_again = after == step  # another export of the same day
    found: Array = back[is_steady & ~starts_again] + 1
    return found
