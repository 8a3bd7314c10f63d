"""An operator's ordinary mistakes on a small April: what is said at the time, and the money once each is put right."""

import shutil
from decimal import Decimal

import pytest

from tests.markets import april
from tests.markets.april import APRIL
from tests.services.desk.conftest import Office

RIGHT = {"FUEGO": "2493552.00", "AGUA": "1118640.00", "MINA": "-1665878.40", "LUZ": "-1946313.60"}
METER = "meter,participant,node,direction,behind,from,to\n"
READING = "meter,end,kwh,source\nmina,2025-04-10 10:00,{},{}"
PAYMENT = "payment,date,participant,month,amount\n"


def nets(lines):
    return {who: f"{sum(usd for (name, _), usd in lines.items() if name == who)}" for who in RIGHT}


@pytest.fixture(scope="module")
def _paid(tmp_path_factory):
    office = Office(tmp_path_factory.mktemp("paid"))
    office.load(**april.market(), calendar="month,due,payout\n2025-04,2025-05-20,2025-05-22")
    office.run("advance", "2025-05-04")
    assert nets(office.settle(APRIL)) == RIGHT
    office.load(payments=PAYMENT + "P1,2025-05-20,LUZ,2025-04,1946313.60\nP2,2025-05-20,MINA,2025-04,1665878.40")
    office.run("advance", "2025-06-04")
    return office.log


@pytest.fixture
def paid(_paid, tmp_path):
    """April is issued, paid and paid out. The next submission is the third."""
    shutil.copytree(_paid, tmp_path / "log")
    return Office(tmp_path)


def test_a_reused_bank_reference_erases_no_payment(paid):
    paid.load(payments=PAYMENT + "P1,2025-06-20,MINA,2025-05,1716007.68", status=1)
    assert "P1,2025-05-20,LUZ,2025-04,1946313.6" in paid.tables("--table", "payments")["payments"]
    assert paid.run("report", "bank-orders", "2025-06-05").rows == []


def test_a_payment_that_is_lowered_shows_the_money_that_moves(paid):
    said = paid.load(payments=PAYMENT + "P1,2025-05-20,LUZ,2025-04,946313.60").err
    assert "amount 1946313.6 → 946313.6" in said and "in default: LUZ +1,000,000.00" in said
    assert "in default: LUZ -1,000,000.00" in paid.undo(3).err
    assert paid.run("report", "bank-orders", "2025-06-05").rows == []


def test_a_bad_smec_reading_is_withdrawn_and_the_backup_stands_in(paid):
    paid.load(readings=READING.format(42000, "smec"))
    paid.load(readings=READING.format(24000, "backup"))
    assert nets(paid.settle(APRIL))["MINA"] == "-1667444.94"
    assert "Stale: 2025-04" in paid.withdraw(readings="meter,end,source\nmina,2025-04-10 10:00,smec").err
    assert nets(paid.settle(APRIL)) == RIGHT
    assert [row["source"] for row in paid.result("substitutions")] == ["backup"]
    assert not any(Decimal(row["pending"]) for row in paid.run("report", "balances", "2025-06-05").rows)


def test_a_date_that_drops_recorded_energy_is_told_of(paid):
    said = paid.load(meters=METER + "mina,MINA,CITY,withdrawal,luz,,2025-04-15").err
    assert "meters mina: its dates leave out 8640 MWh recorded in 2025-04" in said  # 24 MWh in each of 360 hours
    paid.run("settle", APRIL, status=1)
    paid.undo(3)
    assert nets(paid.settle(APRIL)) == RIGHT


def test_a_blanked_column_is_undone_after_it_was_issued(paid):
    said = paid.load(meters="meter,participant,node,direction,to\nmina,MINA,CITY,withdrawal,2025-12-31").err
    assert "behind luz → blank" in said and "Stale: 2025-04" in said
    assert nets(paid.settle(APRIL))["AGUA"] == "92208.00"
    paid.undo(3)
    assert nets(paid.settle(APRIL)) == RIGHT


