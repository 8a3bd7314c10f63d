"""Takes a market through months of work while faults are dealt to it, and compares it with an undisturbed one.

`python -m tests.libs.eventlog.kafka.chaos --faults 500 --brokers 3 --seed 1`. The seed fixes the faults, their
order and their delays; where each one lands in a transaction is up to the machine.
"""

import argparse
import json
import math
import os
import random
import time
from collections import Counter
from contextlib import closing
from functools import partial

from deploy import stack
from istmo_desk.market import Market
from istmo_desk.wiring import SERVICES
from istmo_eventlog.archive import broken_link, entries_of
from istmo_eventlog.envelope import Entry
from istmo_eventlog.messages import CATALOGUE, Event
from istmo_eventlog.store import Head
from istmo_exact.calendar import days_of
from tests.libs.eventlog.kafka import raw
from tests.libs.eventlog.kafka.faults import FAULTS, PATIENCE_S, Cluster, succeeds
from tests.support import istmo

EACH_MONTH = (9, 4, 2, 4, 1)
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


def run(folder, plan, brokers=1, seed=1, tell=lambda text: None, minutes=math.inf):
    """`plan` has, for each step, the names of its faults. Returns the figures; any failure is an AssertionError."""
    chance, figures, calm = random.Random(seed), Counter(), folder / "calm"
    months = [f"{2025 + n // 12}-{n % 12 + 1:02}" for n in range(-(-len(plan) // len(EACH_MONTH)))]
    steps = (step for month in months for step in months_work(folder, month))
    until = time.monotonic() + 60 * minutes
    with closing(Cluster(folder, brokers, chance)) as cluster:
        for faults, step in zip(plan, steps, strict=False):
            istmo(*(str(word).format(calm) for word in step), "--log", calm / "log")
            words = [str(word).format(folder / "shaken") for word in step]
            _disturb(cluster, words, faults, figures)
            tell(f"{time.strftime('%X')} {figures['faults']:4} {step[0]}: {', '.join(faults)}")
            if time.monotonic() > until:
                break
        cluster.heal()
        figures |= _check(cluster, folder, calm)
    return figures


def _disturb(cluster, words, faults, figures):
    """The command runs as a user's would. One that is killed, or gives up on an absent server, is run again.

    Half the time that a dead sender has left a submission unfinished, `istmo finish` is run instead.
    """

    def start(words):
        cluster.sender = cluster.run(words, "sender", {"ISTMO_CACHE": str(cluster.folder / "sender")})

    def start_again():
        said, excuses = cluster.sender.said(), ("not running", "has stopped, since", "cannot use Kafka")
        assert "Traceback" not in said and (cluster.sender.wait() == -9 or any(e in said for e in excuses)), said
        cut_short = [one for one in cluster.ask(lambda log: log.unfinished()) if _is_kept(cluster, one)]
        finishing = bool(cut_short) and cluster.chance.random() < 0.5
        figures.update({"commands run again": 1, "found cut short": bool(cut_short), "ended by finish": finishing})
        assert figures["commands run again"] < 10 + figures["faults"], said
        start(["finish"] if finishing else words)

    def victim():
        return cluster.busiest() or (cluster.sender.wait() is not None and cluster.anyone())

    cluster.busiest()
    start(words)
    for name in faults:
        if cluster.sender.wait():
            start_again()
        stream = raw.until(victim, 600)
        time.sleep(cluster.chance.random() ** 3 / 5)
        figures.update({name: 1, "faults": 1, "faults while a command ran": cluster.sender.wait() is None})
        FAULTS[name][0](cluster, stream)
    while (status := cluster.sender.wait(900)) != 0:
        assert status is not None, f"{words} hangs: {cluster.sender.said()}"
        start_again()


def _is_kept(cluster, submission):
    """Not after a restore, which brings the events alone."""
    sent = []
    raw.until(lambda: succeeds(lambda: sent.extend(raw.records(cluster.address, "submissions"))))
    return any(submission.manifest.batch.encode() in body[:100] for body in sent)


def _check(cluster, folder, calm):
    address, figures = cluster.address, Counter()
    shaken = {path.relative_to(folder / "shaken"): path.read_bytes() for path in (folder / "shaken").glob("*/*")}
    assert shaken and shaken == {path.relative_to(calm): path.read_bytes() for path in calm.glob("20*/*")}
    raw.until(lambda: cluster.ask(_is_caught_up), PATIENCE_S)
    raw.until(cluster.database_is_well, PATIENCE_S)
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
    return figures + Counter({"result files the same": len(shaken), "stopped by a full disk": cluster.filled})


def _is_caught_up(log):
    assert not log.unfinished()
    return all(row.state == "running" and not row.commands_waiting + row.events_waiting for row in log.status())


def _facts(entries):
    """The market's own events. A command that is run again leaves its bookkeeping, and must leave nothing else."""
    kept = (e for e in entries if issubclass(CATALOGUE[e.name], Event) and CATALOGUE[e.name].service != "*")
    return Counter((e.stream, e.name, e.subject) for e in kept if e.name != "SubmissionOpened")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("--faults", 500), ("--brokers", 3), ("--seed", 1), ("--minutes", math.inf)):
        parser.add_argument(name, type=int, default=default)
    asked = parser.parse_args()
    began, folder = time.monotonic(), stack.new_folder()
    chance, months = random.Random(asked.seed), -(-asked.faults // sum(EACH_MONTH))
    weights = [share for _, share in FAULTS.values()]
    plan = [chance.choices(list(FAULTS), weights, k=count) for count in EACH_MONTH * months]
    os.environ |= {"ISTMO_CACHE": str(folder / "cache"), "ISTMO_PATIENCE_S": "120"}
    print(f"Working in {folder}, which is kept if the run fails.", flush=True)
    tell = partial(print, flush=True)
    figures = run(folder, plan, asked.brokers, asked.seed, tell, asked.minutes)
    stack.remove(folder)
    print(f"\nPassed with seed {asked.seed} on {asked.brokers} broker(s), in {time.monotonic() - began:.0f} s:")
    for name, count in figures.items():
        print(f"{count:8,}  {name}")


if __name__ == "__main__":
    main()
