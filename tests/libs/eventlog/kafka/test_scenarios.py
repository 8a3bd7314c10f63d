"""The log makes no difference to a result."""

import pytest

from tests.scenario import check_results, run_scenario
from tests.support import istmo
from tests.test_scenarios import CASES

BUSIEST = ("everything-on", "claim-default-interest")
"""Those in which the services answer each other most. Each takes a market and a process of its own."""


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("case", [case for case in CASES if case.id in BUSIEST])
def test_a_case_gives_on_kafka_the_bytes_that_it_gives_on_the_embedded_log(case, kafka_market, tmp_path):
    embedded = run_scenario(case, tmp_path / "embedded", tmp_path / "log")
    on_kafka = run_scenario(case, tmp_path / "kafka", kafka_market)
    check_results(case / "expected", on_kafka)
    assert contents(on_kafka) == contents(embedded) != {}
    verdict = istmo("audit", "--log", kafka_market).out
    assert "Audit passed" in verdict and "aside" not in verdict
