"""Tokens, sign-ins and limits, and what is left of them when a store is lost."""

import asyncio
import hashlib
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import redis

from deploy.servers import Postgres, Valkey
from deploy.stack import new_folder, remove
from istmo_desk.market import Market
from istmo_eventlog.log import Unavailable
from istmo_gateway.access.door import Door
from istmo_gateway.access.tokens import one_for_each_role
from istmo_gateway.problems import Slower
from istmo_gateway.running.lanes import Lane
from istmo_gateway.running.shared import InProcess, InRedis
from istmo_gateway.settings import Settings
from tests.services.gateway.serving import eventually, serving
from tests.support import paper_market

on_kafka = pytest.mark.parametrize("backend", ["kafka"], indirect=True, scope="session")


def with_doors(site, scenario, redis_url=None):
    """Runs `scenario` on the doors of two gateways. On the embedded log they are one."""

    async def run():
        lane, settings = Lane("test", site.desk.open), Settings(log=site.desk.log, sign_ins_per_minute=3)
        url = redis_url or (site.stack and site.stack.redis)
        stores = [InRedis(url, settings.market_name) for _ in "ab"] if url else 2 * [InProcess()]
        try:
            await scenario(*(Door(settings, lane, store) for store in stores))
        finally:
            lane.close()
            for store in stores:
                await store.close()

    asyncio.run(run())


def test_a_token_works_from_its_making_to_its_revoking_and_only_its_hash_is_kept(site):
    before = site.position()
    token = site.tokens["ana"] = site.desk.run(
        "token", "create", "ana", "--role", "participant", "--participant", "LUZ"
    ).out.strip()
    assert site.get("ana", "me").json() == {"name": "ana", "role": "participant", "participant": "LUZ", "meters": []}
    recorded = str(site.events("auditor", after=before))
    assert token[6:] not in recorded and hashlib.sha256(token.encode()).hexdigest() in recorded
    hashed = {"Authorization": f"Bearer {hashlib.sha256(token.encode()).hexdigest()}"}
    assert site.call(None, "GET", "me", headers=hashed).status_code == 401

    assert "ana" in {row["name"] for row in site.desk.run("token", "list").rows}
    site.desk.run("token", "revoke", "ana")
    eventually(lambda: site.call("ana", "GET", "me").status_code == 401)
    assert "ana" not in {row["name"] for row in site.desk.run("token", "list").rows}


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("create x --role participant", 2, "names a participant"),
        ("create x --role auditor --meter rio", 2, "names meters"),
        ("create =x --role auditor", 2, "letters"),
        ("create x --role participant --participant NOBODY", 1, "NOBODY is not registered"),
        ("create x --role feed --meter none", 1, "none is not registered"),
        (f"create x --role auditor --public-key {__file__}", 1, "not an Ed25519 public key"),
        ("create taken --role auditor", 1, "revoke it first"),
        ("create gone --role operator", 1, "another role"),
        ("revoke x", 1, "no token is named x"),
    ],
    ids=range(9),
)
def test_a_wrong_token_command_says_why(desk, arguments, status, cause):
    for command in ("create taken --role auditor", "create gone --role auditor", "revoke gone"):
        desk.run("token", *command.split())
    run = desk.run("token", *arguments.split(maxsplit=5), status=status)
    assert cause in " ".join(run.err.replace("│", "").split()) and not run.out


def test_the_demo_s_tokens_replace_the_last_ones(desk):
    desk.load(**{name: paper_market()[name] for name in ("participants", "units", "meters")})
    with desk.open() as market:
        old, new = one_for_each_role(market, "LUZ"), one_for_each_role(market, "LUZ")
    with serving(desk.log) as served:
        for role, token in new.items():
            assert served.http.get("/api/v1/me", headers={"Authorization": f"Bearer {token}"}).json()["role"] == role
            assert served.http.get("/api/v1/me", headers={"Authorization": f"Bearer {old[role]}"}).status_code == 401
    assert len(new) == 5


def test_a_sign_in_holds_on_every_gateway_until_it_is_ended_and_guesses_are_limited(site):
    async def scenario(one, other):
        session = await one.sign_in(site.tokens["LUZ"], "here")
        assert (await other.signed_in(session)).participant == "LUZ"
        assert await other.signed_in(session[::-1]) is await other.signed_in("\udc00") is None
        await other.sign_out(session)
        assert await one.signed_in(session) is None

        assert await one.sign_in("a guess", "here") is await other.sign_in("another", "here") is None
        with pytest.raises(Slower):
            await other.sign_in(site.tokens["LUZ"], "here")

    with_doors(site, scenario)


def test_too_many_requests_get_429_and_wrong_tokens_do_not_lock_out_a_right_one(site):
    site.tokens["hasty"] = site.served.token("auditor", name="hasty")
    with site.another_gateway(requests_per_minute=3, anonymous_per_minute=2) as strict:
        stranger = {"X-Forwarded-For": "stranger"}
        assert [site.call(None, "GET", "me", strict, stranger).status_code for _ in range(3)] == [401, 401, 429]
        answers = [site.call("hasty", "GET", "me", strict, stranger) for _ in range(4)]
        assert [answer.status_code for answer in answers] == [200, 200, 200, 429]
        assert 0 < int(answers[-1].headers["Retry-After"]) <= 60
        assert site.call(None, "GET", "/healthz", strict, stranger).status_code == 200


