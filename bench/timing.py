"""Times whole processes, and sets a figure beside its limits."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import NamedTuple

ISTMO = Path(sys.executable).with_name("istmo")


class Run(NamedTuple):
    seconds: float
    gib: float
    cpu: float
    output: str = ""

    def then(self, other: "Run") -> "Run":
        return Run(self.seconds + other.seconds, max(self.gib, other.gib), self.cpu + other.cpu, other.output)


def run(*command: object) -> Run:
    """Wall time, peak resident memory and CPU time. A failure ends the benchmark."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        output.seek(0)
        errors.seek(0)
        if status:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{output.read()}{errors.read()}")
        gib = usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
        return Run(seconds, gib, usage.ru_utime + usage.ru_stime, output.read())


def istmo(*args: object) -> Run:
    return run(ISTMO, *args)


def copy_log(log: Path, copy: Path) -> None:
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(log, copy)
    with (copy / "log.sqlite").open("rb+") as file:
        os.fsync(file.fileno())  # or the first commit would pay for writing the copy


def script(name: str, *args: object) -> Run:
    return run(sys.executable, Path(__file__).with_name(f"{name}.py"), *args)


class Samples(defaultdict[str, list[Run]]):
    """Runs by name. Those that are compared take turns, so that a slow spell of the machine hits both."""

    by_cpu = False
    """For a machine that is busy with other work. It flatters whatever waits for a disk or another process."""

    def __init__(self) -> None:
        super().__init__(list)

    @classmethod
    def time(cls, run: Run) -> float:
        return run.cpu if cls.by_cpu else run.seconds

    def seconds(self, name: str) -> float:
        return median(map(self.time, self[name]))

    def ratio(self, name: str, baseline: str, must: float, aim: float) -> None:
        ours, theirs = self.seconds(name), self.seconds(baseline)
        row(name, f"{ours:.2f} s", f"{baseline}, {theirs:.2f} s", ours / theirs, must, aim, "×")

    def memory(self, name: str, must: float, aim: float) -> None:
        row(f"peak memory of {name}", "", "", max(run.gib for run in self[name]), must, aim, "GiB")


def row(name: str, ours: str, against: str, figure: float, must: float, aim: float, unit: str) -> None:
    verdict = "aim met" if figure <= aim else "met" if figure <= must else "NOT MET"
    print(f"| {name} | {ours} | {against} | {figure:.2f} {unit} | {must} | {aim} | {verdict} |", flush=True)
