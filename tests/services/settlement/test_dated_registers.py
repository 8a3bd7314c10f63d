"""Each day is settled with that day's owners, sizes, places and kinds, and earlier months do not move."""

import datetime as dt
from decimal import Decimal

import pytest

from istmo_gateway.access.permissions import Permissions
from istmo_gateway.problems import Denied
from istmo_market.contracts.access import Caller
from istmo_market.metering.register import METER_CHANGES
from istmo_market.offers.daily import DECLARATIONS
from istmo_market.settlement.statements import statements
from tests.markets.april import APRIL, annex, concept, contracts, market
from tests.support import hourly_readings, write_tables

SALE = "unit,from,participant\nOIL,2025-04-21,AGUA"
METER = "meter,participant,node,direction,behind,from,from_hour,to,to_hour"


@pytest.fixture
def april(desk):
    desk.load(**market())
    return desk


@pytest.fixture
def register(desk):
    """With no month to settle."""
    desk.load(**{name: table for name, table in market().items() if name in ("participants", "units", "meters")})
    return desk


def withdraw(desk, status=0, **tables):
    return desk.run("withdraw", write_tables(desk.folder / "gone", tables), "--reason", "a slip", status=status)


def test_changes_from_a_later_day_leave_an_issued_month_as_it_is(april):
    april.settle(APRIL)
    receipt = april.load(
        unit_changes="unit,from,participant,effective_mw\nOIL,2025-05-01,AGUA,45",
        meter_changes="meter,from,behind,node,minutes\nmina,2025-05-01,none,HILLS,15",
        participant_changes="participant,from,kind,name\nMINA,2025-05-01,self_generator,Minera Nueva",
    )
    assert "2025-04" not in receipt.err
    assert "Nothing has changed since version 1" in april.run("settle", APRIL).err


def test_a_plant_that_is_sold_earns_for_its_buyer_from_that_day_until_the_sale_is_withdrawn(april):
    before = april.settle(APRIL)
    april.load(unit_changes=SALE, readings="meter,end,kwh,source\noil,2025-04-25 10:00,5000,backup")
    lines = april.settle(APRIL)
    assert concept(lines, "forced") == {"FUEGO": 168_000, "AGUA": 84_000, "LUZ": -201_600, "MINA": -50_400}
    assert lines["AGUA", "spot"] - before["AGUA", "spot"] == 5 * 80 * 240
    # System services have half of 1% of 120 × 80 × 720, for 200 MW: 34,560 × 40 / 200 for a third of the month.
    assert lines["AGUA", "ancillary"] - before["AGUA", "ancillary"] == 2_304
    for day, owner in (("2025-04-20", "FUEGO"), ("2025-04-21", "AGUA")):
        rows = april.run("report", "commercial-capacity", day).rows
        assert [row["participant"] for row in rows if row["unit"] == "OIL"] == [owner]
    withdraw(april, unit_changes="unit,from\nOIL,2025-04-21")
    assert april.settle(APRIL) == before


def test_a_contract_takes_its_part_of_each_days_size_and_nothing_once_its_unit_is_sold(april):
    april.load(contracts=contracts("P,supply,FUEGO,MINA,20,4,ppa,,90,OIL"))
    april.load(unit_changes="unit,from,effective_mw\nOIL,2025-04-11,50")
    assert "on 2025-04-21, the unit OIL does not belong to FUEGO" in april.load(unit_changes=SALE).err
    april.settle(APRIL)
    assert annex(april, "mwh")["P"] == 240 * 5 * 20 // 40 + 240 * 5 * 20 // 50


def test_a_contract_may_name_a_unit_only_for_the_days_on_which_its_seller_has_it(register):
    register.load(unit_changes=SALE)
    header = "contract,kind,seller,buyer,capacity_mw,energy_rule,unit,from,to\n"
    assert "on 2025-04-20" in register.load(contracts=header + "P,supply,AGUA,LUZ,9,ppa,OIL,2025-04-20,", status=1).err
    register.load(
        contracts=header + "P,supply,AGUA,LUZ,9,ppa,OIL,2025-04-21,\nQ,supply,FUEGO,LUZ,9,ppa,OIL,,2025-04-20"
    )


def test_a_client_that_leaves_a_network_is_netted_out_of_it_only_until_then(desk):
    desk.load(**market(luz=lambda day, hour: 120 if day.day < 16 else 96))
    desk.load(meter_changes="meter,from,behind,node\nmina,2025-04-16,none,HILLS")
    desk.load(loss_factors="node,factor\nCITY,0.9\nHILLS,0.1")
    lines = desk.settle(APRIL)
    assert lines["LUZ", "spot"] == -24 * 80 * 720
    # CITY's 259,200 go by LUZ's 96 × 720 and MINA's 24 × 360 MWh, and HILLS's 28,800 are MINA's.
    assert concept(lines, "losses") == {"LUZ": -230_400, "MINA": -57_600}


def test_a_client_that_becomes_a_self_generator_needs_capacity_only_until_then(april):
    april.load(participant_changes="participant,from,kind\nMINA,2025-04-11,self_generator")
    assert april.settle(APRIL)["MINA", "capacity"] == -54_000  # 27 MW at 6 for a third of the month


