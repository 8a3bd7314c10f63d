"""Many feeds post readings at once, while a participant asks for its statement.

The gateway is one `istmo serve` on loopback, on a settled month. The readings are the next month's.
"""

import asyncio
import datetime as dt
import os
import random
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from statistics import median, quantiles
from unittest.mock import patch

import httpx
import numpy as np
import psutil

from bench.loads import MONTH, sample
from bench.month import services_running
from bench.timing import ISTMO, Samples, istmo, row
from deploy import stack
from istmo_desk.market import Market
from istmo_exact.calendar import add_months, first_day
from istmo_gateway.access.tokens import issue
from istmo_market.contracts.access import Caller
from istmo_market.metering.meters import METERS, Meter
from istmo_market.metering.readings import readings_in_force

FEEDS, SECONDS, QUERIES_A_SECOND = 50, 15, 20
HOURS_A_REQUEST = {"a day": 24, "an hour": 1}
"""Each shape of load takes a month of its own."""
CPU_TURNS = 3


class Load:
    def __init__(self, month: str, hours: int) -> None:
        self.month, self.hours = month, hours
        self.requests = self.readings = self.wh = 0

    def file(self, meters: list[Meter], turn: int) -> tuple[str, list[int]]:
        """The CSV of a feed's next request, and its kWh."""
        draw = random.Random(f"{meters[0].meter} {turn}")
        first = dt.datetime.combine(first_day(self.month), dt.time()) + dt.timedelta(hours=turn * self.hours)
        ends = {at: str(first + dt.timedelta(minutes=at))[:16] for at in range(5, 60 * self.hours + 1, 5)}
        rows = [(m.meter, ends[at], draw.randrange(50, 100)) for m in meters for at in ends if at % m.minutes == 0]
        return "meter,end,kwh\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows), [kwh for _, _, kwh in rows]

    async def feed(self, client: httpx.AsyncClient, token: str, meters: list[Meter], first: tuple) -> None:
        """Sends its next request as soon as the last is answered."""
        for turn in range(28 * 24 // self.hours):
            if time.perf_counter() > self.began + SECONDS:
                return
            await self.post(client, token, turn, *(self.file(meters, turn) if turn else first))

    async def post(self, client: httpx.AsyncClient, token: str, turn: int, body: str, kwh: list[int]) -> None:
        headers = _bearer(token) | {"Content-Type": "text/csv", "Idempotency-Key": f"{self.month}-{turn}"}
        (await client.post("tables/readings", content=body, headers=headers)).raise_for_status()
        self.requests += 1
        self.readings += len(kwh)
        self.wh += 1000 * sum(kwh)

    async def by_cpu(self, url: str, feeds: dict[str, list[Meter]], process: int) -> tuple[float, float]:
        """Readings and requests for each second of the gateway's CPU, until its database has them. No query is made."""
        closing = httpx.Limits(max_keepalive_connections=0)  # on a busy machine, the server drops idle ones first
        async with httpx.AsyncClient(base_url=f"{url}/api/v1/", timeout=300, limits=closing, trust_env=False) as client:

            async def turns(numbers: range) -> np.ndarray:
                for turn in numbers:
                    await asyncio.gather(*(self.post(client, own, turn, *self.file(feeds[own], turn)) for own in feeds))
                query = {"url": "tables/readings?limit=1", "headers": _bearer(next(iter(feeds)))}
                while (answer := await client.get(**query)).status_code == 503:
                    pass
                answer.raise_for_status()
                return np.array([self.readings, self.requests, sum(psutil.Process(process).cpu_times()[:2])])

            warm = await turns(range(1))
            readings, requests, seconds = await turns(range(1, 1 + CPU_TURNS)) - warm
            return readings / seconds, requests / seconds

    async def run(self, url: str, feeds: dict[str, list[Meter]], token: str) -> list[float]:
        """Queries leave on a schedule, whether or not the last was answered, and are timed from it."""

        async def ask(due: float) -> float:
            (await asking.get(f"statements/{MONTH}/DIS-CENTRO", headers=_bearer(token))).raise_for_status()
            return time.perf_counter() - due

        options = {"base_url": f"{url}/api/v1/", "timeout": 300, "trust_env": False}
        async with httpx.AsyncClient(**options) as feeding, httpx.AsyncClient(**options) as asking:
            ready = [self.feed(feeding, own, meters, self.file(meters, 0)) for own, meters in feeds.items()]
            self.began = time.perf_counter()
            sending, queries = asyncio.gather(*ready), []
            for due in count(time.perf_counter(), 1 / QUERIES_A_SECOND):
                await asyncio.wait([sending], timeout=max(0, due - time.perf_counter()))
                if sending.done() and len(queries) > 1:
                    break
                queries.append(asyncio.create_task(ask(due)))
            await sending
            self.took = time.perf_counter() - self.began
            return await asyncio.gather(*queries)

    def check_none_lost(self, log: str) -> None:
        with Market.open(log) as market:
            blocks = [block.wh for block in readings_in_force(market.state(), self.month)]
        kept = sum(int((wh >= 0).sum()) for wh in blocks), sum(int(wh[wh >= 0].sum()) for wh in blocks)
        if kept != (self.readings, self.wh):
            sys.exit(f"{self.readings:,} readings of {self.wh:,} Wh were acknowledged, and the log holds {kept}")


def embedded(work: Path, runs: int) -> None:
    shutil.rmtree(log := work / "served", ignore_errors=True)
    _settled(work, str(log))
    filled = istmo("database", "--log", log)
    megabytes = sum(path.stat().st_size for path in log.glob("commercial.sqlite*")) / 1e6
    row("the commercial database of a month", f"filled in {Samples.time(filled):.1f} s", "", megabytes, 400, 150, "MB")
    with _serving(str(log)) as (url, process):
        _post(url, str(log), "gateway", process)


def on_kafka(work: Path, runs: int) -> None:
    """The gateway runs from the start, so its memory is that of having followed the whole month."""
    with ExitStack() as made:
        made.callback(stack.remove, folder := stack.new_folder())
        servers = stack.start(folder)
        own = {"ISTMO_POSTGRES": servers.postgres, "ISTMO_REDIS": servers.redis, "ISTMO_CACHE": str(folder / "cache")}
        made.enter_context(patch.dict(os.environ, own))
        log = made.enter_context(services_running(servers.log("bench")))
        url, process = made.enter_context(_serving(log))
        _settled(work, log)
        with Market.open(log) as market:
            token = issue(market, Caller(name="waiter", role="auditor"))
        for table in ("readings", "statements"):  # a query is answered once its table has caught up
            query = {"url": f"{url}/api/v1/tables/{table}?limit=1", "headers": _bearer(token), "timeout": 60}
            next(n for n in range(30) if httpx.get(**query, trust_env=False).is_success)
        row("the gateway's peak memory on Kafka, after a month", "", "", _peak_mib(process), 300, 200, "MiB")
        _post(url, log, "gateway on Kafka", process)
        row("the same, after those posts", "", "", _peak_mib(process), 300, 200, "MiB")


def _settled(work: Path, log: str) -> None:
    istmo("import", sample(work), "--log", log)
    istmo("settle", MONTH, "--log", log)


def _post(url: str, log: str, name: str, process: int) -> None:
    with Market.open(log) as market:
        meters = METERS.rows(market.state())
        shares = [meters[at::FEEDS] for at in range(FEEDS)]
        callers = (Caller(name=f"feed-{n}", role="feed", meters=[m.meter for m in own]) for n, own in enumerate(shares))
        feeds = {issue(market, caller): own for caller, own in zip(callers, shares, strict=True)}
        token = issue(market, Caller(name="asker", role="participant", participant="DIS-CENTRO"))
    rates = []
    for later, (shape, hours) in enumerate(HOURS_A_REQUEST.items(), start=1):
        load = Load(add_months(MONTH, later), hours)
        if Samples.by_cpu:
            times, (readings, requests) = [], asyncio.run(load.by_cpu(url, feeds, process))
        else:
            times = asyncio.run(load.run(url, feeds, token))
            readings, requests = load.readings / load.took, load.requests / load.took
        load.check_none_lost(log)
        rates.append(readings)
        rate = f"{readings:,.0f} readings/s, {requests:.0f} requests/s"
        _row(f"{name}: {len(feeds)} feeds, {shape} a request", rate, f"{load.readings:,} sent, none lost")
        if times:
            p99 = quantiles(times, n=100, method="inclusive")[98]
            detail = f"median {1000 * median(times):.0f} ms, of {len(times)}"
            _row(f"{name}: a statement query meanwhile", f"99th percentile {1000 * p99:.0f} ms", detail)
    row(f"{name}: readings a second in daily posts", "", "those in hourly posts", rates[0] / rates[1], 4, 2, "×")


@contextmanager
def _serving(log: str) -> Iterator[tuple[str, int]]:
    """Its address and its process's id."""
    with subprocess.Popen([ISTMO, "serve", "--port", "0", "--log", log], stderr=subprocess.PIPE, text=True) as process:
        try:
            url = process.stderr.readline().split()[3].rstrip(".")
            httpx.get(f"{url}/api/v1/public/months", timeout=60, trust_env=False).raise_for_status()
            yield url, process.pid
        finally:
            process.terminate()
            print(process.communicate()[1], end="", file=sys.stderr)


def _peak_mib(process: int) -> float:
    """As Linux tells it."""
    return int(Path(f"/proc/{process}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def _bearer(token: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}"}


def _row(name: str, figure: str, detail: str) -> None:
    print(f"| {name} | {figure} | {detail} | | | | |", flush=True)
