"""`python -m deploy.stack up|down`: the servers that Istmo needs, for development, without Docker."""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from deploy.programs import Missing
from deploy.servers import Kafka, Postgres, Valkey, running, stop_all

NOTES = Path(__file__).parent.parent / ".stack"


class Stack(NamedTuple):
    kafka: str
    """HOST:PORT"""
    postgres: str
    redis: str

    def log(self, market: str) -> str:
        return f"kafka://{self.kafka}/{market}"


def new_folder() -> Path:
    """Outside the checkout, which the user that runs PostgreSQL may be unable to enter."""
    folder = Path(tempfile.mkdtemp(prefix="istmo-stack-"))
    folder.chmod(0o711)
    return folder


def start(folder: Path) -> Stack:
    try:
        kafka = Kafka(folder)
        kafka.brokers[0].start()
        postgres, valkey = Postgres(folder / "postgres"), Valkey(folder / "valkey")
        postgres.start()
        valkey.start()
        for server in (postgres, valkey, *kafka.brokers):
            server.wait()
    except BaseException:
        stop_all(folder)
        raise
    return Stack(kafka.address, postgres.address, valkey.address)


def remove(folder: Path) -> None:
    stop_all(folder)
    shutil.rmtree(folder, ignore_errors=True)


def up() -> None:
    if (NOTES / "env").exists() and running(_folder()):
        count = len(running(_folder()))
        print(f"The stack is already up, with {count} of its 3 servers running; `make stack-down` ends it.")
        sys.exit(count < 3)
    down()
    NOTES.mkdir(mode=0o700)
    folder = new_folder()
    (NOTES / "folder.json").write_text(json.dumps(str(folder)))
    if child := os.fork():
        sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    os.setsid()  # the servers outlive this terminal
    stack = start(folder)
    settings = {"ISTMO_LOG": stack.log("istmo"), "ISTMO_POSTGRES": stack.postgres, "ISTMO_REDIS": stack.redis}
    (NOTES / "env").write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
    print(f"Kafka, PostgreSQL and Valkey are up, with their data and output in {folder}. Next:")
    print("  set -a; . .stack/env; set +a\n  .venv/bin/istmo run all &\n  .venv/bin/istmo status")


def down() -> None:
    if (NOTES / "folder.json").exists():
        remove(_folder())
    shutil.rmtree(NOTES, ignore_errors=True)


def _folder() -> Path:
    return Path(json.loads((NOTES / "folder.json").read_text()))


if __name__ == "__main__":
    try:
        {"up": up, "down": down}[sys.argv[1]]()
    except Missing as missing:
        sys.exit(str(missing))
