"""The 24th month against the first, in a market whose months are settled, billed and paid."""

import csv
import os
import shutil
from collections import Counter
from decimal import Decimal
from pathlib import Path

from bench.timing import Samples, istmo
from istmo_exact.calendar import add_months

MONTHS = [add_months("2024-01", count) for count in range(24)]
SIZE = ("--size", "small", "--scale", 20)


def two_years(work: Path, runs: int) -> None:
    """The first and the last month both have 31 days. Each run settles a fresh copy of the log."""
    log, tables, samples = work / "history", work / "month", Samples()
    for month in MONTHS:
        shutil.rmtree(tables, ignore_errors=True)
        istmo("sample", tables, "--month", month, *SIZE)
        istmo("import", tables, "--log", log)
        if month in (MONTHS[0], MONTHS[-1]):
            shutil.copytree(log, work / f"before-{month}")
        istmo("settle", month, "--out", work / "history-out", "--log", log)
        if month != MONTHS[-1]:
            _pay(work, log, month)
    for _ in range(runs):
        for month, label in ((MONTHS[0], "the first"), (MONTHS[-1], "the 24th month")):
            shutil.rmtree(log)
            shutil.copytree(work / f"before-{month}", log)
            with (log / "log.sqlite").open("rb+") as copy:
                os.fsync(copy.fileno())  # or the first commit would pay for writing the copy
            samples[f"{label}: start-up"].append(istmo("event", "contracts.0#1", "--log", log))
            samples[f"{label}: `settle`"].append(istmo("settle", month, "--log", log))
            samples[f"{label}: `explain`"].append(istmo("explain", month, "DIS-CENTRO", "--log", log))
    for measure in ("`settle`", "start-up", "`explain`"):
        samples.ratio(f"the 24th month: {measure}", f"the first: {measure}", 1.5, 1.1)


def _pay(work: Path, log: Path, month: str) -> None:
    """Every debtor pays on the due date, and the clock passes the payout."""
    nets, following = Counter[str](), add_months(month, 1)
    with (work / "history-out" / "lines.csv").open() as lines:
        for line in csv.DictReader(lines):
            nets[line["participant"]] += int(Decimal(line["amount"]) * 100) * (line["concept"] != "fees")
    rows = [f"{month}/{who},{following}-20,{who},{month},{Decimal(-c) / 100}" for who, c in nets.items() if c < 0]
    folder = work / "payments"
    folder.mkdir(exist_ok=True)
    (folder / "calendar.csv").write_text(f"month,due,payout\n{month},{following}-20,{following}-24\n")
    (folder / "payments.csv").write_text("\n".join(["payment,date,participant,month,amount", *rows]))
    istmo("import", folder, "--log", log)
    istmo("advance", f"{following}-25", "--log", log)
