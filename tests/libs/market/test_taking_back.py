"""Every table can withdraw a row and restore an earlier one, from its declaration alone."""

from istmo_market.catalogue import TABLES
from tests.support import paper_market

PARAMETERS, DECLARATIONS = TABLES["parameters"], TABLES["declarations"]


def test_a_withdrawn_row_is_gone_and_a_restored_one_is_back(desk):
    desk.load(**paper_market())
    with desk.open() as market:
        (cap,) = PARAMETERS.keyed(market.state())["max_capacity_price", None]
        assert [outcome.changes for outcome in market.send(PARAMETERS.take_backs([cap]))] == [1]
        assert ("max_capacity_price", None) not in PARAMETERS.keyed(market.state())
        assert [outcome.changes for outcome in market.send(PARAMETERS.take_backs([cap]))] == [0]
        market.send(PARAMETERS.take_backs(restored=[cap]))
        assert PARAMETERS.keyed(market.state())["max_capacity_price", None] == (cap,)


def test_the_days_row_stands_again_once_an_hours_row_is_withdrawn(desk):
    desk.load(**paper_market())
    desk.load(declarations="date,hour,unit,available_mw,cost\n2025-06-01,2,GAS,100,800")
    with desk.open() as market:
        assert DECLARATIONS.hourly(market.state(), "2025-06", ["GAS"])["cost"][0, 1] == 800_0000
        market.send(DECLARATIONS.take_backs(row for row in DECLARATIONS.rows(market.state(), "2025-06") if row.hour))
        assert set(DECLARATIONS.hourly(market.state(), "2025-06", ["GAS"])["cost"][0].tolist()) == {100_0000}
