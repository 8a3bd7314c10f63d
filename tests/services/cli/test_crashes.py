"""The embedded log under SIGKILL and under a second writer."""

import shutil
import subprocess
import sys
from random import Random

import pytest

from istmo_desk.wiring import SERVICES
from istmo_eventlog.embedded import EmbeddedLog
from istmo_eventlog.log import Unavailable
from istmo_eventlog.sqlite import SqliteStore
from istmo_market.contracts.registry import AdvanceClock
from tests.support import Desk, paper_market, write_tables

DIES_AT_A_STATEMENT = """
import os, signal, sqlite3, sys
from istmo.main import run

left, connect = int(sys.argv.pop(1)), sqlite3.connect

def count(statement):
    global left
    if not statement.startswith("SELECT"):
        if left == 0:
            os.kill(os.getpid(), signal.SIGKILL)
        left -= 1

def traced(*args, **options):
    db = connect(*args, **options)
    db.execute("PRAGMA cache_size = 1")  # so that uncommitted pages reach the disk
    db.set_trace_callback(count)
    return db

sqlite3.connect = traced
try:
    run()
finally:
    print(-left - 1, file=sys.stderr)
"""


def run_until(statement, *args):
    """With -1 it runs to its end, and the last line of its errors is how many statements wrote."""
    command = [sys.executable, "-c", DIES_AT_A_STATEMENT, str(statement), *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True)


def results(desk):
    assert "version 1" in desk.run("settle", "2025-06", "--out", desk.folder / "out").out
    desk.run("audit")
    return {path.name: path.read_bytes() for path in (desk.folder / "out").iterdir()}


@pytest.mark.parametrize("victim", ["import", "settle"])
def test_a_command_killed_at_any_write_and_run_again_gives_the_undisturbed_results(tmp_path, victim):
    tables, calm = write_tables(tmp_path / "tables", paper_market()), Desk(tmp_path / "calm")
    args = ["import", tables] if victim == "import" else ["settle", "2025-06"]
    start = tmp_path / "start"
    start.mkdir()
    if victim == "settle":
        Desk(tmp_path, start).run("import", tables)
    shutil.copytree(start, calm.log)
    writes = int(run_until(-1, *args, "--log", calm.log).stderr.splitlines()[-1])
    expected = results(calm)
    for statement in sorted({3, 6, writes - 1, *Random(1).sample(range(writes), 4)}):
        desk = Desk(tmp_path / f"killed-{statement}")
        shutil.copytree(start, desk.log)
        assert run_until(statement, *args, "--log", desk.log).returncode == -9
        desk.run(*args)
        assert results(desk) == expected, f"killed at statement {statement} of {writes}"


def test_two_imports_at_once_take_turns_and_have_one_effect(desk, tmp_path):
    tables, alone = write_tables(tmp_path / "tables", paper_market()), Desk(tmp_path / "alone")
    command = [sys.executable, "-m", "istmo", "import", tables, "--log", desk.log]
    both = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert sorted(run.communicate()[0].split()[0] for run in both) == ["Nothing", "Recorded"]
    alone.run("import", tables)
    assert results(desk) == results(alone)


def test_a_writer_that_has_waited_long_enough_is_refused(tmp_path):
    first, second = (SqliteStore(tmp_path / "log.sqlite", patience_s=0) for _ in range(2))
    with first.transaction(), pytest.raises(Unavailable, match="another process is writing"):
        EmbeddedLog(second, SERVICES).send([AdvanceClock(date="2025-06-01")])
    assert second.heads() == {}
