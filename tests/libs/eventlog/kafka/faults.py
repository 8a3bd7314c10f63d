"""A cluster of one's own, with a process for each service, and the things that can go wrong with it."""

import asyncio
import itertools
import shutil
import signal
import time
from contextlib import suppress

import asyncpg
from aiokafka.errors import KafkaError

from deploy.servers import Kafka, Postgres, stop_all
from istmo_desk.market import Market
from istmo_desk.wiring import SERVICES
from istmo_eventlog.kafka.link import Link, Lost
from istmo_eventlog.kafka.settings import Address, Settings
from istmo_eventlog.log import Unavailable
from tests.libs.eventlog.kafka import raw
from tests.servers import start_services

STREAMS = [stream for service in SERVICES for stream in service.streams]


class Cluster:
    def __init__(self, folder, brokers, chance):
        self.folder, self.chance, self.garbage = folder, chance, []
        self.instances, self.down, self._link, self._ends = {}, None, None, {}
        self._started, self._numbers = [], itertools.count()
        try:
            self.kafka, self.postgres = Kafka(folder, brokers), Postgres(folder / "postgres")
            self.address = f"kafka://{self.kafka.address}/chaos"
            self.settings = {"ISTMO_POSTGRES": self.postgres.address, "ISTMO_SNAPSHOT_S": "1"}
            self.settings |= {"ISTMO_KAFKA_REPLICATION": str(brokers), "ISTMO_PATIENCE_S": "120"}
            for server in (*self.kafka.brokers, self.postgres):
                server.start()
            for server in (*self.kafka.brokers, self.postgres):
                server.wait()
            self.instances = {service.name: self.start(service.name) for service in SERVICES}
            raw.until(lambda: _succeeds(lambda: Market.open(self.address).close()))
        except BaseException:
            self.close()
            raise

    def start(self, name):
        output = self.folder / f"{name}-{next(self._numbers)}.log"
        process = start_services(self.address, output, name, ISTMO_CACHE=str(self.disk(name)), **self.settings)
        process.output = output
        self._started.append(process)
        return process

    def disk(self, name):
        return self.folder / "disks" / name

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
            process.wait()
        if self._link:
            self._link.close()
        stop_all(self.folder)


def _succeeds(work):
    with suppress(KafkaError, OSError, Unavailable):
        work()
        return True
    return False


def kill(cluster, stream, lose_disk=False):
    name = stream.rpartition(".")[0]
    assert cluster.instances[name].poll() is None, cluster.instances[name].output.read_text()
    cluster.instances[name].kill()
    cluster.instances[name].wait()
    if lose_disk:
        shutil.rmtree(cluster.disk(name), ignore_errors=True)
    cluster.instances[name] = cluster.start(name)


def pause(cluster, stream):
    """The first wakes with whatever it had in hand, after a second has taken over. Then either one is stopped."""
    name = stream.rpartition(".")[0]
    first = cluster.instances[name]
    raw.until(lambda: '"running"' in first.output.read_text(), 300)
    first.send_signal(signal.SIGSTOP)
    second = cluster.start(name)
    raw.until(lambda: '"running"' in second.output.read_text(), 300)
    time.sleep(cluster.chance.random())
    first.send_signal(signal.SIGCONT)
    time.sleep(1.5)
    cluster.instances[name], leaving = cluster.chance.sample([first, second], 2)
    leaving.terminate()
    assert leaving.wait(120) == 0, leaving.output.read_text()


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
        await database.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        await database.close()

    asyncio.run(wipe())
    cluster.postgres.kill()
    kill(cluster, stream, lose_disk=True)
    time.sleep(cluster.chance.random())
    cluster.postgres.start()
    cluster.postgres.wait()


def send_twice(cluster, stream):
    """The newest command of the busy stream, and the oldest readings, which a correction may since have replaced."""

    def again(stream, pick):
        name, _, partition = stream.rpartition(".")
        sent = raw.records(cluster.address, f"{name}.commands", int(partition))
        readable = [body for body in sent if body not in cluster.garbage]
        raw.publish(cluster.address, f"{name}.commands", *pick(readable), partition=int(partition))

    raw.until(lambda: _succeeds(lambda: again(stream, lambda sent: sent[-1:])))
    readings = [s for s in STREAMS if s.startswith("metering.")]
    raw.until(lambda: _succeeds(lambda: [again(s, lambda sent: sent[:2]) for s in readings]))


def send_garbage(cluster, stream):
    name, _, partition = stream.rpartition(".")
    unknown = b'{"id":"%d","type":"istmo.Nothing.v1","time":"","actor":"","data":{}}' % cluster.chance.getrandbits(60)
    cluster.garbage.append(cluster.chance.choice([cluster.chance.randbytes(200), unknown, unknown[:40]]))
    sent, topic, number = cluster.garbage[-1], f"{name}.commands", int(partition)

    def send():
        if sent not in raw.records(cluster.address, topic, number):
            raw.publish(cluster.address, topic, sent, partition=number, enable_idempotence=True)

    raw.until(lambda: _succeeds(send))


FAULTS = {
    "kill": kill,
    "kill and lose the disk": lambda cluster, stream: kill(cluster, stream, lose_disk=True),
    "pause and take over": pause,
    "kill a broker": kill_broker,
    "wipe PostgreSQL": wipe_postgres,
    "send twice": send_twice,
    "send an unreadable message": send_garbage,
}