def test_a_meter_that_changes_hands_bills_each_owner_its_days_and_lists_its_own_substitutions(desk):
    desk.load(**market(mina=lambda day, hour: None if hour == 1 and day.day in (5, 25) else 24))
    desk.load(
        meter_changes="meter,from,participant\nmina,2025-04-11,LUZ",
        readings="meter,end,kwh,source\nmina,2025-04-05 01:00,24000,manual\nmina,2025-04-25 01:00,24000,manual",
    )
    assert desk.settle(APRIL)["MINA", "spot"] == -24 * 80 * 240
    with desk.open() as opened:
        issued = statements(opened.state(), APRIL)
    listed = {s.participant: line.hours.tolist() for s in issued for line in s.substitutions}
    assert listed == {"MINA": [4 * 24], "LUZ": [24 * 24]}


def test_a_meter_swapped_during_a_day_is_read_once_and_those_behind_it_move_at_that_hour(desk):
    def until_ten(before, after):
        return lambda day, hour: before if (day.day, hour) <= (15, 10) else after

    tables = market(luz=until_ten(120, None))
    desk.load(**tables)
    swap = f"{METER}\nluz,LUZ,CITY,withdrawal,,,,2025-04-15,10\nnew,LUZ,CITY,withdrawal,,2025-04-15,"
    assert "give `from_hour` and `to_hour`" in desk.load(meters=swap + ",,").err
    run = desk.load(
        meters=swap + "11,,",
        meter_changes="meter,from,behind\nmina,2025-04-15,new",
        readings=hourly_readings(APRIL, {"new": until_ten(None, 120)}),
    )
    assert "to_hour`" not in run.err
    assert concept(desk.settle(APRIL), "losses") == {"LUZ": -230_400, "MINA": -57_600}
    assert "2025-04-15 hour 10" in desk.load(readings="meter,end,kwh\nnew,2025-04-15 10:00,1", status=1).err


def test_a_reading_that_states_no_interval_has_that_of_its_own_day(april):
    quarters = (f"mina,2025-04-16 {end},6500" for end in ("00:15", "00:30", "00:45", "01:00"))
    april.load(
        meter_changes="meter,from,minutes\nmina,2025-04-16,15",
        readings="\n".join(["meter,end,kwh", "mina,2025-04-16 00:00,25000", *quarters]),
    )
    assert april.settle(APRIL)["MINA", "spot"] == -(24 * 720 + 1 + 2) * 80


@pytest.mark.parametrize(
    ("table", "rows", "reason"),
    [
        ("meter_changes", "meter,from,participant\noil,2025-04-10,AGUA", "OIL"),
        ("meter_changes", "meter,from,behind\nluz,2025-04-10,mina", "behind each other"),
        ("meter_changes", "meter,from,behind\nmina,2025-04-10,nowhere", "nowhere"),
        ("meter_changes", "meter,from,participant\ninward,2025-04-10,LUZ", "regional operator's"),
        ("unit_changes", "unit,from\nOIL,2025-04-10", "changes nothing"),
        ("participant_changes", "participant,from,kind\nSUR,2025-04-10,generator", "foreign company"),
        ("meters", f"{METER}\nluz,LUZ,CITY,withdrawal,,,3,,", "`from_hour` needs `from`"),
    ],
)
def test_a_change_that_cannot_be_is_refused(register, table, rows, reason):
    assert reason in register.load(**{table: rows}, status=1).err


def test_a_change_that_a_later_one_rests_on_cannot_be_withdrawn(register):
    register.load(meter_changes="meter,from,behind\nmina,2025-04-10,none\nluz,2025-04-20,mina")
    assert "behind each other" in withdraw(register, meter_changes="meter,from\nmina,2025-04-10", status=1).err
    register.run("undo", 2, "--reason", "a slip")
    with register.open() as opened:
        assert not METER_CHANGES.rows(opened.state())


def test_a_meter_that_a_change_places_another_behind_cannot_be_withdrawn(register):
    register.load(
        meters=f"{METER}\nnew,LUZ,CITY,withdrawal,,,,,", meter_changes="meter,from,behind\nmina,2025-04-10,new"
    )
    assert "changes of mina" in withdraw(register, meters="meter\nnew", status=1).err
    register.run("undo", 2, "--reason", "a slip")


def test_a_contract_that_outlives_its_buyers_kind_is_flagged(register):
    register.load(contracts=contracts("S,supply,FUEGO,MINA,20,4,,,,"))
    run = register.load(participant_changes="participant,from,kind\nMINA,2025-06-01,generator")
    assert "contract S: a party changes its kind" in run.err


def test_a_unit_is_declared_by_whoever_owns_it_on_that_day(register):
    register.load(unit_changes=SALE)
    with register.open() as opened:
        for who, own, other in (("FUEGO", 20, 21), ("AGUA", 21, 20)):
            rights = Permissions(opened.state(), Caller(name="x", role="participant", participant=who))
            rows = [DECLARATIONS.row(date=day(n), unit="OIL", available_mw=1, cost=1) for n in (own, other)]
            rights.check_submission(DECLARATIONS, rows[:1])
            with pytest.raises(Denied):
                rights.check_submission(DECLARATIONS, rows[1:])


def test_firm_capacity_follows_the_owner_and_size_of_each_months_first_day(register):
    register.load(
        unit_changes="unit,from,participant,effective_mw\nOIL,2025-04-21,AGUA,50",
        committed_availability="month,unit,percent\n2025-04,OIL,90\n2025-05,OIL,90",
    )
    rows = [row for row in register.run("report", "firm-capacity-basis", "2025").rows if row["mw"]]
    assert [(row["participant"], Decimal(row["mw"])) for row in rows] == [("FUEGO", 36), ("AGUA", 45)]


def day(number):
    return dt.date(2025, 4, number)
