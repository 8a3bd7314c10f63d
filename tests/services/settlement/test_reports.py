"""The monthly market report, and the market monitors' screens (RC 5.3.1.6, 5.3.1.7, 15.2)."""

import pytest

from istmo_gateway.access.permissions import Permissions
from istmo_market.contracts.access import Caller
from tests.markets.yearly import MONTH, operated, prepared, shown
from tests.services.settlement.test_regional import RESULTS
from tests.services.settlement.test_regional import market as interconnected
from tests.support import Desk


@pytest.fixture(scope="module")
def june(tmp_path_factory):
    """The paper market, in which GAS sets 100 USD/MWh, but for two days.

    On the 10th GAS is out in hour 19, and OIL generates 50 MWh: the second failure unit sets 800.
    On the 20th GAS asks 200 and OIL 240, so GAS sets 200 all day.
    """

    def when_out(mwh, usual):
        return lambda day, hour: mwh if (day.day, hour) == (10, 19) else usual

    desk = Desk(tmp_path_factory.mktemp("june"))
    desk.load(**operated(gas=when_out(0, 70), oil=when_out(50, 0), rio=when_out(150, 130)))
    desk.run("calculate", "long-term-reserve", "2026")
    desk.load(
        declarations="""date,hour,unit,available_mw,cost
            2026-06-10,19,GAS,0,100
            2026-06-20,,GAS,100,200
            2026-06-20,,OIL,50,240""",
        capacity_breaches="date,participant,commitment,unit,mw\n2026-06-10,FUEGO,long_term_reserve,GAS,58.8",
        service_breaches="date,hour,unit,service\n2026-06-11,3,OIL,system\n2026-06-11,4,OIL,system",
    )
    assert sum(desk.settle(MONTH).values()) == 0
    desk.load(declarations="date,unit,available_mw,cost\n2026-06-25,RIO,150,95")  # after the statements: it is left out
    yield desk
    desk.run("audit")


def figures(desk, section):
    return shown(desk.run("report", "market", MONTH), "figure participant unit value", section=section)


def test_the_market_report_gives_the_months_prices_energy_and_money(june):
    assert figures(june, "prices") == [
        "lowest - - 100",
        "mean - - 104.3056",  # (695 × 100 + 24 × 200 + 800) / 720 = 75,100 / 720
        "mean by withdrawal - - 104.3056",
        "highest - - 800",
        "set by FUEGO GAS 719",
        "set by - failure_2 1",
    ]
    assert figures(june, "energy") == [
        "hydro generation - - 93620",  # 130 × 720 + 20
        "thermal generation - - 50380",
        "injection - - 144000",
        "withdrawal - - 141120",
        "losses - - 2880",
        "bought on the spot market - - 69120",  # (47 + 49) × 720
        "rationing - - 0",
        "peak injection - - 200",
        "losses at the peak - - 2.04",  # 4 / 196
    ]
    # 96, 100 and 4 MWh an hour, × 75,100. FUEGO pays 58.8 × 6,000 + 108.8 × 300.
    assert set(figures(june, "money")) >= {
        "spot paid - - 7209600",
        "spot received - - 7510000",
        "losses paid - - 300400",
        "long_term_reserve paid - - 385440",
    }
    assert figures(june, "contracts")[:4] == [
        "in force - - 1",
        "energy - - 72000",
        "paid for energy - - 5040000",
        "paid for capacity - - 1120000",
    ]
    assert figures(june, "long-term reserve") == ["price - - 6", "provided FUEGO - 108.8"]


def test_the_market_report_gives_unavailability_and_breaches_by_unit_and_producer(june):
    # 100 MWh of GAS's 72,000, and of FUEGO's 108,000.
    assert figures(june, "unavailability")[2:] == [
        "unavailable FUEGO - 0.09",
        "unavailable FUEGO GAS 0.14",
        "unavailable FUEGO OIL 0",
    ]
    assert figures(june, "breaches") == [
        "long-term reserve FUEGO - 1",
        "system services FUEGO - 2",
        "long-term reserve FUEGO GAS 1",
        "system services FUEGO OIL 2",
    ]
    run = june.run("report", "unavailability", MONTH)
    assert shown(run, "effective_mwh unavailable_mwh long_term_reserve_breach_days", unit="GAS") == ["72000 100 1"]


def test_concentration_is_the_sum_of_the_squared_shares(june):
    run = june.run("report", "concentration", MONTH)
    assert shown(run, "measure hhi", participant="") == [
        "effective capacity 5000",
        "available capacity 5000",
        "generation 5451",  # 65.014² + 34.986² = 4,226.8 + 1,224.0
        "contract sales 10000",
    ]
    assert shown(run, "participant share_percent", measure="generation")[1:] == ["AGUA 65.01", "FUEGO 34.99"]


def test_a_supplier_is_pivotal_when_the_others_cannot_meet_the_requirement(june):
    columns = "participant pivotal_hours lowest_residual_supply most_needed_mw price_setting_hours"
    # Of 220 MW, the others have 150; and without AGUA, 50 while GAS is out.
    assert shown(june.run("report", "pivotal-suppliers", MONTH), columns) == [
        "AGUA 720 0.2273 150 0",
        "FUEGO 720 0.6818 70 719",
    ]


