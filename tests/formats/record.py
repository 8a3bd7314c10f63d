"""Records the fixtures of a new format, once, as it is released.

    pytest --basetemp RUN && python -m tests.formats.record RUN tests/formats/N

It keeps the demo's market, and the fewest of the logs that the tests left in RUN that reach all that any of them does.
Run the tests where the reference cases are absent, so that no log is made of them.
"""

import json
import lzma
import re
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from istmo_desk.market import Market
from istmo_eventlog import archive
from istmo_market.catalogue import MESSAGES
from tests.formats.stored import defaults
from tests.support import Desk

LARGEST = 1_500_000
"""Bytes of a log that is still quick to replay."""


def the_demo(target, scratch):
    desk = Desk(scratch)
    desk.run("demo")
    desk.run("documents", "2026-01", "GC02", "--out", scratch)
    shutil.copy(scratch / "DTE-2026-01-v1-GC02.pdf", target / "statement.pdf")
    desk.run("pack", "2026-01", "GC02", "--out", target / "pack.zip")
    (target / "public.pem").write_text(desk.run("key").out)
    (target / "log.sqlite.xz").write_bytes(lzma.compress((scratch / "log/log.sqlite").read_bytes()))


def reached(store, number):
    """Each kind of message and each code; none if another release wrote part of the log."""
    found = set()
    for entry in archive.entries_of(store, store.heads()):
        if entry.name == "Decided" and entry.message().rules != number:
            return set()
        found |= {entry.name, *map(bytes.decode, re.findall(rb'"code":"([a-z_]+\.\w+)"', entry.data))}
    return found


def candidates(run, number):
    """Smallest first."""
    for log in sorted({path.resolve() for path in run.rglob("log.sqlite")}, key=lambda path: path.stat().st_size):
        if log.stat().st_size <= LARGEST:
            with suppress(Exception), Market.open(str(log.parent)) as market:  # some tests damage theirs
                yield log.parent, reached(market.state().store, number)


def main(run, target):
    (target / "suite").mkdir(parents=True)
    (target / "defaults.json").write_text(json.dumps(defaults(), indent=0, sort_keys=True) + "\n")
    with tempfile.TemporaryDirectory() as folder:
        the_demo(target, Path(folder))
    logs, covered, kept = dict(candidates(run, int(target.name))), set(), 0
    while new := logs.pop(best := max(logs, key=lambda log: len(logs[log] - covered))) - covered:
        with Market.open(str(best)) as market:
            if market.audit().fault is None:
                test = re.sub(r"^test_|_?\d+$", "", best.parent.name).replace("_", "-").strip("-")
                name = f"suite/{kept:03}-{test}" if kept else "archive"
                archive.write(market.state().store, target / f"{name}.jsonl.gz")
                covered, kept = covered | new, kept + 1
    codes = {name for name in covered if "." in name}
    print(f"{kept} logs reach {len(covered - codes)} kinds of message and {len(codes)} codes")
    print("in none of them:", *sorted(MESSAGES.keys() - covered))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
