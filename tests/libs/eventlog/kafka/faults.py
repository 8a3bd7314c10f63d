"""A cluster of one's own, with a process for each service, and the things that can go wrong with it."""

import asyncio
import itertools
import re
import resource
import shutil
import signal
import time
from contextlib import suppress

import asyncpg
import httpx
from aiokafka.errors import KafkaError

from deploy.servers import Kafka, Postgres, free_ports, stop_all
from istmo_desk.market import Market
from istmo_desk.wiring import SERVICES
from istmo_eventlog.kafka.link import Link, Lost
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.log import Unavailable
from istmo_eventlog.messages import SetAside, Unreadable
from istmo_eventlog.service import Service
from tests.libs.eventlog.kafka import raw
from tests.libs.eventlog.kafka.forked import Forked
from tests.libs.eventlog.kafka.network import Network
from tests.support import istmo

PATIENCE_S = 400
STREAMS = [stream for service in SERVICES for stream in service.streams]


def as_an_older_release():
    def decide(*_):
        raise Unreadable("this release does not know that version")

    Service.decide = decide


class Cluster:
    def __init__(self, folder, brokers, chance):
        self.folder, self.chance, self.garbage, self.filled = folder, chance, [], 0
        self.instances, self.down, self._link, self._ends, self.sender = {}, None, None, {}, None
        self._started, self._numbers, (self._port,) = [], itertools.count(), free_ports(1)
        self.kafka, self.postgres = Kafka(folder, brokers, relayed=True), Postgres(folder / "postgres")
        self.network = Network(self.kafka.routes)
        try:
            self.address = f"kafka://{self.kafka.address}/chaos"
            self.settings = {"ISTMO_POSTGRES": self.postgres.address, "ISTMO_SESSION_S": "3"}
            self.settings |= {"ISTMO_KAFKA_REPLICATION": str(brokers), "ISTMO_PATIENCE_S": "120"}
            for server in (*self.kafka.brokers, self.postgres):
                server.start()
            for server in (*self.kafka.brokers, self.postgres):
                server.wait()
            self.start_all()
        except BaseException:
            self.close()
            raise

    def start_all(self):
        self.instances = {name: self.start(name) for name in (*(service.name for service in SERVICES), "gateway")}
        raw.until(lambda: succeeds(lambda: Market.open(self.address).close()), PATIENCE_S)

    def start(self, name, before=None):
        words = [name, "--port", str(self._port)] if name == "gateway" else [name]
        return self.run(["run", *words], name, {"ISTMO_CACHE": str(self.disk(name))}, before)

    def run(self, words, name, settings, before=None):
        output = self.folder / f"{name}-{next(self._numbers)}.log"
        process = Forked([*words, "--log", self.address], output, self.settings | settings, before)
        self._started = [*(earlier for earlier in self._started if earlier.wait() is None), process]
        return process

    def disk(self, name):
        return self.folder / "disks" / name

    def database_is_well(self):
        """As the gateway says, or None if it does not answer."""
        with suppress(httpx.HTTPError):
            return httpx.get(f"http://127.0.0.1:{self._port}/healthz", trust_env=False).json()["parts"]["database"]

    def ask(self, question):
        """Of the log, as soon as Kafka answers."""

        def answer():
            with suppress(Unavailable), Market.open(self.address) as market:
                return [question(market.log)]

        return raw.until(answer, PATIENCE_S)[0]

    def await_garbage(self):
        raw.until(lambda: len(self.ask(lambda log: log.state().places(SetAside))) == len(self.garbage), PATIENCE_S)

    def busiest(self):
        """A stream that has been sent a command since the last call, if any."""
        address = Address.parse(self.address)
        self._link = self._link or Link(address, Settings())
        try:
            ends = self._link.ends(address.partition(stream, "commands") for stream in STREAMS)
        except Lost:
            self._link.close()
            self._link = None
            return None
        moved = [s for s in STREAMS if ends[at := address.partition(s, "commands")] != self._ends.get(at)]
        self._ends = ends
        return moved[-1] if moved else None

    def anyone(self):
        return self.chance.choice(STREAMS)

    def heal(self):
        if self.down:
            self.down.start()
            self.down.wait()
            self.down = None

    def close(self):
        for process in self._started:
            process.kill()
        if self._link:
            self._link.close()
        stop_all(self.folder)
        self.network.close()


