import shutil

import pytest

from tests.markets.money import NOV, round_market
from tests.support import Desk


@pytest.fixture(scope="session")
def november(tmp_path_factory):
    """Not to be changed: the round market, with November's statements issued on 5 December."""
    desk = Desk(tmp_path_factory.mktemp("november"))
    desk.load(**round_market())
    desk.run("advance", "2025-12-04")
    desk.settle(NOV)
    return desk


@pytest.fixture
def billed(desk, november):
    """A copy of it."""
    shutil.copytree(november.log, desk.log)
    return desk
