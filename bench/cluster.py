"""How long a service on Kafka takes to start, with its disk and without."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from bench import history
from bench.timing import ISTMO, Run, Samples, istmo
from deploy import stack


def lost_disk(work: Path, runs: int) -> None:
    """From the start of `istmo run settlement` until it holds its stream, on the history part's two markets."""
    ends = {"the first": history.MONTHS[0], "the 24th month": history.MONTHS[-1]}
    if not (work / f"before-{history.MONTHS[-1]}").exists():
        history.two_years(work, 1)
    samples, disk = Samples(), work / "disk"
    with _servers() as servers:
        for name in ends.values():
            istmo("archive", work / "archive.jsonl", "--log", work / f"before-{name}")
            istmo("restore", work / "archive.jsonl", "--log", servers.log(name))
        for _ in range(runs):
            for label, name in ends.items():
                shutil.rmtree(disk, ignore_errors=True)
                samples[f"{label}: a service's start with no disk"].append(_start(servers.log(name), disk))
                samples[f"{label}: its start with its disk"].append(_start(servers.log(name), disk))
    for measure in ("a service's start with no disk", "its start with its disk"):
        samples.ratio(f"the 24th month: {measure}", f"the first: {measure}", 1.5, 1.1)


def _start(log: str, disk: Path) -> Run:
    began = time.perf_counter()
    with _running("settlement", "--log", log, ISTMO_CACHE=str(disk)) as service:
        if not any('"running"' in line for line in service.stderr):
            sys.exit("settlement did not start")
        return Run(time.perf_counter() - began, 0, sum(psutil.Process(service.pid).cpu_times()[:2]))


@contextmanager
def _running(*words: object, **settings: str) -> Iterator[subprocess.Popen[str]]:
    command = [ISTMO, "run", *map(str, words)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | settings) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.communicate()


@contextmanager
def _servers() -> Iterator[stack.Stack]:
    folder = stack.new_folder()
    os.environ["ISTMO_CACHE"] = str(folder / "cache")
    try:
        yield stack.start(folder)
    finally:
        stack.remove(folder)
