"""Brings the tables up to the log. Whole decisions commit with their position, so any gateway can go on from there."""

import hashlib
from collections.abc import Iterable
from functools import partial

from istmo_desk.market import Market
from istmo_eventlog.messages import Cut
from istmo_eventlog.store import Head
from istmo_gateway.database.changes import changes_of
from istmo_gateway.database.drivers import Driver, Run, Sql
from istmo_gateway.database.metering import MonthOfChanges, months_of_changes
from istmo_gateway.database.schema import POSITIONS, RELATIONS, definitions
from istmo_gateway.database.sql import Change, Delete, Dialect, Insert, Statement, equal, quoted
from istmo_gateway.running.lanes import Lane
from istmo_gateway.running.metrics import DATABASE_LAG

STEP_BYTES = 1_000_000
"""Of the log, turned into rows at a time. A turn ends with the first step that ends on a whole decision."""

DIGEST = hashlib.sha256("\n".join(definitions("postgres")).encode()).hexdigest()[:16]
"""A database that was made with other tables is made again."""
_READ_POSITIONS = "SELECT stream, seq, hash, schema_digest FROM positions"


class Projection:
    def __init__(self, driver: Driver, lane: Lane) -> None:
        self.driver, self._lane = driver, lane

    async def position(self) -> Cut:
        """Empty while the tables are missing or of another release."""
        if not await self.driver.fetch(self.driver.has_table, [POSITIONS.name]):
            return {}
        return {stream: seq for stream, seq, _, made in await self.driver.fetch(_READ_POSITIONS, ()) if made == DIGEST}

    async def advance(self, rebuild: bool = False) -> tuple[int, bool]:
        """Gives each stream a turn, so that a month of readings delays no other table.

        Returns how many entries it took, and whether those were all.
        """
        async with self.driver.writing() as run:
            reached = None if rebuild else await self._reached(run)
            if reached is None:
                await self._make(run)
                reached = {}
            taken, cut = 0, await self._lane(lambda market: market.state().cut)
            lag = sum(cut.values()) - sum(head.seq for head in reached.values())
            DATABASE_LAG.set(lag)
            for stream, last in cut.items():
                head = first = reached.get(stream, Head())
                is_whole = head.seq >= last
                while not is_whole:
                    statements, months, head, is_whole = await self._lane(partial(self._step, stream, head, last))
                    await run(statements)
                    for month in months:
                        await self._change_days(run, month)
                if head != first or stream not in reached:
                    row = {"seq": head.seq, "hash": head.hash, "schema_digest": DIGEST}
                    moved = Delete(POSITIONS, equal(stream=stream)), Insert(POSITIONS, row, {"stream": [stream]})
                    await run(_statements(moved, self.driver.dialect))
                taken += head.seq - first.seq
        DATABASE_LAG.set(lag - taken)
        return taken, taken == lag

    async def _reached(self, run: Run) -> dict[str, Head] | None:
        """None unless the tables are this release's, and come from this very log."""
        if not await run([(self.driver.has_table, [POSITIONS.name])]):
            return None
        rows = await run([(_READ_POSITIONS, ())])
        heads = {stream: Head(seq, digest) for stream, seq, digest, _ in rows}

        def in_log(market: Market) -> bool:
            store = market.state().store
            now = store.heads()
            others = [(stream, head) for stream, head in heads.items() if head.seq and head != now.get(stream)]
            return all([e.hash for e in store.read(stream, seq, seq)] == [digest] for stream, (seq, digest) in others)

        return heads if {row[3] for row in rows} == {DIGEST} and await self._lane(in_log) else None

    async def _make(self, run: Run) -> None:
        dialect = self.driver.dialect
        cascade = " CASCADE" if dialect == "postgres" else ""
        views = {name for (name,) in await run([(self.driver.views, ())])}
        for relation in sorted(RELATIONS, key=lambda relation: relation.name not in views):
            kind = "VIEW" if relation.name in views else "TABLE"
            await run([(f"DROP {kind} IF EXISTS {quoted(relation.name)}{cascade}", ())])
        await run([(sql, ()) for sql in definitions(dialect)])

    async def _change_days(self, run: Run, month: MonthOfChanges) -> None:
        dialect = self.driver.dialect
        queries = await self._lane(lambda _: [Statement(dialect, rows.relation).select(rows) for rows in month.touched])
        readings, hours = [await run([(query.sql, query.values)]) for query in queries]
        await run(await self._lane(lambda _: _statements(month.changes(readings, hours), dialect)))

    def _step(
        self, stream: str, head: Head, last: int, market: Market
    ) -> tuple[list[Sql], list[MonthOfChanges], Head, bool]:
        entries, size = [], 0
        for entry in market.state().store.read(stream, head.seq + 1, last):
            entries.append(entry)
            size += len(entry.body)
            if size > STEP_BYTES and (entry.name == "Decided" or size > 2 * STEP_BYTES):
                break
        statements = _statements(changes_of(entries), self.driver.dialect)
        return (
            statements,
            months_of_changes(entries),
            Head(entries[-1].seq, entries[-1].hash),
            entries[-1].name == "Decided",
        )


def _statements(changes: Iterable[Change], dialect: Dialect) -> list[Sql]:
    wanted = (change for change in changes if isinstance(change, Delete) or all(change.columns.values()))
    return [(made.sql, made.values) for made in (Statement(dialect, c.relation).change(c) for c in wanted)]
