"""Baseline: polars reads `readings.csv` and parses its times, and nothing else."""

import sys

import polars as pl

readings = pl.read_csv(f"{sys.argv[1]}/readings.csv")
print(readings.with_columns(pl.col("end").str.to_datetime("%Y-%m-%d %H:%M")).height)
