"""The servers that `make stack` and the tests start."""

import asyncio

import asyncpg
import pytest
import redis
from aiokafka.admin import AIOKafkaAdminClient


def test_the_stack_is_a_kafka_broker_a_postgres_and_a_redis(stack):
    async def ask():
        admin, database = AIOKafkaAdminClient(bootstrap_servers=stack.kafka), await asyncpg.connect(stack.postgres)
        await admin.start()
        answers = len((await admin.describe_cluster())["brokers"]), await database.fetchval("SELECT 6 * 7")
        await admin.close()
        await database.close()
        return answers

    assert asyncio.run(ask()) == (1, 42)
    assert redis.from_url(stack.redis).ping()


def test_redis_wants_its_password(stack):
    with pytest.raises(redis.AuthenticationError):
        redis.from_url("redis://" + stack.redis.partition("@")[2]).ping()


def test_postgres_knows_the_time_zones(stack):
    async def ask():
        database = await asyncpg.connect(stack.postgres)
        hour = await database.fetchval(
            "SELECT extract(hour FROM timestamptz '2025-04-01 12:00Z' AT TIME ZONE 'America/Panama')"
        )
        await database.close()
        return hour

    assert asyncio.run(ask()) == 7
