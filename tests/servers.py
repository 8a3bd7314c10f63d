"""Fixtures that start real Kafka, PostgreSQL and Redis on loopback."""

import fcntl
import json
import os
import subprocess
import sys
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest

from deploy import stack as launcher
from deploy.programs import Missing
from tests.support import unavailable

_FOLDER = "TEST_STACK_FOLDER"


def pytest_configure(config):
    """The first process names the folder, and xdist's workers inherit it."""
    if not hasattr(config, "workerinput"):
        folder = launcher.new_folder()
        config.add_cleanup(lambda: launcher.remove(folder))
        for name in [name for name in os.environ if name.startswith(("ISTMO_KAFKA", "ISTMO_POSTGRES", "ISTMO_REDIS"))]:
            del os.environ[name]  # no test may reach the developer's servers
        os.environ.update({_FOLDER: str(folder), "ISTMO_CACHE": str(folder / "cache"), "ISTMO_PATIENCE_S": "120"})


@pytest.fixture(scope="session")
def stack():
    """`.kafka` (HOST:PORT), `.postgres` and `.redis` (URLs), shared by the whole run: use names of your own."""
    folder = Path(os.environ[_FOLDER])
    with (folder / "stack.json").open("a+") as note:
        fcntl.flock(note, fcntl.LOCK_EX)
        note.seek(0)
        if not (text := note.read()):
            try:
                text = json.dumps(launcher.start(folder))
            except Missing as missing:
                text = json.dumps(str(missing))
            note.write(text)
    found = json.loads(text)
    return unavailable(found) if isinstance(found, str) else launcher.Stack(*found)


def new_market(stack):
    """The address of a market that does not exist yet."""
    return stack.log(f"test-{uuid.uuid4().hex[:12]}")


def start_services(address, output, *arguments, program=(sys.executable, "-m", "istmo"), **settings):
    """A process of `istmo run`, which appends its log to the file `output`."""
    with Path(output).open("a") as file:
        command = [*program, "run", *arguments, "--log", address]
        return subprocess.Popen(command, stdout=file, stderr=file, env=os.environ | settings)


@contextmanager
def services(address, output, *arguments, **settings):
    process = start_services(address, output, *arguments, **settings)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        print(Path(output).read_text()[-4000:])  # pytest shows it when the test fails


@contextmanager
def market_running(stack, folder):
    """The kafka:// address of an empty market, with every service running, in one process."""
    from istmo_desk.market import Market

    address = new_market(stack)
    with services(address, folder / "services.log", "all"):
        Market.open(address, create=True).close()
        yield address


@pytest.fixture
def kafka_market(stack, tmp_path):
    with market_running(stack, tmp_path) as address:
        yield address
