"""One national month: on each log, corrected, audited, and at ten times the size."""

import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bench.loads import MONTH, real_month, sample
from bench.timing import ISTMO, Run, Samples, istmo, script
from deploy import stack

EMBEDDED = "`import` plus `settle --out`"
REAL = "the same, on a file with sources, minutes and gaps"
SERVICES = ("contracts", "metering", "offers", "dispatch-price", "settlement", "collections", "guarantees")


def import_and_settle(tables: Path, log: object, out: Path) -> Run:
    return istmo("import", tables, "--log", log).then(istmo("settle", MONTH, "--out", out, "--log", log))


def afresh(work: Path, tables: Path) -> Run:
    """Into an empty embedded log. Every run must write the same bytes."""
    shutil.rmtree(work / "log", ignore_errors=True)
    run = import_and_settle(tables, work / "log", work / "out")
    check_same(work / "out", work / f"{tables.name}-results")
    return run


def check_same(found: Path, first: Path) -> None:
    if not first.exists():
        shutil.copytree(found, first)
    if any(path.read_bytes() != (found / path.name).read_bytes() for path in first.iterdir()):
        sys.exit(f"the results in {found} differ from those of the first run")


def embedded(work: Path, runs: int) -> None:
    samples, log, correction = Samples(), work / "log", work / "correction" / "readings.csv"
    correction.parent.mkdir(exist_ok=True)
    correction.write_text(f"meter,end,kwh\nM-GC0002,{MONTH}-15 14:00,77.7\n")
    plain, real = sample(work), real_month(work)
    for _ in range(runs):
        samples["the script on that file"].append(script("analyst", real))
        samples[REAL].append(afresh(work, real))
        samples["the analyst's script"].append(script("analyst", plain))
        samples[EMBEDDED].append(afresh(work, plain))
        samples["`audit`"].append(istmo("audit", "--log", log))
        samples["the bare read"].append(script("bare_read", plain))
        samples["`what-if`"].append(istmo("what-if", MONTH, correction, "--log", log))
        corrected = istmo("import", correction, "--log", log).then(istmo("settle", MONTH, "--log", log))
        if "version 2" not in corrected.output:
            sys.exit("the correction gave no new version")
        samples["one corrected reading: `import` plus `settle`"].append(corrected)
    samples.ratio(EMBEDDED, "the analyst's script", 2, 0.75)
    samples.ratio(REAL, "the script on that file", 1.2, 0.6)
    samples.ratio("one corrected reading: `import` plus `settle`", "the bare read", 2, 1)
    samples.ratio("`what-if`", "the bare read", 2, 1)
    samples.ratio("`audit`", EMBEDDED, 1, 0.5)
    samples.memory(EMBEDDED, 1.5, 0.75)


def pack(work: Path, runs: int) -> None:
    samples, log, key, file = Samples(), work / "log", work / "key.pem", work / "pack.zip"
    for _ in range(min(runs, 3)):
        samples[f"{EMBEDDED} of that month"].append(afresh(work, real_month(work)))
        key.write_text(istmo("key", "--log", log).output)
        samples["`pack`"].append(istmo("pack", MONTH, "DIS-CENTRO", "--out", file, "--log", log))
        samples["`verify` of the pack"].append(istmo("verify", file, "--public-key", key))
    for name in ("`pack`", "`verify` of the pack"):
        samples.ratio(name, f"{EMBEDDED} of that month", 1.5, 1)
        samples.memory(name, 1.5, 0.75)
    print(f"| the pack's size | {file.stat().st_size / 1e6:.0f} MB | | | | | |", flush=True)


def over_kafka(work: Path, runs: int) -> None:
    """Each service is a process of its own. They share the cores with the broker."""
    samples, folder = Samples(), stack.new_folder()
    try:
        servers = stack.start(folder)
        os.environ["ISTMO_CACHE"] = str(folder / "cache")
        for number in range(runs):
            samples["the embedded log"].append(afresh(work, sample(work)))
            with services_running(servers.log(f"bench-{number}")) as log:
                samples["the same over Kafka"].append(import_and_settle(sample(work), log, work / "out"))
            check_same(work / "out", work / "national-results")
    finally:
        stack.remove(folder)
    samples.ratio("the same over Kafka", "the embedded log", 2.5, 1.5)


@contextmanager
def services_running(log: str) -> Iterator[str]:
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    processes = [subprocess.Popen([ISTMO, "run", service, "--log", log], **quiet) for service in SERVICES]
    try:
        deadline = time.monotonic() + 120
        while not all_running(log):
            if time.monotonic() > deadline:
                sys.exit("the services did not start")
        yield log
    finally:
        for process in processes:
            process.terminate()
        for process in processes:
            process.wait()


def all_running(log: str) -> bool:
    shown = subprocess.run([ISTMO, "status", "--log", log], capture_output=True, text=True).stdout
    return set(re.findall(r"^\S+\.\d+ +(\w+)", shown, re.MULTILINE)) == {"running"}


def ten_times(work: Path, runs: int) -> None:
    samples = Samples()
    tenfold = sample(work, "tenfold", "--size", "national", "--scale", 10)
    for _ in range(min(runs, 3)):
        samples["scale 1"].append(afresh(work, sample(work)))
        samples["`--scale 10`"].append(afresh(work, tenfold))
    shutil.rmtree(tenfold)
    samples.ratio("`--scale 10`", "scale 1", 12, 10)
    samples.memory("`--scale 10`", 6, 2)


def help_text(work: Path, runs: int) -> None:
    samples = Samples()
    for _ in range(4 * runs):
        samples["an empty typer program"].append(script("empty_typer", "--help"))
        samples["`istmo --help`"].append(istmo("--help"))
    samples.ratio("`istmo --help`", "an empty typer program", 1.5, 1.1)


def beside_pypsa(work: Path, runs: int) -> None:
    afresh(work, sample(work))
    solved = script("pypsa_prices", sample(work), work / "out" / "prices.csv")
    verdict, took = solved.output.splitlines()[-1], Samples.time(solved)
    print(f"| hourly prices | {verdict} | PyPSA with HiGHS, {took:.2f} s | | all | | met |", flush=True)
