"""Apache Kafka, PostgreSQL and Valkey as plain processes on free loopback ports."""

import base64
import json
import os
import pwd
import secrets
import signal
import socket
import subprocess
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from deploy import programs
from deploy.programs import Missing

HOST = "127.0.0.1"
START_PATIENCE_S = 180
SMALL_JVM = ["-Xmx512m", "-Xss512k", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"]


def free_ports(count: int) -> list[int]:
    """Below the range that the system gives to outgoing connections, so that a restart finds its port free."""
    ports: list[int] = []
    with ExitStack() as held:
        while len(ports) < count:
            port = 15_000 + secrets.randbelow(15_000)
            with suppress(OSError):
                held.enter_context(socket.socket()).bind((HOST, port))
                ports.append(port)
    return ports


def running(folder: Path) -> list[tuple[psutil.Process, int]]:
    """The servers started under `folder`, each with the signal that ends it; never a process that reuses an id."""
    found = []
    for note in folder.glob("*/process.json"):
        pid, born, ending = json.loads(note.read_text())
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(pid)
            if abs(process.create_time() - born) < 2 and process.status() != psutil.STATUS_ZOMBIE:
                found.append((process, ending))
    return found


def stop_all(folder: Path) -> None:
    for process, ending in running(folder):
        with suppress(psutil.NoSuchProcess):
            process.send_signal(ending)
    deadline = time.monotonic() + 10
    while running(folder) and time.monotonic() < deadline:
        time.sleep(0.05)


def _signal(processes: list[psutil.Process], number: int) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


class Server:
    """One process, with its data and its output in `folder`. It can be killed and started again."""

    ready: str
    """What it prints once it takes connections."""
    ending = signal.SIGKILL

    def __init__(self, folder: Path, command: list[str | Path], **options: object) -> None:
        self.folder, self._command, self._options = folder, command, options

    def start(self) -> None:
        with (self.folder / "output.log").open("w") as output:
            self.process = subprocess.Popen(
                self._command, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **self._options
            )
        born = psutil.Process(self.process.pid).create_time()
        (self.folder / "process.json").write_text(json.dumps([self.process.pid, born, self.ending]))

    def wait(self) -> None:
        deadline = time.monotonic() + START_PATIENCE_S
        while self.ready not in (output := (self.folder / "output.log").read_text(errors="replace")):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise Missing(f"{self.folder.name} did not start:\n{output[-2000:]}")
            time.sleep(0.05)

    def kill(self) -> None:
        self.process.send_signal(self.ending)
        self.process.wait()

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """It and its children keep their connections, and answer nothing."""
        first = psutil.Process(self.process.pid)
        first.suspend()
        family = [first, *first.children(recursive=True)]
        try:
            _signal(family, signal.SIGSTOP)
            yield
        finally:
            _signal(family, signal.SIGCONT)

    def _prepare(self, command: list[str | Path]) -> None:
        run = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, **self._options)
        if run.returncode:
            raise Missing(f"{self.folder.name} could not be set up:\n{run.stdout[-1000:]}{run.stderr[-1000:]}")


class Broker(Server):
    ready = "Kafka Server started"

    def __init__(self, folder: Path, properties: dict[str, object], formatting: Sequence[str]) -> None:
        folder.mkdir()
        file = folder / "server.properties"
        file.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
        logging = ["-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-Dorg.slf4j.simpleLogger.showDateTime=true"]
        logging.append("-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info")
        java = [programs.java(), *SMALL_JVM, *logging, "-cp", f"{programs.kafka_jars()}/*"]
        super().__init__(folder, [*java, "kafka.Kafka", file])
        self._prepare([*java, "kafka.tools.StorageTool", "format", f"--config={file}", *formatting])


class Kafka:
    """A KRaft cluster, in which every node is both broker and controller.

    If `relayed`, the nodes advertise the keys of `routes`, and a relay of the caller's must lead each to its value.
    Each of `users` is as `kafka-storage.sh --add-scram` takes it.
    """

    def __init__(
        self,
        folder: Path,
        size: int = 1,
        extra: dict[str, object] | None = None,
        relayed: bool = False,
        users: Sequence[str] = (),
    ) -> None:
        ports = free_ports(4 * size)
        real = ports[: 2 * size]
        shown = ports[2 * size :] if relayed else real
        self.routes = dict(zip(shown, real, strict=True))
        cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        self.address = ",".join(f"{HOST}:{port}" for port in shown[:size])
        shared = {
            "process.roles": "broker,controller",
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "CLIENT",
            "listener.security.protocol.map": "CLIENT:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "controller.quorum.voters": ",".join(f"{n}@{HOST}:{shown[size + n]}" for n in range(size)),
            "log.dirs": "data",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": size,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": size,
            "transaction.state.log.min.isr": min(size, 2),
            "transaction.state.log.num.partitions": size,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "broker.heartbeat.interval.ms": 1000,
            "replica.lag.time.max.ms": 10_000,
            "log.cleaner.dedupe.buffer.size": 4 << 20,
            "log.index.size.max.bytes": 1 << 20,
            "socket.send.buffer.bytes": -1,
            "socket.receive.buffer.bytes": -1,
        }
        self.brokers, formatting = [], [f"--cluster-id={cluster}", *(f"--add-scram={user}" for user in users)]
        for node in range(size):
            listeners = {
                name: f"CLIENT://{HOST}:{at[node]},CONTROLLER://{HOST}:{at[size + node]}"
                for name, at in (("listeners", real), ("advertised.listeners", shown))
            }
            properties = shared | {"node.id": node} | listeners | (extra or {})
            self.brokers.append(Broker(folder / f"kafka-{node}", properties, formatting))


class Postgres(Server):
    ready = "ready to accept connections"
    ending = signal.SIGQUIT  # the quickest stop that takes its children along

    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        install, options = programs.postgres(), {}
        (port,), password = free_ports(1), secrets.token_hex(16)
        (folder / "password").write_text(password)
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")  # PostgreSQL will not run as root
            for path in (folder, *folder.rglob("*")):
                os.chown(path, nobody.pw_uid, nobody.pw_gid)
            options = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        folder.chmod(0o700)
        settings = ["-h", HOST, "-p", str(port), "-k", "", "-c", "fsync=off", "-c", "max_connections=200"]
        super().__init__(folder, [install / "postgres", "-D", "data", *settings], **options)
        account = ["--username=istmo", "--pwfile=password", "--auth=scram-sha-256"]
        self._prepare([install / "initdb", "-D", "data", "--no-sync", "--no-locale", "-E", "UTF8", *account])
        self.address = f"postgresql://istmo:{password}@{HOST}:{port}/postgres"


class Valkey(Server):
    ready = "Ready to accept connections"

    def __init__(self, folder: Path) -> None:
        folder.mkdir(mode=0o700)
        (port,), password = free_ports(1), secrets.token_hex(16)
        (folder / "valkey.conf").write_text(f'bind {HOST}\nport {port}\nrequirepass {password}\nsave ""\n')
        super().__init__(folder, [programs.valkey(), "valkey.conf"])
        self.address = f"redis://:{password}@{HOST}:{port}/0"
