"""A user's mistake gets its cause and the right exit status."""

import subprocess
import sys

import pytest

from tests.support import istmo, paper_market


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["settle", "2025-13"], "not a month"),
        (["advance", "31/01/2026"], "not a date"),
        (["calculate", "tides", "2026"], "is not one of"),
        (["report", "prices", "2026"], "not a date"),
        (["event", "seven"], "not a stream"),
    ],
)
def test_wrong_usage_exits_with_2(desk, args, cause):
    assert cause in desk.run(*args, status=2).err


@pytest.mark.parametrize("args", [["settle", "2025-06"], ["audit"], ["explain", "2025-06", "LUZ"]])
def test_a_log_that_is_not_there_is_named_and_not_made(tmp_path, args):
    assert "there is no log in" in istmo(*args, "--log", tmp_path / "typo", status=1).err
    assert not (tmp_path / "typo").exists()


def test_a_file_that_is_not_a_log_is_left_alone(tmp_path):
    (tmp_path / "log.sqlite").write_text("notes " * 200)
    assert "cannot open the log" in istmo("audit", "--log", tmp_path, status=1).err
    assert (tmp_path / "log.sqlite").read_text() == "notes " * 200


def test_the_clock_does_not_go_past_the_calendar(desk):
    assert "9999-12-31" in desk.run("advance", "9999-12-31", status=2).err


def test_the_clock_does_not_go_back(desk):
    desk.load(participants=paper_market()["participants"])
    desk.run("advance", "2025-06-10")
    assert "2025-06-10" in desk.run("advance", "2025-06-09", status=1).err


def test_help_loads_none_of_the_heavy_libraries():
    probe = "import sys, istmo.main; print({'numpy', 'polars', 'pydantic', 'aiokafka'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True).stdout == "set()\n"
