"""A snapshot saves reading, and is never believed."""

import asyncio
import hashlib
import itertools
from contextlib import closing

import asyncpg
import pytest
from structlog.testing import capture_logs

from deploy.servers import free_ports
from istmo_eventlog.audit import audit
from istmo_eventlog.kafka.rebuild import rebuild
from istmo_eventlog.kafka.settings import Address, Settings
from tests.libs.eventlog import toy
from tests.libs.eventlog.toy import SERVICES, TALLY, Add, total


@pytest.fixture
def add(address, stack, tmp_path):
    """An instance with an empty disk starts, adds an amount and stops. It returns the total, and the instance's log."""
    disks = itertools.count()

    def add(amount, postgres=stack.postgres):
        settings = {"postgres": postgres, "cache": tmp_path / str(next(disks))}
        with capture_logs() as said, toy.working(address, TALLY, **settings), closing(toy.open_kafka(address)) as log:
            log.send([Add(amount=amount)])
            assert audit(log.state().store, SERVICES).fault is None
            found = total(log.state())
        return found, {line["event"]: line for line in said}

    return add


@pytest.fixture
def sql(address, stack):
    """`$1` is the market."""

    async def ask(query, *values):
        database = await asyncpg.connect(stack.postgres)
        try:
            return await database.fetchval(query, Address.parse(address).market, *values)
        finally:
            await database.close()

    return lambda query, *values: asyncio.run(ask(query, *values))


def rewrite(sql, change):
    entries = sql("SELECT entries FROM istmo_snapshots WHERE market = $1")
    assert change(entries) != entries
    sql("UPDATE istmo_snapshots SET entries = $2 WHERE market = $1", change(entries))


def test_an_instance_with_no_disk_loads_the_snapshot_and_reads_the_rest_from_kafka(add):
    add(5)
    add(2, postgres=None)
    found, said = add(1)
    assert (found, said["snapshot loaded"]["entries"]) == (8, 3)
    assert "snapshot dropped" not in said
    assert add(1)[1]["snapshot loaded"]["entries"] == 9


def test_an_altered_snapshot_is_dropped_and_made_again(add, sql):
    add(5)
    rewrite(sql, lambda entries: entries.replace(b'"total":5', b'"total":6'))
    found, said = add(1)
    assert found == 6 and "was damaged" in said["snapshot dropped"]["cause"]
    assert add(1)[1]["snapshot loaded"]["entries"] == 6


def test_an_altered_snapshot_with_a_whole_chain_is_caught_by_the_log_s_hash(add, sql):
    def rechained(entries):
        command, event, closing = entries.split(b"\n")
        forged = event.replace(b'"total":5', b'"total":6')
        hashes = (hashlib.sha256(body).hexdigest().encode() for body in (event, forged))
        return b"\n".join([command, forged, closing.replace(*hashes)])

    add(5)
    rewrite(sql, rechained)
    found, said = add(1)
    assert found == 6 and said["snapshot dropped"]["cause"] == "its last hash is not the log's"


def test_a_service_decides_while_postgres_is_away(add):
    found, said = add(5, postgres=f"postgresql://istmo@127.0.0.1:{free_ports(1)[0]}/none")
    assert found == 5 and "PostgreSQL" in said["no snapshot"]["cause"]


def test_a_rebuild_makes_the_same_snapshot_from_kafka_alone(add, sql, address, stack):
    add(5)
    before = sql("SELECT entries FROM istmo_snapshots WHERE market = $1")
    rewrite(sql, lambda entries: b"rubbish")
    assert rebuild(TALLY, SERVICES, Address.parse(address), Settings(postgres=stack.postgres))["tally.0"] == 3
    assert sql("SELECT entries FROM istmo_snapshots WHERE market = $1") == before
