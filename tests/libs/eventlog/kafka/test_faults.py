"""One of each fault that `make chaos` deals by the hundred."""

import pytest

from deploy import stack as launcher
from tests.libs.eventlog.kafka import chaos
from tests.libs.eventlog.kafka.faults import FAULTS

PLAN = [
    ["kill", "pause and take over", "kill a broker", "send an unreadable message"],  # import
    ["kill", "kill"],  # settle: first the pricing, then the statements
    ["wipe PostgreSQL"],  # a correction
    ["send twice", "kill and lose the disk"],  # settle again
    [],  # advance
]


@pytest.mark.timeout(900)
@pytest.mark.usefixtures("stack")  # where Kafka cannot be had, it says so
def test_no_fault_loses_a_command_applies_one_twice_forks_a_stream_or_changes_a_statement():
    folder = launcher.new_folder()
    figures = chaos.run(folder, PLAN, seed=3)
    launcher.remove(folder)
    assert all(figures[name] for name in FAULTS)
    assert figures["faults while a command ran"] >= 4
    assert figures["repeats ignored"] >= 1
