"""Long-term firm capacity (RC 5.3)."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from istmo_offers.rules.firm_capacity import exceeded_w
from tests.markets.yearly import MONTH, prepared, registry, shown
from tests.support import daily


def junes(mw):
    return "\n".join(["month,unit,mw", *(f"{2025 - back}-06,RIO,{value}" for back, value in enumerate(mw))])


@pytest.mark.parametrize(
    ("series", "percent", "firm"),
    [
        (range(101, 121), 95, "102"),  # 19 of the 20 years reach 102 MW
        (range(101, 141), 95, "103"),  # 38 of 40
        (range(101, 120), 95, "101"),  # 18 of 19 are only 94.7%
        (range(101, 121), 80, "105"),  # 16 of 20
        ([200] * 20, 95, "150"),  # its effective capacity
    ],
)
def test_a_hydro_plant_is_firm_for_what_enough_years_reach(desk, series, percent, firm):
    tables = registry()
    tables["parameters"] += f"\nfirm_exceedance_percent,{percent}"
    desk.load(**tables, peak_output=junes(series))
    run = desk.run("calculate", "firm-capacity", "2026")
    assert shown(run, "month unit mw") == [f"{MONTH} RIO {firm}"]
    assert ("too few years" in run.err) == (len(series) < 20)


@given(st.lists(st.integers(0, 30), min_size=1, max_size=60), st.integers(1, 100))
def test_no_higher_figure_is_reached_as_often(series, percent):
    def reached(watts):
        return 100 * sum(value >= watts for value in series) >= percent * len(series)

    firm = exceeded_w(series, Fraction(percent, 100))
    assert reached(firm) and not reached(firm + 1)


def test_a_thermal_unit_is_firm_for_what_it_commits_and_one_with_no_input_gets_no_figure(desk):
    desk.load(**registry())
    assert "no unit has the inputs" in desk.run("calculate", "firm-capacity", "2026", status=1).err
    desk.load(committed_availability=f"month,unit,percent\n{MONTH},OIL,85\n2026-07,OIL,100")
    run = desk.run("calculate", "firm-capacity", "2026")
    assert shown(run, "month unit mw") == [f"{MONTH} OIL 42.5", "2026-07 OIL 50"]
    assert "no rows in peak_output, in some month: RIO" in run.err and "no row in committed_availability" in run.err


def test_each_technology_has_its_own_input(desk):
    desk.load(**registry())
    assert "RC 5.3.1.5" in desk.load(status=1, peak_output="month,unit,mw\n2020-06,GAS,90").err
    assert "RC 5.3.1.2" in desk.load(status=1, committed_availability=f"month,unit,percent\n{MONTH},RIO,90").err
    assert "more than its effective 50 MW" in desk.load(firm_capacity=f"month,unit,mw\n{MONTH},OIL,51").err


def test_repeated_breaches_cap_a_unit_for_two_years_at_its_verified_availability(desk):
    desk.load(
        **registry(),
        contracts="contract,kind,seller,buyer,capacity_mw\nC2,supply,FUEGO,LUZ,140",
        declarations=daily("2025-04", "unit,available_mw,cost", "GAS,90,100", "OIL,20,180"),
        capacity_breaches="""date,participant,commitment,unit,mw,contingency
            2025-02-03,FUEGO,contract,GAS,10,
            2025-03-03,FUEGO,contract,GAS,10,
            2025-04-03,FUEGO,contract,GAS,10,
            2025-02-03,FUEGO,contract,OIL,10,
            2025-03-03,FUEGO,contract,OIL,10,
            2025-03-04,FUEGO,contract,OIL,10,
            2025-04-03,FUEGO,contract,OIL,10,Earthquake""",
        committed_availability="month,unit,percent\n2026-07,GAS,50\n"
        + "\n".join(f"{year}-06,{unit},95" for year in (2026, 2027, 2028) for unit in ("GAS", "OIL")),
    )
    desk.load(declarations="date,unit,available_mw,cost\n" + "\n".join(f"2025-04-0{d},GAS,0,100" for d in range(1, 7)))
    # GAS had 90 of its 100 MW on 24 of the 30 days with declarations: 72%. OIL breached in two months that count.
    proposed = [shown(desk.run("calculate", "firm-capacity", year), "unit mw") for year in (2026, 2027, 2028)]
    assert proposed == [["GAS 72", "OIL 47.5", "GAS 50"], ["GAS 72", "OIL 47.5"], ["GAS 95", "OIL 47.5"]]
    basis = desk.run("report", "firm-capacity-basis", "2026")
    assert shown(basis, "method percent note", month=MONTH, unit="GAS") == [
        "cap 72 capped by its repeated breaches of 2025"
    ]


def test_a_producer_has_ten_days_to_object_to_the_proposal(desk):
    desk.load(**registry(), peak_output=junes([100]))
    desk.run("advance", "2025-11-02")
    desk.run("calculate", "firm-capacity", "2026")  # during 3 November
    header = "request,year,participant,subject,grounds,received\n"
    desk.load(yearly_requests=f"{header}R1,2026,AGUA,firm_capacity,A higher dam,2025-11-13 23:59")
    late = desk.load(status=1, yearly_requests=f"{header}R2,2026,AGUA,firm_capacity,A new gate,2025-11-14 00:00")
    assert "was due by 2025-11-13" in late.err


def test_a_producers_firm_capacity_is_its_units_with_its_reserve_contracts(desk):
    desk.load(**prepared())
    desk.load(contracts="contract,kind,seller,buyer,capacity_mw\nR1,reserve,FUEGO,AGUA,15")
    run = desk.run("report", "reserve-requirements", "2026")
    columns = "participant own_firm_mw firm_mw supply_contracts_mw required_mw uncommitted_mw"
    # The month's total is 5 + 31.6 + 57.2.
    assert shown(run, columns)[:3] == ["- - - - 93.8 115", "AGUA 120 135 140 5 0", "FUEGO 130 115 0 0 115"]
