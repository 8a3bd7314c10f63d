"""The paper market with June settled, behind a gateway, and a caller in every role."""

import asyncio
import json
import sqlite3
from contextlib import ExitStack, closing, contextmanager

import asyncpg
import httpx

from istmo_desk.market import Market
from tests.servers import new_market, services
from tests.services.gateway.serving import serving
from tests.support import Desk, paper_market

ROLES = {"operator": "operator", "participant": "AGUA", "feed": "feed", "regulator": "regulator", "auditor": "auditor"}
"""The caller that stands for each role."""


class Site:
    def __init__(self, desk, stack, served):
        self.desk, self.stack, self.served = desk, stack, served
        self.tokens = {role: served.token(role) for role in ("operator", "regulator", "auditor")}
        self.tokens |= {who: served.token("participant", who) for who in ("AGUA", "FUEGO", "LUZ")}
        self.tokens["feed"] = served.token("feed", meters=("rio", "gas"))

    def call(self, who, method, path, via=None, headers=None, **more):
        """`who` is a caller's name, or None for nobody."""
        token = {"Authorization": f"Bearer {self.tokens[who]}"} if who else {}
        url = path if path.startswith("/") else f"/api/v1/{path}"
        return (via or self.served).http.request(method, url, headers=token | (headers or {}), **more)

    def get(self, who, path, status=200, via=None, **query):
        return _checked(self.call(who, "GET", path, via, params=query), status)

    def post(self, who, path, status=200, **more):
        return _checked(self.call(who, "POST", path, **more), status).json()

    def submit(self, who, table, *rows, status=200, key=None, via=None):
        headers = {"Idempotency-Key": key} if key else {}
        return self.post(who, f"tables/{table}", status, json={"rows": rows}, headers=headers, via=via)

    def rows(self, who, table, **query):
        return self.get(who, f"tables/{table}", **query).json()["rows"]

    def events(self, who, **query):
        found, page = [], {"more": True, "next": query.pop("after", "start")}
        while page["more"]:
            page = self.get(who, "events", after=page["next"], **query).json()
            found += page["events"]
        return found

    def position(self):
        with self.desk.open() as market:
            return ",".join(f"{stream}:{seq}" for stream, seq in market.state().cut.items())

    @contextmanager
    def live(self, who, via=None, headers=None, **query):
        """An iterator of each server-sent event's id and data."""
        headers = {"Authorization": f"Bearer {self.tokens[who]}"} | (headers or {})
        with (via or self.served).http.stream("GET", "/api/v1/events/live", params=query, headers=headers) as answer:
            assert answer.status_code == 200
            yield _server_sent(answer)

    def another_gateway(self, **settings):
        return serving(self.desk.log, **_stores(self.stack) | settings)

    def sql(self, query, analyst=False):
        """Straight on the database. In PostgreSQL an analyst has a role that may read every table and owns none."""
        if self.stack is None:
            with closing(sqlite3.connect(f"{self.desk.log}/commercial.sqlite", 60, isolation_level=None)) as db:
                return db.execute(query).fetchall()

        async def ask():
            schema = {"search_path": f'"istmo_{self.desk.log.rpartition("/")[2]}"'}
            db = await asyncpg.connect(self.stack.postgres, server_settings=schema)
            try:
                await db.execute("SET ROLE pg_read_all_data" if analyst else "RESET ROLE")
                return [tuple(row) for row in await db.fetch(query)]
            finally:
                await db.close()

        return asyncio.run(ask())


@contextmanager
def open_site(stack, folder):
    with ExitStack() as running:
        desk = Desk(folder, stack and new_market(stack))
        if stack:
            running.enter_context(services(desk.log, folder / "services.log", "all"))
            Market.open(desk.log, create=True).close()
        desk.load(**paper_market())
        desk.run("settle", "2025-06")
        yield Site(desk, stack, running.enter_context(serving(desk.log, **_stores(stack))))


def _stores(stack):
    return {"postgres": stack.postgres, "redis": stack.redis} if stack else {}


def _checked(answer: httpx.Response, status):
    assert answer.status_code == status, answer.text
    return answer


def _server_sent(answer):
    last_id = None
    for line in answer.iter_lines():
        if line.startswith("id: "):
            last_id = line[4:]
        elif line.startswith("data: "):
            yield last_id, json.loads(line[6:])
