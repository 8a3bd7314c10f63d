"""Which energy a month is settled on (RC 14.2, 14.3). The price is 100 USD/MWh in each of June's 720 hours."""

import pytest

from tests.support import hourly_readings, paper_market

MONTH = "2025-06"
MINA_SPOT = -49 * 100 * 720


def with_a_gap():
    """The mine has no SMEC reading for 10 June, hour 5."""
    return paper_market(mina=lambda day, hour: None if (day.day, hour) == (10, 5) else 49)


def test_an_hour_that_no_source_covers_stops_the_month_and_is_named(desk):
    desk.load(**with_a_gap())
    refusal = desk.run("settle", MONTH, status=1).err
    assert "meter mina in 2025-06-10 hour 5" in refusal and "RC 14.3.1.1" in refusal


def test_each_source_gives_way_to_the_ones_before_it_and_the_statement_lists_it(desk):
    desk.load(**with_a_gap())
    for mwh, source in enumerate(["schedule", "manual", "scada", "backup"], start=50):
        desk.load(readings=f"meter,end,kwh,source\nmina,2025-06-10 05:00,{mwh}000,{source}")
        assert desk.settle(MONTH)["MINA", "spot"] == MINA_SPOT - (mwh - 49) * 100
        assert desk.result("substitutions") == [{"meter": "mina", "date": "2025-06-10", "hour": "5", "source": source}]
    desk.load(readings="meter,end,kwh\nmina,2025-06-10 05:00,49000")
    desk.load(readings="meter,end,kwh,source\nmina,2025-06-10 05:00,48000,manual")
    assert desk.settle(MONTH)["MINA", "spot"] == MINA_SPOT
    assert desk.result("substitutions") == []


def test_sources_are_not_mixed_within_an_hour(desk):
    desk.load(**with_a_gap())
    desk.load(
        readings="""meter,end,kwh,source,minutes
        mina,2025-06-10 04:30,24000,smec,30
        mina,2025-06-10 05:00,26000,backup,30"""
    )
    assert "hour 5" in desk.run("settle", MONTH, status=1).err
    desk.load(readings="meter,end,kwh,source,minutes\nmina,2025-06-10 04:30,25000,backup,30")
    assert desk.settle(MONTH)["MINA", "spot"] == MINA_SPOT - 2 * 100


@pytest.mark.parametrize("minutes", [5, 15, 30])
def test_shorter_intervals_add_up_to_their_hour_and_replace_an_hourly_reading(desk, minutes):
    desk.load(**paper_market())
    ends = [f"{4 + at // 60:02}:{at % 60:02}" for at in range(minutes, 61, minutes)]
    rows = [f"mina,2025-06-10 {end},{800 * minutes},{minutes}" for end in ends]  # 48 MWh in all
    desk.load(readings="\n".join(["meter,end,kwh,minutes", *rows]))
    assert desk.settle(MONTH)["MINA", "spot"] == MINA_SPOT + 100


def test_a_client_and_a_plant_inside_a_network_are_settled_once(desk):
    """LUZ's meter sees its own 147 MWh, plus the mine's 49, less the 70 of the plant inside it."""
    desk.load(**paper_market(luz=147 + 49 - 70))
    desk.load(
        meters="""meter,participant,node,direction,unit,behind
        gas,FUEGO,EAST,injection,GAS,luz
        mina,MINA,HILLS,withdrawal,,luz"""
    )
    lines = desk.settle(MONTH)
    assert [lines[who, "spot"] for who in ("LUZ", "MINA", "FUEGO")] == [-147 * 72000, MINA_SPOT, 70 * 72000]


def test_a_client_that_takes_more_than_the_meter_before_it_stops_the_month(desk):
    desk.load(**paper_market(luz=lambda day, hour: 48 if (day.day, hour) == (2, 7) else 196))
    desk.load(meters="meter,participant,node,direction,behind\nmina,MINA,HILLS,withdrawal,luz")
    assert "meter luz in 2025-06-02 hour 7" in desk.run("settle", MONTH, status=1).err


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("x,AGUA,WEST,injection,GAS,", "GAS does not belong to AGUA"),
        ("x,MINA,WEST,withdrawal,,rio", "not a withdrawal meter"),
        ("x,MINA,WEST,withdrawal,,y\ny,MINA,WEST,withdrawal,,x", "behind"),
    ],
)
def test_a_meter_that_cannot_be_netted_is_refused(desk, rows, cause):
    desk.load(**paper_market())
    refusal = desk.load(status=1, meters=f"meter,participant,node,direction,unit,behind\n{rows}").err
    assert cause in refusal and "RC 14.2.1.1" in refusal
    assert desk.settle(MONTH)["MINA", "spot"] == MINA_SPOT


def test_a_meter_needs_readings_only_while_it_is_in_service(desk):
    desk.load(**paper_market())
    desk.load(
        meters="meter,participant,node,direction,from\nmill,MINA,HILLS,withdrawal,2025-06-21",
        readings=hourly_readings(MONTH, {"mill": lambda day, hour: 1 if day.day >= 21 else None}),
    )
    assert desk.settle(MONTH)["MINA", "spot"] == MINA_SPOT - 240 * 100


def test_a_meter_that_outlives_the_one_before_it_stops_the_month(desk):
    market = paper_market(luz=lambda day, hour: 77 if day.day <= 15 else None)
    desk.load(**market)
    desk.load(
        meters="""meter,participant,node,direction,unit,behind,to
        luz,LUZ,CITY,withdrawal,,,2025-06-15
        gas,FUEGO,EAST,injection,GAS,luz,"""
    )
    refusal = desk.run("settle", MONTH, status=1).err
    assert "gas is behind luz, which is not in service in 2025-06-16 hour 1 to 2025-06-30 hour 24" in refusal


def test_a_unit_that_changed_hands_without_its_meter_stops_the_month(desk):
    desk.load(**paper_market())
    desk.load(units="unit,participant,technology,effective_mw\nGAS,AGUA,thermal,100")
    assert "the meter gas is FUEGO's, and its unit GAS is AGUA's" in desk.run("settle", MONTH, status=1).err
    desk.load(meters="meter,participant,node,direction,unit\ngas,AGUA,EAST,injection,GAS")
    assert desk.settle(MONTH)["AGUA", "spot"] == 200 * 100 * 720


def test_a_month_whose_first_hour_is_missing_names_it(desk):
    desk.load(**paper_market(mina=lambda day, hour: None if (day.day, hour) == (1, 1) else 49))
    assert "meter mina in 2025-06-01 hour 1" in desk.run("settle", MONTH, status=1).err
