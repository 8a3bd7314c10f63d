"""Meters, their readings, and each hour's accepted energy (RC 14.2, 14.3)."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from istmo_eventlog.messages import Command, Event, Model
from istmo_exact.arrays import MISSING, Array, Ints
from istmo_exact.calendar import Hour, Moment, Month, hour_count, month_of
from istmo_exact.quantities import MAX_READING_WH
from istmo_language.phrases import Invalid, Phrase
from istmo_market.declaring.parameters import Parameter
from istmo_market.declaring.rows import Dated, Id, MeterId, ParticipantId, UnitId
from istmo_market.declaring.tables import BLOCK_BYTES, Stake, Table, in_blocks

PARTITIONS = 4
MOST_CELLS = 1 << 25
WITHDRAWN = -2
"""In place of a reading: what the source gave for that interval is taken back."""

_flags = partial(Parameter, article="RC 14.2.1.2")
CAPACITY_MARGIN = _flags(
    "capacity_margin_percent", "%", meaning="output above effective power by more than this is flagged", default=10
)
USUAL_FACTOR = _flags(
    "usual_reading_factor", "times", meaning="a load this far above or below its usual hour is flagged", default=50
)
STUCK_HOURS = _flags("stuck_hours", "hours", meaning="this many equal readings are flagged", default=24, places=0)
BACKUP_GAP = _flags("backup_gap_percent", "%", meaning="a reading further from the backup's is flagged", default=2)
SCADA_GAP = _flags("scada_gap_percent", "%", meaning="a reading further from SCADA's is flagged", default=10)
MAX_LOSSES = _flags("max_losses_percent", "%", meaning="an hour's losses above this are flagged", default=15)

Source = Literal["smec", "backup", "scada", "manual", "schedule"]
SOURCES: tuple[Source, ...] = get_args(Source)
"""In order of preference (RC 14.3.1.1)."""

Minutes = Annotated[
    Literal[5, 15, 30, 60], BeforeValidator(lambda v: int(v) if isinstance(v, str) and v.isdecimal() else v)
]


class Meter(Dated):
    """A commercial meter (RC 14.2.1.1), for one direction of flow."""

    meter: Id
    participant: ParticipantId
    node: Id
    direction: Literal["injection", "withdrawal"]
    unit: UnitId | None = Field(default=None, description="needed for injection")
    behind: MeterId | None = Field(default=None, description="the withdrawal meter that also sees this flow")
    minutes: Minutes = 60
    shared: bool = Field(
        default=False,
        description="whether it is the regional operator's meter of an interconnection, which all agents share "
        "(MHI.2.1.7); it has no unit",
    )
    from_hour: Hour | None = Field(default=None, description="its first hour on the day `from`, if it replaces another")
    to_hour: Hour | None = Field(default=None, description="its last hour on the day `to`")

    @model_validator(mode="after")
    def _names_its_unit(self) -> Self:
        if self.direction == "injection" and self.unit is None and not self.shared:
            raise Invalid(Phrase("`unit` is needed for an injection meter"))
        if self.shared and (self.unit or self.behind):
            raise Invalid(Phrase("`unit` and `behind` must be blank in a shared meter"))
        return self

    @model_validator(mode="after")
    def _hours_in_order(self) -> Self:
        if (self.from_hour and not self.from_) or (self.to_hour and not self.to):
            raise Invalid(Phrase("registers.hour_needs_day"))
        if self.from_ == self.to and (self.to_hour or 24) < (self.from_hour or 1):
            raise Invalid(Phrase("rows.ends_before_start"))
        return self

    def hours_in(self, month: str) -> slice:
        days = super().hours_in(month)
        late = self.from_hour - 1 if self.from_hour and self.from_ and month_of(self.from_) == month else 0
        early = 24 - self.to_hour if self.to_hour and self.to and month_of(self.to) == month else 0
        return slice(days.start + late, days.stop - early)


METERS = Table(
    "meters",
    Meter,
    "metering",
    "MetersRegistered",
    key=("meter",),
    spanish="medidores",
    stage=15,
    order=lambda row: (row.behind is not None, row.meter),
)


class Readings(Model):
    """Consecutive intervals of one meter and source in one month."""

    meter: Id
    month: Month
    source: Source = "smec"
    minutes: Minutes
    first: int = Field(ge=0, description="how many such intervals of the month come before the first value")
    wh: Ints = Field(description="-1 where there is no reading")
    received: Moment | None = None

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if not 0 < len(self.wh) <= hour_count(self.month) * 60 // self.minutes - self.first:
            raise Invalid(Phrase("the intervals must lie in the month"))
        if self.wh.min() < MISSING or self.wh.max() > MAX_READING_WH:
            raise Invalid(Phrase("a reading is from 0 to {most} Wh", most=MAX_READING_WH))
        return self


class Intervals(Model):
    """The same consecutive intervals of several meters, from one source: a table with a row for each meter."""

    meters: tuple[Id, ...] = Field(min_length=1)
    source: Source = "smec"
    minutes: Literal[5, 15, 30, 60]
    first: int = Field(ge=0, description="how many such intervals of the month come before the first column")
    count: int = Field(gt=0, description="of columns")
    wh: Ints = Field(description="row after row; -1 says nothing, and -2 withdraws what the source gave")
    cells: Ints | None = Field(description="null, or where each value goes, from 0, if the other cells are -1")
    received: Moment | None = None

    @classmethod
    def of(cls, meters: Sequence[str], rows: Array, /, **others: object) -> Self:
        """A table that is more than a quarter empty lists its cells."""
        wh = rows.ravel()
        cells = np.flatnonzero(wh != MISSING) if 4 * np.count_nonzero(wh != MISSING) < 3 * len(wh) else None
        values = {"count": rows.shape[1], "wh": wh if cells is None else wh[cells], "cells": cells}
        return cls.model_validate(others | values | {"meters": meters})

    def rows(self) -> Array:
        if self.cells is None:
            return self.wh.reshape(-1, self.count)
        rows = np.full((len(self.meters), self.count), MISSING, np.int64)
        rows.put(self.cells, self.wh)
        return rows

    @property
    def hours(self) -> slice:
        """Those of the month that it touches."""
        return slice(self.first * self.minutes // 60, (self.first + self.count - 1) * self.minutes // 60 + 1)


def side_by_side(blocks: Iterable[Readings]) -> tuple[Intervals, ...]:
    """Joins one month's blocks of the same source and length. Those of one meter and source keep their order."""
    turns: dict[tuple[str, str], int] = {}
    alike: dict[tuple[int, str, int, object], list[Readings]] = {}
    for block in blocks:
        turn = turns[block.meter, block.source] = turns.get((block.meter, block.source), 0) + 1
        alike.setdefault((turn, block.source, block.minutes, block.received), []).append(block)
    return tuple(joined(alike[key]) for key in sorted(alike, key=lambda key: key[0]))


