from tests.simulation.greedy import OPEN_TO_IT, played


def test_no_row_about_a_past_day_moves_a_cent_until_the_operator_accepts_it():
    broken, tally, moved_once_accepted = played(1)
    assert (broken, moved_once_accepted) == ({}, True)
    assert [table.name for table in OPEN_TO_IT if not tally[table.name, "heard"]] == []
