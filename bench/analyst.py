"""Baseline: pandas totals the readings by meter, hour and participant, in floats, with no checks and no record."""

import sys

import pandas as pd

readings, meters = (pd.read_csv(f"{sys.argv[1]}/{name}.csv") for name in ("readings", "meters"))
readings["hour"] = pd.to_datetime(readings["end"], format="%Y-%m-%d %H:%M").dt.ceil("h")
hourly = readings.groupby(["meter", "hour"], as_index=False)["kwh"].sum().merge(meters, on="meter")
print(hourly.groupby(["participant", "direction"])["kwh"].sum())
