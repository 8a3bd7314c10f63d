"""Projections, forecasts and the indicative demand report (RC 5.1, 5.2)."""

import pytest

from istmo_exact.calendar import months_of
from tests.markets.yearly import MONTH, prepared, registry, shown

DEMAND = "participant consumption_mwh peak_mw losses_mw reserve_mw generation_demand_mw"
REQUEST = "request,year,participant,subject,grounds,received\n"


@pytest.fixture
def market(desk):
    desk.load(**prepared())
    return desk


def test_each_consumers_forecast_peak_is_its_demand_when_the_systems_is_highest(desk):
    desk.load(
        **registry(),
        projections=f"""month,participant,consumption_mwh,max_mw,regulated_mwh,regulated_max_mw,import_mwh,export_mwh
            {MONTH},LUZ,80000,150,60000,120,500,
            {MONTH},MINA,30000,50,,,,
            {MONTH},AGUA,,,,,,900""",
        load_curves="""year,participant,hour,percent
            2026,LUZ,,70
            2026,LUZ,14,90
            2026,LUZ,20,100
            2026,MINA,,40
            2026,MINA,14,100""",
    )
    run = desk.run("calculate", "forecasts", "2026")
    # Hour 14 has 135 + 50 = 185 MW, and hour 20 has 150 + 20 = 170. LUZ's regulated part is 120 × 90%.
    columns = "participant consumption_mwh import_mwh peak_mw regulated_mwh regulated_peak_mw"
    assert shown(run, columns) == ["LUZ 80000 500 135 60000 108", "MINA 30000 - 50 - -"]
    desk.load(forecasts=run.out)
    assert shown(desk.run("calculate", "demand-report", "2026"), "peak_mw", participant="") == ["185"]


def test_late_incoherent_and_incomplete_projections_are_kept_and_flagged(desk):
    months = [month for year in range(2026, 2031) for month in months_of(year)]
    months += [f"{year}-01" for year in range(2031, 2036)]
    rows = [f"{month},LUZ,60000,100,2025-10-09 23:59" for month in months]
    rows.append(f"{MONTH},MINA,36001,50,2025-10-10 00:00")  # 50 MW × 720 h is 36,000 MWh
    run = desk.load(**registry(), projections="\n".join(["month,participant,consumption_mwh,max_mw,received", *rows]))
    assert "due before 10 October" in run.err and "more than its highest demand" in run.err and "LUZ" not in run.err
    run = desk.run("calculate", "forecasts", "2026")
    assert "are not complete for MINA" in run.err and len(run.rows) == 13


def test_generation_demand_is_the_peak_with_its_losses_and_the_reliability_reserve(market):
    market.load(
        forecasts=f"""month,participant,consumption_mwh,peak_mw,regulated_mwh,regulated_peak_mw
            {MONTH},LUZ,100000,150,90000,125"""
    )
    run = market.run("calculate", "demand-report", "2026")
    # LUZ: 150 × 4% = 6, 156 × 10% = 15.6, and for its regulated clients 125 × 1.144 = 143.
    assert shown(run, f"{DEMAND} regulated_mwh regulated_demand_mw") == [
        "- 135000 200 8 20.8 228.8 90000 143",
        "LUZ 100000 150 6 15.6 171.6 90000 143",
        "MINA 35000 50 2 5.2 57.2 - -",
    ]
    assert "the totals lack the peak or the consumption, in some month, of LUZ, MINA" in run.err


def test_a_month_uses_the_parameters_of_its_first_day(market):
    market.load(parameters="name,value,from\npeak_loss_percent,5,2026-06-01\nreliability_reserve_percent,50,2026-06-02")
    run = market.run("calculate", "demand-report", "2026")
    assert shown(run, "generation_demand_mw", participant="MINA") == ["57.75"]  # 50 × 1.05 × 1.1


def test_a_report_names_the_inputs_that_it_lacks(desk):
    desk.load(participants=registry()["participants"])
    assert "forecasts has no consumer's demand" in desk.run("calculate", "demand-report", "2026", status=1).err
    desk.load(forecasts=prepared()["forecasts"])
    refused = desk.run("calculate", "demand-report", "2026", status=1)
    assert "peak_loss_percent, reliability_reserve_percent" in refused.err


def test_scenarios_stand_beside_the_transmission_companys_projection_and_a_wide_gap_is_flagged(market):
    market.load(
        demand_scenarios="year,scenario,percent,assumptions\n2026,high,103,A hot year",
        planning_demand=f"month,consumption_mwh,peak_mw\n{MONTH},130000,190",
    )
    flags = market.run("calculate", "demand-report", "2026").err
    assert "peak_mw is 200, over 5%" in flags and "consumption_mwh is" not in flags  # 10 / 190, and 5,000 / 130,000
    run = market.run("report", "demand-scenarios", "2026")
    assert shown(run, "scenario consumption_mwh peak_mw generation_demand_mw") == [
        "forecast 135000 200 228.8",
        "high 139050 206 235.664",
        "transmission planning 130000 190 -",
    ]


def test_the_approved_report_stays_in_force_until_a_later_one_is_approved(market):
    def required():
        return shown(market.run("report", "reserve-requirements", "2026"), "required_mw", participant="MINA")

    assert "has no version 1" in market.load(status=1, demand_approvals="year,version\n2026,1").err
    market.run("calculate", "demand-report", "2026")
    market.load(demand_approvals="year,version\n2026,1", forecasts=f"month,participant,peak_mw\n{MONTH},MINA,25")
    market.run("calculate", "demand-report", "2026")
    assert "needs its reason" in market.load(status=1, demand_approvals="year,version,approved\n2026,2,no").err
    market.load(demand_approvals="year,version,approved,reason\n2026,2,no,Too low")
    assert required() == ["57.2"]
    market.load(demand_approvals="year,version\n2026,2")
    assert required() == ["28.6"]


def test_a_rejected_request_is_listed_with_its_reason(market):
    market.load(yearly_requests=f"{REQUEST}R1,2026,LUZ,demand,New hotels,\nR2,2026,MINA,demand,A new pit,")
    assert "`reason` is needed" in market.load(status=1, yearly_answers="request,accepted\nR1,no").err
    market.load(yearly_answers="request,accepted,reason\nR1,no,Not yet licensed")
    assert "has been answered" in market.load(status=1, yearly_requests=f"{REQUEST}R1,2026,LUZ,demand,More,").err
    assert "another participant" in market.load(status=1, yearly_requests=f"{REQUEST}R2,2026,LUZ,demand,More,").err
    run = market.run("report", "yearly-requests", "2026")
    assert shown(run, "request status reason") == ["R1 rejected Not yet licensed", "R2 open -"]


def test_a_step_of_the_cycle_is_overdue_once_its_last_day_has_ended(market):
    def steps():
        return {row["step"]: row for row in market.run("report", "yearly-cycle", "2026").rows}

    market.run("advance", "2025-10-30")
    assert steps()["indicative demand report"]["status"] == "pending"
    market.run("advance", "2025-10-31")
    assert steps()["indicative demand report"]["status"] == "overdue"
    market.run("calculate", "demand-report", "2026")
    found = steps()
    assert found["indicative demand report"]["detail"] == "version 1, of 2025-11-01"
    assert found["participants' projections"]["detail"] == "awaiting LUZ, MINA"
    assert [row["due"] for row in found.values() if row["due"]] == [
        "2025-10-09",
        "2025-10-31",
        "2025-11-04",
        "2025-11-29",
        "2025-12-31",
    ]
