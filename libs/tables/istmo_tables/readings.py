"""Readings in bulk: frames of text into one integer array for each meter, month and source."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import polars as pl

from istmo_market.arrays import MISSING, Array
from istmo_market.calendar import hour_count
from istmo_market.messages.metering import SOURCES, Meter, Readings
from istmo_market.quantities import MAX_READING_WH
from istmo_tables.faults import Fault

CHUNK_BYTES = 16 << 20


class Grid:
    def __init__(self, meters: Mapping[str, Meter], faults: list[Fault]) -> None:
        self.meters, self.faults = list(meters.values()), faults
        self.ids = pl.Enum(list(meters))
        self.minutes = np.array([meter.minutes for meter in self.meters], np.int64)
        self.cells: dict[tuple[str, int, int], Array] = {}

    def read(self, path: Path) -> None:
        with path.open("rb") as file:
            header, row = file.readline(), 2
            while chunk := file.read(CHUNK_BYTES) + file.readline():
                frame = pl.read_csv(header + chunk, infer_schema=False)
                self.add(str(path), frame, row)
                row += len(frame)

    def add(self, file: str, text: pl.DataFrame, first_row: int) -> None:
        frame = text.select(
            meter=pl.col("meter").cast(self.ids, strict=False).to_physical(),
            end=pl.col("end").str.to_datetime("%Y-%m-%d %H:%M", strict=False).dt.epoch("s") // 60,
            kwh=(pl.col("kwh").cast(pl.Decimal(18, 3), strict=False).to_physical()).cast(pl.Int64),
            source=pl.col("source").fill_null("smec").cast(pl.Enum(SOURCES), strict=False).to_physical()
            if "source" in text.columns
            else pl.lit(0),
            minutes=pl.col("minutes").cast(pl.Int64, strict=False).fill_null(0)
            if "minutes" in text.columns
            else pl.lit(0),
        )
        bad = frame.select(pl.all().is_null()).with_columns(
            kwh=~frame["kwh"].is_between(0, MAX_READING_WH).fill_null(False)
        )
        found = [
            Fault(file, first_row + at, name, f"{text[name][at]!r} cannot be read")
            for name in bad.columns
            for at in bad[name].arg_true().head(100)
        ]
        if found:
            self.faults += found
            return
        meter, end, wh, source, minutes = (frame[name].to_numpy().astype(np.int64) for name in frame.columns)
        minutes = np.where(minutes == 0, self.minutes[meter], minutes)
        start = end - minutes
        months = start.astype("datetime64[m]").astype("datetime64[M]").astype(np.int64)
        group = (months * 8 + source) * 64 + minutes
        for code in pl.Series(group).unique().to_list():
            rows = np.flatnonzero(group == code)
            month, step = np.datetime64(code // 512, "M"), code % 64
            key = (str(month), code // 64 % 8, step)
            if key not in self.cells:
                self.cells[key] = np.full((len(self.meters), hour_count(key[0]) * 60 // step), MISSING, np.int64)
            cells = self.cells[key]
            at = meter[rows] * cells.shape[1] + (start[rows] - month.astype("datetime64[m]").astype(np.int64)) // step
            flat = cells.reshape(-1)
            before = flat[at]
            flat[at] = wh[rows]
            for row in rows[(flat[at] != wh[rows]) | ((before != MISSING) & (before != wh[rows]))][:100]:
                self.faults.append(Fault(file, first_row + int(row), "kwh", "the interval has another value"))

    def blocks(self) -> Iterator[Readings]:
        for (month, source, minutes), cells in sorted(self.cells.items()):
            for meter, wh in zip(self.meters, cells, strict=True):
                if (given := np.flatnonzero(wh != MISSING)).size:
                    yield Readings.model_validate(
                        {
                            "meter": meter.meter,
                            "month": month,
                            "source": SOURCES[source],
                            "minutes": minutes,
                            "first": int(given[0]),
                            "wh": wh[given[0] : given[-1] + 1],
                        }
                    )
