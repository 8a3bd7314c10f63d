"""The demo's market on Kafka: every command says there what it says of the same market on the embedded log."""

import json
import re

import pytest
import typer
from jsonschema import Draft202012Validator

from istmo import main
from istmo.demo.stage import LAST_DAY, MONTHS
from istmo.demo.tour import PARTICIPANT
from istmo_desk.wiring import REPORTS
from istmo_eventlog.messages import CATALOGUE, Refusal
from tests.libs.eventlog.kafka import raw
from tests.servers import market_running, new_market
from tests.support import Desk, istmo, write_tables

MONTH = MONTHS[-1]
PERIODS = {"date": f"{MONTH}-15", "month": MONTH, "year": MONTH[:4], "id": PARTICIPANT}
READING = [
    "event contracts.0#2",
    "flags",
    "flags --refusals",
    f"explain {MONTH} {PARTICIPANT}",
    f"diff {MONTH} 1 1",
    f"what-if {MONTH} trial",
    f"report ledger {MONTH}",
    "token list",
    f"bridge {MONTH} {PARTICIPANT}",
    "inbox",
    f"inbox --participant {PARTICIPANT}",
    "proposal contract/C-GC01/1",
    f"report readiness {MONTH}",
    f"export exported --month {MONTH} --table units",
]
WRITING = [
    f"calculate prices {MONTH}-15",
    "import trial --check",
    "import trial",
    "import trial",
    "withdraw trial --reason mistaken",
    "undo 2 --reason right",
    "submissions 3",
    f"settle {MONTH}",
    f"advance {LAST_DAY.replace(month=LAST_DAY.month + 1, day=2)}",
    "token create ana --role auditor",
    "token revoke ana",
]
BELOW = ["demo", "pack", "audit", "archive", "restore", "key", "documents", "database", "rebuild", "status", "topics"]
ELSEWHERE = [
    "run",
    "serve",
    "finish",
    "answer",
    "salvage",
    "approvals",
    "approve",
    "decline",
]  # test_compose.py, test_submissions.py, test_releases.py, test_history.py


@pytest.fixture(scope="module")
def demo(stack, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with market_running(stack, folder) as address:
        desk = Desk(folder, address)
        assert "The audit replayed" in desk.run("demo").out
        yield desk


@pytest.fixture
def twin(demo, tmp_path, monkeypatch):
    """The demo's market as it stands, restored into the embedded log."""
    desk = Desk(tmp_path)
    monkeypatch.chdir(desk.folder)
    write_tables(desk.folder / "trial", {"parameters": f"name,value,from\nancillary_percent,0.5,{MONTH}-01"})
    demo.run("archive", "archive.jsonl")
    desk.run("restore", "archive.jsonl")
    return desk


def test_no_command_that_takes_a_log_is_left_out():
    def takes_log(command):
        inner = getattr(command, "commands", {}).values()
        return any(option.name == "log" for option in command.params) or any(map(takes_log, inner))

    commands = typer.main.get_command(main.app).commands
    tried = {words.split()[0] for words in READING + WRITING + BELOW + ELSEWHERE}
    assert {name for name, command in commands.items() if takes_log(command)} == tried


def test_the_demo_and_every_report_come_out_as_on_the_embedded_log(demo, tmp_path):
    """But for events' numbers, since Kafka also records a command that changes nothing."""

    def rows(report, state):
        try:
            found = report.read(state, PERIODS[report.period])
            return [re.sub(r"(\.\d#)\d+", r"\1", row.model_dump_json(exclude={"mark"})) for row in found]
        except Refusal as refusal:
            return refusal.reason

    desk = Desk(tmp_path)
    desk.run("demo")
    with desk.open() as embedded, demo.open() as on_kafka:
        states = embedded.state(), on_kafka.state()
        here, there = ({name: rows(report, state) for name, report in REPORTS.items()} for state in states)
    assert here == there
    assert sum(bool(found) for found in here.values() if isinstance(found, list)) > len(REPORTS) / 3


def test_commands_say_the_same_on_both_logs(demo, twin):
    """Importing the same again takes no number on either, so the withdrawal is the second submission."""
    for words in READING + WRITING:
        here, there = (one.run(*words.split()) for one in (twin, demo))
        assert here.out and (here == there or words.startswith("token create")), words
    assert "Audit passed" in demo.run("audit").out


def test_a_market_goes_from_kafka_to_a_folder_and_back_without_a_byte_changed(twin, stack):
    again = Desk(twin.folder, new_market(stack))
    twin.run("archive", "folder.jsonl.gz")
    again.run("restore", "folder.jsonl.gz")
    again.run("archive", "again.jsonl")
    assert (twin.folder / "again.jsonl").read_bytes() == (twin.folder / "archive.jsonl").read_bytes()
    assert "not empty" in again.run("restore", "folder.jsonl.gz", status=1).err


def test_documents_from_kafka_are_verified_against_its_archive(demo, twin, monkeypatch):
    assert "ISTMO_SIGNING_KEY" in demo.run("key", status=1).err
    monkeypatch.setenv("ISTMO_SIGNING_KEY", str(twin.folder / "private.pem"))
    (twin.folder / "public.pem").write_text(demo.run("key").out)
    demo.run("documents", MONTH, PARTICIPANT)
    written = sorted((twin.folder / "documents").iterdir())
    said = istmo("verify", *written, "--archive", "archive.jsonl", "--public-key", "public.pem").out
    assert said.count("Verified") == len(written) >= 2
    demo.run("pack", MONTH, PARTICIPANT, "--out", "pack.zip")
    assert "Verified" in istmo("verify", "pack.zip", "--public-key", "public.pem").out


def test_what_is_kept_beside_the_log_can_be_made_again_while_the_services_run(demo, stack, monkeypatch):
    monkeypatch.setenv("ISTMO_POSTGRES", stack.postgres)
    shown = raw.until(lambda: (out := demo.run("status").out).count(" running ") == 10 and "not run" not in out and out)
    events = re.findall(r"^(?:contracts|offers)\.0 +running +\S+ +(\d+) +0 +0$", shown, re.MULTILINE)
    assert f"from {sum(map(int, events)):,} events" in demo.run("rebuild", "contracts").out
    assert "up to date" in demo.run("rebuild", "gateway").out
    assert "has its 17 topics" in demo.run("topics").out
    assert "up to date" in demo.run("database").out


def test_the_asyncapi_document_describes_every_record_in_the_topics(demo, tmp_path):
    istmo("schemas", tmp_path)
    document, seen = json.loads((tmp_path / "asyncapi.json").read_text()), set()

    def follow(reference):
        node = document
        for part in reference["$ref"].split("/")[1:]:
            node = node[part]
        return node

    for message in document["components"]["messages"].values():
        alone = json.loads((tmp_path / f"{message['name']}.json").read_text())
        Draft202012Validator.check_schema(alone)
        assert alone == message["payload"] | {"$schema": Draft202012Validator.META_SCHEMA["$id"]}
    assert document["components"]["messages"].keys() == set(CATALOGUE)
    for channel in {id(c := follow(op["channel"])): c for op in document["operations"].values()}.values():
        checks = {m["name"]: Draft202012Validator(m["payload"]) for m in map(follow, channel["messages"].values())}
        for partition in range(channel["bindings"]["kafka"]["partitions"]):
            records = raw.records(demo.log, channel["address"].removeprefix("{market}."), partition)
            for kind, record in {(event := json.loads(body))["type"]: event for body in records}.items():
                checks[kind].validate(record)
                seen.add(kind)
    assert len(seen) > 40
