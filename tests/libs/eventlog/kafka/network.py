"""A network that can be cut, with no privilege: every connection to a broker passes through a relay on loopback."""

import asyncio
from contextlib import contextmanager, suppress
from functools import partial

import psutil

from deploy.servers import HOST
from tests.libs.eventlog.kafka.forked import CONTEXT


class Network:
    def __init__(self, routes):
        """`routes` maps each port that the brokers advertise to the one that they listen on."""
        self._victim = CONTEXT.Value("i", 0, lock=False)
        self._relay = CONTEXT.Process(target=_relay, args=(routes, self._victim), daemon=True)
        self._relay.start()

    @contextmanager
    def cut_off(self, process):
        """Nothing reaches it or leaves it, and neither side is told. Then what was held arrives late, as over TCP."""
        self._victim.value = process.pid
        try:
            yield
        finally:
            self._victim.value = 0

    def close(self):
        self._relay.kill()
        self._relay.join()


def _relay(routes, victim):
    async def mended(ports):
        if (pid := victim.value) and ports & _ports_of(pid):
            while victim.value == pid:
                await asyncio.sleep(0.05)

    async def carry(source, sink, ports):
        with suppress(OSError):
            while chunk := await source.read(1 << 20):
                await mended(ports)
                sink.write(chunk)
                await sink.drain()
        await mended(ports)
        sink.close()

    async def connect(port, from_client, to_client):
        try:
            from_broker, to_broker = await asyncio.open_connection(HOST, port)
        except OSError:
            return to_client.close()
        ports = {port, to_client.get_extra_info("peername")[1]}
        return await asyncio.gather(carry(from_client, to_broker, ports), carry(from_broker, to_client, ports))

    async def serve():
        servers = [await asyncio.start_server(partial(connect, real), HOST, shown) for shown, real in routes.items()]
        await asyncio.gather(*(server.serve_forever() for server in servers))

    asyncio.run(serve())


def _ports_of(pid):
    with suppress(psutil.Error):
        return {connection.laddr.port for connection in psutil.Process(pid).net_connections("tcp")}
    return set()
