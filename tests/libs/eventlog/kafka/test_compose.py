"""No test starts a container. These check the file, and run its commands and health checks as plain processes."""

import json
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import yaml
from prometheus_client import Counter, Gauge
from prometheus_client.parser import text_string_to_metric_families

from deploy.programs import POM
from deploy.servers import free_ports
from istmo_desk.wiring import SERVICES
from istmo_eventlog import health
from istmo_gateway.running import metrics
from tests.libs.eventlog.kafka import raw
from tests.servers import new_market, services
from tests.support import ROOT, Desk, paper_market

FILE = ROOT / "docker-compose.yml"
CONTAINERS = yaml.safe_load(FILE.read_text())["services"]
RUNNING = {name: container for name, container in CONTAINERS.items() if container.get("command", [""])[0] == "run"}


def test_the_file_follows_the_compose_specification():
    checker = Path(sys.executable).with_name("check-jsonschema")
    run = subprocess.run([checker, "--builtin-schema", "vendor.compose-spec", FILE], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def test_every_service_has_a_container_and_the_broker_is_the_one_tested():
    assert {name: c["command"][1] for name, c in RUNNING.items()} == {
        name: name for name in ["gateway", *(service.name for service in SERVICES)]
    }
    assert f"<version>{CONTAINERS['kafka']['image'].partition(':')[2]}</version>" in POM.read_text()
    assert all(c["healthcheck"] and c["volumes"] for name, c in CONTAINERS.items() if name not in ("cli", "image"))


def test_there_is_no_default_password_no_open_port_and_no_root():
    assert set(re.findall(r"\$\{\w*PASSWORD(..)", FILE.read_text())) == {":?"}
    assert [port for container in CONTAINERS.values() for port in container.get("ports", [])] == ["127.0.0.1:8000:8000"]
    assert re.findall("^USER (.*)", (ROOT / "deploy" / "Dockerfile").read_text(), re.MULTILINE) == ["10001"]


def test_every_container_is_bounded_and_only_the_operator_can_make_a_key():
    assert all(c["mem_limit"] and c["logging"]["options"]["max-size"] for c in CONTAINERS.values())
    gateway = CONTAINERS["gateway"]["environment"]
    keys = Path(gateway["ISTMO_SIGNING_KEY"]).parent
    mounts = {name: m for name, c in CONTAINERS.items() for m in c.get("volumes", []) if m.startswith("gateway:")}
    assert mounts == {"gateway": f"gateway:{keys}:ro", "cli": f"gateway:{keys}"} and CONTAINERS["cli"]["profiles"]
    (network,) = yaml.safe_load(FILE.read_text())["networks"]["default"]["ipam"]["config"]
    assert gateway["FORWARDED_ALLOW_IPS"] == f"${{ISTMO_PROXY:-{network['gateway']}}}"


def test_every_alert_has_its_runbook_and_watches_metrics_that_exist():
    (group,) = yaml.safe_load((ROOT / "deploy" / "alerts.yml").read_text())["groups"]
    sections = re.findall(r"^## (Istmo\w+)", (ROOT / "docs" / "runbook.md").read_text(), re.MULTILINE)
    assert [rule["alert"] for rule in group["rules"]] == sections
    meters = [
        meter for module in (health, metrics) for meter in vars(module).values() if isinstance(meter, Counter | Gauge)
    ]
    exported = {family.name + "_total" * (family.type == "counter") for meter in meters for family in meter.describe()}
    assert {name for rule in group["rules"] for name in re.findall(r"istmo_\w+", rule["expr"])} <= exported


def test_the_containers_commands_settle_a_month_report_on_themselves_and_stop_cleanly(stack, tmp_path):
    desk, names = Desk(tmp_path, new_market(stack)), [*RUNNING, "metering"]
    settings = {"ISTMO_POSTGRES": stack.postgres, "ISTMO_REDIS": stack.redis}
    instances = [(name, port, tmp_path / f"{port}.log") for name, port in zip(names, free_ports(9), strict=True)]

    def on(port, words):
        return [word.replace("8000", str(port)) for word in words]

    def is_healthy(name, port):
        return not subprocess.run([sys.executable, *on(port, RUNNING[name]["healthcheck"]["test"][2:])]).returncode

    def writers():
        return set(re.findall(r"^metering\.\d +running +(\S+)", desk.run("status").out, re.MULTILINE))

    def metric(service, name):
        (port,) = (port for other, port, _ in instances if other == service)
        families = text_string_to_metric_families(httpx.get(f"http://127.0.0.1:{port}/metrics", trust_env=False).text)
        return [sample.value for family in families for sample in family.samples if sample.name == name]

    with ExitStack() as held:
        processes = [
            held.enter_context(services(desk.log, output, *on(port, RUNNING[name]["command"][1:]), **settings))
            for name, port, output in instances
        ]
        raw.until(lambda: all('"running"' in out.read_text() for name, _, out in instances if name != "gateway"), 300)
        raw.until(lambda: len(writers()) == 2)
        raw.until(lambda: all(is_healthy(name, port) for name, port, _ in instances))
        desk.load(**paper_market())
        (before,) = metric("dispatch-price", "istmo_decisions_total")
        desk.run("settle", "2025-05", status=1)
        assert desk.settle("2025-06")["MINA", "spot"] == -49 * 720 * 100
        assert metric("dispatch-price", "istmo_decisions_total") == [before + 2]
        assert metric("dispatch-price", "istmo_refusals_total") == [1]
        raw.until(lambda: metric("settlement", "istmo_command_lag") == [0])
        for process in processes:
            process.terminate()
        assert {process.wait(60) for process in processes} == {0}
    said = [
        [json.loads(line) for line in out.read_text().splitlines()] for name, _, out in instances if name != "gateway"
    ]
    assert all(lines[-1]["event"] == "stopped" for lines in said)
    decided = [line for lines in said for line in lines if line["event"] == "decided"]
    assert len({line["instance"] for line in decided if line["service"] == "metering"}) == 2
    (issuing,) = (line["correlation_id"] for line in decided if line["first"] == "SettleMonth")
    assert {line["service"] for line in decided if line["correlation_id"] == issuing} >= {"settlement", "collections"}
    assert "Audit passed" in desk.run("audit").out
