"""Prices a sample month as a linear program, with PyPSA and HiGHS, and counts the hours that agree with Istmo's.

It reads the input tables itself. Arguments: the folder of tables, and Istmo's `prices.csv`.
"""

import logging
import sys

import pandas as pd
import pypsa

logging.disable(logging.WARNING)
readings, meters, declarations, system, parameters = (
    pd.read_csv(f"{sys.argv[1]}/{name}.csv") for name in ("readings", "meters", "declarations", "system", "parameters")
)
istmo = pd.read_csv(sys.argv[2])


def hour_ends(rows: pd.DataFrame) -> pd.Series:
    return pd.to_datetime(rows["date"]) + pd.to_timedelta(rows["hour"], unit="h")


def hourly(rows: pd.DataFrame) -> pd.DataFrame:
    """The sample gives each unit either whole days or single hours, never both."""
    hours = rows["hour"] if "hour" in rows else [None] * len(rows)
    rows = rows.assign(hour=[range(1, 25) if pd.isna(hour) else [int(hour)] for hour in hours]).explode("hour")
    return rows.assign(end=hour_ends(rows.astype({"hour": int})))


injected = readings[readings["meter"].isin(meters.loc[meters["direction"] == "injection", "meter"])]
demand = injected.groupby(pd.to_datetime(injected["end"]).dt.ceil("h"))["kwh"].sum() / 1000
declared = hourly(declarations).pivot(index="end", columns="unit").reindex(demand.index)
available, cost = (declared[column].astype(float).fillna(0) for column in ("available_mw", "cost"))
for number, width in enumerate((0.05, 0.05, 0.2, 10), start=1):
    available[f"failure_{number}"] = demand * width
    cost[f"failure_{number}"] = float(parameters.set_index("name").at[f"failure_{number}_cost", "value"])

network = pypsa.Network()
network.set_snapshots(demand.index)
network.add("Bus", "Panama")
network.add("Load", "requirement", bus="Panama", p_set=demand + hourly(system).set_index("end")["reserve_mw"])
network.add("Generator", available.columns, bus="Panama", p_nom=1, p_max_pu=available, marginal_cost=cost)
network.optimize(solver_name="highs", log_to_console=False)
theirs = network.buses_t.marginal_price["Panama"].reindex(hour_ends(istmo)).to_numpy()
agree = int((abs(theirs - istmo["price"].to_numpy()) < 0.00005).sum())
print(f"{agree} of {len(istmo)} hours agree")
sys.exit(agree != len(istmo))