def test_a_body_that_is_too_large_gets_413_before_it_is_sent_or_as_it_passes_the_limit(site):
    with site.another_gateway(max_body_bytes=1000) as strict:
        with socket.create_connection(("127.0.0.1", httpx.URL(strict.url).port)) as connection:
            head = f"POST /api/v1/tables/readings HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {site.tokens['feed']}"
            connection.sendall(f"{head}\r\nContent-Length: 1001\r\n\r\n".encode())
            assert connection.recv(100).startswith(b"HTTP/1.1 413")
        for kind in ("text/csv", "application/json", "multipart/form-data; boundary=b"):
            unannounced = iter([b"--b\r\n", b"x" * 1000])
            site.post("feed", "tables/readings", 413, via=strict, content=unannounced, headers={"Content-Type": kind})


def test_health_queries_and_submissions_go_on_during_a_long_settlement_audit_and_feed(site, monkeypatch):
    begun, release = threading.Semaphore(0), threading.Event()

    def held(real):
        def slowly(*arguments, **named):
            begun.release()
            release.wait(120)
            return real(*arguments, **named)

        return slowly

    for name in ("audit", "settle"):
        monkeypatch.setattr(Market, name, held(getattr(Market, name)))
    send, reading = Market.send, {"meter": "rio", "end": "2038-01-01 01:00", "kwh": 1}
    monkeypatch.setattr(Market, "send", lambda *given: (held(send) if "feed:feed" in given else send)(*given))
    with ThreadPoolExecutor(3) as threads:
        slow = [
            threads.submit(site.submit, "feed", "readings", reading),
            threads.submit(site.get, "auditor", "audit"),
            threads.submit(site.post, "operator", "settlements/2019-01", 409),
        ]
        try:
            assert all(begun.acquire(timeout=60) for _ in slow)
            site.get(None, "/healthz")
            site.get("LUZ", "statements/2025-06/LUZ")
            site.submit("operator", "holidays", {"date": "2038-01-04"})
            assert site.rows("LUZ", "holidays", month="2038-01") and not any(call.done() for call in slow)
        finally:
            release.set()
        for call in slow:
            call.result()


def test_with_the_log_out_of_reach_nobody_is_let_in_and_health_says_so(desk, monkeypatch):
    def away(_):
        raise Unavailable("the log is away")

    with serving(desk.log) as served:
        token = {"Authorization": f"Bearer {served.token('auditor')}"}
        with monkeypatch.context() as patched:
            patched.setattr(Market, "state", away)
            assert served.http.get("/api/v1/me", headers=token).status_code == 503
            eventually(lambda: served.http.get("/healthz").status_code == 503)
        assert served.http.get("/api/v1/me", headers=token).status_code == 200
        eventually(lambda: served.http.get("/healthz").json()["status"] == "ok")


@on_kafka
def test_losing_redis_and_postgresql_loses_no_data_and_opens_no_door(site):
    folder = new_folder()
    try:
        stores = valkey, postgres = Valkey(folder / "valkey"), Postgres(folder / "postgres")
        for store in stores:
            store.start()
            store.wait()
        with site.another_gateway(redis=valkey.address, postgres=postgres.address, requests_per_minute=50) as own:
            site.tokens["stoic"] = site.served.token("operator", name="stoic")
            site.get("stoic", "tables/units", via=own)

            async def scenario(door, _):
                session = await door.sign_in(site.tokens["stoic"], "there")
                with redis.Redis.from_url(valkey.address) as raw:
                    held = b"".join(key + raw.get(key) for key in raw.scan_iter()).decode()
                assert "session:" in held and session not in held and site.tokens["stoic"] not in held
                for store in stores:
                    store.kill()
                assert await door.signed_in(session) is None

            with_doors(site, scenario, valkey.address)
            site.get(None, "me", status=401, via=own)
            site.submit("stoic", "holidays", {"date": "2038-02-01"}, via=own)
            site.get("stoic", "statements/2025-06/LUZ", via=own)
            site.get("stoic", "tables/holidays", status=503, via=own)
            assert site.get(None, "/healthz", via=own).json()["status"] == "degraded"
            assert 429 in {site.call("stoic", "GET", "me", own).status_code for _ in range(50)}

            for store in stores:
                store.start()
                store.wait()
            eventually(lambda: site.get(None, "/healthz", via=own).json()["status"] == "ok")
            assert len(site.rows("operator", "holidays", month="2038-02", via=own)) == 1
    finally:
        remove(folder)


def test_serve_has_no_default_password_shares_its_log_with_the_command_line_and_stops_cleanly(desk):
    """LUZ takes 147 MWh in each of 720 hours at 100 USD/MWh; a correction takes 10 MWh off one hour."""
    command = [sys.executable, "-m", "istmo", "serve", "--port", "0", "--log", desk.log]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = process.stderr.readline().split()[3].rstrip(".")
            assert url.startswith("http://127.0.0.1:") and desk.run("token", "list").rows == []
            assert "cannot listen" in desk.run("serve", "--port", url.rpartition(":")[2], status=1).err
            desk.load(**paper_market())
            assert desk.settle("2025-06")["LUZ", "spot"] == -10_584_000
            token = {"Authorization": "Bearer " + desk.run("token", "create", "a", "--role", "operator").out.strip()}
            with httpx.Client(base_url=f"{url}/api/v1", headers=token, timeout=60, trust_env=False) as api:
                assert api.get("statements/2025-06/LUZ").json()["lines"]["spot"] == "-10584000.00"
                api.post("tables/readings", json={"rows": [{"meter": "luz", "end": "2025-06-01 01:00", "kwh": 137000}]})
                assert desk.settle("2025-06")["LUZ", "spot"] == -10_583_000
                desk.run("database", "--rebuild")
                assert [row["version"] for row in api.get("tables/settlements").json()["rows"]] == [1, 2]
            with httpx.stream("GET", f"{url}/api/v1/events/live", headers=token, timeout=60, trust_env=False) as feed:
                process.send_signal(signal.SIGINT)
                feed.read()
            assert (process.wait(60), process.stderr.read()) == (0, "")
        finally:
            process.kill()