def joined(alike: Sequence[Readings]) -> Intervals:
    first, stop = min(one.first for one in alike), max(one.first + len(one.wh) for one in alike)
    rows = np.full((len(alike), stop - first), MISSING, np.int64)
    for row, one in zip(rows, alike, strict=True):
        row[one.first - first : one.first - first + len(one.wh)] = one.wh
    one, meters = alike[0], [one.meter for one in alike]
    return Intervals.of(meters, rows, source=one.source, minutes=one.minutes, first=first, received=one.received)


def partition_of(meter: str) -> int:
    return zlib.crc32(meter.encode()) % PARTITIONS


class SubmitReadings(Command):
    """Readings of meters that share a partition: the CRC-32 of the meter's id in UTF-8, modulo 4."""

    service = "metering"
    blocks: tuple[Readings, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _one_partition(self) -> Self:
        if len({partition_of(block.meter) for block in self.blocks}) > 1:
            raise Invalid(Phrase("the meters belong to different partitions"))
        return self

    def partition(self) -> int:
        return partition_of(self.blocks[0].meter)


class SubmitIntervals(Command):
    """Gives or withdraws, in one month, readings of meters that share a partition, as in `SubmitReadings`."""

    service = "metering"
    month: Month
    blocks: tuple[Intervals, ...] = Field(min_length=1)

    @property
    def withdraws(self) -> bool:
        return any(WITHDRAWN in block.wh for block in self.blocks)

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if sum(len(block.meters) * block.count for block in self.blocks) > MOST_CELLS:
            raise ValueError(f"the blocks of a command have at most {MOST_CELLS} cells")
        for block in self.blocks:
            size, cells = len(block.meters) * block.count, block.cells
            if len(set(block.meters)) < len(block.meters) or len(block.wh) != (size if cells is None else len(cells)):
                raise ValueError("a block names each meter once, and has a value for each cell")
            if cells is not None and (np.diff(cells, prepend=-1, append=size) <= 0).any():
                raise ValueError("cells must rise, and lie in the block")
            if block.hours.stop > hour_count(self.month):
                raise ValueError("the intervals must lie in the month")
            if block.wh.min(initial=0) < WITHDRAWN or block.wh.max(initial=0) > MAX_READING_WH:
                raise ValueError(f"a reading is from 0 to {MAX_READING_WH} Wh")
        if len({partition_of(meter) for block in self.blocks for meter in block.meters}) > 1:
            raise ValueError("the meters belong to different partitions")
        return self

    def partition(self) -> int:
        return partition_of(self.blocks[0].meters[0])


def reading_commands(blocks: Iterable[Readings]) -> Iterator[SubmitIntervals]:
    """Packs blocks into commands, taking the partitions in turn so that their instances work side by side.

    A meter's sources travel together, so that each of its hours is accepted once.
    """

    def size(block: Readings) -> int:
        """However its table turns out, full or listed, it takes at most half as much again."""
        return 400 + int(np.count_nonzero(block.wh != MISSING)) * (8 if block.wh.max() < 2**31 else 11)

    shares: dict[tuple[int, str], dict[str, list[Readings]]] = {}
    for block in blocks:
        shares.setdefault((partition_of(block.meter), block.month), {}).setdefault(block.meter, []).append(block)
    packed: list[tuple[int, list[Readings]]] = []
    for _, by_meter in sorted(shares.items()):
        share = [block for own in by_meter.values() for block in own]
        is_small = len(share) * 400 + sum(len(block.wh) for block in share) * 11 < BLOCK_BYTES
        packed += enumerate([share] if is_small else in_blocks(share, size))
    packed.sort(key=lambda pair: pair[0])
    return (SubmitIntervals(month=some[0].month, blocks=side_by_side(some)) for _, some in packed)


def withdrawal_commands(blocks: Iterable[Readings]) -> Iterator[SubmitIntervals]:
    """Withdraws each interval for which a block has a value, whatever the value."""
    marked = (block.model_copy(update={"wh": np.where(block.wh == MISSING, MISSING, WITHDRAWN)}) for block in blocks)
    return reading_commands(marked)


class ReadingsRecorded(Event):
    """The readings of a block that were new or corrected."""

    service = "metering"
    readings: Readings

    def subject(self) -> tuple[object, ...]:
        return (self.readings.month, self.readings.meter)


class HoursAccepted(Event):
    """A meter's energy in consecutive hours, each from the first source that covers it whole."""

    service = "metering"
    meter: str
    month: Month
    first: int = Field(description="how many hours of the month come before the first value")
    wh: Ints = Field(description="-1 where no source covers the hour")
    sources: Ints = Field(description="0 smec, 1 backup, 2 scada, 3 manual, 4 schedule, -1 none")

    def subject(self) -> tuple[object, ...]:
        return (self.month, self.meter)


FED = Stake(
    "Everyone's: a reading is its owner's energy, and part of every hour's price and losses.",
    "No participant sends one. A feed is the operator's own metering system (RC 14.2), and sends only the meters that "
    "its token names. A reading for an issued month changes no statement until the operator settles it again.",
)
