"""A receipt names the factor by which values seem to have slipped. They are recorded all the same."""

from functools import cache

import pytest

from istmo_desk.market import Market
from istmo_desk.submissions.submitting import Sender, submit
from istmo_desk.wiring import SERVICES
from istmo_eventlog.embedded import EmbeddedLog
from istmo_tables.importing import read_records

PROFILE = [20_000] * 7 + [40_000] * 17


def day(meter, date, factor=1):
    return [{"meter": meter, "date": date, "hour": n + 1, "kwh": kwh * factor} for n, kwh in enumerate(PROFILE)]


def send(market, table, rows):
    receipt = submit(market, read_records(table, rows, market.state()), Sender())
    assert receipt.submission
    return " | ".join(map(str, receipt.warnings))


@cache
def june():
    """A load with three days of history, and a plant of 50 MW that has only a cost."""
    market = Market(EmbeddedLog.scratch(SERVICES))
    kinds = {"G": "generator", "D": "distributor"}
    send(market, "participants", [{"participant": who, "name": who, "kind": kind} for who, kind in kinds.items()])
    send(market, "units", [{"unit": "U", "participant": "G", "technology": "thermal", "effective_mw": 50}])
    plant = {"meter": "plant", "participant": "G", "node": "N", "direction": "injection", "unit": "U"}
    send(market, "meters", [plant, {"meter": "city", "participant": "D", "node": "N", "direction": "withdrawal"}])
    send(market, "readings", [row for date in (1, 2, 3) for row in day("city", f"2025-06-0{date}")])
    send(market, "declarations", [{"date": "2025-06-30", "unit": "U", "available_mw": 50, "cost": 80}])
    return market


def warnings(table, rows):
    with june().scratch() as market:
        return send(market, table, rows)


@pytest.mark.parametrize("date", ["2025-06-02", "2025-06-20", "2025-07-01"])
@pytest.mark.parametrize(
    ("factor", "told"),
    [
        (4.2, "about 4 times what it usually reads, as when kW and the kWh of 15 minutes"),
        (0.25, "about 1/4 of"),
        (950, "about 1,000 times"),
        (0.001, "about 1/1,000 of"),
        (0.005, "about 1/200 of what it usually reads, as when a meter's constant"),
    ],
)
def test_readings_are_held_against_the_meters_history(factor, told, date):
    assert told in warnings("readings", day("city", date, factor))


def test_an_ordinary_change_and_a_slip_that_is_mended_are_no_slips():
    assert (
        warnings("readings", day("city", "2025-06-04", 1.5)) == warnings("readings", day("plant", "2025-06-04")) == ""
    )
    with june().scratch() as market:
        send(market, "readings", day("city", "2025-06-04", 1000))
        assert send(market, "readings", day("city", "2025-06-04")) == ""


@pytest.mark.parametrize(
    ("factor", "told"), [(4, "factor of 4"), (1000, "of 1,000"), (0.001, "of 1,000"), (60, "constant")]
)
def test_a_plant_with_no_history_is_held_against_its_size(factor, told):
    assert told in (said := warnings("readings", day("plant", "2025-06-04", factor))) and "a unit of 50 MW" in said


@pytest.mark.parametrize(
    ("mw", "cost", "told"),
    [
        (50, "0.085", "a cost of 0.085 is about 1/1,000 of its last, 80, as when USD/kWh"),
        (50, "80000", "about 1,000 times its last"),
        (50, "8", "about 1/10 of its last"),
        ("0.05", "80", "0.05 MW are available, on a unit of 50 MW"),
        (20, "120", None),
    ],
)
def test_a_declaration_is_held_against_the_units_size_and_last_cost(mw, cost, told):
    said = warnings("declarations", [{"date": "2025-07-01", "unit": "U", "available_mw": mw, "cost": cost}])
    assert told in said if told else not said