def succeeds(work):
    with suppress(KafkaError, OSError, Unavailable):
        work()
        return True
    return False


def kill(cluster, stream, lose_disk=False):
    name = stream.rpartition(".")[0]
    assert cluster.instances[name].wait() is None, cluster.instances[name].said()
    cluster.instances[name].kill()
    if lose_disk:
        for folder in cluster.disk(name).glob("*"):
            shutil.rmtree(folder)
    cluster.instances[name] = cluster.start(name)


def pause(cluster, stream):
    """The first wakes with whatever it had in hand, after a second has taken over. Then either one is stopped."""
    name = stream.rpartition(".")[0]
    first = cluster.instances[name]
    raw.until(lambda: '"running"' in first.said(), 300)
    first.send(signal.SIGSTOP)
    second = cluster.start(name)
    raw.until(lambda: '"running"' in second.said(), 300)
    time.sleep(cluster.chance.random())
    first.send(signal.SIGCONT)
    time.sleep(1.5)
    cluster.instances[name], leaving = cluster.chance.sample([first, second], 2)
    leaving.terminate()
    assert leaving.wait(120) == 0, leaving.said()


def kill_broker(cluster, stream):
    """A lone broker is started again at once. One of three stays dead until the next is killed."""
    cluster.heal()
    cluster.down = cluster.chance.choice(cluster.kafka.brokers)
    cluster.down.kill()
    if len(cluster.kafka.brokers) == 1:
        cluster.heal()


def wipe_postgres(cluster, stream):
    async def wipe():
        database = await asyncpg.connect(cluster.postgres.address)
        with suppress(asyncpg.DeadlockDetectedError):  # with the gateway, which is filling it
            await database.execute("DROP SCHEMA IF EXISTS istmo_chaos CASCADE")
        await database.close()

    asyncio.run(wipe())
    cluster.postgres.kill()
    time.sleep(cluster.chance.random())
    cluster.postgres.start()
    cluster.postgres.wait()


def freeze_postgres(cluster, stream):
    raw.until(cluster.database_is_well, PATIENCE_S)
    with cluster.postgres.frozen():
        raw.until(lambda: cluster.database_is_well() is False, PATIENCE_S)


def kill_sender(cluster, stream):
    cluster.sender.kill()


def run_older_release(cluster, stream):
    """It takes the stream, and can decide nothing. Then the right one starts beside it."""
    name = stream.rpartition(".")[0]
    cluster.instances[name].terminate()
    older = cluster.start(name, as_an_older_release)
    raw.until(lambda: re.search('"(running|stuck)"', older.said()), PATIENCE_S)
    time.sleep(cluster.chance.random())
    cluster.instances[name] = newer = cluster.start(name)
    raw.until(lambda: re.search('"(running|standby)"', newer.said()), PATIENCE_S)
    older.terminate()


def cut_off_service(cluster, stream):
    """For less or more than the group waits for it."""
    with cluster.network.cut_off(cluster.instances[stream.rpartition(".")[0]]):
        time.sleep(cluster.chance.uniform(1, 6))


def cut_off_broker(cluster, stream):
    with cluster.network.cut_off(cluster.chance.choice(cluster.kafka.brokers).process):
        time.sleep(cluster.chance.uniform(1, 12))


def fill_disk(cluster, stream):
    """Its files may not grow past the size of its output. One that meets that ends, and is started again with room."""
    name = stream.rpartition(".")[0]
    service = cluster.instances[name]
    raw.until(lambda: '"running"' in service.said(), PATIENCE_S)
    resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (service.output.stat().st_size + 16_000,) * 2)
    cluster.filled += service.wait(3) == 1
    service.kill()
    assert "sqlite3" not in service.said(), "a full disk is no cause for a traceback"
    cluster.instances[name] = cluster.start(name)


