"""What holds for any market."""

from collections import Counter
from decimal import Decimal
from fractions import Fraction
from random import Random

import pytest

from tests.services.settlement.generated import MONTH, generated_market, save
from tests.services.settlement.longhand import HOURS, Longhand
from tests.support import Desk


def result_files(desk):
    return {path.name: path.read_bytes() for path in (desk.folder / "out").iterdir()}


@pytest.mark.parametrize(("seed", "size"), [*((seed, 1) for seed in range(6)), (6, 400), (7, 400)])
def test_a_generated_market_settles_as_it_does_longhand_and_its_money_closes(desk, seed, size):
    """At size 400 a meter reads up to 80,000 MWh an hour at 800,000 USD/MWh, far past 64-bit products."""
    tables = generated_market(seed, size)
    desk.run("import", save(desk.folder / "tables", tables))
    lines, expected = desk.settle(MONTH), Longhand(tables)

    assert [(Fraction(r["price"]), r["set_by"]) for r in desk.result("prices")] == [expected.prices[h] for h in HOURS]
    for key in lines.keys() | expected.lines.keys():
        assert abs(Fraction(lines.get(key, 0)) - expected.lines[key]) < Fraction(1, 100), key

    concepts, nets = Counter(), Counter()
    for (who, concept), amount in lines.items():
        if concept != "fees":
            concepts["spot" if concept == "losses" else concept] += amount
            nets[who] += amount
    assert concepts == {"spot": 0, "capacity": 0, "forced": 0, "ancillary": 0}
    for debt in desk.result("debts"):
        nets[debt["debtor"]] += Decimal(debt["amount"])
        nets[debt["creditor"]] -= Decimal(debt["amount"])
    assert not any(nets.values())


@pytest.mark.parametrize("seed", [10, 11])
def test_row_order_and_repeated_imports_change_nothing(desk, tmp_path, seed):
    tables = generated_market(seed)
    desk.run("import", save(tmp_path / "sorted", tables))
    desk.settle(MONTH)
    first = result_files(desk)

    shuffled = save(tmp_path / "shuffled", tables, shuffle=Random(seed))
    assert "Nothing new" in desk.run("import", shuffled).out
    assert "version 1" in desk.run("settle", MONTH, "--out", desk.folder / "out").out
    assert result_files(desk) == first

    other = Desk(tmp_path / "other")
    early = Random(seed).sample(tables["readings"], 3000)
    other.run("import", save(tmp_path / "early", tables | {"readings": early}, shuffle=Random(1)))
    other.run("import", shuffled)
    other.settle(MONTH)
    assert result_files(other) == first
