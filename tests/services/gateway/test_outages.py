"""A gateway on Kafka, while a part of the cluster is away."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from deploy import stack as launcher
from deploy.servers import Postgres
from istmo_desk.wiring import SERVICES
from istmo_eventlog.log import Unavailable
from istmo_gateway.database import drivers
from tests.servers import new_market, services
from tests.services.gateway.serving import eventually, serving
from tests.services.gateway.site import Site
from tests.support import Desk, paper_market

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


def test_a_service_that_is_away_holds_up_only_its_own_tables_and_is_named(stack, tmp_path, monkeypatch):
    desk, others = Desk(tmp_path, new_market(stack)), [s.name for s in SERVICES if s.name != "collections"]
    with services(desk.log, tmp_path / "services.log", *others), ThreadPoolExecutor() as threads:
        with services(desk.log, tmp_path / "collections.log", "collections") as collections:
            desk.load(**{name: paper_market()[name] for name in ("participants", "units", "meters")})
            collections.terminate()
            assert collections.wait(120) == 0
        monkeypatch.setenv("ISTMO_PATIENCE_S", "400")
        with serving(desk.log) as served:
            served.http.timeout = 400
            site = Site(desk, stack, served)
            dates = {"month": "2025-06", "due": "2025-07-21", "payout": "2025-07-24"}
            waiting = threads.submit(site.submit, "operator", "calendar", dates)
            eventually(lambda: re.search(r"collections\.0 +not running +\d+ +1 ", desk.run("status").out), 180)
            site.submit("operator", "holidays", {"date": "2025-08-15", "name": "Panamá la Vieja"})
            site.submit("AGUA", "declarations", {"date": "2037-05-01", "unit": "RIO", "available_mw": 1, "cost": 1})
            assert not waiting.done()
            with services(desk.log, tmp_path / "collections.log", "collections") as collections:
                assert waiting.result()["accepted"]
                collections.terminate()
                assert collections.wait(120) == 0
        monkeypatch.setenv("ISTMO_PATIENCE_S", "2")
        with serving(desk.log) as hasty:
            assert (
                "not running: collections"
                in site.submit("operator", "calendar", dates, status=503, via=hasty)["detail"]
            )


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
