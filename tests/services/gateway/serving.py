"""A gateway on a loopback port, in a thread of the test's process."""

import threading
import time
from contextlib import contextmanager

import httpx

from istmo_desk.market import Market
from istmo_gateway.access.tokens import issue
from istmo_gateway.running.server import Server
from istmo_gateway.settings import Settings
from istmo_market.contracts.access import Caller

UNLIMITED = dict.fromkeys(("requests_per_minute", "anonymous_per_minute", "sign_ins_per_minute"), 10**9)


def eventually(condition, seconds=60):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.05)
    return value


class Served:
    def __init__(self, server, log):
        self.url, self.app, self.log = server.url, server.app, log
        self.http = httpx.Client(base_url=server.url, timeout=120, trust_env=False)

    def token(self, role, participant=None, meters=(), name=None, public_key=None):
        caller = Caller(name=name or participant or role, role=role, participant=participant, meters=meters)
        with Market.open(self.log) as market:
            return issue(market, caller, public_key)


@contextmanager
def serving(log, **settings):
    """`with serving(desk.log) as served:`. Rates are not limited unless `settings` says so."""
    log = str(log)
    Market.open(log, create=True).close()
    settings = Settings(log=log, **{"postgres": None, "redis": None} | UNLIMITED | settings)
    server = Server(settings, lambda: Market.open(log), "127.0.0.1", 0)
    thread = threading.Thread(target=server.serve_until_stopped, daemon=True)
    thread.start()
    served = Served(server, log)
    try:
        eventually(lambda: server.started or not thread.is_alive())
        assert server.started
        yield served
    finally:
        served.http.close()
        server.should_exit = True
        thread.join()
