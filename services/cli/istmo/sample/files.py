"""Writes the sample market as the tables that `istmo import` reads."""

from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from istmo.sample.month import SampleMonth
from istmo.sample.world import World
from istmo_exact.arrays import MISSING
from istmo_market.metering.meters import Readings
from istmo_tables.writing import save_csv

_METERS_AT_ONCE = 200


def write_sample(folder: Path, world: World, month: str, advance: Callable[[int], None]) -> None:
    """A column that is blank in every row is left out. `advance` counts meters."""
    folder.mkdir(parents=True, exist_ok=True)
    sample = SampleMonth(world, month)
    for table, rows in (world.registry() | sample.tables()).items():
        columns = [
            column
            for column in table.columns.values()
            if (column.name in ("from", "to") and table.name == "contracts")
            or any(getattr(row, column.field) is not None for row in rows)
        ]
        cells = ([getattr(row, column.field) for column in columns] for row in rows)
        save_csv(folder / f"{table.name}.csv", [column.name for column in columns], cells)
    columns_kept = ["meter", "end", "kwh", *(["source"] if world.size == "small" else [])]
    blocks = sample.readings()
    with (folder / "readings.csv").open("wb") as file:
        while some := list(islice(blocks, _METERS_AT_ONCE)):
            frame = _frame(some).select(columns_kept)
            frame.write_csv(file, include_header=not file.tell(), datetime_format="%Y-%m-%d %H:%M")
            advance(len(some))


def _frame(blocks: Iterable[Readings]) -> pl.DataFrame:
    frames = []
    for block in blocks:
        given = np.flatnonzero(block.wh != MISSING)
        ends = np.datetime64(block.month, "ms") + (block.first + given + 1) * np.timedelta64(block.minutes, "m")
        frame = pl.DataFrame({"end": ends, "wh": block.wh[given]})
        frames.append(frame.with_columns(meter=pl.lit(block.meter), source=pl.lit(block.source)))
    wh = pl.col("wh")
    return pl.concat(frames).with_columns(kwh=pl.format("{}.{}", wh // 1000, (wh % 1000).cast(pl.String).str.zfill(3)))