def lose_commands(cluster, stream):
    """Whoever sent those that were waiting sends them again."""
    cluster.await_garbage()
    topic = f"{stream.rpartition('.')[0]}.commands"
    raw.until(lambda: succeeds(lambda: raw.administer(cluster.address, lambda a: a.delete_topics([f"chaos.{topic}"]))))
    time.sleep(1)
    raw.until(lambda: succeeds(lambda: raw.records(cluster.address, topic)), PATIENCE_S)


def lose_events(cluster, stream):
    """The service stops and keeps its copy. Then the operator follows the manual."""
    name = stream.rpartition(".")[0]
    cluster.heal()
    cluster.await_garbage()
    raw.until(lambda: '"running"' in cluster.instances[name].said(), PATIENCE_S)
    raw.until(lambda: succeeds(lambda: raw.delete_topics(cluster.address, f"{name}.events")))
    assert cluster.instances[name].wait(PATIENCE_S) == 1
    assert "history is lost" in cluster.instances[name].said()
    for process in (cluster.sender, *cluster.instances.values()):
        process.kill()
    istmo("salvage", cluster.folder / "salvaged.jsonl", *(cluster.folder / "disks").iterdir(), "--log", cluster.address)
    raw.until(lambda: succeeds(lambda: raw.delete_market(cluster.address)))
    istmo("restore", cluster.folder / "salvaged.jsonl", "--log", cluster.address)
    cluster.start_all()


def send_twice(cluster, stream):
    """The newest command of the busy stream, and the oldest readings, which a correction may since have replaced."""

    def again(stream, pick):
        name, _, partition = stream.rpartition(".")
        sent = raw.records(cluster.address, f"{name}.commands", int(partition))
        readable = [body for body in sent if body not in cluster.garbage]
        raw.publish(cluster.address, f"{name}.commands", *pick(readable), partition=int(partition))

    raw.until(lambda: succeeds(lambda: again(stream, lambda sent: sent[-1:])))
    readings = [s for s in STREAMS if s.startswith("metering.")]
    raw.until(lambda: succeeds(lambda: [again(s, lambda sent: sent[:2]) for s in readings]))


def send_garbage(cluster, stream):
    name, _, partition = stream.rpartition(".")
    unknown = b'{"id":"%d","type":"istmo.Nothing.v1","time":"","actor":"","data":{}}' % cluster.chance.getrandbits(60)
    cluster.garbage.append(cluster.chance.choice([cluster.chance.randbytes(200), unknown, unknown[:40]]))
    sent, topic, number = cluster.garbage[-1], f"{name}.commands", int(partition)

    def send():
        if sent not in raw.records(cluster.address, topic, number):
            raw.publish(cluster.address, topic, sent, partition=number, enable_idempotence=True)

    raw.until(lambda: succeeds(send))


FAULTS = {
    "kill": (kill, 20),
    "kill and lose the disk": (lambda cluster, stream: kill(cluster, stream, lose_disk=True), 12),
    "kill the sender": (kill_sender, 12),
    "pause and take over": (pause, 4),
    "run an older release": (run_older_release, 4),
    "kill a broker": (kill_broker, 3),
    "wipe PostgreSQL": (wipe_postgres, 3),
    "freeze PostgreSQL": (freeze_postgres, 2),
    "send twice": (send_twice, 12),
    "send an unreadable message": (send_garbage, 12),
    "lose a topic of commands": (lose_commands, 1.5),
    "lose a topic of events": (lose_events, 0.5),
    "cut a service off": (cut_off_service, 6),
    "cut a broker off": (cut_off_broker, 3),
    "fill a disk": (fill_disk, 5),
}
"""Each with its share of a hundred."""
