"""What a release stored opens in every later one, and replays. `make test-oldest` runs these on other libraries too."""

import datetime as dt
import gzip
import json
import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from istmo_desk.market import Market
from istmo_eventlog import archive
from istmo_eventlog.messages import Worded
from istmo_market.contracts.holidays import national
from tests.formats.stored import ARCHIVES, FORMATS, defaults, of_format_1
from tests.support import Desk, istmo

each_format = pytest.mark.parametrize("stored", FORMATS, ids=lambda folder: folder.name)


def format_of(desk):
    with closing(sqlite3.connect(Path(desk.log, "log.sqlite"))) as file:
        return file.execute("PRAGMA user_version").fetchone()[0]


@each_format
def test_a_stored_log_replays_backs_its_signed_statement_and_goes_on(stored, tmp_path):
    desk, copy = Desk(tmp_path), tmp_path / "archive.jsonl"
    Path(desk.log).mkdir()
    Path(desk.log, "log.sqlite").write_bytes(lzma.decompress((stored / "log.sqlite.xz").read_bytes()))
    desk.run("archive", copy)
    verdict = istmo("verify", stored / "statement.pdf", "--archive", copy, "--public-key", stored / "public.pem")
    assert "Verified" in verdict.out
    assert format_of(desk) == int(stored.name), "reading leaves it open to the release that wrote it"
    desk.load(readings="meter,end,kwh\nM-GC02,2026-01-15 14:00,77.7")
    assert format_of(desk) == 2
    assert "2026-01, version 2" in desk.run("settle", "2026-01").out
    assert "Audit passed" in desk.run("audit").out


@pytest.mark.parametrize("stored", FORMATS[1:], ids=lambda folder: folder.name)
def test_a_stored_pack_is_recomputed(stored):
    assert "to the cent" in istmo("verify", stored / "pack.zip", "--public-key", stored / "public.pem").out


@each_format
def test_a_stored_archive_restores_and_replays(stored, tmp_path):
    desk = Desk(tmp_path)
    desk.run("restore", stored / "archive.jsonl.gz")
    assert "Audit passed" in desk.run("audit").out


@pytest.mark.parametrize("path", ARCHIVES, ids=lambda path: f"{path.parent.name}/{path.name[:60]}")
def test_every_stored_decision_replays(path):
    with Market.from_archive(path) as market:
        verdict = market.audit()
    assert verdict.fault is None
    assert not verdict.variant or path.parent.name == "calendars"


def test_a_stored_message_is_written_again_with_the_same_bytes():
    """A message's size decides how rows are split among events, so no library may write it otherwise."""
    entries = {(e.name, len(e.data).bit_length()): e for path in ARCHIVES for e in archive.read(path)}
    assert len({name for name, _ in entries}) > 250
    for entry in entries.values():
        if not isinstance(message := entry.message(), Worded):
            assert message.to_json() == entry.data, entry.name


@pytest.mark.parametrize(
    ("version", "calendar"), [("0.60", "holidays 0.60 and 0.61"), ("0.62", "holidays 0.62 to 0.66")]
)
def test_a_log_of_format_1_passes_on_the_calendar_that_it_was_decided_on(version, calendar):
    assert calendar in istmo("audit", "--archive", of_format_1(f"calendars/holidays-{version}")).err


def test_the_frozen_calendars_are_those_that_the_holidays_library_gave():
    for name, dates in json.loads(gzip.decompress((FORMATS[0] / "calendars/dates.json.gz").read_bytes())).items():
        frozen = {day for year in range(1900, 2111) for day in national(year, frozenset([name]))}
        assert frozen == set(map(dt.date.fromisoformat, dates)), name


@each_format
def test_no_default_has_changed(stored):
    """The log leaves defaults out, so another default would give old bytes another meaning."""
    found = defaults()
    released = json.loads((stored / "defaults.json").read_bytes())
    assert {name: found.get(name) for name in released} == released
