"""`make simulate`: holds many seeded markets to the laws, and prints a small market for each law that one breaks.

`python -m tests.simulation.run --seeds 500 --first 1`
"""

import argparse
import csv
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.simulation import clumsy, laws
from tests.simulation.greedy import greedy
from tests.simulation.story import Stopped, opened
from tests.simulation.worlds import MONTHS, world

NEEDED = ("participants", "units", "meters", "parameters", "declarations", "readings", "calendar", "auctions")


def broken(tables, seed, only=None):
    """By law, the first way in which that world breaks it."""

    def check(some, *arguments):
        for law in some:
            if only in (None, law.__name__) and (how := next(iter(law(*arguments)), None)):
                found.setdefault(law.__name__, how)

    found = {}
    try:
        if only not in (law.__name__ for law in laws.OF_A_WORLD):
            with opened(tables, seed) as story:
                story.tell()
                check(laws.OF_A_STORY, story)
                for month in MONTHS:
                    check(laws.OF_A_MONTH, laws.Month(story, month))
        check(laws.OF_A_WORLD, tables, seed)
    except Stopped as stop:
        found[stop.args[0]] = stop.args[1]
    return found


def shrunk(tables, seed, law):
    """Without each table, and then each contract, that the law does not need in order to break."""
    for name in [name for name in tables if name not in NEEDED]:
        if law in broken(trial := tables | {name: []}, seed, law):
            tables = trial
    for row in tables["contracts"]:
        if law in broken(trial := tables | {"contracts": [c for c in tables["contracts"] if c is not row]}, seed, law):
            tables = trial
    return tables


def show(tables):
    for name, rows in tables.items():
        if rows and name not in ("readings", "declarations"):
            print(f"\n{name}")
            columns = dict.fromkeys(column for row in rows for column, value in row.items() if value is not None)
            writer = csv.DictWriter(sys.stdout, columns, extrasaction="ignore", lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)


def lawful(seed):
    return broken(world(seed), seed)


PARTS = {"laws": lawful, "clumsy": clumsy.broken, "greedy": greedy}
"""Each takes a seed, and gives by law the first way in which it is broken."""


def of_seed(parts, seed):
    return {(part, law): how for part in parts for law, how in PARTS[part](seed).items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=500)
    parser.add_argument("--first", type=int, default=1)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--processes", type=int)
    parser.add_argument("--whole", action="store_true", help="name the failing seeds, and shrink nothing")
    options = parser.parse_args()
    seeds, counts, first = range(options.first, options.first + options.seeds), Counter(), {}
    with ProcessPoolExecutor(options.processes) as pool:
        for seed, found in zip(seeds, pool.map(partial(of_seed, options.parts), seeds), strict=True):
            for (part, law), how in found.items():
                print(f"seed {seed}: {part}: {law}: {how}", flush=True)
                counts[law] += 1
                if part == "laws":
                    first.setdefault(law, seed)
    for law, seed in () if options.whole else first.items():
        print(f"\n== A small market that breaks {law}, with the readings and declarations of seed {seed}")
        show(shrunk(world(seed), seed, law))
    print(f"\n{len(seeds)} seeds; broken: {dict(counts) or 'no law'}")
    return bool(counts)


if __name__ == "__main__":
    sys.exit(main())
