"""A gateway on Kafka, while a part of the cluster is away."""

import asyncio

import pytest

from deploy import stack as launcher
from deploy.servers import Postgres
from istmo_eventlog.log import Unavailable
from istmo_gateway.database import drivers
from tests.servers import new_market
from tests.services.gateway.serving import eventually

on_kafka = pytest.mark.parametrize("backend", ["kafka"], indirect=True)


@on_kafka
def test_a_frozen_postgresql_is_reported_and_queries_get_503_until_it_thaws(site):
    site.tokens["patient"] = site.served.token("operator", name="patient")
    folder = launcher.new_folder()
    try:
        postgres = Postgres(folder / "postgres")
        postgres.start()
        postgres.wait()
        with site.another_gateway(postgres=postgres.address) as own:

            def answers():
                status = site.call("patient", "GET", "tables/units", own).status_code
                return status, site.get(None, "/healthz", via=own).json()["parts"]["database"]

            eventually(lambda: answers() == (200, True), 180)
            with postgres.frozen():
                site.get("patient", "tables/units", status=503, via=own)
                eventually(lambda: answers() == (503, False))
            eventually(lambda: answers() == (200, True), 180)
    finally:
        launcher.remove(folder)


def test_a_gateway_that_stands_still_with_the_tables_lock_loses_it_to_another(stack, monkeypatch):
    monkeypatch.setattr(drivers, "IDLE_LOCK_S", 2)
    market = new_market(stack).rpartition("/")[2]

    async def scenario():
        first, second = (drivers.Postgres(stack.postgres, market) for _ in range(2))
        with pytest.raises(Unavailable):
            async with first.writing() as stuck:
                async with second.writing() as run:
                    taken.append(await run([("SELECT 7", ())]))
                await stuck([("SELECT 1", ())])
        await asyncio.gather(first.close(), second.close())

    taken = []
    asyncio.run(scenario())
    assert taken == [[(7,)]]
