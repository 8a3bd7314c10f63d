"""What a release stored opens in every later one. Each numbered folder was written by that format and never changes.

`log.sqlite.xz` is the demo's log, with a signed statement and its public key. `archive.jsonl.gz` is the scenario
`everything-on`.
"""

import lzma
from pathlib import Path

import pytest

from tests.support import Desk, istmo

FORMATS = sorted(Path(__file__).parent.glob("[0-9]*"))
each_format = pytest.mark.parametrize("stored", FORMATS, ids=lambda folder: folder.name)


@each_format
def test_a_stored_log_replays_backs_its_signed_statement_and_goes_on(stored, tmp_path):
    desk, archive = Desk(tmp_path), tmp_path / "archive.jsonl"
    Path(desk.log).mkdir()
    Path(desk.log, "log.sqlite").write_bytes(lzma.decompress((stored / "log.sqlite.xz").read_bytes()))
    desk.run("archive", archive)
    verdict = istmo("verify", stored / "statement.pdf", "--archive", archive, "--public-key", stored / "public.pem")
    assert "Verified" in verdict.out
    desk.load(readings="meter,end,kwh\nM-GC02,2026-01-15 14:00,77.7")
    assert "2026-01, version 2" in desk.run("settle", "2026-01").out
    assert "Audit passed" in desk.run("audit").out


@each_format
def test_a_stored_archive_restores_and_replays(stored, desk):
    desk.run("restore", stored / "archive.jsonl.gz")
    assert "Audit passed" in desk.run("audit").out
