"""One seed of `make simulate ARGS="--parts clumsy"`."""

from tests.simulation.clumsy import broken


def test_slips_that_are_taken_back_leave_every_total_as_it_was():
    diary = []
    assert broken(1, diary) == {}
    assert {"undo", "correct"} <= {step.split()[0] for step in diary}
