"""Long work moves its bar in steps, and to its end."""

from contextlib import contextmanager

import pytest

from istmo import terminal
from istmo_tables import delimited
from tests.support import paper_market


@pytest.fixture
def bars(monkeypatch):
    """By what is being done: the total, and each step."""
    shown = {}

    @contextmanager
    def progress(doing, total=None):
        _, steps = shown[str(doing)] = total, []
        yield steps.append

    monkeypatch.setattr(terminal, "progress", progress)
    return shown


def test_an_import_an_audit_an_archive_and_a_restore_fill_their_bars(desk, bars, monkeypatch, tmp_path):
    def is_filled(doing, least_steps):
        total, steps = bars.pop(doing)
        return sum(steps) == pytest.approx(total) and sum(step > 0 for step in steps) >= least_steps

    monkeypatch.setattr(delimited, "PAGE_BYTES", 4000)
    desk.load(**paper_market())
    assert is_filled("Reading", 20) and is_filled("Recording", 5)
    desk.run("audit")
    assert is_filled("Replaying", 5)
    desk.run("archive", tmp_path / "log.jsonl")
    assert is_filled("Writing", 3)
    type(desk)(tmp_path / "copy").run("restore", tmp_path / "log.jsonl")
    assert is_filled("Restoring", 3)
