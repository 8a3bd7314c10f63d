"""A market to test with, driven as its users drive it: by tables and commands."""

import csv
import io
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from unittest.mock import patch

import pytest

from istmo import main
from istmo_desk.market import Market
from istmo_exact.calendar import days_of

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("ISTMO_REFERENCE", ROOT.parent / "shared"))
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference cases are not beside the project")


def unavailable(reason):
    """A missing server or browser skips a test, except in CI, where it fails."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))


def istmo(*args, status=0):
    """Runs the command line in this process, and checks its exit status."""
    out, err = io.StringIO(), io.StringIO()
    with patch.object(sys, "argv", ["istmo", *map(str, args)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main.run()
            code = 0
        except SystemExit as stop:
            code = stop.code or 0
    run = Run(code, out.getvalue(), err.getvalue())
    assert status is None or code == status, f"istmo {args} exited {code}\n{run.out}\n{run.err}"
    return run


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def write_tables(folder, tables):
    """Each table is CSV text; indentation and blank lines are dropped."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in tables.items():
        lines = [line.strip() for line in text.splitlines() if line.strip()]
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder


class Desk:
    """An operator's desk, with one log."""

    def __init__(self, folder, log=None):
        self.folder, self.log, self._count = folder, str(log or folder / "log"), 0

    def run(self, *args, status=0):
        return istmo(*args, "--log", self.log, status=status)

    def load(self, status=0, **tables):
        self._count += 1
        return self.run("import", write_tables(self.folder / f"tables-{self._count}", tables), status=status)

    def withdraw(self, status=0, **tables):
        self._count += 1
        folder = write_tables(self.folder / f"tables-{self._count}", tables)
        return self.run("withdraw", folder, "--reason", "a slip", status=status)

    def undo(self, status=0):
        """The last submission."""
        return self.run("undo", self.run("submissions").rows[-1]["submission"], "--reason", "a slip", status=status)

    def settle(self, month):
        """The month's lines, by participant and concept."""
        self.run("settle", month, "--out", self.folder / "out")
        return {(row["participant"], row["concept"]): Decimal(row["amount"]) for row in self.result("lines")}

    def result(self, name):
        """A file of the last `settle`."""
        return read_csv(self.folder / "out" / f"{name}.csv")

    def open(self):
        return Market.open(self.log)


def daily(month, header, *rows):
    """A table with each of `rows` on every day of the month, after a `date` column."""
    return "\n".join([f"date,{header}", *(f"{day},{row}" for day in days_of(month) for row in rows)])


def hourly_readings(month, mwh):
    """`mwh` gives each meter's energy: a number, or a function of date and hour that may give None."""
    lines = ["meter,end,kwh"]
    for meter, value in mwh.items():
        for day in days_of(month):
            for hour in range(1, 25):
                energy = value(day, hour) if callable(value) else value
                end = f"{day} {hour:02}:00" if hour < 24 else f"{day.fromordinal(day.toordinal() + 1)} 00:00"
                if energy is not None:
                    lines.append(f"{meter},{end},{Decimal(str(energy)) * 1000:f}")
    return "\n".join(lines)


def paper_market(month="2025-06", **mwh):
    """Every hour alike, so that each amount can be worked on paper. `mwh` replaces a meter's readings.

    200 MWh are injected and 196 withdrawn. With 20 MW of reserve the price is GAS's 100 USD/MWh.
    """
    return {
        "participants": """participant,name,kind
            AGUA,Aguas del Tabasará,generator
            FUEGO,Térmica del Canal,generator
            LUZ,Luz del Istmo,distributor
            MINA,Minera Peña Blanca,large_client""",
        "units": """unit,participant,technology,effective_mw
            RIO,AGUA,hydro,150
            GAS,FUEGO,thermal,100
            OIL,FUEGO,thermal,50""",
        "meters": """meter,participant,node,direction,unit
            rio,AGUA,WEST,injection,RIO
            gas,FUEGO,EAST,injection,GAS
            oil,FUEGO,EAST,injection,OIL
            luz,LUZ,CITY,withdrawal,
            mina,MINA,HILLS,withdrawal,""",
        "parameters": """name,value
            failure_1_cost,500
            failure_2_cost,800
            failure_3_cost,1300
            failure_4_cost,2000
            reliability_reserve_percent,10
            max_capacity_price,9""",
        "declarations": daily(
            month, "unit,available_mw,cost,reserve_mw", "RIO,150,30,20", "GAS,100,100,0", "OIL,50,180,0"
        ),
        "system": daily(month, "reserve_mw", "20"),
        "readings": hourly_readings(month, {"rio": 130, "gas": 70, "oil": 0, "luz": 147, "mina": 49} | mwh),
    }
