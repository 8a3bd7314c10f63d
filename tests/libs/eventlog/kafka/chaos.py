"""Takes a market through months of work while faults are dealt to it, and compares it with an undisturbed one.

`python -m tests.libs.eventlog.kafka.chaos --faults 200 --brokers 1 --seed 1`. The seed fixes the faults, their
order and their delays; where each one lands in a transaction is up to the machine.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from deploy import stack
from istmo_desk.market import Market
from istmo_desk.wiring import SERVICES
from istmo_eventlog.archive import broken_link, entries_of
from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import CATALOGUE, Event
from istmo_eventlog.store import Head
from istmo_exact.calendar import days_of
from tests.libs.eventlog.kafka import raw
from tests.libs.eventlog.kafka.faults import FAULTS, Cluster
from tests.support import istmo

EACH_MONTH = (4, 2, 1, 2, 1)
"""How many faults each of a month's steps gets."""


def months_work(folder, month):
    """The correction makes old commands dangerous: deciding the first readings again would undo it."""
    tables, correction = folder / f"tables-{month}", folder / f"correction-{month}" / "readings.csv"
    istmo("sample", tables, "--month", month)
    header, first = (tables / "readings.csv").read_text().splitlines()[:2]
    meter, end, kwh, source = first.split(",")
    correction.parent.mkdir()
    correction.write_text(f"{header}\n{meter},{end},{int(kwh.partition('.')[0]) + 500},{source}\n")
    settle = [["settle", month, "--out", f"{{}}/{month}-v{version}"] for version in (1, 2)]
    return [["import", tables], settle[0], ["import", correction], settle[1], ["advance", days_of(month)[-1]]]


def run(folder, plan, brokers=1, seed=1, tell=lambda text: None):
    """`plan` has, for each step, the names of its faults. Returns the figures; any failure is an AssertionError."""
    chance, figures, calm = random.Random(seed), Counter(), folder / "calm"
    months = [f"{2025 + n // 12}-{n % 12 + 1:02}" for n in range(-(-len(plan) // len(EACH_MONTH)))]
    steps = (step for month in months for step in months_work(folder, month))
    with closing(Cluster(folder, brokers, chance)) as cluster:
        for faults, step in zip(plan, steps, strict=False):
            istmo(*(str(word).format(calm) for word in step), "--log", calm / "log")
            words = [str(word).format(folder / "shaken") for word in step]
            _disturb(cluster, [*words, "--log", cluster.address], faults, figures)
            tell(f"{' '.join(words[:2]).replace(str(folder) + '/', '')}: {', '.join(faults)}")
        cluster.heal()
        figures |= _check(cluster, folder, calm)
    return figures


def _disturb(cluster, words, faults, figures):
    """The command runs as a user's would. One that gives up on an absent server says so, and is run again."""

    def start():
        command = [sys.executable, "-m", "istmo", *words]
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors, env=os.environ | cluster.settings)

    with (cluster.folder / "client.log").open("w+") as errors:
        cluster.busiest()
        client = start()
        try:
            for name in faults:
                victim = raw.until(lambda: cluster.busiest() or (client.poll() is not None and cluster.anyone()), 600)
                time.sleep(cluster.chance.random() ** 3 / 5)
                figures.update({name: 1, "faults": 1, "faults while a command ran": client.poll() is None})
                FAULTS[name](cluster, victim)
            while client.wait(600):
                said = Path(errors.name).read_text()
                assert "Traceback" not in said and ("is not running" in said or "cannot use Kafka" in said), said
                figures["commands run again"] += 1
                assert figures["commands run again"] < 10 + figures["faults"], said
                client = start()
        finally:
            client.kill()


def _check(cluster, folder, calm):
    address, figures = cluster.address, Counter()
    shaken = {path.relative_to(folder / "shaken"): path.read_bytes() for path in (folder / "shaken").glob("*/*")}
    assert shaken and shaken == {path.relative_to(calm): path.read_bytes() for path in calm.glob("20*/*")}
    raw.until(lambda: _caught_up(address))
    facts, aside = Counter(), 0
    for service in SERVICES:
        for partition in range(service.partitions):
            head, causes = Head(), Counter()
            for entry in map(Entry.read, raw.records(address, f"{service.name}.events", partition)):
                assert not broken_link(head, entry), f"{entry.stream} forks at {entry.ref}"
                head = Head(entry.seq, entry.hash)
                causes[entry.attributes["cause"]] += entry.name == "Decided"
                aside += entry.name == "SetAside"
                facts += _facts([entry])
            sent = raw.records(address, f"{service.name}.commands", partition)
            ids = [json.loads(body)["id"] for body in sent if body not in cluster.garbage]
            assert set(causes.values()) <= {1}, "something was decided twice"
            assert set(ids) <= causes.keys(), "a command that Kafka took was never decided"
            figures.update({"commands": len(set(ids)), "repeats ignored": len(ids) - len(set(ids))})
            figures.update({"decisions": len(causes), "events": head.seq})
    assert aside == len(cluster.garbage), "each unreadable message, and nothing else, is set aside once"
    with Market.open(str(calm / "log")) as market:
        store = market.state().store
        expected = _facts(entries_of(store, store.heads()))
    assert facts == expected, f"extra: {facts - expected}; missing: {expected - facts}"
    assert "Audit passed" in istmo("audit", "--log", address).out
    return figures + Counter({"result files the same": len(shaken)})


def _caught_up(address):
    with Market.open(address) as market:
        return all(row.state == "running" and not any(row[-2:]) for row in market.log.status())


def _facts(entries):
    """The market's own events. A command that is run again leaves its bookkeeping, and must leave nothing else."""
    kept = (e for e in entries if issubclass(CATALOGUE[e.name], Event) and CATALOGUE[e.name].service != "*")
    return Counter((entry.stream, entry.name, entry.subject) for entry in kept)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("--faults", 200), ("--brokers", 1), ("--seed", 1)):
        parser.add_argument(name, type=int, default=default)
    asked, began, folder = parser.parse_args(), time.monotonic(), stack.new_folder()
    chance, months = random.Random(asked.seed), -(-asked.faults // sum(EACH_MONTH))
    weights = [{"kill": 4, "kill and lose the disk": 2}.get(name, 1) for name in FAULTS]
    plan = [chance.choices(list(FAULTS), weights, k=count) for count in EACH_MONTH * months]
    os.environ["ISTMO_CACHE"] = str(folder / "cache")
    print(f"Working in {folder}, which is kept if the run fails.", flush=True)
    figures = run(folder, plan, asked.brokers, asked.seed, lambda text: print(text, flush=True))
    stack.remove(folder)
    print(f"\nPassed with seed {asked.seed} on {asked.brokers} broker(s), in {time.monotonic() - began:.0f} s:")
    for name, count in figures.items():
        print(f"{count:8,}  {name}")


if __name__ == "__main__":
    main()
