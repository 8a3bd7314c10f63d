"""A month that came in the posts of feeds, against the same month imported whole."""

import shutil
from contextlib import closing
from pathlib import Path

from bench.loads import MONTH, in_quarters, real_month
from bench.month import check_same
from bench.posting import post
from bench.timing import Samples, copy_log, istmo, row
from istmo_desk.market import Market
from istmo_eventlog.sqlite import SqliteStore
from istmo_market.metering.readings import readings_in_force

FEEDS = 50
WHOLE = "the month imported whole"


def hourly(work: Path, runs: int) -> None:
    name = f"a month fed hourly by {FEEDS} feeds"
    logs, samples = _logs(real_month(work), name, FEEDS, 60), Samples()
    settled = _settle(work, logs, samples, runs)
    samples.ratio(f"`settle` of {name}", f"`settle` of {WHOLE}", 1.5, 1.1)
    for _ in range(min(runs, 2)):
        for label, log in settled.items():
            samples[f"`audit` of {label}"].append(istmo("audit", "--log", log))
    samples.ratio(f"`audit` of {name}", f"`audit` of {WHOLE}", 5, 2)
    sizes = []
    for log in settled.values():
        istmo("archive", archive := work / "archive.jsonl", "--log", log)
        sizes.append(archive.stat().st_size / 1e6)
        archive.unlink()
    row("its archive", f"{sizes[1]:.0f} MB", f"{WHOLE}, {sizes[0]:.0f} MB", sizes[1] / sizes[0], 6, 2, "×")


def alone(work: Path, runs: int) -> None:
    tables, samples = in_quarters(work, "quarters", "--size", "small", "--scale", 5), Samples()
    count = len((tables / "meters.csv").read_text().splitlines()) - 1
    name = f"a month in which each of {count} meters posts alone every 15 minutes"
    _settle(work, _logs(tables, name, count, 15), samples, runs)
    samples.ratio(f"`settle` of {name}", f"`settle` of {WHOLE}", 2, 1.1)


def _logs(tables: Path, name: str, feeds: int, minutes: int) -> dict[str, Path]:
    """The month imported and the month fed, neither settled."""
    whole, fed, partial = (tables.with_name(f"{tables.name}-{kind}") for kind in ("whole", "fed", "partial"))
    if not fed.exists():
        istmo("import", tables, "--log", whole)
        shutil.rmtree(partial, ignore_errors=True)
        istmo("import", *(path for path in sorted(tables.iterdir()) if path.name != "readings.csv"), "--log", partial)
        with Market.open(str(whole)) as market:
            readings = readings_in_force(market.state(), MONTH)
        with closing(SqliteStore(partial / "log.sqlite")) as store, store.transaction():
            post(store, readings, feeds, minutes)
        partial.rename(fed)
    return {WHOLE: whole, name: fed}


def _settle(work: Path, logs: dict[str, Path], samples: Samples, runs: int) -> dict[str, Path]:
    """Each run settles a fresh copy, and both logs must give the same files. Returns the last copies."""
    copies = {label: work / f"settled-{number}" for number, label in enumerate(logs)}
    shutil.rmtree(work / "first-out", ignore_errors=True)
    for _ in range(runs):
        for label, log in logs.items():
            copy_log(log, copies[label])
            samples[f"`settle` of {label}"].append(
                istmo("settle", MONTH, "--out", work / "out", "--log", copies[label])
            )
            check_same(work / "out", work / "first-out")
    return copies
