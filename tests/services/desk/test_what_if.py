"""On the paper market: 720 hours at 100 USD/MWh."""

from decimal import Decimal

import pytest

from tests.support import paper_market, write_tables

CONTRACT = """contract,kind,seller,buyer,energy_rule,energy_value,energy_price,node
    C1,supply,AGUA,MINA,fixed,10,80,HILLS"""


@pytest.fixture
def june(desk):
    desk.load(**paper_market())
    desk.settle("2025-06")
    return desk


def trial(desk, *options, status=0, **tables):
    return desk.run("what-if", "2025-06", write_tables(desk.folder / "trial", tables), *options, status=status)


def differences(run):
    return {(row["participant"], row["concept"]): Decimal(row["difference"]) for row in run.rows}


def heads(desk):
    with desk.open() as market:
        return market.state().store.heads()


CONTRACT_MOVES = {  # 7,200 MWh leave the spot market at 100, and are paid at 80
    ("AGUA", "spot"): -720_000,
    ("AGUA", "contracts"): 576_000,
    ("MINA", "spot"): 720_000,
    ("MINA", "contracts"): -576_000,
}


def test_another_contract_shows_in_and_outside_the_pool_and_nothing_is_recorded(june):
    before = heads(june)
    run = trial(june, "--csv", contracts=CONTRACT)
    assert differences(run) == CONTRACT_MOVES
    assert "against version 1" in run.err
    assert heads(june) == before


def test_another_reading_moves_its_owners_spot_line(june):
    run = trial(june, "--csv", readings="meter,end,kwh\nluz,2025-06-10 01:00,149000")
    assert differences(run)["LUZ", "spot"] == -200


def test_another_parameter_changes_only_its_concept(june):
    run = trial(june, "--csv", parameters="name,value\nancillary_percent,0")
    assert {(row["concept"], row["after"]) for row in run.rows} == {("ancillary", "0.00")}
    assert sum(differences(run).values()) == 0


def test_the_table_has_a_row_for_each_participant_affected(june):
    header, _, *rows = (line.split() for line in trial(june, contracts=CONTRACT).out.splitlines())
    assert header[-3:] == ["difference", "spot", "contracts"]
    assert [(row[0], row[3]) for row in rows] == [("AGUA", "-720,000.00"), ("MINA", "720,000.00")]


def test_a_correction_not_yet_settled_is_not_laid_to_the_trial(june):
    june.load(readings="meter,end,kwh\nluz,2025-06-10 01:00,149000")
    run = trial(june, "--csv", contracts=CONTRACT)
    assert differences(run) == CONTRACT_MOVES
    assert "present inputs" in run.err


def test_a_month_never_settled_can_be_tried(desk):
    desk.load(**paper_market())
    assert differences(trial(desk, "--csv", contracts=CONTRACT)) == CONTRACT_MOVES
    desk.run("explain", "2025-06", "LUZ", status=1)


def test_a_trial_that_changes_nothing_says_so(june):
    assert trial(june, parameters="name,value\nmax_capacity_price,9").out == "No amount changes.\n"


def test_a_refused_row_is_told_and_is_not_recorded(june):
    oversold = "contract,kind,seller,buyer,capacity_mw,node\nBIG,supply,AGUA,LUZ,900,CITY"
    assert "RC 4.1.3" in trial(june, contracts=oversold, status=1).err
    assert june.run("flags", "--refusals").rows == []


def test_a_feeds_own_file_is_tried_with_its_mapping(june):
    file, mapping = june.folder / "export.csv", june.folder / "feed.toml"
    file.write_text("time,kwh\n10/06/2025 00:00,148000\n")
    mapping.write_text('table = "readings"\nmeter = "luz"\ndate_order = "dmy"\nstamp = "start"\n')
    run = june.run("what-if", "2025-06", file, "--mapping", mapping, "--csv")
    assert differences(run)["LUZ", "spot"] == -(148 - 147) * 100


def test_an_earlier_months_adjustment_that_is_waiting_is_not_laid_to_the_trial(desk):
    desk.load(**paper_market("2025-05"), calendar="month,due,payout\n2025-05,2025-06-20,2025-06-23")
    desk.load(parameters="name,value\nreference_rate_percent,4")
    desk.settle("2025-05")
    desk.run("advance", "2025-07-01")
    desk.load(**paper_market())
    desk.settle("2025-06")
    desk.load(readings="meter,end,kwh\nluz,2025-05-10 01:00,149000")
    desk.settle("2025-05")
    assert differences(trial(desk, "--csv", contracts=CONTRACT)) == CONTRACT_MOVES
    desk.load(contracts=CONTRACT)
    assert desk.settle("2025-06")["LUZ", "adjustment"] < 0
