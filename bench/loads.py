"""The sample's month as real files have it: with sources, interval lengths and gaps."""

import datetime as dt
from pathlib import Path

import polars as pl

from bench.timing import istmo

MONTH = "2025-04"
_TIME = "%Y-%m-%d %H:%M"


def sample(work: Path, name: str = "national", *size: object) -> Path:
    """Made once in each run."""
    if not (work / name).exists():
        istmo("sample", work / name, "--month", MONTH, *(size or ("--size", "national")))
    return work / name


def real_month(work: Path, name: str = "real", *size: object) -> Path:
    """One meter-hour in 100 lacks SMEC. The backup meter has half of those, and SCADA the rest, by the hour."""
    if (work / name).exists():
        return work / name
    tables = sample(work, name, *size)
    rows = _readings(tables)
    hour = (pl.col("end").str.to_datetime(_TIME) - dt.timedelta(minutes=1)).dt.truncate("1h") + dt.timedelta(hours=1)
    lot = (pl.col("meter").rle_id().cast(pl.Int64) * 7919 + hour.dt.epoch("s") // 3600 * 104729) % 1009 % 200
    rows = rows.with_columns(hour=hour, source=lot.replace_strict({0: "backup", 1: "scada"}, default="smec"))
    is_scada, kwh = pl.col("source") == "scada", pl.col("kwh").cast(pl.Decimal(18, 3))
    whole_hours = rows.filter(is_scada).group_by("meter", "hour", "source", maintain_order=True).agg(kwh.sum())
    end = pl.col("hour").dt.to_string(_TIME)
    scada = whole_hours.with_columns(pl.col("kwh").cast(pl.String), end=end, minutes=pl.lit(60, pl.Int64))
    return _rewritten(tables, rows.filter(~is_scada), scada)


def in_quarters(work: Path, name: str, *size: object) -> Path:
    """Every meter is read each 15 minutes: an hourly one gives a quarter of its hour four times."""
    if (work / name).exists():
        return work / name
    tables = sample(work, name, *size)
    rows, is_hourly = _readings(tables).with_columns(source=pl.lit("smec")), pl.col("minutes") == 60
    quarter = (pl.col("kwh").cast(pl.Decimal(18, 3)) / 4).cast(pl.Decimal(18, 3)).cast(pl.String)
    ends = (pl.col("end").str.to_datetime(_TIME) - dt.timedelta(minutes=back) for back in (45, 30, 15, 0))
    hourly = rows.filter(is_hourly).with_columns(kwh=quarter, minutes=pl.lit(15, pl.Int64))
    return _rewritten(tables, rows.filter(~is_hourly), *(hourly.with_columns(end.dt.to_string(_TIME)) for end in ends))


def _readings(tables: Path) -> pl.LazyFrame:
    lengths = pl.scan_csv(tables / "meters.csv").select("meter", "minutes")
    return pl.scan_csv(tables / "readings.csv", infer_schema=False).join(lengths, on="meter", maintain_order="left")


def _rewritten(tables: Path, *parts: pl.LazyFrame) -> Path:
    pl.concat(part.select("meter", "end", "kwh", "source", "minutes") for part in parts).sink_csv(tables / "partial")
    (tables / "partial").replace(tables / "readings.csv")
    return tables
