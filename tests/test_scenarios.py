"""Every scenario folder, and every reference case, gives its expected results and replays."""

from decimal import Decimal

import pytest

from tests.scenario import check_results, run_scenario
from tests.support import ROOT, SHARED, istmo, needs_shared, read_csv

REFERENCE = ["tiny", "panama-2019-03", "guarantees", "arrears", "long-term-reserve", "imports", "auction"]
CASES = [pytest.param(SHARED / "cases" / name, id=name, marks=needs_shared) for name in REFERENCE]
CASES += [
    pytest.param(path.parent, id=path.parent.name) for path in sorted(ROOT.glob("tests/scenarios/*/commands.txt"))
]


@pytest.mark.parametrize("case", CASES)
def test_a_case_gives_its_expected_results_and_replays(case, tmp_path):
    results = run_scenario(case, tmp_path / "case", tmp_path / "log")
    check_results(case / "expected", results)
    if (results / "lines.csv").exists():
        assert sum(Decimal(r["amount"]) for r in read_csv(results / "lines.csv") if r["concept"] != "fees") == 0
    assert "Audit passed" in istmo("audit", "--log", tmp_path / "log").out
