"""The 24th month against the first, in a market whose months are settled, billed and paid."""

import csv
import shutil
import sys
from collections import Counter
from decimal import Decimal
from pathlib import Path

from typer.testing import CliRunner

from bench.timing import Samples, copy_log, istmo
from istmo.main import app
from istmo_exact.calendar import add_months

MONTHS = [add_months("2024-01", count) for count in range(24)]
SIZE = ("--size", "small", "--scale", 20)


def two_years(work: Path, runs: int) -> None:
    """The first and the last month both have 31 days. Each run settles a fresh copy of the log."""
    log, samples = work / "history", Samples()
    if not (work / f"before-{MONTHS[-1]}").exists():
        _live(work, log)
    for _ in range(runs):
        for month, label in ((MONTHS[0], "the first"), (MONTHS[-1], "the 24th month")):
            copy_log(work / f"before-{month}", log)
            samples[f"{label}: start-up"].append(istmo("event", "contracts.0#1", "--log", log))
            samples[f"{label}: `settle`"].append(istmo("settle", month, "--log", log))
            samples[f"{label}: `explain`"].append(istmo("explain", month, "DIS-CENTRO", "--log", log))
            samples[f"{label}: `audit --month`"].append(istmo("audit", "--month", month, "--log", log))
    for measure in ("`settle`", "start-up", "`explain`", "`audit --month`"):
        samples.ratio(f"the 24th month: {measure}", f"the first: {measure}", 1.5, 1.1)


def _live(work: Path, log: Path) -> None:
    """Keeps the log as it stood before the first and the last month were settled."""
    shutil.rmtree(log, ignore_errors=True)
    for month in MONTHS:
        shutil.rmtree(tables := work / "month", ignore_errors=True)
        _untimed("sample", tables, "--month", month, *SIZE)
        _untimed("import", tables, "--log", log)
        if month in (MONTHS[0], MONTHS[-1]):
            copy_log(log, work / f"before-{month}")
        if month != MONTHS[-1]:
            _untimed("settle", month, "--out", work / "history-out", "--log", log)
            _pay(work, log, month)


def _untimed(*args: object) -> None:
    """In this process, which has loaded the code already."""
    if (result := CliRunner().invoke(app, list(map(str, args)))).exit_code:
        sys.exit(f"istmo {args[0]} failed:\n{result.output}{result.exception!r}")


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
    _untimed("import", folder, "--log", log)
    _untimed("advance", f"{following}-25", "--log", log)
