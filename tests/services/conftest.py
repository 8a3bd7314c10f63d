import shutil

import pytest

from tests.markets.money import NOV, round_market
from tests.markets.parties import Parties
from tests.support import Desk, paper_market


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


@pytest.fixture(scope="session")
def june(tmp_path_factory):
    """The paper market on Monday 7 July, with June issued that day, and two contracts that run on hours."""
    desk = Desk(tmp_path_factory.mktemp("june"))
    desk.load(
        **paper_market(),
        contracts="""contract,kind,seller,buyer,from,capacity_mw,energy_rule,energy_price,node
            S,supply,AGUA,LUZ,2025-07-01,100,schedule,80,CITY
            E,supply,FUEGO,MINA,2025-07-01,,schedule,80,HILLS""",
    )
    desk.run("advance", "2025-07-06")
    desk.run("settle", "2025-06")
    return desk


@pytest.fixture
def parties(june):
    """A copy of it, which must replay whatever a test does."""
    with june.open() as market, market.scratch() as copy:
        yield Parties(copy)
        assert copy.audit().fault is None