def test_a_supplier_that_the_others_can_just_replace_is_not_pivotal(desk):
    tables = operated()
    tables["units"] = tables["units"].replace("hydro,150", "hydro,220")
    tables["declarations"] = tables["declarations"].replace("RIO,150", "RIO,220")
    desk.load(**tables)
    desk.settle(MONTH)
    run = desk.run("report", "pivotal-suppliers", MONTH)
    assert shown(run, "pivotal_hours lowest_residual_supply", participant="FUEGO") == ["0 1"]


def test_unusual_prices_are_listed_with_what_points_to_their_cause(june):
    run = june.run("report", "unusual-prices", MONTH)
    columns = "why price usual_price gap_percent set_by available_mw thermal_unavailable_mw"
    assert shown(run, f"hour {columns}", date="2026-06-10") == ["19 failure 800 100 700 failure_2 200 100"]
    assert shown(run, columns, date="2026-06-20") == ["high 200 100 100 GAS 300 0"] * 24
    assert len(run.rows) == 25


def test_costs_far_from_a_units_median_are_listed(june):
    columns = "date unit cost usual_cost gap_percent hours price_setting_hours moved_with"
    assert shown(june.run("report", "unusual-costs", MONTH), columns) == [
        "2026-06-20 GAS 200 100 100 24 24 0",
        "2026-06-20 OIL 240 180 33.33 24 0 0",
    ]


def test_capacity_that_stayed_out_while_the_price_passed_its_usual_cost_is_listed(june):
    columns = "unit hours unavailable_mwh priced_out_mwh idle_mwh margin_forgone"
    assert shown(june.run("report", "withheld-capacity", MONTH), columns) == [
        "GAS 1 100 0 0 70000",  # 100 MWh × (800 − 100)
        "OIL 24 0 1200 0 24000",  # 50 MW × 24 h × (200 − 180)
    ]


def test_owners_that_move_together_low_prices_and_idle_units_are_listed(desk):
    desk.load(**operated())
    desk.load(
        declarations="""date,hour,unit,available_mw,cost,reserve_mw
            2026-06-05,1,RIO,150,20,20
            2026-06-05,1,GAS,100,49,0
            2026-06-06,1,GAS,100,50,0
            2026-06-07,1,GAS,100,125,0
            2026-06-08,1,RIO,150,30,5"""
    )
    desk.settle(MONTH)
    # A price of 50 is exactly 50% from 100, and a cost of 125 exactly 25%.
    assert shown(desk.run("report", "unusual-prices", MONTH), "date why gap_percent") == ["2026-06-05 low -51"]
    costs = shown(desk.run("report", "unusual-costs", MONTH), "date unit moved_with")
    assert costs == ["2026-06-05 GAS 1", "2026-06-05 RIO 1", "2026-06-06 GAS 0"]
    # On the 8th RIO neither generates 150 − 130 − 5 = 15 MW nor holds them as reserve, at a margin of 70.
    assert shown(desk.run("report", "withheld-capacity", MONTH), "unit idle_mwh margin_forgone") == ["RIO 15 1050"]


def test_the_market_report_gives_the_scheduled_imports_and_exports(desk):
    trades = ["1,A,,import,operator,,10,138,2", "2,B,,export,emergency,,4,142,0"]
    results = "\n".join([f"date,{RESULTS}", *(f"2025-06-01,final,{trade}" for trade in trades)])
    desk.load(**interconnected(), regional_results=results)
    desk.settle("2025-06")
    energy = shown(desk.run("report", "market", "2025-06"), "figure value", section="energy")
    assert energy[2:4] == ["scheduled imports 10", "scheduled exports 4"]


@pytest.mark.parametrize("name", ["market", "concentration", "unusual-prices", "unavailability"])
def test_a_month_with_nothing_to_report_is_refused(june, name):
    assert "2026-07" in june.run("report", name, "2026-07", status=1).err


def test_the_regulation_report_gathers_the_quarters_notes_criteria_and_exceptions(desk):
    desk.load(**prepared())
    desk.load(
        regulation_notes="""date,note,kind,text,participant
            2026-04-01,N1,conflict,It disputes its losses,MINA
            2026-06-30,N2,problem,Late readings,
            2026-07-01,N3,problem,Of the next quarter,""",
        parameters="name,value,from\nreliability_reserve_percent,12,2026-05-01",
        obligation_rulings="participant,from,to,justified,reason\nLUZ,2026-01-01,2026-04-01,yes,No offers",
    )
    assert shown(desk.run("report", "regulation", "2026-05"), "kind participant text") == [
        "criterion - reliability_reserve_percent becomes 12, from 10",
        "problem - Late readings",
        "conflict MINA It disputes its losses",
        "exception LUZ excused from its obligation to contract through 2026-04-01: No offers",
    ]


def test_the_screens_are_for_the_regulator_and_a_distributors_costs_for_itself(june):
    with june.open() as market:

        def sees(name, **who):
            rights = Permissions(market.state(), Caller(name="reader", **who))
            return bool(rights.report(market.reports[name], MONTH))

        for screen in ("concentration", "pivotal-suppliers", "unusual-prices", "unusual-costs", "withheld-capacity"):
            assert sees(screen, role="regulator") and not sees(screen, role="participant", participant="FUEGO")
        assert sees("market", role="participant", participant="MINA")
        assert sees("wholesale-costs", role="participant", participant="LUZ")
        assert not sees("wholesale-costs", role="participant", participant="MINA")
