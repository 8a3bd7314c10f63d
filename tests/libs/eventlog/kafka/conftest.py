import pytest

from tests.libs.eventlog import toy
from tests.servers import new_market


@pytest.fixture
def address(stack):
    """Of a market for the toy services, which the test starts as it needs them."""
    with toy.in_catalogue():
        yield new_market(stack)
