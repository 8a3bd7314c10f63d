import pytest

from tests.simulation.run import lawful


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_market_with_every_mechanism_on_breaks_no_law(seed):
    assert lawful(seed) == {}
