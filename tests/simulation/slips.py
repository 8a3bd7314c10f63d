"""An operator's ordinary mistakes. Each gives the rows that it imports by table, or those that it withdraws."""

from decimal import Decimal
from typing import NamedTuple

from istmo_market.catalogue import TABLES
from istmo_tables.batch import Batch
from tests.simulation.story import batch
from tests.simulation.worlds import CONSUMERS, DAYS, JUNE, MAY, MONTHS, OWNERS, PRODUCERS, SPAN

SLIPS = []


class Gone(NamedTuple):
    rows: Batch


def slip(make):
    SLIPS.append(make)
    return make


def _row(story, table, **key):
    return next(row for row in story.tables[table] if key.items() <= row.items())


def _one(story, dice, table, **changed):
    """One of the table's rows in force, with some values changed."""
    rows = TABLES[table].rows(story.market.state())
    return {table: [row.model_dump(by_alias=True) | changed for row in dice.sample(rows, min(len(rows), 1))]}


@slip
def a_day_loses_its_declarations(story, dice):
    day = dice.choice(DAYS)
    return Gone(batch(declarations=[row for row in story.tables["declarations"] if row["date"] == day]))


def a_right_row_is_withdrawn(story, dice):
    state = story.market.state()
    table = dice.choice([table for _, table in sorted(TABLES.items()) if table.keyed(state)])
    return Gone(Batch({table.name: list(dice.choice(list(table.grouped(table.rows(state)).values())))}, []))


SLIPS += [a_right_row_is_withdrawn] * 6


@slip
def a_right_reading_is_withdrawn(story, dice):
    return Gone(batch(readings=dice.sample(story.tables["readings"], 2)))


@slip
def a_plant_is_sold_with_no_date(story, dice):
    unit, buyer = dice.choice(list(OWNERS)), {"participant": dice.choice(PRODUCERS[:3])}
    return {"units": [_row(story, "units", unit=unit) | buyer], "meters": [_row(story, "meters", unit=unit) | buyer]}


@slip
def the_wrong_plant_is_sold(story, dice):
    sale = {"unit": dice.choice(list(OWNERS)), "from": dice.choice(DAYS[1:]), "participant": dice.choice(PRODUCERS)}
    return {"unit_changes": [sale]}


@slip
def a_client_changes_kind(story, dice):
    return {"participants": [{"participant": "C1", "name": "C1", "kind": "self_generator"}]}


@slip
def a_missing_column_blanks_behind(story, dice):
    row = _row(story, "meters", meter="out-C1")
    return {"meters": [row | {"behind": None if row["behind"] else "out-D1"}]}


@slip
def a_meter_ends_too_soon(story, dice):
    return {"meters": [_row(story, "meters", meter=f"out-{dice.choice(CONSUMERS)}") | {"to": dice.choice(DAYS[:3])}]}


@slip
def a_meter_is_mistyped(story, dice):
    return {"meters": [_row(story, "meters", meter="out-D2") | {"meter": "out-2D"}]}


@slip
def a_participant_is_mistyped(story, dice):
    return {"participants": [{"participant": "2D", "name": "2D", "kind": "distributor"}]}


@slip
def a_reading_is_in_the_wrong_unit(story, dice):
    return {"readings": [row | {"mwh": row["mwh"] * 10} for row in dice.sample(story.tables["readings"], 3)]}


@slip
def the_first_readings_are_loaded_again(story, dice):
    return {"readings": story.tables["readings"]}


@slip
def an_hour_is_declared_dear(story, dice):
    hour = {"date": dice.choice(DAYS), "hour": dice.randint(1, 24), "unit": dice.choice(list(OWNERS))}
    return {"declarations": [hour | {"available_mw": 20, "cost": 800}]}


@slip
def a_parameter_has_the_wrong_date(story, dice):
    name, value = dice.choice([("ancillary_percent", "0.5"), ("max_capacity_price", 2), ("reference_rate_percent", 70)])
    return {"parameters": [{"name": name, "value": value, "from": f"{dice.choice(MONTHS)}-01"}]}


@slip
def a_restriction_names_a_bystander(story, dice):
    blamed = {"unit": dice.choice(list(OWNERS)), "responsible": dice.choice(CONSUMERS)}
    return {"restrictions": [blamed | {"date": dice.choice(DAYS)}]}


@slip
def a_capacity_offer_is_anothers(story, dice):
    offer = {"date": dice.choice(DAYS), "participant": dice.choice(PRODUCERS), "mw": 50, "price": 1}
    return {"capacity_offers": [offer]}


@slip
def the_old_supplier_is_left_running(story, dice):
    parties = {"seller": dice.choice(PRODUCERS), "buyer": dice.choice(CONSUMERS), "node": "N1"}
    terms = {"kind": "supply", "energy_rule": "share", "energy_value": 100, "energy_price": 85}
    return {"contracts": [{"contract": "OLD"} | parties | terms | SPAN]}


@slip
def a_contract_is_mistyped(story, dice):
    return _one(story, dice, "contracts", capacity_mw=1)


@slip
def the_wrong_contract_is_terminated(story, dice):
    contract = dice.choice(TABLES["contracts"].rows(story.market.state())).contract
    return {"contract_terminations": [{"contract": contract, "to": DAYS[1], "received": "2025-05-01T00:00"}]}


@slip
def the_wrong_seller_is_suspended(story, dice):
    return {"contract_suspensions": [{"participant": dice.choice([*PRODUCERS, *CONSUMERS]), "from": DAYS[1]}]}


@slip
def an_award_is_mistyped(story, dice):
    return _one(story, dice, "claim_decisions", amount=90_000)


@slip
def junes_dates_are_typed_on_may(story, dice):
    return {"calendar": [_row(story, "calendar", month=JUNE) | {"month": MAY}]}


@slip
def a_holiday_falls_on_the_due_date(story, dice):
    return {"holidays": [{"date": dice.choice(story.tables["calendar"])["due"], "name": "Duelo"}]}


@slip
def a_guarantee_gets_a_zero_too_many(story, dice):
    return {"instruments": [row | {"amount": row["amount"] * 10} for row in dice.some(story.tables["instruments"], 3)]}


@slip
def a_bank_reference_is_used_again(story, dice):
    other = {"participant": dice.choice(CONSUMERS), "month": JUNE, "date": "2025-06-18", "amount": Decimal(1000)}
    return {"payments": [row | other for row in story.payments[:1]]}


@slip
def a_payment_is_for_another_year(story, dice):
    return {"payments": [row | {"month": "2024-05"} for row in story.payments[-1:]]}


@slip
def a_good_payment_is_reversed(story, dice):
    return {
        "reversals": [{"payment": row["payment"]} for row in dice.some(story.payments, min(len(story.payments), 1))]
    }