def test_a_mistaken_reversal_is_withdrawn(paid):
    assert "in default: LUZ +1,946,313.60" in paid.load(reversals="payment\nP1").err
    paid.withdraw(reversals="payment\nP1")
    assert paid.run("report", "arrears", "2025-06-05").rows == []
    assert paid.run("report", "bank-orders", "2025-06-05").rows == []


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        ("contract_suspensions", "participant,from\nAGUA,2025-04-16"),
        ("restrictions", "date,unit,responsible\n2025-04-10,OIL,MINA"),
        ("parameters", "name,value,from\nmax_capacity_price,2,2025-04-01"),
        ("declarations", "date,hour,unit,available_mw,cost\n2025-04-10,10,GAS,50,800"),
        ("contract_amendments", "contract,from,capacity_mw,received\nBASE,2025-04-16,50,2025-04-01 08:00"),
        ("capacity_offers", "date,participant,mw,price\n2025-03-31,FUEGO,90,1"),
    ],
)
def test_a_row_that_moved_money_leaves_none_moved(paid, table, rows):
    paid.load(**{table: rows})
    assert nets(paid.settle(APRIL)) != RIGHT
    assert "Stale: 2025-04" in (paid.undo(3) if table == "capacity_offers" else paid.withdraw(**{table: rows})).err
    assert nets(paid.settle(APRIL)) == RIGHT


def test_an_older_offer_stands_again_once_a_later_months_is_withdrawn(paid):
    offer = "date,participant,mw,price\n{},FUEGO,90,6"
    paid.load(capacity_offers=offer.format("2025-02-10"))
    paid.withdraw(capacity_offers=offer.format("2025-03-31"))
    assert nets(paid.settle(APRIL)) == RIGHT


def test_a_contract_does_not_come_back_once_its_capacity_is_sold_again(paid):
    paid.withdraw(contracts="contract,buyer\nBASE,LUZ")
    paid.load(contracts=april.contracts("NEXT,supply,AGUA,MINA,95,9,,,,"))
    assert "contract BASE: AGUA" in paid.undo(3, status=1).err
    paid.undo(4)
    paid.undo(3)
    assert nets(paid.settle(APRIL)) == RIGHT


def test_a_withdrawn_reserve_flags_the_sales_that_it_backed(paid):
    paid.load(contracts=april.contracts("R,reserve,FUEGO,NUEVA,20,5,,,,", "S,supply,NUEVA,MINA,20,9,,,,"))
    assert "contracts of NUEVA" in paid.withdraw(contracts="contract,buyer\nR,NUEVA").err
    assert "contracts of NUEVA" not in paid.undo(3).err


def test_the_clock_goes_on_after_a_provisional_contract_is_withdrawn(paid):
    paid.load(units="unit,participant,technology,effective_mw,from\nSOON,NUEVA,thermal,30,2025-09-01")
    row = (
        "contract,kind,seller,buyer,from,to,capacity_mw,capacity_price\nP,supply,NUEVA,MINA,2025-09-01,2025-12-31,20,9"
    )
    assert "provisional" in paid.load(contracts=row).err
    paid.withdraw(contracts=row)
    paid.run("advance", "2025-09-02")


def test_an_award_of_the_principal_buyer_goes_with_its_contracts(paid):
    contracts = paid.tables("--table", "contracts")
    paid.load(
        purchase_requests="tender,distributor,capacity_mw\nT,LUZ,10",
        principal_contracts="contract,tender,seller,from,to,capacity_mw,capacity_price\n"
        "W,T,FUEGO,2025-04-01,2025-12-31,10,7",
    )
    awarded = paid.tables("--table", "contracts")
    assert "contracts W-LUZ LUZ: withdrawn" in paid.withdraw(principal_contracts="contract\nW").err
    assert paid.tables("--table", "contracts") == contracts
    paid.undo(4)
    assert paid.tables("--table", "contracts") == awarded != contracts


def test_the_inputs_of_an_earlier_version_settle_to_that_version(paid, tmp_path):
    paid.load(readings=READING.format(42000, "smec"), parameters="name,value\nancillary_percent,0.5")
    second = paid.settle(APRIL)
    paid.undo(3)
    paid.settle(APRIL)
    paid.run("export", tmp_path / "second", "--month", APRIL, "--version", 2)
    other = Office(tmp_path / "other")
    other.run("import", tmp_path / "second")
    assert other.settle(APRIL) == second and nets(second) != RIGHT


def test_an_event_names_its_submission_and_author(paid):
    assert "It came of submission 1, by " in paid.run("event", "collections.0#3").err
