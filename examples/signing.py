"""Publishes a signed submission to a market's inbox in Kafka, and waits for its receipt.

It needs aiokafka and cryptography, and nothing of Istmo's.
"""

import asyncio
import base64
import json
from pathlib import Path
from urllib.parse import urlsplit

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from cryptography.hazmat.primitives.serialization import load_pem_private_key


def signed(key_file: Path, market: str, sender: str, id_: str, table: str, rows: list[dict]) -> tuple[bytes, bytes]:
    """The message, and the Ed25519 signature of exactly those bytes."""
    envelope = {"specversion": "1.0", "type": "istmo.Submission.v1", "id": id_, "source": sender}
    body = json.dumps(envelope | {"market": market, "subject": table, "data": {"rows": rows}}).encode()
    return body, base64.b64encode(load_pem_private_key(key_file.read_bytes(), None).sign(body))


async def publish(address: str, sender: str, body: bytes, signature: bytes) -> str:
    """Returns accepted, refused, repeated, forged or unreadable. `address` is kafka://HOST:PORT/MARKET."""
    servers, market = urlsplit(address).netloc, market_of(address)
    receipts = TopicPartition(f"{market}.gateway.receipts", 0)
    async with (
        AIOKafkaConsumer(bootstrap_servers=servers) as consumer,
        AIOKafkaProducer(bootstrap_servers=servers, acks="all") as producer,
        asyncio.timeout(120),
    ):
        consumer.assign([receipts])
        await consumer.seek_to_end()
        # With the sender as its key, one sender's messages are taken in the order in which they were sent.
        sent = await producer.send_and_wait(
            f"{market}.gateway.inbox", body, key=sender.encode(), headers=[("signature", signature)]
        )
        while True:
            receipt = json.loads((await consumer.getone()).value)
            if receipt["place"] == f"{sent.topic}/{sent.partition}/{sent.offset}":
                return receipt["status"]


def market_of(address: str) -> str:
    return urlsplit(address).path.strip("/")
