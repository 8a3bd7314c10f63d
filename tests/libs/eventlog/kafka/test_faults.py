"""A month of the faults that `make chaos` deals by the hundred."""

import pytest

from deploy import stack as launcher
from tests.libs.eventlog.kafka import chaos

PLAN = [
    ["kill", "kill the sender", "pause and take over", "kill a broker", "send an unreadable message"],  # import
    ["kill", "run an older release"],  # settle: first the pricing, then the statements
    ["wipe PostgreSQL", "cut a service off"],  # a correction
    ["send twice", "kill and lose the disk", "fill a disk"],  # settle again
    ["lose a topic of commands"],  # advance
]


@pytest.mark.timeout(900)
@pytest.mark.usefixtures("stack")  # where Kafka cannot be had, it says so
def test_no_fault_loses_a_command_applies_one_twice_forks_a_stream_or_changes_a_statement():
    folder = launcher.new_folder()
    figures = chaos.run(folder, PLAN, seed=3)
    launcher.remove(folder)
    assert all(figures[name] for faults in PLAN for name in faults)
    assert figures["faults while a command ran"] >= 4
    assert figures["repeats ignored"] >= 1
